//! One frame from random bits, through the channel and the service's receiver, to its errors.

use std::fmt::{self, Display};

use fearless_simd::Level;
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::ErrorCounts;
use super::bounds::Genie;
use super::channel::{Impairments, SimulatedChannel};
use super::faults::{Distortion, Faults, Interference};
use super::signal::{modulate, random_bits};
use crate::dvbs2::receiver::{self as plframe, Content, PlFrameError, Request};
use crate::dvbs2::{HEADER_SYMBOLS, Mode, PlScrambler, Transmitter};
use crate::receiver::{
    self, Detector, FrameError, FrameFormat, Options, Outcome, Receiver, Reception,
};

/// What is sent.
#[derive(Debug, Clone)]
pub(crate) enum LinkFormat {
    Custom(Box<FrameFormat>),
    /// Whole PLFRAMEs, each followed by the next one's header.
    Dvbs2(Mode),
}

/// Frames, and their channel but for its noise.
#[derive(Debug, Clone)]
pub(crate) struct SimulatedLink {
    pub name: String,
    pub frames: LinkFormat,
    pub impairments: Impairments,
    /// Whether the receiver estimates the channel, rather than being told.
    pub estimate: bool,
}

impl SimulatedLink {
    /// Es/N0 less Eb/N0 in dB. Pilots and headers are charged to the information bits.
    pub fn rate_db(&self) -> f64 {
        let (bits, symbols) = match &self.frames {
            LinkFormat::Custom(format) => (format.information_bits(), format.symbols()),
            LinkFormat::Dvbs2(mode) => (mode.kbch(), mode.symbols()),
        };
        10.0 * (bits as f64 / symbols as f64).log10()
    }

    /// An Es/N0 in dB at which most frames fail, but not far under where they stop failing.
    pub fn too_weak_db(&self) -> f64 {
        match &self.frames {
            LinkFormat::Dvbs2(mode) => f64::from(mode.modcod.ideal_esn0_db()) - 0.3,
            LinkFormat::Custom(_) => {
                10.0 * (10f64.powf(self.rate_db() / 10.0).exp2() - 1.0).log10()
            }
        }
    }

    fn told(&self, esn0_db: f64) -> receiver::Channel {
        let Impairments { phase_noise, carrier_offset, drift, .. } = self.impairments;
        let told = receiver::Channel {
            gain: Some(1.0),
            esn0_db: Some(esn0_db as f32),
            phase_noise: Some(phase_noise as f32),
            // There is no way to tell the receiver of a drift.
            carrier_offset: (drift == 0.0).then_some(carrier_offset as f32),
        };
        if self.estimate { receiver::Channel::default() } else { told }
    }
}

/// A detector, or a bound on all of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contender {
    Real(Detector),
    /// The phase is estimated with every other symbol known.
    AllPilots,
    KnownPhase,
}

impl Contender {
    pub fn all() -> impl Iterator<Item = Self> {
        let real = Detector::ALL.iter().copied().map(Self::Real);
        [Self::KnownPhase, Self::AllPilots].into_iter().chain(real)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Real(detector) => detector.name(),
            Self::AllPilots => "all-pilots",
            Self::KnownPhase => "known-phase",
        }
    }
}

impl Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A receiver on a link.
pub(crate) struct Experiment<'a> {
    pub link: &'a SimulatedLink,
    /// The receiver is told nothing of these.
    pub faults: Faults,
    pub contender: Contender,
    /// The receiver's options, but for the channel and the detector, which the fields above supply.
    pub options: Options,
    pub seed: u64,
}

/// Why a frame could not be simulated.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SimError {
    #[error(transparent)]
    Frame(#[from] FrameError),
    #[error("{0} needs a scenario or a custom frame, not a DVB-S2 MODCOD")]
    BoundOnDvbs2(Contender),
}

/// One frame's channel, with the faults of its link.
struct FaultyChannel<'a> {
    channel: SimulatedChannel,
    faults: &'a Faults,
    seed: u64,
}

impl FaultyChannel<'_> {
    fn apply(&mut self, symbols: &mut Vec<Complex32>) {
        Distortion::new(self.faults, 1.0).apply_to_whole(symbols);
        self.channel.apply(symbols);
        // Each frame meets the bursts and the gain steps at another point of their cycle.
        Interference::new(self.faults, 1.0, self.seed >> 32, self.seed).apply(symbols);
    }

    fn phase(&self) -> &[f32] {
        self.channel.phase()
    }
}

/// One thread's transmitter and receiver.
pub(super) struct Transceiver {
    simd: Level,
    receiver: Receiver,
    genie: Genie,
    transmitter: Transmitter,
    scrambler: PlScrambler,
}

impl Transceiver {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            receiver: Receiver::at_level(simd),
            genie: Genie::new(simd),
            transmitter: Transmitter::default(),
            scrambler: PlScrambler::default(),
        }
    }

    /// Sends and receives frame `number` of the experiment.
    pub fn trial(
        &mut self,
        experiment: &Experiment,
        esn0_db: f64,
        number: u64,
    ) -> Result<ErrorCounts, SimError> {
        let Experiment { link, contender, .. } = *experiment;
        let stream = Xoshiro256PlusPlus::seed_from_u64(experiment.seed).next_u64();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(stream.wrapping_add(number));
        let impairments = Impairments { esn0_db, ..link.impairments };
        let mut channel = SimulatedChannel::at_level(self.simd, impairments, rng.next_u64());
        let mut options =
            Options { channel: link.told(esn0_db), omit_phase: true, ..experiment.options.clone() };
        if let Some((mask, symbol_rate)) = experiment.faults.mask {
            channel.add_mask(mask, symbol_rate);
            (options.channel.phase_noise, options.channel.carrier_offset) = (None, None);
        }
        if let Contender::Real(detector) = contender {
            options.detector = detector;
        }
        let bits = match &link.frames {
            LinkFormat::Custom(format) => format.information_bits(),
            LinkFormat::Dvbs2(mode) => mode.kbch(),
        };
        let packed = random_bits(bits, &mut rng);

        let mut channel =
            FaultyChannel { channel, faults: &experiment.faults, seed: rng.next_u64() };
        let reception = match (&link.frames, contender) {
            (LinkFormat::Custom(format), _) => {
                self.custom(format, &packed, &mut channel, contender, options)?
            }
            (LinkFormat::Dvbs2(mode), Contender::Real(_)) => {
                self.dvbs2(*mode, &packed, &mut channel, &options)?
            }
            (LinkFormat::Dvbs2(_), bound) => return Err(SimError::BoundOnDvbs2(bound)),
        };
        Ok(score(&reception, &packed, bits))
    }

    fn custom(
        &mut self,
        format: &FrameFormat,
        packed: &[u8],
        channel: &mut FaultyChannel,
        contender: Contender,
        mut options: Options,
    ) -> Result<Reception, SimError> {
        let mut samples = modulate(format, packed);
        self.genie.sent = (contender == Contender::AllPilots).then(|| samples.clone());
        channel.apply(&mut samples);
        if contender == Contender::KnownPhase {
            for (sample, phase) in samples.iter_mut().zip(channel.phase()) {
                *sample *= Complex32::cis(-phase);
            }
            (options.channel.phase_noise, options.channel.carrier_offset) = (Some(0.0), Some(0.0));
        } else if format.layout.pilots().is_empty() {
            // Nothing tells the constellation's rotations apart, so the receiver starts near zero.
            let back = Complex32::cis(-channel.phase()[0]);
            samples.iter_mut().for_each(|sample| *sample *= back);
        }
        Ok(match contender {
            Contender::Real(_) => self.receiver.receive(format, &options, &samples)?,
            _ => self.receiver.receive_with(&mut self.genie, format, &options, &samples)?,
        })
    }

    fn dvbs2(
        &mut self,
        mode: Mode,
        bbframe: &[u8],
        channel: &mut FaultyChannel,
        options: &Options,
    ) -> Result<Reception, SimError> {
        let mut symbols = self.transmitter.frame(mode, bbframe);
        symbols.extend_from_within(..HEADER_SYMBOLS);
        channel.apply(&mut symbols);
        let request = Request {
            symbols: &symbols,
            pls: None,
            scrambler: &self.scrambler,
            options,
            stop: &|| false,
        };
        match plframe::receive(&mut self.receiver, request) {
            Ok(Content::Data(frame)) => Ok(frame.reception),
            Err(PlFrameError::Frame(error)) => Err(error.into()),
            // The header was misread, which loses the frame.
            Ok(_) | Err(_) => Ok(Reception::default()),
        }
    }
}

/// Bits that the receiver did not give count as zeros.
fn score(reception: &Reception, sent: &[u8], bits: usize) -> ErrorCounts {
    let received = reception.bits.iter().chain(std::iter::repeat(&0));
    let bit_errors = sent.iter().zip(received).map(|(a, b)| u64::from((a ^ b).count_ones())).sum();
    let accepted = matches!(reception.outcome, Outcome::Decoded | Outcome::Uncoded);
    ErrorCounts {
        frames: 1,
        frame_errors: u64::from(bit_errors > 0 || !accepted),
        bits: bits as u64,
        bit_errors,
        undetected_errors: u64::from(bit_errors > 0 && reception.outcome == Outcome::Decoded),
        decoder_iterations: reception.diagnostics.decoder_iterations.into(),
        turbo_iterations: reception.diagnostics.turbo_iterations.into(),
    }
}
