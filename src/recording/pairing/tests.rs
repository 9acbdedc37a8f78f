use std::f32::consts::{FRAC_PI_4, PI, TAU};
use std::io::Cursor;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::recording::tests::Trickle;

const SAMPLES: usize = 5 * BLOCK_SAMPLES + 99;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Qpsk,
    Oqpsk,
    Bpsk,
    /// The real part of QPSK, on I alone or on both.
    Real {
        q_gain: f32,
    },
    Tone,
    Noise,
}

/// Half-cosine pulses two symbols long, at an `offset` in cycles a sample.
fn signal(kind: Kind, rate: f32, offset: f32, phase: f32, noise: f32) -> Vec<Complex32> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64((1e3 * (rate + offset + phase)) as u64);
    let bits: Vec<f32> =
        (0..2 * SAMPLES + 8).map(|_| if rng.random() { 0.2 } else { -0.2 }).collect();
    let rail = |first: usize, time: f32| {
        let (at, later) = (first + 2 * time as usize, (0.5 * PI * time.fract()).sin().powi(2));
        bits[at] * (1.0 - later) + bits[at + 2] * later
    };
    let sample = |at: usize| {
        let time = at as f32 / rate;
        let cycles = (f64::from(offset) * at as f64).fract() as f32;
        let carrier = Complex32::cis(TAU * cycles + phase);
        let qpsk = Complex32::new(rail(0, time), rail(1, time)) * carrier;
        let clean = match kind {
            Kind::Qpsk => qpsk,
            Kind::Oqpsk => Complex32::new(rail(0, time), rail(1, time + 0.5)) * carrier,
            Kind::Bpsk => rail(0, time) * carrier,
            Kind::Real { q_gain } => Complex32::new(qpsk.re, q_gain * qpsk.re),
            Kind::Tone => 0.2 * carrier,
            Kind::Noise => Complex32::ZERO,
        };
        clean + noise * Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
    };
    (0..SAMPLES).map(sample).collect()
}

fn encoded(format: SampleFormat, samples: &[Complex32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    format.encode(samples, &mut bytes);
    bytes
}

/// What the guard gives in reads of `chunk` bytes, and its warnings.
fn guarded(
    format: SampleFormat,
    bytes: &[u8],
    is_file: bool,
    chunk: usize,
) -> (Vec<u8>, Vec<String>) {
    let (warnings, input) =
        (Warnings::default(), Trickle(Cursor::new(bytes.to_vec()), chunk as u64));
    let (mut guard, mut output) =
        (PairingGuard::new(Box::new(input), format, &warnings), Vec::new());
    guard.enable(is_file);
    guard.read_to_end(&mut output).unwrap();
    (output, warnings.all())
}

#[test]
fn a_start_on_q_is_mended_in_any_format_length_and_chunking() {
    for (format, kind, rate, offset) in [
        (SampleFormat::CU8, Kind::Qpsk, 2.4, 0.02),
        (SampleFormat::CI8, Kind::Qpsk, 4.0, 0.0),
        (SampleFormat::CI16, Kind::Qpsk, 1.0, 1e-3),
        (SampleFormat::CI16, Kind::Oqpsk, 2.0, 0.03),
        (SampleFormat::CF32, Kind::Bpsk, 20.0, -0.2),
    ] {
        let bytes = encoded(format, &signal(kind, rate, offset, 0.0, 0.03));
        let size = format.value_bytes();
        for end in [bytes.len(), bytes.len() - size] {
            for (is_file, chunk) in [(true, 1 << 20), (false, 1 << 20), (false, 77)] {
                let (output, warnings) = guarded(format, &bytes[size..end], is_file, chunk);
                assert!(output == bytes[2 * size..end], "{kind:?} at {rate}: {warnings:?}");
                assert!(warnings.len() == 1 && warnings[0].contains("starts on a Q value"));
            }
        }
    }
}

#[test]
fn a_sound_recording_is_never_touched() {
    let [i_alone, identical] = [0.0, 1.0].map(|q_gain| Kind::Real { q_gain });
    let kinds = [Kind::Qpsk, Kind::Oqpsk, Kind::Bpsk, i_alone, identical, Kind::Tone, Kind::Noise];
    let channels =
        [(0.0, 0.0), (0.0, FRAC_PI_4), (1e-4, 1.0), (0.04, 0.0), (-0.09, 0.0), (0.25, 0.3)];
    // The noise, Q's gain, the skew in degrees, and DC.
    let radios = [
        (0.0, 1.0, 0.0, 0.0),
        (0.1, 1.0, 0.0, 0.3),
        (0.01, 1.3, 15.0, 0.0),
        (0.01, 0.8, -15.0, 0.1),
    ];
    for (kind, rate) in kinds.into_iter().flat_map(|kind| [1.0, 2.0, 4.0, 50.0].map(|r| (kind, r)))
    {
        for (offset, phase) in channels {
            for radio @ (noise, gain, skew, dc) in radios {
                let (sin, cos) = f32::to_radians(skew).sin_cos();
                let receive = |z: &Complex32| {
                    Complex32::new(z.re + dc, gain * (z.im * cos + z.re * sin) - dc)
                };
                let mut evidence = PairingEvidence::new();
                for block in signal(kind, rate, offset, phase, noise).chunks(BLOCK_SAMPLES) {
                    evidence.add(&Vec::from_iter(block.iter().map(receive)));
                    let is_shifted = evidence.verdict() == Some(Pairing::Shifted);
                    assert!(!is_shifted, "{kind:?} at {rate}, {offset}, {phase}, {radio:?}");
                }
            }
        }
    }
}

#[test]
fn a_value_that_is_lost_later_is_made_up_for_at_the_next_window() {
    let format = SampleFormat::CU8;
    let sound = encoded(format, &signal(Kind::Qpsk, 2.4, 0.1, 0.0, 0.03)).repeat(105);
    let bytes = [&sound[..99_999], &sound[100_000..]].concat();
    let [(output, warnings), again] =
        [999, 1 << 20].map(|chunk| guarded(format, &bytes, false, chunk));
    let mended_at = SAMPLES_BETWEEN_WINDOWS as usize + 2 * BLOCK_SAMPLES;
    assert!(warnings.len() == 1 && warnings[0].contains(&format!("before sample {mended_at}")));
    assert!(output[2 * mended_at..] == sound[2 * mended_at + 2..] && (output, warnings) == again);
}

#[test]
fn a_sound_pipe_is_held_back_for_one_block() {
    let format = SampleFormat::CI16;
    let bytes = encoded(format, &signal(Kind::Qpsk, 2.0, 0.01, 0.0, 0.1));
    let mut guard = PairingGuard::new(Box::new(Cursor::new(bytes)), format, &Warnings::default());
    guard.enable(false);
    guard.read_exact(&mut [0; 4]).unwrap();
    assert_eq!(guard.position, 4 * BLOCK_SAMPLES as u64);
}
