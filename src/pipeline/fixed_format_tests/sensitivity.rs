//! Measures the table in docs/ccsds.md.

use super::*;
use crate::dsp::complex::noise;
use crate::ldpc::Decoder;
use crate::pipeline::Ccsds;

/// Each code, the frames for a point, and the Eb/N0 in tenths of a dB that the steps start from.
const CODES: [(&str, usize, i32); 10] = [
    ("ar4ja-1/2-1024", 1000, 12),
    ("ar4ja-2/3-1024", 1000, 20),
    ("ar4ja-4/5-1024", 1000, 30),
    ("ar4ja-1/2-4096", 400, 8),
    ("ar4ja-2/3-4096", 400, 16),
    ("ar4ja-4/5-4096", 400, 26),
    ("ar4ja-1/2-16384", 200, 6),
    ("ar4ja-2/3-16384", 200, 14),
    ("ar4ja-4/5-16384", 200, 23),
    ("c2", 300, 34),
];
/// Frames in one recording, so that acquisition counts too.
const RUN: usize = 50;

/// The first step from `start` up at which at most 1% of `count` frames are lost. `lost` counts a
/// run's losses at an Eb/N0 and a seed, and may stop once it has counted so many.
fn one_percent(start: i32, count: usize, lost: impl Fn(f64, u64, usize) -> usize) -> i32 {
    let passes = |tenths: &i32| {
        let mut too_many = count / 100 + 1;
        (0..(count / RUN) as u64).all(|seed| {
            too_many = too_many.saturating_sub(lost(f64::from(*tenths) / 10.0, seed, too_many));
            too_many > 0
        })
    };
    (start..start + 15).find(passes).expect("within 1.5 dB")
}

/// The information bits that a data symbol carries, in dB.
fn efficiency_db(format: &FrameFormat) -> f64 {
    let symbols = format.symbols() - format.layout.preamble();
    10.0 * (format.information_bits() as f64 / symbols as f64).log10()
}

fn lost_with_known_phase(bpsk: &FrameFormat, ebn0_db: f64, seed: u64, most: usize) -> usize {
    let (code, mut decoder) = (bpsk.code().unwrap(), Decoder::default());
    let shortened = code.k() - bpsk.information_bits();
    let snr = 10f64.powf((ebn0_db + efficiency_db(bpsk)) / 10.0) as f32;
    let llr = |(bit, hiss): (u8, Complex32)| {
        4.0 * (snr * (1.0 - 2.0 * f32::from(bit)) + snr.sqrt() * hiss.re)
    };
    let is_lost = |frame: &u64| {
        let hiss = noise(code.n(), 1000 * seed + frame);
        let mut bits: Vec<u8> = hiss[..code.k()].iter().map(|x| u8::from(x.im < 0.0)).collect();
        bits[..shortened].fill(0);
        let mut llrs: Vec<f32> =
            code.encode(&bits).unwrap().into_iter().zip(hiss).map(llr).collect();
        llrs[..shortened].fill(f32::INFINITY);
        let decoding = decoder.decode(code, &llrs, 200).unwrap();
        !decoding.is_codeword() || decoding.information != bits
    };
    (0..RUN as u64).filter(is_lost).take(most).count()
}

fn lost_from_raw_samples(ccsds: Ccsds, ebn0_db: f64, seed: u64, most: usize) -> usize {
    let (sent, symbols) = frames(ccsds.format(), RUN + 2, seed);
    let part = ccsds.format().symbols() - 300;
    let link = link(2.5, ebn0_db + efficiency_db(ccsds.format()), 0.5, 0.02);
    let samples = sent_through(&symbols[part..symbols.len() - part], link, seed);
    let mut settings = settings(Waveform::Ccsds(ccsds), 2.5);
    settings.receiver.omit_phase = true;
    let (pipeline, mut receiver) = (Pipeline::new(settings).unwrap(), Receiver::new());
    let (mut right, mut wrong) = (0, 0);
    for frame in pipeline.frames_of(&samples) {
        let report = pipeline.decode(&mut receiver, &frame);
        match report.outcome == Outcome::Decoded && sent.contains(&report.bits) {
            true => right += 1,
            false if wrong + 1 == most => return most,
            false => wrong += 1,
        }
    }
    RUN - right
}

fn measure(rows: &[(&str, usize, i32)]) {
    let mut worst = 0;
    for &(name, count, start) in rows {
        let links = Ccsds::MODULATIONS.map(|modulation| Ccsds::new(name, modulation).unwrap());
        let known = one_percent(start, count, |db, seed, most| {
            lost_with_known_phase(links[0].format(), db, seed, most)
        });
        let [bpsk, qpsk] = links.map(|link| {
            one_percent(known, count, |db, seed, most| lost_from_raw_samples(link, db, seed, most))
        });
        let figures = [known, bpsk, qpsk].map(|tenths| format!("{:.1}", f64::from(tenths) / 10.0));
        println!("| `{name}` | {count} | {} |", figures.join(" | "));
        assert!(known > start, "{name}: start lower");
        worst = worst.max(bpsk.max(qpsk) - known);
    }
    assert!(worst <= 5, "{worst} tenths of a dB from the known phase");
}

#[test]
#[ignore = "takes a minute"]
fn ccsds_sensitivity_of_the_shorter_codes() {
    measure(&CODES[..6]);
}

#[test]
#[ignore = "takes a minute"]
fn ccsds_sensitivity_of_the_longer_codes() {
    measure(&CODES[6..]);
}
