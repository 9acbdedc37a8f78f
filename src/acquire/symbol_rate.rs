//! Measures the symbol rate of a plateau in the spectrum, on ever more of its samples.

use num_complex::Complex32;

use super::carrier::{CarrierClass, CarrierEstimate};
use crate::dsp::complex::widen;
use crate::dsp::cyclic::{self, Anchor};
use crate::dsp::plateaus::Plateau;
use crate::dsp::shape::{CarrierSpectrum, RolloffFit};
use crate::dsp::wrap;
use crate::sync::SampleBuffer;

/// About how many symbols each try takes, and whether it also looks for carriers that touch. The
/// first does at 0 dB for a roll-off of 0.2, the second is for short bursts, and the last does for
/// 0.05 at −2 dB.
const TRIES: [(f64, bool); 5] =
    [(6000.0, true), (1500.0, false), (12_000.0, false), (24_000.0, true), (48_000.0, false)];
/// How far the rate can be from a plateau's width.
const WIDTH_ERROR: f64 = 1.28;
/// A carrier at one edge of a plateau is sought down to this share of its width.
const LEAST_SHARE: f64 = 1.0 / 6.0;
/// The highest symbol rate, in cycles a sample: a little beyond 1.1 samples a symbol.
const HIGHEST_RATE: f64 = 0.93;
/// The centre is sought this many symbol rates from the plateau's.
const CENTRE_RANGE: f64 = 0.1;
/// A stretch is preferred to a later one only if it has this much more power, since the carrier
/// may have moved.
const STRONGER: f64 = 1.1;

pub(super) enum Measurement {
    Undecided,
    Unclocked,
    Clocked(CarrierEstimate),
    /// The plateau is carriers that touch: the one at an edge, and the rest.
    Split([Plateau; 2]),
}

pub(super) struct SymbolRateEstimator {
    /// The plateau was seen in the samples from this position on. Earlier ones may hold another.
    since: f64,
    tries: usize,
}

impl SymbolRateEstimator {
    pub fn new(since: u64) -> Self {
        Self { since: since as f64, tries: 0 }
    }

    /// Makes each try for which the samples have come.
    pub fn measure(&mut self, buffer: &SampleBuffer, plateau: &Plateau) -> Measurement {
        let places = buffer.places(self.since..f64::INFINITY);
        let (held, mut longest) = ((places.end - places.start) as usize, 0);
        while let Some(&(symbols, tries_edges)) = TRIES.get(self.tries) {
            // The transform takes a power of two.
            let length =
                ((0.7 * symbols / (plateau.width * buffer.step)) as usize).next_power_of_two();
            if length > held && !buffer.has_ended {
                return Measurement::Undecided;
            }
            self.tries += 1;
            if length >= held && longest >= held {
                continue;
            }
            longest = longest.max(length);
            let first = places.start + strongest(buffer, places.start, held, length) as i64;
            let samples = buffer.to_vec(first..first + length as i64);
            if let Some(carrier) = measure_whole(&samples, buffer.step, plateau) {
                return Measurement::Clocked(carrier);
            }
            if let Some(parts) =
                tries_edges.then(|| split(&samples, buffer.step, plateau)).flatten()
            {
                return Measurement::Split(parts);
            }
        }
        Measurement::Unclocked
    }
}

/// The carrier that is the whole plateau. The samples are `step` apart.
fn measure_whole(samples: &[Complex32], step: f64, plateau: &Plateau) -> Option<CarrierEstimate> {
    let width = plateau.width;
    let (lowest, highest) = match plateau.is_wide() {
        // The radio's filter can have made it narrower, and aliasing wider.
        true => ((width / WIDTH_ERROR).min(0.7), HIGHEST_RATE),
        false => (width / WIDTH_ERROR, width * WIDTH_ERROR),
    };
    let centre = Anchor { frequency: plateau.centre * step, side: 0.0 };
    let rate = cyclic::symbol_rate(samples, &[centre], lowest * step..highest * step)?.1 / step;

    let samples_per_symbol = (rate * step).recip();
    let mut periodogram = CarrierSpectrum::periodogram(samples_per_symbol);
    periodogram.add_overlapping(samples);
    let clear = plateau.clear().map(|frequency| frequency / rate);
    let spectrum = CarrierSpectrum { periodogram: &periodogram, samples_per_symbol, clear };
    let centre = spectrum.centre(plateau.centre / rate, CENTRE_RANGE);
    let rolloff = RolloffFit::default().add(&spectrum, centre);
    Some(CarrierEstimate {
        centre: centre * rate,
        rate,
        esn0_db: spectrum.fit(centre, rolloff).esn0_db,
        rolloff: Some(rolloff),
        class: CarrierClass::Clocked,
        number: None,
    })
}

/// Carriers that touch leave no dip between them, but the outermost skirt still correlates with its
/// carrier's other skirt, one symbol rate further in.
fn split(samples: &[Complex32], step: f64, plateau: &Plateau) -> Option<[Plateau; 2]> {
    let Plateau { centre, width, .. } = *plateau;
    let edges = [-0.5, 0.5].map(|side| Anchor { frequency: (centre + side * width) * step, side });
    let rates = LEAST_SHARE * width * step..width / WIDTH_ERROR * step;
    let (edge, rate) = cyclic::symbol_rate(samples, &edges, rates)?;
    let parts = [(edge.side, rate / step), (-edge.side, width - rate / step)];
    Some(parts.map(|(side, own)| {
        let offset = side * (width - own);
        let [outer, inner] = [usize::from(side > 0.0), usize::from(side < 0.0)];
        let mut room = [None; 2];
        room[outer] = plateau.room[outer].map(|room| room - offset.abs());
        room[inner] = Some(own / 2.0);
        Plateau { centre: wrap(centre + offset), width: own, room, ..*plateau }
    }))
}

/// Where the stretch of `length` with the most power starts, among `held` samples from the place
/// `first`. The carrier may come or go.
fn strongest(buffer: &SampleBuffer, first: i64, held: usize, length: usize) -> usize {
    const BLOCKS: usize = 8;
    let (block, spare) = (length / BLOCKS, held % (length / BLOCKS));
    let power = |start: usize| {
        let samples = buffer.slices(first + start as i64..first + (start + block) as i64).flatten();
        samples.step_by(3).filter(|s| s.is_finite()).map(|s| widen(*s).norm_sqr()).sum::<f64>()
    };
    let powers: Vec<f64> = (spare..held).step_by(block).map(power).collect();
    let sums = powers.windows(BLOCKS).map(|blocks| blocks.iter().sum::<f64>()).enumerate();
    let least = sums.clone().map(|(_, sum)| sum).fold(0.0, f64::max) / STRONGER;
    sums.rev().find(|&(_, sum)| sum >= least).map_or(0, |(number, _)| spare + number * block)
}
