//! The last minute of a signal, in bounded memory. Adding to it is cheap, since the decoder waits.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use crate::pipeline::Outcome;
use crate::proto::{FrameResult, Spectrum};
use crate::report::InputInfo;
use crate::report::tally::ChannelFigures;

pub(super) const SLICES: u64 = 600;
const SLICE_SECONDS: f64 = 0.1;
/// The sample rate that sets the scale of time for an input that states none.
const NOMINAL_SAMPLE_RATE: f64 = 1e6;
/// The spectra that are kept. They come four a second.
pub(super) const SPECTRA: usize = 120;
const MOST_LOSSES: usize = 4;

/// The frames that touch a stretch of the signal, and the last one's estimates.
#[derive(Clone, Default, Serialize)]
pub(super) struct HistorySlice {
    pub index: u64,
    decoded: u32,
    failed: u32,
    late: u32,
    dummy: u32,
    esn0_db: Option<f32>,
    threshold_db: Option<f32>,
    phase_noise_deg: Option<f32>,
}

/// The recent slices, spectra and losses. What is numbered can be asked for from a number on.
#[derive(Default)]
pub(crate) struct RecentHistory {
    pub(super) samples_per_slice: u64,
    pub(super) phase_stride: usize,
    /// The slices that a frame touches, and no others.
    pub(super) slices: VecDeque<HistorySlice>,
    pub(super) spectra: VecDeque<(u64, Arc<Spectrum>)>,
    /// The last frame that had a scatter and a phase.
    pub(super) detailed: Option<(u64, Arc<FrameResult>)>,
    /// The losses, each with the sample that the signal had come to.
    pub(super) losses: VecDeque<(u64, String)>,
}

pub(crate) fn samples_in(seconds: f64, sample_rate: Option<f64>) -> u64 {
    ((seconds * sample_rate.unwrap_or(NOMINAL_SAMPLE_RATE)).round() as u64).max(1)
}

impl RecentHistory {
    pub(crate) fn new(source: &InputInfo, phase_stride: u32) -> Self {
        Self {
            samples_per_slice: samples_in(SLICE_SECONDS, source.sample_rate),
            phase_stride: phase_stride.max(1) as usize,
            ..Self::default()
        }
    }

    pub(in crate::report) fn add_frame(&mut self, result: &FrameResult, samples: Range<u64>) {
        let last = samples.end.saturating_sub(1) / self.samples_per_slice;
        let oldest = last.saturating_sub(SLICES - 1);
        let newest = self.slices.back().map_or(0, |slice| slice.index);
        for index in (samples.start / self.samples_per_slice).max(oldest).max(newest)..=last {
            match self.slices.back_mut().filter(|slice| slice.index == index) {
                Some(slice) => slice.add(result),
                None => self
                    .slices
                    .push_back_mut(HistorySlice { index, ..HistorySlice::default() })
                    .add(result),
            }
        }
        while self.slices.pop_front_if(|slice| slice.index < oldest).is_some() {}
        if result.scatter.is_some() {
            let number = self.detailed.as_ref().map_or(1, |(number, _)| number + 1);
            self.detailed = Some((number, Arc::new(result.clone())));
        }
    }

    pub(in crate::report) fn add_spectrum(&mut self, spectrum: &Spectrum) {
        let number = self.spectra.back().map_or(1, |(number, _)| number + 1);
        push_bounded(&mut self.spectra, (number, Arc::new(spectrum.clone())), SPECTRA);
    }

    pub(in crate::report) fn add_loss(&mut self, sample: u64, text: &str) {
        push_bounded(&mut self.losses, (sample, text.into()), MOST_LOSSES);
    }
}

impl HistorySlice {
    fn add(&mut self, result: &FrameResult) {
        *match result.fate() {
            Outcome::Decoded | Outcome::Uncoded => &mut self.decoded,
            Outcome::Dummy => &mut self.dummy,
            Outcome::Late => &mut self.late,
            _ => &mut self.failed,
        } += 1;
        if let Some(channel) = ChannelFigures::of(result) {
            self.esn0_db = Some(channel.esn0_db as f32);
            self.phase_noise_deg = Some(channel.phase_noise_deg as f32);
            self.threshold_db = match (self.threshold_db, result.threshold_esn0_db) {
                (Some(earlier), Some(now)) => Some(earlier.max(now)),
                (earlier, now) => earlier.or(now),
            };
        }
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto;

    #[test]
    fn a_long_run_keeps_its_last_minute_and_one_failure_in_it() {
        let mut history = RecentHistory { samples_per_slice: 1000, ..RecentHistory::default() };
        let mut result = FrameResult::default();
        for id in 0..10_000 {
            let outcome = if id == 9001 { proto::Outcome::Late } else { proto::Outcome::Decoded };
            result.set_outcome(outcome);
            history.add_frame(&result, 250 * id..250 * (id + 1));
            history.add_spectrum(&Spectrum::default());
            history.add_loss(id, "");
        }
        assert_eq!([history.spectra.len(), history.losses.len()], [SPECTRA, MOST_LOSSES]);
        assert!(history.slices.iter().map(|slice| slice.index).eq(2500 - SLICES..2500));
        let late = history.slices.iter().filter(|slice| slice.late > 0);
        assert!(late.map(|slice| (slice.index, slice.decoded, slice.late)).eq([(2250, 3, 1)]));

        history.add_frame(&result, 0..u64::MAX);
        assert_eq!(history.slices.len() as u64, SLICES);
    }
}
