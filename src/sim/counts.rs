//! Error counts, and how far they can be trusted.

use serde::{Deserialize, Serialize};

/// What happened to some frames.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ErrorCounts {
    pub frames: u64,
    /// Frames with a wrong bit, or that the receiver did not vouch for.
    pub frame_errors: u64,
    /// Information bits.
    pub bits: u64,
    pub bit_errors: u64,
    /// Frames with a wrong bit that the receiver reported as decoded.
    pub undetected_errors: u64,
    pub decoder_iterations: u64,
    pub turbo_iterations: u64,
}

impl ErrorCounts {
    pub fn add(&mut self, other: &Self) {
        self.frames += other.frames;
        self.frame_errors += other.frame_errors;
        self.bits += other.bits;
        self.bit_errors += other.bit_errors;
        self.undetected_errors += other.undetected_errors;
        self.decoder_iterations += other.decoder_iterations;
        self.turbo_iterations += other.turbo_iterations;
    }

    pub fn fer(&self) -> f64 {
        self.frame_errors as f64 / self.frames.max(1) as f64
    }

    pub fn ber(&self) -> f64 {
        self.bit_errors as f64 / self.bits.max(1) as f64
    }

    /// Wilson's 95% interval for the frame error rate.
    pub fn fer_interval(&self) -> [f64; 2] {
        const Z: f64 = 1.96;
        let (frames, errors) = (self.frames as f64, self.frame_errors as f64);
        let half_width = Z * (errors * (1.0 - self.fer()) + Z * Z / 4.0).sqrt();
        let end = |side: f64| (errors + Z * Z / 2.0 + side) / (frames + Z * Z);
        // Rounding must not leave a rate of 0 or 1 outside its own interval.
        [end(-half_width).clamp(0.0, self.fer()), end(half_width).min(1.0).max(self.fer())]
    }
}

/// One detector at one SNR: a line of `simulate --json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SweepPoint {
    pub scenario: String,
    /// The code, the modulation and σΔ. Version 0.1 did not print it.
    #[serde(default)]
    pub description: String,
    pub detector: String,
    pub ebn0_db: f64,
    pub esn0_db: f64,
    #[serde(flatten)]
    pub counts: ErrorCounts,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_the_textbook() {
        for (frame_errors, frames, expected) in
            [(10, 100, [0.0552, 0.1744]), (0, 20, [0.0, 0.1611]), (20, 20, [0.8389, 1.0])]
        {
            let got = ErrorCounts { frames, frame_errors, ..ErrorCounts::default() }.fer_interval();
            assert!(frame_errors > 0 || got[0] == 0.0);
            assert!((0..2).all(|end| (got[end] - expected[end]).abs() < 1e-4), "{got:?}");
        }
    }
}
