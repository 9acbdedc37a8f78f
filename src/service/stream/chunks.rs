//! Chunks that wait for the acquirer. They may be cut anywhere, even inside a sample.

use std::collections::VecDeque;
use std::mem;
use std::time::Instant;

use tonic::Status;

use crate::proto::RawSamples;
use crate::samples::SampleFormat;
use crate::service::budget::Reserved;
use crate::service::refusal;

/// Samples for one job. That bounds its time and the frames it makes, however large a chunk is.
const JOB_SAMPLES: usize = 1 << 17;
/// Samples that are converted at a time, so that they stay in the cache.
const PIECE_SAMPLES: usize = 1 << 13;
/// The most chunks that are gathered for one job.
const MOST_CHUNKS: usize = 256;

pub(super) struct Chunks {
    waiting: VecDeque<Reserved<RawSamples>>,
    /// When the latest chunk was read.
    pub arrived: Instant,
    /// The format of the latest chunk, and how many bytes into a sample it ends.
    tail: (SampleFormat, usize),
    /// The start of a sample whose rest is in a later chunk.
    split_sample: Vec<u8>,
}

impl Chunks {
    pub fn new() -> Self {
        Self {
            waiting: VecDeque::new(),
            arrived: Instant::now(),
            tail: (SampleFormat::CF32, 0),
            split_sample: Vec::new(),
        }
    }

    pub fn add(&mut self, chunk: Reserved<RawSamples>) -> Result<(), Status> {
        let (format, odd_bytes) = self.tail;
        if chunk.bytes.is_empty() {
            return Ok(());
        }
        if odd_bytes > 0 && chunk.format != format {
            return Err(refusal::invalid("chunk.samples.format", "it changes inside a sample"));
        }
        self.tail = (chunk.format, (odd_bytes + chunk.bytes.len()) % chunk.format.sample_bytes());
        self.arrived = Instant::now();
        self.waiting.push_back(chunk);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether more chunks would not make the next job any more worthwhile.
    pub fn are_enough(&self) -> bool {
        let samples: usize = self.waiting.iter().map(|chunk| chunk.count()).sum();
        2 * samples >= JOB_SAMPLES || self.waiting.len() >= MOST_CHUNKS
    }

    /// The bytes at the end that make no whole sample.
    pub fn odd_bytes(&self) -> usize {
        self.tail.1
    }

    /// Hands one job's worth of whole samples to `take`, a piece at a time.
    pub fn drain_some(&mut self, mut take: impl FnMut(&RawSamples)) {
        let mut taken = 0;
        while taken < JOB_SAMPLES
            && let Some(piece) = self.next_piece()
        {
            taken += piece.count();
            take(&piece);
        }
    }

    fn next_piece(&mut self) -> Option<RawSamples> {
        loop {
            let Reserved(chunk, _) = self.waiting.front_mut()?;
            let (format, size) = (chunk.format, chunk.format.sample_bytes());
            if chunk.bytes.is_empty() {
                self.waiting.pop_front();
            } else if self.split_sample.is_empty() && chunk.count() > 0 {
                let bytes = chunk.bytes.split_to(chunk.count().min(PIECE_SAMPLES) * size);
                return Some(RawSamples { format, bytes });
            } else {
                let wanted = (size - self.split_sample.len()).min(chunk.bytes.len());
                self.split_sample.extend(chunk.bytes.split_to(wanted));
                if self.split_sample.len() == size {
                    let bytes = mem::take(&mut self.split_sample).into();
                    return Some(RawSamples { format, bytes });
                }
            }
        }
    }
}
