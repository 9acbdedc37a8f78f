//! From transport stream packets to BBFRAMEs.

use super::{PACKET_BYTES, SYNC_BYTE};
use crate::dvbs2::bbframe::{BbHeader, HEADER_BYTES, StreamKind, crc8};
use crate::dvbs2::{Mode, RolloffFields};

/// Slices a single transport stream into BBFRAMEs, with no padding until it ends.
pub(crate) struct TsPacker {
    rolloff: RolloffFields,
    constant_modcod: bool,
    /// The part of the last packet that did not fit in its frame.
    left_over: Vec<u8>,
    last_crc: u8,
}

impl TsPacker {
    /// The arguments are only announced in the headers.
    pub(crate) fn new(rolloff: impl Into<RolloffFields>, constant_modcod: bool) -> Self {
        Self { rolloff: rolloff.into(), constant_modcod, left_over: Vec::new(), last_crc: 0 }
    }

    /// The next BBFRAME, not yet scrambled, filled with as many packets as it takes.
    pub(crate) fn pack(
        &mut self,
        mode: Mode,
        next_packet: impl FnMut() -> [u8; PACKET_BYTES],
    ) -> Vec<u8> {
        self.pack_from(mode, &mut std::iter::repeat_with(next_packet))
    }

    /// Whether a packet has been begun, and the next frame holds the rest.
    pub(crate) fn is_mid_packet(&self) -> bool {
        !self.left_over.is_empty()
    }

    /// The next BBFRAME of a stream that may end, in which case the data field is cut short and
    /// zeros pad the frame (clause 5.2.1).
    pub(crate) fn pack_from(
        &mut self,
        mode: Mode,
        packets: &mut impl Iterator<Item = [u8; PACKET_BYTES]>,
    ) -> Vec<u8> {
        let bytes = mode.kbch() / 8;
        let tail_bytes = self.left_over.len();
        let mut bbframe = Vec::with_capacity(bytes + PACKET_BYTES);
        bbframe.resize(HEADER_BYTES, 0);
        bbframe.append(&mut self.left_over);
        while bbframe.len() < bytes
            && let Some(mut packet) = packets.next()
        {
            packet[0] = std::mem::replace(&mut self.last_crc, crc8(&packet[1..]));
            bbframe.extend(packet);
        }
        self.left_over.extend(bbframe.drain(bytes.min(bbframe.len())..));
        let data_bytes = bbframe.len() - HEADER_BYTES;
        let header = BbHeader {
            kind: StreamKind::Transport,
            high_efficiency: false,
            stream_id: None,
            constant_modcod: self.constant_modcod,
            issy: false,
            null_packet_deletion: false,
            rolloff: self.rolloff.advance(),
            packet_bits: (PACKET_BYTES * 8) as u16,
            data_bits: (data_bytes * 8) as u16,
            sync_byte: SYNC_BYTE,
            first_packet_bit: (tail_bytes < data_bytes).then_some((tail_bytes * 8) as u16),
        };
        bbframe[..HEADER_BYTES].copy_from_slice(&header.to_bytes());
        bbframe.resize(bytes, 0);
        bbframe
    }
}
