//! Everything that a run has seen. The status, the summary and the pages are all drawn from it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::InputInfo;
use super::carriers::Carriers;
use super::facts::{self, Fact};
use super::live::RecentHistory;
use super::monitor::ReceptionMonitor;
use super::page::Report;
use super::services::{self, Services};
use super::tally::Tally;
use super::words::{count, outcome_name};
use crate::pipeline::Outcome;
use crate::proto::decode_response::Kind;
use crate::proto::{DecodeResponse, FrameResult, LostSpan, Summary};

const MOST_SERVICES_LISTED: usize = 6;

pub(crate) struct RunRecord {
    pub source: InputInfo,
    pub start: Instant,
    pub is_live: bool,
    pub tally: Tally,
    pub monitor: ReceptionMonitor,
    pub carriers: Carriers,
    /// How far into the input the answers have come.
    pub samples: u64,
    /// The receiver's summary, once it has come.
    pub summary: Option<Summary>,
    /// The summary's lines, once the run has ended.
    pub conclusion: Option<Vec<Fact>>,
    // The services, report and history are gathered only if something shows them.
    pub services: Option<Services>,
    pub report: Option<Report>,
    pub history: Option<RecentHistory>,
}

/// The record, shared among threads. Never do I/O under its lock: an interrupt must be able to end
/// a run whose outputs are stalled.
#[derive(Clone)]
pub(crate) struct SharedRunRecord(Arc<Mutex<RunRecord>>);

impl SharedRunRecord {
    pub(crate) fn new(record: RunRecord) -> Self {
        Self(Arc::new(Mutex::new(record)))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, RunRecord> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl RunRecord {
    pub(crate) fn new(source: InputInfo, start: Instant) -> Self {
        let (is_live, tally, monitor, samples, summary) = Default::default();
        let (conclusion, services, report, history) = Default::default();
        Self {
            source,
            start,
            is_live,
            tally,
            monitor,
            carriers: Carriers::default(),
            samples,
            summary,
            conclusion,
            services,
            report,
            history,
        }
    }

    /// Returns the losses that the answer brings to light, in words for a person.
    pub(crate) fn take(&mut self, response: &DecodeResponse, now: Instant) -> Vec<String> {
        self.carriers.take(response);
        if let Some(spectrum) = response.spectrum.as_ref().filter(|s| !s.power_db.is_empty()) {
            self.report.iter_mut().for_each(|report| report.spectrum = Some(spectrum.clone()));
            if let (Some(history), Some(Kind::Progress(_))) = (&mut self.history, &response.kind) {
                history.add_spectrum(spectrum);
            }
        }
        match &response.kind {
            Some(Kind::Result(result)) => return self.take_frame(result, response.carrier, now),
            // One carrier's loss is no gap among the frames of all.
            Some(Kind::Lost(_)) if response.carrier > 0 => {}
            Some(Kind::Lost(span)) => {
                self.tally.add_lost(span);
                self.report.iter_mut().for_each(|report| report.add_lost(&self.source, span));
            }
            Some(Kind::Progress(progress)) => {
                self.samples = self.samples.max(progress.sync.map_or(0, |sync| sync.samples));
                self.monitor.add_progress(progress, now);
                if progress.sync.is_some_and(|sync| !sync.locked) {
                    self.services.iter_mut().for_each(Services::lose_signal);
                }
            }
            Some(Kind::Summary(summary)) => self.summary = Some(summary.clone()),
            Some(Kind::CarrierSummary(_)) | None => {}
        }
        Vec::new()
    }

    fn take_frame(&mut self, result: &FrameResult, carrier: u32, now: Instant) -> Vec<String> {
        let is_shown = self.monitor.follows(carrier, now);
        if let Some(sync) = result.sync.filter(|sync| is_shown && sync.samples_per_symbol > 0.0) {
            self.source.samples_per_symbol = sync.samples_per_symbol;
        }
        let start = result.sync.map_or(self.tally.symbols, |sync| sync.sample_offset);
        if is_shown {
            self.show_frame(result, start, now);
        }
        let mut losses = Vec::from_iter(self.tally.add_frame(result).map(|gap| self.tell_gap(gap)));
        if result.fate().failed() {
            let outcome = outcome_name(result.fate());
            let text = format!("frame {} {outcome}: {}", result.id, result.reason);
            self.history.iter_mut().for_each(|history| history.add_loss(start, &text));
            losses.push(text);
        }
        losses
    }

    fn show_frame(&mut self, result: &FrameResult, start: u64, now: Instant) {
        let end = start + self.source.samples_of(result.symbols as usize);
        self.samples = self.samples.max(end);
        self.monitor.add_frame(result, now);
        self.services.iter_mut().for_each(|services| services.add_frame(result));
        self.report.iter_mut().for_each(|report| report.add_frame(&self.source, result, start));
        self.history.iter_mut().for_each(|history| history.add_frame(result, start..end));
    }

    fn tell_gap(&mut self, LostSpan { sample_offset, samples, reason }: LostSpan) -> String {
        let (length, moment) = (self.source.length(samples), self.source.moment(sample_offset));
        if let Some(history) = &mut self.history {
            history.add_loss(sample_offset, &format!("no frame for {length}: {reason}"));
        }
        let when = self.source.sample_rate.map(|_| format!(" ({length} at {moment})"));
        let (samples, when) = (count(samples, "sample"), when.unwrap_or_default());
        format!("{samples} lost at sample {sample_offset}{when}: {reason}")
    }

    /// The share of the input that is done, if its length is known.
    pub(super) fn share_done(&self) -> Option<f64> {
        self.source.samples.map(|all| (self.samples as f64 / all.max(1) as f64).min(1.0))
    }

    /// Frames that were given up so as to keep up with a live source.
    pub(crate) fn shed_frames(&self) -> u64 {
        if self.is_live { self.tally.counts.of(Outcome::Late) } else { 0 }
    }

    /// The summary's lines.
    pub(crate) fn facts(&self, now: Instant) -> Vec<Fact> {
        let mut facts =
            facts::facts(&self.source, &self.tally, self.summary.as_ref(), now - self.start);
        if self.carriers.are_numbered() {
            facts.retain(|fact| ["frames", "warning"].contains(&fact.0));
        }
        facts.splice(1..1, self.carriers.facts(&self.source));
        let seen = self.services.iter().flat_map(Services::seen);
        let names = Some(services::names(seen, MOST_SERVICES_LISTED)).filter(|n| !n.is_empty());
        let live = self.is_live.then(|| ("live", "effort followed the time to spare".into()));
        let warnings = facts.iter().position(|fact| fact.0 == "warning").unwrap_or(facts.len());
        facts.splice(warnings..warnings, names.map(|n| ("services", n)).into_iter().chain(live));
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
