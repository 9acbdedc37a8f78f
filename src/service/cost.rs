//! What a configuration will cost in memory and time, worked out before either is spent.

use std::f64::consts::TAU;

use num_complex::Complex32;
use tonic::Status;

use super::refusal;
use crate::dvbs2::MAX_FRAME_SYMBOLS;
use crate::ldpc::Code;
use crate::modem::Interleaver;
use crate::pipeline::Settings;
use crate::receiver::{Correction, Detector, Trace};
use crate::standard::fixed::scattered_information;

/// Diagnostics, reasons and the other small fields of a result.
pub(super) const RESULT_OVERHEAD_BYTES: usize = 4096;
/// A round or a pass of a trace, in memory and without its points.
const TRACE_ENTRY_BYTES: usize = 256;
/// The symbols and points of the DVB-S2 frame that is the most work: 256APSK.
const HARDEST_DVBS2_FRAME: (usize, usize) = (8_370, 256);

/// A marker has at most 2048 pilots, each in a few pairs and sidelobes.
const MARKER_BYTES_PER_PILOT: usize = 128;

/// The link corrector's copies of a frame, its guesses and the equaliser's spectra.
const CORRECTOR_BYTES_PER_SYMBOL: usize = 50;

/// Rough nanoseconds for one symbol and one point: in each bin, or in each iteration of EP.
const BCJR_NANOSECONDS: f64 = 25.0;
const GRID_NANOSECONDS: f64 = 1.0;
const EP_NANOSECONDS: f64 = 5.0;
/// A tap of the phase's transition costs about this much of a point.
const POINTS_PER_TAP: f64 = 0.05;

/// About how much memory a pipeline with these settings holds.
pub(super) fn setup_bytes(settings: &Settings, has_inline_code: bool) -> usize {
    let Some(format) = settings.waveform.format() else { return MAX_FRAME_SYMBOLS };
    let permutation = match &format.interleaver {
        Interleaver::Permutation(order) => order.capacity() * size_of::<u32>(),
        _ => 0,
    };
    size_of_val(format.layout.runs())
        + size_of_val(format.layout.groups())
        + size_of_val(format.layout.pilots())
        + permutation
        + format.bit_map_bytes()
        + MARKER_BYTES_PER_PILOT * format.layout.pilots().len().min(2048)
        + format.code().filter(|_| has_inline_code).map_or(0, Code::memory_bytes)
}

/// The scratch that correcting a frame's link can take, beyond what every worker has anyway. A
/// worker's own is for DVB-S2's longest frame, whatever clients send.
pub(super) fn corrector_bytes(settings: &Settings) -> usize {
    let corrects = Correction::ALL.iter().any(|&fault| settings.receiver.corrects(fault));
    let format = settings.waveform.format().filter(|format| corrects && format.code().is_some());
    let symbols = format.map_or(0, |format| format.symbols());
    if symbols > MAX_FRAME_SYMBOLS { CORRECTOR_BYTES_PER_SYMBOL * symbols } else { 0 }
}

/// The most that the answer to a frame of `symbols` can take, but for its packets.
pub(super) fn answer_bytes(settings: &Settings, symbols: usize) -> usize {
    let (bits, positions) = match settings.waveform.format() {
        None => ((8 * symbols).min(64_800), 0),
        Some(format) => (format.coded_bits(), size_of_val(scattered_information(format))),
    };
    let options = &settings.receiver;
    let phases =
        if options.omit_phase { 0 } else { symbols.div_ceil(settings.phase_stride.max(1)) };
    let llrs = if options.include_llrs { bits } else { 0 };
    let trace_entries = if options.trace_points > 0 { Trace::MOST_ENTRIES } else { 0 };
    let trace_points = (2 * trace_entries * options.trace_points).min(Trace::MOST_POINTS);
    RESULT_OVERHEAD_BYTES
        + trace_entries * TRACE_ENTRY_BYTES
        + bits.div_ceil(8)
        + positions
        + (2 * phases + llrs + trace_points) * size_of::<f32>()
        + 2 * symbols.min(settings.scatter_symbols) * size_of::<Complex32>()
}

/// Refuses a detector whose one pass would outlast `max_frame_seconds`, since a frame can be
/// stopped only between passes.
pub(super) fn check_pass(settings: &Settings, limit: f64) -> Result<(), Status> {
    let options = &settings.receiver;
    let (symbols, points) = match settings.waveform.format() {
        None => HARDEST_DVBS2_FRAME,
        Some(format) => (format.symbols(), format.constellation.points().len()),
    };
    let on_bins = |bins: u32| {
        // The transition reaches six deviations each way.
        let taps = 12.0 * f64::from(options.channel.phase_noise.unwrap_or(0.0) * bins as f32) / TAU;
        f64::from(bins) * (points as f64 + POINTS_PER_TAP * taps)
    };
    let tuning = &options.tuning;
    let nanoseconds = match options.detector {
        Detector::DpBcjr => BCJR_NANOSECONDS * on_bins(tuning.bins.unwrap_or(512)),
        Detector::Auto | Detector::Grid => {
            // The grid chooses more bins for a denser constellation.
            GRID_NANOSECONDS * on_bins(tuning.bins.unwrap_or((4 * points as u32).clamp(32, 192)))
        }
        _ => EP_NANOSECONDS * points as f64 * f64::from(tuning.detector_iterations.unwrap_or(1)),
    };
    let seconds = 1e-9 * nanoseconds * symbols as f64;
    if seconds <= limit {
        return Ok(());
    }
    let reason = format!(
        "a pass of {} over {symbols} symbols of {points} points would take about {seconds:.1} s, \
         which is over the limit max_frame_seconds, {limit}",
        options.detector
    );
    Err(refusal::too_large("config.detector", reason))
}
