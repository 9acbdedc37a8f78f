//! The detectors of Conti, Vannucci, Piemontese and Colavolpe, "Phase Noise Detection via
//! Expectation Propagation and Related Algorithms" (arXiv:2404.05344).
//!
//! A data symbol says that the phase is near one of several values, one for each point it may be:
//! a mixture of Tikhonov densities `exp(Re(z·exp(−jθ)))`. [`Tp`] replaces that mixture by one
//! density. [`Ep`] first multiplies it by what the neighbours believe, which usually leaves one mode
//! standing. Both then pass single complex numbers along a [`Chain`]. [`DpBcjr`], the benchmark,
//! keeps the whole density on a fine grid.

mod bcjr;
mod chain;
mod ep;
mod mixture;
pub(crate) mod reference;
pub(crate) mod settings;
#[cfg(test)]
mod tests;
mod tp;

use fearless_simd::Level;

use self::bcjr::DpBcjr;
pub(crate) use self::chain::Chain;
use self::ep::Ep;
use self::settings::EpSettings;
use self::tp::Tp;
use super::{Detect, Observation};
use crate::phase::{BesselRatio, Detector, Projection, Tuning};

/// One of each detector, with its scratch.
pub(crate) struct PaperDetectors {
    tp: Tp,
    ep: Ep,
    bcjr: DpBcjr,
}

impl PaperDetectors {
    pub fn new(simd: Level) -> Self {
        Self { tp: Tp::new(simd), ep: Ep::new(simd), bcjr: DpBcjr::default() }
    }

    /// The detector, set up for `frame`, unless it is not one of the paper's.
    pub fn select(
        &mut self,
        detector: Detector,
        tuning: &Tuning,
        frame: &Observation,
    ) -> Option<&mut dyn Detect> {
        match detector {
            Detector::Auto | Detector::Grid => None,
            Detector::DpBcjr => {
                self.bcjr.bins = tuning.bins.map_or(bcjr::DEFAULT_BINS, |bins| bins as usize);
                Some(&mut self.bcjr)
            }
            Detector::Tp => {
                self.tp.projection = tuning.projection.unwrap_or(Projection::Gaussian);
                self.tp.ratio = tuning.bessel_ratio.unwrap_or(BesselRatio::Exact);
                Some(&mut self.tp)
            }
            Detector::Ep | Detector::EpDamped | Detector::EpModified => {
                self.ep.settings = EpSettings::choose(detector, tuning, frame);
                Some(&mut self.ep)
            }
        }
    }
}
