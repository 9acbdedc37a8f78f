//! DVB-S2 frames that carry a transport stream.

use std::iter::Peekable;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::SignalError;
use super::frames::{FrameSource, SentFrame};
use crate::dvbs2::ts::{PACKET_BYTES, SYNC_BYTE, TsPacker};
use crate::dvbs2::{
    ApskScaling, DUMMY_FRAME_SYMBOLS, Mode, PlScrambler, Pls, RolloffFields, SLOT_SYMBOLS,
    Transmitter,
};

pub(crate) type TsPacket = [u8; PACKET_BYTES];

/// The frames of a DVB-S2 signal.
#[derive(Clone, Debug)]
pub(crate) struct Dvbs2Cycle {
    /// The frames' modes, which are sent in turn. `None` is a dummy frame.
    pub(crate) modes: Vec<Option<Mode>>,
    pub(crate) gold_code: u32,
    pub(crate) scaling: ApskScaling,
}

impl Dvbs2Cycle {
    pub(super) fn symbols(&self) -> usize {
        self.modes.iter().map(|mode| mode.map_or(DUMMY_FRAME_SYMBOLS, Mode::symbols)).sum()
    }

    /// The transmitter's mean symbol energy, which is below one when the outer ring is at one.
    fn mean_energy(&self) -> f32 {
        if self.scaling == ApskScaling::MeanEnergy {
            return 1.0;
        }
        let shortfall = |mode: &Mode| {
            let data_energy = mode.modcod.constellation().peak().powi(-2);
            (mode.slots() * SLOT_SYMBOLS) as f32 * (1.0 - data_energy)
        };
        1.0 - self.modes.iter().flatten().map(shortfall).sum::<f32>() / self.symbols() as f32
    }
}

/// Makes frames whose mean symbol energy over the cycle is one.
pub(super) struct Dvbs2Source<P: Iterator> {
    modes: Vec<Option<Mode>>,
    next_mode: usize,
    transmitter: Transmitter,
    packer: TsPacker,
    scale: f32,
    packets: Peekable<P>,
    /// The packets that have been begun, and neither given as an answer nor cut.
    unanswered: Vec<u8>,
}

impl<P: Iterator<Item = TsPacket>> Dvbs2Source<P> {
    pub(super) fn new(cycle: &Dvbs2Cycle, rolloff: f64, packets: P) -> Result<Self, SignalError> {
        let transmitter = Transmitter::new(PlScrambler::new(cycle.gold_code)?, cycle.scaling);
        let fields = RolloffFields::announcing(rolloff as f32);
        let modes: Vec<_> = cycle.modes.iter().flatten().collect();
        let is_constant = modes.iter().all(|mode| *mode == modes[0]);
        Ok(Self {
            modes: cycle.modes.clone(),
            next_mode: 0,
            transmitter,
            packer: TsPacker::new(fields.ok_or(SignalError::Rolloff(rolloff))?, is_constant),
            scale: cycle.mean_energy().sqrt().recip(),
            packets: packets.peekable(),
            unanswered: Vec::new(),
        })
    }

    fn next_bbframe(&mut self, mode: Mode) -> Vec<u8> {
        let mut packets = self.packets.by_ref().inspect(|packet| self.unanswered.extend(packet));
        self.packer.pack_from(mode, &mut packets)
    }

    fn finished_packets(&mut self) -> Vec<u8> {
        let unfinished = if self.packer.is_mid_packet() { PACKET_BYTES } else { 0 };
        self.unanswered.drain(..self.unanswered.len().saturating_sub(unfinished)).collect()
    }
}

impl<P: Iterator<Item = TsPacket>> FrameSource for Dvbs2Source<P> {
    fn next_frame(&mut self, is_whole: bool) -> (Vec<Complex32>, Option<SentFrame>) {
        let mode = self.modes[self.next_mode];
        self.next_mode = (self.next_mode + 1) % self.modes.len();
        let bits = mode.map(|mode| self.next_bbframe(mode)).unwrap_or_default();
        let mut symbols = match mode {
            Some(mode) => self.transmitter.frame(mode, &bits),
            None => self.transmitter.dummy_frame(),
        };
        symbols.iter_mut().for_each(|symbol| *symbol *= self.scale);
        if !is_whole {
            self.unanswered.clear();
            return (symbols, None);
        }
        let (pls, packets) = (Some(mode.map_or(Pls::DUMMY, Pls::from)), self.finished_packets());
        (symbols, Some(SentFrame { bits, pls, packets, ..SentFrame::default() }))
    }

    fn is_exhausted(&mut self) -> bool {
        !self.packer.is_mid_packet() && self.packets.peek().is_none()
    }
}

/// How a packet begins: PID 0x100, and its index as a continuity counter and as its first payload.
pub(crate) fn packet_header(index: u64) -> [u8; 8] {
    let [.., a, b, c, d] = index.to_be_bytes();
    [SYNC_BYTE, 0x01, 0x00, 0x10 | d & 0x0F, a, b, c, d]
}

/// An endless stream of packets that say their index, and are otherwise random.
pub(super) fn numbered_packets(seed: u64) -> impl Iterator<Item = TsPacket> {
    (0..).map(move |index| {
        let mut packet = [0; PACKET_BYTES];
        packet[..8].copy_from_slice(&packet_header(index));
        Xoshiro256PlusPlus::seed_from_u64(seed ^ index).fill_bytes(&mut packet[8..]);
        packet
    })
}
