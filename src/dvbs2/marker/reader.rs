//! Finds a header's carrier and mirroring, and weighs what it says on them.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::search;
use crate::dsp::complex::{narrow, normalise, widen};
use crate::dsp::tone;
use crate::dvbs2::header::{self, PlsHypothesis, evidence};
use crate::dvbs2::{HEADER_SYMBOLS, Pls};
use crate::sync::{Expectation, Header, Hypothesis, Window};

/// Below this evidence at the rough frequency, no other frequency is tried, which saves time. It is
/// 3 deviations below a header at −2.5 dB.
const WORTH_A_CLOSER_LOOK: f32 = 15.0;
/// The band, in cycles a symbol, that one call of the header decoder covers: its three
/// offsets are 2e-3 apart.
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

/// The evidence against BPSK. With all its energy on one axis, that passes for a header far more
/// often than noise does.
fn evidence_on_own_axis(unmodulated: &Symbols, quality: f32) -> f32 {
    let squares: Complex32 = unmodulated.iter().map(|symbol| symbol * symbol).sum();
    let share_on_axis = (1.0 + squares.norm() / HEADER_SYMBOLS as f32) / 2.0;
    evidence(quality / share_on_axis) / 2.0
}

fn residual_carrier(unmodulated: &Symbols) -> f64 {
    let groups: [Complex64; HEADER_SYMBOLS / GROUP] =
        std::array::from_fn(|group| widen(unmodulated[group * GROUP..][..GROUP].iter().sum()));
    tone::strongest(&groups, 0.0, GROUP as f64 * DECODER_BAND / 2.0).frequency / GROUP as f64
}

/// Ninety symbols at unit power, and where they came from.
pub(super) struct HeaderReader<'a> {
    symbols: Symbols,
    window: Window<'a>,
}

impl<'a> HeaderReader<'a> {
    pub fn new(window: Window<'a>) -> Self {
        let mut symbols = std::array::from_fn(|i| window.symbols[i]);
        normalise(&mut symbols);
        Self { symbols, window }
    }

    pub fn read_blind(&self) -> Option<Header> {
        // The mirror image of π/2-BPSK is the same signal, half the symbol rate away.
        let frequency = search::rough_frequency(&self.symbols);
        let mirrored = frequency.abs() > FURTHEST_UPRIGHT;
        let carrier = match mirrored {
            true => 0.5f64.copysign(frequency) - frequency - self.window.removed,
            false => frequency + self.window.removed,
        };
        let quality = header::greatest(&header::qualities(&self.derotated(carrier, mirrored)));
        let expected = Expectation { carrier, mirrored, signalling: None, quality };
        (evidence(quality) >= WORTH_A_CLOSER_LOOK)
            .then(|| self.read(expected, BANDS_EACH_SIDE, |_| true))
    }

    /// The best of the `allowed` hypotheses, of which there must be one.
    pub fn read(
        &self,
        expected: Expectation,
        bands_each_side: i32,
        allowed: impl Fn(Pls) -> bool,
    ) -> Header {
        let Expectation { mirrored, .. } = expected;
        let (mut best, mut carriers) = ([0.0; 256], [expected.carrier; 256]);
        for band in -bands_each_side..=bands_each_side {
            let carrier = expected.carrier + f64::from(band) * DECODER_BAND;
            let qualities = header::qualities(&self.derotated(carrier, mirrored));
            for (bits, quality) in qualities.into_iter().enumerate() {
                if quality > best[bits] {
                    (best[bits], carriers[bits]) = (quality, carrier);
                }
            }
        }
        // What the best hypothesis owes to looking like BPSK is taken off all, which keeps their order.
        let mut excess = None;
        let refine = |PlsHypothesis { pls, quality, evidence: total }| {
            let carrier = carriers[usize::from(pls.0)];
            let (received, sent) = (self.derotated(carrier, mirrored), pls.symbols());
            let unmodulated = std::array::from_fn(|i| received[i] * sent[i].conj());
            let excess = *excess.get_or_insert_with(|| {
                let most = MOST_OVER_OWN_AXIS * evidence_on_own_axis(&unmodulated, quality);
                (evidence(quality) - most).max(0.0)
            });
            let carrier = carrier + residual_carrier(&unmodulated);
            Hypothesis { signalling: pls.0, carrier, quality, evidence: total - excess }
        };
        let ranked = header::hypotheses(&best, expected.signalling.map(Pls), allowed);
        let hypotheses = ranked.into_iter().map(refine).collect();
        Header { position: self.window.position, mirrored, hypotheses }
    }

    /// The share of the energy that one hypothesis explains.
    pub fn quality(&self, hypothesis: Hypothesis, mirrored: bool) -> f32 {
        let pairs = self.derotated(hypothesis.carrier, mirrored).into_iter();
        let sent = Pls(hypothesis.signalling).symbols();
        let sum: Complex32 = pairs.zip(sent).map(|(got, sent)| got * sent.conj()).sum();
        sum.norm_sqr() / HEADER_SYMBOLS.pow(2) as f32
    }

    /// The symbols with the mirroring undone and `carrier` removed.
    fn derotated(&self, carrier: f64, mirrored: bool) -> Symbols {
        let left = self.window.residual(carrier, mirrored);
        let step = narrow(Complex64::cis(-TAU * left));
        let mut phasor = Complex32::ONE;
        self.symbols.map(|symbol| {
            phasor *= step;
            phasor * if mirrored { symbol.conj() } else { symbol }
        })
    }
}
