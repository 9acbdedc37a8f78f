//! Custom frames through faulty links.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::ldpc::Code;
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::receiver::{Effort, FrameFormat, LinkEstimate, Options, Outcome, Payload, Receiver};
use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::sim::faults::{Amplifier, Distortion, Faults, Interference};

fn format(modulation: &str, pilots: &Pilots) -> FrameFormat {
    let (set, code) = (Constellation::named(modulation), Code::builtin("dvbs2-2/3-short"));
    FrameFormat::new(set.unwrap(), pilots, Payload::Coded(code.unwrap()), Interleaver::None)
        .unwrap()
}

fn random_bits(format: &FrameFormat, seed: u64) -> Vec<u8> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect()
}

fn send(
    format: &FrameFormat,
    bits: &[u8],
    esn0_db: f64,
    faults: &Faults,
    seed: u64,
) -> Vec<Complex32> {
    let mut samples = format.modulate(bits).unwrap();
    Distortion::new(faults, 1.0).apply_to_whole(&mut samples);
    let impairments =
        Impairments { esn0_db, phase_noise: 0.005, carrier_offset: 1e-3, ..Default::default() };
    SimulatedChannel::new(impairments, seed).apply(&mut samples);
    Interference::new(faults, 1.0, 0, seed).apply(&mut samples);
    samples
}

/// What was found in a frame that must decode to `bits`.
fn link_of(
    receiver: &mut Receiver,
    format: &FrameFormat,
    bits: &[u8],
    samples: &[Complex32],
) -> LinkEstimate {
    let reception = receiver.receive(format, &Options::default(), samples).unwrap();
    assert_eq!(reception.outcome, Outcome::Decoded, "{:?}", reception.diagnostics);
    let received =
        reception.bits.iter().flat_map(|byte| (0..8).rev().map(move |at| byte >> at & 1));
    assert!(received.eq(bits.iter().copied()));
    reception.diagnostics.link
}

#[test]
fn every_level_corrects_every_fault_of_a_custom_frame() {
    let format = format("16qam", &Pilots::periodic(1, 1, 19, 0));
    let faults = Faults {
        amplifier: Some(Amplifier::Tube(5.0)),
        echoes: vec![[-10.0, 4.0, 100.0]],
        spurs: vec![[0.0, -0.31]],
        bursts: Some([15.0, 100.0, 3000.0]),
        iq_imbalance: Some([2.0, 8.0]),
        ..Faults::default()
    };
    let bits = random_bits(&format, 1);
    let samples = send(&format, &bits, 13.0, &faults, 1);
    for (name, simd) in crate::simd::levels() {
        let link = link_of(&mut Receiver::at_level(simd), &format, &bits, &samples);
        assert!(link.response.is_some() && link.iq_imbalance.is_some(), "{name}: {link:?}");
        assert!(link.rings.len() == 3 && link.erased_share > 0.02, "{name}: {link:?}");
        assert!((link.spurs[0].frequency + 0.31).abs() < 1e-4, "{name}: {link:?}");
    }
}

#[test]
fn periodic_pilots_and_bpsk_are_no_faults() {
    let mut receiver = Receiver::new();
    for (modulation, esn0_db) in [("bpsk", 3.0), ("qpsk", 5.0), ("16apsk", 25.0), ("64qam", 18.0)] {
        for (seed, pilots) in
            (0..).zip([Pilots::periodic(1, 1, 3, 0), Pilots::periodic(90, 36, 500, 90)])
        {
            let format = format(modulation, &pilots);
            let bits = random_bits(&format, seed);
            let samples = send(&format, &bits, esn0_db, &Faults::default(), seed);
            assert_eq!(
                link_of(&mut receiver, &format, &bits, &samples),
                LinkEstimate::default(),
                "{modulation}"
            );
        }
    }
}

#[test]
fn data_that_is_not_random_still_decodes() {
    let mut receiver = Receiver::new();
    for (modulation, esn0_db) in [("qpsk", 5.0), ("qpsk", 80.0), ("8psk", 9.0), ("16qam", 14.0)] {
        let format = format(modulation, &Pilots::periodic(1, 1, 19, 0));
        for pattern in [&[0][..], &[1], &[1, 0, 0, 1, 1, 0, 1]] {
            let bits: Vec<u8> =
                pattern.iter().copied().cycle().take(format.information_bits()).collect();
            link_of(
                &mut receiver,
                &format,
                &bits,
                &send(&format, &bits, esn0_db, &Faults::default(), 2),
            );
        }
    }
}

#[test]
fn wild_faults_never_give_a_wrong_frame_or_a_number_that_is_not_finite() {
    let (mut receiver, mut rng) = (Receiver::new(), Xoshiro256PlusPlus::seed_from_u64(3));
    let options = Options { effort: Effort::Turbo, ..Options::default() };
    for seed in 0..16 {
        let format = format(["qpsk", "16qam"][seed as usize % 2], &Pilots::periodic(8, 1, 40, 0));
        let mut within = |most: f64| rng.random_range(0.0..most);
        let faults = Faults {
            echoes: vec![[-within(12.0), within(30.0), within(360.0)]; seed as usize / 2 % 2],
            fading: (seed % 3 == 0).then(|| [within(60.0), within(9000.0)]),
            spurs: vec![[within(50.0) - 20.0, within(1.0)]; seed as usize / 4 % 2],
            bursts: (seed % 5 < 2).then(|| [within(60.0), within(2000.0), 2000.0]),
            gain_steps: (seed >= 8).then(|| [within(60.0), 1.0 + within(3000.0)]),
            ..Faults::default()
        };
        let bits = random_bits(&format, seed);
        let samples = send(&format, &bits, within(60.0), &faults, seed);
        let reception = receiver.receive(&format, &options, &samples).unwrap();
        let told = format!("{:?}", reception.diagnostics);
        assert!(!told.contains("NaN") && !told.contains("inf"), "{faults:?}: {told}");
        if reception.outcome == Outcome::Decoded {
            link_of(&mut receiver, &format, &bits, &samples);
        }
    }
}
