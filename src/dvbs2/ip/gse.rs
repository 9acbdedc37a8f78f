//! Generic stream encapsulation (ETSI TS 102 606-1), and its high-efficiency mode (EN 302 307-2).
//!
//! A data field holds whole GSE packets, each a PDU or a fragment of one, and only a fragmented
//! PDU has a CRC. In high-efficiency mode the packets also run on across frames, as SYNCD shows.
//!
//! The dvb-gse crate reads the headers. Its defragmenter cannot be told of a loss, does not count
//! what it drops, and keeps a frame for every fragment, so the fragments are joined here. The
//! tests compare the two.

use dvb_gse::gseheader::{GSEHeader, Label};

use super::collector::{Collector, Pdu};
use super::partials::{Partial, PartialSlot};
use super::{CRC_BYTES, crc32, stated_length};

/// The flags, the length and the fragment ID. The CRC covers all that follows them.
const UNCHECKED_BYTES: usize = 3;
/// The unchecked bytes, the total length and the CRC: all that the total length does not count.
const UNCOUNTED_BYTES: usize = UNCHECKED_BYTES + 2 + CRC_BYTES;
const MAX_JOINED_BYTES: usize = UNCOUNTED_BYTES + u16::MAX as usize;

/// The SYNC of a data field that ends in a CRC-32. The CRC is passed over, as Wireshark passes it
/// over: BCH has vouched for the frame already.
const SYNC_WITH_CRC: u8 = 1;

/// Reads one frame's data field.
pub(super) struct GseReader<'a> {
    stream_id: Option<u8>,
    /// The latest label, which a packet may re-use.
    label: Label,
    out: &'a mut Collector,
}

impl<'a> GseReader<'a> {
    pub(super) fn new(stream_id: Option<u8>, out: &'a mut Collector) -> Self {
        Self { stream_id, label: Label::broadcast(), out }
    }

    /// `sync` is the BBHEADER's SYNC byte.
    pub(super) fn read(mut self, field: &[u8], sync: u8) {
        let trailer_bytes = if sync == SYNC_WITH_CRC { CRC_BYTES } else { 0 };
        if !self.whole_packets(field, trailer_bytes).is_empty() {
            self.out.drop_broken();
        }
    }

    /// In high-efficiency mode. The `first` packet to begin in this field does so at that byte.
    pub(super) fn read_sliced(mut self, field: &[u8], first: Option<usize>) {
        let key = (self.stream_id, PartialSlot::Sliced);
        let (tail, packets) = field.split_at(first.unwrap_or(usize::MAX).min(field.len()));
        match self.out.partials.take(key) {
            // What a signal of one stream loses is that stream's.
            Some(sliced) if sliced.spans_gap && self.stream_id.is_none() => self.out.drop_broken(),
            Some(mut sliced) => {
                sliced.bytes.extend_from_slice(tail);
                let length = stated_length(&sliced.bytes, 0).unwrap_or(usize::MAX);
                if length == sliced.bytes.len() {
                    self.label = sliced.label;
                    self.packet(&sliced.bytes, sliced.spans_gap);
                } else if length > sliced.bytes.len() && first.is_none() {
                    self.out.keep(key, sliced);
                } else {
                    self.out.drop_broken();
                }
            }
            None if !tail.is_empty() && first.is_some() => self.out.drop_broken(),
            None => {}
        }
        let rest = self.whole_packets(packets, 0);
        if !rest.is_empty() {
            self.out.keep(key, Partial { label: self.label, ..Partial::new(rest) });
        }
    }

    /// Reads up to the padding, a trailer of exactly `trailer_bytes` or the end, and returns the
    /// start of a packet that is cut there.
    fn whole_packets<'b>(&mut self, mut bytes: &'b [u8], trailer_bytes: usize) -> &'b [u8] {
        // Padding begins with four zero bits.
        while bytes.len() != trailer_bytes && bytes.first().is_some_and(|flags| flags >> 4 != 0) {
            let split = stated_length(bytes, 0).and_then(|length| bytes.split_at_checked(length));
            let Some((packet, rest)) = split else { return bytes };
            self.packet(packet, false);
            bytes = rest;
        }
        &[]
    }

    fn packet(&mut self, packet: &[u8], spans_gap: bool) {
        let Some(header) = GSEHeader::from_slice(packet, Some(&self.label)) else {
            return self.out.drop_broken();
        };
        if let Some(label) = header.label() {
            self.label = label.clone();
        }
        let data = &packet[header.len()..];
        let Some(id) = header.fragment_id() else { return self.deliver(&header, data, spans_gap) };
        let key = (self.stream_id, PartialSlot::Fragments(id));
        if header.start() {
            let label = self.label.clone();
            return self.out.keep(key, Partial { label, spans_gap, ..Partial::new(packet) });
        }
        let fits = |joined: &Partial| joined.bytes.len() + data.len() <= MAX_JOINED_BYTES;
        match self.out.partials.take(key).filter(fits) {
            Some(mut joined) => {
                joined.bytes.extend_from_slice(data);
                if header.end() { self.finish(&joined) } else { self.out.keep(key, joined) }
            }
            // A PDU that has lost its start is counted once, at its end.
            None if header.end() => self.out.drop_broken(),
            None => {}
        }
    }

    /// Takes a first fragment with its header, followed by the data of the others.
    fn finish(&mut self, joined: &Partial) {
        let Partial { bytes, label, spans_gap } = joined;
        let header = GSEHeader::from_slice(bytes, Some(label)).expect("it was read before");
        match bytes.get(header.len()..bytes.len() - CRC_BYTES) {
            // Some modulators miscount the total length, so the CRC alone decides.
            Some(data) if crc32(&bytes[UNCHECKED_BYTES..]) == 0 => {
                self.deliver(&header, data, false);
            }
            _ => {
                let stated = UNCOUNTED_BYTES + header.total_length().map_or(0, usize::from);
                self.out.drop_failed(*spans_gap || stated != bytes.len());
            }
        }
    }

    fn deliver(&mut self, header: &GSEHeader, data: &[u8], is_doubtful: bool) {
        let (protocol_type, stream_id) = (header.protocol_type(), self.stream_id);
        let label = header.label().map_or(&[][..], Label::as_slice);
        self.out.deliver(Pdu { protocol_type, data, stream_id, label, pid: None, is_doubtful });
    }
}
