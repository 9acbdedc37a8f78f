//! What is known of an input before it is decoded.

#[derive(Clone)]
pub(crate) struct Source {
    pub name: String,
    /// The recording's own words: untrusted text.
    pub description: Option<String>,
    /// Unknown for a pipe, and for most compressed files.
    pub samples: Option<u64>,
    pub is_file: bool,
    pub sample_rate: Option<f64>,
    pub samples_per_symbol: f64,
}

impl Source {
    pub(super) fn samples_of(&self, symbols: usize) -> u64 {
        (symbols as f64 * self.samples_per_symbol) as u64
    }
}
