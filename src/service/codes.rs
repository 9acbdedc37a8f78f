//! The codes that a request can use: built in, from the server's folder, or inline.

use std::collections::{BTreeMap, VecDeque};
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::settings::Limits;
use super::start_error::StartError;
use crate::ldpc::{Code, CodeError, CodeLimits};
use crate::pipeline::pool::lock;
use crate::proto::Codes;

/// A file with one of these must hold a code. Any other may be a README.
const MATRIX_EXTENSIONS: [&str; 2] = [".alist", ".qc"];
/// Keeps the search of the cache short, however small the codes are.
const MOST_CACHED: usize = 256;

/// A matrix file and its code.
type Parsed = (Box<[u8]>, Arc<Code>);

pub(super) struct CodeStore {
    limits: CodeLimits,
    folder: BTreeMap<String, Arc<Code>>,
    cache_bytes: usize,
    /// The most recently used first.
    cache: Mutex<VecDeque<Parsed>>,
}

impl CodeStore {
    pub fn new(limits: &Limits) -> Self {
        Self {
            limits: limits.for_codes(),
            folder: BTreeMap::new(),
            cache_bytes: limits.max_code_cache_bytes,
            cache: Mutex::default(),
        }
    }

    /// Reads every code in `folder` now, so that no request ever makes the server open a path.
    pub fn load(&mut self, folder: &Path) -> Result<(), StartError> {
        let failed = |path: &Path, reason: String| StartError::Codes { path: path.into(), reason };
        let unreadable = |error: std::io::Error| failed(folder, error.to_string());
        for entry in fs::read_dir(folder).map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            let file_name = path.file_name().unwrap_or_default().to_string_lossy();
            if file_name.starts_with('.') || !path.is_file() {
                continue;
            }
            let stem = MATRIX_EXTENSIONS.iter().find_map(|end| file_name.strip_suffix(end));
            let name = stem.or(file_name.strip_suffix(".txt")).unwrap_or(&file_name);
            let bytes = fs::read(&path).map_err(|error| failed(&path, error.to_string()))?;
            match Code::parse_within(&bytes, &self.limits) {
                Ok(_) if self.names().any(|taken| taken == name) => {
                    return Err(failed(&path, format!("another code is already named {name}")));
                }
                Ok(code) => drop(self.folder.insert(name.into(), Arc::new(code))),
                Err(error) if stem.is_some() => return Err(failed(&path, error.to_string())),
                Err(error) => tracing::warn!(file = %path.display(), %error, "not a code; skipped"),
            }
        }
        Ok(())
    }

    pub fn names(&self) -> impl Iterator<Item = String> {
        Code::builtin_names().map(String::from).chain(self.folder.keys().cloned())
    }

    fn cached(&self, file: &[u8]) -> Option<Arc<Code>> {
        let mut cache = lock(&self.cache);
        let place = cache.iter().position(|(other, _)| **other == *file)?;
        let entry = cache.remove(place)?;
        let code = Arc::clone(&entry.1);
        cache.push_front(entry);
        Some(code)
    }
}

impl Codes for CodeStore {
    fn named(&self, name: &str) -> Option<Arc<Code>> {
        Code::builtin(name).or_else(|| self.folder.get(name).cloned())
    }

    fn inline(&self, file: &[u8]) -> Result<Arc<Code>, CodeError> {
        if let Some(code) = self.cached(file) {
            return Ok(code);
        }
        let code = Arc::new(Code::parse_within(file, &self.limits)?);
        let size = |file: &[u8], code: &Code| file.len() + code.memory_bytes();
        if size(file, &code) <= self.cache_bytes {
            let mut cache = lock(&self.cache);
            // Another worker may have parsed the same file meanwhile.
            cache.retain(|(other, _)| **other != *file);
            cache.push_front((file.into(), Arc::clone(&code)));
            let mut total = 0;
            let fitting = cache.iter().take(MOST_CACHED).take_while(|(file, code)| {
                total += size(file, code);
                total <= self.cache_bytes
            });
            let kept = fitting.count();
            cache.truncate(kept);
        }
        Ok(code)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_keeps_the_most_recently_used_codes_that_fit() {
        let file = |shift: usize| format!("2 1 64\n0 {shift}\n").into_bytes();
        let size = file(1).len() + Code::parse(&file(1)).unwrap().memory_bytes();
        let codes =
            CodeStore::new(&Limits { max_code_cache_bytes: size * 5 / 2, ..Limits::DEFAULT });
        let [first, _, again, _] = [1, 2, 1, 3].map(|shift| codes.inline(&file(shift)).unwrap());
        assert!(Arc::ptr_eq(&first, &again));
        assert_eq!(
            [1, 2, 3].map(|shift| codes.cached(&file(shift)).is_some()),
            [true, false, true]
        );

        codes.inline(b"2 1 6400\n0 1\n").unwrap();
        assert_eq!(lock(&codes.cache).len(), 2, "a code too large to keep evicts no other");
    }
}
