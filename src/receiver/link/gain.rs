//! Gain and noise that change along a frame.
//!
//! Each stretch of another power has one of three causes, which the spread of its radii tells
//! apart: a radio's gain scales signal and noise, a fade the signal alone, and a burst adds noise.
//! The signal is brought to one amplitude, and what is left of the difference weighs the soft bits.

use std::ops::Range;

use fearless_simd::Level;
use num_complex::Complex32;

use super::radial;
use super::segments::{self, PowerSegment};
use crate::modem::{Constellation, Layout, Role};
use crate::phase::estimate::rice::Powers;
use crate::receiver::FrameFormat;

/// The share of the symbols that lie under the usual power. It is under a half, since bursts can
/// take more of a frame than fades before it is lost.
const USUAL_QUANTILE: f32 = 0.4;
/// Segments within this ratio of the usual power, half a dB, are measured with it.
const SAME_POWER: f32 = 1.12;
/// The power of fewer symbols is too rough to report.
const SHORTEST_REPORTED: usize = 128;
/// Radii that tell a segment's cause.
const MOST_RADII: usize = 1024;
/// A burst is assumed unless another cause is this many nats likelier. To erase a step in gain
/// costs little, and to trust a burst loses the frame.
const BURST_NATS: f32 = 6.0;
/// Symbols are erased if their Es/N0 is under this share both of the usual one and of Shannon's
/// limit for the frame. They then carry next to nothing, and would mislead the phase's tracking.
const ERASED_SHARE: f32 = 0.25;
/// Symbols that are erased on each side of a burst, for the error of its edges.
const GUARD: usize = 2;
/// Known symbols may have the outermost ring's power, whatever their format says, since APSK has
/// two scalings. They are allowed this much more again, for the scatter of so few.
const PILOT_POWER_MARGIN: f32 = 1.6;

/// How much the soft bits of some data symbols count.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::receiver) struct Weight {
    /// Numbers among the data symbols.
    pub symbols: Range<usize>,
    pub factor: f32,
}

impl Weight {
    /// Soft bits that are off by under 1.5 dB cost next to nothing.
    pub fn matters(&self) -> bool {
        !(0.7..1.4).contains(&self.factor)
    }
}

/// What was done to a frame whose gain or noise changes.
pub(super) struct GainCorrection {
    pub weights: Vec<Weight>,
    pub erased_share: f32,
    pub gain_range_db: f32,
}

/// Brings the signal in `samples` to one amplitude, and zeroes those that are no use. Returns
/// nothing, and does nothing, if there is only one amplitude.
pub(super) fn equalise_gain(
    simd: Level,
    format: &FrameFormat,
    samples: &mut [Complex32],
    radii: &mut Vec<f32>,
) -> Option<GainCorrection> {
    let FrameFormat { constellation: set, layout, .. } = format;
    let segments = find_segments(set, layout, samples);
    if segments.len() == 1 {
        return None;
    }
    radial::measure(simd, samples, radii);
    radial::blank_pilots(layout, radii);
    let usual = usual_powers(simd, set, &segments, radii)?;
    let explained = explain(simd, set, &segments, radii, usual);

    let shannon = (format.information_bits() as f32 / layout.data_symbols() as f32).exp2() - 1.0;
    let least_snr = ERASED_SHARE * shannon.min(usual.signal / usual.n0);
    let (mut weights, mut erased) = (Vec::new(), Vec::new());
    let (mut kept, mut noise, mut weakest, mut strongest) = (0.0, 0.0, f32::MAX, 0.0f32);
    for (PowerSegment { positions, .. }, Powers { signal, n0 }) in
        segments.into_iter().zip(explained)
    {
        if signal / n0 < least_snr {
            erased.push(
                positions.start.saturating_sub(GUARD)..samples.len().min(positions.end + GUARD),
            );
            continue;
        }
        let scale = (usual.signal / signal).sqrt();
        samples[positions.clone()].iter_mut().for_each(|sample| *sample *= scale);
        (kept, noise) =
            (kept + positions.len() as f32, noise + positions.len() as f32 * n0 / signal);
        if positions.len() >= SHORTEST_REPORTED {
            (weakest, strongest) = (weakest.min(signal), strongest.max(signal));
        }
        weights.push(Weight { symbols: data_symbols(layout, &positions), factor: signal / n0 });
    }
    // The detectors will assume the mean noise.
    weights.iter_mut().for_each(|weight| weight.factor *= noise / kept);
    weights.retain(|weight| (weight.factor - 1.0).abs() > 0.02);
    let (mut lost, mut reached) = (0, 0);
    for positions in erased {
        lost += positions.end - positions.start.max(reached);
        reached = positions.end;
        weights.push(Weight { symbols: data_symbols(layout, &positions), factor: 0.0 });
        samples[positions].fill(Complex32::ZERO);
    }
    let range = strongest / weakest;
    let gain_range_db = if range > SAME_POWER { 10.0 * range.log10() } else { 0.0 };
    Some(GainCorrection {
        weights,
        erased_share: lost as f32 / samples.len() as f32,
        gain_range_db,
    })
}

fn find_segments(set: &Constellation, layout: &Layout, samples: &[Complex32]) -> Vec<PowerSegment> {
    let margin = PILOT_POWER_MARGIN * set.peak().powi(2);
    let mut powers: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
    for (position, pilot) in layout.placed_pilots() {
        // As if Es/N0 were 5 dB. The margin covers the rest.
        powers[position] *= 1.3 / (pilot.norm_sqr() + 0.3);
    }
    let is_mostly_known = |segment: &PowerSegment| {
        2 * data_symbols(layout, &segment.positions).len() < segment.positions.len()
    };
    let mut segments: Vec<PowerSegment> = Vec::new();
    for next in segments::cut(&powers) {
        let is_near = |last: &PowerSegment, ratio: f32| {
            last.power.max(next.power) < ratio * last.power.min(next.power)
        };
        match segments.last_mut() {
            Some(last) if is_mostly_known(&next) && is_near(last, margin) => {
                last.positions.end = next.positions.end;
            }
            Some(last) if is_mostly_known(last) && is_near(last, margin) => {
                *last =
                    PowerSegment { positions: last.positions.start..next.positions.end, ..next };
            }
            Some(last) if is_near(last, 1.03) => *last = last.joined(&next),
            _ => segments.push(next),
        }
    }
    segments
}

/// The powers of the signal and the noise at the usual power.
fn usual_powers(
    simd: Level,
    set: &Constellation,
    segments: &[PowerSegment],
    radii: &[f32],
) -> Option<Powers> {
    let mut rising: Vec<&PowerSegment> = segments.iter().collect();
    rising.sort_by(|a, b| a.power.total_cmp(&b.power));
    let mut below = 0;
    let usual = rising.iter().find(|segment| {
        below += segment.positions.len();
        below as f32 > USUAL_QUANTILE * radii.len() as f32
    })?;
    let mut pooled = Vec::new();
    for PowerSegment { positions, power } in segments {
        if (SAME_POWER.recip()..SAME_POWER).contains(&(power / usual.power)) {
            let scale = (usual.power / power).sqrt();
            pooled.extend(radii[positions.clone()].iter().map(|radius| radius * scale));
        }
    }
    let snr = radial::fit(simd, &pooled, set)?.snr;
    Some(Powers { signal: usual.power * snr / (1.0 + snr), n0: usual.power / (1.0 + snr) })
}

/// The powers of the signal and the noise in each segment. Gain and fading differ little in a
/// small change, so one of the two is chosen for the whole frame.
fn explain(
    simd: Level,
    set: &Constellation,
    segments: &[PowerSegment],
    radii: &[f32],
    Powers { signal, n0 }: Powers,
) -> Vec<Powers> {
    let weigh_causes = |&PowerSegment { ref positions, power }: &PowerSegment| {
        let present = radii[positions.clone()].iter().copied().filter(|&radius| radius > 0.0);
        let sample: Vec<f32> = present.take(MOST_RADII).collect();
        let (ratio, least) = (power / (signal + n0), 1e-6 * power);
        let causes = [
            Powers { signal: signal * ratio, n0: n0 * ratio },
            Powers { signal: (power - n0).max(least), n0 },
            Powers { signal, n0: (power - signal).max(least) },
        ];
        let mut nats = causes.map(|powers| powers.log_likelihood(simd, &sample, set.rings()));
        nats[2] += if ratio > SAME_POWER { BURST_NATS } else { -BURST_NATS };
        // Nothing but silence is left of a dropout, or of a burst that was blanked as impulses.
        if sample.is_empty() && ratio < 0.1 {
            ([Powers { signal: least, n0 }; 3], [0.0; 3])
        } else {
            (causes, nats)
        }
    };
    let weighed: Vec<_> = segments.iter().map(weigh_causes).collect();
    let total =
        |cause: usize| weighed.iter().map(|(_, nats)| nats[cause].max(nats[2])).sum::<f32>();
    let slow = usize::from(total(1) > total(0));
    weighed
        .iter()
        .map(|(causes, nats)| causes[if nats[2] > nats[slow] { 2 } else { slow }])
        .collect()
}

/// The numbers of the data symbols among `positions`.
fn data_symbols(layout: &Layout, positions: &Range<usize>) -> Range<usize> {
    let before = |position: usize| {
        let run = layout.runs()[layout.runs().partition_point(|run| run.start <= position) - 1];
        match run.role {
            Role::Data => run.index + position - run.start,
            Role::Pilot => run.start - run.index,
        }
    };
    before(positions.start)..before(positions.end)
}
