//! Known symbols at any places, and how well received symbols fit them.
//!
//! Phase noise keeps distant symbols from adding up, so they are cut into segments. Each has a phase
//! of its own, and all share the gain and the frequency.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use crate::dsp::complex::{narrow, normalise};
use crate::dsp::vertex;

/// A segment ends once it spans this many symbols. At 3° a symbol, its sum then loses 0.25 dB.
const SEGMENT_SPAN: usize = 128;
/// But it has this many known symbols if it can, since fitting its phase uses one up.
const SEGMENT_SYMBOLS: usize = 8;
/// No segment bridges a longer gap.
const LONGEST_GAP: usize = 512;
/// Trial frequencies across the width of a peak, and the most on either side of the centre.
const TRIALS_PER_PEAK: f64 = 3.0;
const MOST_TRIALS: usize = 512;
/// Peaks this near the highest may be its aliases, sampled off their tops.
const ALIAS_SHARE: f32 = 0.85;
const MOST_ALIASES: usize = 32;
/// N0 at 30 dB. A cleaner signal is taken to have this much.
const LEAST_NOISE: f32 = 1e-3;

#[derive(Debug, PartialEq)]
pub(super) struct KnownSymbols {
    /// Rising.
    pub positions: Vec<usize>,
    /// At unit mean energy.
    pub values: Vec<Complex32>,
    pub segments: Vec<Range<usize>>,
    energies: Vec<f32>,
    /// The symbols that the widest segment spans.
    pub extent: usize,
}

/// Received symbols, explained as the known ones on one carrier.
pub(super) struct MarkerFit {
    /// In cycles a symbol.
    pub frequency: f64,
    /// The share of their energy that this explains.
    pub share: f32,
    /// N0 over the known symbols' mean energy.
    pub noise: f32,
    /// The symbols without the carrier, at unit gain.
    pub symbols: Vec<Complex32>,
    /// What does that to each segment's first symbol, once it is at unit power.
    pub corrections: Vec<Complex32>,
}

impl KnownSymbols {
    pub fn new(positions: Vec<usize>, mut values: Vec<Complex32>) -> Self {
        normalise(&mut values);
        let mut segments: Vec<Range<usize>> = Vec::new();
        for (index, &position) in positions.iter().enumerate() {
            let joins = |segment: &Range<usize>| {
                let is_full = segment.len() >= SEGMENT_SYMBOLS
                    && position - positions[segment.start] >= SEGMENT_SPAN
                    && positions.len() - index >= SEGMENT_SYMBOLS / 2;
                !is_full && position - positions[index - 1] <= LONGEST_GAP
            };
            match segments.last_mut().filter(|segment| joins(segment)) {
                Some(segment) => segment.end += 1,
                None => segments.push(index..index + 1),
            }
        }
        let energy = |s: &Range<usize>| values[s.clone()].iter().map(Complex32::norm_sqr).sum();
        let energies = segments.iter().map(energy).collect();
        let extents = segments.iter().map(|s| positions[s.end - 1] + 1 - positions[s.start]);
        Self { extent: extents.max().unwrap_or(1), positions, values, segments, energies }
    }

    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// What the fit of a phase to each segment leaves to judge by.
    pub fn degrees_of_freedom(&self) -> usize {
        self.count() - self.segments.len()
    }

    /// Whether they add up to no more than random symbols might, once in 400.
    pub fn are_white(&self) -> bool {
        let is_balanced = |values: &[Complex32]| {
            values.iter().sum::<Complex32>().norm_sqr() < 6.0 * values.len() as f32
        };
        is_balanced(&self.values) && self.values.chunks(32).all(is_balanced)
    }

    /// Σ |p|²·(t − t̄)² within the segments, on which the Cramér-Rao bound for the frequency rests.
    pub fn moment_of_inertia(&self) -> f64 {
        let of_segment = |(segment, &energy): (&Range<usize>, &f32)| {
            let sum = |term: &dyn Fn(f64) -> f64| -> f64 {
                let weighted = |i: usize| {
                    f64::from(self.values[i].norm_sqr()) * term(self.positions[i] as f64)
                };
                segment.clone().map(weighted).sum()
            };
            let middle = sum(&|time| time) / f64::from(energy);
            sum(&|time| (time - middle).powi(2))
        };
        self.segments.iter().zip(&self.energies).map(of_segment).sum()
    }

    /// The frequencies within about `range` of `centre` at which `received` fits best: one, and its
    /// aliases if the known symbols are regularly spaced. The nearest to the centre come first.
    pub fn peaks(&self, received: &[Complex32], centre: f64, range: f64) -> Vec<f64> {
        let step = (TRIALS_PER_PEAK * self.extent as f64).recip();
        let trials = ((range / step).round() as usize).min(MOST_TRIALS);
        let first = centre - trials as f64 * step;
        let powers = self.powers(received, first, step, 2 * trials + 1);
        let high = ALIAS_SHARE * powers.iter().copied().fold(0.0, f32::max);
        let is_peak = |&at: &usize| {
            let neighbours = [at.saturating_sub(1), (at + 1).min(2 * trials)];
            powers[at] >= high && neighbours.iter().all(|&other| powers[at] >= powers[other])
        };
        let mut peaks: Vec<usize> = (0..powers.len()).filter(is_peak).collect();
        peaks.sort_by_key(|at| at.abs_diff(trials));
        let refined = |at: usize| {
            [step, step / 4.0].into_iter().fold(first + at as f64 * step, |frequency, step| {
                let powers = self.powers(received, frequency - step, step, 3);
                frequency + step * vertex([powers[0], powers[1], powers[2]])
            })
        };
        peaks.into_iter().take(MOST_ALIASES).map(refined).collect()
    }

    /// The energy that is explained at each of `count` frequencies.
    fn powers(&self, received: &[Complex32], first: f64, step: f64, count: usize) -> Vec<f32> {
        let mut terms = self.unmodulated(received, first);
        let phasors: Vec<_> = self.phasors(step).collect();
        let at_next_frequency = |_| {
            let sums = self.segments.iter().map(|s| terms[s.clone()].iter().sum::<Complex32>());
            let power = sums.zip(&self.energies).map(|(sum, energy)| sum.norm_sqr() / energy).sum();
            terms.iter_mut().zip(&phasors).for_each(|(term, phasor)| *term *= phasor);
            power
        };
        (0..count).map(at_next_frequency).collect()
    }

    fn unmodulated(&self, received: &[Complex32], frequency: f64) -> Vec<Complex32> {
        let pairs = received.iter().zip(&self.values).zip(self.phasors(frequency));
        pairs.map(|((got, sent), phasor)| got * sent.conj() * phasor).collect()
    }

    /// What takes `frequency` off each symbol, counted from its segment's first.
    fn phasors(&self, frequency: f64) -> impl Iterator<Item = Complex32> {
        self.segments.iter().flat_map(move |segment| {
            let positions = &self.positions[segment.clone()];
            positions.iter().map(move |at| phasor(frequency, at - positions[0]))
        })
    }

    /// `received` has a symbol for each known one.
    pub fn fit(&self, received: &[Complex32], frequency: f64) -> MarkerFit {
        let terms = self.unmodulated(received, frequency);
        let sums: Vec<Complex32> =
            self.segments.iter().map(|segment| terms[segment.clone()].iter().sum()).collect();
        let count = self.count() as f32;
        let gain = (sums.iter().map(|sum| sum.norm()).sum::<f32>() / count).max(1e-6);
        let energy = received.iter().map(Complex32::norm_sqr).sum::<f32>().max(1e-6);
        let share = (gain * gain * count / energy).min(1.0);
        let corrections: Vec<_> =
            sums.iter().map(|sum| Complex32::from_polar(gain.recip(), -sum.arg())).collect();
        let of_each = (self.segments.iter().zip(&corrections))
            .flat_map(|(segment, correction)| segment.clone().map(move |_| correction));
        let symbols = received.iter().zip(self.phasors(frequency)).zip(of_each);
        let noise = (1.0 - share) / share * count / (count - 0.5 * sums.len() as f32 - 1.0);
        MarkerFit {
            frequency,
            share,
            noise: noise.max(LEAST_NOISE),
            symbols: symbols.map(|((got, phasor), correction)| got * phasor * correction).collect(),
            corrections,
        }
    }

    /// The signal's share of the energy: what `fit` explains, less what chance would.
    pub fn quality(&self, fit: &MarkerFit) -> f32 {
        let by_chance = self.segments.len() as f32 / self.count() as f32;
        ((fit.share - by_chance) / (1.0 - by_chance)).max(0.0)
    }

    /// How unlikely noise is to fit so well, in nats. With K segments of n symbols, the share that
    /// it explains is at most that of a Beta(K, n − K) variable, whose tail is a binomial sum.
    pub fn evidence_against_noise(&self, fit: &MarkerFit) -> f32 {
        let share = f64::from(fit.share).clamp(1e-9, 1.0 - f64::from(LEAST_NOISE));
        let (trials, odds) = ((self.count() - 1) as f64, (share / (1.0 - share)).ln());
        let mut term = trials * (1.0 - share).ln();
        let mut total = term;
        for k in (1..self.segments.len()).map(|k| k as f64) {
            term += odds + ((trials + 1.0 - k) / k).ln();
            total = total.max(term) + (-(total - term).abs()).exp().ln_1p();
        }
        -total as f32
    }
}

/// What takes `frequency` off a symbol so far from the one whose phase is kept.
pub(super) fn phasor(frequency: f64, symbols: usize) -> Complex32 {
    narrow(Complex64::cis(-TAU * frequency * symbols as f64))
}
