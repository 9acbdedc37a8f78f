//! From transport stream packets to BBFRAMEs.

use super::{PACKET_BYTES, SYNC_BYTE};
use crate::dvbs2::Mode;
use crate::dvbs2::bbframe::{BbHeader, HEADER_BYTES, Rolloff, StreamKind, crc8};

/// Slices a single transport stream into BBFRAMEs, with no padding.
pub(crate) struct TsPacker {
    rolloff: Rolloff,
    constant_modcod: bool,
    /// The part of the last packet that did not fit in its frame.
    left_over: Vec<u8>,
    last_crc: u8,
}

impl TsPacker {
    /// The arguments are only announced in the headers.
    pub(crate) fn new(rolloff: Rolloff, constant_modcod: bool) -> Self {
        Self { rolloff, constant_modcod, left_over: Vec::new(), last_crc: 0 }
    }

    /// The next BBFRAME, not yet scrambled, filled with as many packets as it takes.
    pub(crate) fn pack(
        &mut self,
        mode: Mode,
        mut next_packet: impl FnMut() -> [u8; PACKET_BYTES],
    ) -> Vec<u8> {
        let bytes = mode.kbch() / 8;
        let header = BbHeader {
            kind: StreamKind::Transport,
            stream_id: None,
            constant_modcod: self.constant_modcod,
            issy: false,
            null_packet_deletion: false,
            rolloff: self.rolloff,
            packet_bits: (PACKET_BYTES * 8) as u16,
            data_bits: ((bytes - HEADER_BYTES) * 8) as u16,
            sync_byte: SYNC_BYTE,
            first_packet_bit: Some((self.left_over.len() * 8) as u16),
        };
        let mut bbframe = Vec::with_capacity(bytes + PACKET_BYTES);
        bbframe.extend(header.to_bytes());
        bbframe.append(&mut self.left_over);
        while bbframe.len() < bytes {
            let mut packet = next_packet();
            packet[0] = std::mem::replace(&mut self.last_crc, crc8(&packet[1..]));
            bbframe.extend(packet);
        }
        self.left_over.extend(bbframe.drain(bytes..));
        bbframe
    }
}
