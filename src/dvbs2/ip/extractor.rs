//! From BBFRAMEs to IP packets: giving each frame to the reader of its stream.

use std::collections::BTreeMap;
use std::mem;

use super::collector::Collector;
use super::gse::GseReader;
use super::mpe::MpeReader;
use super::output::{IpPacket, IpSummary};
use crate::dvbs2::bbframe::{BbHeader, HEADER_BYTES, StreamKind};
use crate::dvbs2::{Pls, PlsKind, TsExtractor};

/// Each holds packets of its own, so their number bounds the memory.
const MAX_TRANSPORT_STREAMS: usize = 16;

/// The fewest bytes that can complete a packet: a last GSE fragment that holds one of its CRC.
const MIN_ENDING_BYTES: usize = 4;
/// The most that a packet's label and other fields add to it in an answer.
const PACKET_OVERHEAD_BYTES: usize = 24;

/// Takes the IP packets from the BBFRAMEs of a signal, which must come in order.
pub(crate) struct IpExtractor {
    wanted: Option<u8>,
    transports: BTreeMap<Option<u8>, Transport>,
    out: Collector,
}

struct Transport {
    extractor: TsExtractor,
    mpe: MpeReader,
}

impl IpExtractor {
    /// Reads the stream with this identifier (ISI), or else all streams.
    pub(crate) fn new(stream_id: Option<u8>) -> Self {
        Self { wanted: stream_id, transports: BTreeMap::new(), out: Collector::default() }
    }

    pub(crate) fn summary(&self) -> &IpSummary {
        &self.out.summary
    }

    /// The packets that have been completed since the last call.
    pub(crate) fn take(&mut self) -> Vec<IpPacket> {
        mem::take(&mut self.out.packets)
    }

    /// The memory that reassembly holds.
    pub(crate) fn memory_bytes(&self) -> usize {
        let transports = self.transports.values();
        let held = transports.map(|ts| ts.extractor.memory_bytes() + ts.mpe.memory_bytes());
        self.out.partials.memory_bytes() + held.sum::<usize>()
    }

    /// The most that the packets of the next call can take, given its BBFRAME if it has one.
    pub(crate) fn most_output_bytes(&self, bbframe: &[u8]) -> usize {
        let held = self.transports.values().map(|ts| ts.extractor.most_output_bytes(&[]));
        let fresh = bbframe.len() + held.sum::<usize>();
        let overhead = fresh.div_ceil(MIN_ENDING_BYTES) * PACKET_OVERHEAD_BYTES;
        self.out.partials.memory_bytes() + fresh + overhead
    }

    /// Takes a descrambled BBFRAME.
    pub(crate) fn push(&mut self, bbframe: &[u8]) {
        let Ok(header) = BbHeader::parse(bbframe) else {
            self.out.summary.unread_frames += 1;
            self.out.partials.gap();
            return self.each_transport(|extractor, packets| _ = extractor.push(bbframe, packets));
        };
        let (stream_id, seen) = (header.stream_id, &mut self.out.summary.stream_ids);
        if let Some(id) = stream_id
            && let Err(place) = seen.binary_search(&id)
        {
            seen.insert(place, id);
        }
        if self.wanted.is_some() && self.wanted != stream_id {
            return;
        }
        match header.kind {
            StreamKind::Transport => match self.push_transport(stream_id, bbframe) {
                true => self.out.summary.transport_frames += 1,
                false => self.out.summary.unread_frames += 1,
            },
            StreamKind::GenericPacketized if header.packet_bits > 0 => {
                self.out.summary.unread_frames += 1;
            }
            _ => self.push_gse(&header, bbframe),
        }
    }

    /// Call this as [`TsExtractor::gap`] is called.
    pub(crate) fn gap(&mut self, frame: Option<Pls>) {
        self.each_transport(|extractor, packets| extractor.gap(frame, packets));
        if !matches!(frame.map(Pls::kind), Some(PlsKind::Dummy)) {
            self.out.partials.gap();
        }
    }

    /// Call this at the end of the input. What still waits for its end is counted as broken.
    pub(crate) fn flush(&mut self) {
        self.each_transport(TsExtractor::flush);
        self.out.summary.broken_packets += mem::take(&mut self.out.partials).len() as u64;
    }

    fn push_gse(&mut self, header: &BbHeader, bbframe: &[u8]) {
        let field = &bbframe[HEADER_BYTES..][..usize::from(header.data_bits / 8)];
        self.out.summary.gse_frames += 1;
        let reader = GseReader::new(header.stream_id, &mut self.out);
        match header.kind {
            _ if field.is_empty() => {}
            StreamKind::GseHighEfficiency => {
                reader.read_sliced(field, header.first_packet_bit.map(|bit| usize::from(bit / 8)));
            }
            _ => reader.read(field, header.sync_byte),
        }
    }

    /// Returns whether the frame could be read.
    fn push_transport(&mut self, stream_id: Option<u8>, bbframe: &[u8]) -> bool {
        if self.transports.len() == MAX_TRANSPORT_STREAMS
            && !self.transports.contains_key(&stream_id)
        {
            return false;
        }
        let transport = self.transports.entry(stream_id).or_insert_with(|| Transport {
            // A section has a better CRC than a packet's, which some transmitters get wrong.
            extractor: TsExtractor::new(stream_id).ignore_crc(true).without_deleted_nulls(),
            mpe: MpeReader::new(stream_id),
        });
        let push = |extractor: &mut TsExtractor, packets: &mut _| extractor.push(bbframe, packets);
        transport.advance(push, &mut self.out).is_ok()
    }

    fn each_transport(&mut self, step: impl Fn(&mut TsExtractor, &mut Vec<u8>)) {
        self.transports.values_mut().for_each(|ts| ts.advance(&step, &mut self.out));
    }
}

impl Transport {
    fn advance<T>(
        &mut self,
        step: impl FnOnce(&mut TsExtractor, &mut Vec<u8>) -> T,
        out: &mut Collector,
    ) -> T {
        let mut packets = Vec::new();
        let outcome = step(&mut self.extractor, &mut packets);
        packets.as_chunks().0.iter().for_each(|packet| self.mpe.read(packet, out));
        outcome
    }
}
