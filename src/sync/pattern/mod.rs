//! Any format's known symbols as the framer's marker: a preamble, or pilots spread through the frame.
//!
//! [`peaks`] finds where they may lie, and [`known`] fits a carrier to them. A header must then be
//! unlike noise, unlike [`data`], and unlike the pattern's own sidelobes ([`ambiguity`]). Its evidence
//! is the least of those. Once a frame is cut, [`line`] measures its carrier more closely.

mod ambiguity;
mod data;
mod error;
mod known;
mod line;
mod peaks;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::Complex32;

use self::ambiguity::Ambiguity;
use self::data::DataModel;
pub(crate) use self::error::PatternError;
use self::known::{KnownSymbols, MarkerFit};
use self::line::LineSearch;
use self::peaks::PeakFinder;
use super::frame::Demodulated;
use super::marker::{
    Expectation, Geometry, Header, Hypothesis, Marker, Signalling, Thresholds, Window,
};
use crate::dsp::complex::{narrow, widen};
use crate::dsp::imbalance;
use crate::modem::{Constellation, Layout};

/// Of more known symbols, half as many from each end of the frame are the marker.
const MOST_KNOWN: usize = 2048;
/// How far the carrier is sought, in cycles a symbol, if the pattern allows.
const WIDEST_RANGE: f64 = 0.25;
/// Among aliases, the odds fall as the cube of the distance beyond this. It is about the error of a
/// carrier that was found from the spectrum.
const LIKELY_OFFSET: f64 = 5e-3;
/// The phase noise, in radians a symbol, that a header's frequency is expected to bear: 3°.
const PHASE_NOISE: f64 = 0.052;
/// A frequency that is known this well needs no [`LineSearch`]: five deviations are within the
/// frame receiver's range.
const FINE_DEVIATION: f64 = 4e-4;
/// Between bursts a search sees little but noise, so that must be beaten by this much more.
const NOISE_MARGIN: f32 = 3.0;
/// A header is a sidelobe if that is this many nats likelier. For a true one the chance is under e⁻⁶.
const SIDELOBE_NATS: f32 = 6.0;
/// With less evidence than this when it is clean, two headers in a row would not be sure.
const LEAST_CEILING: f32 = 11.0;
/// Frames that are less improper than this cannot pass for an I/Q imbalance that is worth correcting.
const PROPER: f32 = imbalance::PLAUSIBLE.start / 2.0;

/// Finds the frames of one format.
pub(crate) struct Pattern {
    known: KnownSymbols,
    data: DataModel,
    ambiguity: Ambiguity,
    peaks: PeakFinder,
    line: Option<LineSearch>,
    /// The readings that are tried: upright, mirrored or both.
    mirrorings: &'static [bool],
    length: [usize; 1],
    span: usize,
    preamble: usize,
    is_white: bool,
    is_proper: bool,
    /// The deviation of a header's frequency at the lowest usual Es/N0.
    deviation: f64,
    inertia: f64,
    thresholds: Thresholds,
}

impl Pattern {
    /// Whether the spectrum is `mirrored` is found out if it is not given, as far as the known
    /// symbols [show it](Self::shows_mirroring). If they do not, it is taken to be upright.
    pub fn new(
        constellation: &Constellation,
        layout: &Layout,
        is_scrambled: bool,
        mirrored: Option<bool>,
    ) -> Result<Self, PatternError> {
        let mut placed: Vec<_> = layout.placed_pilots().filter(|(_, p)| p.norm() > 1e-3).collect();
        let count = placed.len();
        if count > MOST_KNOWN {
            placed.drain(MOST_KNOWN / 2..count - MOST_KNOWN / 2);
        }
        let &(last, value) = placed.last().ok_or(PatternError::NoKnownSymbols)?;
        let (positions, values) = placed.into_iter().unzip();
        let known = KnownSymbols::new(positions, values);
        if known.degrees_of_freedom() < 7 {
            return Err(PatternError::TooFew(count));
        }
        let scale = known.values[known.count() - 1].norm() / value.norm();
        let data = DataModel::new(&known, constellation, scale);
        let ceiling = clean_evidence(&known, &data);
        if ceiling < LEAST_CEILING {
            return Err(PatternError::TooFew(count));
        }

        let mut frame = vec![Complex32::ZERO; layout.symbols()];
        layout.placed_pilots().for_each(|(at, value)| frame[at] = value * scale);
        let least = least_difference(constellation);
        let ambiguity = Ambiguity::of(&known, &frame, least, WIDEST_RANGE)?;

        // Sidelobes of spread pilots lie all along the frame, and must be weighed against each other.
        let preamble = layout.preamble();
        let span = if last < preamble { preamble } else { layout.symbols() };
        // The SNR that a code of rate 1/2 needs, at Shannon's limit.
        let snr = (0.5 * constellation.bits_per_symbol() as f64).exp2() - 1.0;
        let weakest = (known.degrees_of_freedom() as f64 * snr.ln_1p()) as f32;
        let inertia = known.moment_of_inertia();
        let deviation = frequency_variance(&known, inertia, snr).sqrt();
        let needs_line = deviation > FINE_DEVIATION && data.symmetry > 1;
        Ok(Self {
            peaks: PeakFinder::new(&known, span),
            line: needs_line.then(|| LineSearch::new(data.symmetry, deviation)),
            mirrorings: match mirrored {
                Some(true) => &[true],
                None if Self::shows_mirroring(constellation, layout) => &[false, true],
                _ => &[false],
            },
            length: [layout.symbols()],
            is_white: is_scrambled && known.are_white(),
            is_proper: is_scrambled && impropriety(constellation, layout) < PROPER,
            thresholds: thresholds(ceiling, weakest),
            known,
            data,
            ambiguity,
            span,
            preamble,
            deviation,
            inertia,
        })
    }

    /// Whether the known symbols differ from their mirror image, as those on one axis do not.
    pub fn shows_mirroring(constellation: &Constellation, layout: &Layout) -> bool {
        let pilots = layout.pilots().iter();
        let energy: f32 = pilots.clone().map(Complex32::norm_sqr).sum();
        let on_axis = pilots.map(|pilot| pilot * pilot).sum::<Complex32>().norm();
        2.0 * (1.0 - on_axis / energy) * layout.pilots().len() as f32
            >= least_difference(constellation)
    }

    /// The header that fits best within `range` of the carrier `centre`, less what the front end
    /// has removed. Only the data can tell aliases apart, which is worth its cost if it `is_blind`.
    fn header(
        &self,
        window: Window,
        mirrored: bool,
        centre: f64,
        range: f64,
        is_blind: bool,
    ) -> Header {
        let Self { known, data, ambiguity, .. } = self;
        let symbol = self.normalised(window, mirrored);
        let received: Vec<_> = known.positions.iter().map(|&at| symbol(at)).collect();
        let peaks = known.peaks(&received, centre, range).into_iter();
        let fits: Vec<MarkerFit> = peaks.map(|frequency| known.fit(&received, frequency)).collect();
        let noise = fits.iter().map(|fit| fit.noise).fold(f32::MAX, f32::min);
        let has_aliases = is_blind && fits.len() > 1;
        let scored = fits.into_iter().map(|fit| {
            let prior = -1.5 * ((fit.frequency - centre) / LIKELY_OFFSET).powi(2).ln_1p() as f32;
            let own = known.evidence_against_noise(&fit);
            let asks_data = has_aliases && own > self.thresholds.candidate;
            let of_data = asks_data.then(|| data.log_likelihood(known, &fit, noise, &symbol));
            ((asks_data, prior + own + of_data.unwrap_or(0.0)), fit)
        });
        let best = scored.max_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let fit = best.map_or_else(|| known.fit(&received, centre), |(_, fit)| fit);

        let mut evidence = evidence(known, data, &fit);
        if is_blind {
            evidence -= blind_nats(known, fit.frequency);
        }
        if ambiguity.evidence_against_sidelobes(known, &fit) < -SIDELOBE_NATS {
            evidence = evidence.min(0.0);
        }
        let carrier = fit.frequency - window.residual(0.0, mirrored);
        let quality = known.quality(&fit);
        let hypotheses = vec![Hypothesis { signalling: 0, carrier, quality, evidence }];
        Header { position: window.position, mirrored, hypotheses }
    }

    /// The window's symbols by position, upright, with the known ones at unit power.
    fn normalised(&self, window: Window, mirrored: bool) -> impl Fn(usize) -> Complex32 {
        let finite = move |at: usize| {
            let symbol = Some(window.symbols[at]).filter(|symbol| symbol.is_finite());
            widen(symbol.unwrap_or_default())
        };
        let positions = &self.known.positions;
        let energy: f64 = positions.iter().map(|&at| finite(at).norm_sqr()).sum();
        let scale = if energy > 0.0 { (positions.len() as f64 / energy).sqrt() } else { 0.0 };
        move |at| narrow(if mirrored { finite(at).conj() } else { finite(at) } * scale)
    }
}

impl Marker for Pattern {
    fn geometry(&self) -> Geometry<'_> {
        let Self { span, preamble, is_white, is_proper, ref length, .. } = *self;
        Geometry { span, preamble, lengths: length, bursts: true, is_white, is_proper }
    }

    fn thresholds(&self) -> Thresholds {
        self.thresholds
    }

    fn frame_symbols(&self, _: Signalling) -> Option<usize> {
        Some(self.length[0])
    }

    fn carrier_variance(&self, quality: f32) -> f64 {
        let quality = f64::from(quality).clamp(1e-6, 1.0 - 1e-6);
        frequency_variance(&self.known, self.inertia, quality / (1.0 - quality))
    }

    fn correlation_peaks(&self, simd: Level, symbols: &[Complex32]) -> Vec<usize> {
        self.peaks.find(simd, symbols)
    }

    fn read_blind(&self, window: Window) -> Option<Header> {
        let read =
            |&mirrored: &bool| self.header(window, mirrored, 0.0, self.ambiguity.range, true);
        let readings = self.mirrorings.iter().map(read);
        readings.max_by(|a, b| a.best().evidence.total_cmp(&b.best().evidence))
    }

    fn read(&self, window: Window, expected: Expectation, _: Option<usize>) -> Header {
        let mirrored = if let [only] = *self.mirrorings { only } else { expected.mirrored };
        // The expected carrier may be one other header's: three deviations of their difference.
        let range = 4.25 * self.deviation;
        self.header(window, mirrored, window.residual(expected.carrier, mirrored), range, false)
    }

    fn quality(&self, window: Window, hypothesis: Hypothesis, mirrored: bool) -> f32 {
        let symbol = self.normalised(window, mirrored);
        let received: Vec<_> = self.known.positions.iter().map(|&at| symbol(at)).collect();
        self.known
            .quality(&self.known.fit(&received, window.residual(hypothesis.carrier, mirrored)))
    }

    fn refine(&self, simd: Level, frame: &mut Demodulated) {
        if let Some(line) = &self.line {
            line.centre(simd, frame);
        }
    }

    fn is_same(&self, other: &dyn Marker) -> bool {
        (other as &dyn Any).downcast_ref::<Self>().is_some_and(|other| {
            (&self.known, &self.data, self.length) == (&other.known, &other.data, other.length)
                && (self.mirrorings, self.is_white) == (other.mirrorings, other.is_white)
        })
    }
}

/// The size of the mean square of a frame's symbols, with random data.
fn impropriety(constellation: &Constellation, layout: &Layout) -> f32 {
    let squares = |symbols: &[Complex32]| symbols.iter().map(|s| s * s).sum::<Complex32>();
    let of_data = squares(constellation.points()) / constellation.points().len() as f32;
    (squares(layout.pilots()) + of_data * layout.data_symbols() as f32).norm()
        / layout.symbols() as f32
}

fn evidence(known: &KnownSymbols, data: &DataModel, fit: &MarkerFit) -> f32 {
    (known.evidence_against_noise(fit) - NOISE_MARGIN).min(data.evidence_against_data(known, fit))
}

/// The most that a search can find.
fn clean_evidence(known: &KnownSymbols, data: &DataModel) -> f32 {
    evidence(known, data, &known.fit(&known.values, 0.0)) - blind_nats(known, 0.0)
}

/// What a search pays for its choice of two mirrorings, of the timing, and of the carriers that are
/// no further out than `frequency`.
fn blind_nats(known: &KnownSymbols, frequency: f64) -> f32 {
    (5.0 * (1.0 + 4.0 * frequency.abs() * known.extent as f64)).ln() as f32
}

/// The energy, in symbols, by which two readings must differ: data then makes up the difference
/// at most once in 256 frames.
fn least_difference(constellation: &Constellation) -> f32 {
    (8.0 / constellation.bits_per_symbol() as f32).max(3.0) - 0.25
}

/// The Cramér-Rao bound, and the variance of the slope of a random walk along each segment.
fn frequency_variance(known: &KnownSymbols, inertia: f64, snr: f64) -> f64 {
    let walk = 1.2 * PHASE_NOISE.powi(2) / (known.extent * known.segments.len()) as f64;
    ((2.0 * snr * inertia).recip() + walk) / (TAU * TAU)
}

/// For a marker whose evidence is at most `ceiling`, and about `weakest` where a code begins to
/// work. The search has been paid for, so each is the logarithm of the odds at one position.
fn thresholds(ceiling: f32, weakest: f32) -> Thresholds {
    Thresholds {
        candidate: (ceiling - 3.0).min(9.0),
        // Data: 4e-8. Noise: 2e-9.
        alone: (ceiling - 2.0).clamp(13.0, 17.0),
        // (1 + x)·exp(−x), or 5e-11.
        together: (2.0 * ceiling - 4.0).min(27.0),
        at_the_end: 11.0,
        // Noise: at most 3e-4, once a burst.
        when_due: (weakest.min(ceiling) / 5.0).clamp(5.0, 14.0),
        on_any_carrier: 13.0,
        decisive_ratio: 10.0,
        repeat_log_odds: 0.0,
    }
}
