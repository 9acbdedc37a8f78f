//! A user's transport stream, from a file or a pipe.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use crate::cli::Failure;
use crate::dvbs2::ts::{PACKET_BYTES, SYNC_BYTE};
use crate::sim::signal::TsPacket;

/// The packets up to the end of the input, or up to a fault, which `finish` then reports.
pub(super) struct PacketReader {
    name: String,
    input: BufReader<Box<dyn Read>>,
    /// Read ahead by `open`.
    first: Option<TsPacket>,
    count: u64,
    /// Once the packets have ended: the bytes that were too few for one more, or the fault.
    ending: Option<Result<usize, String>>,
}

impl PacketReader {
    /// Fails unless the input begins with a packet, so that a wrong file costs no output.
    pub(super) fn open(path: &Path) -> Result<Self, Failure> {
        let (name, input): (_, Box<dyn Read>) = if path == "-" {
            ("standard input".to_owned(), Box::new(io::stdin()))
        } else {
            let name = path.display().to_string();
            let file = File::open(path).map_err(|e| Failure::Work(format!("{name}: {e}")))?;
            (name, Box::new(file))
        };
        let input = BufReader::new(input);
        let mut reader = Self { name, input, first: None, count: 0, ending: None };
        reader.first = reader.next();
        if reader.first.is_some() {
            return Ok(reader);
        }
        let fault = reader.ending.and_then(Result::err);
        let fault = fault.unwrap_or_else(|| "there is no whole transport stream packet".into());
        Err(Failure::Work(format!("{}: {fault}", reader.name)))
    }

    pub(super) fn finish(self) -> Result<(), Failure> {
        let name = self.name;
        match self.ending {
            Some(Err(fault)) => return Err(Failure::Work(format!("{name}: {fault}"))),
            Some(Ok(spare @ 1..)) => {
                super::tell(&format!("warning: {name} ends {spare} bytes into a packet, not sent"));
            }
            Some(Ok(0)) | None => {}
        }
        Ok(())
    }
}

impl Iterator for PacketReader {
    type Item = TsPacket;

    fn next(&mut self) -> Option<TsPacket> {
        if self.first.is_some() || self.ending.is_some() {
            return self.first.take();
        }
        let mut bytes = Vec::with_capacity(PACKET_BYTES);
        let read = (&mut self.input).take(PACKET_BYTES as u64).read_to_end(&mut bytes);
        self.ending = Some(match (read, bytes.first()) {
            (Err(error), _) => Err(error.to_string()),
            (_, Some(&byte)) if byte != SYNC_BYTE => Err(format!(
                "byte {} is {byte:#04x}, where a transport stream of {PACKET_BYTES}-byte packets has {SYNC_BYTE:#04x}",
                self.count * PACKET_BYTES as u64
            )),
            (Ok(PACKET_BYTES), _) => {
                self.count += 1;
                return bytes.try_into().ok();
            }
            (Ok(spare), _) => Ok(spare),
        });
        None
    }
}
