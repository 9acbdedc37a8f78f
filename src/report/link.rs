//! A link's faults over a whole run, in words.

use super::words::count;
use crate::proto::Link;

/// The most spurs that are kept, which only bounds the memory.
const MOST_SPURS: usize = 32;
const MOST_SPURS_LISTED: usize = 4;
/// Spurs closer than this, in cycles a symbol, are one that has wandered.
const SAME_SPUR: f64 = 2e-3;
/// Less tilt or group delay than this is not worth an operator's time.
const LEAST_TILT_DB: f64 = 0.5;
const LEAST_DELAY_SYMBOLS: f64 = 0.05;
/// An echo between two symbols leaves up to about this much of its ripple in the tilt.
const ECHO_TILT_DB: f64 = 1.5;

/// What the frames so far have shown of their link.
#[derive(Default)]
pub(crate) struct LinkTally {
    /// The interference and the tilt in dB, and the spread of the group delay.
    response: FrameMean<3>,
    /// The echo's delay and power.
    echo: FrameMean<2>,
    /// Each spur's frequency and power.
    spurs: Vec<FrameMean<2>>,
    /// The I/Q imbalance's gain and skew.
    imbalance: FrameMean<2>,
    /// The outermost ring's gain and rotation against the innermost's.
    compression: FrameMean<2>,
    erased: FrameMean<1>,
    gain_range: FrameMean<1>,
}

/// Values over the frames that have them.
struct FrameMean<const N: usize> {
    frames: u64,
    values: [f64; N],
}

impl<const N: usize> Default for FrameMean<N> {
    fn default() -> Self {
        Self { frames: 0, values: [0.0; N] }
    }
}

impl<const N: usize> FrameMean<N> {
    fn add(&mut self, values: [f32; N]) {
        self.frames += 1;
        for (mean, value) in self.values.iter_mut().zip(values) {
            *mean += (f64::from(value) - *mean) / self.frames as f64;
        }
    }

    /// The values in `words`, and how many of `all` frames had them. Empty if none did.
    fn describe(&self, all: u64, words: impl FnOnce([f64; N]) -> String) -> String {
        match self.frames {
            0 => String::new(),
            frames if frames >= all => words(self.values),
            frames => format!("{} ({frames} of {})", words(self.values), count(all, "frame")),
        }
    }
}

impl LinkTally {
    pub(crate) fn add(&mut self, link: &Link) {
        if let Some(response) = &link.response {
            // The band's folded edges say little of the link.
            let delays = &response.group_delay_symbols;
            let middle = delays[delays.len() / 6..delays.len() - delays.len() / 6].iter().copied();
            let spread = middle.clone().fold(f32::MIN, f32::max) - middle.fold(f32::MAX, f32::min);
            self.response.add([response.interference_db, response.tilt_db, spread.max(0.0)]);
            response
                .echo
                .iter()
                .for_each(|echo| self.echo.add([echo.delay_symbols, echo.level_db]));
        }
        for spur in &link.spurs {
            let frequency = spur.frequency_cycles_per_symbol;
            let is_it =
                |known: &FrameMean<2>| (known.values[0] - f64::from(frequency)).abs() < SAME_SPUR;
            let index = self.spurs.iter().position(is_it).unwrap_or(self.spurs.len());
            if index == self.spurs.len() && index < MOST_SPURS {
                self.spurs.push(FrameMean::default());
            }
            if let Some(known) = self.spurs.get_mut(index) {
                known.add([frequency, spur.level_db]);
            }
        }
        if let Some(imbalance) = link.iq_imbalance {
            self.imbalance.add([imbalance.gain_db, imbalance.skew_deg as f32]);
        }
        if let [inner, .., outer] = link.rings[..] {
            self.compression
                .add([outer.gain_db - inner.gain_db, outer.rotation_deg - inner.rotation_deg]);
        }
        if link.erased_share > 0.0 {
            self.erased.add([link.erased_share]);
        }
        if link.gain_range_db > 0.0 {
            self.gain_range.add([link.gain_range_db]);
        }
    }

    /// A heading and its text for each kind of fault, which is empty if none of `all` frames had
    /// it. `offset` puts a frequency into words.
    pub(crate) fn lines(
        &self,
        all: u64,
        offset: impl Fn(f64) -> String,
    ) -> [(&'static str, String); 6] {
        let imbalance =
            |[gain, skew]: [f64; 2]| format!("imbalance of {gain:.1} dB and {skew:.1}°");
        let compression = |[gain, rotation]: [f64; 2]| {
            format!("the outer ring is at {gain:+.1} dB and {rotation:+.1}° against the inner")
        };
        let erased = |[share]: [f64; 1]| {
            format!("{:.1}% of the symbols, in bursts or dropouts", 100.0 * share)
        };
        [
            ("response", self.response.describe(all, |values| self.response_in_words(values))),
            ("spurs", self.spurs_in_words(all, offset)),
            ("I/Q", self.imbalance.describe(all, imbalance)),
            ("amplifier", self.compression.describe(all, compression)),
            ("erased", self.erased.describe(all, erased)),
            (
                "level",
                self.gain_range
                    .describe(all, |[db]| format!("changes by {db:.1} dB within a frame")),
            ),
        ]
    }

    fn response_in_words(&self, [interference, tilt, spread]: [f64; 3]) -> String {
        let mut text = format!("interference between symbols at {interference:.1} dB");
        // An echo ripples the group delay too.
        let has_echo = 2 * self.echo.frames > self.response.frames;
        if has_echo {
            let [delay, power_db] = self.echo.values;
            text += &format!(", an echo of {power_db:.1} dB at {delay:.1} symbols");
        } else if spread > LEAST_DELAY_SYMBOLS {
            text += &format!(", group delay that varies by {spread:.2} symbols");
        }
        if tilt.abs() > if has_echo { ECHO_TILT_DB } else { LEAST_TILT_DB } {
            text += &format!(", a tilt of {tilt:.1} dB");
        }
        text
    }

    fn spurs_in_words(&self, all: u64, offset: impl Fn(f64) -> String) -> String {
        let mut spurs: Vec<_> = self.spurs.iter().collect();
        spurs.sort_by(|a, b| b.values[1].total_cmp(&a.values[1]));
        let words =
            |[frequency, power_db]: [f64; 2]| format!("{power_db:+.1} dB at {}", offset(frequency));
        let mut parts: Vec<_> =
            spurs.iter().take(MOST_SPURS_LISTED).map(|spur| spur.describe(all, words)).collect();
        if spurs.len() > MOST_SPURS_LISTED {
            parts.push(format!("and {} more", spurs.len() - MOST_SPURS_LISTED));
        }
        parts.join(", ")
    }
}
