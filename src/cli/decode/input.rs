//! Reads the recording on a thread of its own, since a pipe can block for ever.

use std::io;

use futures_util::{Stream, StreamExt};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;

use super::Stop;
use crate::cli::Failure;
use crate::proto::{self, Frame, Samples};
use crate::recording::{Recording, SampleFormat};

/// Large enough that a message's own cost vanishes, and small enough to stay in the cache.
const FILE_CHUNK_BYTES: usize = 256 << 10;
/// What a pipe holds.
const PIPE_CHUNK_BYTES: usize = 64 << 10;
/// Messages that are read ahead.
const QUEUE: usize = 2;

pub(super) struct Input {
    pub recording: Recording,
    pub name: String,
    /// The length of a custom frame. A DVB-S2 signal is cut into frames by the synchroniser.
    pub frame_symbols: Option<usize>,
    /// Ends the input early.
    pub interrupt: CancellationToken,
}

/// What was made of an input that was read to its end.
#[derive(Default)]
pub(super) struct Totals {
    /// Samples that were passed on.
    pub samples: u64,
    /// Samples at the end that are too few for a custom frame.
    pub spare_samples: u64,
    /// Bytes at the end that are too few for a sample.
    pub spare_bytes: usize,
}

/// The reading thread's view of the input.
pub(super) struct Reader {
    recording: Recording,
    totals: Totals,
}

/// The reading thread's last word.
pub(super) struct Reading {
    name: String,
    interrupt: CancellationToken,
    ending: oneshot::Receiver<io::Result<Totals>>,
}

impl Input {
    /// Gives what `next` makes of the recording, until that is `None` or there is an interrupt.
    pub(super) fn spawn<T: Send + 'static>(
        self,
        mut next: impl FnMut(&mut Reader) -> io::Result<Option<T>> + Send + 'static,
    ) -> (impl Stream<Item = T> + Send + 'static, Reading) {
        let Self { recording, name, interrupt, .. } = self;
        let (items, queue) = mpsc::channel(QUEUE);
        let (report, ending) = oneshot::channel();
        std::thread::spawn(move || {
            let mut reader = Reader { recording, totals: Totals::default() };
            let ending = loop {
                match next(&mut reader).map(|item| item.map(|item| items.blocking_send(item))) {
                    Ok(Some(Ok(()))) => {}
                    Ok(Some(Err(_))) => return,
                    Ok(None) => break Ok(reader.totals),
                    Err(error) => break Err(error),
                }
            };
            // This goes before `items` does, so it is there once the stream has ended.
            report.send(ending).ok();
        });
        let stream = ReceiverStream::new(queue).take_until(interrupt.clone().cancelled_owned());
        (stream, Reading { name, interrupt, ending })
    }
}

impl Reading {
    /// Once every answer is in: the totals, or `None` if the input has not ended.
    pub(super) fn finish(mut self) -> Result<Option<Totals>, Stop> {
        if self.interrupt.is_cancelled() {
            return Err(Stop::Interrupted);
        }
        let ending = self.ending.try_recv().ok().transpose();
        Ok(ending.map_err(|error| Failure::Work(format!("{}: {error}", self.name)))?)
    }
}

impl Reader {
    pub(super) fn format(&self) -> SampleFormat {
        self.recording.format
    }

    /// Whatever samples have arrived, in the recording's format.
    pub(super) fn chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        let is_file = self.recording.samples.is_some();
        let bytes = if is_file { FILE_CHUNK_BYTES } else { PIPE_CHUNK_BYTES };
        self.read(bytes / self.format().sample_bytes())
    }

    /// The next whole custom frame.
    pub(super) fn frame(&mut self, symbols: usize) -> io::Result<Option<Frame>> {
        let (id, size) = (self.totals.samples / symbols as u64, self.format().sample_bytes());
        let Some(mut bytes) = self.read(symbols)? else { return Ok(None) };
        while bytes.len() < symbols * size {
            let Some(more) = self.read(symbols - bytes.len() / size)? else {
                self.totals.spare_samples = (bytes.len() / size) as u64;
                self.totals.samples -= self.totals.spare_samples;
                return Ok(None);
            };
            bytes.extend(more);
        }
        Ok(Some(Frame::new(id, self.for_the_wire(bytes))))
    }

    /// The API's own formats go as they are.
    pub(super) fn for_the_wire(&self, bytes: Vec<u8>) -> Samples {
        let format = match self.format() {
            SampleFormat::CF32 => proto::SampleFormat::Cf32,
            SampleFormat::CI16 => proto::SampleFormat::Ci16,
            SampleFormat::CI8 => proto::SampleFormat::Ci8,
            SampleFormat::CU8 => proto::SampleFormat::Cu8,
            other => {
                let mut samples = Vec::new();
                other.decode(&bytes, &mut samples);
                return samples.as_slice().into();
            }
        };
        Samples::new(format, bytes)
    }

    fn read(&mut self, limit: usize) -> io::Result<Option<Vec<u8>>> {
        let bytes = self.recording.read(limit)?;
        match &bytes {
            Some(bytes) => {
                self.totals.samples += (bytes.len() / self.format().sample_bytes()) as u64
            }
            None => self.totals.spare_bytes = self.recording.leftover_bytes(),
        }
        Ok(bytes)
    }
}
