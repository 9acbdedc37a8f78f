//! A record of every pass of the detector and every turbo round, for those who study them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex32;

use crate::phase::PhaseTrack;

/// What happened to a frame, round by round.
///
/// Each curve runs along the frame in rad⁻², and has the lowest value of every `stride` symbols,
/// so that no collapse falls between its points.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Trace {
    /// The symbols that each point of a curve stands for.
    pub stride: usize,
    /// The rounds in order, over all of the receiver's attempts.
    pub rounds: Vec<TraceRound>,
    /// Whether a bound was reached. Curves are empty after 2¹⁸ points in all, and the trace ends
    /// after 1,024 rounds and passes together.
    pub truncated: bool,
}

/// One round of detection and decoding.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TraceRound {
    /// Empty unless the detector passes Tikhonov messages, as TP and the EP family do.
    pub passes: Vec<TracePass>,
    /// The precision of the phase that the round ended with.
    pub precision: Vec<f32>,
    /// Iterations of the decoder.
    pub decoder_iterations: u32,
    /// The checks that did not hold after them, if a decoder ran.
    pub unsatisfied_checks: Option<u32>,
}

/// One pass of a detector in each direction.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TracePass {
    /// `|z_f|`: the precision of what the earlier symbols say of the phase.
    pub forward_precision: Vec<f32>,
    /// `|z_b|`: the precision of what the later symbols say of the phase.
    pub backward_precision: Vec<f32>,
    /// Observations that were discarded, in both directions.
    pub rejected_messages: u32,
}

impl Trace {
    /// The most points of all curves together: 1 MiB, a quarter of what gRPC clients take by
    /// default.
    pub(crate) const MOST_POINTS: usize = 1 << 18;
    /// The most rounds and passes together. The paper's longest schedule has 400.
    pub(crate) const MOST_ENTRIES: usize = 1024;
}

/// Writes a frame's trace, or does nothing if none was asked for. Clones share it.
#[derive(Clone, Default)]
pub(super) struct Tracer(Option<Arc<Mutex<TraceDraft>>>);

#[derive(Default)]
struct TraceDraft {
    trace: Trace,
    /// The passes of the round that is under way.
    passes: Vec<TracePass>,
    points: usize,
    entries: usize,
}

impl Tracer {
    /// A tracer whose curves have at most `points` along `symbols`.
    pub fn new(points: usize, symbols: usize) -> Self {
        Self((points > 0).then(|| {
            let trace = Trace { stride: symbols.div_ceil(points), ..Trace::default() };
            Arc::new(Mutex::new(TraceDraft { trace, ..TraceDraft::default() }))
        }))
    }

    /// Records a pass's forward and backward messages.
    pub fn pass(&self, messages: [&[Complex32]; 2], rejected_messages: u32) {
        let Some(mut draft) = self.next_entry() else { return };
        let [forward_precision, backward_precision] =
            messages.map(|z| draft.curve(z, Complex32::norm));
        draft.passes.push(TracePass { forward_precision, backward_precision, rejected_messages });
    }

    /// Ends the detector's half of a round.
    pub fn detected(&self, write_track: impl FnOnce(&mut PhaseTrack)) {
        let Some(mut draft) = self.next_entry() else { return };
        let mut track = PhaseTrack::default();
        write_track(&mut track);
        let precision = draft.curve(&track.precision, |value| value);
        let passes = std::mem::take(&mut draft.passes);
        draft.trace.rounds.push(TraceRound { passes, precision, ..TraceRound::default() });
    }

    /// Adds a burst of the decoder to the last round.
    pub fn decoded(&self, iterations: u32, unsatisfied: u32) {
        let Some(mut draft) = self.draft() else { return };
        let is_recorded = draft.entries <= Trace::MOST_ENTRIES;
        if let Some(round) = draft.trace.rounds.last_mut().filter(|_| is_recorded) {
            round.decoder_iterations += iterations;
            round.unsatisfied_checks = Some(unsatisfied);
        }
    }

    pub fn finish(&self) -> Option<Trace> {
        let TraceDraft { mut trace, passes, .. } = std::mem::take(&mut *self.draft()?);
        if !passes.is_empty() {
            trace.rounds.push(TraceRound { passes, ..TraceRound::default() });
        }
        Some(trace)
    }

    fn draft(&self) -> Option<MutexGuard<'_, TraceDraft>> {
        Some(self.0.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The draft, if it has room for one more round or pass.
    fn next_entry(&self) -> Option<MutexGuard<'_, TraceDraft>> {
        let mut draft = self.draft()?;
        draft.entries += 1;
        let has_room = draft.entries <= Trace::MOST_ENTRIES;
        draft.trace.truncated |= !has_room;
        has_room.then_some(draft)
    }
}

impl TraceDraft {
    fn curve<T: Copy>(&mut self, values: &[T], precision: impl Fn(T) -> f32) -> Vec<f32> {
        let spans = values.chunks(self.trace.stride);
        self.points = self.points.saturating_add(spans.len());
        if self.points > Trace::MOST_POINTS {
            self.trace.truncated = true;
            return Vec::new();
        }
        spans.map(|span| span.iter().map(|&v| precision(v)).fold(f32::MAX, f32::min)).collect()
    }
}
