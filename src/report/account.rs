//! Everything that a run has seen. The status, the summary and the pages are all drawn from it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::Source;
use super::facts::{self, Fact};
use super::monitor::Monitor;
use super::page::Report;
use super::tally::Tally;
use super::words::{count, outcome_name};
use crate::pipeline::Outcome;
use crate::proto::decode_response::Kind;
use crate::proto::{DecodeResponse, FrameResult, LostSpan, Summary};

pub(crate) struct Account {
    pub source: Source,
    pub start: Instant,
    pub is_live: bool,
    pub tally: Tally,
    pub monitor: Monitor,
    /// How far into the input the answers have come.
    pub samples: u64,
    /// The receiver's last word, once it has come.
    pub summary: Option<Summary>,
    /// Gathered only if it is to be written.
    pub report: Option<Report>,
}

/// Never do I/O under its lock: an interrupt must be able to end a run whose outputs are stalled.
#[derive(Clone)]
pub(crate) struct SharedAccount(Arc<Mutex<Account>>);

impl SharedAccount {
    pub(crate) fn new(account: Account) -> Self {
        Self(Arc::new(Mutex::new(account)))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Account> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Account {
    pub(crate) fn new(source: Source, start: Instant) -> Self {
        let (is_live, tally, monitor, samples, summary, report) = Default::default();
        Self { source, start, is_live, tally, monitor, samples, summary, report }
    }

    /// Returns the losses that the answer brings to light, in words for a person.
    pub(crate) fn take(&mut self, response: &DecodeResponse, now: Instant) -> Vec<String> {
        match &response.kind {
            Some(Kind::Result(result)) => return self.take_frame(result, now),
            Some(Kind::Lost(span)) => {
                self.tally.add_lost(span);
                self.report.iter_mut().for_each(|report| report.add_lost(&self.source, span));
            }
            Some(Kind::Progress(progress)) => {
                self.samples = self.samples.max(progress.sync.map_or(0, |sync| sync.samples));
                self.monitor.add_progress(progress, now);
            }
            Some(Kind::Summary(summary)) => self.summary = Some(summary.clone()),
            Some(Kind::CarrierSummary(_)) | None => {}
        }
        Vec::new()
    }

    fn take_frame(&mut self, result: &FrameResult, now: Instant) -> Vec<String> {
        let start = result.sync.map_or(self.tally.symbols, |sync| sync.sample_offset);
        self.samples = self.samples.max(start + self.source.samples_of(result.symbols as usize));
        self.monitor.add_frame(result, now);
        self.report.iter_mut().for_each(|report| report.add_frame(&self.source, result, start));
        let gap =
            self.tally.add_frame(result).map(|LostSpan { sample_offset, samples, reason }| {
                format!("{} lost at sample {sample_offset}: {reason}", count(samples, "sample"))
            });
        let failure = result.fate().failed().then(|| {
            format!("frame {} {}: {}", result.id, outcome_name(result.fate()), result.reason)
        });
        gap.into_iter().chain(failure).collect()
    }

    /// Frames that were given up so as to keep up with a live source.
    pub(crate) fn shed_frames(&self) -> u64 {
        let late = self.tally.counts.iter().find(|(outcome, _)| *outcome == Outcome::Late);
        late.filter(|_| self.is_live).map_or(0, |(_, frames)| frames)
    }

    /// The summary's lines.
    pub(crate) fn facts(&self, now: Instant) -> Vec<Fact> {
        let mut facts =
            facts::facts(&self.source, &self.tally, self.summary.as_ref(), now - self.start);
        facts.extend(self.is_live.then(|| ("live", "effort followed the time to spare".into())));
        if let shed @ 1.. = self.shed_frames() {
            let text = format!(
                "shed {shed} of {} to keep up with the source, which needs more cores or servers",
                count(self.tally.counts.frames(), "frame")
            );
            facts.push(("warning", text));
        }
        facts
    }
}
