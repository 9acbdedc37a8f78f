//! Results as the rows of a table, or as lines of JSON.

use std::io::{self, Write};

use serde::Serialize;

use crate::cli::Failure;
use crate::cli::words::unless_pipe_closed;
use crate::sim::SweepPoint;

/// The answer of `--find-fer` for one detector.
#[derive(Serialize)]
pub(super) struct ThresholdRow<'a> {
    pub scenario: &'a str,
    pub detector: &'a str,
    pub target_fer: f64,
    /// The threshold as Eb/N0 and as Es/N0. Both are absent if the rate is never reached.
    pub ebn0_db: Option<f64>,
    pub esn0_db: Option<f64>,
    /// The standard's figure for a MODCOD's normal frames.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ideal_esn0_db: Option<f64>,
    pub frames: u64,
    pub frame_errors: u64,
    /// Frames received in all, some of them at several SNRs.
    pub trials: u64,
}

#[derive(Serialize)]
struct Rates<'a> {
    #[serde(flatten)]
    point: &'a SweepPoint,
    fer: f64,
    fer_interval: [f64; 2],
    ber: f64,
}

pub(super) struct ResultPrinter {
    json: bool,
    name_width: usize,
    has_heading: bool,
    /// Whether the reader has closed its pipe, as `head` does.
    pub is_closed: bool,
}

impl ResultPrinter {
    pub fn new<'a>(json: bool, scenarios: impl Iterator<Item = &'a str>) -> Self {
        let name_width = scenarios.map(str::len).fold("scenario".len(), usize::max);
        Self { json, name_width, has_heading: false, is_closed: false }
    }

    pub fn point(&mut self, point: &SweepPoint) -> Result<(), Failure> {
        let SweepPoint { ebn0_db, esn0_db, counts, .. } = point;
        let (fer, fer_interval, ber) = (counts.fer(), counts.fer_interval(), counts.ber());
        if self.json {
            return self.line(&serde_json::to_string(&Rates { point, fer, fer_interval, ber })?);
        }
        let [low, high] = fer_interval;
        let iterations = counts.decoder_iterations as f64 / counts.frames as f64;
        self.row(
            [&point.scenario, &point.detector],
            " Eb/N0   Es/N0   frames  errors      FER        95% interval      BER  iterations",
            &format!(
                "{ebn0_db:6.2}  {esn0_db:6.2} {:8} {:7} {fer:8.2e}  {low:7.1e} to {high:7.1e} {ber:8.2e} {iterations:11.1}",
                counts.frames, counts.frame_errors
            ),
        )
    }

    pub fn found(&mut self, found: &ThresholdRow) -> Result<(), Failure> {
        if self.json {
            return self.line(&serde_json::to_string(found)?);
        }
        let db = |value: Option<f64>, absent: &str| {
            value.map_or(absent.to_owned(), |db| format!("{db:.2}"))
        };
        let (ebn0, esn0, ideal) =
            (db(found.ebn0_db, "never"), db(found.esn0_db, "never"), db(found.ideal_esn0_db, "-"));
        let ThresholdRow { target_fer, frames, frame_errors, trials, .. } = found;
        self.row(
            [found.scenario, found.detector],
            "   FER   Eb/N0   Es/N0   ideal   frames  errors   trials",
            &format!("{target_fer:6} {ebn0:>7} {esn0:>7} {ideal:>7} {frames:8} {frame_errors:7} {trials:8}"),
        )
    }

    fn row(
        &mut self,
        [scenario, detector]: [&str; 2],
        heading: &str,
        cells: &str,
    ) -> Result<(), Failure> {
        let width = self.name_width;
        if !std::mem::replace(&mut self.has_heading, true) {
            self.line(&format!("{:width$}  {:11} {heading}", "scenario", "detector"))?;
        }
        self.line(&format!("{scenario:width$}  {detector:11} {cells}"))
    }

    fn line(&mut self, line: &str) -> Result<(), Failure> {
        let written = writeln!(io::stdout(), "{line}");
        self.is_closed |= written.is_err();
        unless_pipe_closed(written)
    }
}
