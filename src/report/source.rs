//! What is known of an input before it is decoded.

pub(crate) struct Source {
    pub name: String,
    /// The recording's own words: untrusted text.
    pub description: Option<String>,
    /// Unknown for a pipe.
    pub samples: Option<u64>,
    pub sample_rate: Option<f64>,
    pub samples_per_symbol: f64,
}
