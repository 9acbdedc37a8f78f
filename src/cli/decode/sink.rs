//! Hands each answer to the record and to the outputs.

use std::collections::btree_map::{BTreeMap, Entry};
use std::io::{self, IsTerminal};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Instant;

use tokio_util::sync::CancellationToken;

use super::destination::Destination;
use super::ending::RunEnding;
use super::input::InputTotals;
use super::json;
use super::outputs::{OutputArgs, Outputs};
use super::status::Status;
use super::stop::Stop;
use super::udp::UdpOptions;
use crate::cli::Failure;
use crate::proto::decode_response::Kind;
use crate::proto::{DecodeResponse, Summary};
use crate::report::InputInfo;
use crate::report::page::Report;
use crate::report::record::{RunRecord, SharedRunRecord};
use crate::report::services::Services;
use crate::report::wait::StallWatch;

/// The summary counts the rest, and `--json` lists them.
const MOST_LOSSES_TOLD: usize = 5;

pub(super) struct Sink {
    pub record: SharedRunRecord,
    pub ending: Arc<RunEnding>,
    /// By carrier number. A numbered carrier's outputs are made when it first has an answer.
    outputs: BTreeMap<u32, Outputs>,
    args: OutputArgs,
    udp: UdpOptions,
    json: Option<Destination>,
    json_is_on_terminal: bool,
    status: Status,
    writing: StallWatch,
    losses: usize,
    has_told_of_shedding: bool,
    /// The recording's warnings, as reading finds them.
    warnings: mpsc::Receiver<String>,
}

impl Sink {
    pub(super) fn new(
        args: &OutputArgs,
        takes_all_carriers: bool,
        source: &InputInfo,
        warnings: mpsc::Receiver<String>,
        interrupt: CancellationToken,
    ) -> Result<Self, Failure> {
        let udp =
            UdpOptions { is_pipe: !source.is_file, multicast_ttl: args.multicast_ttl, interrupt };
        let report = args.report.as_deref().map(Destination::create).transpose()?;
        let only =
            (!takes_all_carriers).then(|| Outputs::create(args, source, &udp)).transpose()?;
        let json = args.json.then(|| Destination::create(Path::new("-"))).transpose()?;

        let mut record = RunRecord::new(source.clone(), Instant::now());
        record.report = report.is_some().then(Report::default);
        record.services =
            (args.shows_services() && !takes_all_carriers).then(|| Services::new(args.stream_id));
        let writing = record.monitor.output.clone();
        let record = SharedRunRecord::new(record);
        let status = Status::start(&record);
        let ending = Arc::new(RunEnding::new(record.clone(), status.clone(), report));
        let json_is_on_terminal = io::stdout().is_terminal();
        Ok(Self {
            record,
            ending,
            outputs: only.map(|only| (0, only)).into_iter().collect(),
            args: args.clone(),
            udp,
            json,
            json_is_on_terminal,
            status,
            writing,
            losses: 0,
            has_told_of_shedding: false,
            warnings,
        })
    }

    /// The receiver's last word, once it has come.
    pub(super) fn summary(&self) -> Option<Summary> {
        self.record.lock().summary.clone()
    }

    /// Says whether the input turned out to be live.
    pub(super) fn begin(&mut self, is_live: bool) {
        self.record.lock().is_live = is_live;
    }

    pub(super) fn warn(&self, text: &str) {
        self.writing.during(|| self.status.print(text));
    }

    /// A wrong format or clipping is told at once, since a live run may never end by itself.
    pub(super) fn tell_warnings(&self) {
        for text in self.warnings.try_iter() {
            self.warn(&format!("{:9} {text}", "warning"));
            self.ending.note_told(text);
        }
    }

    pub(super) fn samples_per_symbol(&self) -> f64 {
        self.record.lock().source.samples_per_symbol
    }

    pub(super) fn take(&mut self, response: DecodeResponse) -> Result<(), Stop> {
        let ending = Arc::clone(&self.ending);
        let _taking = ending.lock_answers();
        self.tell_warnings();
        let mut record = self.record.lock();
        let (losses, shed) = (record.take(&response, Instant::now()), record.shed_frames());
        drop(record);
        if shed > 0 && !std::mem::replace(&mut self.has_told_of_shedding, true) {
            self.warn(&format!("{:9} shedding frames to keep up with the source", "warning"));
        }
        for loss in losses {
            self.losses += 1;
            if self.losses <= MOST_LOSSES_TOLD {
                self.warn(&loss);
            } else if self.losses == MOST_LOSSES_TOLD + 1 {
                self.warn("further losses are only counted; --json lists them all");
            }
        }
        self.writing.clone().during(|| self.write(&response))
    }

    fn write(&mut self, response: &DecodeResponse) -> Result<(), Stop> {
        if let (1.., Entry::Vacant(new)) = (response.carrier, self.outputs.entry(response.carrier))
        {
            let source = self.record.lock().source.clone();
            new.insert(Outputs::create(&self.args.numbered(response.carrier), &source, &self.udp)?);
        }
        if let Some(outputs) = self.outputs.get_mut(&response.carrier) {
            if let Some(Kind::Result(result)) = &response.kind {
                outputs.write_frame(result)?;
            }
            outputs.write_packets(response)?;
        }
        match (&mut self.json, &response.kind) {
            (None, _) | (_, None | Some(Kind::Progress(_))) => Ok(()),
            (Some(out), _) if self.json_is_on_terminal => {
                self.status.suspend(|| out.write(&json::line(response)))
            }
            (Some(out), _) => out.write(&json::line(response)),
        }
    }

    /// Prints the summary and writes the report, however the run ended.
    pub(super) fn finish(mut self, ending: Result<InputTotals, Stop>) -> Result<(), Failure> {
        self.tell_warnings();
        let mut flush = || self.outputs.values_mut().try_for_each(Outputs::finish);
        let ending = match ending {
            Ok(totals) => flush().map(|()| totals),
            Err(Stop::Interrupted) => self.writing.during(flush).and(ending),
            Err(_) => ending,
        };
        match self.writing.during(|| self.ending.conclude(ending)) {
            Some(verdict) => verdict,
            // The interrupt watcher came first, and is about to end the process.
            None => loop {
                std::thread::park();
            },
        }
    }
}
