//! Gives each frame what its neighbours show: its carrier, the roll-off and the DC offset.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Framer, Lock};
use crate::dsp::shape::RolloffFit;
use crate::sync::carrier_fit::{CarrierFit, FEWEST_HEADERS, HeaderFrequency};
use crate::sync::frame::{LossCause, RawFrame};
use crate::sync::front_end::{CarrierSpec, Pulse};
use crate::sync::marker::{Header, Signalling};

/// If the input is symbols, an offset up to this is left to the frame receiver. It has room to
/// spare for the error of the measurement.
const SMALL_OFFSET: f64 = 1.5e-3;
/// The symbols of a lock's first frames that show its roll-off and DC offset.
const MEASURED_SYMBOLS: usize = 100_000;
/// After those, the DC offset is measured on one frame in this many.
const DC_STRIDE: u64 = 16;
/// The headers that the quality is averaged over.
const QUALITY_MEMORY: u64 = 32;
/// The carrier moves this many symbol rates before the search's centre does, so that bursts on
/// either side of it are all found.
const CENTRE_SLACK: f64 = 0.1;
/// Headers are on one carrier if they are this near, in cycles a symbol: five deviations of a
/// 32-symbol marker's frequency at 0 dB.
pub(crate) const SAME_CARRIER: f64 = 0.015;
/// With fewer samples a symbol, the spectrum shows no noise beside the carrier.
const LEAST_PERIOD_WITH_FLOOR: f64 = 1.9;

/// What the headers have said of their carrier.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tracking {
    /// Headers found, including those of frames that were not whole.
    pub headers: u64,
    /// Whether any came where the one before it said.
    pub is_confirmed: bool,
    /// The positions of the first and of the last.
    pub first_position: f64,
    pub position: f64,
    /// The first signalling that carried data, or else the latest.
    pub signalling: Signalling,
    /// Samples a symbol.
    pub period: f64,
    /// Where the carrier lay in the input's spectrum at the first header and at the last, in cycles
    /// a sample, and its change from one sample to the next.
    pub first_centre: f64,
    pub centre: f64,
    pub drift: f64,
    /// The signal's share of the symbols' energy.
    pub quality: f32,
    /// The carrier's height over the noise beside it, as an Es/N0 that no distortion lowers.
    pub spectral_esn0_db: Option<f32>,
    pub rolloff: Option<f32>,
}

pub(super) struct FramerOutput {
    pub frames: VecDeque<RawFrame>,
    pub tracking: Option<Tracking>,
    /// Where the last frame ended, and its signalling.
    pub last_frame: (f64, Option<Signalling>),
    /// Whether the last lock lasted to the end of the input.
    pub ran_to_the_end: bool,
    /// Frames wait until enough headers have measured a carrier that is to be removed.
    waiting: Vec<RawFrame>,
    carrier_fit: CarrierFit,
    rolloff_fit: RolloffFit,
    spectral_esn0_db: Option<f32>,
    measured_symbols: usize,
}

impl FramerOutput {
    pub fn new(period: f64, origin: f64) -> Self {
        Self {
            frames: VecDeque::new(),
            tracking: None,
            last_frame: (origin, None),
            ran_to_the_end: false,
            waiting: Vec::new(),
            carrier_fit: CarrierFit::new(period),
            rolloff_fit: RolloffFit::default(),
            spectral_esn0_db: None,
            measured_symbols: 0,
        }
    }

    /// The carrier that the headers of the present lock lead one to expect.
    pub fn carrier_at(&self, position: f64) -> Option<f64> {
        self.carrier_fit.at(position).map(|line| line.carrier)
    }
}

impl Framer {
    /// Enters the frame of `length` symbols at the lock's header, with the header that follows it
    /// and the samples that it lacks.
    pub(super) fn add_frame(
        &mut self,
        lock: &Lock,
        length: usize,
        next: Result<&Header, LossCause>,
        missing: Option<f64>,
    ) {
        let (header, ending) = (&lock.header, next.err());
        if self.output.carrier_fit.headers() == 0 {
            self.output.carrier_fit.add(self.header_frequency(header));
        }
        let continued = next.ok().filter(|next| next.mirrored == header.mirrored);
        let continued = continued.map(|next| self.header_frequency(next));
        let continued = continued.filter(|&next| self.output.carrier_fit.admits(next));
        let symbols = length + continued.map_or(0, |_| self.marker.geometry().preamble);
        let end = next.map_or(lock.position(length), |next| next.position);
        let span = header.position..lock.position(length + self.marker.geometry().preamble);
        self.output.waiting.push(RawFrame {
            signalling: header.best().signalling,
            position: header.position,
            end,
            ending,
            awaits_successor: ending == Some(LossCause::LockLost),
            missing,
            symbols,
            period: lock.period,
            period_range: lock.period_range(),
            mirrored: header.mirrored,
            carrier: header.best().carrier,
            drift: 0.0,
            samples: self.samples.excerpt(self.front.with_margins(span)),
            front: self.front.clone(),
            marker: Arc::clone(&self.marker),
        });
        self.output.last_frame = (end, Some(header.best().signalling));
        continued.into_iter().for_each(|next| self.output.carrier_fit.add(next));
        // A frame that no header follows may be mostly noise.
        if ending != Some(LossCause::LockLost) || lock.measured == 0 {
            self.measure(lock, length);
        }
        self.track(lock, ending.is_none());

        let is_ready = |frame| self.carrier_to_remove(frame) == (0.0, 0.0);
        if continued.is_none() {
            self.end_carrier();
        } else if self.output.carrier_fit.headers() >= FEWEST_HEADERS
            || self.output.waiting.iter().all(is_ready)
        {
            self.release();
        }
        if ending == Some(LossCause::LockLost) {
            // What follows may be another signal.
            (self.output.rolloff_fit, self.output.measured_symbols) = Default::default();
        }
    }

    /// Tells a frame that awaits its successor what the search has found: the `next` header, or
    /// that none starts before the position `searched`.
    pub(super) fn settle_last_frame(&mut self, next: Option<&Header>, searched: f64) {
        let Some(frame) = self.output.frames.back_mut().filter(|f| f.awaits_successor) else {
            return;
        };
        frame.awaits_successor = next.is_none() && searched < frame.end;
        let Some(next) = next else { return };
        // A radio drops whole samples, and the carrier's phase after them depends on just how many.
        let missing = (frame.end - next.position).round();
        let is_same_carrier = next.mirrored == frame.mirrored
            && (next.best().carrier - frame.carrier).abs() < SAME_CARRIER;
        if is_same_carrier
            && (frame.period / 2.0..(frame.end - frame.position) / 2.0).contains(&missing)
        {
            frame.missing = Some(missing);
            frame.symbols += self.marker.geometry().preamble;
        }
    }

    /// Enters a header whose frame the input does not hold.
    pub(super) fn add_partial_frame(&mut self, lock: &Lock) {
        self.track(lock, false);
        self.end_carrier();
    }

    pub(super) fn header_frequency(&self, header: &Header) -> HeaderFrequency {
        let variance = self.marker.carrier_variance(header.best().quality);
        HeaderFrequency { position: header.position, carrier: header.best().carrier, variance }
    }

    /// Adds a frame to what is known of the roll-off and the DC offset.
    fn measure(&mut self, lock: &Lock, length: usize) {
        let is_new = self.output.measured_symbols < MEASURED_SYMBOLS;
        if !is_new && self.output.tracking.is_some_and(|t| !t.headers.is_multiple_of(DC_STRIDE)) {
            return;
        }
        let (span, frequency) = (lock.position(0)..lock.position(length), lock.header.frequency());
        let stretch = self.front.load(&self.samples, span, frequency, 0.0);
        self.front.conditioner = stretch.front.conditioner;
        self.output.measured_symbols += length;
        if let (Pulse::RootRaisedCosine(given), true) = (self.spec.pulse, is_new) {
            stretch.measure(&mut self.periodogram);
            let middle = self.output.carrier_at(lock.position(length / 2)).unwrap_or(0.0);
            let centre = if lock.header.mirrored { -middle } else { middle };
            let mut fit = self.output.rolloff_fit;
            self.front.rolloff = given.unwrap_or_else(|| fit.add(&self.spectrum(), centre));
            self.output.rolloff_fit = fit;
            let has_floor = self.spec.period >= LEAST_PERIOD_WITH_FLOOR;
            self.output.spectral_esn0_db =
                has_floor.then(|| self.spectrum().excess_db(centre)).flatten();
        }
    }

    /// Brings the tracking, and the centre of any later search, up to the lock's header.
    fn track(&mut self, lock: &Lock, is_confirmed: bool) {
        let (header, best) = (&lock.header, lock.header.best());
        let to_input = if header.mirrored { -1.0 } else { 1.0 } / self.spec.period;
        let line = self.output.carrier_fit.at(header.position);
        let centre = line.map_or(best.carrier, |line| line.carrier) * to_input;
        let mut now = Tracking {
            headers: 1,
            is_confirmed,
            first_position: header.position,
            position: header.position,
            signalling: best.signalling,
            period: lock.period,
            first_centre: centre,
            centre,
            drift: line.map_or(0.0, |line| line.drift) * to_input,
            quality: best.quality,
            spectral_esn0_db: self.output.spectral_esn0_db,
            rolloff: self.front.is_oversampled().then_some(self.front.rolloff),
        };
        if let Some(before) = self.output.tracking {
            now.headers += before.headers;
            now.is_confirmed |= before.is_confirmed;
            (now.first_position, now.first_centre) = (before.first_position, before.first_centre);
            let weight = (now.headers.min(QUALITY_MEMORY) as f32).recip();
            now.quality = before.quality + (now.quality - before.quality) * weight;
            if self.marker.carries_data(before.signalling) {
                now.signalling = before.signalling;
            }
        }
        self.output.tracking = Some(now);

        let slack = CENTRE_SLACK / self.spec.period;
        let moved = self.spec.centre.clamp(centre - slack, centre + slack);
        if moved != self.spec.centre && self.front.is_oversampled() {
            // Neighbours from one transmitter drift with it.
            let clear = self.spec.clear.map(|edge| edge + moved - self.spec.centre);
            self.spec = CarrierSpec { centre: moved, clear, ..self.spec };
        }
    }

    /// Hands on the waiting frames, since no later header will be on their carrier.
    fn end_carrier(&mut self) {
        if self.output.carrier_fit.may_be_a_jump() {
            self.output.carrier_fit = CarrierFit::new(self.spec.period);
            for frame in &mut self.output.waiting {
                frame.symbols = frame
                    .symbols
                    .min(self.marker.frame_symbols(frame.signalling).unwrap_or(usize::MAX));
            }
        }
        self.release();
        self.output.carrier_fit = CarrierFit::new(self.spec.period);
    }

    fn release(&mut self) {
        for mut frame in std::mem::take(&mut self.output.waiting) {
            (frame.carrier, frame.drift) = self.carrier_to_remove(&frame);
            frame.front = self.front.clone();
            self.output.frames.push_back(frame);
        }
    }

    /// The carrier at the frame's middle, and its drift. Symbols that the frame receiver can take
    /// as they are stay exactly as they were sent.
    fn carrier_to_remove(&self, frame: &RawFrame) -> (f64, f64) {
        let half = frame.symbols as f64 / 2.0;
        let line = self.output.carrier_fit.at(frame.position + half * frame.period);
        let (carrier, drift) =
            line.map_or((frame.carrier, 0.0), |l| (l.carrier, l.drift * frame.period));
        let is_small = carrier.abs() + drift.abs() * half <= SMALL_OFFSET;
        if is_small && !self.front.is_oversampled() { (0.0, 0.0) } else { (carrier, drift) }
    }
}
