//! From BBFRAMEs to transport stream packets: choosing the stream, and the layout of its packets.

use std::cmp::Reverse;

use super::gap::MissingFrame;
use super::layout::Announcement;
use super::reassembler::{DataField, Leniency, Reassembler};
use super::{PACKET_BYTES, TsStats};
use crate::dvbs2::bbframe::{BbHeader, BbHeaderError, HEADER_BYTES, MAX_BYTES, StreamKind};
use crate::dvbs2::{Pls, PlsKind};

/// The lead in score that settles the layout. Chance gives a wrong one each point once in 256.
const DECISIVE_LEAD: i64 = 3;

/// The packets that are held back while the layout is open: over three of the longest frames, so
/// that SYNCD alone can settle it where the CRCs are all wrong.
const MAX_HELD_PACKETS: u64 = 128;

/// Null packets count towards that only once this many others are in. In a wrong layout their
/// count is any byte, which must not force a choice before there is evidence.
const MIN_SENT_PACKETS: u64 = 6;

/// Why a BBFRAME gave no packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SkippedBbframe {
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

/// Rebuilds one transport stream from the BBFRAMEs of a signal, which must come in order.
pub(crate) struct TsExtractor {
    wanted: Option<u8>,
    first_seen: Option<u8>,
    leniency: Leniency,
    announcement: Option<Announcement>,
    /// One for each layout that is still possible. Packets come out once only one is left.
    candidates: Vec<Reassembler>,
    stats: TsStats,
}

impl TsExtractor {
    /// The most that one call appends, about 2.2 MB: the packets that were held back and a
    /// frame's, with 255 null packets before each.
    pub(crate) const MAX_OUTPUT_BYTES: usize =
        (MIN_SENT_PACKETS as usize + MAX_BYTES / PACKET_BYTES + 2) * 256 * PACKET_BYTES;

    /// Extracts the stream with this identifier (ISI), or else the first transport stream seen.
    pub(crate) fn new(stream_id: Option<u8>) -> Self {
        Self {
            wanted: stream_id,
            first_seen: None,
            leniency: Leniency::default(),
            announcement: None,
            candidates: Vec::new(),
            stats: TsStats::default(),
        }
    }

    /// Leaves the packets that fail their CRC unmarked. They are still counted.
    pub(crate) fn ignore_crc(mut self, ignore: bool) -> Self {
        self.leniency.ignore_crc = ignore;
        self
    }

    /// Does not put back the null packets that the transmitter deleted.
    pub(crate) fn without_deleted_nulls(mut self) -> Self {
        self.leniency.omit_deleted_nulls = true;
        self
    }

    /// The memory that it holds between calls.
    pub(crate) fn memory_bytes(&self) -> usize {
        self.candidates.iter().map(Reassembler::memory_bytes).sum()
    }

    pub(crate) fn stats(&self) -> &TsStats {
        &self.stats
    }

    /// The most that the next call can append, given its BBFRAME if it has one.
    pub(crate) fn most_output_bytes(&self, bbframe: &[u8]) -> usize {
        let is_announced = BbHeader::parse(bbframe).is_ok_and(|new| new.null_packet_deletion);
        let is_held = self.candidates.iter().any(|candidate| candidate.layout.counts_nulls);
        if (is_announced || is_held) && !self.leniency.omit_deleted_nulls {
            return Self::MAX_OUTPUT_BYTES;
        }
        let held = self.candidates.iter().map(|candidate| candidate.held().packets).max();
        (held.unwrap_or(0) as usize + 2 + bbframe.len().div_ceil(PACKET_BYTES - 1)) * PACKET_BYTES
    }

    /// Takes a descrambled BBFRAME, and appends to `out` the packets that it completes.
    /// The stream goes on after an error, and `out` may have grown even then.
    pub(crate) fn push(&mut self, bbframe: &[u8], out: &mut Vec<u8>) -> Result<(), SkippedBbframe> {
        let outcome = self.extract(bbframe, out);
        match outcome {
            Ok(()) | Err(SkippedBbframe::Generic | SkippedBbframe::OtherStream) => {}
            Err(SkippedBbframe::Header(_)) => self.lose(MissingFrame::Frame(bbframe.len()), out),
            Err(SkippedBbframe::PacketLength(_) | SkippedBbframe::Alignment) => self.flush(out),
        }
        outcome
    }

    /// Call this with the header of each frame that failed or is unsupported, and with `None`
    /// wherever samples were lost or a header is not known. Another stream's frame costs no
    /// packet, and none is made from both sides of a frame of this one.
    pub(crate) fn gap(&mut self, frame: Option<Pls>, out: &mut Vec<u8>) {
        match frame.map(Pls::kind) {
            Some(PlsKind::Dummy) => {}
            Some(PlsKind::Data(mode)) => self.lose(MissingFrame::Frame(mode.kbch() / 8), out),
            Some(PlsKind::Unsupported) => self.lose(MissingFrame::UnsupportedFrame, out),
            None => self.lose(MissingFrame::Unknown, out),
        }
    }

    /// Call this at the end of the input. It writes every whole packet, and drops a partial one.
    pub(crate) fn flush(&mut self, out: &mut Vec<u8>) {
        self.candidates.iter_mut().for_each(Reassembler::flush);
        if self.candidates.len() > 1 {
            // This choice is forced, so it does not bind what may follow.
            self.announcement = None;
            self.keep_best();
        }
        self.deliver(out);
    }

    fn lose(&mut self, loss: MissingFrame, out: &mut Vec<u8>) {
        let has_others = self.announcement.is_some_and(|stream| stream.stream_id.is_some());
        for candidate in &mut self.candidates {
            if has_others { candidate.gap(loss) } else { candidate.flush() }
        }
        self.deliver(out);
    }

    fn extract(&mut self, bbframe: &[u8], out: &mut Vec<u8>) -> Result<(), SkippedBbframe> {
        let header = BbHeader::parse(bbframe)?;
        self.select(&header)?;
        if header.data_bits == 0 {
            return Ok(());
        }
        let (announcement, field) = (Announcement::of(&header), data_field(&header, bbframe)?);
        let longest = announcement.layouts().map(|layout| layout.bytes()).max();
        if field.tail.len() > longest.ok_or(SkippedBbframe::PacketLength(header.packet_bits))? {
            return Err(SkippedBbframe::Alignment);
        }
        if self.announcement != Some(announcement) || self.layout_changed(announcement, field) {
            self.flush(out);
            self.announcement = Some(announcement);
            let candidate = |layout| Reassembler::new(layout, self.leniency);
            self.candidates = announcement.layouts().map(candidate).collect();
        }
        self.candidates.iter_mut().for_each(|candidate| candidate.push(field));
        self.deliver(out);
        Ok(())
    }

    fn select(&mut self, header: &BbHeader) -> Result<(), SkippedBbframe> {
        if header.kind != StreamKind::Transport {
            self.stats.generic_frames += 1;
            return Err(SkippedBbframe::Generic);
        }
        self.stats.stream_ids.extend(header.stream_id);
        let selected = match (self.wanted, header.stream_id) {
            (Some(wanted), id) => id == Some(wanted),
            (None, Some(id)) => *self.first_seen.get_or_insert(id) == id,
            (None, None) => true,
        };
        if selected { Ok(()) } else { Err(SkippedBbframe::OtherStream) }
    }

    /// Whether the frame plainly has a layout other than the settled one, under the same header.
    fn layout_changed(&self, announcement: Announcement, field: DataField) -> bool {
        let [settled] = &self.candidates[..] else { return false };
        let mut others = announcement.layouts().filter(|&layout| layout != settled.layout);
        others.any(|layout| layout.is_shown_by(field.packets))
            && !settled.layout.is_shown_by(field.packets)
    }

    /// Settles the layout if it can or must, and then hands on the packets.
    fn deliver(&mut self, out: &mut Vec<u8>) {
        let best = self.candidates.iter().map(Reassembler::score).max().unwrap_or(0);
        let rivals = self.candidates.iter().filter(|c| c.score() > best - DECISIVE_LEAD);
        let is_full = |held: &TsStats| {
            held.packets > MAX_HELD_PACKETS
                && held.packets - held.reinserted_nulls > MIN_SENT_PACKETS
        };
        if rivals.count() == 1 || self.candidates.iter().map(Reassembler::held).any(is_full) {
            self.keep_best();
        }
        if let [settled] = &mut self.candidates[..] {
            settled.take(out, &mut self.stats);
        }
    }

    /// Among equal scores the first is kept, which is the closest to the header's flags.
    fn keep_best(&mut self) {
        self.candidates.sort_by_key(|candidate| Reverse(candidate.score()));
        self.candidates.truncate(1);
    }
}

fn data_field<'a>(header: &BbHeader, bbframe: &'a [u8]) -> Result<DataField<'a>, SkippedBbframe> {
    if !(header.data_bits | header.first_packet_bit.unwrap_or(0)).is_multiple_of(8) {
        return Err(SkippedBbframe::Alignment);
    }
    let data = &bbframe[HEADER_BYTES..][..usize::from(header.data_bits / 8)];
    let first_start = header.first_packet_bit.map_or(data.len(), |bit| usize::from(bit / 8));
    let (tail, packets) = data.split_at(first_start.min(data.len()));
    Ok(DataField { frame_bytes: bbframe.len(), tail, packets })
}
