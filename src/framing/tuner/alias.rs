//! Tells a carrier from the skirt of one that is a symbol rate away.
//!
//! Sampled once a symbol, that skirt folds onto the carrier's place with its headers in it. If it is
//! strong enough, a synchroniser locks to it, and cuts frames that can never decode.

use num_complex::Complex32;

use crate::dsp::complex::normalise;
use crate::dsp::spectrum::Periodogram;
use crate::framing::event::Frame;
use crate::frontend::search::History;

/// These give a carrier's centre to about 0.003 of its rate.
const MOST_SYMBOLS: f64 = 8192.0;
const BINS_A_SYMBOL_RATE: f64 = 32.0;
/// Over the level at the frame's own place. A carrier that is weaker has too faint a skirt to lock to.
const LEAST_RISE: f64 = 3.0;
/// A true neighbour is at least 1.05 symbol rates away.
const TOLERANCE: f64 = 0.03;

/// Whether the input, where `frame` was cut, shows its carrier to be a symbol rate away.
pub(super) fn is_alias<S>(frame: &Frame<S>, history: &History) -> bool {
    let (held, period) = (history.held(), frame.samples_per_symbol);
    let start = frame.position.max(frame.end - MOST_SYMBOLS * period) as u64;
    let within = |position: u64| position.clamp(held.start, held.end);
    let mut samples: Vec<Complex32> = Vec::new();
    history.copy(within(start)..within(frame.end as u64), &mut samples);
    normalise(&mut samples);
    let bins = ((BINS_A_SYMBOL_RATE * period) as usize).next_power_of_two();
    let mut periodogram = Periodogram::new(bins);
    periodogram.add_overlapping(&samples);

    let own = if frame.mirrored { -frame.carrier_offset } else { frame.carrier_offset };
    let (power, scale) = (&periodogram.power, bins as f64 / period);
    // Each bin's distance from `centre` and its power, as far as `reach`. All are in symbol rates.
    let around = |centre: f64, reach: f64| {
        let range = ((centre - reach) * scale).ceil() as isize
            ..=((centre + reach) * scale).floor() as isize;
        range.map(move |bin| {
            (bin as f64 / scale - centre, power[bin.rem_euclid(bins as isize) as usize])
        })
    };
    let level = |centre| {
        around(centre, 0.25).map(|(_, power)| power).sum::<f64>()
            / around(centre, 0.25).count() as f64
    };
    let floor = level(own);
    [own - 1.0, own + 1.0].into_iter().any(|centre| {
        let excess = || around(centre, 0.7).map(|(at, power)| (at, (power - floor).max(0.0)));
        let moment: f64 = excess().map(|(at, excess)| at * excess).sum();
        let total: f64 = excess().map(|(_, excess)| excess).sum();
        level(centre) > LEAST_RISE * floor && moment.abs() < TOLERANCE * total
    })
}
