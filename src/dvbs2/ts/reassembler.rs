//! From one stream's data fields to its packets, in one layout.

use super::gap::{Gap, MissingFrame};
use super::layout::PacketLayout;
use super::stats::TsStats;
use super::{PACKET_BYTES, SYNC_BYTE};
use crate::dvbs2::bbframe::crc8;

/// The transport error indicator, in a packet's second byte.
const ERROR_INDICATOR: u8 = 0x80;

const NULL_PACKET: [u8; PACKET_BYTES] = {
    let mut packet = [0xFF; PACKET_BYTES];
    (packet[0], packet[1], packet[3]) = (SYNC_BYTE, 0x1F, 0x10);
    packet
};

/// The data field of a BBFRAME, parted at SYNCD.
#[derive(Clone, Copy)]
pub(super) struct DataField<'a> {
    /// The size of the whole BBFRAME.
    pub(super) frame_bytes: usize,
    /// The rest of a packet from an earlier frame.
    pub(super) tail: &'a [u8],
    /// The packets that begin in this one.
    pub(super) packets: &'a [u8],
}

/// What to do otherwise than the standard says.
#[derive(Clone, Copy, Default)]
pub(super) struct Leniency {
    pub(super) ignore_crc: bool,
    pub(super) omit_deleted_nulls: bool,
}

/// Holds the packets that it makes, and their counts, until they are taken.
pub(super) struct Reassembler {
    pub(super) layout: PacketLayout,
    leniency: Leniency,
    /// The latest packet as it was on the air. Even when whole it waits for its CRC, which is the
    /// first byte of the next. Empty until a packet's start has been found.
    pending: Vec<u8>,
    /// The packet was joined across a gap, so it is dropped unless its CRC holds.
    spans_gap: bool,
    gap: Gap,
    packets: Vec<u8>,
    stats: TsStats,
    score: i64,
}

impl Reassembler {
    pub(super) fn new(layout: PacketLayout, leniency: Leniency) -> Self {
        Self {
            layout,
            leniency,
            pending: Vec::new(),
            spans_gap: false,
            gap: Gap::new(layout),
            packets: Vec::new(),
            stats: TsStats::default(),
            score: 0,
        }
    }

    /// How well the layout has fitted: the CRCs that held, less the SYNCDs and ISSY fields that
    /// disagreed with it.
    pub(super) fn score(&self) -> i64 {
        self.score
    }

    /// The counts of what has not been taken.
    pub(super) fn held(&self) -> &TsStats {
        &self.stats
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of::<Self>() + self.pending.capacity() + self.packets.capacity()
    }

    pub(super) fn take(&mut self, out: &mut Vec<u8>, stats: &mut TsStats) {
        out.append(&mut self.packets);
        stats.add_packets(&std::mem::take(&mut self.stats));
    }

    pub(super) fn push(&mut self, field: DataField) {
        let DataField { frame_bytes, tail, packets } = field;
        let missing = self.layout.bytes() - self.pending.len();
        let fits = tail.len() == missing || (packets.is_empty() && tail.len() < missing);
        let is_allowed = || !self.gap.is_open() || self.gap.allows_join(&self.pending, packets);
        if !self.pending.is_empty() && fits && is_allowed() {
            self.spans_gap |= self.gap.is_open() && self.layout.has_crc;
            self.append(tail);
        } else {
            self.score -= i64::from(!self.pending.is_empty() && !fits);
            self.flush();
        }
        self.gap.close(frame_bytes, tail.len() + packets.len());
        self.append(packets);
    }

    /// Notes a loss that may have been another stream's.
    pub(super) fn gap(&mut self, loss: MissingFrame) {
        if self.is_whole() && !self.spans_gap {
            self.flush();
        }
        self.gap.widen(loss);
    }

    /// Writes a whole packet that was waiting for its CRC, and drops a partial one.
    pub(super) fn flush(&mut self) {
        if !self.pending.is_empty() {
            self.finish_packet(None);
        }
    }

    fn is_whole(&self) -> bool {
        self.pending.len() == self.layout.bytes()
    }

    fn append(&mut self, mut data: &[u8]) {
        while let Some(&next) = data.first() {
            if self.is_whole() {
                self.finish_packet(Some(crc8(&self.pending[1..]) == next));
            }
            let missing = self.layout.bytes() - self.pending.len();
            let (part, rest) = data.split_at(data.len().min(missing));
            self.pending.extend_from_slice(part);
            if self.is_whole() && !self.layout.has_crc {
                self.finish_packet(None);
            }
            data = rest;
        }
    }

    fn finish_packet(&mut self, crc_holds: Option<bool>) {
        let (passed, failed) = (crc_holds == Some(true), crc_holds == Some(false));
        if self.is_whole() && (passed || !self.spans_gap) {
            self.stats.crc_passes += u64::from(passed);
            self.stats.crc_errors += u64::from(failed);
            self.score += i64::from(passed && !self.layout.contradicts_issy(&self.pending));
            self.write_pending(failed && !self.leniency.ignore_crc);
        } else {
            self.stats.broken_packets += 1;
        }
        self.pending.clear();
        self.spans_gap = false;
    }

    fn write_pending(&mut self, is_damaged: bool) {
        // The count of a damaged packet cannot be trusted.
        let omits_nulls = is_damaged || self.leniency.omit_deleted_nulls;
        let nulls = if omits_nulls { 0 } else { self.layout.deleted_nulls(&self.pending) };
        for _ in 0..nulls {
            self.packets.extend_from_slice(&NULL_PACKET);
        }
        let body = &self.layout.body(&self.pending)[..PACKET_BYTES - 1];
        self.packets.extend([SYNC_BYTE, body[0] | if is_damaged { ERROR_INDICATOR } else { 0 }]);
        self.packets.extend_from_slice(&body[1..]);
        self.stats.packets += u64::from(nulls) + 1;
        self.stats.reinserted_nulls += u64::from(nulls);
    }
}
