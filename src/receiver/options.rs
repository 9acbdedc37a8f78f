//! What a caller can tell the receiver. The defaults need nothing.

use std::f32::consts::PI;
use std::ops::RangeInclusive;

use super::Correction;
use crate::phase::{Detector, OptionError, Rejection, Tuning};

/// How to receive a frame.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What is known of the channel.
    pub channel: Channel,
    /// The phase detector.
    pub detector: Detector,
    /// The detector's and the decoder's knobs.
    pub tuning: Tuning,
    /// How far [`Detector::Auto`] goes before it gives a frame up.
    pub effort: Effort,
    /// The faults of a link that [`Detector::Auto`] is to leave alone. No other detector corrects any.
    pub disabled_corrections: Vec<Correction>,
    /// Leave the phase and precision of each symbol out of the result, which saves time.
    pub omit_phase: bool,
    /// With `omit_phase` and no channel values to check, a frame that decodes keeps its blind
    /// estimates.
    pub(crate) omit_measurement: bool,
    /// Put each bit's LLR into the result.
    pub include_llrs: bool,
    /// Put a [`Trace`](super::Trace) into the result, whose curves have at most this many points:
    /// up to 65,536. With 0 there is none.
    pub trace_points: usize,
}

/// What is known of the channel. Given values are used as given; the rest are estimated.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// The RMS amplitude of the data symbols in the samples, without noise.
    pub gain: Option<f32>,
    /// Es/N0 in dB.
    pub esn0_db: Option<f32>,
    /// σΔ, the deviation of the phase's step from one symbol to the next, in radians.
    pub phase_noise: Option<f32>,
    /// The carrier offset in cycles a symbol.
    pub carrier_offset: Option<f32>,
}

/// How far [`Detector::Auto`] goes. A frame that decodes sooner costs the same at every effort.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Effort {
    /// Detect once, and decode.
    Quick,
    /// When the decoder stalls, estimate the channel with more care, read the slips of QPSK without
    /// pilots from the code, and run turbo rounds.
    Turbo,
    /// When turbo rounds fail, repair phase slips and try the next carrier offset.
    #[default]
    Full,
}

impl Options {
    pub(crate) fn corrects(&self, correction: Correction) -> bool {
        self.detector == Detector::Auto && !self.disabled_corrections.contains(&correction)
    }

    pub(super) fn wants_measurement(&self) -> bool {
        !(self.omit_measurement && self.omit_phase && self.channel == Channel::default())
    }

    /// Checks that every option is in range.
    pub fn validate(&self) -> Result<(), OptionError> {
        let Self { channel, tuning, .. } = self;
        check("gain", channel.gain, 1e-30..=1e30, "from 1e-30 to 1e30")?;
        check("esn0_db", channel.esn0_db, -30.0..=200.0, "from -30 to 200")?;
        check("phase_noise", channel.phase_noise, 0.0..=PI / 4.0, "from 0 to 45 degrees")?;
        check("carrier_offset", channel.carrier_offset, -0.5..=0.5, "from -0.5 to 0.5")?;
        check("detector_iterations", tuning.detector_iterations, 1..=u32::MAX, "at least 1")?;
        check("decoder_iterations", tuning.decoder_iterations, 1..=u32::MAX, "at least 1")?;
        check("turbo_iterations", tuning.turbo_iterations, 1..=u32::MAX, "at least 1")?;
        check("damping", tuning.damping, f32::MIN_POSITIVE..=1.0, "over 0 and at most 1")?;
        check("noise_inflation_db", tuning.noise_inflation_db, 0.0..=20.0, "from 0 to 20")?;
        let whole_vectors = tuning.bins.map(|bins| if bins % 8 == 0 { bins } else { 0 });
        check("bins", whole_vectors, 8..=4096, "a multiple of 8, from 8 to 4096")?;
        check("trace_points", Some(self.trace_points), 0..=65_536, "at most 65536")?;
        let angles = match tuning.rejection {
            Some(Rejection::Fixed(first, second)) => [Some(first.angle), second.map(|c| c.angle)],
            Some(Rejection::FollowDecoder(first, second)) => [Some(first), Some(second)],
            Some(Rejection::Off) | None => [None; 2],
        };
        let check_angle = |angle| check("rejection", angle, 0.0..=PI, "from 0 to 180 degrees");
        angles.into_iter().try_for_each(check_angle)
    }
}

fn check<T: PartialOrd>(
    field: &'static str,
    value: Option<T>,
    range: RangeInclusive<T>,
    in_words: &str,
) -> Result<(), OptionError> {
    if value.is_none_or(|value| range.contains(&value)) {
        return Ok(());
    }
    Err(OptionError { field, reason: format!("must be {in_words}") })
}
