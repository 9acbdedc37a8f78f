//! The first stage: samples in, frames and losses out.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, iter, mem};

use fearless_simd::Level;
use num_complex::Complex32;

use super::frame::{Event, Frame, FrameSync, Loss, SyncStatus};
use super::settings::Pipeline;
use super::spectrum::Spectrum;
use crate::dsp::imbalance::Balancer;
use crate::dvbs2::{PlMarker, Pls, PlsKind};
use crate::framing::tuner::{MOST_SEARCH_BYTES, Tuned};
use crate::framing::{self, Alike, LossCause, Marker, Pattern, Sought, Tuner};
use crate::frontend::Meter;
use crate::receiver::{Correction, IqImbalance};
use crate::standard::{FrameMarker, ScramblingTracker, SettingsError, Standard};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// How frames are found. An input goes on undisturbed for as long as this stays the same.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Framing {
    Dvbs2(Sought),
    /// By their known symbols.
    Pattern(Pattern, Sought),
    /// Frames of this many symbols, back to back from the first sample.
    Blocks(usize),
}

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
    /// The number of the carrier that the last event was of.
    carrier: u32,
    standard: Arc<dyn Standard>,
    trackers: BTreeMap<u32, CarrierTracker>,
    search_limit: usize,
    /// Present if I/Q imbalance is to be corrected.
    balancer: Option<Balancer>,
}

/// A carrier's tracker, with the samples a symbol and the offset of its last frame.
type CarrierTracker = (Box<dyn ScramblingTracker>, (f64, f64));

enum Cutter {
    Dvbs2(Tuner<PlMarker>),
    Pattern(Tuner<Pattern>),
    Blocks { length: usize, block: Vec<Complex32>, cut: u64 },
}

/// What differs between the markers once their frames are cut.
trait FrameKind: Marker<Signalling: Display> {
    /// Whether the input goes through the balancer. Frames other than DVB-S2's may be improper by
    /// nature, and are left to the frame receiver, which knows their symbols.
    const IS_PROPER: bool;

    /// What a frame's header says, and its gold code if that is not the given one.
    fn signalling(
        acquirer: &mut Acquirer,
        found: &framing::Frame<Self::Signalling>,
    ) -> (Option<u8>, Option<u32>);

    /// Names the mode of a carrier with these kinds of frame.
    fn mode(kinds: &[Self::Signalling]) -> String;
}

impl FrameKind for PlMarker {
    const IS_PROPER: bool = true;

    fn signalling(
        acquirer: &mut Acquirer,
        found: &framing::Frame<Pls>,
    ) -> (Option<u8>, Option<u32>) {
        let (carrier, place) = (acquirer.carrier, (found.samples_per_symbol, found.carrier_offset));
        let is_same = |last: (f64, f64)| last.0 == place.0 && (last.1 - place.1).abs() <= 0.25;
        let kept = acquirer.trackers.remove(&carrier).filter(|(_, last)| is_same(*last));
        let new = || acquirer.standard.scrambling_tracker(acquirer.level);
        let gold_code = kept.map(|(tracker, _)| tracker).or_else(new).and_then(|mut tracker| {
            let code = tracker.next_frame(found.signalling.0, &mut || found.symbols.clone());
            acquirer.trackers.insert(carrier, (tracker, place));
            code
        });
        (Some(found.signalling.0), gold_code)
    }

    /// The first that carries data, if any does.
    fn mode(kinds: &[Pls]) -> String {
        let data = kinds.iter().find(|pls| matches!(pls.kind(), PlsKind::Data(_)));
        data.or(kinds.first()).map(Pls::to_string).unwrap_or_default()
    }
}

impl FrameKind for Pattern {
    const IS_PROPER: bool = false;

    fn signalling(_: &mut Acquirer, _: &framing::Frame<Alike>) -> (Option<u8>, Option<u32>) {
        (None, None)
    }

    fn mode(_: &[Alike]) -> String {
        String::new()
    }
}

impl Pipeline {
    /// The first stage, for one signal.
    pub fn acquirer(&self) -> Acquirer {
        Acquirer {
            level: self.0.level,
            framing: self.framing(),
            cutter: None,
            earlier: (0, 0),
            frames: 0,
            next_progress: self.settings().progress.then(Instant::now),
            meter: self.settings().include_spectrum.then(Meter::new),
            carrier: 0,
            standard: Arc::clone(&self.0.standard),
            trackers: BTreeMap::new(),
            search_limit: MOST_SEARCH_BYTES,
            balancer: self.balancer(),
        }
    }

    fn balancer(&self) -> Option<Balancer> {
        self.settings()
            .receiver
            .corrects(Correction::IqImbalance)
            .then(|| Balancer::new(self.0.level))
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
        Ok(match self.0.standard.marker()? {
            FrameMarker::PlHeader => Framing::Dvbs2(self.settings().sought()),
            FrameMarker::Pattern(pattern) => Framing::Pattern(pattern, self.settings().sought()),
        })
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
            Cutter::Dvbs2(tuner) => self.cut(tuner, samples, events),
            Cutter::Pattern(tuner) => self.cut(tuner, samples, events),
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
            Some(Cutter::Dvbs2(tuner)) => self.close(tuner, events),
            Some(Cutter::Pattern(tuner)) => self.close(tuner, events),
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

    /// The events of all of `input`. If reading it fails, the error comes after what was read is done.
    pub(crate) fn events(
        mut self,
        mut input: impl SampleSource,
    ) -> impl Iterator<Item = io::Result<Event<Frame>>> {
        let (mut samples, mut has_more) = (Vec::new(), true);
        let batches = iter::from_fn(move || {
            let (read, mut events) = (has_more.then(|| input.read_into(&mut samples))?, Vec::new());
            has_more = matches!(read, Ok(true));
            match has_more {
                true => self.push(&samples, &mut events),
                false => self.finish(&mut events),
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
            Some(Cutter::Dvbs2(tuner)) => tuner.bytes(),
            Some(Cutter::Pattern(tuner)) => tuner.bytes(),
            _ => 0,
        }
    }

    /// Has the search look back less far and examine fewer carriers at once, to stay within `bytes`.
    pub(crate) fn limit_search(&mut self, bytes: usize) {
        self.search_limit = bytes;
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
        let earlier = mem::replace(&mut self.standard, Arc::clone(&pipeline.0.standard));
        if earlier.given_scrambling() != self.standard.given_scrambling() {
            self.trackers.clear();
        }
        self.next_progress = pipeline.settings().progress.then(Instant::now);
        self.balancer = pipeline.balancer().map(|new| self.balancer.take().unwrap_or(new));
        let wants_spectrum = pipeline.settings().include_spectrum;
        self.meter = wants_spectrum.then(|| self.meter.take().unwrap_or_else(Meter::new));
    }

    fn start(&self) -> Cutter {
        match self.framing {
            Framing::Dvbs2(sought) => Cutter::Dvbs2(Tuner::new(self.level, PlMarker, sought)),
            Framing::Pattern(ref pattern, sought) => {
                Cutter::Pattern(Tuner::new(self.level, pattern.clone(), sought))
            }
            Framing::Blocks(length) => Cutter::Blocks { length, block: Vec::new(), cut: 0 },
        }
    }

    fn cut<M: FrameKind>(
        &mut self,
        tuner: &mut Tuner<M>,
        mut samples: &[Complex32],
        events: &mut Vec<Event<Frame>>,
    ) {
        tuner.limit(self.search_limit);
        while !samples.is_empty() {
            let piece = match self.balancer.as_mut().filter(|_| M::IS_PROPER) {
                Some(balancer) => balancer.take(&mut samples),
                None => mem::take(&mut samples),
            };
            let mut found = Vec::new();
            tuner.push(piece, &mut found);
            self.number::<M>(found, events);
        }
        if self.progress_is_due() {
            self.report(tuner, false, events);
        }
    }

    fn close<M: FrameKind>(&mut self, mut tuner: Tuner<M>, events: &mut Vec<Event<Frame>>) {
        let mut found = Vec::new();
        tuner.finish(&mut found);
        self.number::<M>(found, events);
        let status = self.report(&tuner, true, events);
        self.earlier = (status.samples, status.headers);
        self.trackers.clear();
        self.balancer = self.balancer.take().map(|_| Balancer::new(self.level));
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
    fn turn_to(&mut self, carrier: u32, events: &mut Vec<Event<Frame>>) {
        if mem::replace(&mut self.carrier, carrier) != carrier {
            events.push(Event::Carrier(carrier));
        }
    }

    /// Gives each event its place among all of this acquirer's inputs.
    fn number<M: FrameKind>(
        &mut self,
        found: Vec<Tuned<M::Signalling>>,
        events: &mut Vec<Event<Frame>>,
    ) {
        for (carrier, event) in found {
            self.turn_to(carrier, events);
            events.push(match event {
                framing::Event::Frame(found) => Event::Frame(self.frame::<M>(found)),
                framing::Event::Lost { sample_offset, samples, cause } => {
                    self.trackers.entry(carrier).and_modify(|(tracker, _)| tracker.gap());
                    let sample_offset = self.earlier.0 + sample_offset;
                    Event::Lost(Loss { sample_offset, samples, reason: cause.to_string() })
                }
            });
        }
    }

    fn frame<M: FrameKind>(&mut self, found: framing::Frame<M::Signalling>) -> Frame {
        let (pls, gold_code) = M::signalling(self, &found);
        let impropriety = self.balancer.as_ref().and_then(Balancer::impropriety);
        let sync = FrameSync {
            sample_offset: self.earlier.0 + found.sample_offset,
            carrier_offset: found.carrier_offset,
            carrier_drift: found.carrier_drift,
            mirrored: found.mirrored,
            samples_per_symbol: found.samples_per_symbol,
            gold_code,
            clock_error_ppm: found.clock_error_ppm,
            rolloff: found.rolloff,
            iq_imbalance: impropriety.map(IqImbalance::of),
        };
        Frame { id: self.next_id(), symbols: found.symbols, pls, sync: Some(sync) }
    }

    /// Gives the spectrum and the status so far. At the end, each carrier's come first.
    fn report<M: FrameKind>(
        &mut self,
        tuner: &Tuner<M>,
        is_the_end: bool,
        events: &mut Vec<Event<Frame>>,
    ) -> SyncStatus {
        let reading = self.meter.as_mut().map(|m| if is_the_end { m.whole() } else { m.recent() });
        let spectrum = Spectrum::new(tuner.carriers(), reading, !is_the_end, M::mode);
        let statuses = tuner.statuses();
        for (number, &status) in (0..).zip(&statuses).skip(1).filter(|_| is_the_end) {
            self.turn_to(number, events);
            let carriers =
                spectrum.carriers.iter().filter(|c| c.number == number).cloned().collect();
            events.push(Event::Spectrum(Spectrum { carriers, ..Spectrum::default() }));
            events.push(Event::Status(self.status(status)));
        }
        self.turn_to(0, events);
        if self.meter.is_some() || !spectrum.carriers.is_empty() {
            events.push(Event::Spectrum(spectrum));
        }
        let status = self.status(statuses[0]);
        events.push(Event::Status(status));
        status
    }

    fn status(&self, status: framing::Status) -> SyncStatus {
        SyncStatus {
            samples: self.earlier.0 + status.samples,
            locked: status.locked,
            headers: self.earlier.1 + status.headers,
            appearance: status.appearance,
        }
    }
}

impl std::fmt::Debug for Acquirer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Acquirer").field("frames", &self.frames).finish_non_exhaustive()
    }
}
