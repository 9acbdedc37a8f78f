//! A recording's warnings, to which every layer of its reader can add.

use std::io::{self, ErrorKind, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};

/// A damaged file could give a warning for every few bytes.
const MAX_WARNINGS: usize = 32;
/// Unread bytes are counted only this far, since a pipe or a decompressor may give any number.
const MAX_COUNTED_BYTES: u64 = 16 << 20;

/// Clones share their list.
#[derive(Clone, Default)]
pub(crate) struct Warnings(Arc<Mutex<WarningList>>);

#[derive(Default)]
struct WarningList {
    texts: Vec<String>,
    listener: Option<mpsc::Sender<String>>,
}

impl Warnings {
    /// A warning that was given before is not repeated.
    pub(super) fn add(&self, text: impl Into<String>) {
        let (mut list, text) = (self.list(), text.into());
        let text = match list.texts.len() {
            _ if list.texts.contains(&text) => return,
            ..MAX_WARNINGS => text,
            MAX_WARNINGS => "further warnings about the recording are left out".into(),
            _ => return,
        };
        list.listener.iter().for_each(|listener| _ = listener.send(text.clone()));
        list.texts.push(text);
    }

    /// Says how many bytes `rest` holds, if any, and that they are not read. `place` says where.
    pub(super) fn add_unread(&self, rest: impl Read, place: &str) -> io::Result<()> {
        let mut rest = rest.take(MAX_COUNTED_BYTES + 1);
        let copied = io::copy(&mut rest, &mut io::sink());
        match MAX_COUNTED_BYTES + 1 - rest.limit() {
            0 => {}
            1 => self.add(format!("1 byte {place} is not read")),
            count @ ..=MAX_COUNTED_BYTES => self.add(format!("{count} bytes {place} are not read")),
            _ => self.add(format!("over {} MiB {place} are not read", MAX_COUNTED_BYTES >> 20)),
        }
        copied.map(drop)
    }

    /// Makes a warning of an input that ends too soon, and passes on any other error. A recorder
    /// that was killed leaves its file so, and the samples in it are good.
    pub(super) fn add_if_cut_short(&self, error: io::Error) -> io::Result<()> {
        if error.kind() != ErrorKind::UnexpectedEof {
            return Err(error);
        }
        self.add(error.to_string());
        Ok(())
    }

    pub(super) fn all(&self) -> Vec<String> {
        self.list().texts.clone()
    }

    /// The warnings so far, and then each as it is added.
    pub(super) fn listen(&self) -> mpsc::Receiver<String> {
        let (mut list, (listener, warnings)) = (self.list(), mpsc::channel());
        list.texts.iter().for_each(|text| _ = listener.send(text.clone()));
        list.listener = Some(listener);
        warnings
    }

    fn list(&self) -> MutexGuard<'_, WarningList> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_list_and_the_count_of_unread_bytes_are_bounded() {
        let warnings = Warnings::default();
        warnings.add_unread(io::empty(), "there").unwrap();
        warnings.add_unread(io::repeat(7), "there").unwrap();
        (0..999).for_each(|number| warnings.add((number / 2).to_string()));
        let all = warnings.all();
        assert_eq!(all[..3], ["over 16 MiB there are not read", "0", "1"]);
        assert!(all.len() == MAX_WARNINGS + 1 && all[MAX_WARNINGS].starts_with("further"));
    }
}
