//! Tests of custom and CCSDS frames from raw samples, and what they share.

mod ccsds;
mod custom;
mod sensitivity;
mod vacancy;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::pipeline::{Event, FrameReport, Outcome, Pipeline, Settings, Waveform};
use crate::receiver::{FrameFormat, Receiver};
use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::sim::signal::PulseShaper;

fn link(samples_per_symbol: f64, esn0_db: f64, degrees: f64, carrier_offset: f64) -> Impairments {
    let phase_noise = degrees.to_radians();
    Impairments { samples_per_symbol, esn0_db, phase_noise, carrier_offset, drift: 0.0 }
}

/// Each frame's information, packed, and the symbols of all.
fn frames(format: &FrameFormat, count: usize, seed: u64) -> (Vec<Vec<u8>>, Vec<Complex32>) {
    let (mut rng, mut symbols) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
    let pack = |byte: &[u8]| byte.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum();
    let frame = |_| {
        let bits: Vec<u8> =
            (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect();
        symbols.extend(format.modulate(&bits).unwrap());
        bits.chunks(8).map(pack).collect()
    };
    ((0..count).map(frame).collect(), symbols)
}

/// Root-raised-cosine pulses, sampled from `delay` symbols before the first.
fn shaped(symbols: &[Complex32], samples_per_symbol: f64, delay: f64) -> Vec<Complex32> {
    if samples_per_symbol == 1.0 {
        return symbols.to_vec();
    }
    let before = vec![Complex32::ZERO; delay.ceil() as usize];
    let mut shaper =
        PulseShaper::new(crate::simd::level(), samples_per_symbol, 0.35, delay.ceil() - delay);
    let after = vec![Complex32::ZERO; shaper.delay_symbols() + 2];
    shaper.shape(&[&before, symbols, &after].concat())
}

fn sent_through(symbols: &[Complex32], link: Impairments, seed: u64) -> Vec<Complex32> {
    let mut samples = shaped(symbols, link.samples_per_symbol, (0.37 * seed as f64).fract() + 1.0);
    SimulatedChannel::new(link, seed).apply(&mut samples);
    samples
}

fn settings(waveform: Waveform, samples_per_symbol: f64) -> Settings {
    let samples_per_symbol = Some(samples_per_symbol);
    Settings { waveform, samples_per_symbol, find_frames: true, ..Settings::default() }
}

/// The reports, and the reasons of the losses.
fn receive(
    settings: Settings,
    samples: &[Complex32],
    chunk: usize,
) -> (Vec<FrameReport>, Vec<String>) {
    let pipeline = Pipeline::new(settings).unwrap();
    let (mut acquirer, mut events) = (pipeline.acquirer(), Vec::new());
    samples.chunks(chunk).for_each(|chunk| acquirer.push(chunk, &mut events));
    acquirer.finish(&mut events);
    let (mut receiver, mut reports, mut losses) = (Receiver::new(), Vec::new(), Vec::new());
    for event in events {
        match event {
            Event::Frame(frame) => reports.push(pipeline.decode(&mut receiver, &frame)),
            Event::Lost(loss) => losses.push(loss.reason),
            _ => {}
        }
    }
    (reports, losses)
}

/// Every report must be of a frame that was sent, and none may be missing.
#[track_caller]
fn assert_received(reports: &[FrameReport], sent: &[Vec<u8>], case: impl std::fmt::Debug) {
    let brief = |report: &FrameReport| (report.outcome, report.sync.map(|sync| sync.sample_offset));
    let are_right = reports.iter().map(|report| &report.bits).eq(sent)
        && reports.iter().all(|report| report.outcome == Outcome::Decoded);
    assert!(are_right, "{case:?}: {:?}", reports.iter().map(brief).collect::<Vec<_>>());
}
