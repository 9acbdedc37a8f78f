//! The framer on waveforms that are not DVB-S2: any pattern of known QPSK symbols.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use crate::acquire::fixture::{self, Harness};
use crate::dsp::complex::{noise, widen};
use crate::dsp::{derotate, tone};
use crate::simd::level;
use crate::sync::*;

const LENGTH: usize = 1200;
const KNOWN: usize = 64;
const CARRIER: f64 = 0.01;

/// Its mirror image is another pattern, at any carrier.
#[derive(Clone)]
struct ToyMarker {
    known: Vec<(usize, Complex32)>,
    bursts: bool,
}

fn qpsk(length: usize, seed: u64) -> Vec<Complex32> {
    let quadrant = |s: Complex32| Complex32::new(s.re.signum(), s.im.signum()) * FRAC_1_SQRT_2;
    noise(length, seed).into_iter().map(quadrant).collect()
}

impl ToyMarker {
    fn new(place: fn(usize) -> usize, bursts: bool) -> Self {
        Self { known: (0..KNOWN).map(place).zip(qpsk(KNOWN, 99)).collect(), bursts }
    }

    fn frame(&self, seed: u64) -> Vec<Complex32> {
        let mut frame = qpsk(LENGTH, seed);
        self.known.iter().for_each(|&(at, symbol)| frame[at] = symbol);
        frame
    }

    fn fit(&self, window: Window, mirrored: bool, carrier: f64, range: f64) -> Header {
        let mut unmodulated = vec![Complex64::ZERO; window.symbols.len()];
        for &(at, sent) in &self.known {
            let got = window.symbols[at];
            unmodulated[at] = widen(if mirrored { got.conj() } else { got } * sent.conj());
        }
        let energy: f64 = unmodulated.iter().map(Complex64::norm_sqr).sum();
        let centre = window.residual(carrier, mirrored);
        let tone = tone::strongest(&unmodulated, centre, range);
        let quality = (tone.sum.norm_sqr() / (KNOWN as f64 * energy + 1e-30)) as f32;
        let evidence = -(KNOWN as f32) * (1.0 - quality).max(1e-4).ln();
        let carrier = carrier + tone.frequency - centre;
        let hypotheses = vec![Hypothesis { signalling: 0, carrier, quality, evidence }];
        Header { position: window.position, mirrored, hypotheses }
    }
}

impl Marker for ToyMarker {
    fn geometry(&self) -> Geometry<'_> {
        let preamble = (0..KNOWN).take_while(|&i| self.known[i].0 == i).count();
        let span = self.known[KNOWN - 1].0 + 1;
        Geometry {
            span,
            preamble,
            lengths: &[LENGTH],
            bursts: self.bursts,
            is_white: true,
            is_proper: true,
        }
    }

    fn thresholds(&self) -> Thresholds {
        Thresholds {
            candidate: 20.0,
            alone: 32.0,
            together: 45.0,
            at_the_end: 22.0,
            when_due: 14.0,
            on_any_carrier: 22.0,
            decisive_ratio: 10.0,
            repeat_log_odds: 0.0,
        }
    }

    fn frame_symbols(&self, _: Signalling) -> Option<usize> {
        Some(LENGTH)
    }

    fn carrier_variance(&self, _: f32) -> f64 {
        1e-6
    }

    fn correlation_peaks(&self, _: Level, symbols: &[Complex32]) -> Vec<usize> {
        let pairs = || self.known.windows(2).filter(|pair| pair[1].0 == pair[0].0 + 1);
        let is_alike = |at: &usize| {
            let (mut upright, mut mirrored, mut size) = (Complex32::ZERO, Complex32::ZERO, 0.0);
            for pair in pairs() {
                let got = symbols[at + pair[1].0] * symbols[at + pair[0].0].conj();
                let sent = pair[1].1 * pair[0].1.conj();
                (upright, mirrored) = (upright + got * sent.conj(), mirrored + got * sent);
                size += got.l1_norm();
            }
            upright.norm().max(mirrored.norm()) > 0.5 * size
        };
        (0..(symbols.len() + 1).saturating_sub(self.geometry().span)).filter(is_alike).collect()
    }

    fn read_blind(&self, window: Window) -> Option<Header> {
        let either = [false, true].map(|mirrored| self.fit(window, mirrored, 0.0, 2.0 * CARRIER));
        either.into_iter().max_by(|a, b| a.best().evidence.total_cmp(&b.best().evidence))
    }

    fn read(&self, window: Window, expected: Expectation, _: Option<usize>) -> Header {
        self.fit(window, expected.mirrored, expected.carrier, 2e-3)
    }

    fn quality(&self, window: Window, hypothesis: Hypothesis, mirrored: bool) -> f32 {
        self.fit(window, mirrored, hypothesis.carrier, 0.0).best().quality
    }

    fn is_same(&self, _: &dyn Marker) -> bool {
        false
    }
}

/// Sends a frame after each of `gaps` symbols of silence, as symbols and as square pulses, upright
/// and mirrored. Every frame must come out as it was sent, and the losses must have these `causes`.
fn assert_is_framed(pattern: &ToyMarker, gaps: &[usize], causes: &[LossCause]) {
    let (mut symbols, mut starts) = (Vec::new(), Vec::new());
    for (seed, gap) in (0..).zip(gaps) {
        symbols.resize(symbols.len() + gap, Complex32::ZERO);
        starts.push(symbols.len());
        symbols.extend(pattern.frame(seed));
    }
    symbols.resize(symbols.len() + 20, Complex32::ZERO);
    for (rate, mirrored) in [(1, false), (1, true), (3, false), (3, true)] {
        let hiss = noise(rate * symbols.len(), 7).into_iter().enumerate();
        let mut samples: Vec<_> = hiss.map(|(n, hiss)| symbols[n / rate] + 0.2 * hiss).collect();
        let carrier = if mirrored { CARRIER } else { -CARRIER } / rate as f64;
        derotate(level(), &mut samples, mirrored, carrier, 0.0);

        let events = Harness::at_rate(pattern.clone(), rate as f64).finish(&samples, 999).found;
        let (frames, losses) = (Vec::from_iter(fixture::frames(&events)), fixture::causes(&events));
        let found: Vec<_> = frames.iter().map(|f| f.sample_offset as usize / rate).collect();
        assert_eq!((&found, &losses[..]), (&starts, causes), "{rate} samples a symbol");
        for (seed, frame) in (0..).zip(frames) {
            assert_eq!(frame.mirrored, mirrored);
            assert!([0, pattern.geometry().preamble].contains(&(frame.symbols.len() - LENGTH)));
            let pairs = frame.symbols.iter().zip(pattern.frame(seed));
            let unmodulated: Vec<_> = pairs.map(|(got, sent)| widen(got * sent.conj())).collect();
            let energy: f64 = unmodulated.iter().map(Complex64::norm_sqr).sum();
            let coherent = tone::strongest(&unmodulated, 0.0, 2e-3).sum.norm_sqr();
            assert!(coherent > 0.85 * LENGTH as f64 * energy, "{rate}: frame {seed}");
        }
    }
}

#[test]
fn a_fixed_preamble_marks_frames() {
    let causes = [LossCause::BeforeFirstFrame, LossCause::EndOfInput];
    assert_is_framed(&ToyMarker::new(|i| i, false), &[333, 0, 0, 0, 0, 0], &causes);
}

#[test]
fn pilots_spread_through_a_frame_mark_it() {
    let causes = [LossCause::BeforeFirstFrame, LossCause::EndOfInput];
    let pattern = ToyMarker::new(|i| i / 8 * 170 + i % 8, false);
    assert_is_framed(&pattern, &[333, 0, 0, 0, 0, 0], &causes);
}

#[test]
fn silence_between_bursts_is_no_frame_and_no_fault() {
    let mut causes = [LossCause::BetweenBursts; 5];
    (causes[0], causes[4]) = (LossCause::BeforeFirstFrame, LossCause::EndOfInput);
    assert_is_framed(&ToyMarker::new(|i| i, true), &[333, 500, 0, LENGTH, 4321], &causes);
}
