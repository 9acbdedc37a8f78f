//! The caller's channel values that the signal does not bear out.
//!
//! Each margin has a part for the measurement's error, which shrinks as frames grow, and a fixed
//! part under which a difference is too small to matter. Both are rough and err on the wide side,
//! since a false warning sends a user after a fault that is not there.

use std::f32::consts::TAU;

use super::prepare::PreparedFrame;
use super::{ChannelEstimate, Contradiction, Parameter};
use crate::phase::estimate::SnrEstimate;

/// The gain and Es/N0 may differ by this many dB.
const HARMLESS_DB: f32 = 1.5;
/// σΔ may differ by a factor of two, and this many degrees. The blind search itself steps by three.
const HARMLESS_DEGREES: f32 = 0.1;
/// The offset may differ by this many cycles a symbol: about 2° over the longest usual block.
const HARMLESS_OFFSET: f32 = 1e-4;

/// The contradictions. Unless `phase_is_sure`, the measured σΔ and offset are no better than the
/// caller's.
pub(super) fn find(
    frame: &PreparedFrame,
    measured: &ChannelEstimate,
    phase_is_sure: bool,
) -> Vec<Contradiction> {
    let (told, symbols) = (&frame.options.channel, frame.format.symbols() as f32);
    let deviation = frame.signal().noise_variance.sqrt();
    // A power from N samples errs by 4.3/√N dB. A blind split into signal and noise is several
    // times worse near 0 dB.
    let margin_db = HARMLESS_DB + 60.0 / symbols.sqrt();
    let plainly_differs = |&Contradiction { parameter, given, measured: seen }: &_| match parameter
    {
        Parameter::Gain => 20.0 * (given / seen).log10().abs() > margin_db,
        Parameter::Esn0 => {
            let [given, seen] = [given, seen].map(|db| db.min(SnrEstimate::CEILING_DB));
            (given - seen).abs() > margin_db
        }
        Parameter::PhaseNoise => {
            // A smoother averages over σ/σΔ symbols, and a frame must hold many such spans.
            let floor = HARMLESS_DEGREES.to_radians() + 30.0 * deviation / symbols;
            phase_is_sure && given.max(seen) > 2.0 * given.min(seen) + floor
        }
        Parameter::CarrierOffset => {
            // The slope of a random walk, and the Cramér-Rao bound √12·σ/N^1.5, in radians.
            let error = measured.phase_noise / symbols.sqrt() + 4.0 * deviation / symbols.powf(1.5);
            // Offsets a whole cycle a symbol apart are the same.
            let apart = given - seen - (given - seen).round();
            phase_is_sure && apart.abs() > HARMLESS_OFFSET + 5.0 * error / TAU
        }
    };
    let pairs = [
        (Parameter::Gain, told.gain, measured.gain),
        (Parameter::Esn0, told.esn0_db, measured.esn0_db),
        (Parameter::PhaseNoise, told.phase_noise, measured.phase_noise),
        (Parameter::CarrierOffset, told.carrier_offset, measured.carrier_offset),
    ];
    let told = pairs.into_iter().filter_map(|(parameter, given, measured)| {
        Some(Contradiction { parameter, given: given?, measured })
    });
    told.filter(plainly_differs).collect()
}
