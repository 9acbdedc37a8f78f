//! The choice of detector, and its knobs. Users find these in the `receiver` module.

use std::fmt::{self, Display};
use std::str::FromStr;

/// A way to get soft bits from samples whose phase wanders.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Detector {
    /// The grid, with turbo rounds when the decoder stalls and slip repair when they do not help.
    #[default]
    Auto,
    /// The exact detector, on as few phase bins as the signal needs.
    Grid,
    /// The paper's benchmark: the exact detector on 512 bins, in plain code.
    DpBcjr,
    /// Transparent propagation.
    Tp,
    /// Expectation propagation.
    Ep,
    /// Expectation propagation with damping.
    EpDamped,
    /// The paper's Modified EP: its inverse Bessel ratio, rejection and damping.
    EpModified,
}

impl Detector {
    /// Every detector.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Grid,
        Self::DpBcjr,
        Self::Tp,
        Self::Ep,
        Self::EpDamped,
        Self::EpModified,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Grid => "grid",
            Self::DpBcjr => "dp-bcjr",
            Self::Tp => "tp",
            Self::Ep => "ep",
            Self::EpDamped => "ep-damped",
            Self::EpModified => "ep-mod",
        }
    }
}

impl Display for Detector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Detector {
    type Err = OptionError;

    fn from_str(name: &str) -> Result<Self, OptionError> {
        Self::ALL.iter().copied().find(|detector| detector.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|detector| detector.name()).collect();
            let reason = format!("must be one of {}", names.join(", "));
            OptionError { field: "detector", reason }
        })
    }
}

/// The paper's knobs. Each detector has its own defaults, and ignores the knobs that it lacks.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// Forward and backward passes of an EP detector in each turbo round.
    pub detector_iterations: Option<u32>,
    /// The most decoder iterations in each turbo round.
    pub decoder_iterations: Option<u32>,
    /// The most rounds of detection and decoding. With 1 the two are separate.
    pub turbo_iterations: Option<u32>,
    /// ξ, the weight of an EP message's new value. 1 is no damping.
    pub damping: Option<f32>,
    /// How moment matching treats the ratio I1/I0.
    pub bessel_ratio: Option<BesselRatio>,
    /// When an EP detector discards an observation.
    pub rejection: Option<Rejection>,
    /// How [`Detector::Tp`] projects an observation.
    pub projection: Option<Projection>,
    /// The detector assumes this many dB more noise than there is.
    pub noise_inflation_db: Option<f32>,
    /// Phase bins of the exact detectors, a multiple of 8.
    pub bins: Option<u32>,
}

/// A treatment of the Bessel ratio I1/I0 in moment matching.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BesselRatio {
    /// `exp(−0.5/x)` on both sides.
    Exponential,
    /// The true ratio, with the paper's piecewise inverse.
    Piecewise,
    /// The true ratio and its true inverse.
    Exact,
    /// No ratio: the modes' parameters are combined linearly.
    Linear,
}

/// The projection of transparent propagation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Projection {
    /// Through a Gaussian, after Colavolpe, Barbieri and Caire.
    Gaussian,
    /// By matching the first circular moment.
    MomentMatching,
}

/// When an EP detector discards an observation as inconsistent with its prior.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rejection {
    /// No observation is discarded.
    Off,
    /// An observation is discarded when either condition holds.
    Fixed(RejectionCondition, Option<RejectionCondition>),
    /// An observation is discarded at these two angles in radians, with mode counts that follow the
    /// decoder's belief in the symbol, and only while that belief is not growing.
    FollowDecoder(f32, f32),
}

/// Holds when more than `modes` modes of the mixture are further than `angle` from the prior.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct RejectionCondition {
    /// The threshold Γ, in radians.
    pub angle: f32,
    /// M̄, the modes that may lie beyond the threshold.
    pub modes: u32,
}

impl RejectionCondition {
    /// The condition with threshold `angle` in radians, which tolerates `modes` modes beyond it.
    pub const fn new(angle: f32, modes: u32) -> Self {
        Self { angle, modes }
    }
}

/// An option that is out of range.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field} {reason}")]
#[non_exhaustive]
pub struct OptionError {
    /// The option's name in `Options`, `Channel` or [`Tuning`].
    pub field: &'static str,
    /// What it must be.
    pub reason: String,
}
