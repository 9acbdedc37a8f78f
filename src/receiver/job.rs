//! One frame's inputs, with its gain and noise settled.

use fearless_simd::Level;

use super::{FrameError, FrameFormat, Options};
use crate::phase::estimate::{Given, Hypothesis, Strength};
use crate::phase::{Carrier, Cartesian, Observation, Polar, Signal};

/// A frame, and everything about it that stays fixed while the receiver works on it.
pub(super) struct Job<'a> {
    pub format: &'a FrameFormat,
    pub options: &'a Options,
    pub signal: Signal<'a>,
    /// As measured blindly, on the scale of `signal`.
    pub strength: Strength,
    stop: &'a dyn Fn() -> bool,
}

impl<'a> Job<'a> {
    /// Measures `samples`, and brings them to unit gain.
    pub fn new(
        level: Level,
        format: &'a FrameFormat,
        options: &'a Options,
        samples: &'a mut Polar,
        stop: &'a dyn Fn() -> bool,
    ) -> Self {
        let (constellation, layout) = (&format.constellation, &format.layout);
        let mut strength = Strength::measure(level, samples, constellation, layout);
        let given_snr = options.channel.esn0_db.map(from_db);
        let mut noise_variance = 1.0;
        if strength.rms > 0.0 {
            let gain = match options.channel.gain {
                // A gain this far out is no more use than the limit, and would overflow.
                Some(gain) => (gain / samples.unit).clamp(1e-3 * strength.rms, 1e3 * strength.rms),
                None => Strength { snr: given_snr.unwrap_or(strength.snr), ..strength }.gain(),
            };
            samples.normalise(level, gain);
            strength.rms /= gain;
            let n0 = given_snr.map_or(strength.rms.powi(2) / (1.0 + strength.snr), f32::recip);
            let inflation = from_db(options.tuning.noise_inflation_db.unwrap_or(0.0));
            noise_variance = (0.5 * n0 * inflation).max(5e-7);
        }
        let signal = Signal { constellation, layout, samples, noise_variance };
        Self { format, options, signal, strength, stop }
    }

    /// What the caller knows of the phase.
    pub fn given(&self) -> Given {
        let channel = &self.options.channel;
        let carrier = channel.carrier_offset.map(|offset| Carrier::steady(offset.into()));
        Given { phase_noise: channel.phase_noise, carrier }
    }

    /// The frame for a detector, given the samples less the hypothesis's carrier.
    pub fn observation<'b>(&self, hypothesis: &Hypothesis, turned: &'b Cartesian) -> Observation<'b>
    where
        'a: 'b,
    {
        let Signal { constellation, layout, noise_variance, .. } = self.signal;
        Observation {
            constellation,
            layout,
            re: &turned.re,
            im: &turned.im,
            noise_variance,
            phase_noise: hypothesis.phase_noise,
        }
    }

    pub fn check_stop(&self) -> Result<(), FrameError> {
        if (self.stop)() { Err(FrameError::Stopped) } else { Ok(()) }
    }

    pub fn is_silent(&self) -> bool {
        self.strength.rms == 0.0
    }

    /// Whether the frame is weaker than Shannon's limit for its rate, beyond any doubt of the
    /// measurement. An Es/N0 that the caller gave is believed instead.
    pub fn is_hopeless(&self) -> bool {
        let symbols = self.format.layout.data_symbols() as f32;
        let needed = (self.format.information_bits() as f32 / symbols).exp2() - 1.0;
        // In noise, the signal's share of the power, squared, is measured to about 2/√symbols.
        let share_squared = |snr: f32| (snr / (1.0 + snr)).powi(2);
        let at_most = share_squared(self.strength.snr) + 6.0 / symbols.sqrt();
        self.format.code().is_some()
            && self.options.channel.esn0_db.is_none()
            && at_most < share_squared(needed)
    }
}

pub(super) fn from_db(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}
