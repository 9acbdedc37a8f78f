//! The first stage: samples become a frame at unit gain, with its noise settled.

use fearless_simd::Level;

use super::link::{LinkStage, TrainingSpan};
use super::{FrameError, FrameFormat, FrameInput, Options, OuterCode};
use crate::phase::estimate::{Given, SnrEstimate};
use crate::phase::{CarrierPhase, Polar, PolarFrame};

/// σ² at 60 dB. No soft bit is in doubt there, and the detectors' exponents still fit an `f32`.
const LEAST_NOISE_VARIANCE: f32 = 5e-7;

/// Noise alone does not measure as high as this Es/N0, which is −3 dB.
const CLEAR_OF_NOISE: f32 = 0.5;

/// Checks, descrambles, measures and scales frames, and corrects the faults of their link.
pub(super) struct Preparer {
    simd: Level,
    samples: Polar,
    link: LinkStage,
}

impl Preparer {
    pub fn new(simd: Level) -> Self {
        Self { simd, samples: Polar::default(), link: LinkStage::new(simd) }
    }

    pub fn prepare<'a>(
        &'a mut self,
        input: FrameInput<'a>,
    ) -> Result<PreparedFrame<'a>, FrameError> {
        let FrameInput { format, options, outer_code, .. } = input;
        options.validate()?;
        let (expected, got) = (format.symbols(), input.samples.len());
        if got != expected {
            return Err(FrameError::WrongLength { expected, got });
        }
        let (simd, samples) = (self.simd, &mut self.samples);
        samples
            .load(simd, input.samples, input.quarter_turns)
            .map_err(|index| FrameError::NotFinite { index })?;
        let mut blind = SnrEstimate::measure(simd, samples, &format.constellation, &format.layout);
        // DVB-S2's data is even, being scrambled, and its pilots may be on either of two scales.
        if input.quarter_turns.is_empty() {
            blind = blind.or_from_pilots(simd, samples, &format.constellation, &format.layout);
        }
        let noise_variance = normalise(simd, options, samples, &mut blind);
        let (link, plain_blind) = (&mut self.link, blind);
        link.begin();
        Ok(PreparedFrame {
            format,
            options,
            outer_code,
            blind,
            link,
            input,
            samples,
            noise_variance,
            plain_blind,
        })
    }
}

/// Brings `samples`, and `blind` with them, to unit gain. Returns σ² on that scale.
fn normalise(simd: Level, options: &Options, samples: &mut Polar, blind: &mut SnrEstimate) -> f32 {
    if blind.rms == 0.0 {
        return 1.0;
    }
    let given_snr = options.channel.esn0_db.map(from_db);
    let gain = match options.channel.gain {
        // A gain this far out is no more use than the limit, and would overflow.
        Some(gain) => (gain / samples.unit).clamp(1e-3 * blind.rms, 1e3 * blind.rms),
        None => SnrEstimate { snr: given_snr.unwrap_or(blind.snr), ..*blind }.gain(),
    };
    samples.normalise(simd, gain);
    blind.rms /= gain;
    let n0 = given_snr.map_or(blind.rms.powi(2) / (1.0 + blind.snr), f32::recip);
    let inflation = from_db(options.tuning.noise_inflation_db.unwrap_or(0.0));
    (0.5 * n0 * inflation).max(LEAST_NOISE_VARIANCE)
}

/// A frame as every later stage sees it.
pub(super) struct PreparedFrame<'a> {
    pub format: &'a FrameFormat,
    pub options: &'a Options,
    pub outer_code: Option<&'a dyn OuterCode>,
    /// The gain and Es/N0 as measured before decoding, on the scale of [`signal`](Self::signal).
    pub blind: SnrEstimate,
    pub link: &'a mut LinkStage,
    input: FrameInput<'a>,
    /// The frame without any correction.
    samples: &'a Polar,
    noise_variance: f32,
    plain_blind: SnrEstimate,
}

impl<'a> PreparedFrame<'a> {
    pub fn signal(&self) -> PolarFrame<'_> {
        self.link.signal(self.format).unwrap_or_else(|| self.plain_signal())
    }

    fn plain_signal(&self) -> PolarFrame<'a> {
        let FrameFormat { constellation, layout, .. } = self.format;
        PolarFrame {
            constellation,
            layout,
            samples: self.samples,
            noise_variance: self.noise_variance,
        }
    }

    /// Corrects the frame if the probe finds a sign of a fault.
    pub fn look_for_faults(&mut self) {
        let (was_below_limit, plain) = (self.is_below_shannon_limit(), self.plain_signal());
        // A frame that seems to be below Shannon's limit is not examined again.
        let may_be_hidden = was_below_limit && self.blind.snr > CLEAR_OF_NOISE;
        if may_be_hidden || self.link.probe_finds_fault(&self.input, &plain, was_below_limit) {
            self.examine(if was_below_limit { TrainingSpan::Whole } else { TrainingSpan::Enough });
        }
        if self.use_corrections(true) && self.is_below_shannon_limit() && !was_below_limit {
            self.use_corrections(false);
        }
    }

    pub fn examine(&mut self, span: TrainingSpan) {
        self.link.examine(&self.input, self.samples, span);
    }

    /// Chooses between the corrected samples and the plain ones. Returns false if there is no choice.
    pub fn use_corrections(&mut self, wanted: bool) -> bool {
        let has_faults = self.link.set_in_use(wanted);
        self.blind = self.link.snr().unwrap_or(self.plain_blind);
        has_faults
    }

    /// Corrects the samples again, with the symbols that the decoder's `priors` suggest. Their
    /// phase is `carrier` and, in radians, `phase`.
    pub fn refit(&mut self, carrier: &CarrierPhase, phase: &[f32], priors: &[f32]) {
        self.link.refit(&self.input, carrier, phase, priors);
    }

    /// Takes the decoder's beliefs out of the samples again. The fitted response and rings are
    /// kept.
    pub fn forget_beliefs(&mut self) {
        self.link.forget_beliefs(&self.input);
    }

    /// What the caller knows of the phase.
    pub fn given(&self) -> Given {
        let channel = &self.options.channel;
        let carrier = channel.carrier_offset.map(|offset| CarrierPhase::steady(offset.into()));
        Given { phase_noise: channel.phase_noise, carrier }
    }

    pub fn check_stop(&self) -> Result<(), FrameError> {
        if (self.input.stop)() { Err(FrameError::Stopped) } else { Ok(()) }
    }

    pub fn is_silent(&self) -> bool {
        self.blind.rms == 0.0
    }

    /// Whether the frame is weaker than Shannon's limit for its rate, by more than the measurement
    /// can err. An Es/N0 that the caller gave is believed instead.
    pub fn is_below_shannon_limit(&self) -> bool {
        let symbols = self.format.layout.data_symbols() as f32;
        let needed = (self.format.information_bits() as f32 / symbols).exp2() - 1.0;
        // In noise, the signal's share of the power, squared, is measured to about 2/√symbols.
        // Three times that is allowed.
        let share_squared = |snr: f32| (snr / (1.0 + snr)).powi(2);
        let at_most = share_squared(self.blind.snr) + 6.0 / symbols.sqrt();
        self.format.code().is_some()
            && self.options.channel.esn0_db.is_none()
            && at_most < share_squared(needed)
    }
}

pub(super) fn from_db(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}
