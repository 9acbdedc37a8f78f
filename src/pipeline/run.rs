//! The three stages in one process.

use std::io;
use std::num::NonZeroUsize;

use num_complex::Complex32;

use super::acquire::SampleSource;
use super::assemble::{Assembler, Output};
use super::file_executor::FileExecutor;
use super::frame::Event;
use super::pool;
use super::pool_executor::PoolExecutor;
use super::report::FrameReport;
use super::settings::Pipeline;

/// The outputs of [`Pipeline::run`], in order. Dropping this stops the work.
///
/// The last output has the summary. If reading the input failed, that error follows it.
pub struct Run {
    events: Box<dyn Iterator<Item = io::Result<Event<FrameReport>>> + Send>,
    assembler: Option<Assembler>,
    failure: Option<io::Error>,
}

impl Pipeline {
    /// Receives `input`, such as a [`Recording`](crate::recording::Recording), with this many
    /// threads decoding: one for each core, if absent. Another thread reads it, so it may block.
    ///
    /// Memory does not grow with the input's length, since it is read only a few frames ahead.
    pub fn run(
        &self,
        input: impl IntoIterator<Item = io::Result<Vec<Complex32>>, IntoIter: Send + 'static>,
        workers: Option<NonZeroUsize>,
    ) -> io::Result<Run> {
        let events = PoolExecutor::start(self.clone(), input.into_iter(), pool::workers(workers))?;
        Ok(self.assembling(events))
    }

    /// Receives an input that never blocks, on so many `threads` in all, the caller's
    /// included. Where the clock matters, reading keeps its own thread. What was read ahead is left
    /// once `is_interrupted`, for it could take seconds to decode.
    pub(crate) fn run_file(
        &self,
        input: impl SampleSource + Send + 'static,
        threads: Option<NonZeroUsize>,
        is_interrupted: impl Fn() -> bool + Send + Sync + 'static,
    ) -> io::Result<Run> {
        let threads = pool::workers(threads);
        if self.settings().live || self.settings().deadline.is_some() {
            return Ok(self.assembling(PoolExecutor::start(self.clone(), input, threads)?));
        }
        let executor =
            FileExecutor::start(self.clone(), Box::new(input), threads, Box::new(is_interrupted))?;
        Ok(self.assembling(executor))
    }

    fn assembling(
        &self,
        events: impl Iterator<Item = io::Result<Event<FrameReport>>> + Send + 'static,
    ) -> Run {
        Run { events: Box::new(events), assembler: Some(self.assembler()), failure: None }
    }
}

impl Iterator for Run {
    type Item = io::Result<Output>;

    fn next(&mut self) -> Option<Self::Item> {
        while let Some(assembler) = &mut self.assembler {
            let output = match self.events.next() {
                Some(Ok(event)) => assembler.push(event),
                ending => {
                    self.failure = ending.and_then(Result::err);
                    self.assembler.take().map(Assembler::finish)
                }
            };
            if output.is_some() {
                return output.map(Ok);
            }
        }
        self.failure.take().map(Err)
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").finish_non_exhaustive()
    }
}
