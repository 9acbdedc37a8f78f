//! Where an output goes: a file that is none of the inputs, standard output, or a UDP port.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::path::Path;
use std::time::Duration;

use same_file::Handle;

use super::stop::Stop;
use super::udp::{UdpOptions, UdpOutput};
use crate::cli::Failure;

const UDP: &str = "udp://";

/// An open output. Nothing is buffered, so a player downstream gets each frame at once.
pub(super) struct Destination {
    name: String,
    writer: Writer,
}

enum Writer {
    Stream(Box<dyn Write + Send>),
    Udp(UdpOutput),
}

impl Destination {
    pub(super) fn create(path: &Path) -> Result<Self, Failure> {
        if path == "-" {
            let writer = Writer::Stream(Box::new(io::stdout()));
            return Ok(Self { name: "standard output".into(), writer });
        }
        let name = path.display().to_string();
        let file = File::create(path).map_err(|error| Failure::Work(format!("{name}: {error}")))?;
        Ok(Self { name, writer: Writer::Stream(Box::new(file)) })
    }

    /// Creates an output that may be `udp://HOST:PORT`, as in [`UdpOutput::open`].
    pub(super) fn create_or_send(
        path: &Path,
        datagram_bytes: Option<usize>,
        options: &UdpOptions,
    ) -> Result<Self, Failure> {
        let Some(address) = udp_address(path) else { return Self::create(path) };
        let name = path.display().to_string();
        let output = UdpOutput::open(address, datagram_bytes, options);
        let output = output.map_err(|error| Failure::Work(format!("{name}: {error}")))?;
        Ok(Self { name, writer: Writer::Udp(output) })
    }

    /// Paces a UDP output, as in [`UdpOutput::advance`].
    pub(super) fn advance(&mut self, gap: Duration, frame: Duration) {
        if let Writer::Udp(output) = &mut self.writer {
            output.advance(gap, frame);
        }
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let written = match &mut self.writer {
            Writer::Stream(writer) => writer.write_all(bytes).and_then(|()| writer.flush()),
            Writer::Udp(output) => output.write(bytes),
        };
        written.map_err(|error| self.stop(&error))
    }

    pub(super) fn finish(&mut self) -> Result<(), Stop> {
        let Writer::Udp(output) = &mut self.writer else { return Ok(()) };
        output.finish().map_err(|error| self.stop(&error))
    }

    fn stop(&self, error: &io::Error) -> Stop {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Stop::PipeClosed,
            _ => Stop::Failed(Failure::Work(format!("{}: {error}", self.name))),
        }
    }
}

fn udp_address(path: &Path) -> Option<&str> {
    path.to_str()?.strip_prefix(UDP)
}

/// Whether an output goes to a multicast group, or to a host name, which may stand for one.
pub(super) fn may_be_multicast(path: &Path) -> bool {
    let is_unicast = |text: &str| text.parse().is_ok_and(|to: SocketAddr| !to.ip().is_multicast());
    udp_address(path).is_some_and(|address| !is_unicast(address))
}

/// Refuses outputs, given with their flags, that would destroy an input or mix with each other.
pub(super) fn check(outputs: &[(&str, &Path)], inputs: &[&Path]) -> Result<(), Failure> {
    let inputs: Vec<_> =
        inputs.iter().filter_map(|path| regular_file(path, Handle::stdin)).collect();
    for (index, &(flag, path)) in outputs.iter().enumerate() {
        let refuse = |why: &str| Err(Failure::Usage(format!("{flag} {}: {why}", path.display())));
        if let Some(address) = udp_address(path) {
            let port =
                address.rsplit_once(':').and_then(|(_, port)| port.parse::<NonZeroU16>().ok());
            if !["--ts", "--bbframes"].contains(&flag) {
                return refuse("only --ts and --bbframes can be sent over UDP");
            } else if port.is_none() || address.starts_with(['@', ':']) {
                return refuse("give the player's address, such as udp://127.0.0.1:1234");
            }
        }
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
    if [a, b].iter().any(|path| *path == "-" || udp_address(path).is_some()) {
        return a == b;
    }
    let place = |path: &Path| {
        let folder = std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    // What exists and is not a regular file, such as /dev/null, can be shared.
    !a.exists() && place(a).is_some_and(|a| place(b) == Some(a))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_group_or_a_name_may_be_multicast() {
        let outputs = [
            "udp://239.1.2.3:1",
            "udp://[ff15::1]:1",
            "udp://tv.test:1",
            "udp://127.0.0.1:1",
            "a.ts",
        ];
        assert_eq!(
            outputs.map(|path| may_be_multicast(Path::new(path))),
            [true, true, true, false, false]
        );
    }
}
