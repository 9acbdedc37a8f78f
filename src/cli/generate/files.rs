//! The files that `generate` writes, and whether it may replace those that are there.
//!
//! It may replace only what it wrote. NAME.json is written last and lists each other file's length
//! and CRC-32, so a file that was changed or put in its place since is noticed.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crc::{CRC_32_ISO_HDLC, Crc, Table};
use serde_json::{Value, json};

use crate::cli::Failure;
use crate::dvbs2::BbHeader;
use crate::dvbs2::bbframe::MAX_BYTES;
use crate::dvbs2::ts::PACKET_BYTES;
use crate::recording::with_suffix;
use crate::sim::signal::packet_header;

pub(super) const META: &str = ".sigmf-meta";
pub(super) const DATA: &str = ".sigmf-data";
pub(super) const BBFRAMES: &str = ".bbframes";
pub(super) const BITS: &str = ".bits";
pub(super) const PACKETS: &str = ".ts";
pub(super) const PHASE: &str = ".phase";
pub(super) const SETTINGS: &str = ".json";

/// How the recording's description begins.
pub(super) const DESCRIPTION: &str = "Simulated";

/// The files of one name, none of which is anyone else's.
pub(super) struct OutputFiles {
    stem: PathBuf,
    /// The suffixes that this run does not write.
    omitted: Vec<&'static str>,
    /// What NAME.json held, or null.
    earlier: Value,
}

impl OutputFiles {
    /// Checks every file before any is written.
    pub(super) fn claim(stem: &Path, omitted: Vec<&'static str>) -> Result<Self, Failure> {
        let earlier = read_json(&with_suffix(stem, SETTINGS));
        let files = Self { stem: stem.to_owned(), omitted, earlier };
        for suffix in [SETTINGS].into_iter().chain(files.listed()) {
            let path = files.path(suffix);
            if holds_data(&path) && !files.is_ours(suffix).map_err(|e| failure(&path, &e))? {
                return Err(Failure::Usage(format!(
                    "{} exists, and is not as generate wrote it: move it away, or choose another name",
                    path.display()
                )));
            }
        }
        Ok(files)
    }

    pub(super) fn path(&self, suffix: &str) -> PathBuf {
        with_suffix(&self.stem, suffix)
    }

    pub(super) fn create(&self, suffix: &str) -> Result<AnswerFile, Failure> {
        let path = self.path(suffix);
        let file = File::create(&path).map_err(|error| failure(&path, &error))?;
        Ok(AnswerFile { path, file: BufWriter::new(file) })
    }

    /// The value of NAME.json's `files`, once the others are finished.
    pub(super) fn list(&self) -> Result<Value, Failure> {
        let mut list = serde_json::Map::new();
        // What an earlier run wrote and this one omits stays, and a later run may replace it.
        for &suffix in &self.omitted {
            list.extend(self.earlier["files"].get(suffix).map(|old| (suffix.into(), old.clone())));
        }
        for suffix in self.listed().filter(|suffix| self.path(suffix).is_file()) {
            let path = self.path(suffix);
            list.insert(suffix.into(), fingerprint(&path).map_err(|e| failure(&path, &e))?);
        }
        Ok(list.into())
    }

    fn listed(&self) -> impl Iterator<Item = &'static str> {
        [META, DATA, BBFRAMES, BITS, PACKETS, PHASE]
            .into_iter()
            .filter(|s| !self.omitted.contains(s))
    }

    fn is_ours(&self, suffix: &str) -> io::Result<bool> {
        let path = self.path(suffix);
        match (suffix, self.earlier.get("files")) {
            (SETTINGS, _) => Ok(self.earlier["bbframe_bytes"].is_array()
                && self.has_our_metadata()
                || self.earlier["files"][META]["crc32"].is_u64()),
            (_, Some(list)) => {
                let has_its_length = list[suffix]["bytes"] == fs::metadata(&path)?.len();
                Ok(has_its_length && list[suffix] == fingerprint(&path)?)
            }
            // A run that was interrupted left no list, and neither did version 0.1.
            (_, None) => Ok(self.has_our_metadata() && self.begins_as_ours(suffix)?),
        }
    }

    fn has_our_metadata(&self) -> bool {
        self.metadata("core:recorder").starts_with("phaserx ")
            && self.metadata("core:description").starts_with(DESCRIPTION)
    }

    /// A global field of the recording that is there, or nothing.
    fn metadata(&self, key: &str) -> String {
        read_json(&self.path(META))["global"][key].as_str().unwrap_or_default().to_owned()
    }

    fn begins_as_ours(&self, suffix: &str) -> io::Result<bool> {
        let mut start = Vec::new();
        File::open(self.path(suffix))?.take(MAX_BYTES as u64).read_to_end(&mut start)?;
        Ok(match suffix {
            PACKETS => {
                let index = start.get(4..8).and_then(|bytes| bytes.try_into().ok());
                let indices = index.map_or(0, u32::from_be_bytes).into()..;
                let mut packets = start.chunks(PACKET_BYTES).zip(indices);
                packets.all(|(packet, index)| packet.starts_with(&packet_header(index)))
            }
            BBFRAMES => {
                start.resize(MAX_BYTES, 0);
                BbHeader::parse(&start).is_ok_and(|header| header.data_bits > 0)
            }
            // Random bits cannot be recognised, but a DVB-S2 run writes none.
            BITS => !self.metadata("core:description").contains("DVB-S2"),
            PHASE => self.earlier["truth"] != false,
            _ => true,
        })
    }
}

/// Writing to a pipe, a device or an empty file replaces nothing.
fn holds_data(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|status| status.is_file() && status.len() > 0)
}

/// Null for whatever is not a file of JSON.
fn read_json(path: &Path) -> Value {
    let file = holds_data(path).then(|| File::open(path).ok()).flatten();
    file.and_then(|file| serde_json::from_reader(BufReader::new(file)).ok()).unwrap_or_default()
}

fn fingerprint(path: &Path) -> io::Result<Value> {
    static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    let (mut digest, mut bytes) = (CRC.digest(), 0);
    while let count @ 1.. = file.fill_buf()?.len() {
        digest.update(file.buffer());
        file.consume(count);
        bytes += count as u64;
    }
    Ok(json!({"bytes": bytes, "crc32": digest.finalize()}))
}

/// A file of right answers, whose errors name it.
pub(super) struct AnswerFile {
    path: PathBuf,
    file: BufWriter<File>,
}

impl AnswerFile {
    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        self.file.write_all(bytes).map_err(|error| failure(&self.path, &error))
    }

    pub(super) fn finish(mut self) -> Result<(), Failure> {
        self.file.flush().map_err(|error| failure(&self.path, &error))
    }
}

fn failure(path: &Path, error: &io::Error) -> Failure {
    Failure::Work(format!("{}: {error}", path.display()))
}
