//! Simulated DVB-S2 frames with their right answers, for `demo` and `load`.

use super::Failure;
use crate::dvbs2::{HEADER_SYMBOLS, Mode};
use crate::proto::{FrameResult, SampleFormat, Samples};
use crate::sim::channel::Impairments;
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};

/// The RMS amplitude as a share of full scale, low enough that noise seldom clips.
const AMPLITUDE: f64 = 0.25;

pub(super) struct KnownFrame {
    /// As ci16, with the next frame's header.
    pub samples: Samples,
    /// The channel's true phase at each symbol.
    pub phase: Vec<f32>,
    bbframe: Vec<u8>,
}

impl KnownFrame {
    /// Consecutive frames of one signal.
    pub(super) fn simulate(
        mode: Mode,
        esn0_db: f64,
        phase_noise_deg: f64,
        frames: u64,
    ) -> Result<Vec<Self>, Failure> {
        let phase_noise = phase_noise_deg.to_radians();
        let settings = SignalSettings {
            format: SignalFormat::dvbs2([Some(mode)], 0),
            rounds: frames,
            channel: Impairments { esn0_db, phase_noise, ..Impairments::default() },
            amplitude: AMPLITUDE,
            ..SignalSettings::default()
        };
        let (mut samples, mut phase, mut sent) = (Vec::new(), Vec::new(), Vec::new());
        for chunk in SignalSource::new(&settings).map_err(|e| Failure::Usage(e.to_string()))? {
            samples.extend(chunk.samples);
            phase.extend(chunk.phase);
            sent.extend(chunk.frame);
        }
        let frames = sent.into_iter().enumerate().map(|(index, frame)| {
            let (start, end) = (index * mode.symbols(), (index + 1) * mode.symbols());
            let mut bytes = Vec::new();
            crate::samples::SampleFormat::CI16
                .encode(&samples[start..end + HEADER_SYMBOLS], &mut bytes);
            let samples = Samples::new(SampleFormat::Ci16, bytes);
            Self { samples, phase: phase[start..end].to_vec(), bbframe: frame.bits }
        });
        Ok(frames.collect())
    }

    pub(super) fn bits(&self) -> u64 {
        8 * self.bbframe.len() as u64
    }

    /// Bits of `result` that are wrong, missing or too many.
    pub(super) fn wrong_bits(&self, result: &FrameResult) -> u64 {
        if result.bits == self.bbframe {
            return 0;
        }
        let pairs = self.bbframe.iter().zip(&result.bits);
        let flipped: u64 = pairs.map(|(sent, got)| u64::from((sent ^ got).count_ones())).sum();
        flipped + 8 * self.bbframe.len().abs_diff(result.bits.len()) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flipped_and_missing_bits_are_wrong() {
        let frame =
            KnownFrame { samples: Samples::default(), phase: vec![], bbframe: vec![1, 2, 3] };
        let cases: [(&[u8], u64); 4] = [(&[1, 2, 3], 0), (&[1, 1, 3], 2), (&[0, 2], 9), (&[], 24)];
        for (bits, wrong) in cases {
            let result = FrameResult { bits: bits.into(), ..FrameResult::default() };
            assert_eq!(frame.wrong_bits(&result), wrong);
        }
    }
}
