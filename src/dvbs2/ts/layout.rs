//! What follows each packet on the air, and what a BBHEADER leaves open about it.

use super::PACKET_BYTES;
use crate::dvbs2::bbframe::{BbHeader, crc8};

/// The fields round the 187 bytes that follow a packet's sync byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PacketLayout {
    /// All but high-efficiency mode have a CRC-8 in the place of the sync byte.
    pub(super) has_crc: bool,
    issy_bytes: usize,
    pub(super) counts_nulls: bool,
}

impl PacketLayout {
    /// The length of a packet with its fields.
    pub(super) fn bytes(self) -> usize {
        let fields = usize::from(self.has_crc) + self.issy_bytes + usize::from(self.counts_nulls);
        PACKET_BYTES - 1 + fields
    }

    /// A packet, or the start of one, from the byte after the sync byte.
    pub(super) fn body(self, packet: &[u8]) -> &[u8] {
        packet.get(usize::from(self.has_crc)..).unwrap_or_default()
    }

    /// How many null packets were deleted before this whole one.
    pub(super) fn deleted_nulls(self, packet: &[u8]) -> u8 {
        if self.counts_nulls { packet[self.bytes() - 1] } else { 0 }
    }

    /// Whether a whole packet's ISSY field says that it has the other length. In table D.1, 0
    /// begins a short clock reference, 10 a long one, and 11 a buffer report of either length.
    pub(super) fn contradicts_issy(self, packet: &[u8]) -> bool {
        match self.issy_bytes {
            2 => packet[PACKET_BYTES] >> 6 == 0b10,
            3 => packet[PACKET_BYTES] >> 7 == 0,
            _ => false,
        }
    }

    /// Whether `data` begins with three packets that pass their CRCs, which is chance once in 2^24.
    pub(super) fn is_shown_by(self, data: &[u8]) -> bool {
        let passes = |packet: &&[u8]| crc8(&packet[1..self.bytes()]) == packet[self.bytes()];
        data.windows(self.bytes() + 1).step_by(self.bytes()).take(3).filter(passes).count() == 3
    }
}

/// What a BBHEADER says of its packets. None runs on into a frame that says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Announcement {
    pub(super) stream_id: Option<u8>,
    high_efficiency: bool,
    issy: bool,
    null_packet_deletion: bool,
    packet_bits: u16,
}

impl Announcement {
    pub(super) fn of(header: &BbHeader) -> Self {
        let BbHeader { stream_id, high_efficiency, null_packet_deletion, .. } = *header;
        let (issy, packet_bits) = match high_efficiency {
            true => (false, 8 * (PACKET_BYTES as u16 - 1 + u16::from(null_packet_deletion))),
            false => (header.issy, header.packet_bits),
        };
        Self { stream_id, high_efficiency, issy, null_packet_deletion, packet_bits }
    }

    /// The layouts that it allows, with those that keep to its flags first.
    ///
    /// UPL should count the fields, and then it leaves one. But some transmitters write a bare
    /// 188 bytes there, and some set a flag and send no field.
    pub(super) fn layouts(self) -> impl Iterator<Item = PacketLayout> + Clone {
        const ALL: [(usize, bool); 6] =
            [(2, true), (3, true), (2, false), (3, false), (0, true), (0, false)];
        let bits = usize::from(self.packet_bits);
        let has_crc = !self.high_efficiency;
        let is_bare = has_crc && bits == PACKET_BYTES * 8;
        ALL.into_iter()
            .map(move |(issy_bytes, counts_nulls)| PacketLayout {
                has_crc,
                issy_bytes,
                counts_nulls,
            })
            .filter(move |layout| self.issy || layout.issy_bytes == 0)
            .filter(move |layout| self.null_packet_deletion || !layout.counts_nulls)
            .filter(move |layout| is_bare || layout.bytes() * 8 == bits)
            .take(if is_bare { ALL.len() } else { 1 })
    }
}
