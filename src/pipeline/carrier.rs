//! The carrier that the synchroniser took out of a frame, and that its report must have back.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::Complex32;

use super::frame::FrameSync;
use super::report::FrameReport;
use crate::dsp::{derotate, wrap};
use crate::receiver::{Contradiction, Parameter};
use crate::standard::Cause;

/// The frame receiver searches ±2e-3 cycles a symbol, so it cannot see an offset this far from a
/// given one, however the two estimates err.
const OUT_OF_RANGE: f64 = 3e-3;

/// A carrier whose frequency changes steadily along a frame.
#[derive(Clone, Copy)]
pub(super) struct RemovedCarrier {
    /// In cycles a symbol, at the frame's first symbol and at its middle.
    first: f64,
    pub middle: f64,
    drift: f64,
}

impl RemovedCarrier {
    pub fn new(sync: &FrameSync, symbols: usize) -> Self {
        let (middle, drift) = (sync.carrier_offset, sync.carrier_drift);
        Self { first: middle - drift * symbols as f64 / 2.0, middle, drift }
    }

    /// The carrier of the frame's mirror image.
    pub fn mirrored(self) -> Self {
        Self { first: -self.first, middle: -self.middle, drift: -self.drift }
    }

    /// Puts this carrier back into `symbols`, and removes a steady `offset` instead.
    pub fn exchange(self, simd: Level, symbols: &mut [Complex32], offset: f64) -> Self {
        derotate(simd, symbols, false, offset - self.first, -self.drift);
        Self { first: offset, middle: offset, drift: 0.0 }
    }

    /// Makes the report's phase and offset those of the input. Its phases are `stride` apart.
    pub fn restore(self, report: &mut FrameReport, stride: usize) {
        if self.middle == 0.0 && self.drift == 0.0 {
            return;
        }
        for (n, phase) in
            (0_usize..).step_by(stride).map(|n| n as f64).zip(report.phase.iter_mut().flatten())
        {
            let cycles = f64::from(*phase) / TAU + n * (self.first + n * self.drift / 2.0);
            *phase = (TAU * wrap(cycles)) as f32;
        }
        if let Some(diagnostics) = &mut report.diagnostics {
            let residual = f64::from(diagnostics.channel.carrier_offset);
            diagnostics.channel.carrier_offset = (residual + self.middle) as f32;
            diagnostics.link.spurs.iter_mut().for_each(|spur| spur.frequency += self.middle as f32);
        }
    }

    /// Sets this carrier, the synchroniser's, against the offset that the caller gave. The frame
    /// was received with that offset removed, and was told that it has none.
    pub fn check_given(self, given: f32, report: &mut FrameReport) {
        let Some(diagnostics) = &mut report.diagnostics else { return };
        let parameter = Parameter::CarrierOffset;
        let is_other = |found: &Contradiction| found.parameter != parameter;
        let was_noticed = !diagnostics.contradictions.iter().all(is_other);
        let is_out_of_range = (self.middle - f64::from(given)).abs() > OUT_OF_RANGE;
        if is_out_of_range {
            diagnostics.channel.carrier_offset = self.middle as f32;
        } else if !was_noticed {
            return;
        }
        let measured = diagnostics.channel.carrier_offset;
        let contradiction = Contradiction { parameter, given, measured };
        diagnostics.contradictions.retain(is_other);
        diagnostics.contradictions.push(contradiction);
        if is_out_of_range && report.outcome.failed() {
            (report.cause, report.reason) = (Some(Cause::Disturbed), contradiction.to_string());
        }
    }
}
