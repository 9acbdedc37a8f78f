//! Where an output goes: a file that is none of the inputs, or standard output.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use same_file::Handle;

use super::stop::Stop;
use crate::cli::Failure;

/// An open output. Nothing is buffered, so a player downstream gets each frame at once.
pub(super) struct Destination {
    name: String,
    writer: Box<dyn Write>,
}

impl Destination {
    pub(super) fn create(path: &Path) -> Result<Self, Failure> {
        if path == "-" {
            return Ok(Self { name: "standard output".into(), writer: Box::new(io::stdout()) });
        }
        let name = path.display().to_string();
        let file = File::create(path).map_err(|error| Failure::Work(format!("{name}: {error}")))?;
        Ok(Self { name, writer: Box::new(file) })
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let written = self.writer.write_all(bytes).and_then(|()| self.writer.flush());
        written.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Stop::PipeClosed,
            _ => Stop::Failed(Failure::Work(format!("{}: {error}", self.name))),
        })
    }
}

/// Refuses outputs, given with their flags, that would destroy an input or mix with each other.
pub(super) fn check(outputs: &[(&str, &Path)], inputs: &[&Path]) -> Result<(), Failure> {
    let inputs: Vec<_> =
        inputs.iter().filter_map(|path| regular_file(path, Handle::stdin)).collect();
    for (index, &(flag, path)) in outputs.iter().enumerate() {
        let refuse = |why: &str| Err(Failure::Usage(format!("{flag} {}: {why}", path.display())));
        if regular_file(path, Handle::stdout).is_some_and(|file| inputs.contains(&file)) {
            return refuse("this is an input, and would be overwritten");
        }
        if let Some((other, _)) = outputs[..index].iter().find(|(_, other)| collide(path, other)) {
            return refuse(&format!("{other} writes there too"));
        }
        if path == "-" && flag != "--json" && io::stdout().is_terminal() {
            return refuse("standard output is a terminal; pipe it somewhere, or name a file");
        }
    }
    Ok(())
}

/// A file's identity, whatever link leads to it. Opening a named pipe to ask would block.
fn regular_file(path: &Path, standard: fn() -> io::Result<Handle>) -> Option<Handle> {
    let handle =
        if path == "-" { standard() } else { Handle::from_path(path.is_file().then_some(path)?) };
    handle.ok().filter(|handle| handle.as_file().metadata().is_ok_and(|status| status.is_file()))
}

fn collide(a: &Path, b: &Path) -> bool {
    if let [Some(a), Some(b)] = [a, b].map(|path| regular_file(path, Handle::stdout)) {
        return a == b;
    }
    if a == "-" || b == "-" {
        return a == b;
    }
    let place = |path: &Path| {
        let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    // What exists and is not a regular file, such as /dev/null, can be shared.
    !a.exists() && place(a).is_some_and(|a| place(b) == Some(a))
}
