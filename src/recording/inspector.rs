//! Watches samples as they are read, for a format that looks wrong and for clipping.

use num_complex::Complex32;

use super::guess;
use crate::samples::SampleFormat;

/// One window is looked at in each period, so that the cost vanishes.
const WINDOW_SAMPLES: u64 = 1 << 13;
const PERIOD_SAMPLES: u64 = 1 << 20;
const MIN_SAMPLES: usize = 1000;

/// Where converters clip: at full scale, at 14 or 12 bits of 16, and at 24 bits of 32.
const RAILS: [f32; 4] = [1.0, 1.0 / 4.0, 1.0 / 16.0, 1.0 / 256.0];
/// A signed byte's highest value is 127/128 of its rail.
const NEAR_RAIL: f32 = 0.99;
/// Clipping this share of noise leaves distortion 27 dB down, which dense constellations notice.
const MIN_CLIPPED_SHARE: f64 = 0.01;

#[derive(Default)]
pub(super) struct Inspector {
    /// Bytes seen.
    position: u64,
    window: Vec<u8>,
    is_format_judged: bool,
    /// What the samples look like, if not their stated format.
    pub(super) likelier_format: Option<SampleFormat>,
    /// A warning has been given, and there is only ever one.
    is_done: bool,
}

impl Inspector {
    pub(super) fn trust_format(&mut self) {
        self.is_format_judged = true;
    }

    /// Takes the next whole samples, or none at their end. It may give a warning.
    pub(super) fn inspect(&mut self, format: SampleFormat, mut bytes: &[u8]) -> Option<String> {
        let size = format.sample_bytes() as u64;
        let (window, period) = (WINDOW_SAMPLES * size, PERIOD_SAMPLES * size);
        let mut warning = bytes.is_empty().then(|| self.judge(format)).flatten();
        while !bytes.is_empty() && !self.is_done {
            let place = self.position % period;
            let end = if place < window { window } else { period };
            let (part, rest) = bytes.split_at(bytes.len().min((end - place) as usize));
            (self.position, bytes) = (self.position + part.len() as u64, rest);
            if place < window {
                self.window.extend_from_slice(part);
            }
            if self.window.len() as u64 == window {
                warning = self.judge(format);
            }
        }
        warning
    }

    fn judge(&mut self, format: SampleFormat) -> Option<String> {
        let window = std::mem::take(&mut self.window);
        let mut warning = None;
        if !self.is_format_judged && !guess::is_silent(&window) {
            self.is_format_judged = true;
            // The bytes tell the type of their values, but not whether those are paired.
            let found = guess::other_format(format.complex(), &window);
            self.likelier_format =
                if format.is_real() { found.map(SampleFormat::real) } else { found };
            warning = self.likelier_format.map(|found| {
                format!("the samples look like {found}, not {format}: try --format {found}")
            });
        }
        let warning = warning.or_else(|| {
            let mut samples = Vec::new();
            format.complex().decode(&window, &mut samples);
            let percent = 100.0 * clipped_share(&samples, format.is_real())?;
            let start = (self.position - window.len() as u64) / format.sample_bytes() as u64;
            Some(format!(
                "{percent:.0}% of the values from sample {start} on are clipped: lower the gain"
            ))
        });
        self.is_done |= warning.is_some();
        warning
    }
}

/// The share of the values that are at a rail, if that is enough to matter. Real values come in pairs.
fn clipped_share(samples: &[Complex32], is_real: bool) -> Option<f64> {
    let values: &[f32] = bytemuck::cast_slice(samples);
    let peak = values.iter().fold(0.0, |peak, value| value.abs().max(peak));
    let rail = RAILS.into_iter().find(|rail| (NEAR_RAIL * rail..=*rail).contains(&peak))?;
    let clipped = values.iter().filter(|value| value.abs() >= NEAR_RAIL * rail).count();
    let share = clipped as f64 / values.len() as f64;
    // Noiseless symbols also pile up at their peak, but on a circle or at a few levels.
    let fills_corners = samples.iter().any(|sample| sample.norm() > 1.2 * rail);
    let levels = values.iter().fold(0_u64, |seen, x| seen | 1 << (32.0 * x.abs() / rail) as u32);
    // A real sinusoid dwells at its peak, but longer still just under it.
    let is_just_under = |value: &&f32| (0.95 * rail..NEAR_RAIL * rail).contains(&value.abs());
    let is_sinusoid = is_real && values.iter().filter(is_just_under).count() > clipped;
    let is_clipped =
        share >= MIN_CLIPPED_SHARE && fills_corners && levels.count_ones() > 24 && !is_sinusoid;
    (is_clipped && samples.len() >= MIN_SAMPLES).then_some(share)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn noise(count: usize, deviation: f32, rail: f32) -> Vec<Complex32> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut value =
            || rail * (deviation * rng.sample::<f32, _>(StandardNormal)).clamp(-1.0, 1.0);
        (0..count).map(|_| Complex32::new(value(), value())).collect()
    }

    fn warnings(sent: &str, stated: &str, samples: &[Complex32], chunk: usize) -> Vec<String> {
        let [sent, stated] = [sent, stated].map(|name| name.parse::<SampleFormat>().unwrap());
        let (mut bytes, mut inspector) = (Vec::new(), Inspector::default());
        sent.encode(samples, &mut bytes);
        let chunks = bytes.chunks(chunk * stated.sample_bytes()).chain([&[][..]; 2]);
        chunks.filter_map(|chunk| inspector.inspect(stated, chunk)).collect()
    }

    #[test]
    fn clipping_is_told_once_at_any_rail() {
        for (name, rail) in [("cu8", 1.0), ("ci8", 1.0), ("ci16", 0.0625), ("cf32", 1.0)] {
            // Gaussian values pass 1.44 deviations 15% of the time.
            let [told] = &warnings(name, name, &noise(9000, 0.69, rail), 77)[..] else { panic!() };
            assert!(told.starts_with("15% of the values from sample 0"), "{name}: {told}");
            assert_eq!(warnings(name, name, &noise(9000, 0.3, rail), 77), [""; 0]);
        }
    }

    #[test]
    fn later_clipping_is_found_alike_with_any_chunking() {
        let quiet = noise(1 << 12, 0.1, 1.0).repeat(200);
        let samples = [quiet, noise(1 << 12, 0.69, 1.0).repeat(57)].concat();
        let [a, b] = [999, 1 << 22].map(|chunk| warnings("cu8", "cu8", &samples, chunk));
        assert!(a == b && a.len() == 1 && a[0].contains("sample 1048576"), "{a:?} {b:?}");
    }

    #[test]
    fn noiseless_symbols_are_not_clipped() {
        let circle: Vec<_> = (0..9000).map(|i| Complex32::cis(0.37 * i as f32)).collect();
        let square: Vec<_> =
            circle.iter().map(|z| Complex32::new(z.re.signum(), z.im.signum())).collect();
        for (name, samples) in
            [("cf32", &circle), ("ci16", &circle), ("cf32", &square), ("ri16", &circle)]
        {
            assert_eq!(warnings(name, name, samples, 500), [""; 0]);
        }
    }

    #[test]
    fn a_wrong_format_is_named_and_not_taken_for_clipping() {
        let told = warnings("cu8", "ci8", &noise(3000, 0.1, 1.0), 500);
        assert_eq!(told, ["the samples look like cu8, not ci8: try --format cu8"]);
        let told = warnings("ru8", "ri8", &noise(9000, 0.1, 1.0), 500);
        assert_eq!(told, ["the samples look like ru8, not ri8: try --format ru8"]);
    }
}
