//! Turns cut frames into events, and reports the samples between them.

use fearless_simd::Level;
use num_complex::Complex32;

use super::carrier::{self, Estimate, FEWEST_HEADERS, Measurement, Track};
use super::front::Grid;
use super::{Event, LossCause, PlFrame};
use crate::dvbs2::{HEADER_SYMBOLS, Pls};
use crate::simd;

/// At one sample a symbol, an offset up to this is left to the frame receiver. It has room to
/// spare for the error of the measurement.
const SMALL_OFFSET: f64 = 1.5e-3;

/// A frame as the front end gave it.
pub(super) struct CutFrame {
    pub symbols: Vec<Complex32>,
    pub grid: Grid,
    pub pls: Pls,
    pub mirrored: bool,
    /// Samples a symbol, averaged over the lock.
    pub period: f64,
}

pub(super) struct Ledger {
    level: Level,
    nominal_period: f64,
    /// How far apart two positions can be and still be the same, in samples.
    slack: f64,
    track: Track,
    waiting: Vec<CutFrame>,
    /// Where the last frame ended.
    accounted: f64,
    /// Why the samples from there on are lost, if they are.
    cause: LossCause,
    first_not_finite: Option<f64>,
}

impl Ledger {
    pub fn new(nominal_period: f64, slack: f64) -> Self {
        Self {
            level: simd::level(),
            nominal_period,
            slack,
            track: Track::new(nominal_period),
            waiting: Vec::new(),
            accounted: 0.0,
            cause: LossCause::BeforeFirstFrame,
            first_not_finite: None,
        }
    }

    pub fn accounted(&self) -> f64 {
        self.accounted
    }

    pub fn track(&self) -> &Track {
        &self.track
    }

    /// Enters a frame of `length` symbols, which starts with the header `own`.
    pub fn add_frame(&mut self, frame: CutFrame, length: usize, own: Measurement) {
        if self.track.headers() == 0 {
            self.track.add(own);
        }
        self.accounted = frame.grid.position(length);
        self.first_not_finite = None;
        self.waiting.push(frame);
    }

    /// Enters the header that follows the last frame on the same carrier. Frames wait
    /// until enough headers have measured a carrier that is to be removed.
    pub fn add_header(&mut self, next: Measurement, events: &mut Vec<Event>) {
        self.track.add(next);
        let is_ready = |frame| self.carrier_to_remove(frame).is_none();
        if self.track.headers() >= FEWEST_HEADERS || self.waiting.iter().all(is_ready) {
            self.release(events);
        }
    }

    /// Hands on the waiting frames, since no later header will be on their carrier.
    pub fn end_carrier(&mut self, events: &mut Vec<Event>) {
        self.release(events);
        self.track = Track::new(self.nominal_period);
    }

    /// Gives the cause of the loss that may start where the last frame ended.
    pub fn expect_loss(&mut self, cause: LossCause) {
        self.cause = cause;
    }

    pub fn note_not_finite(&mut self, position: f64) {
        self.first_not_finite.get_or_insert(position);
    }

    /// Reports what lies between the last frame and a header at `position`.
    pub fn resume(&mut self, position: f64, events: &mut Vec<Event>) {
        let cause = match self.cause {
            _ if position < self.accounted => LossCause::SamplesMissing,
            LossCause::EndOfInput => LossCause::LockLost,
            cause => cause,
        };
        self.report_until(position, cause, events);
    }

    /// Reports what lies between the last frame and the end of the input.
    pub fn close(&mut self, end: f64, events: &mut Vec<Event>) {
        let left = (end - self.accounted) / self.nominal_period;
        let cause = match self.cause {
            LossCause::BeforeFirstFrame => LossCause::NothingFound,
            LossCause::LockLost if left < HEADER_SYMBOLS as f64 => LossCause::EndOfInput,
            cause => cause,
        };
        self.report_until(end.max(self.accounted), cause, events);
    }

    fn report_until(&mut self, position: f64, cause: LossCause, events: &mut Vec<Event>) {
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

    fn release(&mut self, events: &mut Vec<Event>) {
        for frame in std::mem::take(&mut self.waiting) {
            events.push(Event::Frame(self.tune(frame)));
        }
    }

    /// Symbols that the frame receiver can take as they are stay exactly as they were sent.
    fn carrier_to_remove(&self, frame: &CutFrame) -> Option<Estimate> {
        let half = frame.symbols.len() as f64 / 2.0 * frame.grid.period;
        self.track.at(frame.grid.start + half).filter(|line| {
            self.nominal_period > 1.0 || line.carrier.abs() + line.drift.abs() * half > SMALL_OFFSET
        })
    }

    fn tune(&self, frame: CutFrame) -> PlFrame {
        let line = self.carrier_to_remove(&frame);
        let CutFrame { mut symbols, grid, pls, mirrored, period } = frame;
        let half = symbols.len() as f64 / 2.0;
        let (offset, drift) = line.map_or((0.0, 0.0), |line| (line.carrier, line.drift * period));
        if line.is_some() || mirrored {
            let left = offset - if mirrored { -grid.carrier } else { grid.carrier };
            carrier::remove(self.level, &mut symbols, mirrored, left - drift * half, drift);
        }
        PlFrame {
            symbols,
            pls,
            sample_offset: grid.start.round() as u64,
            carrier_offset: offset,
            carrier_drift: drift,
            mirrored,
            clock_error_ppm: 1e6 * (period / self.nominal_period - 1.0),
            rolloff: grid.rolloff,
        }
    }
}
