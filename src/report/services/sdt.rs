//! The service description table of a transport stream (EN 300 468, clauses 5.2.3 and 6.2.33).

use crc::{CRC_32_MPEG_2, Crc};
use serde::Serialize;

use super::charset;
use crate::dvbs2::ts::PACKET_BYTES;

const PID: u16 = 0x11;
/// The table that describes this transport stream, and not another.
const ACTUAL_TABLE: u8 = 0x42;
const SERVICE_DESCRIPTOR: u8 = 0x48;
const STUFFING: u8 = 0xFF;
const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_MPEG_2);

/// A service, whose names are untrusted text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Service {
    pub id: u16,
    pub name: String,
    pub provider: String,
    pub kind: &'static str,
    pub is_scrambled: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Section {
    /// The original network, the transport stream and the version: sections that agree in these
    /// make one table.
    pub table: (u16, u16, u8),
    pub number: u8,
    pub services: Vec<Service>,
}

/// Joins packets into sections. It trusts the CRC and not the continuity counter, so a packet that
/// is lost or repeated costs one copy of a table that comes every two seconds.
#[derive(Default)]
pub(super) struct SdtReader {
    /// The start of a section, whose length field keeps it under 4.3 kB.
    partial: Vec<u8>,
}

impl SdtReader {
    pub fn push(&mut self, packet: &[u8; PACKET_BYTES], sections: &mut Vec<Section>) {
        if u16::from_be_bytes([packet[1], packet[2]]) & 0x1FFF != PID {
            return;
        }
        let payload = match packet[3] >> 4 & 3 {
            1 => &packet[4..],
            3 => packet.get(5 + usize::from(packet[4])..).unwrap_or_default(),
            _ => return,
        };
        let has_start = packet[1] & 0x40 != 0;
        let (rest, start) = match counted(payload).filter(|_| has_start) {
            Some(parts) => parts,
            None => (payload, &[][..]),
        };
        if !self.partial.is_empty() {
            self.extend(rest, sections);
        }
        if has_start {
            self.partial.clear();
            self.extend(start, sections);
        }
    }

    fn extend(&mut self, bytes: &[u8], sections: &mut Vec<Section>) {
        self.partial.extend(bytes);
        while let [table, high, low, ..] = self.partial[..] {
            let length = 3 + twelve_bits(high, low);
            if table == STUFFING {
                return self.partial.clear();
            } else if self.partial.len() < length {
                return;
            }
            sections.extend(section(&self.partial[..length]));
            self.partial.drain(..length);
        }
    }
}

fn section(bytes: &[u8]) -> Option<Section> {
    let (header, rest) = bytes.split_first_chunk::<11>()?;
    let (mut entries, _crc) = rest.split_last_chunk::<4>()?;
    let is_current = header[5] & 1 != 0;
    if header[0] != ACTUAL_TABLE || !is_current || CRC.checksum(bytes) != 0 {
        return None;
    }
    let mut services = Vec::new();
    while let Some((entry, rest)) = entries.split_first_chunk::<5>() {
        let descriptors;
        (descriptors, entries) = rest.split_at_checked(twelve_bits(entry[3], entry[4]))?;
        services.extend(service(entry, descriptors));
    }
    let word = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
    Some(Section { table: (word(8), word(3), header[5] >> 1 & 31), number: header[6], services })
}

fn service(entry: &[u8; 5], mut descriptors: &[u8]) -> Option<Service> {
    loop {
        let (&tag, rest) = descriptors.split_first()?;
        let body;
        (body, descriptors) = counted(rest)?;
        if tag == SERVICE_DESCRIPTOR {
            let (&service_type, names) = body.split_first()?;
            let (provider, rest) = counted(names)?;
            return Some(Service {
                id: u16::from_be_bytes([entry[0], entry[1]]),
                name: charset::decode(counted(rest)?.0),
                provider: charset::decode(provider),
                kind: kind(service_type),
                is_scrambled: entry[3] & 0x10 != 0,
            });
        }
    }
}

fn kind(service_type: u8) -> &'static str {
    match service_type {
        0x01 | 0x11 | 0x16 | 0x19 | 0x1C | 0x1F | 0x20 => "television",
        0x02 | 0x07 | 0x0A => "radio",
        0x03 => "teletext",
        0x0C => "data",
        _ => "other",
    }
}

/// The bytes that the first one counts, and those after them.
fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&length, rest) = bytes.split_first()?;
    rest.split_at_checked(length.into())
}

fn twelve_bits(high: u8, low: u8) -> usize {
    usize::from(u16::from_be_bytes([high & 0x0F, low]))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sealed(entries: &[u8]) -> Vec<u8> {
        let [high, low] = (0xF000 | (entries.len() as u16 + 12)).to_be_bytes();
        let bytes = [&[ACTUAL_TABLE, high, low, 0, 7, 0xC3, 0, 0, 0, 9, 0xFF], entries].concat();
        [&bytes[..], &CRC.checksum(&bytes).to_be_bytes()].concat()
    }

    fn entry(id: u8, name: &str) -> Vec<u8> {
        let size = name.len() as u8 + 1;
        let head = [0, id, 0xFC, 0x80, size + 9, 0x5F, 1, 0];
        [&head[..], &[SERVICE_DESCRIPTOR, size + 4, 2, 1, b'P', size, 0x15], name.as_bytes()]
            .concat()
    }

    /// Three copies of `section` back to back, in packets that carry `room` bytes of them each.
    fn read(section: &[u8], room: usize, lost: Option<usize>) -> Vec<Section> {
        let (mut reader, mut sections) = (SdtReader::default(), Vec::new());
        for (index, piece) in section.repeat(3).chunks(room).enumerate() {
            let to_next = (index * room).next_multiple_of(section.len()) - index * room;
            let pointer = (to_next < piece.len()).then_some(to_next as u8);
            let padding = PACKET_BYTES - 5 - usize::from(pointer.is_some()) - room;
            let mut packet = vec![0x47, 0x40 * u8::from(pointer.is_some()), 0x11, 0x30];
            packet.extend(vec![padding as u8; 1 + padding].iter().chain(&pointer).chain(piece));
            packet.resize(PACKET_BYTES, STUFFING);
            if lost != Some(index) {
                reader.push(&packet.try_into().unwrap(), &mut sections);
            }
        }
        sections
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_table_reads_back_however_it_is_cut(
            names in vec("[a-zé日<&]{0,12}", 0..20), room in 1..=182_usize, lost in 0..9_usize
        ) {
            let entries: Vec<u8> = (0..).zip(&names).flat_map(|(id, name)| entry(id, name)).collect();
            let services = (0..).zip(names).map(|(id, name)| {
                Service { id, name, provider: "P".into(), kind: "radio", is_scrambled: false }
            });
            let sent = Section { table: (9, 7, 1), number: 0, services: services.collect() };
            let [whole, damaged] = [None, Some(lost)].map(|lost| read(&sealed(&entries), room, lost));
            prop_assert_eq!(whole.len(), 3);
            prop_assert!(whole.iter().chain(&damaged).all(|section| *section == sent));
        }

        #[test]
        fn any_bytes_are_survived_in_bounded_memory(
            payloads in vec(vec(any::<u8>(), PACKET_BYTES), 0..60),
            changes in vec(any::<(u8, u8)>(), 0..4),
        ) {
            let (mut reader, mut sections) = (SdtReader::default(), Vec::new());
            for mut packet in payloads {
                (packet[1], packet[2]) = (packet[1] & packet[0] & 0x40, 0x11);
                charset::decode(&[&[packet[0] % 32], &packet[4..]].concat());
                reader.push(&packet.try_into().unwrap(), &mut sections);
                prop_assert!(reader.partial.len() < 4300);
            }
            prop_assert_eq!(sections, []);
            // With a right CRC, so that wrong lengths reach the parser.
            let mut entries = [entry(1, "first"), entry(2, "other")].concat();
            for (at, byte) in changes {
                entries[usize::from(at) % 40] = byte;
            }
            prop_assert!(section(&sealed(&entries)).is_none_or(|read| read.services.len() <= 2));
        }
    }
}
