//! Finds a frame's faults and undoes them: blindly at first, and then from the decoder's beliefs.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::beliefs::Posterior;
use super::gain::{self, Weight};
use super::radial::{self, Mixture};
use super::response;
use super::rings::MovedRings;
use crate::dsp::complex::narrow;
use crate::dsp::equaliser::{Equaliser, Guesses};
use crate::dsp::imbalance::{self, Moments};
use crate::dsp::spurs::{self, SpurFinder};
use crate::dsp::wrap;
use crate::modem::Constellation;
use crate::phase::{CarrierPhase, Cartesian, Knots, Polar, PolarFrame};
use crate::receiver::{Correction, FrameFormat, FrameInput, IqImbalance, LinkEstimate, Spur};

/// A fault with less than this share of the noise's power, which costs 0.02 dB, is left alone.
const HARMLESS: f32 = 0.005;
/// A fault under −40 dB, which no constellation minds, is left alone too.
const NEGLIGIBLE_POWER: f32 = 1e-4;
/// The evidence that a fault needs. Chance gives it to one clean frame in 100,000 or so.
const CONVINCING_NATS: f32 = 12.0;
/// The evidence that a response needs, in units of one tap's error: there are many taps to choose
/// among.
const CONVINCING_TAPS: f32 = 20.0;
/// The blind equaliser's steps. Three or four are usual, from an echo of −6 dB.
const MOST_STEPS: usize = 10;
/// The most steps of expectation maximisation, which is slow where rings overlap. It mostly stops
/// in half of these.
const RING_STEPS: usize = 60;
/// A tone this many times the signal is the signal: data that was not scrambled.
const STRONGEST_SPUR: f32 = 100.0;
/// Tones closer than this, in cycles a symbol, are one that was removed in two passes.
const SAME_SPUR: f32 = 2e-3;

/// N0 at 40 dB. What the corrections leave of a fault is no less.
const LEAST_N0: f32 = 1e-4;

/// How much of a frame the blind equaliser learns from.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::receiver) enum TrainingSpan {
    /// As many symbols as leave the equaliser's error under a hundredth of the noise.
    Enough,
    Whole,
}

/// One frame's corrections. Samples here are still scrambled, and zero where they were erased.
pub(in crate::receiver) struct Corrector {
    simd: Level,
    finder: SpurFinder,
    equaliser: Equaliser,
    /// The samples less all faults but the response, and their N0.
    cleaned: Vec<Complex32>,
    cleaned_n0: f32,
    /// The amplitude in the caller's samples that is one in `cleaned`.
    unit: f32,
    /// The samples less all faults, at unit gain, and their N0.
    corrected: Vec<Complex32>,
    n0: f32,
    /// The radii of the corrected data symbols.
    radii: Vec<f32>,
    guesses: Vec<Complex32>,
    derotated: Cartesian,
    rings: Option<MovedRings>,
    weights: Vec<Weight>,
    found: LinkEstimate,
}

impl Corrector {
    pub fn new(simd: Level) -> Self {
        Self {
            simd,
            finder: SpurFinder::new(simd),
            equaliser: Equaliser::new(simd),
            cleaned: Vec::new(),
            cleaned_n0: 1.0,
            unit: 1.0,
            corrected: Vec::new(),
            n0: 1.0,
            radii: Vec::new(),
            guesses: Vec::new(),
            derotated: Cartesian::default(),
            rings: None,
            weights: Vec::new(),
            found: LinkEstimate::default(),
        }
    }

    /// Looks for every fault that the options allow, given the frame as `plain` samples. Returns
    /// whether it corrected any; if not, nothing else here is of use.
    pub fn examine(&mut self, input: &FrameInput, plain: &Polar, span: TrainingSpan) -> bool {
        (self.found, self.rings, self.unit) = (LinkEstimate::default(), None, plain.unit);
        self.weights.clear();
        self.equaliser.reset();
        let scale = plain.unit.recip();
        let sane =
            |(sample, &radius): (&Complex32, &f32)| sample * if radius > 0.0 { scale } else { 0.0 };
        self.cleaned.clear();
        self.cleaned.extend(input.samples.iter().zip(&plain.radius).map(sane));
        self.correct(input, span).is_some()
            && (self.found != LinkEstimate::default() || self.weights.iter().any(Weight::matters))
    }

    /// Each step comes before those that its fault would mislead. Fails if no signal is left.
    fn correct(&mut self, input: &FrameInput, span: TrainingSpan) -> Option<()> {
        let (format, wants) = (input.format, |correction| input.options.corrects(correction));
        let mut tones =
            if wants(Correction::Spurs) { self.remove_strong_spurs(format) } else { Vec::new() };
        if wants(Correction::Levels) {
            self.equalise_gain(format)?;
        }
        if wants(Correction::IqImbalance) && radial::is_proper(&format.constellation) {
            self.rebalance(format);
        }
        self.corrected.clone_from(&self.cleaned);
        let gain = self.settle(format)?;
        self.cleaned.iter_mut().for_each(|sample| *sample *= gain.recip());
        (self.unit, self.cleaned_n0) = (self.unit * gain, self.n0);
        tones.iter_mut().for_each(|tone| tone.1 /= gain * gain);

        let mut gain = 1.0;
        if wants(Correction::Equaliser) {
            gain = self.equalise_blindly(format, span)?;
        }
        if wants(Correction::Spurs) {
            tones.extend(self.remove_weak_spurs(format, gain)?);
        }
        if wants(Correction::Compression) && format.constellation.rings().len() > 1 {
            self.fit_rings(&format.constellation);
        }
        self.describe_spurs(tones)
    }

    /// Removes the tones that show in the samples' own spectrum, and returns each one's frequency
    /// and power.
    fn remove_strong_spurs(&mut self, format: &FrameFormat) -> Vec<(f64, f32)> {
        // Periodic pilots have lines of their own.
        self.guesses.clone_from(&self.cleaned);
        radial::blank_pilots(&format.layout, &mut self.guesses);
        let spurs = self.finder.remove(&mut self.guesses, NEGLIGIBLE_POWER);
        spurs.iter().for_each(|spur| spur.subtract(self.simd, &mut self.cleaned, Complex32::ONE));
        spurs.iter().map(|spur| (spur.frequency, spur.power())).collect()
    }

    fn equalise_gain(&mut self, format: &FrameFormat) -> Option<()> {
        if let Some(done) =
            gain::equalise_gain(self.simd, format, &mut self.cleaned, &mut self.radii)
        {
            (self.found.erased_share, self.found.gain_range_db) =
                (done.erased_share, done.gain_range_db);
            self.weights = done.weights;
        }
        // With too few bits left, a decoder could settle on any codeword.
        let left = (1.0 - self.found.erased_share) * format.coded_bits() as f32;
        (left >= format.information_bits() as f32).then_some(())
    }

    fn rebalance(&mut self, format: &FrameFormat) {
        self.guesses.clone_from(&self.cleaned);
        radial::blank_pilots(&format.layout, &mut self.guesses);
        let Moments { squares, energy, fourth, .. } = Moments::of(self.simd, &self.guesses, 1.0);
        let impropriety = squares / energy;
        if squares.norm_sqr() > CONVINCING_NATS * fourth
            && imbalance::PLAUSIBLE.contains(&impropriety.norm())
        {
            imbalance::rebalance(self.simd, &mut self.cleaned, impropriety);
            self.found.iq_imbalance = Some(IqImbalance::of(impropriety));
        }
    }

    /// Measures the corrected samples, and brings them to unit gain. Returns the gain that they had.
    fn settle(&mut self, format: &FrameFormat) -> Option<f32> {
        radial::measure(self.simd, &self.corrected, &mut self.radii);
        radial::blank_pilots(&format.layout, &mut self.radii);
        let estimate = radial::fit(self.simd, &self.radii, &format.constellation)?;
        self.scale(estimate.gain().recip());
        self.n0 = estimate.snr.recip();
        Some(estimate.gain())
    }

    fn scale(&mut self, factor: f32) {
        self.corrected.iter_mut().for_each(|sample| *sample *= factor);
        self.radii.iter_mut().for_each(|radius| *radius *= factor);
    }

    /// Guesses the first `symbols` from their radii alone, and returns the variance of the errors.
    ///
    /// The posterior mean `ĉ` takes up a share `d` of whatever disturbs its sample `z`. The guess
    /// `(ĉ − d·z)/(1 − d)` takes up none, so it leaves every fault whole (as in expectation
    /// propagation). With the equaliser's rule this is Shalvi and Weinstein's algorithm (1993).
    fn guess_from_radii(&mut self, set: &Constellation, symbols: usize) -> f32 {
        let radii = &self.radii[..symbols];
        let mixture = Mixture::new(self.simd, radii, set, self.n0);
        let divergence = mixture.divergence().clamp(0.0, 0.98);
        let scale = (1.0 - divergence).recip();
        let guess = |(share, sample): (f32, &Complex32)| {
            sample * if share > 0.0 { (share - divergence) * scale } else { 0.0 }
        };
        self.guesses.clear();
        self.guesses.extend(mixture.shrinkages(radii).zip(&self.corrected).map(guess));
        (divergence * scale * self.n0).min(0.99)
    }

    /// Equalises without the decoder, and returns the gain that was taken out of the output.
    fn equalise_blindly(&mut self, format: &FrameFormat, span: TrainingSpan) -> Option<f32> {
        let all = self.cleaned.len();
        // A tap's error is (N0 + v)/((1 − v)·symbols), and v is about N0 up to one half.
        let enough = (6000.0 * (1.0 + 4.0 * self.n0 * self.n0)) as usize;
        let symbols = if span == TrainingSpan::Whole {
            all
        } else {
            enough.next_multiple_of(spurs::BINS).min(all)
        };
        let unequalised_n0 = self.n0;
        for step in 0..MOST_STEPS {
            self.guess_from_radii(&format.constellation, symbols);
            let change = self.equaliser.learn(&self.cleaned[..symbols], &self.guesses);
            if step == 0 && !self.has_response() {
                self.equaliser.reset();
                return Some(1.0);
            }
            // What has just been learnt was counted as noise.
            self.cleaned_n0 = (self.cleaned_n0 - change).max(self.cleaned_n0 / 4.0);
            let is_last = step + 1 == MOST_STEPS || change < 0.03 * self.n0;
            let cleaned = &self.cleaned[..if is_last { all } else { symbols }];
            let expected =
                self.equaliser.apply(cleaned, None, self.cleaned_n0, &mut self.corrected);
            let gain = self.settle(format)?;
            self.cleaned_n0 *= (self.n0 / expected).clamp(0.25, 4.0);
            if is_last && self.n0 > 2.0 * unequalised_n0 {
                // The equaliser has diverged, as it can from the edges of bursts.
                self.equaliser.reset();
                self.corrected.clone_from(&self.cleaned);
                self.cleaned_n0 = unequalised_n0;
                return self.settle(format);
            } else if is_last {
                self.found.response = Some(response::describe(self.equaliser.taps()));
                return Some(gain);
            }
        }
        None
    }

    fn has_response(&self) -> bool {
        self.equaliser.significance() > CONVINCING_TAPS
            && self.matters(self.equaliser.interference())
    }

    fn matters(&self, power: f32) -> bool {
        power > (HARMLESS * self.n0).max(NEGLIGIBLE_POWER)
    }

    /// Removes the tones that show only once most of the signal has gone. `gain` is that of the
    /// equaliser's output.
    fn remove_weak_spurs(&mut self, format: &FrameFormat, gain: f32) -> Option<Vec<(f64, f32)>> {
        // Where the noise is most of the power, the first search has seen all that matters.
        if self.n0 > 0.4 {
            return Some(Vec::new());
        }
        self.guess_from_radii(&format.constellation, self.radii.len());
        for (guess, sample) in self.guesses.iter_mut().zip(&self.corrected) {
            *guess = sample - *guess;
        }
        radial::blank_pilots(&format.layout, &mut self.guesses);
        let mut tones = Vec::new();
        for spur in
            self.finder.remove(&mut self.guesses, (HARMLESS * self.n0).max(NEGLIGIBLE_POWER))
        {
            let before = match self.found.response {
                Some(_) => gain / (self.equaliser.gain_at(spur.frequency) + 1e-9),
                None => Complex32::ONE,
            };
            spur.subtract(self.simd, &mut self.corrected, Complex32::ONE);
            spur.subtract(self.simd, &mut self.cleaned, before);
            tones.push((spur.frequency, spur.power() * before.norm_sqr()));
        }
        if !tones.is_empty() {
            let before = self.n0;
            self.settle(format)?;
            self.cleaned_n0 *= self.n0 / before;
        }
        Some(tones)
    }

    fn fit_rings(&mut self, sent: &Constellation) {
        let mut mixture = Mixture::new(self.simd, &self.radii, sent, self.n0);
        // A ring that has moved has also rotated, which the radii do not show.
        if mixture.fit_rings(RING_STEPS) > CONVINCING_NATS
            && self.matters(4.0 * mixture.displacement(sent))
        {
            self.rings = MovedRings::new(sent, &mixture);
        }
        if let Some(rings) = &self.rings {
            self.found.rings = rings.describe(sent);
            let n0 = mixture.n0 / mixture.gain().powi(2);
            (self.cleaned_n0, self.n0) = (self.cleaned_n0 * n0 / self.n0, n0);
            self.scale(mixture.gain().recip());
        }
    }

    fn describe_spurs(&mut self, mut tones: Vec<(f64, f32)>) -> Option<()> {
        let signal = self.response_power();
        tones.sort_by(|a, b| b.1.total_cmp(&a.1));
        for &(frequency, power) in &tones {
            let is_same = |spur: &Spur| {
                (wrap(f64::from(spur.frequency) - frequency) as f32).abs() < SAME_SPUR
            };
            if !self.found.spurs.iter().any(is_same) {
                let (frequency, level_db) =
                    (wrap(frequency) as f32, 10.0 * (power / signal).log10());
                self.found.spurs.push(Spur { frequency, level_db });
            }
        }
        tones.iter().all(|tone| tone.1 < STRONGEST_SPUR * signal).then_some(())
    }

    fn response_power(&self) -> f32 {
        self.equaliser.taps().iter().map(Complex32::norm_sqr).sum()
    }

    /// Rotates the rings to fit `signal`, whose phase is `carrier` and `knots`.
    pub fn rotate_rings(
        &mut self,
        format: &FrameFormat,
        samples: &Polar,
        carrier: &CarrierPhase,
        knots: &Knots,
    ) {
        let Some(rings) = &mut self.rings else { return };
        samples.derotate(self.simd, carrier, Some(knots), &mut self.derotated);
        rings.rotate(self.simd, &format.constellation, &format.layout, &self.derotated);
        self.found.rings = rings.describe(&format.constellation);
    }

    /// Fits the response and the rings again, and equalises with the symbols that the decoder's
    /// `priors` suggest. `samples` are the last that were [written](Self::write), and their phase
    /// is `carrier` and, in radians, `phase`.
    pub fn refit(
        &mut self,
        input: &FrameInput,
        samples: &Polar,
        carrier: &CarrierPhase,
        phase: &[f32],
        priors: &[f32],
    ) {
        let FrameFormat { constellation: sent, layout, .. } = input.format;
        let phasor = |(at, &phase): (usize, &f32)| {
            let scrambled =
                input.quarter_turns.get(at).map_or(0.0, |&quarters| f64::from(quarters) / 4.0);
            narrow(Complex64::cis(
                TAU * wrap(carrier.phase_at(at as f64) + scrambled) + f64::from(phase),
            ))
        };
        let phasors: Vec<Complex32> = phase.iter().enumerate().map(phasor).collect();
        let derotated =
            self.corrected.iter().zip(&phasors).map(|(sample, phasor)| sample * phasor.conj());
        (self.derotated.re, self.derotated.im) =
            derotated.map(|sample| (sample.re, sample.im)).unzip();
        let constellation = self.constellation().unwrap_or(sent);
        let signal = PolarFrame { constellation, layout, samples, noise_variance: self.n0 / 2.0 };
        let posterior = Posterior::new(self.simd, &signal, &self.derotated, priors);
        if let Some(rings) = &mut self.rings {
            rings.refit(sent, &posterior.sums, posterior.pilots_gain);
            self.found.rings = rings.describe(sent);
        }
        let divergence = (posterior.variance / self.n0).min(0.9);
        let n0 = posterior.n0.max(LEAST_N0);
        (self.cleaned_n0, self.n0) = (self.cleaned_n0 * n0 / self.n0, n0);
        if !input.options.corrects(Correction::Equaliser) {
            return;
        }
        let means = posterior.means.re.iter().zip(&posterior.means.im).zip(&phasors);
        let means = means.map(|((&re, &im), phasor)| Complex32::new(re, im) * phasor);
        let guess = |(mean, &sample): (Complex32, &Complex32)| match sample == Complex32::ZERO {
            true => sample,
            false => (mean - sample * divergence) / (1.0 - divergence),
        };
        self.guesses.clear();
        self.guesses.extend(means.zip(&self.corrected).map(guess));
        self.equaliser.learn(&self.cleaned, &self.guesses);
        let guesses =
            Guesses { symbols: &self.guesses, variance: divergence / (1.0 - divergence) * n0 };
        self.n0 = self.equaliser.apply(
            &self.cleaned,
            Some(guesses),
            self.cleaned_n0,
            &mut self.corrected,
        );
        if self.has_response() {
            self.found.response = Some(response::describe(self.equaliser.taps()));
        }
    }

    /// Takes the decoder's beliefs out of the samples again. The fitted response and rings are
    /// kept.
    pub fn forget_beliefs(&mut self, input: &FrameInput) {
        if input.options.corrects(Correction::Equaliser) {
            self.n0 =
                self.equaliser.apply(&self.cleaned, None, self.cleaned_n0, &mut self.corrected);
        }
    }

    /// Overwrites `samples` with the corrected ones, descrambled and at unit gain. Returns their N0.
    pub fn write(&self, input: &FrameInput, samples: &mut Polar) -> f32 {
        // Samples that are not finite are zeroed.
        if samples.load(self.simd, &self.corrected, input.quarter_turns).is_err() {
            samples.radius.fill(0.0);
            samples.angle.fill(0.0);
        }
        samples.normalise(self.simd, samples.unit.max(1e-6).recip());
        samples.unit = (self.unit * self.response_power().sqrt()).min(f32::MAX);
        self.n0.max(LEAST_N0)
    }

    /// The constellation as it arrives, if that differs.
    pub fn constellation(&self) -> Option<&Constellation> {
        self.rings.as_ref().map(|rings| &rings.constellation)
    }

    pub fn weights(&self) -> &[Weight] {
        &self.weights
    }

    pub fn found(&self) -> &LinkEstimate {
        &self.found
    }
}
