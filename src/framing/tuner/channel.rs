//! One guess at a carrier: a synchroniser, what feeds it, and the events that it has yet to hand on.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::listing::{Carrier, Finding};
use crate::dsp::channelizer::{Band, Channelizer};
use crate::dsp::complex::narrow;
use crate::dsp::wrap;
use crate::framing::event::{Event, Frame};
use crate::framing::marker::Marker;
use crate::framing::synchronizer::{Status, Synchronizer};
use crate::frontend::Sampling;
use crate::frontend::search::{Gauge, History, Measurement, stuffed_phase};

/// The ratios that a front end takes as they are.
const DIRECT: std::ops::RangeInclusive<f64> = 2.0..=64.0;
/// A carrier's skirts are whole while the band reaches this far from it, in symbol rates.
const SKIRT: f64 = 0.68;
/// However narrow the band, a carrier may move this far in it.
const LEAST_LEEWAY: f64 = 0.08;
/// The kinds of frame that are remembered.
const MOST_KINDS: usize = 8;
/// A synchroniser's buffers and filters, roughly.
const SYNCHRONIZER_BYTES: usize = 4 << 20;

enum Feed {
    Direct,
    /// Every other sample, from the origin on.
    Unstuffed,
    Band(Box<Channelizer>),
}

pub(super) struct Channel<M: Marker> {
    feed: Feed,
    /// The input's first sample that was fed, and the one after its last.
    pub origin: u64,
    fed: u64,
    /// As it was supposed or measured beforehand.
    supposed: Carrier<M::Signalling>,
    /// Whether a neighbour is so near that the band was narrowed.
    is_crowded: bool,
    framing: Framing<M>,
}

/// The part of a channel that follows its feed.
struct Framing<M: Marker> {
    synchronizer: Synchronizer<M>,
    /// The synchroniser's sample `n` is the input at `origin + n * step`, with `shift` taken off.
    origin: u64,
    step: f64,
    shift: f64,
    samples_per_symbol: f64,
    /// Where the carrier belongs in the band and how far it may stray, in cycles a symbol. Without
    /// a place, it belongs where it is first found.
    place: Option<f64>,
    leeway: f64,
    is_in_tune: bool,
    /// Frames up to this position in the input are borne out by a neighbour, and were in tune.
    trusted_until: Option<f64>,
    held: VecDeque<Event<M::Signalling>>,
    kinds: Vec<M::Signalling>,
    rolloff: Option<f32>,
}

impl<M: Marker> Channel<M> {
    /// For a carrier that is taken to be at `centre`. `sampling` may have any ratio that is sought.
    pub fn presumed(level: Level, marker: M, sampling: Sampling, centre: f64, origin: u64) -> Self {
        let ratio = sampling.samples_per_symbol;
        let supposed = Self::supposed(centre, ratio.recip());
        if centre == 0.0 && (ratio == 1.0 || DIRECT.contains(&ratio)) {
            return Self::new(level, marker, sampling.rolloff, Feed::Direct, supposed, origin);
        }
        let band = Band::new(centre, ratio.recip(), [None; 2]);
        let feed = Feed::Band(Box::new(Channelizer::new(band)));
        let mut channel = Self::new(level, marker, sampling.rolloff, feed, supposed, origin);
        channel.framing.place = Some((centre - channel.framing.shift) * ratio);
        channel.framing.leeway = leeway(band.reach, band.rate);
        channel
    }

    /// For the symbols that `history` holds, if a zero follows each.
    pub fn unstuffed(level: Level, marker: &M, history: &History) -> Option<Self> {
        let (held, mut latest) = (history.held(), Vec::new());
        let start = held.start.max(held.end.saturating_sub(512));
        history.copy(start..held.end, &mut latest);
        let symbol = start + stuffed_phase(&latest)? as u64;
        let origin = held.start + (symbol - held.start) % 2;
        let supposed = Self::supposed(0.0, 0.5);
        let mut channel = Self::new(level, marker.clone(), None, Feed::Unstuffed, supposed, origin);
        channel.catch_up(history);
        Some(channel)
    }

    /// For the carrier that `gauge` measured, having had the input from `origin` to `fed`.
    pub fn measured(
        level: Level,
        marker: M,
        rolloff: Option<f32>,
        (gauge, found): (Gauge, Measurement),
        [origin, fed]: [u64; 2],
    ) -> Self {
        let Gauge { band, channelizer, samples, .. } = gauge;
        let is_crowded = band.reach != Band::new(band.centre, band.rate, [None; 2]).reach;
        // A front end would take the band's edge for the carrier's.
        let rolloff = rolloff.or(is_crowded.then_some(found.rolloff));
        let supposed = Carrier::measured(found);
        let feed = Feed::Band(Box::new(channelizer));
        let mut channel = Self::new(level, marker, rolloff, feed, supposed, origin);
        channel.framing.leeway = leeway(band.reach, found.rate);
        samples.chunks(4096).for_each(|block| channel.framing.push(block));
        Self { fed, is_crowded, ..channel }
    }

    fn supposed(centre: f64, rate: f64) -> Carrier<M::Signalling> {
        Carrier {
            centre,
            rate,
            esn0_db: 0.0,
            rolloff: None,
            finding: Finding::Clocked,
            number: None,
        }
    }

    fn new(
        level: Level,
        marker: M,
        rolloff: Option<f32>,
        feed: Feed,
        supposed: Carrier<M::Signalling>,
        origin: u64,
    ) -> Self {
        let (step, shift) = match &feed {
            Feed::Direct => (1.0, 0.0),
            Feed::Unstuffed => (2.0, 0.0),
            Feed::Band(channelizer) => (channelizer.step(), channelizer.shift()),
        };
        let samples_per_symbol = (supposed.rate * step).recip();
        let synchronizer =
            Synchronizer::new(level, marker, Sampling { samples_per_symbol, rolloff });
        let framing = Framing {
            synchronizer: synchronizer.expect("every feed gives a ratio that a front end takes"),
            origin,
            step,
            shift,
            samples_per_symbol,
            place: None,
            leeway: f64::INFINITY,
            is_in_tune: true,
            trusted_until: None,
            held: VecDeque::new(),
            kinds: Vec::new(),
            rolloff: None,
        };
        Self { feed, origin, fed: origin, supposed, is_crowded: false, framing }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        match &mut self.feed {
            Feed::Direct => self.framing.push(samples),
            Feed::Unstuffed => {
                let symbols = samples.iter().skip((self.fed - self.origin) as usize % 2).step_by(2);
                self.framing.push(&symbols.copied().collect::<Vec<_>>());
            }
            Feed::Band(channelizer) => channelizer.push(samples, &mut |out| self.framing.push(out)),
        }
        self.fed += samples.len() as u64;
    }

    /// Takes whatever `history` has that is new to it.
    pub fn catch_up(&mut self, history: &History) {
        history.pieces(self.fed..u64::MAX).for_each(|piece| self.push(piece));
    }

    pub fn finish(&mut self) {
        if let Feed::Band(channelizer) = &mut self.feed {
            channelizer.flush(&mut |block| self.framing.push(block));
        }
        let mut events = Vec::new();
        self.framing.synchronizer.finish(&mut events);
        self.framing.hold(events);
        // The last sample that was fed stands for up to a step of the input.
        if let Some(Event::Lost { sample_offset, samples, .. }) = self.framing.held.back_mut() {
            *samples = (*samples).min(self.fed.saturating_sub(*sample_offset));
        }
    }

    /// Whether its input goes to the synchroniser as it is.
    pub fn is_direct(&self) -> bool {
        matches!(self.feed, Feed::Direct)
    }

    /// Whether it takes its samples for symbols.
    pub fn is_aligned(&self) -> bool {
        self.framing.samples_per_symbol == 1.0
    }

    /// Input samples a symbol.
    pub fn period(&self) -> f64 {
        self.supposed.rate.recip()
    }

    pub fn status(&self) -> Status {
        self.framing.synchronizer.status()
    }

    pub fn headers(&self) -> u64 {
        self.framing.synchronizer.headers()
    }

    /// How many headers have come where the one before said.
    pub fn confirmations(&self) -> u64 {
        self.framing.synchronizer.tracking().map_or(0, |tracking| tracking.headers)
    }

    /// Whether the figures of its carrier are more than was supposed.
    pub fn is_measured(&self) -> bool {
        self.confirmations() > 0 || self.supposed.rolloff.is_some()
    }

    /// Whether it has ever gone from one header to the next, in tune.
    pub fn is_proven(&self) -> bool {
        self.framing.trusted_until.is_some()
    }

    /// Whether it is doing so now.
    pub fn is_following(&self) -> bool {
        self.framing.is_in_tune && self.framing.synchronizer.is_following()
    }

    /// Whether it will find the frames of `carrier` as well as a channel made for that would.
    pub fn covers(&self, carrier: &Carrier<M::Signalling>) -> bool {
        let distance = wrap(carrier.centre - self.supposed.centre).abs() * self.period();
        let is_near = distance < self.framing.leeway.min(0.25) || self.is_following();
        self.framing.is_in_tune && is_near && self.carrier().is_same(carrier)
    }

    /// The carrier, by its headers if it has had any.
    pub fn carrier(&self) -> Carrier<M::Signalling> {
        let Framing { synchronizer, step, shift, kinds, rolloff, .. } = &self.framing;
        let mut carrier = self.supposed.clone();
        if !kinds.is_empty() {
            carrier.finding = Finding::Framed(kinds.clone());
            carrier.rolloff = if self.is_crowded { carrier.rolloff } else { *rolloff };
        }
        if let Some(tracking) = synchronizer.tracking() {
            carrier.rate = (tracking.period * step).recip();
            carrier.centre = wrap(shift + tracking.carrier * carrier.rate);
            carrier.esn0_db =
                10.0 * (tracking.quality / (1.0 - tracking.quality).max(1e-4)).log10();
            if kinds.is_empty() {
                carrier.finding = Finding::Framed(vec![tracking.signalling]);
            }
        }
        carrier
    }

    pub fn held_frames(&self) -> impl DoubleEndedIterator<Item = &Frame<M::Signalling>> {
        self.framing.held.iter().filter_map(|event| match event {
            Event::Frame(frame) => Some(frame),
            Event::Lost { .. } => None,
        })
    }

    pub fn held_symbols(&self) -> usize {
        self.held_frames().map(|frame| frame.symbols.len()).sum()
    }

    pub fn bytes(&self) -> usize {
        SYNCHRONIZER_BYTES + self.held_symbols() * size_of::<Complex32>()
    }

    /// The events up to the last frame that can be trusted. At one sample a symbol any can, since
    /// no other rate gives its header, unless zeros are stuffed between the symbols.
    pub fn take_trusted(&mut self) -> impl Iterator<Item = Event<M::Signalling>> {
        let until = self.framing.trusted_until.map(|position| position + self.period());
        let is_aligned = self.is_aligned();
        self.take_through(move |frame| match is_aligned {
            true => stuffed_phase(&frame.symbols).is_none(),
            false => until.is_some_and(|until| frame.position <= until),
        })
    }

    /// The events up to the last frame that ends by `position`.
    pub fn take_before(&mut self, position: f64) -> impl Iterator<Item = Event<M::Signalling>> {
        self.take_through(move |frame| frame.end <= position + frame.samples_per_symbol)
    }

    pub fn take_all(&mut self) -> impl Iterator<Item = Event<M::Signalling>> {
        self.framing.held.drain(..)
    }

    fn take_through(
        &mut self,
        is_due: impl Fn(&Frame<M::Signalling>) -> bool,
    ) -> impl Iterator<Item = Event<M::Signalling>> {
        let held = &mut self.framing.held;
        let last = held.iter().rposition(|event| matches!(event, Event::Frame(f) if is_due(f)));
        held.drain(..last.map_or(0, |last| last + 1))
    }
}

/// How far a carrier of this `rate` may stray from the centre of a band, in symbol rates.
fn leeway(reach: [f64; 2], rate: f64) -> f64 {
    (reach[0].min(reach[1]) / rate - SKIRT).max(LEAST_LEEWAY)
}

impl<M: Marker> Framing<M> {
    fn push(&mut self, samples: &[Complex32]) {
        let mut events = Vec::new();
        self.synchronizer.push(samples, &mut events);
        self.hold(events);
    }

    fn hold(&mut self, events: Vec<Event<M::Signalling>>) {
        if let Some(tracking) = self.synchronizer.tracking() {
            let place = *self.place.get_or_insert(tracking.carrier);
            self.is_in_tune = (tracking.carrier - place).abs() <= self.leeway;
            if self.is_in_tune {
                self.trusted_until = Some(self.in_input(tracking.position));
            }
        }
        for mut event in events {
            match &mut event {
                Event::Frame(frame) => self.restore(frame),
                Event::Lost { sample_offset, samples, .. } => {
                    let place = |sample: u64| self.in_input(sample as f64).round() as u64;
                    let (start, end) = (place(*sample_offset), place(*sample_offset + *samples));
                    (*sample_offset, *samples) = (start, end - start);
                }
            }
            self.held.push_back(event);
        }
    }

    fn in_input(&self, position: f64) -> f64 {
        self.origin as f64 + position * self.step
    }

    /// Makes a frame's place, carrier and phase those of the input.
    fn restore(&mut self, frame: &mut Frame<M::Signalling>) {
        if self.kinds.len() < MOST_KINDS && !self.kinds.contains(&frame.signalling) {
            self.kinds.push(frame.signalling);
        }
        // A frame that no header follows may be mostly noise.
        if self.trusted_until.is_none_or(|until| {
            self.in_input(frame.end) <= until + self.step * self.samples_per_symbol
        }) {
            self.rolloff = frame.rolloff;
        }
        frame.samples_per_symbol *= self.step;
        if self.shift != 0.0 {
            let shift = if frame.mirrored { -self.shift } else { self.shift };
            let period = frame.samples_per_symbol * (1.0 + 1e-6 * frame.clock_error_ppm);
            frame.carrier_offset += shift * period;
            let turn = narrow(Complex64::cis(TAU * wrap(shift * frame.position * self.step)));
            frame.symbols.iter_mut().for_each(|symbol| *symbol *= turn);
        }
        (frame.position, frame.end) = (self.in_input(frame.position), self.in_input(frame.end));
        frame.sample_offset = frame.position.round() as u64;
    }
}
