//! From the receiver's final state to a [`Reception`].

use std::f32::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x8, prelude::*};

use super::job::{Job, from_db};
use super::{
    ChannelEstimate, Contradiction, Diagnostics, Outcome, Parameter, Reception, Workspace,
};
use crate::phase::estimate::{Given, Hypothesis, Measurement, Strength};
use crate::phase::{Carrier, Track};
use crate::simd::math::wrap;
use crate::simd::{LANES, load, splat, store};

const MOST_COLLAPSES: usize = 64;
/// A blind estimate contradicts the caller only if it makes the frame this many nats likelier.
const CONVINCING_NATS: f64 = 15.0;

/// The result for a frame that was not worth decoding.
pub(super) fn no_signal(job: &Job) -> Reception {
    let symbols = job.format.symbols();
    let zeros = vec![0.0; if job.options.omit_phase { 0 } else { symbols }];
    let diagnostics = Diagnostics {
        collapses: std::iter::once(0..symbols).collect(),
        channel: blind_channel(job, &Hypothesis::default()),
        ..Diagnostics::default()
    };
    Reception { phase: zeros.clone(), precision: zeros, diagnostics, ..Reception::default() }
}

/// The result for a frame that was received under `hypothesis`. Unless it decoded, the workspace's
/// track must be the detector's.
pub(super) fn reception(work: &mut Workspace, job: &Job, hypothesis: &Hypothesis) -> Reception {
    let mut diagnostics = std::mem::take(&mut work.decoding.diagnostics);
    let outcome = match job.format.code() {
        None => Outcome::Uncoded,
        Some(_) if diagnostics.unsatisfied_checks == 0 => Outcome::Decoded,
        Some(_) => Outcome::NotConverged,
    };
    let (carrier, phase_is_sure);
    if outcome == Outcome::Decoded {
        (diagnostics.channel, carrier) = smooth_from_codeword(work, job, hypothesis);
        phase_is_sure = true;
    } else {
        (diagnostics.channel, phase_is_sure) = second_opinion(work, job, hypothesis);
        carrier = hypothesis.carrier;
    }
    diagnostics.contradictions = contradictions(job, &diagnostics.channel, phase_is_sure);
    summarise_precision(work.level, &work.track.precision, &mut diagnostics);
    if outcome == Outcome::Decoded && job.options.omit_phase {
        let symbol = |block: usize| job.format.symbols().min(block * work.knots.block_len);
        diagnostics
            .collapses
            .iter_mut()
            .for_each(|span| *span = symbol(span.start)..symbol(span.end));
    }

    let mut reception = Reception { outcome, diagnostics, ..Reception::default() };
    reception.bits = work.decoding.information(job.format);
    if job.options.include_llrs {
        reception.llrs = work.decoding.posterior(job.format);
    }
    if !job.options.omit_phase {
        reception.phase = total_phase(work.level, &work.track, &carrier);
        reception.precision = work.track.precision.clone();
    }
    reception
}

/// Measures the channel with every symbol as a pilot, and puts the phase into the workspace's
/// track; or if that is not wanted, only the precision of each knot. Returns the channel, and the carrier that the track is relative to.
fn smooth_from_codeword(
    work: &mut Workspace,
    job: &Job,
    hypothesis: &Hypothesis,
) -> (ChannelEstimate, Carrier) {
    let (level, signal, told) = (work.level, &job.signal, &job.options.channel);
    let measured = work.aided.measure(level, signal, work.decoding.labels(job.format), hypothesis);
    let gain = if told.gain.is_some() { 1.0 } else { measured.gain };
    let used = Measurement {
        gain,
        noise_variance: told
            .esn0_db
            .map_or(measured.noise_variance, |db| 0.5 * gain * gain / from_db(db)),
        phase_noise: told.phase_noise.unwrap_or(measured.phase_noise),
        carrier: job.given().carrier.unwrap_or(measured.carrier),
    };
    if job.options.omit_phase {
        work.aided.predict_variance(level, signal, &used, &mut work.knots);
        work.track.precision.clear();
        work.track.precision.extend(work.knots.variance.iter().map(|variance| variance.recip()));
    } else {
        work.aided.smooth(level, signal, &used, &mut work.knots);
        work.knots.expand(job.format.symbols(), &mut work.track);
    }
    let snr = 0.5 * measured.gain.powi(2) / measured.noise_variance;
    (channel(job, measured.gain, snr, measured.phase_noise, &measured.carrier), used.carrier)
}

/// The channel as estimated without the caller's word, and whether that explains the frame far
/// better than `hypothesis` does.
fn second_opinion(
    work: &mut Workspace,
    job: &Job,
    hypothesis: &Hypothesis,
) -> (ChannelEstimate, bool) {
    if job.given().phase_noise.is_none() && job.given().carrier.is_none() {
        return (blind_channel(job, hypothesis), false);
    }
    let blind = work.survey.quick(&job.signal, Given::default());
    (
        blind_channel(job, &blind),
        work.survey.advantage(&job.signal, &blind, hypothesis) > CONVINCING_NATS,
    )
}

fn blind_channel(job: &Job, hypothesis: &Hypothesis) -> ChannelEstimate {
    channel(job, job.strength.gain(), job.strength.snr, hypothesis.phase_noise, &hypothesis.carrier)
}

fn channel(job: &Job, gain: f32, snr: f32, phase_noise: f32, carrier: &Carrier) -> ChannelEstimate {
    ChannelEstimate {
        gain: (gain * job.signal.samples.unit).min(f32::MAX),
        esn0_db: 10.0 * snr.max(1e-3).log10(),
        phase_noise,
        carrier_offset: carrier.offset_at(job.format.symbols() as f64 / 2.0) as f32,
    }
}

/// The caller's values that differ from `measured` by far more than a frame this long can err.
fn contradictions(
    job: &Job,
    measured: &ChannelEstimate,
    phase_is_sure: bool,
) -> Vec<Contradiction> {
    let (told, root_symbols) = (&job.options.channel, (job.format.symbols() as f32).sqrt());
    let slack_db = 1.5 + 60.0 / root_symbols;
    let plainly_differs = |parameter, given: f32, seen: f32| match parameter {
        Parameter::Gain => 20.0 * (given / seen).log10().abs() > slack_db,
        Parameter::Esn0 => {
            (given.min(Strength::CEILING_DB) - seen.min(Strength::CEILING_DB)).abs() > slack_db
        }
        Parameter::PhaseNoise => {
            let floor = 0.1f32.to_radians()
                + 30.0 * job.signal.noise_variance.sqrt() / root_symbols.powi(2);
            phase_is_sure && given.max(seen) > 2.0 * given.min(seen) + floor
        }
        Parameter::CarrierOffset => {
            let wander = measured.phase_noise / root_symbols
                + 4.0 * job.signal.noise_variance.sqrt() / root_symbols.powi(3);
            phase_is_sure && (given - seen).abs() > 1e-4 + 5.0 * wander / TAU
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
    told.filter(|c| plainly_differs(c.parameter, c.given, c.measured)).collect()
}

fn summarise_precision(level: Level, precision: &[f32], diagnostics: &mut Diagnostics) {
    let (least, total) = dispatch!(level, simd => {
        let (vectors, rest) = precision.as_chunks::<LANES>();
        let (mut least, mut total) = (splat(simd, f32::MAX), splat(simd, 0.0));
        for vector in vectors {
            let vector = f32x8::load_array(simd, *vector);
            (least, total) = (least.min(vector), total + vector);
        }
        (rest.iter().copied().fold(least.reduce_min(), f32::min), total.reduce_sum() + rest.iter().sum::<f32>())
    });
    (diagnostics.min_precision, diagnostics.mean_precision) =
        (least, total / precision.len() as f32);
    let collapsed = (diagnostics.mean_precision / 8.0).max(4.0);
    if least < collapsed {
        diagnostics.collapses = spans_below(precision, collapsed).take(MOST_COLLAPSES).collect();
    }
}

fn spans_below(values: &[f32], limit: f32) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    values.chunk_by(move |a, b| (*a < limit) == (*b < limit)).filter_map(move |span| {
        end += span.len();
        (span[0] < limit).then(|| end - span.len()..end)
    })
}

/// The track's phase with the carrier put back, wrapped.
fn total_phase(level: Level, track: &Track, carrier: &Carrier) -> Vec<f32> {
    let mut phase = track.phase.clone();
    dispatch!(level, simd => for at in (0..phase.len()).step_by(LANES) {
        let turns = load(simd, &phase, at).mul_add(TAU.recip(), carrier.phases(simd, at));
        store(wrap(turns) * TAU, &mut phase, at);
    });
    phase
}
