//! The frames of a simulated signal, and what a receiver should make of them.

use std::iter::Peekable;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{SettingError, SignalSettings};
use crate::dvbs2::ts::{PACKET_BYTES, SYNC_BYTE, TsPacker};
use crate::dvbs2::{
    ApskScaling, DUMMY_FRAME_SYMBOLS, Mode, PlScrambler, Pls, SLOT_SYMBOLS, Transmitter,
};

/// Symbols of one more frame at the end, so that a header follows the last whole frame.
const TAIL_SYMBOLS: usize = 200;

pub(crate) type Packet = [u8; PACKET_BYTES];

/// A frame that the signal holds whole.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SentFrame {
    pub(crate) pls: Pls,
    /// Where the peak of its first symbol falls. In a shaped signal that starts with this frame,
    /// that is up to a symbol before sample 0.
    pub(crate) sample_offset: f64,
    /// Descrambled; empty for a dummy frame.
    pub(crate) bbframe: Vec<u8>,
    /// The transport stream packets that end in this frame, but for one whose start was cut off.
    pub(crate) packets: Vec<u8>,
}

/// Each frame's symbols, scaled to unit mean energy over the cycle, and its answers if it is whole.
pub(super) struct FrameSource<P: Iterator> {
    settings: SignalSettings,
    transmitter: Transmitter,
    packer: TsPacker,
    scale: f32,
    /// The instant of sample 0, in symbols.
    start: f64,
    samples_per_symbol: f64,
    packets: Peekable<P>,
    frames_sent: u64,
    symbols_sent: u64,
    /// Where the last whole frame ends, in symbols.
    end: u64,
    /// The packets that have been begun, and neither given as an answer nor cut.
    unanswered: Vec<u8>,
}

impl<P: Iterator<Item = Packet>> FrameSource<P> {
    pub(super) fn new(
        settings: &SignalSettings,
        start: f64,
        samples_per_symbol: f64,
        packets: P,
    ) -> Result<Self, SettingError> {
        let modes: Vec<_> = settings.cycle.iter().flatten().collect();
        Ok(Self {
            settings: settings.clone(),
            transmitter: Transmitter::new(PlScrambler::new(settings.gold_code)?, settings.scaling),
            packer: TsPacker::new(
                settings.announced_rolloff()?,
                modes.iter().all(|m| *m == modes[0]),
            ),
            scale: mean_energy(settings).sqrt().recip(),
            start,
            samples_per_symbol,
            packets: packets.peekable(),
            frames_sent: 0,
            symbols_sent: 0,
            end: settings.symbols(),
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

impl<P: Iterator<Item = Packet>> Iterator for FrameSource<P> {
    type Item = (Vec<Complex32>, Option<SentFrame>);

    fn next(&mut self) -> Option<Self::Item> {
        let first_symbol = self.symbols_sent;
        if first_symbol < self.end && !self.packer.is_mid_packet() && self.packets.peek().is_none()
        {
            self.end = first_symbol;
        }
        let end = self.end;
        if first_symbol > end {
            return None;
        }
        let cycle = &self.settings.cycle;
        let mode = cycle[(self.frames_sent % cycle.len() as u64) as usize];
        let bbframe = mode.map(|mode| self.next_bbframe(mode)).unwrap_or_default();
        let mut symbols = match mode {
            Some(mode) => self.transmitter.frame(mode, &bbframe),
            None => self.transmitter.dummy_frame(),
        };
        if first_symbol == end {
            symbols.truncate(TAIL_SYMBOLS);
        }
        symbols.iter_mut().for_each(|symbol| *symbol *= self.scale);
        self.frames_sent += 1;
        self.symbols_sent += symbols.len() as u64;

        if !(self.settings.skip..end).contains(&first_symbol) {
            self.unanswered.clear();
            return Some((symbols, None));
        }
        let frame = SentFrame {
            pls: mode.map_or(Pls::DUMMY, Pls::from),
            sample_offset: (first_symbol as f64 - self.start) * self.samples_per_symbol,
            bbframe,
            packets: self.finished_packets(),
        };
        Some((symbols, Some(frame)))
    }
}

/// How a packet begins: PID 0x100, and its index as a continuity counter and as its first payload.
pub(crate) fn packet_header(index: u64) -> [u8; 8] {
    let [.., a, b, c, d] = index.to_be_bytes();
    [SYNC_BYTE, 0x01, 0x00, 0x10 | d & 0x0F, a, b, c, d]
}

/// An endless stream of packets that say their index, and are otherwise random.
pub(crate) struct NumberedPackets {
    seed: u64,
    index: u64,
}

impl NumberedPackets {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, index: 0 }
    }
}

impl Iterator for NumberedPackets {
    type Item = Packet;

    fn next(&mut self) -> Option<Packet> {
        let mut packet = [0; PACKET_BYTES];
        packet[..8].copy_from_slice(&packet_header(self.index));
        Xoshiro256PlusPlus::seed_from_u64(self.seed ^ self.index).fill_bytes(&mut packet[8..]);
        self.index += 1;
        Some(packet)
    }
}

/// The transmitter's mean symbol energy, which is below one when the outer ring is at one.
fn mean_energy(settings: &SignalSettings) -> f32 {
    if settings.scaling == ApskScaling::MeanEnergy {
        return 1.0;
    }
    let (mut symbols, mut shortfall) = (0.0, 0.0);
    for mode in &settings.cycle {
        symbols += mode.map_or(DUMMY_FRAME_SYMBOLS, Mode::symbols) as f32;
        if let Some(mode) = mode {
            let data_energy = mode.modcod.constellation().peak().powi(-2);
            shortfall += (mode.slots() * SLOT_SYMBOLS) as f32 * (1.0 - data_energy);
        }
    }
    1.0 - shortfall / symbols
}
