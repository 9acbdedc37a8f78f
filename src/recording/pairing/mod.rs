//! Mends a stream whose I and Q values are paired wrongly, because it starts on a Q value or has
//! lost one on the way.
//!
//! Windows at fixed places are judged in blocks of a fixed size, so chunking changes nothing.

mod evidence;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};

use self::evidence::{DECISIVE_LEAD, Pairing, PairingEvidence};
use super::source::{Bytes, read_up_to};
use super::warnings::Warnings;
use crate::samples::SampleFormat;

/// The samples between verdicts. A strong signal is decided by one block.
const BLOCK_SAMPLES: usize = 1 << 13;
/// The blocks of the first window: enough for QPSK at 0 Hz and about 3 dB, in 2 ms of work.
const FIRST_WINDOW_BLOCKS: usize = 32;
/// Later windows look for a value that was lost. They see under 1% of the samples.
const LATER_WINDOW_BLOCKS: usize = 4;
const SAMPLES_BETWEEN_WINDOWS: u64 = 1 << 22;
/// A pipe may be live, so it is held back only while the evidence grows fast enough to decide
/// within this many blocks. A sound pipe is mostly let go after one.
const PIPE_HOLD_BLOCKS: usize = 8;

/// Gives its input's bytes, less a value wherever that mends the pairing.
pub(super) struct PairingGuard {
    inner: Bytes,
    format: SampleFormat,
    warnings: Warnings,
    /// Absent if the pairing is not in doubt.
    window: Option<PairingWindow>,
    /// The bytes that have been taken from `inner`.
    position: u64,
    /// The start of the input, read ahead so that it can be mended too, and the error that ended it.
    held: VecDeque<u8>,
    held_error: Option<io::Error>,
    /// The next value has no partner.
    must_drop_value: bool,
}

struct PairingWindow {
    /// The bytes that pass unseen before it.
    wait_bytes: u64,
    blocks_seen: usize,
    max_blocks: usize,
    block: Vec<u8>,
    evidence: PairingEvidence,
    /// How to hold back the first window, until that has been done.
    hold: Option<Hold>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hold {
    File,
    Pipe,
}

impl PairingWindow {
    fn new(wait_bytes: u64, max_blocks: usize, hold: Option<Hold>) -> Self {
        let (block, evidence) = (Vec::new(), PairingEvidence::new());
        Self { wait_bytes, blocks_seen: 0, max_blocks, block, evidence, hold }
    }

    /// Whether it is still the first window, and worth waiting for.
    fn is_worth_holding(&self, hold: Hold) -> bool {
        let needed_lead = DECISIVE_LEAD * self.blocks_seen as f64 / PIPE_HOLD_BLOCKS as f64;
        let is_promising =
            || self.blocks_seen < PIPE_HOLD_BLOCKS && self.evidence.lead() >= needed_lead;
        self.wait_bytes == 0 && (hold == Hold::File || self.blocks_seen == 0 || is_promising())
    }
}

impl PairingGuard {
    /// A guard that passes everything on, until it is [enabled](Self::enable).
    pub(super) fn new(inner: Bytes, format: SampleFormat, warnings: &Warnings) -> Self {
        Self {
            inner,
            format,
            warnings: warnings.clone(),
            window: None,
            position: 0,
            held: VecDeque::new(),
            held_error: None,
            must_drop_value: false,
        }
    }

    /// Call this before the first read. Real samples have no pairs.
    pub(super) fn enable(&mut self, is_file: bool) {
        let hold = Some(if is_file { Hold::File } else { Hold::Pipe });
        self.window =
            (!self.format.is_real()).then(|| PairingWindow::new(0, FIRST_WINDOW_BLOCKS, hold));
    }

    pub(super) fn disable(&mut self) {
        self.window = None;
    }

    /// Reads ahead until the start has been judged, or is not worth waiting for.
    fn hold_start(&mut self, hold: Hold) {
        let mut buffer = vec![0; BLOCK_SAMPLES * self.format.sample_bytes()];
        while self.window.as_ref().is_some_and(|window| window.is_worth_holding(hold)) {
            match self.read_and_judge(&mut buffer) {
                Ok(count @ 1..) => self.held.extend(&buffer[..count]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                ending => {
                    self.held_error = ending.err();
                    self.judge_block();
                    self.disable();
                }
            }
        }
        if std::mem::take(&mut self.must_drop_value) {
            let value_bytes = self.format.value_bytes();
            self.held.drain(..value_bytes);
            // The held bytes now end half-way into a sample.
            self.window.iter_mut().for_each(|window| window.wait_bytes += value_bytes as u64);
            self.warnings.add(
                "the recording starts on a Q value, which is left out so that I and Q pair up",
            );
        }
    }

    /// Reads no further than the end of a block or of a wait.
    fn read_and_judge(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(window) = &mut self.window else { return self.inner.read(buffer) };
        let block_bytes = BLOCK_SAMPLES * self.format.sample_bytes();
        let limit = match window.wait_bytes {
            0 => (block_bytes - window.block.len()) as u64,
            bytes => bytes,
        };
        let count = self.inner.by_ref().take(limit).read(buffer)?;
        self.position += count as u64;
        match window.wait_bytes {
            0 => window.block.extend(&buffer[..count]),
            _ => window.wait_bytes -= count as u64,
        }
        if window.block.len() == block_bytes {
            self.judge_block();
        }
        Ok(count)
    }

    fn judge_block(&mut self) {
        let Some(window) = &mut self.window else { return };
        let mut samples = Vec::new();
        self.format.decode(&window.block, &mut samples);
        window.block.clear();
        window.evidence.add(&samples);
        window.blocks_seen += 1;
        let verdict = window.evidence.verdict();
        self.must_drop_value = verdict == Some(Pairing::Shifted);
        if verdict.is_some() || window.blocks_seen == window.max_blocks {
            let wait_bytes = SAMPLES_BETWEEN_WINDOWS * self.format.sample_bytes() as u64;
            *window = PairingWindow::new(wait_bytes, LATER_WINDOW_BLOCKS, None);
        }
    }
}

impl Read for PairingGuard {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(hold) = self.window.as_mut().and_then(|window| window.hold.take()) {
            self.hold_start(hold);
        }
        if !self.held.is_empty() {
            return self.held.read(buffer);
        }
        self.held.shrink_to_fit();
        self.held_error.take().map_or(Ok(()), Err)?;
        if std::mem::take(&mut self.must_drop_value) {
            let sample = self.position / self.format.sample_bytes() as u64;
            self.position += read_up_to(&mut self.inner, self.format.value_bytes())?.len() as u64;
            self.warnings.add(format!(
                "I and Q were paired wrongly before sample {sample}, as after a lost value: one \
                 is left out there so that they pair up"
            ));
        }
        self.read_and_judge(buffer)
    }
}
