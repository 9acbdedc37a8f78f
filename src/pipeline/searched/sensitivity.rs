//! Measures the table in docs/ccsds.md.

use super::*;
use crate::dsp::complex::noise;
use crate::ldpc::Decoder;
use crate::pipeline::Ccsds;

/// Each code, the frames for a point, and the Eb/N0 in tenths of a dB that the steps start from.
const CODES: [(&str, usize, i32); 10] = [
    ("ar4ja-1/2-1024", 1000, 14),
    ("ar4ja-2/3-1024", 1000, 22),
    ("ar4ja-4/5-1024", 1000, 32),
    ("ar4ja-1/2-4096", 400, 11),
    ("ar4ja-2/3-4096", 400, 19),
    ("ar4ja-4/5-4096", 400, 28),
    ("ar4ja-1/2-16384", 200, 9),
    ("ar4ja-2/3-16384", 200, 16),
    ("ar4ja-4/5-16384", 200, 25),
    ("c2", 300, 36),
];
/// Frames in one recording, so that acquisition counts too.
const RUN: usize = 50;

/// The first step from `start` up at which at most 1% are lost, given the losses of each run.
fn one_percent(start: i32, count: usize, lost: impl Fn(f64, u64) -> usize) -> i32 {
    let passes = |tenths: &i32| {
        let mut total = 0;
        (0..(count / RUN) as u64).all(|seed| {
            total += lost(f64::from(*tenths) / 10.0, seed);
            100 * total <= count
        })
    };
    (start..start + 15).find(passes).expect("within 1.5 dB")
}

#[test]
#[ignore = "takes minutes"]
fn ccsds_sensitivity() {
    for (name, count, start) in CODES {
        let format = Ccsds::new(name, "bpsk").unwrap().format();
        let (code, k) = (format.code().unwrap(), format.information_bits());
        let (shortened, rate) =
            (code.k() - k, k as f64 / (format.symbols() - format.layout.preamble()) as f64);
        let known = one_percent(start, count, |ebn0_db, seed| {
            let (snr, mut decoder) =
                ((rate * 10f64.powf(ebn0_db / 10.0)) as f32, Decoder::default());
            let is_lost = |frame: &u64| {
                let hiss = noise(code.n(), 1000 * seed + frame);
                let mut bits: Vec<u8> =
                    hiss[..code.k()].iter().map(|x| u8::from(x.im < 0.0)).collect();
                bits[..shortened].fill(0);
                let llr = |(bit, hiss): (u8, Complex32)| {
                    4.0 * (snr * (1.0 - 2.0 * f32::from(bit)) + snr.sqrt() * hiss.re)
                };
                let mut llrs: Vec<f32> =
                    code.encode(&bits).unwrap().into_iter().zip(hiss).map(llr).collect();
                llrs[..shortened].fill(f32::INFINITY);
                decoder.decode(code, &llrs, 200).unwrap().information != bits
            };
            (0..RUN as u64).filter(is_lost).count()
        });
        let raw = [("bpsk", 1.0), ("qpsk", 2.0)].map(|(modulation, bits)| {
            let ccsds = Ccsds::new(name, modulation).unwrap();
            one_percent(known, count, |ebn0_db, seed| {
                let (sent, symbols) = frames(ccsds.format(), RUN + 2, seed);
                let part = ccsds.format().symbols() - 300;
                let link = link(2.5, ebn0_db + 10.0 * (bits * rate).log10(), 0.5, 0.02);
                let samples = sent_through(&symbols[part..symbols.len() - part], link, seed);
                let mut settings = settings(Waveform::Ccsds(ccsds), 2.5);
                settings.receiver.omit_phase = true;
                let (reports, _) = receive(settings, &samples, usize::MAX);
                let decoded = reports.iter().filter(|report| report.outcome == Outcome::Decoded);
                RUN - decoded.filter(|report| sent.contains(&report.bits)).count()
            })
        });
        assert!(known > start, "{name}: start lower");
        let [known, bpsk, qpsk] = [known, raw[0], raw[1]].map(|tenths| f64::from(tenths) / 10.0);
        println!("| `{name}` | {count} | {known:.1} | {bpsk:.1} | {qpsk:.1} |");
        assert!(bpsk.max(qpsk) < known + 0.55, "{name}");
    }
}
