//! What a run has seen so far, in memory that does not grow with its length.

use std::collections::BTreeMap;

use super::link::LinkTally;
use crate::pipeline::Counts;
use crate::proto::{Cause, Diagnostics, FrameResult, LostSpan, Outcome, Randomizer};

/// The most modes that are counted: more than DVB-S2 has headers.
const MOST_MODES: usize = 256;

#[derive(Default)]
pub(crate) struct Tally {
    pub symbols: u64,
    pub counts: Counts,
    /// The DVB-S2 modes of all but dummy frames.
    pub modes: BTreeMap<String, u64>,
    /// Estimates from decoded frames, and the rougher ones from all others.
    decoded_channel: ChannelSums,
    rough_channel: ChannelSums,
    /// For each field of the configuration: the frames that contradict it, and the first's words.
    pub contradictions: BTreeMap<String, (u64, String)>,
    pub link: LinkTally,
    pub mirrored: bool,
    pub unframed: Unframed,
}

/// Samples that are part of no whole frame.
#[derive(Default)]
pub(crate) struct Unframed {
    pub before_first: u64,
    pub gaps: u64,
    pub in_gaps: u64,
    /// What has been lost since the last frame. It is a gap only if another frame follows.
    pub since_last: Option<LostSpan>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ChannelFigures {
    pub esn0_db: f64,
    pub phase_noise_deg: f64,
    pub cycles_per_symbol: f64,
}

impl ChannelFigures {
    /// A frame's estimates, unless they are of noise alone.
    pub(super) fn of(result: &FrameResult) -> Option<Self> {
        let measured = result.diagnostics.as_ref().filter(|_| result.cause() != Cause::NoSignal)?;
        Some(Self {
            esn0_db: measured.esn0_db.into(),
            phase_noise_deg: measured.phase_noise_deg.into(),
            cycles_per_symbol: measured.carrier_offset_cycles_per_symbol,
        })
    }
}

#[derive(Default)]
struct ChannelSums {
    frames: u64,
    sums: [f64; 3],
    /// The terms of the last frame that was measured, which stand for those that were not.
    last_measured: Option<[f64; 3]>,
    highest_threshold_db: Option<f32>,
}

impl Tally {
    /// Returns the gap that this frame ends, if there was one.
    pub(crate) fn add_frame(&mut self, result: &FrameResult) -> Option<LostSpan> {
        let gap = self.unframed.end_span(self.counts.frames() == 0);
        self.symbols += u64::from(result.symbols);
        self.counts.add(result.fate());
        self.mirrored |= result.sync.is_some_and(|sync| sync.mirrored);
        let mode = mode(result).filter(|_| result.outcome() != Outcome::Dummy);
        if let Some(mode) = mode.filter(|_| self.modes.len() <= MOST_MODES) {
            *self.modes.entry(mode.to_owned()).or_default() += 1;
        }
        // A gap's zeros would pass for noise and faults of the link.
        let is_whole = result.sync.is_none_or(|sync| sync.gap_symbols == 0.0);
        if let Some(diagnostics) = result.diagnostics.as_ref().filter(|_| is_whole) {
            match result.outcome() {
                Outcome::Decoded => self.decoded_channel.add(diagnostics, result.threshold_esn0_db),
                Outcome::NoSignal => {}
                _ => self.rough_channel.add(diagnostics, result.threshold_esn0_db),
            }
            diagnostics.link.iter().for_each(|link| self.link.add(link));
            for contradiction in &diagnostics.contradictions {
                let entry = self.contradictions.entry(contradiction.field.clone());
                entry.or_insert_with(|| (0, contradiction.description.clone())).0 += 1;
            }
        }
        gap
    }

    pub(crate) fn add_lost(&mut self, span: &LostSpan) {
        match &mut self.unframed.since_last {
            Some(earlier) => earlier.samples += span.samples,
            none => *none = Some(span.clone()),
        }
    }

    /// The mean of the frames' estimates, and the highest of their thresholds.
    pub(crate) fn channel(&self) -> Option<(ChannelFigures, Option<f32>)> {
        let sums =
            [&self.decoded_channel, &self.rough_channel].into_iter().find(|s| s.frames > 0)?;
        let [esn0_db, phase_noise_deg, cycles_per_symbol] =
            sums.sums.map(|s| s / sums.frames as f64);
        Some((
            ChannelFigures { esn0_db, phase_noise_deg, cycles_per_symbol },
            sums.highest_threshold_db,
        ))
    }
}

impl Unframed {
    pub(crate) fn after_last(&self) -> u64 {
        self.since_last.as_ref().map_or(0, |span| span.samples)
    }

    pub(crate) fn total(&self) -> u64 {
        self.before_first + self.in_gaps + self.after_last()
    }

    fn end_span(&mut self, is_first_frame: bool) -> Option<LostSpan> {
        let span = self.since_last.take()?;
        if is_first_frame {
            self.before_first = span.samples;
            return None;
        }
        self.gaps += 1;
        self.in_gaps += span.samples;
        Some(span)
    }
}

impl ChannelSums {
    fn add(&mut self, diagnostics: &Diagnostics, threshold_db: Option<f32>) {
        let thresholds = self.highest_threshold_db.into_iter().chain(threshold_db);
        self.highest_threshold_db = thresholds.reduce(f32::max);
        self.frames += 1;
        let own = [
            diagnostics.esn0_db.into(),
            diagnostics.phase_noise_deg.into(),
            diagnostics.carrier_offset_cycles_per_symbol,
        ];
        if !diagnostics.unmeasured {
            self.last_measured = Some(own);
        }
        for (sum, term) in self.sums.iter_mut().zip(self.last_measured.unwrap_or(own)) {
            *sum += term;
        }
    }
}

/// A DVB-S2 frame's mode, or a CCSDS frame's randomiser.
pub(crate) fn mode(result: &FrameResult) -> Option<&str> {
    match result.randomizer() {
        Randomizer::Short => Some("short randomiser"),
        Randomizer::Long => Some("long randomiser"),
        Randomizer::None => Some("no randomiser"),
        Randomizer::Unspecified => {
            result.dvbs2.as_ref().map(|frame| frame.mode.as_str()).filter(|mode| !mode.is_empty())
        }
    }
}
