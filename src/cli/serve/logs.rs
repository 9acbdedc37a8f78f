//! Logs that never make the server wait.
//!
//! Lines go through a bounded queue to a thread that writes them. tracing-appender does the same,
//! but if its queue is full at the end it prints to standard output, which may be the same full pipe.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use tracing_subscriber::EnvFilter;

use crate::cli::Failure;

/// About a megabyte: a line for every frame, through a stall of a second or more.
const QUEUED_LINES: usize = 4096;
/// How long the last lines may keep the process from its exit.
const LAST_LINES_TIME: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

/// The process's log. Dropping this waits a moment for the last lines to be written.
pub(super) struct Logs(Arc<Queue>);

struct Queue {
    lines: SyncSender<Vec<u8>>,
    unwritten: AtomicU64,
    dropped: Arc<AtomicU64>,
}

impl Logs {
    pub fn start(filter: &str, format: LogFormat) -> Result<Self, Failure> {
        let filter = EnvFilter::try_new(filter)
            .map_err(|error| Failure::Usage(format!("--log: {error}")))?;
        let (sender, lines) = mpsc::sync_channel(QUEUED_LINES);
        let queue = Arc::new(Queue {
            lines: sender,
            unwritten: AtomicU64::new(0),
            dropped: Arc::default(),
        });
        let logs = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(Arc::clone(&queue))
            .with_target(false)
            .log_internal_errors(false);
        match format {
            LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).init(),
            LogFormat::Json => logs.json().flatten_event(true).init(),
        }
        std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "panic")));
        let writer = Arc::clone(&queue);
        thread::Builder::new().name("logs".into()).spawn(move || writer.write_out(&lines))?;
        Ok(Self(queue))
    }

    /// The count of lines that found the queue full, or that standard error refused.
    pub fn dropped_lines(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.0.dropped)
    }
}

impl Drop for Logs {
    fn drop(&mut self) {
        let start = Instant::now();
        while self.0.unwritten.load(Ordering::Relaxed) > 0 && start.elapsed() < LAST_LINES_TIME {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

impl Queue {
    fn write_out(&self, lines: &Receiver<Vec<u8>>) {
        let mut reported = 0;
        for line in lines {
            let is_written = io::stderr().write_all(&line).is_ok();
            let dropped = self.dropped.fetch_add((!is_written).into(), Ordering::Relaxed);
            let has_caught_up = self.unwritten.fetch_sub(1, Ordering::Relaxed) == 1;
            if is_written && has_caught_up && dropped > reported {
                tracing::warn!(lines = dropped - reported, "log lines were dropped");
                reported = dropped;
            }
        }
    }
}

/// The subscriber writes each event whole, in one call.
impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.unwritten.fetch_add(1, Ordering::Relaxed);
        if self.lines.try_send(line.to_vec()).is_err() {
            self.unwritten.fetch_sub(1, Ordering::Relaxed);
            self.dropped.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
