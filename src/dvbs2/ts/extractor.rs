//! From BBFRAMEs to transport stream packets.

use std::collections::BTreeSet;

use super::{PACKET_BYTES, SYNC_BYTE};
use crate::dvbs2::bbframe::{BbHeader, BbHeaderError, HEADER_BYTES, StreamKind, crc8};

/// The transport error indicator, in a packet's second byte.
const ERROR_INDICATOR: u8 = 0x80;

const NULL_PACKET: [u8; PACKET_BYTES] = {
    let mut packet = [0xFF; PACKET_BYTES];
    (packet[0], packet[1], packet[3]) = (SYNC_BYTE, 0x1F, 0x10);
    packet
};

/// Why a BBFRAME gave no packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Skipped {
    #[error("the frame carries a generic stream, not a transport stream")]
    Generic,
    #[error("the frame belongs to another input stream")]
    OtherStream,
    #[error(transparent)]
    Header(#[from] BbHeaderError),
    #[error("the BBHEADER's packet length, {0} bits, does not fit a transport stream")]
    PacketLength(u16),
    #[error("the BBHEADER's DFL or SYNCD does not put packets on whole bytes of the data field")]
    Alignment,
}

/// What an extractor has seen so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TsStats {
    /// Packets written, reinserted null packets included.
    pub(crate) packets: u64,
    /// Packets that failed their CRC, written with the error indicator set.
    pub(crate) crc_errors: u64,
    pub(crate) reinserted_nulls: u64,
    /// Packets dropped because their end never came.
    pub(crate) broken_packets: u64,
    /// The identifiers of all transport streams seen in a signal that carries several.
    pub(crate) stream_ids: BTreeSet<u8>,
}

/// Which packets a frame holds, and what follows each.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Layout {
    stream_id: Option<u8>,
    issy_bytes: usize,
    counts_nulls: bool,
}

impl Layout {
    fn packet_bytes(self) -> usize {
        PACKET_BYTES + self.issy_bytes + usize::from(self.counts_nulls)
    }
}

/// Rebuilds one transport stream from the BBFRAMEs of a signal, which must come in order.
///
/// One frame gives at most 40 packets, each after at most 255 null packets: under 2 MB.
pub(crate) struct TsExtractor {
    wanted: Option<u8>,
    first_seen: Option<u8>,
    layout: Layout,
    /// The latest packet as it was on the air. Even when whole it waits for its CRC, which is the
    /// first byte of the next. Empty until a packet's start has been found.
    pending: Vec<u8>,
    stats: TsStats,
}

impl TsExtractor {
    /// Extracts the stream with this identifier (ISI), or else the first transport stream seen.
    pub(crate) fn new(stream_id: Option<u8>) -> Self {
        Self {
            wanted: stream_id,
            first_seen: None,
            layout: Layout::default(),
            pending: Vec::new(),
            stats: TsStats::default(),
        }
    }

    pub(crate) fn stats(&self) -> &TsStats {
        &self.stats
    }

    /// Takes a descrambled BBFRAME, and appends to `out` the packets that it completes.
    /// The stream goes on after an error, and `out` may have grown even then.
    pub(crate) fn push(&mut self, bbframe: &[u8], out: &mut Vec<u8>) -> Result<(), Skipped> {
        let outcome = self.extract(bbframe, out);
        if !matches!(outcome, Ok(()) | Err(Skipped::Generic | Skipped::OtherStream)) {
            self.flush(out);
        }
        outcome
    }

    /// Call this wherever a frame was lost or did not decode, and at the end of the input. It
    /// writes a whole packet that was waiting for its CRC and drops a partial one, so that no
    /// packet is ever made from both sides of a gap.
    pub(crate) fn flush(&mut self, out: &mut Vec<u8>) {
        if self.pending.len() == self.layout.packet_bytes() {
            self.write_pending(true, out);
        } else if !self.pending.is_empty() {
            self.stats.broken_packets += 1;
            self.pending.clear();
        }
    }

    fn extract(&mut self, bbframe: &[u8], out: &mut Vec<u8>) -> Result<(), Skipped> {
        let header = BbHeader::parse(bbframe)?;
        self.select(&header)?;
        if header.data_bits == 0 {
            return Ok(());
        }
        if (header.data_bits | header.first_packet_bit.unwrap_or(0)) % 8 != 0 {
            return Err(Skipped::Alignment);
        }
        let data = &bbframe[HEADER_BYTES..][..usize::from(header.data_bits / 8)];
        let first_start = header.first_packet_bit.map_or(data.len(), |bit| usize::from(bit / 8));
        let first_start = first_start.min(data.len());
        let layout = self.layout_of(&header, &data[first_start..])?;
        if first_start > layout.packet_bytes() {
            return Err(Skipped::Alignment);
        }

        let missing = layout.packet_bytes().saturating_sub(self.pending.len());
        let continues = !self.pending.is_empty()
            && layout == self.layout
            && first_start == missing.min(data.len());
        if continues {
            self.append(data, out);
        } else {
            self.flush(out);
            self.layout = layout;
            self.append(&data[first_start..], out);
        }
        Ok(())
    }

    fn select(&mut self, header: &BbHeader) -> Result<(), Skipped> {
        if header.kind != StreamKind::Transport {
            return Err(Skipped::Generic);
        }
        self.stats.stream_ids.extend(header.stream_id);
        let selected = match (self.wanted, header.stream_id) {
            (Some(wanted), id) => id == Some(wanted),
            (None, Some(id)) => *self.first_seen.get_or_insert(id) == id,
            (None, None) => true,
        };
        if selected { Ok(()) } else { Err(Skipped::OtherStream) }
    }

    /// UPL should count the ISSY field and the count of null packets. Where it is a bare 188
    /// bytes, the first bits of an ISSY field in `packets` tell its length.
    fn layout_of(&self, header: &BbHeader, packets: &[u8]) -> Result<Layout, Skipped> {
        let layout = |issy_bytes| Layout {
            stream_id: header.stream_id,
            issy_bytes,
            counts_nulls: header.null_packet_deletion,
        };
        let announced = usize::from(header.packet_bits);
        let issy_lengths: &[usize] = if header.issy { &[2, 3] } else { &[0] };
        let mut candidates = issy_lengths.iter().map(|&bytes| layout(bytes));
        match candidates.find(|layout| layout.packet_bytes() * 8 == announced) {
            Some(layout) => Ok(layout),
            None if announced != PACKET_BYTES * 8 => Err(Skipped::PacketLength(header.packet_bits)),
            None if !header.issy => Ok(layout(0)),
            // Table D.1: 0 begins a short clock reference, 10 a long one, 11 a buffer report.
            None => Ok(layout(match packets.get(PACKET_BYTES).map(|byte| byte >> 6) {
                Some(0b00 | 0b01) => 2,
                Some(0b10) => 3,
                _ => self.layout.issy_bytes.max(2),
            })),
        }
    }

    fn append(&mut self, mut data: &[u8], out: &mut Vec<u8>) {
        let packet_bytes = self.layout.packet_bytes();
        while let Some(&next) = data.first() {
            if self.pending.len() == packet_bytes {
                self.write_pending(crc8(&self.pending[1..]) == next, out);
            }
            let (part, rest) = data.split_at(data.len().min(packet_bytes - self.pending.len()));
            self.pending.extend_from_slice(part);
            data = rest;
        }
    }

    fn write_pending(&mut self, intact: bool, out: &mut Vec<u8>) {
        // The count of a damaged packet cannot be trusted.
        let counted = intact && self.layout.counts_nulls;
        let nulls = if counted { self.pending[self.pending.len() - 1] } else { 0 };
        for _ in 0..nulls {
            out.extend_from_slice(&NULL_PACKET);
        }
        self.pending[0] = SYNC_BYTE;
        if !intact {
            self.pending[1] |= ERROR_INDICATOR;
            self.stats.crc_errors += 1;
        }
        out.extend_from_slice(&self.pending[..PACKET_BYTES]);
        self.pending.clear();
        self.stats.packets += u64::from(nulls) + 1;
        self.stats.reinserted_nulls += u64::from(nulls);
    }
}
