//! The services that a transport stream announces, read from the frames that decoded.

mod charset;
mod sdt;

use std::collections::BTreeMap;

use crate::dvbs2::TsExtractor;
use crate::proto::{FrameResult, Outcome};
use sdt::SdtReader;
pub(crate) use sdt::Service;

/// The most services that are kept. A transponder has a few dozen at most.
const MOST_SERVICES: usize = 64;

pub(crate) struct Services {
    extractor: TsExtractor,
    reader: SdtReader,
    /// The table that is on the air, by section.
    table: Option<(u16, u16, u8)>,
    sections: BTreeMap<u8, Vec<Service>>,
    /// The first services of the whole run. Stations share an amateur transponder in time.
    seen: Vec<Service>,
}

impl Services {
    /// The services of the stream with this identifier, or else of the first.
    pub(crate) fn new(stream_id: Option<u8>) -> Self {
        // Sections have a CRC of their own.
        let extractor = TsExtractor::new(stream_id).ignore_crc(true);
        let (reader, table, sections, seen) = Default::default();
        Self { extractor, reader, table, sections, seen }
    }

    pub(crate) fn current(&self) -> impl Iterator<Item = &Service> {
        self.sections.values().flatten().take(MOST_SERVICES)
    }

    pub(crate) fn seen(&self) -> &[Service] {
        &self.seen
    }

    pub(super) fn add_frame(&mut self, result: &FrameResult) {
        let (mut packets, mut sections) = (Vec::new(), Vec::new());
        match result.outcome() {
            Outcome::Decoded if result.dvbs2.is_some() => {
                self.extractor.push(&result.bits, &mut packets).ok();
            }
            Outcome::Dummy => {}
            _ => self.extractor.gap(None, &mut packets),
        }
        packets.as_chunks().0.iter().for_each(|packet| self.reader.push(packet, &mut sections));
        for section in sections {
            if self.table.replace(section.table) != Some(section.table) {
                self.sections.clear();
            }
            for service in &section.services {
                if self.seen.len() < MOST_SERVICES && !self.seen.contains(service) {
                    self.seen.push(service.clone());
                }
            }
            self.sections.insert(section.number, section.services);
        }
    }

    /// The next signal may be another station's.
    pub(super) fn lose_signal(&mut self) {
        self.sections.clear();
    }
}

/// The first `most` names, and a count of the rest.
pub(crate) fn names<'a>(services: impl IntoIterator<Item = &'a Service>, most: usize) -> String {
    let mut names = services.into_iter().map(|s| s.name.as_str()).filter(|name| !name.is_empty());
    let listed = names.by_ref().take(most).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => listed,
        others => format!("{listed} and {others} more"),
    }
}
