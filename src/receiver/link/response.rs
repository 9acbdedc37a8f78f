//! An equaliser's taps, in the terms that an operator can act on.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::dsp::equaliser::{REACH, Taps};
use crate::receiver::{Echo, Response};

/// The frequencies that are reported: four to each ripple of an echo at 16 symbols.
const POINTS: usize = 64;
/// Within this of the carrier, in symbol rates, no roll-off folds the band's edges in.
const UNFOLDED: f32 = 0.325;

pub(super) fn describe(taps: &Taps) -> Response {
    let power: f32 = taps.iter().map(Complex32::norm_sqr).sum();
    let main = taps[REACH].norm_sqr();
    let mut response = Response {
        interference_db: db((power - main) / main),
        echo: strongest_echo(taps),
        ..Response::default()
    };
    let (mut rise, mut spread) = (0.0, 0.0);
    for frequency in (0..POINTS).map(|point| (point as f32 + 0.5) / POINTS as f32 - 0.5) {
        let step = Complex32::cis(-TAU * frequency);
        let ([mut gain, mut moment, mut direct], mut phasor) =
            ([Complex32::ZERO; 3], Complex32::ONE);
        for (index, tap) in taps.iter().enumerate() {
            (gain, moment) = (gain + tap * phasor, moment + tap * phasor * lag(index));
            // One slope of a near echo's ripple would pass for a tilt.
            if index == REACH
                || response.echo.is_none_or(|echo| (lag(index) - echo.delay).abs() > 1.0)
            {
                direct += tap * phasor;
            }
            phasor *= step;
        }
        response.gain_db.push(db(gain.norm_sqr() / power));
        response.group_delay.push((moment * gain.conj()).re / gain.norm_sqr().max(1e-6 * power));
        let weight = (1.0 - (frequency / UNFOLDED).powi(2)).max(0.0).powi(2);
        (rise, spread) = (
            rise + weight * frequency * db(direct.norm_sqr()),
            spread + weight * frequency * frequency,
        );
    }
    Response { tilt_db: rise / spread, ..response }
}

/// Tilt and group delay give taps that fall away from the main one, and an echo gives a peak.
fn strongest_echo(taps: &Taps) -> Option<Echo> {
    let power = |index: usize| taps[index].norm_sqr();
    let is_peak = |&index: &usize| {
        let inward = if index > REACH { index - 1 } else { index + 1 };
        index.abs_diff(REACH) >= 2 && power(index) > 1.5 * power(inward)
            || index.abs_diff(REACH) >= 3 && power(index) > power(inward)
    };
    let peak = (1..2 * REACH).filter(is_peak).max_by(|&a, &b| power(a).total_cmp(&power(b)))?;
    // A path between two taps divides its amplitude between them by its nearness to each.
    let other = if power(peak + 1) > power(peak - 1) { peak + 1 } else { peak - 1 };
    let share = taps[other].norm() / (taps[peak].norm() + taps[other].norm());
    let echo_power = (peak - 1..=peak + 1).map(power).sum::<f32>();
    let all = taps.iter().map(Complex32::norm_sqr).sum::<f32>() - power(REACH);
    // A peak with less of the interference than this is the ringing of something else.
    (echo_power > 0.1 * all).then(|| Echo {
        delay: lag(peak) + share * (lag(other) - lag(peak)),
        level_db: db(echo_power / power(REACH)),
    })
}

fn lag(index: usize) -> f32 {
    index as f32 - REACH as f32
}

fn db(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-10).log10()
}
