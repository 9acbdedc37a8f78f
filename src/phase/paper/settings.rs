//! The knobs of the EP family, and their defaults.

use std::f32::consts::PI;

use crate::modem::{Constellation, Role};
use crate::phase::Observation;
use crate::phase::{BesselRatio, Detector, Rejection, RejectionCondition, Tuning};

/// Everything that tells one EP detector from another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct EpSettings {
    pub iterations: u32,
    pub damping: f32,
    pub ratio: BesselRatio,
    pub rejection: Rejection,
}

impl EpSettings {
    /// EP as it was before the paper.
    pub const NATIVE: Self = Self {
        iterations: 1,
        damping: 1.0,
        ratio: BesselRatio::Exponential,
        rejection: Rejection::Off,
    };

    /// The caller's knobs, and for the rest the defaults of `detector` on such a frame.
    pub fn choose(detector: Detector, tuning: &Tuning, frame: &Observation) -> Self {
        let joint = tuning.turbo_iterations.is_some_and(|rounds| rounds > 1);
        let damping = if joint { 0.5 } else { 0.4 };
        let defaults = match detector {
            Detector::EpDamped => Self { damping, ..Self::NATIVE },
            Detector::EpModified => Self {
                iterations: if joint { 1 } else { 2 },
                damping: match Family::of(frame.constellation) {
                    Family::Bpsk | Family::Qpsk | Family::Qam16 => damping,
                    Family::Psk8 | Family::Other => 0.5,
                },
                ratio: BesselRatio::Piecewise,
                rejection: default_rejection(frame, joint),
            },
            _ => Self::NATIVE,
        };
        Self {
            iterations: tuning.detector_iterations.unwrap_or(defaults.iterations),
            damping: tuning.damping.unwrap_or(defaults.damping),
            ratio: tuning.bessel_ratio.unwrap_or(defaults.ratio),
            rejection: tuning.rejection.unwrap_or(defaults.rejection),
        }
    }
}

/// The constellations that have defaults of their own.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Bpsk,
    Qpsk,
    Psk8,
    Qam16,
    Other,
}

impl Family {
    fn of(constellation: &Constellation) -> Self {
        match (constellation.points().len(), constellation.rings().len()) {
            (2, _) => Self::Bpsk,
            (4, 1) => Self::Qpsk,
            (8, 1) => Self::Psk8,
            (16, 3) => Self::Qam16,
            _ => Self::Other,
        }
    }
}

/// The paper's conditions on frames like its own, a measured one for 8PSK, and none on others.
///
/// A mode can move the prior by as much as one observation's share of its precision. That share is
/// σΔ/σ once the chain has settled, and 1/n after n pilots. Where it nears the threshold, good
/// messages are rejected, the precision decays, and then all of them are.
fn default_rejection(frame: &Observation, joint: bool) -> Rejection {
    let condition = RejectionCondition::new;
    let longest = |role| frame.layout.runs_of(role).map(|run| run.len).max().unwrap_or(0);
    let share = frame.phase_noise / frame.noise_variance.sqrt();
    let settles_under = |limit| share < limit && longest(Role::Pilot) >= 30;
    let narrow = |first, second| {
        Rejection::Fixed(condition(PI / 12.0, first), Some(condition(PI / 6.0, second)))
    };
    match Family::of(frame.constellation) {
        Family::Qpsk if settles_under(0.06) && joint => {
            Rejection::FollowDecoder(PI / 6.0, PI / 4.0)
        }
        Family::Qpsk if settles_under(0.06) => narrow(1, 0),
        Family::Qpsk if share < 0.3 && longest(Role::Data) <= 30 => {
            Rejection::Fixed(condition(PI / 2.0, 0), None)
        }
        Family::Psk8 if settles_under(0.08) => Rejection::Fixed(condition(PI / 6.0, 3), None),
        Family::Qam16 if settles_under(0.06) => narrow(12, 7),
        _ => Rejection::Off,
    }
}
