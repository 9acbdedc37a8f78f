//! A module uses only those that src/lib.rs declares before it.

use std::fs;
use std::path::{Path, PathBuf};

/// The files under `path` that are part of the product.
fn sources(path: &Path) -> Vec<PathBuf> {
    match path.file_stem().and_then(|stem| stem.to_str()) {
        Some(stem) if stem.ends_with("tests") || stem == "fixture" => Vec::new(),
        _ if path.is_dir() => {
            path.read_dir().unwrap().flat_map(|entry| sources(&entry.unwrap().path())).collect()
        }
        _ => Vec::from_iter((path.extension().is_some_and(|e| e == "rs")).then(|| path.into())),
    }
}

/// Every name in a path that starts with `crate::`, outside comments and tests.
fn crate_paths(source: &str) -> Vec<String> {
    let product = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = product.lines().filter_map(|line| line.split("//").next()).collect();
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let heads = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    heads.map(|path| path.trim().chars().take_while(|&c| is_name(c)).collect()).collect()
}

#[test]
fn modules_keep_their_order() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = fs::read_to_string(src.join("lib.rs")).unwrap();
    let declared = root.lines().filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'));
    let order: Vec<&str> = declared.collect();
    assert!(order.len() > 10, "{order:?}");
    for (place, module) in order.iter().enumerate() {
        let path = Some(src.join(module)).filter(|folder| folder.is_dir());
        for file in sources(&path.unwrap_or_else(|| src.join(module).with_extension("rs"))) {
            for used in crate_paths(&fs::read_to_string(&file).unwrap()) {
                assert!(!order[place + 1..].contains(&&*used), "{} uses {used}", file.display());
            }
        }
    }
}

#[test]
fn imports_are_found_in_every_form() {
    let source = "use crate::{cli::x, sim};\n// crate::no\nfn f() { crate::client::g() }";
    assert_eq!(crate_paths(source), ["cli", "sim", "client"]);
}
