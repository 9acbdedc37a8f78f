//! Standard error while decoding goes on: live lines on a terminal, and whatever is said above them.
//!
//! The cursor rests on an empty line above the live ones. The terminal's `^C`, or a line from another
//! program in the pipe, lands there and spoils nothing, and one code clears all that is below.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::report::lines;
use crate::report::monitor::ReceptionState;
use crate::report::record::SharedRunRecord;
use crate::text::printable;

const REFRESH: Duration = Duration::from_millis(125);

// ECMA-48 and DEC codes. With wrapping off, a narrow terminal cuts a line and does not add one.
const CLEAR_BELOW: &str = "\r\x1b[J";
const WRAP_OFF: &str = "\x1b[?7l";
const WRAP_ON: &str = "\x1b[?7h";
const PLAIN: &str = "\x1b[0m";

/// The status's lock is held while the terminal is written to. `None` once there are no live lines to draw.
#[derive(Clone)]
pub(super) struct Status(Arc<Mutex<Option<String>>>);

pub(super) fn is_shown() -> bool {
    io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|name| name != "dumb")
}

impl Status {
    pub(super) fn start(record: &SharedRunRecord) -> Self {
        let status = Self(Arc::new(Mutex::new(is_shown().then(String::new))));
        if is_shown() {
            let (status, record) = (status.clone(), record.clone());
            thread::spawn(move || {
                while status.refresh(&record) {
                    thread::sleep(REFRESH);
                }
            });
        }
        status
    }

    /// Returns whether to go on.
    fn refresh(&self, record: &SharedRunRecord) -> bool {
        let (state, lines) = lines::status(&record.lock(), Instant::now());
        let text = lines.join("\n").replacen(state.name(), &coloured(state), 1);
        let mut live = self.lock();
        let Some(drawing) = &mut *live else { return false };
        *drawing = format!("{WRAP_OFF}\n{text}{WRAP_ON}\x1b[{}A\r", lines.len());
        put(&format!("{CLEAR_BELOW}{drawing}"));
        true
    }

    pub(super) fn print(&self, text: &str) {
        self.suspend(|| put(&format!("{}\n", printable(text))));
    }

    /// Takes the live lines away while `write` uses the terminal.
    pub(super) fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        let live = self.lock();
        live.iter().for_each(|_| put(CLEAR_BELOW));
        let value = write();
        live.iter().for_each(|drawing| put(drawing));
        value
    }

    /// Puts `text` in the place of the live lines, for good.
    pub(super) fn finish(&self, text: &str) {
        self.lock().take().iter().for_each(|_| put(CLEAR_BELOW));
        self.print(text);
    }

    fn lock(&self) -> MutexGuard<'_, Option<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn coloured(state: ReceptionState) -> String {
    let colour = match state {
        _ if env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty()) => "1",
        ReceptionState::Locked => "1;32",
        ReceptionState::Searching => "1;33",
        ReceptionState::Failing | ReceptionState::Stalled => "1;31",
        ReceptionState::NoInput => "1",
    };
    format!("\x1b[{colour}m{}{PLAIN}", state.name())
}

/// Unlike `eprint!`, it does not panic when standard error is closed.
fn put(text: &str) {
    io::stderr().write_all(text.as_bytes()).ok();
}
