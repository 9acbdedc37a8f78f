//! The baseband frame: its header (clause 5.1.6) and its scrambling (clause 5.2.2).

use std::sync::LazyLock;

use crc::{CRC_8_DVB_S2, Crc, Table};

/// Bytes in a BBHEADER.
pub(crate) const HEADER_BYTES: usize = 10;

/// Bytes in the longest BBFRAME, that of rate 9/10.
pub(crate) const MAX_BYTES: usize = 58_192 / 8;

/// The value of SYNCD when no packet begins in the data field.
const NO_PACKET_START: u16 = 0xFFFF;

/// The CRC of headers and of packets (clause 5.1.4).
pub(super) fn crc8(bytes: &[u8]) -> u8 {
    static CRC: Crc<u8, Table<16>> = Crc::<u8, Table<16>>::new(&CRC_8_DVB_S2);
    CRC.checksum(bytes)
}

/// The sequence of 1 + x^14 + x^15, started from 100101010000000.
static SEQUENCE: LazyLock<[u8; MAX_BYTES]> = LazyLock::new(|| {
    let mut state = 0b100_1010_1000_0000_u16;
    std::array::from_fn(|_| {
        (0..8).fold(0, |byte, _| {
            let bit = (state ^ state >> 1) & 1;
            state = state >> 1 | bit << 14;
            byte << 1 | bit as u8
        })
    })
});

/// Scrambles a BBFRAME for energy dispersal.
pub(crate) fn scramble(bbframe: &mut [u8]) {
    bbframe.iter_mut().zip(&*SEQUENCE).for_each(|(byte, mask)| *byte ^= mask);
}

/// Undoes [`scramble`], which is its own inverse.
pub(crate) fn descramble(bbframe: &mut [u8]) {
    scramble(bbframe);
}

/// What the data field carries: the TS/GS field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StreamKind {
    GenericPacketized = 0b00,
    GenericContinuous = 0b01,
    /// GSE in high-efficiency mode.
    GseHighEfficiency = 0b10,
    Transport = 0b11,
}

/// The roll-off of the transmitter's pulses: the RO field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rolloff {
    R35 = 0b00,
    R25 = 0b01,
    R20 = 0b10,
    /// S2X alternates this with another value to signal 0.15, 0.10 or 0.05.
    Low = 0b11,
}

/// A BBHEADER whose CRC holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BbHeader {
    pub(crate) kind: StreamKind,
    /// The CRC's last bit is inverted. That marks high-efficiency mode, where UPL and SYNC hold
    /// the ISSY field. GSE has a `kind` for that mode too, and some transmitters give only that.
    pub(crate) high_efficiency: bool,
    /// The input stream identifier (ISI), when the signal carries several streams.
    pub(crate) stream_id: Option<u8>,
    /// Constant coding and modulation, as against adaptive or variable.
    pub(crate) constant_modcod: bool,
    /// Each packet is followed by an input stream synchronisation field.
    pub(crate) issy: bool,
    /// Null packets were deleted, and each packet ends with their count.
    pub(crate) null_packet_deletion: bool,
    pub(crate) rolloff: Rolloff,
    /// UPL.
    pub(crate) packet_bits: u16,
    /// DFL. The rest of the frame is padding.
    pub(crate) data_bits: u16,
    /// SYNC: the first byte of every packet, which a CRC replaces on the air.
    pub(crate) sync_byte: u8,
    /// SYNCD: where in the data field the first packet begins, if one does.
    pub(crate) first_packet_bit: Option<u16>,
}

/// Why bytes are not a BBFRAME.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum BbHeaderError {
    #[error("a BBFRAME has {HEADER_BYTES} to {MAX_BYTES} bytes, not {0}")]
    Length(usize),
    #[error("the BBHEADER fails its CRC")]
    Crc,
    #[error("the BBHEADER announces {announced} bits of data, but the frame has room for {room}")]
    DataLength { announced: u16, room: usize },
}

impl BbHeader {
    /// Checks and reads the header of a whole, descrambled BBFRAME.
    pub(crate) fn parse(bbframe: &[u8]) -> Result<Self, BbHeaderError> {
        if !(HEADER_BYTES..=MAX_BYTES).contains(&bbframe.len()) {
            return Err(BbHeaderError::Length(bbframe.len()));
        }
        let flag = |bit: u8| bbframe[0] >> bit & 1 == 1;
        let word = |at: usize| u16::from_be_bytes([bbframe[at], bbframe[at + 1]]);
        let kind = match bbframe[0] >> 6 {
            0b00 => StreamKind::GenericPacketized,
            0b01 => StreamKind::GenericContinuous,
            0b10 => StreamKind::GseHighEfficiency,
            _ => StreamKind::Transport,
        };
        let mode = crc8(&bbframe[..9]) ^ bbframe[9];
        if mode > u8::from(matches!(kind, StreamKind::Transport | StreamKind::GseHighEfficiency)) {
            return Err(BbHeaderError::Crc);
        }
        let (data_bits, room) = (word(4), (bbframe.len() - HEADER_BYTES) * 8);
        if usize::from(data_bits) > room {
            return Err(BbHeaderError::DataLength { announced: data_bits, room });
        }
        use Rolloff::{Low, R20, R25, R35};
        Ok(Self {
            kind,
            high_efficiency: mode == 1,
            stream_id: (!flag(5)).then_some(bbframe[1]),
            constant_modcod: flag(4),
            issy: flag(3),
            null_packet_deletion: flag(2),
            rolloff: [R35, R25, R20, Low][usize::from(bbframe[0] & 3)],
            packet_bits: word(2),
            data_bits,
            sync_byte: bbframe[6],
            first_packet_bit: Some(word(7)).filter(|&bit| bit != NO_PACKET_START),
        })
    }

    pub(crate) fn to_bytes(self) -> [u8; HEADER_BYTES] {
        let flags =
            [self.stream_id.is_none(), self.constant_modcod, self.issy, self.null_packet_deletion];
        let flags = flags.into_iter().fold(0, |bits, flag| bits << 1 | u8::from(flag));
        let mut bytes = [0; HEADER_BYTES];
        bytes[0] = (self.kind as u8) << 6 | flags << 2 | self.rolloff as u8;
        bytes[1] = self.stream_id.unwrap_or(0);
        bytes[2..4].copy_from_slice(&self.packet_bits.to_be_bytes());
        bytes[4..6].copy_from_slice(&self.data_bits.to_be_bytes());
        bytes[6] = self.sync_byte;
        bytes[7..9]
            .copy_from_slice(&self.first_packet_bit.unwrap_or(NO_PACKET_START).to_be_bytes());
        bytes[9] = crc8(&bytes[..9]) ^ u8::from(self.high_efficiency);
        bytes
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn frame(fields: [u8; 9], bytes: usize) -> Vec<u8> {
        let mut frame = [&fields[..], &[crc8(&fields)]].concat();
        frame.resize(bytes, 0);
        frame
    }

    const FIELDS: [u8; 9] = [0b1100_0110, 7, 0x05, 0xE8, 0x03, 0x20, 0x47, 0x00, 0x10];

    #[test]
    fn fields_are_read_from_their_places() {
        let expected = BbHeader {
            kind: StreamKind::Transport,
            high_efficiency: false,
            stream_id: Some(7),
            constant_modcod: false,
            issy: false,
            null_packet_deletion: true,
            rolloff: Rolloff::R20,
            packet_bits: 189 * 8,
            data_bits: 800,
            sync_byte: 0x47,
            first_packet_bit: Some(16),
        };
        assert_eq!(BbHeader::parse(&frame(FIELDS, 110)), Ok(expected));
    }

    #[test]
    fn every_header_is_written_as_it_was_read() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for matype in 0..=255 {
            let mut fields: [u8; 9] = rng.random();
            fields[0] = matype;
            fields[1] *= u8::from(matype & 0x20 == 0);
            fields[4] &= 0x7F;
            let mut frame = frame(fields, MAX_BYTES);
            frame[9] ^= matype >> 7 & fields[2];
            assert_eq!(BbHeader::parse(&frame).unwrap().to_bytes(), frame[..10]);
        }
    }

    #[test]
    fn damage_and_impossible_lengths_are_refused() {
        // Bit 72 is the mark of high-efficiency mode.
        for bit in (0..80).filter(|&bit| bit != 72) {
            let mut damaged = frame(FIELDS, 110);
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(BbHeader::parse(&damaged), Err(BbHeaderError::Crc), "bit {bit}");
        }
        let error = |bytes| BbHeader::parse(&frame(FIELDS, bytes)).unwrap_err();
        assert_eq!(error(109), BbHeaderError::DataLength { announced: 800, room: 792 });
        assert_eq!(error(9), BbHeaderError::Length(9));
        assert_eq!(error(7275), BbHeaderError::Length(7275));
    }

    /// All zeros is a codeword of both codes, so this check is all that stands in its way.
    #[test]
    fn the_all_zero_codeword_has_no_valid_header() {
        let mut frame = [0; 4026];
        descramble(&mut frame);
        assert_eq!(BbHeader::parse(&frame), Err(BbHeaderError::Crc));
    }
}
