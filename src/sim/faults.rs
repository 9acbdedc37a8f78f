//! The faults of a real link: its amplifier and cable before the noise, and its interference and
//! radio after. Frequencies are in symbol rates, and times in symbols.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;

use super::mask::Mask;
use crate::dsp::complex::{narrow, widen};
use crate::dsp::spectrum::raised_cosine;

/// The response is cut off this many symbols either side of the main path.
const HALF_SPAN_SYMBOLS: f64 = 48.0;
/// Bare symbols are taken to have been sent and filtered with this roll-off.
const ROLLOFF: f32 = 0.35;

/// What is wrong with a link. The default is nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Faults {
    pub amplifier: Option<Amplifier>,
    /// Each echo's power in dB, delay, and phase in degrees.
    pub echoes: Vec<[f64; 3]>,
    /// The gain's rise in dB across one symbol rate.
    pub tilt: f64,
    /// Parabolic group delay: this much at the band's edges.
    pub group_delay: f64,
    /// Fading of the signal alone: dB from peak to peak, and the period.
    pub fading: Option<[f64; 2]>,
    /// The oscillators' phase noise, and the symbol rate in hertz.
    pub mask: Option<(Mask, f64)>,
    /// Each spur's power in dB against the signal, and frequency.
    pub spurs: Vec<[f64; 2]>,
    /// Bursts of white noise: dB against the signal in one symbol rate, the width and the period.
    pub bursts: Option<[f64; 3]>,
    /// The radio's gain steps up and down: by how many dB, and how often.
    pub gain_steps: Option<[f64; 2]>,
    /// Q's gain in dB, and its skew in degrees.
    pub iq_imbalance: Option<[f64; 2]>,
}

/// An amplifier, with its input back-off in dB.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Amplifier {
    /// Saleh's model of a travelling-wave tube.
    Tube(f64),
    /// Rapp's model with a smoothness of 2.
    SolidState(f64),
}

impl Amplifier {
    fn output(self, input: Complex32) -> Complex32 {
        let (Self::Tube(backoff_db) | Self::SolidState(backoff_db)) = self;
        let drive = f64::from(input.norm_sqr()) * amplitude(-2.0 * backoff_db);
        let gain = match self {
            Self::Tube(_) => Complex64::cis(PI / 3.0 * drive / (1.0 + drive)) / (1.0 + drive),
            Self::SolidState(_) => (1.0 + drive * drive).powf(-0.25).into(),
        };
        input * narrow(gain)
    }
}

impl Faults {
    fn response(&self, frequency: f64) -> Complex64 {
        let echo = |&[db, delay, degrees]: &[f64; 3]| {
            Complex64::from_polar(amplitude(db), degrees.to_radians() - TAU * frequency * delay)
        };
        let bend = -TAU * self.group_delay * 4.0 * frequency.powi(3) / 3.0;
        Complex64::from_polar(amplitude(self.tilt * frequency.clamp(-1.0, 1.0)), bend)
            * (1.0 + self.echoes.iter().map(echo).sum::<Complex64>())
    }

    /// The response as taps, the latest input's last, for a signal of unit power before and after.
    fn taps(&self, samples_per_symbol: f64) -> Vec<Complex32> {
        if self.echoes.is_empty() && self.tilt == 0.0 && self.group_delay == 0.0 {
            return vec![Complex32::ONE];
        }
        let half = (HALF_SPAN_SYMBOLS * samples_per_symbol) as usize;
        let bins = (8 * half).next_power_of_two();
        let frequency = |bin: usize| {
            let cycles = bin as f64 / bins as f64;
            (cycles - cycles.round()) * samples_per_symbol
        };
        // Symbols are timed by their band's edges, which this delay brings into phase.
        let delay = self.group_delay / 3.0;
        let folded = |f: f64| {
            self.response(f) * Complex64::from_polar(raised_cosine(f, ROLLOFF), TAU * f * delay)
        };
        let seen = |f: f64| match samples_per_symbol == 1.0 {
            true => folded(f) + folded(f - 1f64.copysign(f)),
            // Beyond the signal it falls smoothly to nothing, which keeps the taps short.
            false => self.response(f) * raised_cosine(f / 1.7, 0.17),
        };
        let mut taps: Vec<Complex64> = (0..bins).map(frequency).map(seen).collect();
        FftPlanner::new().plan_fft_inverse(bins).process(&mut taps);
        let passed = |f: f64| raised_cosine(f, ROLLOFF) * self.response(f).norm_sqr();
        let power: f64 = (-1000..1000).map(|step| passed(f64::from(step) / 1e3) / 1e3).sum();
        let scale = bins as f64 * power.sqrt().max(1e-9);
        (0..=2 * half).map(|n| narrow(taps[(bins + half - n) % bins] / scale)).collect()
    }
}

/// The amplifier, the response and fading. They keep a signal's mean power at one.
pub(crate) struct Distortion {
    amplifier: Option<Amplifier>,
    /// What restores the power after the amplifier, going by the first samples that are not silent.
    make_up: Option<f32>,
    taps: Vec<Complex32>,
    window: Vec<Complex32>,
    fading: Option<[f64; 2]>,
    samples_per_symbol: f64,
    samples_made: u64,
}

impl Distortion {
    pub fn new(faults: &Faults, samples_per_symbol: f64) -> Self {
        let taps = faults.taps(samples_per_symbol);
        Self {
            amplifier: faults.amplifier,
            make_up: None,
            window: vec![Complex32::ZERO; taps.len() / 2],
            taps,
            fading: faults.fading,
            samples_per_symbol,
            samples_made: 0,
        }
    }

    /// How many samples the output lags by.
    pub fn delay_samples(&self) -> usize {
        self.taps.len() / 2
    }

    /// Replaces the next `samples` with those that they complete, which a response makes lag.
    pub fn apply(&mut self, samples: &mut Vec<Complex32>) {
        if let Some(amplifier) = self.amplifier {
            let energy = |samples: &[Complex32]| -> f64 {
                samples.iter().map(|&sample| widen(sample).norm_sqr()).sum()
            };
            let before = energy(samples);
            samples.iter_mut().for_each(|sample| *sample = amplifier.output(*sample));
            if self.make_up.is_none() && before > 0.0 {
                self.make_up = Some((before / energy(samples)).sqrt() as f32);
            }
            let gain = self.make_up.unwrap_or(1.0);
            samples.iter_mut().for_each(|sample| *sample *= gain);
        }
        if self.taps.len() > 1 {
            self.window.append(samples);
            let filtered = |inputs: &[Complex32]| -> Complex32 {
                inputs.iter().zip(&self.taps).map(|(input, tap)| input * tap).sum()
            };
            samples.extend(self.window.windows(self.taps.len()).map(filtered));
            self.window.drain(..samples.len());
        }
        if let Some([db, period]) = self.fading {
            for (sample, n) in samples.iter_mut().zip(self.samples_made..) {
                let time = n as f64 / self.samples_per_symbol;
                *sample *= amplitude(db / 2.0 * (TAU * time / period).sin()) as f32;
            }
        }
        self.samples_made += samples.len() as u64;
    }

    /// Distorts all of a signal, which has silence on both sides.
    pub fn apply_to_whole(mut self, samples: &mut Vec<Complex32>) {
        samples.resize(samples.len() + self.delay_samples(), Complex32::ZERO);
        self.apply(samples);
    }
}

/// Spurs and bursts, and then the radio's gain steps and I/Q imbalance.
pub(crate) struct Interference {
    faults: Faults,
    rng: Xoshiro256PlusPlus,
    samples_per_symbol: f64,
    samples_made: u64,
}

impl Interference {
    /// Interference that begins with sample number `start`.
    pub fn new(faults: &Faults, samples_per_symbol: f64, start: u64, seed: u64) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { faults: faults.clone(), rng, samples_per_symbol, samples_made: start }
    }

    /// The mean power of what comes out, given that of what goes in.
    pub fn power(&self, input: f64) -> f64 {
        let Faults { spurs, bursts, gain_steps, iq_imbalance, .. } = &self.faults;
        let spurs: f64 = spurs.iter().map(|[db, _]| amplitude(2.0 * db)).sum();
        let bursts = bursts.map_or(0.0, |[db, width, period]| {
            amplitude(2.0 * db) * self.samples_per_symbol * (width / period).min(1.0)
        });
        let half_at = |[db, _]: [f64; 2]| (1.0 + amplitude(2.0 * db)) / 2.0;
        (input + spurs + bursts)
            * gain_steps.map_or(1.0, half_at)
            * iq_imbalance.map_or(1.0, half_at)
    }

    pub fn apply(&mut self, samples: &mut [Complex32]) {
        let (first, rate) = (self.samples_made, self.samples_per_symbol);
        self.samples_made += samples.len() as u64;
        let times = || (first..).map(|n| n as f64 / rate);
        for &[db, frequency] in &self.faults.spurs {
            let size = amplitude(db);
            for (sample, time) in samples.iter_mut().zip(times()) {
                *sample += narrow(Complex64::from_polar(size, TAU * (frequency * time).fract()));
            }
        }
        if let Some([db, width, period]) = self.faults.bursts {
            let deviation = (amplitude(db) * (rate / 2.0).sqrt()) as f32;
            for (sample, time) in samples.iter_mut().zip(times()) {
                if (time + period / 2.0) % period < width {
                    let [re, im]: [f32; 2] = [(); 2].map(|()| self.rng.sample(StandardNormal));
                    *sample += Complex32::new(re, im) * deviation;
                }
            }
        }
        if let Some([db, period]) = self.faults.gain_steps {
            let gains = [1.0, amplitude(db) as f32];
            for (sample, time) in samples.iter_mut().zip(times()) {
                *sample *= gains[(time / period) as usize % 2];
            }
        }
        if let Some([db, degrees]) = self.faults.iq_imbalance {
            let axis = narrow(Complex64::from_polar(amplitude(db), degrees.to_radians()));
            samples.iter_mut().for_each(|s| s.im = s.im * axis.re + s.re * axis.im);
        }
    }
}

fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::complex::noise;

    #[test]
    fn a_tone_meets_the_stated_response() {
        let faults = Faults {
            echoes: vec![[-6.0, 7.6, 200.0]],
            tilt: 4.0,
            group_delay: 1.0,
            ..Faults::default()
        };
        let gain_at = |frequency: f64| {
            let tone = |n: usize| narrow(Complex64::cis(TAU * frequency * n as f64 / 2.5));
            let mut samples: Vec<_> = (0..600).map(tone).collect();
            Distortion::new(&faults, 2.5).apply_to_whole(&mut samples);
            widen(samples[300] / tone(300)) / faults.response(frequency)
        };
        for frequency in [-0.6, -0.21, 0.33, 0.65] {
            assert!((gain_at(frequency) / gain_at(0.0) - 1.0).norm() < 5e-3, "at {frequency}");
        }
    }

    #[test]
    fn power_is_as_stated_however_the_signal_is_cut() {
        let faults = Faults {
            echoes: vec![[-6.0, 3.0, 40.0]],
            spurs: vec![[-3.0, 0.2]],
            bursts: Some([6.0, 100.0, 1000.0]),
            gain_steps: Some([6.0, 2000.0]),
            iq_imbalance: Some([2.0, 10.0]),
            ..Faults::default()
        };
        let through = |chunk: usize| {
            let mut distortion = Distortion::new(&faults, 1.0);
            let mut interference = Interference::new(&faults, 1.0, 0, 1);
            let pass = |piece: &[Complex32]| {
                let mut piece = piece.to_vec();
                distortion.apply(&mut piece);
                interference.apply(&mut piece);
                piece
            };
            noise(40_000, 2).chunks(chunk).flat_map(pass).collect::<Vec<_>>()
        };
        let whole = through(40_000);
        assert!(whole == through(37));
        let power = whole.iter().map(Complex32::norm_sqr).sum::<f32>() / whole.len() as f32;
        let stated = Interference::new(&faults, 1.0, 0, 1).power(1.0);
        assert!((f64::from(power) / stated - 1.0).abs() < 0.03, "{power} for {stated}");
    }
}
