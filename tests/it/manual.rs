//! The README and docs/ against the repository and the program.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

fn pages() -> Vec<PathBuf> {
    let docs = Path::new(ROOT).join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
    pages.chain([Path::new(ROOT).join("README.md")]).collect()
}

/// The lines outside blocks of code.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2).flat_map(str::lines)
}

/// A heading's anchor, as GitHub makes it.
fn anchor(line: &str) -> Option<String> {
    let heading = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
    Some(
        heading.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "").replace(' ', "-"),
    )
}

fn flags(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '-');
    words.filter_map(|word| word.strip_prefix("--")).collect()
}

#[test]
fn every_link_leads_somewhere() {
    let mut links = 0;
    for page in pages() {
        let text = read(&page);
        let targets = prose(&text).flat_map(|line| line.split("](").skip(1));
        for target in targets.filter_map(|rest| Some(rest.split_once(')')?.0)) {
            if target.starts_with("https://") {
                continue;
            }
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || prose(&read(&file)).filter_map(anchor).any(|own| own == heading);
            assert!(file.exists() && (heading.is_empty() || has_heading()), "{page:?}: {target}");
            links += 1;
        }
    }
    assert!(links > 100, "{links}");
}

#[test]
fn every_flag_is_in_the_manual() {
    // The page of limits names them as the API does.
    let limits = read("docs/limits.md").replace("`max_", "--max_").replace('_', "-");
    let manual: String = pages().iter().map(read).chain([limits]).collect();
    let documented = flags(&manual);
    for command in ["decode", "scan", "load", "serve", "generate", "simulate", "code"] {
        let run = Command::new(env!("CARGO_BIN_EXE_phaserx")).args([command, "--help"]).output();
        let help = String::from_utf8(run.unwrap().stdout).unwrap();
        let offered = flags(&help);
        let missing: Vec<_> = offered.difference(&documented).collect();
        assert!(offered.len() > 2 && missing.is_empty(), "{command}: {missing:?}");
    }
}

#[test]
fn the_rust_examples_are_those_that_rustdoc_compiles() {
    let shown = |module: &str| {
        let source = read(format!("src/{module}/mod.rs"));
        let lines = source.split("```").nth(1).unwrap().lines().skip(1);
        let lines = lines.map(|line| line.trim_start_matches("//!"));
        let lines = lines.filter(|line| !line.starts_with(" # "));
        lines.flat_map(|line| [line.strip_prefix(' ').unwrap_or(line), "\n"]).collect::<String>()
    };
    let page = read("docs/clients.md");
    let examples = page.split("```").filter_map(|block| block.strip_prefix("rust\n"));
    let examples: Vec<_> = examples.map(str::trim).collect();
    assert_eq!(examples, [shown("pipeline").trim(), shown("client").trim()]);
}
