//! Whether known symbols fix a frame's start: how much they look like themselves, shifted.

use num_complex::Complex32;
use rustfft::FftPlanner;

use super::error::PatternError;
use super::known::{KnownSymbols, MarkerFit};

/// The shifts that are examined on every carrier: so many with the most overlap, and as many that
/// match best on the same carrier.
const SHIFTS: usize = 24;
/// The shifts that each header is checked against.
const MOST_SIDELOBES: usize = 16;
/// The frame receiver's own range, in cycles a symbol. A pattern that needs less is refused.
const LEAST_RANGE: f64 = 2e-3;

/// Where a pattern can be told from its own sidelobes, and how.
#[derive(Debug, PartialEq)]
pub(super) struct Ambiguity {
    /// The carriers on which it can, in cycles a symbol either way.
    pub range: f64,
    /// For each shift that leaves most of the known symbols matching, the numbers of the others.
    pub sidelobes: Vec<Vec<usize>>,
}

impl Ambiguity {
    /// `frame` has its known symbols on the scale of `known`, and zeros for data. Two readings are
    /// told apart if they differ by the energy of `least` symbols.
    pub fn of(
        known: &KnownSymbols,
        frame: &[Complex32],
        least: f32,
        widest_range: f64,
    ) -> Result<Self, PatternError> {
        let mut found = Self { range: widest_range, sidelobes: Vec::new() };
        for shift in likeliest_shifts(known, frame) {
            let at = |position: &usize| frame[(position + shift) % frame.len()];
            let received: Vec<_> = known.positions.iter().map(at).collect();
            let (frequency, misses) = compare(known, &received, 2.0 * widest_range);
            if misses.iter().sum::<f32>() < least {
                // A chirp, for one, looks the same a symbol later on another carrier.
                found.range = found.range.min(frequency.abs() / 2.0);
                if found.range < LEAST_RANGE {
                    return Err(PatternError::Ambiguous { shift: shift.min(frame.len() - shift) });
                }
            }
            let differing: Vec<usize> = (0..misses.len()).filter(|&i| misses[i] > 0.25).collect();
            if 2 * differing.len() <= known.count() {
                found.sidelobes.push(differing);
            }
        }
        found.sidelobes.sort_by_key(Vec::len);
        found.sidelobes.truncate(MOST_SIDELOBES);

        let mirrored: Vec<_> = known.values.iter().map(Complex32::conj).collect();
        let (frequency, misses) = compare(known, &mirrored, 2.0 * widest_range);
        if misses.iter().sum::<f32>() < least && frequency.abs() > 2.0 * LEAST_RANGE {
            found.range = found.range.min(frequency.abs() / 2.0);
        }
        Ok(found)
    }

    /// The log-likelihood ratio of the known symbols against data, where the likeliest sidelobe would
    /// have data. It is below zero for a sidelobe, however well the rest fits.
    pub fn evidence_against_sidelobes(&self, known: &KnownSymbols, fit: &MarkerFit) -> f32 {
        let ratio = |&index: &usize| {
            let (got, sent) = (fit.symbols[index], known.values[index]);
            let as_data = got.norm_sqr() / (1.0 + fit.noise) + fit.noise.recip().ln_1p();
            as_data - (got - sent).norm_sqr() / fit.noise
        };
        let of_each = self.sidelobes.iter().map(|indices| indices.iter().map(ratio).sum());
        of_each.fold(f32::MAX, f32::min)
    }
}

/// The carrier on which `received` is most like the known symbols, and how far each then misses.
fn compare(known: &KnownSymbols, received: &[Complex32], range: f64) -> (f64, Vec<f32>) {
    let at_frequency = |frequency: f64| {
        let fit = known.fit(received, frequency);
        // The zeros that stand for data must not count as a change of gain.
        let gain = fit.corrections[0].norm().recip();
        let misses = fit.symbols.iter().zip(&known.values).map(|(a, b)| (a * gain - b).norm_sqr());
        (frequency, misses.collect::<Vec<_>>())
    };
    let total = |reading: &(f64, Vec<f32>)| reading.1.iter().sum::<f32>();
    let readings = known.peaks(received, 0.0, range).into_iter().map(at_frequency);
    // Of aliases, which differ only by rounding, the nearest stays.
    readings.fold(
        at_frequency(0.0),
        |best, next| {
            if total(&next) < total(&best) - 0.5 { next } else { best }
        },
    )
}

fn likeliest_shifts(known: &KnownSymbols, frame: &[Complex32]) -> Vec<usize> {
    let mut planner = FftPlanner::new();
    let fft = planner.plan_fft_forward(frame.len());
    let best = |view: fn(&Complex32) -> Complex32| {
        let mut whole: Vec<_> = frame.iter().map(view).collect();
        let mut marker = vec![Complex32::ZERO; frame.len()];
        known.positions.iter().for_each(|&at| marker[at] = whole[at]);
        fft.process(&mut whole);
        fft.process(&mut marker);
        // The forward transform of the conjugate has the magnitudes of the inverse.
        whole.iter_mut().zip(&marker).for_each(|(a, b)| *a = a.conj() * b);
        fft.process(&mut whole);
        // Rounding makes the order of equal shifts the same on every machine.
        let matched =
            |shift: usize| (whole[shift].norm() / frame.len() as f32 * 8.0).round() as u32;
        let mut shifts: Vec<usize> = (1..frame.len()).collect();
        shifts.sort_by_cached_key(|&at| (u32::MAX - matched(at), at.min(frame.len() - at)));
        shifts.into_iter().take(SHIFTS)
    };
    let mut shifts: Vec<usize> = best(|value| *value).collect();
    let overlapping = best(|value| value.norm().into()).filter(|shift| !shifts.contains(shift));
    shifts.extend(overlapping.collect::<Vec<_>>());
    shifts
}
