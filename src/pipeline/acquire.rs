//! The first stage: samples in, frames and losses out.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, iter, mem};

use num_complex::Complex32;

use super::acquired::{AcquiredFrame, FoundFrame};
use super::frame::{Event, Frame, Loss, SyncStatus};
use super::settings::Pipeline;
use super::spectrum::Spectrum;
use crate::acquire::{Criteria, Segment, Tracker, TrackerStatus};
use crate::receiver::Correction;
use crate::standard::{ScramblingTracker, SettingsError};
use crate::sync::{LossCause, Marker, RawFrame};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// How frames are found. An input goes on undisturbed for as long as this stays the same.
#[derive(Clone)]
pub(crate) enum Framing {
    Search(Arc<dyn Marker>, Criteria),
    /// Frames of this many symbols, back to back from the first sample.
    Blocks(usize),
}

impl PartialEq for Framing {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Search(a, first), Self::Search(b, second)) => first == second && a.is_same(&**b),
            (Self::Blocks(a), Self::Blocks(b)) => a == b,
            _ => false,
        }
    }
}

impl Framing {
    /// The most memory that finding frames takes, whatever the input.
    pub fn most_bytes(&self) -> usize {
        match self {
            Self::Search(marker, criteria) => criteria.most_bytes(marker.geometry()),
            Self::Blocks(symbols) => symbols * size_of::<Complex32>(),
        }
    }
}

type Events = Vec<Event<AcquiredFrame>>;

/// An input that is read a chunk at a time, into a buffer that is used again.
pub(crate) trait SampleSource {
    /// Puts the next chunk in place of `samples`. Returns false at the end.
    fn read_into(&mut self, samples: &mut Vec<Complex32>) -> io::Result<bool>;
}

impl<I: Iterator<Item = io::Result<Vec<Complex32>>>> SampleSource for I {
    fn read_into(&mut self, samples: &mut Vec<Complex32>) -> io::Result<bool> {
        Ok(self.next().transpose()?.map(|chunk| *samples = chunk).is_some())
    }
}

/// Cuts a continuous signal into frames, and accounts for every sample.
pub struct Acquirer {
    pipeline: Pipeline,
    framing: Framing,
    /// Made by the first samples of each input, since planning its filters takes time.
    cutter: Option<Cutter>,
    /// The samples and headers of the inputs that have ended.
    earlier: (u64, u64),
    frames: u64,
    next_progress: Option<Instant>,
    /// The number of the carrier that the last event was of.
    carrier: u32,
    /// By the number of the carrier.
    scramblings: BTreeMap<u32, Option<Box<dyn ScramblingTracker>>>,
}

enum Cutter {
    Tracker(Box<Tracker>),
    Blocks { length: usize, block: Vec<Complex32>, cut: u64 },
}

impl Pipeline {
    /// The first stage, for one signal.
    pub fn acquirer(&self) -> Acquirer {
        Acquirer {
            pipeline: self.clone(),
            framing: self.framing(),
            cutter: None,
            earlier: (0, 0),
            frames: 0,
            next_progress: self.settings().progress.then(Instant::now),
            carrier: 0,
            scramblings: BTreeMap::new(),
        }
    }

    #[cfg(test)]
    pub(super) fn frames_of(&self, samples: &[Complex32]) -> Vec<Frame> {
        let (mut acquirer, mut events) = (self.acquirer(), Vec::new());
        acquirer.push(samples, &mut events);
        acquirer.finish(&mut events);
        events.into_iter().filter_map(|event| event.into_frame::<()>().ok()).collect()
    }

    pub(crate) fn framing(&self) -> Framing {
        match self.aligned_frame_symbols() {
            Some(symbols) => Framing::Blocks(symbols),
            None => self.searching().expect("the pipeline checked it"),
        }
    }

    /// The framing that searches, even for custom frames that the settings take to be aligned.
    /// The first call can take a tenth of a second.
    pub(crate) fn searching(&self) -> Result<Framing, SettingsError> {
        Ok(Framing::Search(self.0.standard.marker()?, self.settings().criteria()))
    }
}

impl Acquirer {
    /// Takes the next samples, and appends to `events` whatever they complete.
    pub fn push(&mut self, samples: &[Complex32], events: &mut Vec<Event<Frame>>) {
        let mut found = Vec::new();
        self.acquire(samples, &mut found);
        events.extend(found.into_iter().map(|event| event.map(AcquiredFrame::into_frame)));
    }

    /// Ends the input, and accounts for the rest of it. A later [`push`](Self::push) starts a new
    /// one, whose samples and frames are counted on from here.
    pub fn finish(&mut self, events: &mut Vec<Event<Frame>>) {
        let mut found = Vec::new();
        self.close(&mut found);
        events.extend(found.into_iter().map(|event| event.map(AcquiredFrame::into_frame)));
    }

    /// As [`Self::push`], but the frames stay as samples.
    pub(crate) fn acquire(&mut self, mut samples: &[Complex32], events: &mut Events) {
        let mut cutter = self.cutter.take().unwrap_or_else(|| self.start());
        match &mut cutter {
            Cutter::Tracker(tracker) => {
                let settings = self.pipeline.settings();
                tracker.rebalances = settings.receiver.corrects(Correction::IqImbalance);
                tracker.shows_spectrum = settings.include_spectrum;
                tracker.push(samples, &mut |carrier, segment| {
                    self.add_segment(carrier, segment, events)
                });
                if self.progress_is_due() {
                    self.report(tracker, false, events);
                }
            }
            Cutter::Blocks { length, block, cut } => {
                while !samples.is_empty() {
                    let (head, rest) = samples.split_at(samples.len().min(*length - block.len()));
                    block.extend_from_slice(head);
                    samples = rest;
                    if block.len() == *length {
                        *cut += *length as u64;
                        let frame = Frame::new(self.next_id(), mem::take(block));
                        events.push(Event::Frame(AcquiredFrame::Symbols(frame)));
                    }
                }
            }
        }
        self.cutter = Some(cutter);
    }

    /// As [`Self::finish`], but the frames stay as samples.
    pub(crate) fn close(&mut self, events: &mut Events) {
        match self.cutter.take() {
            Some(Cutter::Tracker(mut tracker)) => {
                tracker.finish(&mut |carrier, segment| self.add_segment(carrier, segment, events));
                let status = self.report(&mut tracker, true, events);
                self.earlier = (status.samples, status.headers);
                self.scramblings.clear();
            }
            Some(Cutter::Blocks { block, cut, .. }) => {
                let (sample_offset, samples) = (self.earlier.0 + cut, block.len() as u64);
                self.earlier.0 = sample_offset + samples;
                let reason = LossCause::EndOfInput.to_string();
                events.extend((samples > 0).then_some(Event::Lost(Loss {
                    sample_offset,
                    samples,
                    reason,
                })));
            }
            None => {}
        }
    }

    /// The events of all of `input`. If reading it fails, the error comes after what was read is done.
    pub(crate) fn events(
        mut self,
        mut input: impl SampleSource,
    ) -> impl Iterator<Item = io::Result<Event<AcquiredFrame>>> {
        let (mut samples, mut has_more) = (Vec::new(), true);
        let batches = iter::from_fn(move || {
            let (read, mut events) = (has_more.then(|| input.read_into(&mut samples))?, Vec::new());
            has_more = matches!(read, Ok(true));
            match has_more {
                true => self.acquire(&samples, &mut events),
                false => self.close(&mut events),
            }
            Some(events.into_iter().map(Ok).chain(read.err().map(Err)))
        });
        batches.flatten()
    }

    /// Whether samples have come since the last [`finish`](Self::finish).
    pub(crate) fn is_open(&self) -> bool {
        self.cutter.is_some()
    }

    /// About how much memory the search for carriers holds, its look-back included.
    pub(crate) fn search_bytes(&self) -> usize {
        match &self.cutter {
            Some(Cutter::Tracker(tracker)) => tracker.bytes(),
            _ => 0,
        }
    }

    /// The samples of the inputs that have ended.
    pub(crate) fn finished_samples(&self) -> u64 {
        self.earlier.0
    }

    pub(crate) fn framing(&self) -> &Framing {
        &self.framing
    }

    /// For the next input, until other settings come.
    pub(crate) fn set_framing(&mut self, framing: Framing) {
        self.framing = framing;
    }

    /// Takes on other settings. If their framing differs, the input must have been finished.
    pub(crate) fn reconfigure(&mut self, pipeline: &Pipeline) {
        if !self.is_open() {
            self.framing = pipeline.framing();
        }
        let earlier = mem::replace(&mut self.pipeline, pipeline.clone());
        if earlier.0.standard.given_scrambling() != pipeline.0.standard.given_scrambling() {
            self.scramblings.clear();
        }
        self.next_progress = pipeline.settings().progress.then(Instant::now);
    }

    fn start(&self) -> Cutter {
        match self.framing {
            Framing::Search(ref marker, criteria) => {
                let tracker = Tracker::new(self.pipeline.0.simd, Arc::clone(marker), criteria);
                Cutter::Tracker(Box::new(tracker))
            }
            Framing::Blocks(length) => Cutter::Blocks { length, block: Vec::new(), cut: 0 },
        }
    }

    fn progress_is_due(&mut self) -> bool {
        let now = Instant::now();
        let due = self.next_progress.as_mut().filter(|due| **due <= now);
        due.map(|due| *due = now + PROGRESS_INTERVAL).is_some()
    }

    fn next_id(&mut self) -> u64 {
        self.frames += 1;
        self.frames - 1
    }

    /// Says whose events come next, if that has changed.
    fn switch_carrier(&mut self, carrier: u32, events: &mut Events) {
        if mem::replace(&mut self.carrier, carrier) != carrier {
            events.push(Event::Carrier(carrier));
        }
    }

    /// Gives a segment its place among all of this acquirer's inputs.
    fn add_segment(&mut self, carrier: u32, segment: Segment, events: &mut Events) {
        self.switch_carrier(carrier, events);
        events.push(match segment {
            Segment::Frame(raw) => Event::Frame(self.frame(raw)),
            Segment::Lost { sample_offset, samples, cause } => {
                self.scrambling().into_iter().for_each(|tracker| tracker.gap());
                let sample_offset = self.earlier.0 + sample_offset;
                Event::Lost(Loss { sample_offset, samples, reason: cause.to_string() })
            }
        });
    }

    fn frame(&mut self, raw: Box<RawFrame>) -> AcquiredFrame {
        let mut symbols = || raw.demodulate().symbols;
        let gold_code = self.scrambling().and_then(|s| s.next_frame(raw.signalling, &mut symbols));
        let (id, earlier_samples) = (self.next_id(), self.earlier.0);
        AcquiredFrame::Samples(FoundFrame { id, raw, earlier_samples, gold_code })
    }

    /// The tracker of the carrier whose turn it is, if the standard has any.
    fn scrambling(&mut self) -> Option<&mut Box<dyn ScramblingTracker>> {
        let new = || self.pipeline.0.standard.scrambling_tracker(self.pipeline.0.simd);
        self.scramblings.entry(self.carrier).or_insert_with(new).as_mut()
    }

    /// Gives the spectrum and the status so far. At the end, each carrier's come first.
    fn report(
        &mut self,
        tracker: &mut Tracker,
        is_the_end: bool,
        events: &mut Events,
    ) -> SyncStatus {
        let spectrum = Spectrum::new(tracker.overview(!is_the_end), tracker.marker());
        let statuses = tracker.statuses();
        for (number, &status) in (0..).zip(&statuses).skip(1).filter(|_| is_the_end) {
            self.switch_carrier(number, events);
            let carriers =
                spectrum.carriers.iter().filter(|c| c.number == number).cloned().collect();
            events.push(Event::Spectrum(Spectrum { carriers, ..Spectrum::default() }));
            events.push(Event::Status(self.status(status)));
        }
        self.switch_carrier(0, events);
        if self.pipeline.settings().include_spectrum || !spectrum.carriers.is_empty() {
            events.push(Event::Spectrum(spectrum));
        }
        let status = self.status(statuses[0]);
        events.push(Event::Status(status));
        status
    }

    fn status(&self, status: TrackerStatus) -> SyncStatus {
        SyncStatus {
            samples: self.earlier.0 + status.samples,
            locked: status.locked,
            headers: self.earlier.1 + status.headers,
            appearance: status.appearance,
            esn0_db: status.esn0_db,
            overlaps_its_image: status.overlaps_its_image,
            broken_frames: status.broken_frames,
        }
    }
}

impl std::fmt::Debug for Acquirer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Acquirer").field("frames", &self.frames).finish_non_exhaustive()
    }
}
