//! The stage from samples to soft bits: derotate, then demap or detect.

use fearless_simd::Level;

use super::decoder::SoftBits;
use super::prepare::PreparedFrame;
use super::trace::Tracer;
use crate::modem::Interleaver;
use crate::phase::demap::{self, TrackedFrame};
use crate::phase::estimate::CarrierHypothesis;
use crate::phase::grid::{ExactGrid, PhaseWindow};
use crate::phase::paper::PaperDetectors;
use crate::phase::{CarrierPhase, Cartesian, Detect, Knots, Observation, PhaseTrack, PolarFrame};

/// The demapper and the detectors.
pub(super) struct DetectionStage {
    pub tracer: Tracer,
    simd: Level,
    derotated: Cartesian,
    grid: ExactGrid,
    paper: PaperDetectors,
    llrs: Vec<f32>,
    /// The soft bits in the decoder's steps.
    steps: Vec<i8>,
    rejected_messages: u32,
}

impl DetectionStage {
    pub fn new(simd: Level) -> Self {
        Self {
            tracer: Tracer::default(),
            simd,
            derotated: Cartesian::default(),
            grid: ExactGrid::new(simd),
            paper: PaperDetectors::new(simd),
            llrs: Vec::new(),
            steps: Vec::new(),
            rejected_messages: 0,
        }
    }

    pub fn begin(&mut self, frame: &PreparedFrame) {
        self.llrs.resize(frame.format.plane_bits(), 0.0);
        self.grid.bins = frame.options.tuning.bins.map(|bins| bins as usize);
        self.rejected_messages = 0;
    }

    /// Soft bits from the one mode of the phase that `carrier` and `knots` describe.
    pub fn demap(
        &mut self,
        frame: &PreparedFrame,
        carrier: &CarrierPhase,
        knots: &Knots,
    ) -> SoftBits<'_> {
        let (simd, format, signal) = (self.simd, frame.format, &frame.signal());
        let tracked = TrackedFrame { signal, carrier, knots };
        self.tracer.detected(|track| knots.expand(format.symbols(), track));
        if format.sends_codeword_as(&Interleaver::None) && demap::is_gray_qpsk(signal.constellation)
        {
            self.steps.resize(self.llrs.len(), 0);
            if frame.link.weights().is_empty()
                && demap::steady_qpsk_steps(simd, tracked, &mut self.steps)
            {
                return SoftBits::Steps(&self.steps);
            }
            demap::qpsk_pairs(simd, tracked, &mut self.llrs);
            return SoftBits::InCodewordOrder(&self.llrs);
        }
        demap::planes(simd, tracked, &mut self.llrs);
        SoftBits::Planes(&self.llrs)
    }

    /// The exact grid, on the samples less the hypothesis's carrier.
    pub fn exact_grid<'a>(
        &'a mut self,
        frame: &'a PreparedFrame,
        hypothesis: &CarrierHypothesis,
    ) -> GridRounds<'a> {
        let observation = observe(self.simd, frame, hypothesis, &mut self.derotated);
        GridRounds { grid: &mut self.grid, observation, llrs: &mut self.llrs, tracer: &self.tracer }
    }

    /// Rounds of `detector`, or else of the one that the frame's options name.
    pub fn chosen<'a>(
        &'a mut self,
        frame: &'a PreparedFrame,
        hypothesis: &CarrierHypothesis,
        detector: Option<&'a mut (dyn Detect + '_)>,
    ) -> DetectorRounds<'a> {
        let Self { tracer, simd, derotated, grid, paper, llrs, rejected_messages, .. } = self;
        let (observation, options) = (observe(*simd, frame, hypothesis, derotated), frame.options);
        let detector: &mut dyn Detect = match detector {
            Some(detector) => detector,
            None => paper.select(options.detector, &options.tuning, &observation).unwrap_or(grid),
        };
        detector.forget();
        DetectorRounds { detector, observation, llrs, rejected_messages, tracer }
    }

    /// Observations that an EP detector has discarded in this frame.
    pub fn rejected_messages(&self) -> u32 {
        self.rejected_messages
    }
}

fn observe<'a>(
    simd: Level,
    frame: &'a PreparedFrame,
    hypothesis: &CarrierHypothesis,
    derotated: &'a mut Cartesian,
) -> Observation<'a> {
    let PolarFrame { constellation, layout, samples, noise_variance } = frame.signal();
    samples.derotate(simd, &hypothesis.carrier, None, derotated);
    let (re, im, phase_noise) = (&derotated.re, &derotated.im, hypothesis.phase_noise);
    Observation { constellation, layout, re, im, noise_variance, phase_noise }
}

/// The exact grid, ready for turbo rounds under one hypothesis.
pub(super) struct GridRounds<'a> {
    grid: &'a mut ExactGrid,
    observation: Observation<'a>,
    llrs: &'a mut [f32],
    tracer: &'a Tracer,
}

impl GridRounds<'_> {
    pub fn detect(&mut self, priors: &[f32], window: Option<PhaseWindow>) -> SoftBits<'_> {
        self.grid.detect_within(&self.observation, window, Some(priors), self.llrs);
        self.tracer.detected(|track| self.track(track));
        SoftBits::Planes(self.llrs)
    }

    /// Overwrites `track` with the phase of the last round.
    pub fn track(&self, track: &mut PhaseTrack) {
        self.grid.track(&self.observation, track);
    }
}

/// Any detector, ready for rounds under one hypothesis.
pub(super) struct DetectorRounds<'a> {
    detector: &'a mut dyn Detect,
    observation: Observation<'a>,
    llrs: &'a mut [f32],
    rejected_messages: &'a mut u32,
    tracer: &'a Tracer,
}

impl DetectorRounds<'_> {
    /// One round's soft bits. The first round has no `priors`.
    pub fn detect(&mut self, priors: Option<&[f32]>) -> SoftBits<'_> {
        SoftBits::Planes(self.extrinsic(priors))
    }

    /// One round's soft bits, as bare planes.
    pub fn extrinsic(&mut self, priors: Option<&[f32]>) -> &[f32] {
        let rejected =
            self.detector.detect_watched(&self.observation, priors, self.llrs, &|pass| {
                self.tracer.pass([pass.forward, pass.backward], pass.rejected);
            });
        *self.rejected_messages = self.rejected_messages.saturating_add(rejected);
        self.tracer.detected(|track| self.track(track));
        self.llrs
    }

    /// Overwrites `track` with the phase of the last round.
    pub fn track(&self, track: &mut PhaseTrack) {
        self.detector.track(&self.observation, track);
    }
}
