//! Multiprotocol encapsulation (ETSI EN 301 192, clause 7): datagrams in the sections of a
//! transport stream (ISO/IEC 13818-1, 2.4.4).
//!
//! Sections are known by their table ID on any PID, so none is missed while a PMT is awaited.
//!
//! ```text
//! 3E | length (2) | MAC 6, 5 | flags | number | last number | MAC 4, 3, 2, 1 | datagram | CRC (4)
//! ```

use std::collections::BTreeMap;
use std::mem;

use super::collector::{Collector, Pdu};
use super::partials::{Partial, PartialSlot};
use super::{CRC_BYTES, crc32, stated_length};
use crate::dvbs2::ts::PACKET_BYTES;

const TABLE_ID: u8 = 0x3E;
const STUFFING: u8 = 0xFF;
const HEADER_BYTES: usize = 12;
/// Places in the header.
const FLAGS: usize = 5;
const NUMBER: usize = 6;
const LAST_NUMBER: usize = 7;
const MAC_ADDRESS: [usize; 6] = [11, 10, 9, 8, 4, 3];
/// Bits of the flags.
const SCRAMBLED: u8 = 0x30;
const HAS_LLC_SNAP: u8 = 0x02;
/// The LLC/SNAP header that an EtherType follows.
const LLC_SNAP: [u8; 6] = [0xAA, 0xAA, 0x03, 0, 0, 0];
/// The longest IP packet, with room for the headers and stuffing.
const MAX_JOINED_BYTES: usize = (64 + 4) << 10;

/// Reads the packets of one transport stream.
pub(super) struct MpeReader {
    stream_id: Option<u8>,
    /// For each PID that has carried MPE, its latest packet's continuity counter and CRC.
    latest: BTreeMap<u16, (u8, u32)>,
}

impl MpeReader {
    pub(super) fn new(stream_id: Option<u8>) -> Self {
        Self { stream_id, latest: BTreeMap::new() }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        2 * self.latest.len() * size_of::<(u16, (u8, u32))>()
    }

    pub(super) fn read(&mut self, packet: &[u8; PACKET_BYTES], out: &mut Collector) {
        let Some(TsPayload { pid, counter, tail, sections }) = TsPayload::of(packet) else {
            return;
        };
        let key = (self.stream_id, PartialSlot::Section(pid));
        if let Some(latest) = self.latest.get_mut(&pid) {
            let before = mem::replace(latest, (counter, crc32(packet)));
            // A multiplexer may send a packet twice.
            if before == *latest {
                return;
            }
            if (before.0 + 1) % 16 != counter {
                out.partials.gap_in(key);
                out.partials.gap_in((self.stream_id, PartialSlot::Datagram(pid)));
            }
        }
        if let Some(mut begun) = out.partials.take(key) {
            begun.bytes.extend_from_slice(tail);
            match split_section(&begun.bytes) {
                Some((section, _)) => self.section(pid, section, begun.spans_gap, out),
                None if sections.is_empty() => out.keep(key, begun),
                None => out.drop_broken(),
            }
        }
        let mut rest = sections;
        while let Some(&table_id) = rest.first().filter(|&&id| id != STUFFING) {
            let split = split_section(rest);
            if table_id == TABLE_ID {
                self.latest.entry(pid).or_insert_with(|| (counter, crc32(packet)));
                match split {
                    Some((section, _)) => self.section(pid, section, false, out),
                    None => out.keep(key, Partial::new(rest)),
                }
            }
            rest = split.map_or(&[], |(_, rest)| rest);
        }
    }

    fn section(&self, pid: u16, section: &[u8], spans_gap: bool, out: &mut Collector) {
        let key = (self.stream_id, PartialSlot::Datagram(pid));
        // The other form ends in a checksum, which the sender need not compute.
        let has_crc = section[1] >> 6 != 0b01;
        if section.len() < HEADER_BYTES + CRC_BYTES || (has_crc && crc32(section) != 0) {
            out.partials.gap_in(key);
            return out.drop_failed(spans_gap);
        }
        let (section, is_doubtful) = (&section[..section.len() - CRC_BYTES], spans_gap && !has_crc);
        let (number, is_last) = (section[NUMBER], section[NUMBER] >= section[LAST_NUMBER]);
        if number == 0 && is_last {
            return self.deliver(pid, section, is_doubtful, out);
        }
        if number == 0 {
            return out.keep(key, Partial { spans_gap: is_doubtful, ..Partial::new(section) });
        }
        let goes_on = |joined: &Partial| {
            joined.bytes[NUMBER] == number - 1
                && joined.bytes.len() + section.len() <= MAX_JOINED_BYTES
        };
        match out.partials.take(key).filter(goes_on) {
            Some(mut joined) => {
                joined.bytes[NUMBER] = number;
                joined.bytes.extend_from_slice(&section[HEADER_BYTES..]);
                joined.spans_gap |= is_doubtful;
                match is_last {
                    true => self.deliver(pid, &joined.bytes, joined.spans_gap, out),
                    false => out.keep(key, joined),
                }
            }
            None if is_last => out.drop_broken(),
            None => {}
        }
    }

    /// Takes a section's header, followed by a whole datagram.
    fn deliver(&self, pid: u16, bytes: &[u8], is_doubtful: bool, out: &mut Collector) {
        let (header, data) = bytes.split_at(HEADER_BYTES);
        let typed = data.strip_prefix(&LLC_SNAP).and_then(<[u8]>::split_first_chunk);
        let (protocol_type, data) = match (header[FLAGS] & (SCRAMBLED | HAS_LLC_SNAP), typed) {
            (0, _) => (None, data),
            (HAS_LLC_SNAP, Some((kind, data))) => (Some(u16::from_be_bytes(*kind)), data),
            _ => return out.summary.other_pdus += 1,
        };
        let (stream_id, label) = (self.stream_id, &MAC_ADDRESS.map(|at| header[at]));
        out.deliver(Pdu { protocol_type, data, stream_id, label, pid: Some(pid), is_doubtful });
    }
}

/// The first section, if it is whole, and what follows it.
fn split_section(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.split_at_checked(stated_length(bytes, 1)?)
}

/// The payload of a packet that may hold sections, parted at its pointer.
struct TsPayload<'a> {
    pid: u16,
    counter: u8,
    /// More of a section from an earlier packet.
    tail: &'a [u8],
    /// The sections that begin in this one.
    sections: &'a [u8],
}

impl<'a> TsPayload<'a> {
    fn of(packet: &'a [u8; PACKET_BYTES]) -> Option<Self> {
        const PES_START: [u8; 3] = [0, 0, 1];
        let [_, high, low, control, rest @ ..] = packet;
        let (is_damaged, has_start) = (high & 0x80 != 0, high & 0x40 != 0);
        // The scrambling control, and then the adaptation field control.
        let payload = match control >> 4 {
            0b0001 if !is_damaged => &rest[..],
            0b0011 if !is_damaged => rest.get(1 + usize::from(rest[0])..)?,
            _ => return None,
        };
        let (tail, sections) = match payload.split_first()? {
            _ if !has_start => (payload, &[][..]),
            _ if payload.starts_with(&PES_START) => return None,
            (&pointer, rest) => rest.split_at_checked(pointer.into())?,
        };
        let pid = u16::from_be_bytes([high & 0x1F, *low]);
        Some(Self { pid, counter: control & 0x0F, tail, sections })
    }
}
