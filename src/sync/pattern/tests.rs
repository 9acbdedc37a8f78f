//! Which known symbols make a marker. The pipeline's tests find frames with them.

use super::*;
use crate::dsp::complex::noise;
use crate::modem::{PilotPattern, Pilots};
use crate::simd::level;

fn random_points(modulation: &str, count: usize, seed: u64) -> Vec<Complex32> {
    let points = Constellation::named(modulation).unwrap().points().to_vec();
    noise(count, seed)
        .iter()
        .map(|x| points[(x.re.to_bits() >> 8) as usize % points.len()])
        .collect()
}

fn pattern(
    modulation: &str,
    shape: [usize; 4],
    values: Vec<Complex32>,
) -> Result<Pattern, PatternError> {
    let [preamble, block, spacing, postamble] = shape;
    let pilots = Pilots::Periodic(PilotPattern { preamble, block, spacing, postamble, values });
    let layout = Layout::new(&pilots, 2000, 1.0).unwrap();
    Pattern::new(&Constellation::named(modulation).unwrap(), &layout, true, None)
}

fn chirp(length: usize) -> Vec<Complex32> {
    let phase = |n: usize| std::f32::consts::PI * (n * (n + 1)) as f32 / length as f32;
    (0..length).map(|n| Complex32::cis(phase(n))).collect()
}

#[test]
fn a_pattern_that_does_not_fix_the_start_is_refused_with_the_reason() {
    let refusal = |modulation, shape, values| pattern(modulation, shape, values).err().unwrap();
    assert_eq!(refusal("qpsk", [0; 4], vec![]), PatternError::NoKnownSymbols);
    assert_eq!(refusal("qpsk", [4, 0, 0, 0], random_points("qpsk", 4, 1)), PatternError::TooFew(4));
    assert_eq!(
        refusal("bpsk", [14, 0, 0, 0], random_points("bpsk", 14, 1)),
        PatternError::TooFew(14)
    );
    assert_eq!(refusal("qpsk", [90, 0, 0, 90], vec![]), PatternError::Ambiguous { shift: 1 });
    assert_eq!(refusal("qpsk", [1, 1, 19, 0], vec![]), PatternError::Ambiguous { shift: 20 });
    // The values repeat twice in a frame, and so does the frame as far as they show.
    let twice = refusal("qpsk", [1, 1, 20, 0], random_points("qpsk", 50, 1));
    assert_eq!(twice, PatternError::Ambiguous { shift: 1050 });
}

#[test]
fn a_chirp_narrows_the_search_and_constant_pilots_are_not_white() {
    let of = |shape, values| pattern("qpsk", shape, values).unwrap();
    let random = of([63, 0, 0, 0], random_points("qpsk", 63, 1));
    assert!(random.is_white && random.ambiguity.range == WIDEST_RANGE);
    assert!((of([63, 0, 0, 0], chirp(63)).ambiguity.range - 0.5 / 63.0).abs() < 1e-3);
    let constant = of([16, 2, 18, 4], vec![]);
    assert!(!constant.is_white && constant.mirrorings == [false]);
}

/// Evidence `e` must be reached at no more than `exp(−e)` of the positions.
#[test]
fn neither_noise_nor_data_passes_for_a_marker() {
    for (modulation, known) in [("bpsk", 32), ("qpsk", 16), ("8psk", 16), ("16qam", 16)] {
        let marker = pattern(modulation, [known, 0, 0, 0], random_points(modulation, known, 1));
        let marker = marker.unwrap();
        for (signal, deviation) in [(0.0, 1.0), (1.0, 0.5), (1.0, 0.03)] {
            let pairs = random_points(modulation, 60_000, 2).into_iter().zip(noise(60_000, 3));
            let symbols: Vec<_> =
                pairs.map(|(data, hiss)| data * signal + hiss * deviation).collect();
            let read = |at: usize| {
                let window = Window { symbols: &symbols[at..], position: 0.0, removed: 0.0 };
                marker.read_blind(window).unwrap().best().evidence
            };
            let found: Vec<f32> =
                marker.correlation_peaks(level(), &symbols).into_iter().map(read).collect();
            let over = |nats: f32| found.iter().filter(|&&evidence| evidence > nats).count();
            assert!(over(9.0) <= 8 && over(14.0) == 0, "{modulation}, {deviation}: {}", over(9.0));
        }
    }
}
