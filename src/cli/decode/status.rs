//! Standard error while decoding goes on: two live lines on a terminal, and the first warnings.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::words::si;
use crate::proto::{FrameResult, Summary};
use crate::report::tally::{self, Tally};
use crate::report::{Source, facts};
use crate::text::printable;

const REFRESH: Duration = Duration::from_millis(100);
/// The rate is a mean over this long.
const RATE_WINDOW: Duration = Duration::from_secs(1);
/// The summary counts the rest, and `--json` lists them.
const MOST_WARNINGS: usize = 5;

pub(super) struct Status<'a> {
    source: &'a Source,
    /// It hides itself unless standard error is a terminal.
    bar: ProgressBar,
    shows_a_frame: bool,
    warnings: usize,
    /// When the current window began, and the symbols until then.
    window: (Instant, u64),
    symbol_rate: Option<f64>,
}

impl<'a> Status<'a> {
    pub(super) fn new(source: &'a Source) -> Self {
        let template = match source.samples {
            Some(_) => "{spinner} {wide_msg}\n  {prefix}  {wide_bar} {percent}%",
            None => "{spinner} {wide_msg}\n  {prefix}  {elapsed_precise}",
        };
        let bar = ProgressBar::new(source.samples.unwrap_or(u64::MAX))
            .with_style(ProgressStyle::with_template(template).expect("a valid template"))
            .with_message("waiting for samples");
        if !bar.is_hidden() {
            bar.enable_steady_tick(REFRESH);
        }
        Self {
            source,
            bar,
            shows_a_frame: false,
            warnings: 0,
            window: (Instant::now(), 0),
            symbol_rate: None,
        }
    }

    pub(super) fn show_frame(&mut self, result: &FrameResult, tally: &Tally) {
        if self.bar.is_hidden() {
            return;
        }
        let kind = tally::mode(result).map_or("custom frames".into(), |m| format!("locked  {m}"));
        if let Some(diagnostics) = &result.diagnostics {
            self.show_message(&format!(
                "{kind}  Es/N0 {:.1} dB  phase noise {:.1}°  offset {}",
                diagnostics.esn0_db,
                diagnostics.phase_noise_deg,
                facts::offset(self.source, diagnostics.carrier_offset_cycles_per_symbol),
            ));
        } else if !self.shows_a_frame {
            self.show_message(&kind);
        }
        self.shows_a_frame = true;
        let samples = (f64::from(result.symbols) * self.source.samples_per_symbol) as u64;
        self.show_totals(
            result.sync.map_or(tally.symbols, |sync| sync.sample_offset + samples),
            tally,
        );
    }

    pub(super) fn show_progress(&mut self, progress: &Summary, tally: &Tally) {
        let Some(sync) = progress.sync else { return };
        if !sync.locked {
            self.shows_a_frame = false;
            self.show_message(&format!("searching  {}", progress.diagnosis));
        }
        self.show_totals(sync.samples, tally);
    }

    fn show_message(&self, text: &str) {
        self.bar.set_message(printable(text).into_owned());
    }

    fn show_totals(&mut self, samples: u64, tally: &Tally) {
        let (start, symbols) = self.window;
        let mut rate = (tally.symbols - symbols) as f64 / start.elapsed().as_secs_f64();
        if start.elapsed() >= RATE_WINDOW {
            (self.window, self.symbol_rate) = ((Instant::now(), tally.symbols), Some(rate));
        }
        rate = self.symbol_rate.unwrap_or(rate);
        let (decoded, failed) = (tally.counts.delivered(), tally.counts.failed());
        self.bar.set_prefix(format!("{decoded} decoded, {failed} failed  {}", si(rate, "sym/s")));
        self.bar.set_position(samples.max(self.bar.position()));
    }

    pub(super) fn warn(&mut self, text: impl FnOnce() -> String) {
        self.warnings += 1;
        if self.warnings <= MOST_WARNINGS {
            self.print(&text());
        } else if self.warnings == MOST_WARNINGS + 1 {
            self.print("further losses are only counted; --json lists them all");
        }
    }

    /// Unlike `eprintln!`, it does not panic when standard error is closed.
    pub(super) fn print(&self, line: &str) {
        self.suspend(|| writeln!(io::stderr(), "{}", printable(line)).ok());
    }

    /// Takes the live lines away while `write` uses the terminal.
    pub(super) fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }

    pub(super) fn clear(&self) {
        self.bar.finish_and_clear();
    }
}
