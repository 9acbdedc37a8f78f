//! The commands that call a server, run as a user runs them.

mod backends;
mod custom;
mod decode;
mod live;
mod load;
mod pipes;
mod refusals;
mod text;
mod verdicts;
mod watching;

use std::fs;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// The mode of most tests, since it is quick, and its sizes.
const MODE: &str = "qpsk-1/2-short";
const FRAME_SYMBOLS: usize = 8370;
const BBFRAME_BYTES: usize = 879;

/// An empty folder to run `phaserx` in.
struct Folder(TempDir);

/// A command that has ended.
struct Run(Output);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With a recording named `in`, and its right answers. Its samples are ci16 by default.
    fn with_recording(settings: &str) -> Self {
        let folder = Self::new();
        let mode = if settings.contains("--modcod") { "" } else { &format!("--modcod {MODE}") };
        folder.run(&format!("generate in {mode} {settings}")).succeeds();
        folder
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = crate::support::phaserx();
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command
    }

    fn run(&self, arguments: &str) -> Run {
        Run(self.command(arguments).output().unwrap())
    }

    /// Starts a command with a pipe on each standard stream.
    fn spawn(&self, arguments: &str) -> Child {
        let mut command = self.command(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn floats(&self, name: &str) -> Vec<f32> {
        self.read(name).as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    fn assert_same(&self, name: &str, expected: &str) {
        let (ours, theirs) = (self.read(name), self.read(expected));
        assert!(!theirs.is_empty(), "{expected} is empty");
        assert!(ours == theirs, "{name} ({}) is not {expected} ({})", ours.len(), theirs.len());
    }
}

impl Run {
    fn of(child: Child) -> Self {
        Self(child.wait_with_output().unwrap())
    }

    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.0.status.code(), Some(status), "{}", self.stderr());
        self
    }

    #[track_caller]
    fn succeeds(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    fn says(self, words: &str) -> Self {
        assert!(self.stderr().contains(words), "{words:?} is not in:\n{}", self.stderr());
        self
    }

    fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into()
    }

    fn stdout(&self) -> String {
        String::from_utf8_lossy(&self.0.stdout).into()
    }

    fn json(&self) -> Vec<Value> {
        self.stdout().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The frames' results in the output of `decode --json`.
    fn results(&self) -> Vec<Value> {
        self.json().iter().filter_map(|line| line.get("result").cloned()).collect()
    }
}

/// The RMS difference of two phases in degrees, over the length of the first.
fn phase_error(found: &[f32], truth: &[f32]) -> f32 {
    let error = |(a, b): (&f32, &f32)| (a - b).sin().atan2((a - b).cos()).powi(2);
    (found.iter().zip(truth).map(error).sum::<f32>() / found.len() as f32).sqrt().to_degrees()
}

#[test]
fn the_demo_checks_every_bit_and_leaves_no_file() {
    let folder = Folder::new();
    let account = folder.run("demo").succeeds().stdout();
    assert!(
        account.contains("80 of 80 frames decoded") && account.contains(": 0 wrong"),
        "{account}"
    );
    assert!(account.lines().all(|line| line.chars().count() <= 80), "{account}");
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 0);
}
