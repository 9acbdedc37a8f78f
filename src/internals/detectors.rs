//! One pass of a detector over a frame of the paper's DVB-S2 scenarios.

use fearless_simd::Level;
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::modem::{Constellation, Layout, Role};
use crate::phase::grid::ExactGrid;
use crate::phase::paper::PaperDetectors;
use crate::phase::paper::reference::{Reference, Rule};
use crate::phase::paper::settings::EpSettings;
use crate::phase::{Detect, Observation};
use crate::receiver::{BesselRatio, Detector, Projection, Tuning};
use crate::sim::Scenario;
use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::simd;

/// Random symbols with DVB-S2's pilots and 1° of phase noise.
pub struct Bench {
    simd: Level,
    constellation: Constellation,
    layout: Layout,
    re: Vec<f32>,
    im: Vec<f32>,
    esn0_db: f32,
}

impl Bench {
    /// A frame of `data_symbols` of the named modulation.
    pub fn new(modulation: &str, data_symbols: usize, esn0_db: f32) -> Self {
        let constellation = Constellation::named(modulation).expect("a known modulation");
        let layout =
            Layout::new(&Scenario::DVBS2_QPSK.pilots(), data_symbols, 1.0).expect("a usual length");
        let (points, mut rng) = (constellation.points(), Xoshiro256PlusPlus::seed_from_u64(1));
        let mut samples: Vec<Complex32> = Vec::new();
        for run in layout.runs() {
            samples.extend(run.indices().map(|index| match run.role {
                Role::Pilot => layout.pilots()[index],
                Role::Data => points[rng.random_range(0..points.len())],
            }));
        }
        let phase_noise = Scenario::DVBS2_QPSK.phase_noise.to_radians();
        let impairments =
            Impairments { esn0_db: esn0_db.into(), phase_noise, ..Impairments::default() };
        let simd = simd::level();
        SimulatedChannel::at_level(simd, impairments, 1).apply(&mut samples);
        let (re, im) = samples.iter().map(|sample| (sample.re, sample.im)).unzip();
        Self { simd, constellation, layout, re, im, esn0_db }
    }

    /// The frame's length, pilots included.
    pub fn symbols(&self) -> usize {
        self.layout.symbols()
    }

    /// Runs `detector` from samples to LLRs each time it is called.
    pub fn detector(&self, detector: Detector) -> impl FnMut() -> u32 {
        let (mut paper, mut grid) = (PaperDetectors::new(self.simd), ExactGrid::new(self.simd));
        let (frame, mut llrs) = (self.observation(), self.llrs());
        move || {
            let detector = paper.select(detector, &Tuning::default(), &frame).unwrap_or(&mut grid);
            detector.detect(&frame, None, &mut llrs)
        }
    }

    /// One pass of the double-precision reference of `tp` or of an EP detector.
    pub fn reference(&self, detector: Detector) -> impl FnMut() -> u32 {
        let (frame, mut llrs) = (self.observation(), self.llrs());
        let mut reference = Reference::new(match detector {
            Detector::Tp => Rule::Tp(Projection::Gaussian, BesselRatio::Exact),
            _ => Rule::Ep(EpSettings::choose(detector, &Tuning::default(), &frame)),
        });
        move || reference.detect(&frame, None, &mut llrs)
    }

    fn observation(&self) -> Observation<'_> {
        let Self { constellation, layout, re, im, esn0_db, .. } = self;
        let noise_variance = 0.5 * 10f32.powf(-esn0_db / 10.0);
        let phase_noise = Scenario::DVBS2_QPSK.phase_noise.to_radians() as f32;
        Observation { constellation, layout, re, im, noise_variance, phase_noise }
    }

    fn llrs(&self) -> Vec<f32> {
        vec![0.0; self.layout.data_symbols() * self.constellation.bits_per_symbol()]
    }
}
