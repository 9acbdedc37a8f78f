//! The last stage: from the best attempt to a [`Reception`].

use std::f32::consts::TAU;
use std::mem::take;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::attempt::Attempt;
use super::prepare::{PreparedFrame, from_db};
use super::stages::Stages;
use super::{ChannelEstimate, Diagnostics, Reception, contradiction};
use crate::phase::estimate::{
    AidedEstimate, CarrierEstimator, CarrierHypothesis, DataAidedEstimator, Given,
};
use crate::phase::{CarrierPhase, Knots, PhaseTrack};
use crate::simd::math::wrap;
use crate::simd::{LANES, splat, store, wide};

// These shape the report alone. None of them decides whether a frame decodes.

const MOST_COLLAPSES: usize = 64;
/// A precision under this share of the mean is a collapse. The end of a frame, which has neighbours
/// on one side only, halves the precision; this is a quarter of that.
const COLLAPSE_SHARE: f32 = 1.0 / 8.0;
/// A precision under this is a collapse too: a deviation of 29°, at which one QPSK symbol in eight
/// is rotated past its decision boundary.
const COLLAPSE_PRECISION: f32 = 4.0;
/// A blind estimate contradicts the caller only if it makes the frame this many nats likelier.
/// The best of N wrong guesses gains about ln N by chance, and the search tells a few thousand
/// apart (8 nats), which leaves odds of about a thousand to one.
const CONVINCING_NATS: f64 = 15.0;

/// The result for a frame that was not worth decoding.
pub(super) fn no_signal(frame: &PreparedFrame) -> Reception {
    let symbols = frame.format.symbols();
    let zeros = vec![0.0; if frame.options.omit_phase { 0 } else { symbols }];
    let diagnostics = Diagnostics {
        collapses: std::iter::once(0..symbols).collect(),
        channel: blind_channel(frame, &CarrierHypothesis::default()),
        link: frame.link.found(),
        ..Diagnostics::default()
    };
    Reception { phase: zeros.clone(), precision: zeros, diagnostics, ..Reception::default() }
}

/// Measures the channel of a frame that was tried, and writes its result.
pub(super) struct Reporter {
    simd: Level,
    aided: DataAidedEstimator,
    knots: Knots,
}

impl Reporter {
    pub fn new(simd: Level) -> Self {
        Self { simd, aided: DataAidedEstimator::default(), knots: Knots::default() }
    }

    /// The frame's result. It takes the buffers of `best`.
    pub fn report(
        &mut self,
        frame: &PreparedFrame,
        stages: &mut Stages,
        best: &mut Attempt,
    ) -> Reception {
        let mut diagnostics = Diagnostics {
            turbo_iterations: stages.decoder.rounds(),
            decoder_iterations: stages.decoder.iterations(),
            unsatisfied_checks: best.unsatisfied,
            rejected_messages: stages.detection.rejected_messages(),
            slips_repaired: best.slips_repaired,
            link: frame.link.found(),
            is_unmeasured: best.has_codeword && !frame.options.wants_measurement(),
            ..Diagnostics::default()
        };
        let (mut phase, mut precision) = (Vec::new(), Vec::new());
        if diagnostics.is_unmeasured {
            diagnostics.channel = blind_channel(frame, &best.hypothesis);
        } else {
            let carrier = self.measure(frame, stages, best, &mut diagnostics);
            if !frame.options.omit_phase {
                (phase, precision) = (best.track.phase.clone(), best.track.precision.clone());
                dispatch!(self.simd, simd => add_carrier(simd, &carrier, &mut phase));
            }
        }
        let (bits, llrs) = (take(&mut best.bits), take(&mut best.llrs));
        Reception { outcome: best.outcome, bits, llrs, phase, precision, diagnostics, trace: None }
    }

    /// Fills in what `diagnostics` say of the channel and the precision. Returns the carrier that
    /// the track of `best` is then relative to.
    fn measure(
        &mut self,
        frame: &PreparedFrame,
        stages: &mut Stages,
        best: &mut Attempt,
        diagnostics: &mut Diagnostics,
    ) -> CarrierPhase {
        let Attempt { hypothesis, track, .. } = best;
        let (channel, carrier, phase_is_sure);
        if best.has_codeword {
            let labels = stages.decoder.labels(frame.format);
            (channel, carrier) = self.smooth_from_codeword(frame, labels, hypothesis, track);
            phase_is_sure = true;
        } else {
            (channel, phase_is_sure) = blind_estimate(frame, &mut stages.estimator, hypothesis);
            carrier = hypothesis.carrier;
        }
        diagnostics.channel = channel;
        diagnostics.contradictions = contradiction::find(frame, &channel, phase_is_sure);
        summarise_precision(self.simd, &track.precision, diagnostics);
        if best.has_codeword && frame.options.omit_phase {
            let symbol = |block: usize| frame.format.symbols().min(block * self.knots.block_len);
            for span in &mut diagnostics.collapses {
                *span = symbol(span.start)..symbol(span.end);
            }
        }
        carrier
    }

    /// Measures the channel with every symbol as a pilot, and puts the phase into `track`; or if
    /// that is not wanted, only the precision of each knot. Returns the channel, and the carrier
    /// that the track is relative to.
    fn smooth_from_codeword(
        &mut self,
        frame: &PreparedFrame,
        labels: &[u8],
        hypothesis: &CarrierHypothesis,
        track: &mut PhaseTrack,
    ) -> (ChannelEstimate, CarrierPhase) {
        let (simd, signal, told) = (self.simd, &frame.signal(), &frame.options.channel);
        let measured = self.aided.measure(simd, signal, labels, hypothesis);
        let gain = if told.gain.is_some() { 1.0 } else { measured.gain };
        let used = AidedEstimate {
            gain,
            noise_variance: told
                .esn0_db
                .map_or(measured.noise_variance, |db| 0.5 * gain * gain / from_db(db)),
            phase_noise: told.phase_noise.unwrap_or(measured.phase_noise),
            carrier: frame.given().carrier.unwrap_or(measured.carrier),
        };
        if frame.options.omit_phase {
            self.aided.predict_variance(simd, signal, &used, &mut self.knots);
            track.precision.clear();
            track.precision.extend(self.knots.variance.iter().map(|variance| variance.recip()));
        } else {
            self.aided.smooth(simd, signal, &used, &mut self.knots);
            self.knots.expand(frame.format.symbols(), track);
        }
        let snr = 0.5 * measured.gain.powi(2) / measured.noise_variance;
        (channel(frame, measured.gain, snr, measured.phase_noise, &measured.carrier), used.carrier)
    }
}

/// The channel as estimated without the caller's values, and whether that explains the frame far
/// better than `hypothesis` does.
fn blind_estimate(
    frame: &PreparedFrame,
    estimator: &mut CarrierEstimator,
    hypothesis: &CarrierHypothesis,
) -> (ChannelEstimate, bool) {
    if frame.given().phase_noise.is_none() && frame.given().carrier.is_none() {
        return (blind_channel(frame, hypothesis), false);
    }
    let blind = estimator.search_line(&frame.signal(), Given::default());
    let nats = estimator.log_likelihood_ratio(&frame.signal(), &blind, hypothesis);
    (blind_channel(frame, &blind), nats > CONVINCING_NATS)
}

fn blind_channel(frame: &PreparedFrame, hypothesis: &CarrierHypothesis) -> ChannelEstimate {
    channel(frame, frame.blind.gain(), frame.blind.snr, hypothesis.phase_noise, &hypothesis.carrier)
}

fn channel(
    frame: &PreparedFrame,
    gain: f32,
    snr: f32,
    phase_noise: f32,
    carrier: &CarrierPhase,
) -> ChannelEstimate {
    ChannelEstimate {
        gain: (gain * frame.signal().samples.unit).min(f32::MAX),
        esn0_db: 10.0 * snr.max(1e-3).log10(),
        phase_noise,
        carrier_offset: carrier.offset_at(frame.format.symbols() as f64 / 2.0) as f32,
    }
}

fn summarise_precision(simd: Level, precision: &[f32], diagnostics: &mut Diagnostics) {
    let (least, total) = dispatch!(simd, simd => least_and_total(simd, precision));
    (diagnostics.min_precision, diagnostics.mean_precision) =
        (least, total / precision.len() as f32);
    let collapsed = (diagnostics.mean_precision * COLLAPSE_SHARE).max(COLLAPSE_PRECISION);
    if least < collapsed {
        diagnostics.collapses = spans_below(precision, collapsed).take(MOST_COLLAPSES).collect();
    }
}

#[inline(always)]
fn least_and_total<S: Simd>(simd: S, values: &[f32]) -> (f32, f32) {
    let (vectors, rest) = values.as_chunks::<LANES>();
    let (mut least, mut total) = (splat(simd, f32::MAX), splat(simd, 0.0));
    for vector in vectors {
        let vector = f32x8::load_array(simd, *vector);
        (least, total) = (least.min(vector), total + vector);
    }
    let least = rest.iter().copied().fold(least.reduce_min(), f32::min);
    (least, total.reduce_sum() + rest.iter().sum::<f32>())
}

fn spans_below(values: &[f32], limit: f32) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    values.chunk_by(move |a, b| (*a < limit) == (*b < limit)).filter_map(move |span| {
        end += span.len();
        (span[0] < limit).then(|| end - span.len()..end)
    })
}

/// Puts the carrier back into `phase`, which is in radians, and wraps it.
#[inline(always)]
fn add_carrier<S: Simd>(simd: S, carrier: &CarrierPhase, phase: &mut [f32]) {
    for at in (0..phase.len()).step_by(wide::lanes::<S>()) {
        let cycles = wide::load(simd, phase, at).mul_add(TAU.recip(), carrier.phases(simd, at));
        store(wrap(cycles) * TAU, phase, at);
    }
}
