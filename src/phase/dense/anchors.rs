//! The carrier from stretches of known symbols alone, which at a high SNR say more than dense data.
//!
//! The phase step between the halves of each stretch gives the offset roughly. The step from one
//! stretch to the next gives it finely, but only up to whole cycles. With DVB-S2's pilots one count
//! of those fits the rough offset. With its headers alone a handful do, and the data must choose.

use std::f64::consts::TAU;

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex64;

use super::smoother::GaussianSmoother;
use crate::modem::{Role, SymbolRun};
use crate::phase::{CarrierPhase, Knots, PolarFrame};

/// Symbols whose phase is taken as constant: at the edge of the carrier search it moves by 7°.
const PIECE: usize = 8;
/// The longest stretch. Between the halves of a longer one, that offset could move the phase too
/// far to tell.
const LONGEST: usize = 128;
/// Offsets further than this many deviations from the rough one are left out: 7 in a million.
const DEVIATIONS: f64 = 4.5;
/// With more candidates than this, the known symbols say too little to be worth starting from.
const MOST_CARRIERS: f64 = 48.0;
/// The fewest anchors whose scatter about a line tells σΔ, if only within a factor of two.
const FEWEST_FOR_PHASE_NOISE: usize = 5;
/// The block of a track that only joins anchors.
const BLOCK_LEN: usize = 64;

/// `Σ r·c*/σ²` over some known symbols, whose size is the precision of its phase.
#[derive(Clone, Copy)]
struct PilotSum {
    /// The time of the symbols' middle, in symbols.
    time: f64,
    symbols: f64,
    value: Complex64,
}

impl PilotSum {
    /// Joins neighbours, each derotated by `offset` about the middle of them all.
    fn of(pieces: &[Self], offset: f64) -> Self {
        let symbols: f64 = pieces.iter().map(|piece| piece.symbols).sum();
        let time = pieces.iter().map(|piece| piece.time * piece.symbols).sum::<f64>() / symbols;
        let derotated =
            |piece: &Self| piece.value * Complex64::cis(TAU * offset * (time - piece.time));
        Self { time, symbols, value: pieces.iter().map(derotated).sum() }
    }

    fn variance(&self) -> f64 {
        self.value.norm_sqr().sqrt().max(1e-3).recip()
    }

    /// The cycles by which the phase moves from here to `later`, beyond `offset`, within ±½.
    fn cycles_to(&self, later: &Self, offset: f64) -> f64 {
        let cycles =
            (later.value * self.value.conj()).arg() / TAU - offset * (later.time - self.time);
        cycles - cycles.round()
    }
}

/// The phase of each stretch of known symbols in one frame.
#[derive(Default)]
pub(crate) struct Anchors {
    symbols: usize,
    pieces: Vec<PilotSum>,
    halves: Vec<[PilotSum; 2]>,
    anchors: Vec<PilotSum>,
    smoother: GaussianSmoother,
}

impl Anchors {
    pub fn measure(&mut self, simd: Level, signal: &PolarFrame) {
        self.symbols = signal.layout.symbols();
        self.pieces.clear();
        self.halves.clear();
        self.anchors.clear();
        let stretches = || {
            let runs = signal.layout.runs_of(Role::Pilot);
            runs.flat_map(|run| run.pieces(LONGEST)).filter(|stretch| stretch.len > PIECE)
        };
        for stretch in stretches() {
            let first = self.pieces.len();
            dispatch!(simd, simd => add_pieces(simd, signal, stretch, &mut self.pieces));
            let (early, late) = self.pieces[first..].split_at(stretch.len.div_ceil(PIECE) / 2);
            self.halves.push([PilotSum::of(early, 0.0), PilotSum::of(late, 0.0)]);
        }
        let (offset, _) = self.rough_offset(0.0);
        self.anchors.extend(self.halves.iter().map(|halves| PilotSum::of(halves, offset)));
    }

    /// The offset in cycles a symbol, with its deviation if σΔ is `phase_noise`.
    fn rough_offset(&self, phase_noise: f32) -> (f64, f64) {
        let (mut weighted, mut total) = (0.0, f64::MIN_POSITIVE);
        for [early, late] in &self.halves {
            let lag = late.time - early.time;
            let wander = f64::from(phase_noise).powi(2) * lag * 2.0 / 3.0;
            let weight = (TAU * lag).powi(2) / (early.variance() + late.variance() + wander);
            (weighted, total) =
                (weighted + weight * early.cycles_to(late, 0.0) / lag, total + weight);
        }
        (weighted / total, total.sqrt().recip())
    }

    /// The carriers that fit, if σΔ is `phase_noise`. There are none if too many would.
    pub fn carriers(&self, phase_noise: f32) -> impl Iterator<Item = CarrierPhase> {
        let (rough, deviation) = self.rough_offset(phase_noise);
        let longest =
            self.gaps().max_by(|a, b| (a[1].time - a[0].time).total_cmp(&(b[1].time - b[0].time)));
        let (nearest, step) = match longest.filter(|_| self.span_the_frame()) {
            Some([a, b]) => (a.cycles_to(b, rough) / (b.time - a.time), (b.time - a.time).recip()),
            // With one end free any offset will do. These leave it within an eighth of a cycle.
            None => (0.0, 0.25 / self.symbols as f64),
        };
        let most_error = (DEVIATIONS * deviation).max(nearest.abs());
        let steps = if 2.0 * most_error < MOST_CARRIERS * step {
            (most_error / step) as i32 + 1
        } else {
            -1
        };
        let errors = (-steps..=steps).map(move |count| nearest + f64::from(count) * step);
        errors
            .filter(move |error| error.abs() <= most_error)
            .map(move |error| self.through(rough + error))
    }

    /// The carrier near `offset` that passes through the first anchor and the last.
    fn through(&self, mut offset: f64) -> CarrierPhase {
        let (first, last) = (&self.anchors[0], &self.anchors[self.anchors.len() - 1]);
        if self.span_the_frame() {
            let cycles: f64 = self.gaps().map(|[a, b]| a.cycles_to(b, offset)).sum();
            offset += cycles / (last.time - first.time);
        }
        CarrierPhase { phase: first.value.arg() / TAU - offset * first.time, offset, drift: 0.0 }
    }

    /// σΔ from how the anchors stray from `carrier`, if there are enough of them.
    pub fn phase_noise(&self, carrier: &CarrierPhase) -> Option<f32> {
        if self.anchors.len() < FEWEST_FOR_PHASE_NOISE || !self.span_the_frame() {
            return None;
        }
        // Fitting the offset has taken up one gap's worth of the scatter.
        let gaps = (self.anchors.len() - 1) as f64;
        let excess = |[a, b]: &[PilotSum; 2]| {
            let scatter = (TAU * a.cycles_to(b, carrier.offset)).powi(2) * gaps / (gaps - 1.0);
            scatter - a.variance() - b.variance()
        };
        Some((self.gaps().map(excess).sum::<f64>().max(0.0) / self.symbols as f64).sqrt() as f32)
    }

    /// Overwrites `knots` with the phase that joins the anchors, less `carrier`. Returns its mean
    /// variance, unless the anchors are too few to know it.
    pub fn track(
        &mut self,
        carrier: &CarrierPhase,
        phase_noise: f32,
        knots: &mut Knots,
    ) -> Option<f32> {
        let phase_noise = phase_noise.max(self.phase_noise(carrier)?);
        knots.resize(BLOCK_LEN, self.symbols);
        self.smoother.begin(knots);
        let mut cycles = 0.0;
        for anchor in &self.anchors {
            let step = anchor.value.arg() / TAU - carrier.phase_at(anchor.time) - cycles;
            cycles += step - step.round();
            let precision = anchor.variance().recip() as f32;
            self.smoother.add(anchor.time as usize, (TAU * cycles) as f32, 0.0, precision);
        }
        self.smoother.smooth(phase_noise, knots);
        Some(knots.variance.iter().sum::<f32>() / knots.variance.len() as f32)
    }

    fn gaps(&self) -> impl Iterator<Item = &[PilotSum; 2]> {
        self.anchors.windows(2).filter_map(<[PilotSum]>::first_chunk)
    }

    fn span_the_frame(&self) -> bool {
        let ends = self.anchors.first().zip(self.anchors.last());
        ends.is_some_and(|(first, last)| 2.0 * (last.time - first.time) > self.symbols as f64)
    }
}

#[inline(always)]
fn add_pieces<S: Simd>(
    simd: S,
    signal: &PolarFrame,
    stretch: SymbolRun,
    pieces: &mut Vec<PilotSum>,
) {
    for piece in stretch.pieces(PIECE) {
        let sum = signal.samples.matched(simd, signal.layout, piece, &CarrierPhase::default());
        pieces.push(PilotSum {
            time: piece.start as f64 + (piece.len - 1) as f64 / 2.0,
            symbols: piece.len as f64,
            value: Complex64::new(sum.re.into(), sum.im.into()) / f64::from(signal.noise_variance),
        });
    }
}
