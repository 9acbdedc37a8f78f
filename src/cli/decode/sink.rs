//! Hands each answer to everything that wants it, and ends the run.

use std::path::Path;
use std::time::Instant;

use super::destination::Destination;
use super::input::Totals;
use super::json;
use super::outputs::{OutputArgs, Outputs};
use super::status::Status;
use super::stop::Stop;
use crate::cli::Failure;
use crate::proto::decode_response::Kind;
use crate::proto::{DecodeResponse, FrameResult, LostSpan, Summary};
use crate::report::page::Report;
use crate::report::tally::Tally;
use crate::report::words::{count, outcome_name};
use crate::report::{Source, facts};

pub(super) struct Sink<'a> {
    source: &'a Source,
    outputs: Outputs,
    json: Option<Destination>,
    report: Option<(Report<'a>, Destination)>,
    status: Status<'a>,
    tally: Tally,
    summary: Option<Summary>,
    start: Instant,
    is_live: bool,
}

impl<'a> Sink<'a> {
    pub(super) fn new(args: &OutputArgs, source: &'a Source) -> Result<Self, Failure> {
        let page = args.report.as_deref().map(Destination::create).transpose()?;
        Ok(Self {
            source,
            outputs: Outputs::create(args, source)?,
            json: args.json.then(|| Destination::create(Path::new("-"))).transpose()?,
            report: page.map(|page| (Report::new(source), page)),
            status: Status::new(source),
            tally: Tally::default(),
            summary: None,
            start: Instant::now(),
            is_live: false,
        })
    }

    /// The receiver's last word, once it has come.
    pub(super) fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    /// Says whether the input turned out to be live.
    pub(super) fn begin(&mut self, is_live: bool) {
        self.is_live = is_live;
    }

    pub(super) fn warn(&self, text: &str) {
        self.status.print(text);
    }

    pub(super) fn samples_per_symbol(&self) -> f64 {
        self.source.samples_per_symbol
    }

    pub(super) fn take(&mut self, response: DecodeResponse) -> Result<(), Stop> {
        match &response.kind {
            Some(Kind::Result(result)) => self.take_frame(result)?,
            Some(Kind::Lost(span)) => self.take_lost(span),
            Some(Kind::Progress(progress)) => self.status.show_progress(progress, &self.tally),
            Some(Kind::Summary(summary)) => self.summary = Some(summary.clone()),
            None => {}
        }
        self.outputs.write_packets(&response.transport_stream)?;
        match (&mut self.json, &response.kind) {
            (None, _) | (_, None | Some(Kind::Progress(_))) => Ok(()),
            (Some(out), _) => self.status.suspend(|| out.write(&json::line(&response))),
        }
    }

    fn take_frame(&mut self, result: &FrameResult) -> Result<(), Stop> {
        if let Some(LostSpan { sample_offset, samples, reason }) = self.tally.add_frame(result) {
            let samples = count(samples, "sample");
            self.status.warn(|| format!("{samples} lost at sample {sample_offset}: {reason}"));
        }
        if result.fate().failed() {
            let outcome = outcome_name(result.fate());
            self.status.warn(|| format!("frame {} {outcome}: {}", result.id, result.reason));
        }
        self.status.show_frame(result, &self.tally);
        if let Some((report, _)) = &mut self.report {
            report.add_frame(result);
        }
        self.outputs.write_frame(result)
    }

    fn take_lost(&mut self, span: &LostSpan) {
        self.tally.add_lost(span);
        if let Some((report, _)) = &mut self.report {
            report.add_lost(span);
        }
    }

    /// Prints the summary and writes the report, however the run ended.
    pub(super) fn finish(mut self, ending: Result<Totals, Stop>) -> Result<(), Failure> {
        let ending = ending.and_then(|totals| self.outputs.finish().map(|()| totals));
        self.status.clear();
        let mut facts =
            facts::facts(self.source, &self.tally, self.summary(), self.start.elapsed());
        facts.extend(self.is_live.then(|| ("live", "effort followed the time to spare".into())));
        facts.extend(ending.iter().flat_map(warnings).map(|text| ("warning", text)));
        if let Err(Stop::PipeClosed) = ending {
            facts.push(("stopped", "the reader of an output closed its pipe".into()));
        }
        let verdict = self.verdict(ending);
        for (heading, text) in &facts {
            self.status.print(&format!("{heading:9} {text}"));
        }
        let Some((report, page)) = &mut self.report else { return verdict };
        if let Err(Failure::Work(message) | Failure::Usage(message)) = &verdict {
            facts.push(("error", message.clone()));
        }
        match page.write(report.page(&facts).as_bytes()) {
            Err(Stop::Failed(failure)) => verdict.and(Err(failure)),
            _ => verdict,
        }
    }

    fn verdict(&self, ending: Result<Totals, Stop>) -> Result<(), Failure> {
        let failure = |text: &str| Err(Failure::Work(text.into()));
        match ending {
            Err(Stop::Failed(failure)) => Err(failure),
            // That is how a live source is meant to end, but a file's outputs are incomplete.
            Err(Stop::Interrupted) if self.source.samples.is_some() => {
                failure("interrupted before the end of the recording")
            }
            Err(Stop::PipeClosed) => Ok(()),
            _ if self.tally.counts.delivered() > 0 => Ok(()),
            Ok(Totals { samples: 0, spare_samples, .. }) => failure(match spare_samples {
                0 => "nothing decoded: the input has no samples",
                _ => "nothing decoded: the input is shorter than one frame",
            }),
            _ => failure(&facts::why_nothing_decoded(self.source, self.summary())),
        }
    }
}

fn warnings(totals: &Totals) -> Vec<String> {
    let spare =
        [(totals.spare_samples, "sample", "frame"), (totals.spare_bytes as u64, "byte", "sample")];
    let spare = spare.into_iter().filter(|(number, ..)| *number > 0);
    spare
        .map(|(n, unit, whole)| {
            format!("left out {} at the end: too few for a {whole}", count(n, unit))
        })
        .chain(totals.warnings.iter().cloned())
        .collect()
}
