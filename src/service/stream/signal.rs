//! A continuous signal: chunks that wait, and the synchroniser that they go through.

use std::collections::VecDeque;

use num_complex::Complex32;
use tokio::time::Instant;
use tonic::Status;

use crate::recording::SampleFormat;
use crate::service::budget::Reserved;
use crate::service::refusal;
use crate::service::samples::Samples;
use crate::sync::{self, Event, SyncConfig, Synchronizer};

/// Samples for one job. That bounds its time and the frames it makes, however large a chunk is.
const STEP_SAMPLES: usize = 1 << 17;
/// Samples that are converted at a time, so that they stay in the cache.
const PIECE_SAMPLES: usize = 1 << 13;
/// The most chunks that are gathered for one job.
const MOST_CHUNKS: usize = 256;

pub(super) struct Signal {
    pub config: SyncConfig,
    /// Made by the first job, since planning its filters takes time.
    synchronizer: Option<Synchronizer>,
    chunks: VecDeque<Reserved<Samples>>,
    waiting_samples: usize,
    /// When the latest chunk was read.
    pub arrived: Instant,
    /// The format of the latest chunk, and how many bytes into a sample it ends.
    tail: (SampleFormat, usize),
    /// The start of a sample whose rest is in a later chunk.
    split_sample: Vec<u8>,
}

impl Signal {
    pub fn new(config: SyncConfig) -> Self {
        Self {
            config,
            synchronizer: None,
            chunks: VecDeque::new(),
            waiting_samples: 0,
            arrived: Instant::now(),
            tail: (SampleFormat::CF32, 0),
            split_sample: Vec::new(),
        }
    }

    pub fn add(&mut self, chunk: Reserved<Samples>) -> Result<(), Status> {
        let (format, odd_bytes) = self.tail;
        if chunk.bytes.is_empty() {
            return Ok(());
        }
        if odd_bytes > 0 && chunk.format != format {
            return Err(refusal::invalid("chunk.samples.format", "it changes inside a sample"));
        }
        self.tail = (chunk.format, (odd_bytes + chunk.bytes.len()) % chunk.format.sample_bytes());
        self.waiting_samples += chunk.count();
        self.arrived = Instant::now();
        self.chunks.push_back(chunk);
        Ok(())
    }

    pub fn has_chunks(&self) -> bool {
        !self.chunks.is_empty()
    }

    /// Whether more chunks would not make the next job any more worthwhile.
    pub fn has_enough(&self) -> bool {
        2 * self.waiting_samples >= STEP_SAMPLES || self.chunks.len() >= MOST_CHUNKS
    }

    /// The bytes at the end that make no whole sample.
    pub fn odd_bytes(&self) -> usize {
        self.tail.1
    }

    /// Synchronises some of the waiting samples.
    pub fn step(&mut self, buffer: &mut Vec<Complex32>, events: &mut Vec<Event>) -> sync::Status {
        let mut taken = 0;
        while taken < STEP_SAMPLES
            && let Some(piece) = self.next_piece()
        {
            taken += piece.count();
            self.synchronizer().push(piece.view(buffer), events);
        }
        self.waiting_samples = self.chunks.iter().map(|chunk| chunk.count()).sum();
        self.synchronizer().status()
    }

    /// Ends the signal, which must have no chunks left.
    pub fn finish(&mut self, events: &mut Vec<Event>) -> sync::Status {
        self.synchronizer().finish(events);
        self.synchronizer().status()
    }

    fn synchronizer(&mut self) -> &mut Synchronizer {
        let start = || Synchronizer::new(self.config).expect("the setup checked it");
        self.synchronizer.get_or_insert_with(start)
    }

    /// The next whole samples.
    fn next_piece(&mut self) -> Option<Samples> {
        loop {
            let Reserved(chunk, _) = self.chunks.front_mut()?;
            let (format, size) = (chunk.format, chunk.format.sample_bytes());
            if chunk.bytes.is_empty() {
                self.chunks.pop_front();
            } else if self.split_sample.is_empty() && chunk.count() > 0 {
                let bytes = chunk.bytes.split_to(chunk.count().min(PIECE_SAMPLES) * size);
                return Some(Samples { format, bytes });
            } else {
                let wanted = (size - self.split_sample.len()).min(chunk.bytes.len());
                self.split_sample.extend(chunk.bytes.split_to(wanted));
                if self.split_sample.len() == size {
                    let bytes = std::mem::take(&mut self.split_sample).into();
                    return Some(Samples { format, bytes });
                }
            }
        }
    }
}
