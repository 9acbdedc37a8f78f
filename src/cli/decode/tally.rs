//! What a run has seen so far, in memory that does not grow with its length.

use std::collections::BTreeMap;

use crate::proto::{Diagnostics, FrameResult, LostSpan, Outcome};

/// More than DVB-S2 has headers.
const MOST_MODES: usize = 256;

#[derive(Default)]
pub(super) struct Tally {
    pub frames: u64,
    pub symbols: u64,
    pub outcomes: BTreeMap<Outcome, u64>,
    /// The DVB-S2 modes of all but dummy frames.
    pub modes: BTreeMap<String, u64>,
    /// Estimates from decoded frames, and the rougher ones from all others.
    decoded_channel: ChannelSums,
    rough_channel: ChannelSums,
    /// For each field of the configuration: the frames that contradict it, and the first's words.
    pub contradictions: BTreeMap<String, (u64, String)>,
    pub mirrored: bool,
    pub unframed: Unframed,
}

/// Samples that are part of no whole frame.
#[derive(Default)]
pub(super) struct Unframed {
    pub before_first: u64,
    pub gaps: u64,
    pub in_gaps: u64,
    /// What has been lost since the last frame. It is a gap only if another frame follows.
    pub since_last: Option<LostSpan>,
}

#[derive(Default)]
struct ChannelSums {
    frames: u64,
    sums: [f64; 3],
}

/// The mean of the frames' estimates.
pub(super) struct MeanChannel {
    pub esn0_db: f64,
    pub phase_noise_deg: f64,
    pub cycles_per_symbol: f64,
}

impl Tally {
    /// Returns the gap that this frame ends, if there was one.
    pub(super) fn add_frame(&mut self, result: &FrameResult) -> Option<LostSpan> {
        let gap = self.unframed.end_span(self.frames == 0);
        self.frames += 1;
        self.symbols += u64::from(result.symbols);
        *self.outcomes.entry(result.outcome()).or_default() += 1;
        self.mirrored |= result.sync.is_some_and(|sync| sync.mirrored);
        let mode = mode(result).filter(|_| result.outcome() != Outcome::Dummy);
        if let Some(mode) = mode.filter(|_| self.modes.len() <= MOST_MODES) {
            *self.modes.entry(mode.to_owned()).or_default() += 1;
        }
        if let Some(diagnostics) = &result.diagnostics {
            match result.outcome() {
                Outcome::Decoded => self.decoded_channel.add(diagnostics),
                Outcome::NoSignal => {}
                _ => self.rough_channel.add(diagnostics),
            }
            for contradiction in &diagnostics.contradictions {
                let entry = self.contradictions.entry(contradiction.field.clone());
                entry.or_insert_with(|| (0, contradiction.description.clone())).0 += 1;
            }
        }
        gap
    }

    pub(super) fn add_lost(&mut self, span: &LostSpan) {
        match &mut self.unframed.since_last {
            Some(earlier) => earlier.samples += span.samples,
            none => *none = Some(span.clone()),
        }
    }

    /// Frames that gave bits.
    pub(super) fn delivered(&self) -> u64 {
        self.count(Outcome::Decoded) + self.count(Outcome::Uncoded)
    }

    pub(super) fn failed(&self) -> u64 {
        self.frames - self.delivered() - self.count(Outcome::Dummy)
    }

    pub(super) fn channel(&self) -> Option<MeanChannel> {
        let sums =
            [&self.decoded_channel, &self.rough_channel].into_iter().find(|s| s.frames > 0)?;
        let [esn0_db, phase_noise_deg, cycles_per_symbol] =
            sums.sums.map(|s| s / sums.frames as f64);
        Some(MeanChannel { esn0_db, phase_noise_deg, cycles_per_symbol })
    }

    fn count(&self, outcome: Outcome) -> u64 {
        self.outcomes.get(&outcome).copied().unwrap_or(0)
    }
}

impl Unframed {
    pub(super) fn after_last(&self) -> u64 {
        self.since_last.as_ref().map_or(0, |span| span.samples)
    }

    pub(super) fn total(&self) -> u64 {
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
    fn add(&mut self, diagnostics: &Diagnostics) {
        self.frames += 1;
        self.sums[0] += f64::from(diagnostics.esn0_db);
        self.sums[1] += f64::from(diagnostics.phase_noise_deg);
        self.sums[2] += diagnostics.carrier_offset_cycles_per_symbol;
    }
}

/// A DVB-S2 frame's mode.
pub(super) fn mode(result: &FrameResult) -> Option<&str> {
    result.dvbs2.as_ref().map(|frame| frame.mode.as_str()).filter(|mode| !mode.is_empty())
}

pub(super) fn has_failed(result: &FrameResult) -> bool {
    !matches!(result.outcome(), Outcome::Decoded | Outcome::Uncoded | Outcome::Dummy)
}
