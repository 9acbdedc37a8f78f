//! Reads the recording, until it ends or there is an interrupt.

use std::{io, iter};

use futures_util::{Stream, StreamExt, stream};
use num_complex::Complex32;
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;

use super::pace::Liveness;
use super::stop::Stop;
use crate::cli::Failure;
use crate::pipeline::SampleSource;
use crate::proto::{self, Samples};
use crate::recording::Recording;
use crate::report::wait::StallWatch;
use crate::samples::SampleFormat;

/// Large enough that a message's own cost vanishes, and small enough to stay in the cache.
const FILE_CHUNK_BYTES: usize = 256 << 10;
/// What a pipe holds.
const PIPE_CHUNK_BYTES: usize = 64 << 10;
/// Pieces that are read ahead. A radio must not wait while a signal is searched for.
const FILE_QUEUE: usize = 2;
const PIPE_QUEUE: usize = 64;

type SampleChunks = Box<dyn Iterator<Item = io::Result<Vec<Complex32>>> + Send>;

pub(super) struct Input {
    pub recording: Recording,
    pub name: String,
    /// The length of a custom frame. Such an input is read a frame at a time.
    pub frame_symbols: Option<usize>,
    pub liveness: Liveness,
    /// Ends the input early.
    pub interrupt: CancellationToken,
    /// Tells the status when the source has gone quiet.
    pub wait: StallWatch,
}

/// What was made of an input that was read to its end.
#[derive(Default)]
pub(super) struct InputTotals {
    /// Samples that were passed on.
    pub samples: u64,
    /// Samples at the end that are too few for a custom frame.
    pub spare_samples: u64,
    /// Bytes at the end that are too few for a sample.
    pub spare_bytes: usize,
    /// What the samples looked like, if not their stated format.
    pub likelier_format: Option<SampleFormat>,
}

/// The reading thread's view of the input.
pub(super) struct InputReader {
    recording: Recording,
    frame_symbols: Option<usize>,
    wait: StallWatch,
    totals: InputTotals,
}

/// How reading ended, once it has.
pub(super) struct InputOutcome {
    name: String,
    interrupt: CancellationToken,
    ending: oneshot::Receiver<io::Result<InputTotals>>,
}

/// A [`InputReader`] until the input ends, when it completes the [`InputOutcome`].
pub(super) struct Pieces {
    open: Option<(InputReader, oneshot::Sender<io::Result<InputTotals>>)>,
    interrupt: CancellationToken,
}

impl Input {
    /// Whether it is live, if it is a file: reading that never blocks, and can be left to any thread.
    pub fn liveness_of_file(&self) -> Option<bool> {
        match self.liveness {
            Liveness::Known(is_live) if self.recording.is_file => Some(is_live),
            _ => None,
        }
    }

    /// The samples, for a pipeline in this process, and whether they are live.
    pub fn samples(self, runtime: &Handle) -> (SampleChunks, bool, InputOutcome) {
        if let Some(is_live) = self.liveness_of_file() {
            let (mut pieces, reading) = self.pieces();
            let next = move || pieces.next(InputReader::samples).map(|(samples, _)| Ok(samples));
            return (Box::new(iter::from_fn(next)), is_live, reading);
        }
        // A pipe can block for ever, and the interrupt must end the input all the same.
        let (pieces, is_live, reading) = runtime.block_on(self.spawn(InputReader::samples));
        let (mut pieces, runtime) = (Box::pin(pieces), runtime.clone());
        let next = move || runtime.block_on(pieces.next()).map(|(samples, _)| Ok(samples));
        (Box::new(iter::from_fn(next)), is_live, reading)
    }

    /// What `next` makes of the recording, and whether it is live. A file that is not is read by
    /// whoever polls, which saves waking a thread for each piece.
    pub async fn stream<T: Send + 'static>(
        self,
        mut next: impl FnMut(&mut InputReader) -> io::Result<Option<T>> + Send + 'static,
    ) -> (impl Stream<Item = (T, u64)> + Send + 'static, bool, InputOutcome) {
        if self.liveness_of_file() == Some(false) {
            let (mut pieces, reading) = self.pieces();
            let pieces = stream::iter(iter::from_fn(move || pieces.next(&mut next)));
            return (pieces.left_stream(), false, reading);
        }
        let (pieces, is_live, reading) = self.spawn(next).await;
        (pieces.right_stream(), is_live, reading)
    }

    /// Reads the recording as [`Self::stream`] does, but always on a thread of its own.
    async fn spawn<T: Send + 'static>(
        self,
        mut next: impl FnMut(&mut InputReader) -> io::Result<Option<T>> + Send + 'static,
    ) -> (impl Stream<Item = (T, u64)> + Send + 'static, bool, InputOutcome) {
        let (interrupted, liveness) = (self.interrupt.clone().cancelled_owned(), self.liveness);
        let is_file = self.recording.is_file;
        let (mut pieces, reading) = self.pieces();
        let mut pieces = iter::from_fn(move || pieces.next(&mut next));
        let (sender, queue) = mpsc::channel(if is_file { FILE_QUEUE } else { PIPE_QUEUE });
        std::thread::spawn(move || pieces.all(|piece| sender.blocking_send(piece).is_ok()));
        let (is_live, pieces) =
            liveness.settle(ReceiverStream::new(queue).take_until(interrupted)).await;
        (pieces, is_live, reading)
    }

    /// The [`InputOutcome`] is complete once the pieces have ended.
    pub fn pieces(self) -> (Pieces, InputOutcome) {
        let Self { recording, name, frame_symbols, interrupt, wait, .. } = self;
        let (report, ending) = oneshot::channel();
        let reading = InputOutcome { name, interrupt: interrupt.clone(), ending };
        let reader = InputReader { recording, frame_symbols, wait, totals: InputTotals::default() };
        (Pieces { open: Some((reader, report)), interrupt }, reading)
    }
}

impl Pieces {
    /// What `read` makes of the next piece, with its count of samples.
    fn next<T>(
        &mut self,
        read: impl FnOnce(&mut InputReader) -> io::Result<Option<T>>,
    ) -> Option<(T, u64)> {
        let (reader, _) = self.open.as_mut().filter(|_| !self.interrupt.is_cancelled())?;
        let before = reader.totals.samples;
        let ending = match read(reader) {
            Ok(Some(piece)) => return Some((piece, reader.totals.samples - before)),
            ending => ending,
        };
        let (reader, report) = self.open.take()?;
        report.send(ending.map(|_| reader.finish())).ok();
        None
    }
}

impl SampleSource for Pieces {
    fn read_into(&mut self, samples: &mut Vec<Complex32>) -> io::Result<bool> {
        Ok(self.next(|reader| Ok(reader.read_into(samples)?.then_some(()))).is_some())
    }
}

impl InputOutcome {
    /// Once every answer is in: the totals, or `None` if the input has not ended.
    pub fn finish(self) -> Result<Option<InputTotals>, Stop> {
        if self.interrupt.is_cancelled() {
            return Err(Stop::Interrupted);
        }
        let ending = self.ending.try_recv().ok().transpose();
        Ok(ending.map_err(|error| Failure::Work(format!("{}: {error}", self.name)))?)
    }
}

impl InputReader {
    /// The next piece. The API's own formats go as they are.
    pub fn for_the_wire(&mut self) -> io::Result<Option<Samples>> {
        let Some(format) = proto::SampleFormat::of(self.recording.format) else {
            return Ok(self.samples()?.map(|samples| samples.as_slice().into()));
        };
        Ok(self.bytes()?.map(|bytes| Samples::new(format, bytes)))
    }

    fn samples(&mut self) -> io::Result<Option<Vec<Complex32>>> {
        if self.frame_symbols.is_none() {
            let samples = self.wait.during(|| self.recording.next()).transpose()?;
            self.totals.samples += samples.as_ref().map_or(0, Vec::len) as u64;
            return Ok(samples);
        }
        let Some(bytes) = self.bytes()? else { return Ok(None) };
        let mut samples = Vec::new();
        self.recording.format.decode(&bytes, &mut samples);
        Ok(Some(samples))
    }

    /// Puts the next piece in place of `samples`. Returns false at the end.
    fn read_into(&mut self, samples: &mut Vec<Complex32>) -> io::Result<bool> {
        if self.frame_symbols.is_some() {
            return Ok(self.samples()?.map(|frame| *samples = frame).is_some());
        }
        let has_more = self.wait.during(|| self.recording.read_samples(samples))?;
        self.totals.samples += samples.len() as u64;
        Ok(has_more)
    }

    /// The next whole custom frame, or else whatever samples have arrived.
    fn bytes(&mut self) -> io::Result<Option<Vec<u8>>> {
        let size = self.recording.format.sample_bytes();
        let is_file = self.recording.is_file;
        let chunk = if is_file { FILE_CHUNK_BYTES } else { PIPE_CHUNK_BYTES } / size;
        let Some(mut bytes) = self.read(self.frame_symbols.unwrap_or(chunk))? else {
            return Ok(None);
        };
        while let Some(missing @ 1..) = self.frame_symbols.map(|all| all - bytes.len() / size) {
            let Some(more) = self.read(missing)? else {
                self.totals.spare_samples = (bytes.len() / size) as u64;
                return Ok(None);
            };
            bytes.extend(more);
        }
        self.totals.samples += (bytes.len() / size) as u64;
        Ok(Some(bytes))
    }

    fn read(&mut self, samples: usize) -> io::Result<Option<Vec<u8>>> {
        self.wait.during(|| self.recording.read(samples))
    }

    fn finish(self) -> InputTotals {
        InputTotals {
            spare_bytes: self.recording.leftover_bytes(),
            likelier_format: self.recording.likelier_format(),
            ..self.totals
        }
    }
}
