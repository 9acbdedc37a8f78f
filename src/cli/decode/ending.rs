//! The end of a run: its verdict, the summary and the report.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Instant;

use super::destination::Destination;
use super::input::InputTotals;
use super::status::Status;
use super::stop::Stop;
use crate::cli::Failure;
use crate::report::facts::Fact;
use crate::report::record::{RunRecord, SharedRunRecord};
use crate::report::words::count;

/// Shared by the thread that writes the outputs, and the one that watches for interrupts.
pub(super) struct RunEnding {
    record: SharedRunRecord,
    status: Status,
    /// Where the report goes. Whoever ends the run takes this.
    open: Mutex<Option<Option<Destination>>>,
    /// Warnings that have been printed already.
    told: Mutex<Vec<Fact>>,
    answers: Mutex<()>,
}

impl RunEnding {
    pub(super) fn new(
        record: SharedRunRecord,
        status: Status,
        report: Option<Destination>,
    ) -> Self {
        let (told, answers) = Default::default();
        Self { record, status, open: Mutex::new(Some(report)), told, answers }
    }

    /// The lock under which an answer is counted and written, so that a run can end between two.
    pub(super) fn lock_answers(&self) -> MutexGuard<'_, ()> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn note_told(&self, warning: String) {
        self.told.lock().unwrap_or_else(PoisonError::into_inner).push(("warning", warning));
    }

    /// Prints the summary and writes the report. A second caller waits for the first, and gets
    /// no verdict.
    pub(super) fn conclude(
        &self,
        ending: Result<InputTotals, Stop>,
    ) -> Option<Result<(), Failure>> {
        let mut open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        let destination = open.take()?;

        let mut record = self.record.lock();
        let mut facts = record.facts(Instant::now());
        let told = self.told.lock().unwrap_or_else(PoisonError::into_inner).clone();
        facts.extend(remarks(&ending));
        let lines: Vec<_> = facts.iter().map(|(name, text)| format!("{name:9} {text}")).collect();
        facts.extend(told);
        let verdict = verdict(&record, ending);
        if let Err(Failure::Work(message) | Failure::Usage(message)) = &verdict {
            facts.push(("error", message.clone()));
        }
        let page = record.report.as_ref().map(|report| report.page(&record.source, &facts));
        record.conclusion = Some(facts);
        drop(record);

        // Side by side, since either may be the output that has stalled.
        let written = thread::scope(|scope| {
            scope.spawn(|| self.status.finish(&lines.join("\n")));
            destination.zip(page).map(|(mut out, page)| out.write(page.as_bytes()))
        });
        Some(match written {
            Some(Err(Stop::Failed(failure))) => verdict.and(Err(failure)),
            _ => verdict,
        })
    }
}

fn verdict(record: &RunRecord, ending: Result<InputTotals, Stop>) -> Result<(), Failure> {
    let failure = |text: &str| Err(Failure::Work(text.into()));
    match ending {
        Err(Stop::Failed(failure)) => Err(failure),
        // An interrupt is how a live source is meant to end, but a file's outputs are incomplete.
        Err(Stop::Interrupted | Stop::Abandoned(_)) if record.source.is_file => {
            failure("interrupted before the end of the recording")
        }
        Err(Stop::PipeClosed) => Ok(()),
        _ if record.tally.counts.delivered() > 0 => Ok(()),
        Ok(InputTotals { samples: 0, spare_samples, .. }) => failure(match spare_samples {
            0 => "nothing decoded: the input has no samples",
            _ => "nothing decoded: the input is shorter than one frame",
        }),
        // The receiver's diagnosis is then of the misreading.
        Ok(InputTotals { likelier_format: Some(format), .. }) => failure(&format!(
            "nothing decoded: the samples seem to be in another format. Try --format {format}"
        )),
        _ => failure(&record.carriers.why_nothing_decoded(&record.source, record.summary.as_ref())),
    }
}

fn remarks(ending: &Result<InputTotals, Stop>) -> Vec<Fact> {
    match ending {
        Ok(totals) => warnings(totals).map(|text| ("warning", text)).collect(),
        Err(Stop::PipeClosed) => {
            vec![("stopped", "the reader of an output closed its pipe".into())]
        }
        Err(Stop::Abandoned(why)) => {
            vec![("stopped", format!("{why}, so the last frames were not written"))]
        }
        Err(_) => Vec::new(),
    }
}

fn warnings(totals: &InputTotals) -> impl Iterator<Item = String> {
    let spare =
        [(totals.spare_samples, "sample", "frame"), (totals.spare_bytes as u64, "byte", "sample")];
    let spare = spare.into_iter().filter(|(number, ..)| *number > 0);
    spare.map(|(n, unit, whole)| {
        format!("left out {} at the end: too few for a {whole}", count(n, unit))
    })
}
