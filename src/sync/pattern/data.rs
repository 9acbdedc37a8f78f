//! What a frame's data has to do with its marker: it can pass for one, and it tells aliases apart.

use num_complex::Complex32;

use super::known::{KnownSymbols, MarkerFit, phasor};
use crate::modem::Constellation;

/// Data of more points than this passes for known symbols no more often than noise does.
const MOST_IMPOSTOR_POINTS: usize = 8;
/// Data symbols that decide between aliases, times the constellation's points. For QPSK at 1 dB the
/// right carrier gains about 20 nats from 512.
const MOST_PROBES: usize = 512;
const MOST_PROBE_POINTS: usize = 8192;

#[derive(Debug, PartialEq)]
pub(super) struct DataModel {
    /// On the scale of the known symbols.
    points: Vec<Complex32>,
    /// The points at the gain and phase at which they are most like the known symbols.
    impostors: Vec<Complex32>,
    pub symmetry: usize,
    /// Data symbols that lie within a segment: its number, and their position.
    probes: Vec<(usize, usize)>,
}

impl DataModel {
    /// `scale` takes the constellation to the scale of `known`.
    pub fn new(known: &KnownSymbols, constellation: &Constellation, scale: f32) -> Self {
        let own = constellation.points();
        let turned = |point: &Complex32| -> Vec<_> {
            let phasor = Complex32::cis(known.values[0].arg() - point.arg());
            own.iter().map(|point| point * phasor).collect()
        };
        let distance = |points: &Vec<Complex32>| -> f32 {
            known.values.iter().map(|&value| nearest(points, value)).sum()
        };
        let impostors = (own.iter().filter(|_| own.len() <= MOST_IMPOSTOR_POINTS).map(turned))
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));

        let between = known.segments.iter().enumerate().flat_map(|(number, segment)| {
            let gaps = known.positions[segment.clone()].windows(2);
            gaps.flat_map(|pair| pair[0] + 1..pair[1]).map(move |position| (number, position))
        });
        Self {
            points: own.iter().map(|point| point * scale).collect(),
            impostors: impostors.unwrap_or_default(),
            symmetry: constellation.symmetry(),
            probes: between.take(MOST_PROBES.min(MOST_PROBE_POINTS / own.len())).collect(),
        }
    }

    /// The log-likelihood ratio of the known symbols against random data. However clean the signal,
    /// it cannot exceed the bits that the known symbols would carry.
    pub fn evidence_against_data(&self, known: &KnownSymbols, fit: &MarkerFit) -> f32 {
        if self.impostors.is_empty() {
            return f32::MAX;
        }
        let ratio = |(&got, sent): (&Complex32, &Complex32)| {
            -(got - sent).norm_sqr() / fit.noise - log_likelihood(&self.impostors, got, fit.noise)
        };
        let free_turns = known.segments.len() as f32 * (self.symmetry as f32).ln();
        fit.symbols.iter().zip(&known.values).map(ratio).sum::<f32>() - free_turns
    }

    /// How well the data among the known symbols fits the constellation on the carrier of `fit`.
    /// `received` gives the symbol at a position, on the scale that was fitted.
    pub fn log_likelihood(
        &self,
        known: &KnownSymbols,
        fit: &MarkerFit,
        noise: f32,
        received: impl Fn(usize) -> Complex32,
    ) -> f32 {
        let of_probe = |&(segment, position): &(usize, usize)| {
            let first = known.positions[known.segments[segment].start];
            let correction = fit.corrections[segment] * phasor(fit.frequency, position - first);
            log_likelihood(&self.points, received(position) * correction, noise)
        };
        self.probes.iter().map(of_probe).filter(|nats| nats.is_finite()).sum()
    }
}

fn nearest(points: &[Complex32], symbol: Complex32) -> f32 {
    points.iter().map(|point| (symbol - point).norm_sqr()).fold(f32::MAX, f32::min)
}

/// The log-likelihood of `symbol` being any of `points`, less a term that depends only on `noise`.
fn log_likelihood(points: &[Complex32], symbol: Complex32, noise: f32) -> f32 {
    let least = nearest(points, symbol);
    let weight =
        |point: &Complex32| ((least - (symbol - point).norm_sqr()) / noise).max(-30.0).exp();
    (points.iter().map(weight).sum::<f32>() / points.len() as f32).ln() - least / noise
}
