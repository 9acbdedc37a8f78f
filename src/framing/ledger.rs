//! Turns cut frames into events, and reports the samples between them.

use fearless_simd::Level;
use num_complex::Complex32;

use super::carrier::{CarrierEstimate, CarrierFit, FEWEST_HEADERS, HeaderFrequency};
use super::event::{Event, Frame, LossCause};
use crate::dsp::derotate;
use crate::frontend::Strobes;

/// At one sample a symbol, an offset up to this is left to the frame receiver. It has room to
/// spare for the error of the measurement.
const SMALL_OFFSET: f64 = 1.5e-3;

/// A frame as the front end gave it.
pub(super) struct CutFrame<S> {
    pub symbols: Vec<Complex32>,
    pub strobes: Strobes,
    pub signalling: S,
    pub mirrored: bool,
    /// Samples a symbol, averaged over the lock.
    pub period: f64,
}

pub(super) struct Ledger<S> {
    level: Level,
    nominal_period: f64,
    /// How far apart two positions can be and still be the same, in samples.
    slack: f64,
    carrier_fit: CarrierFit,
    /// Each with the place where it ends.
    waiting: Vec<(CutFrame<S>, f64)>,
    /// Where the last frame ended.
    accounted: f64,
    /// Why the samples from there on are lost, if they are.
    cause: LossCause<S>,
    first_not_finite: Option<f64>,
}

impl<S: Copy + PartialEq> Ledger<S> {
    pub fn new(level: Level, nominal_period: f64, slack: f64) -> Self {
        Self {
            level,
            nominal_period,
            slack,
            carrier_fit: CarrierFit::new(nominal_period),
            waiting: Vec::new(),
            accounted: 0.0,
            cause: LossCause::BeforeFirstFrame,
            first_not_finite: None,
        }
    }

    pub fn accounted(&self) -> f64 {
        self.accounted
    }

    pub fn carrier_fit(&self) -> &CarrierFit {
        &self.carrier_fit
    }

    /// Enters a frame of `length` symbols, which starts with the header `own`.
    pub fn add_frame(&mut self, frame: CutFrame<S>, length: usize, own: HeaderFrequency) {
        if self.carrier_fit.headers() == 0 {
            self.carrier_fit.add(own);
        }
        self.accounted = frame.strobes.position(length);
        self.first_not_finite = None;
        self.waiting.push((frame, self.accounted));
    }

    /// Enters the header that follows the last frame on the same carrier. Frames wait
    /// until enough headers have measured a carrier that is to be removed.
    pub fn add_header(&mut self, next: HeaderFrequency, events: &mut Vec<Event<S>>) {
        self.carrier_fit.add(next);
        let is_ready = |(frame, _): &(_, _)| self.carrier_to_remove(frame).is_none();
        if self.carrier_fit.headers() >= FEWEST_HEADERS || self.waiting.iter().all(is_ready) {
            self.release(events);
        }
    }

    /// Hands on the waiting frames, since no later header will be on their carrier.
    pub fn end_carrier(&mut self, events: &mut Vec<Event<S>>) {
        self.release(events);
        self.carrier_fit = CarrierFit::new(self.nominal_period);
    }

    /// Gives the cause of the loss that may start where the last frame ended.
    pub fn expect_loss(&mut self, cause: LossCause<S>) {
        self.cause = cause;
    }

    pub fn note_not_finite(&mut self, position: f64) {
        self.first_not_finite.get_or_insert(position);
    }

    /// Reports what lies between the last frame and a header at `position`.
    pub fn resume(&mut self, position: f64, events: &mut Vec<Event<S>>) {
        let cause = match self.cause {
            _ if position < self.accounted => LossCause::SamplesMissing,
            LossCause::EndOfInput => LossCause::LockLost,
            cause => cause,
        };
        self.report_until(position, cause, events);
    }

    /// Reports what lies between the last frame and the end of the input. Fewer symbols than
    /// the marker's `span` could not have shown a header.
    pub fn close(&mut self, end: f64, span: usize, events: &mut Vec<Event<S>>) {
        let left = (end - self.accounted) / self.nominal_period;
        let cause = match self.cause {
            LossCause::BeforeFirstFrame => LossCause::NothingFound,
            LossCause::LockLost if left < span as f64 => LossCause::EndOfInput,
            cause => cause,
        };
        self.report_until(end.max(self.accounted), cause, events);
    }

    fn report_until(&mut self, position: f64, cause: LossCause<S>, events: &mut Vec<Event<S>>) {
        let (from, to) = (self.accounted.min(position), self.accounted.max(position));
        let spoilt = self.first_not_finite.take().is_some_and(|first| first < position);
        let cause =
            if spoilt && cause != LossCause::EndOfInput { LossCause::NotFinite } else { cause };
        if to - from > self.slack {
            let (sample_offset, end) = (from.round() as u64, to.round() as u64);
            events.push(Event::Lost { sample_offset, samples: end - sample_offset, cause });
        }
        self.accounted = position;
    }

    fn release(&mut self, events: &mut Vec<Event<S>>) {
        for (frame, end) in std::mem::take(&mut self.waiting) {
            events.push(Event::Frame(self.derotated(frame, end)));
        }
    }

    /// Symbols that the frame receiver can take as they are stay exactly as they were sent.
    fn carrier_to_remove(&self, frame: &CutFrame<S>) -> Option<CarrierEstimate> {
        let half = frame.symbols.len() as f64 / 2.0 * frame.strobes.period;
        self.carrier_fit.at(frame.strobes.start + half).filter(|line| {
            self.nominal_period > 1.0 || line.carrier.abs() + line.drift.abs() * half > SMALL_OFFSET
        })
    }

    fn derotated(&self, frame: CutFrame<S>, end: f64) -> Frame<S> {
        let line = self.carrier_to_remove(&frame);
        let CutFrame { mut symbols, strobes, signalling, mirrored, period } = frame;
        let half = symbols.len() as f64 / 2.0;
        let (offset, drift) = line.map_or((0.0, 0.0), |line| (line.carrier, line.drift * period));
        if line.is_some() || mirrored {
            let left = offset - if mirrored { -strobes.carrier } else { strobes.carrier };
            derotate(self.level, &mut symbols, mirrored, left - drift * half, drift);
        }
        Frame {
            symbols,
            signalling,
            sample_offset: strobes.start.round() as u64,
            position: strobes.start,
            end,
            samples_per_symbol: self.nominal_period,
            carrier_offset: offset,
            carrier_drift: drift,
            mirrored,
            clock_error_ppm: 1e6 * (period / self.nominal_period - 1.0),
            rolloff: strobes.rolloff,
        }
    }
}
