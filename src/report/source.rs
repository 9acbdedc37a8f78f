//! What is known of an input before it is decoded.

use super::words::{count, duration};

#[derive(Clone)]
pub(crate) struct InputInfo {
    pub name: String,
    /// The recording's own words: untrusted text.
    pub description: Option<String>,
    /// The input's length, which is unknown for a pipe and for most compressed files.
    pub samples: Option<u64>,
    pub is_file: bool,
    pub sample_rate: Option<f64>,
    pub samples_per_symbol: f64,
}

impl InputInfo {
    pub(super) fn symbol_rate(&self) -> Option<f64> {
        Some(self.sample_rate? / self.samples_per_symbol)
    }

    /// A place in the input: in seconds, if the rate is known.
    pub(super) fn moment(&self, sample: u64) -> String {
        match self.sample_rate {
            Some(rate) => format!("{:.3} s", sample as f64 / rate),
            None => format!("sample {sample}"),
        }
    }

    /// A length of input: in seconds, if the rate is known.
    pub(super) fn length(&self, samples: u64) -> String {
        self.sample_rate.map_or(count(samples, "sample"), |rate| duration(samples as f64 / rate))
    }

    pub(super) fn samples_of(&self, symbols: usize) -> u64 {
        (symbols as f64 * self.samples_per_symbol) as u64
    }
}
