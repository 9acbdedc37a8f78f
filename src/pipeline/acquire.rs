//! The first stage: samples in, frames and losses out.

use std::collections::VecDeque;
use std::time::{Duration, Instant};
use std::{io, iter, mem};

use fearless_simd::Level;
use num_complex::Complex32;

use super::frame::{Event, Frame, FrameSync, Loss, SyncStatus};
use super::settings::{Format, Pipeline};
use super::spectrum::{Carrier, Spectrum};
use crate::dvbs2::{PlMarker, Pls};
use crate::framing::{self, LossCause, Synchronizer};
use crate::frontend::{Meter, Reading, Sampling};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// How frames are found. An input goes on undisturbed for as long as this stays the same.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Framing {
    Dvbs2(Sampling),
    /// Frames of this many symbols, back to back from the first sample.
    Blocks(usize),
}

/// Cuts a continuous signal into frames, and accounts for every sample.
pub struct Acquirer {
    level: Level,
    framing: Framing,
    /// Made by the first samples of each input, since planning its filters takes time.
    cutter: Option<Cutter>,
    /// The samples and headers of the inputs that have ended.
    earlier: (u64, u64),
    frames: u64,
    next_progress: Option<Instant>,
    /// Present if the spectrum is wanted.
    meter: Option<Meter>,
}

enum Cutter {
    Dvbs2(Box<Synchronizer<PlMarker>>),
    Blocks { length: usize, block: Vec<Complex32>, cut: u64 },
}

impl Pipeline {
    /// The first stage, for one signal.
    pub fn acquirer(&self) -> Acquirer {
        self.acquirer_for(self.framing())
    }

    pub(crate) fn acquirer_for(&self, framing: Framing) -> Acquirer {
        Acquirer {
            level: self.0.level,
            framing,
            cutter: None,
            earlier: (0, 0),
            frames: 0,
            next_progress: self.settings().progress.then(Instant::now),
            meter: self.settings().include_spectrum.then(Meter::new),
        }
    }

    pub(crate) fn framing(&self) -> Framing {
        match &self.0.format {
            Format::Dvbs2(_) => Framing::Dvbs2(self.settings().sampling()),
            Format::Custom(format) => Framing::Blocks(format.symbols()),
        }
    }
}

impl Acquirer {
    /// Takes the next samples, and appends to `events` whatever they complete.
    pub fn push(&mut self, mut samples: &[Complex32], events: &mut Vec<Event<Frame>>) {
        if let Some(meter) = &mut self.meter {
            meter.watch(samples);
        }
        let mut cutter = self.cutter.take().unwrap_or_else(|| self.start());
        match &mut cutter {
            Cutter::Dvbs2(synchronizer) => {
                let mut found = Vec::new();
                synchronizer.push(samples, &mut found);
                events.extend(found.into_iter().map(|event| self.number(event)));
                let now = Instant::now();
                if self.next_progress.is_some_and(|due| due <= now) {
                    self.next_progress = Some(now + PROGRESS_INTERVAL);
                    let (status, reading) =
                        (self.status(synchronizer), self.meter.as_mut().map(Meter::recent));
                    events.extend(reading.map(|reading| spectrum(reading, status.locked)));
                    events.push(Event::Status(status));
                }
            }
            Cutter::Blocks { length, block, cut } => {
                while !samples.is_empty() {
                    let (head, rest) = samples.split_at(samples.len().min(*length - block.len()));
                    block.extend_from_slice(head);
                    samples = rest;
                    if block.len() == *length {
                        *cut += *length as u64;
                        events.push(Event::Frame(Frame::new(self.next_id(), mem::take(block))));
                    }
                }
            }
        }
        self.cutter = Some(cutter);
    }

    /// Ends the input, and accounts for the rest of it. A later [`push`](Self::push) starts a new
    /// one, whose samples and frames are counted on from here.
    pub fn finish(&mut self, events: &mut Vec<Event<Frame>>) {
        match self.cutter.take() {
            Some(Cutter::Dvbs2(mut synchronizer)) => {
                let mut found = Vec::new();
                synchronizer.finish(&mut found);
                events.extend(found.into_iter().map(|event| self.number(event)));
                let status = self.status(&synchronizer);
                self.earlier = (status.samples, status.headers);
                let reading = self.meter.as_ref().map(Meter::whole);
                events.extend(reading.map(|reading| spectrum(reading, status.headers > 0)));
                events.push(Event::Status(status));
            }
            Some(Cutter::Blocks { block, cut, .. }) => {
                let (sample_offset, samples) = (self.earlier.0 + cut, block.len() as u64);
                self.earlier.0 = sample_offset + samples;
                let reason = LossCause::<Pls>::EndOfInput.to_string();
                events.extend((samples > 0).then_some(Event::Lost(Loss {
                    sample_offset,
                    samples,
                    reason,
                })));
            }
            None => {}
        }
    }

    /// Every event of `input`. If reading it fails, the error comes after what was read is done.
    pub(crate) fn events(
        mut self,
        mut input: impl Iterator<Item = io::Result<Vec<Complex32>>>,
    ) -> impl Iterator<Item = io::Result<Event<Frame>>> {
        let (mut ready, mut ending) = (VecDeque::new(), None);
        iter::from_fn(move || {
            while ready.is_empty() && ending.is_none() {
                let mut events = Vec::new();
                match input.next() {
                    Some(Ok(samples)) => self.push(&samples, &mut events),
                    end => {
                        self.finish(&mut events);
                        ending = Some(end.and_then(Result::err));
                    }
                }
                ready = events.into();
            }
            ready.pop_front().map(Ok).or_else(|| ending.as_mut()?.take().map(Err))
        })
    }

    /// Whether samples have come since the last [`finish`](Self::finish).
    pub(crate) fn is_open(&self) -> bool {
        self.cutter.is_some()
    }

    /// The samples of the inputs that have ended.
    pub(crate) fn finished_samples(&self) -> u64 {
        self.earlier.0
    }

    /// Takes on other settings. If their framing differs, the input must have been finished.
    pub(crate) fn reconfigure(&mut self, pipeline: &Pipeline) {
        debug_assert!(!self.is_open() || self.framing == pipeline.framing());
        self.framing = pipeline.framing();
        self.next_progress = pipeline.settings().progress.then(Instant::now);
        let wants_spectrum = pipeline.settings().include_spectrum;
        self.meter = wants_spectrum.then(|| self.meter.take().unwrap_or_else(Meter::new));
    }

    fn start(&self) -> Cutter {
        match self.framing {
            Framing::Dvbs2(sampling) => {
                let synchronizer = Synchronizer::new(self.level, PlMarker, sampling);
                Cutter::Dvbs2(Box::new(synchronizer.expect("the pipeline checked it")))
            }
            Framing::Blocks(length) => Cutter::Blocks { length, block: Vec::new(), cut: 0 },
        }
    }

    fn next_id(&mut self) -> u64 {
        self.frames += 1;
        self.frames - 1
    }

    /// Gives an event its place among all of this acquirer's inputs.
    fn number(&mut self, event: framing::Event<Pls>) -> Event<Frame> {
        match event {
            framing::Event::Frame(found) => Event::Frame(Frame {
                id: self.next_id(),
                pls: Some(found.signalling.0),
                sync: Some(FrameSync {
                    sample_offset: self.earlier.0 + found.sample_offset,
                    carrier_offset: found.carrier_offset,
                    carrier_drift: found.carrier_drift,
                    mirrored: found.mirrored,
                    clock_error_ppm: found.clock_error_ppm,
                    rolloff: found.rolloff,
                    iq_imbalance: None,
                }),
                symbols: found.symbols,
            }),
            framing::Event::Lost { sample_offset, samples, cause } => {
                let sample_offset = self.earlier.0 + sample_offset;
                Event::Lost(Loss { sample_offset, samples, reason: cause.to_string() })
            }
        }
    }

    fn status(&self, synchronizer: &Synchronizer<PlMarker>) -> SyncStatus {
        let status = synchronizer.status();
        SyncStatus {
            samples: self.earlier.0 + status.samples,
            locked: status.locked,
            headers: self.earlier.1 + status.headers,
            appearance: status.appearance,
        }
    }
}

fn spectrum(Reading { power_db, plateaus }: Reading, has_frames: bool) -> Event<Frame> {
    let mut carriers: Vec<_> = plateaus.iter().map(Carrier::seen).collect();
    let central = carriers.iter_mut().find(|c| c.offset.abs() < c.symbols_per_sample / 2.0);
    central.into_iter().for_each(|carrier| carrier.selected = has_frames);
    carriers.sort_by(|a, b| a.offset.total_cmp(&b.offset));
    Event::Spectrum(Spectrum { power_db, carriers })
}

impl std::fmt::Debug for Acquirer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Acquirer").field("frames", &self.frames).finish_non_exhaustive()
    }
}
