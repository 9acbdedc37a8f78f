//! What 90 symbols may say as a header, and how strongly.
//!
//! Evidence is in nats: noise reaches `e` on any one hypothesis with probability `exp(−e)`. A header
//! gives 40 ± 8 at −2.5 dB. Each threshold is the logarithm of the number of hypotheses tried, and
//! a margin for how much a mistake would cost.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::front::Grid;
use super::{search, tone};
use crate::dvbs2::{HEADER_SYMBOLS, Pls, PlsKind, header};

/// Enough where a header is due, on the known carrier. Noise passes 3 times in 100,000.
pub(super) const ENOUGH_WHEN_DUE: f32 = 17.0;
/// Enough where a header is due, on any carrier.
const ENOUGH_ON_ANY_CARRIER: f32 = 28.0;
/// Below this at the rough frequency, no other frequency is tried.
const WORTH_A_CLOSER_LOOK: f32 = 15.0;
/// Most signals repeat their signalling from frame to frame.
const REPEAT_BONUS: f32 = 5.0;
const UNSUPPORTED_PENALTY: f32 = 3.0;
/// Readings this close to the best are kept, for the next header to choose from.
const DOUBT: f32 = 10.0;
const MOST_READINGS: usize = 4;
/// A header whose quality falls to this share of its neighbour's may be on another carrier.
const SUSPICIOUS_FALL: f32 = 0.75;
/// So may one below this, even if its neighbour was no better.
const SUSPICIOUS_QUALITY: f32 = 0.3;
/// The band, in cycles a symbol, that one call of the header decoder covers.
const DECODER_BAND: f64 = 6e-3;
/// An offset of 1/64 can pass for another signalling, so a rough frequency may be that far out.
const BANDS_EACH_SIDE: i32 = 3;
/// A header further than this from the filter's centre, in cycles a symbol, is taken as mirrored.
/// Only at one sample a symbol, with no spectrum to centre on, does a signal come near it.
const FURTHEST_UPRIGHT: f64 = 0.265;
/// Evidence counts up to this many times what the header's own axis gives. A header comes to 1.2.
const MOST_OVER_OWN_AXIS: f32 = 1.4;
/// Symbols that are added up before their frequency is measured.
const GROUP: usize = 5;

type Symbols = [Complex32; HEADER_SYMBOLS];

/// One way to read a header.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub pls: Pls,
    /// In cycles a symbol, after undoing any mirroring.
    pub carrier: f64,
    /// The share of the energy that it explains.
    pub quality: f32,
    /// In nats, with the odds of this signalling counted in.
    pub evidence: f32,
}

/// A supposed header.
#[derive(Debug, Clone)]
pub(super) struct Header {
    /// That of its first symbol, in input samples.
    pub position: f64,
    pub mirrored: bool,
    /// Best first, and never empty.
    pub readings: Vec<Reading>,
}

/// What its neighbour leads one to expect of a header.
#[derive(Debug, Clone, Copy)]
pub(super) struct Expectation {
    pub carrier: f64,
    pub mirrored: bool,
    pub pls: Option<Pls>,
    pub quality: f32,
}

impl Header {
    pub fn best(&self) -> Reading {
        self.readings[0]
    }

    /// The header that is due at `index`, if it is there.
    pub fn due(
        symbols: &[Complex32],
        grid: Grid,
        index: usize,
        expected: Expectation,
    ) -> Option<Self> {
        let place = Place::new(symbols, grid, index)?;
        let near = place.read(expected, 0, |_| true);
        let Reading { quality, evidence, .. } = near.best();
        if quality < SUSPICIOUS_QUALITY.max(SUSPICIOUS_FALL * expected.quality)
            && let Some(far) = place.read_blind()
            && far.best().evidence > ENOUGH_ON_ANY_CARRIER.max(evidence + DOUBT)
        {
            return Some(far);
        }
        (evidence >= ENOUGH_WHEN_DUE).then_some(near)
    }

    /// The header at `index` of a frame of `length` symbols, if there is one.
    pub fn of_length(
        symbols: &[Complex32],
        grid: Grid,
        index: usize,
        expected: Expectation,
        length: usize,
    ) -> Option<Self> {
        let place = Place::new(symbols, grid, index)?;
        let header = place.read(expected, 0, |pls| pls.frame_symbols() == Some(length));
        (header.best().evidence >= ENOUGH_WHEN_DUE).then_some(header)
    }

    /// The header at `index` on whichever carrier fits best, unless it is plainly none.
    pub fn blind(symbols: &[Complex32], grid: Grid, index: usize) -> Option<Self> {
        Place::new(symbols, grid, index)?.read_blind()
    }

    /// How well `reading` explains the first of `symbols`.
    pub fn quality_in(&self, symbols: &[Complex32], grid: Grid, reading: Reading) -> f32 {
        Place::new(symbols, grid, 0).map_or(0.0, |place| {
            header::qualities(&place.tuned(reading.carrier, self.mirrored))
                [usize::from(reading.pls.0)]
        })
    }

    /// Of the readings as long as `reading`, the likeliest given what the next header says.
    pub fn settle(&self, reading: Reading, next: Pls) -> Reading {
        let odds = |r: &Reading| r.evidence + if r.pls == next { REPEAT_BONUS } else { 0.0 };
        let length = reading.pls.frame_symbols();
        let rivals = self.readings.iter().filter(|rival| rival.pls.frame_symbols() == length);
        *rivals.max_by(|a, b| odds(a).total_cmp(&odds(b))).unwrap_or(&reading)
    }
}

/// Brings symbols to unit power, unless all are zero. Those that are not finite become zero.
pub(super) fn normalise(symbols: &mut [Complex32]) {
    // In f64 no level that f32 can hold overflows or vanishes when squared.
    let wide =
        |symbol: &Complex32| if symbol.is_finite() { widen(*symbol) } else { Complex64::ZERO };
    let energy: f64 = symbols.iter().map(|symbol| wide(symbol).norm_sqr()).sum();
    let scale = if energy > 0.0 { (symbols.len() as f64 / energy).sqrt() } else { 0.0 };
    symbols.iter_mut().for_each(|symbol| *symbol = narrow(wide(symbol) * scale));
}

pub(super) fn widen(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

pub(super) fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

fn evidence_of(quality: f32) -> f32 {
    -(HEADER_SYMBOLS as f32) * (1.0 - quality).max(1e-4).ln()
}

/// The evidence against BPSK. With all its energy on one axis, that passes for a header far more
/// often than noise does.
fn evidence_on_own_axis(unmodulated: &Symbols, quality: f32) -> f32 {
    let squares: Complex32 = unmodulated.iter().map(|symbol| symbol * symbol).sum();
    let share_on_axis = (1.0 + squares.norm() / HEADER_SYMBOLS as f32) / 2.0;
    evidence_of(quality / share_on_axis) / 2.0
}

fn residual_carrier(unmodulated: &Symbols) -> f64 {
    let groups: [Complex64; HEADER_SYMBOLS / GROUP] =
        std::array::from_fn(|group| widen(unmodulated[group * GROUP..][..GROUP].iter().sum()));
    tone::strongest(&groups, 0.0, GROUP as f64 * DECODER_BAND / 2.0).frequency / GROUP as f64
}

/// Ninety symbols at unit power, and where they came from.
struct Place {
    symbols: Symbols,
    position: f64,
    /// The carrier that the front end has already removed.
    removed: f64,
}

impl Place {
    fn new(symbols: &[Complex32], grid: Grid, index: usize) -> Option<Self> {
        let mut symbols = *symbols.get(index..)?.first_chunk()?;
        normalise(&mut symbols);
        Some(Self { symbols, position: grid.position(index), removed: grid.carrier })
    }

    fn read_blind(&self) -> Option<Header> {
        // The mirror image of π/2-BPSK is the same signal, half the symbol rate away.
        let frequency = search::rough_frequency(&self.symbols);
        let mirrored = frequency.abs() > FURTHEST_UPRIGHT;
        let carrier = match mirrored {
            true => 0.5f64.copysign(frequency) - frequency - self.removed,
            false => frequency + self.removed,
        };
        let quality = header::decode(&self.tuned(carrier, mirrored)).quality;
        let expected = Expectation { carrier, mirrored, pls: None, quality };
        (evidence_of(quality) >= WORTH_A_CLOSER_LOOK)
            .then(|| self.read(expected, BANDS_EACH_SIDE, |_| true))
    }

    /// The best of the `allowed` readings, of which there must be one.
    fn read(
        &self,
        expected: Expectation,
        bands_each_side: i32,
        allowed: impl Fn(Pls) -> bool,
    ) -> Header {
        let Expectation { mirrored, .. } = expected;
        let mut best = [(0.0, expected.carrier); 256];
        for band in -bands_each_side..=bands_each_side {
            let carrier = expected.carrier + f64::from(band) * DECODER_BAND;
            let qualities = header::qualities(&self.tuned(carrier, mirrored));
            for (best, quality) in best.iter_mut().zip(qualities) {
                if quality > best.0 {
                    *best = (quality, carrier);
                }
            }
        }
        let choices = || (0..=255).map(Pls).zip(best).filter(|&(pls, _)| allowed(pls));
        let top = choices().map(|(_, (quality, _))| quality).fold(0.0, f32::max);
        // No bonus brings a reading below this into doubt, so it needs no logarithm.
        let reach = (DOUBT + REPEAT_BONUS + UNSUPPORTED_PENALTY) / HEADER_SYMBOLS as f32;
        let least = 1.0 - (1.0 - top).max(1e-4) * reach.exp();
        let weigh = |(pls, (quality, carrier)): (Pls, (f32, f64))| {
            let odds = match pls.kind() {
                _ if Some(pls) == expected.pls => REPEAT_BONUS,
                PlsKind::Unsupported => -UNSUPPORTED_PENALTY,
                _ => 0.0,
            };
            Reading { pls, carrier, quality, evidence: evidence_of(quality) + odds }
        };
        let mut readings: Vec<_> = choices().filter(|(_, (q, _))| *q >= least).map(weigh).collect();
        readings.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
        readings.truncate(MOST_READINGS);
        let doubtful = readings[0].evidence - DOUBT;
        readings.retain(|reading| reading.evidence >= doubtful);
        let mut excess = None;
        for reading in &mut readings {
            let plain = self.unmodulated(*reading, mirrored);
            reading.carrier += residual_carrier(&plain);
            reading.evidence -= *excess.get_or_insert_with(|| {
                let most = MOST_OVER_OWN_AXIS * evidence_on_own_axis(&plain, reading.quality);
                (evidence_of(reading.quality) - most).max(0.0)
            });
        }
        Header { position: self.position, mirrored, readings }
    }

    /// What is left of the symbols once the reading's header and carrier are taken off.
    fn unmodulated(&self, reading: Reading, mirrored: bool) -> Symbols {
        let (received, sent) = (self.tuned(reading.carrier, mirrored), reading.pls.symbols());
        std::array::from_fn(|i| received[i] * sent[i].conj())
    }

    /// The symbols with the mirroring undone and `carrier` removed.
    fn tuned(&self, carrier: f64, mirrored: bool) -> Symbols {
        let left = if mirrored { carrier + self.removed } else { carrier - self.removed };
        let step = narrow(Complex64::cis(-TAU * left));
        let mut turn = Complex32::ONE;
        self.symbols.map(|symbol| {
            turn *= step;
            turn * if mirrored { symbol.conj() } else { symbol }
        })
    }
}
