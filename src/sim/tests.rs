use std::num::NonZeroUsize;

use super::channel::Impairments;
use super::faults::Faults;
use super::*;
use crate::ldpc::Code;
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::receiver::{Detector, FrameFormat, Options, Payload, Tuning};

const EP_MOD: Contender = Contender::Real(Detector::EpModified);

/// The code of `distributed` on any frame.
fn link(modulation: &str, pilots: &Pilots, degrees: f64) -> SimulatedLink {
    let constellation = Constellation::named(modulation).unwrap();
    let payload = Payload::Coded(Code::builtin(Scenario::DISTRIBUTED.code).unwrap());
    let format = FrameFormat::new(constellation, pilots, payload, Interleaver::None).unwrap();
    SimulatedLink {
        name: modulation.to_owned(),
        frames: LinkFormat::Custom(Box::new(format)),
        impairments: Impairments { phase_noise: degrees.to_radians(), ..Impairments::default() },
        estimate: false,
    }
}

fn distributed() -> SimulatedLink {
    link("qpsk", &Scenario::DISTRIBUTED.pilots(), Scenario::DISTRIBUTED.phase_noise)
}

fn run(experiment: &Experiment, ebn0_db: f64, stop: &FrameBudget, threads: usize) -> ErrorCounts {
    let esn0_db = ebn0_db + experiment.link.rate_db();
    let mut runner = Runner::new(crate::simd::level(), NonZeroUsize::new(threads).unwrap());
    runner.run(experiment, esn0_db, stop, &mut |_| {}).unwrap()
}

fn frame_errors(
    link: &SimulatedLink,
    contender: Contender,
    tuning: Tuning,
    ebn0_db: f64,
    frames: u64,
) -> u64 {
    let options = Options { tuning, ..Options::default() };
    let experiment = Experiment { link, faults: Faults::default(), contender, options, seed: 1 };
    let counts = run(&experiment, ebn0_db, &FrameBudget { frames: 0..frames, errors: u64::MAX }, 2);
    assert_eq!((counts.frames, counts.bits), (frames, 2000 * frames));
    assert_eq!(counts.undetected_errors, 0);
    counts.frame_errors
}

#[test]
fn pilots_are_charged_to_the_information_bits() {
    assert!((distributed().rate_db() - 10.0 * (2000.0f64 / 2106.0).log10()).abs() < 1e-12);
}

#[test]
fn every_detector_has_its_waterfall_where_it_should() {
    let link = distributed();
    for contender in Contender::all() {
        // Where a floating-point model with a flooding sum-product decoder loses 1% of the frames.
        let (ebn0_db, frames) = match contender {
            Contender::KnownPhase => (1.77, 100),
            Contender::AllPilots => (2.15, 100),
            Contender::Real(Detector::Auto) => (2.23, 100),
            Contender::Real(Detector::Grid) => (3.27, 100),
            Contender::Real(Detector::DpBcjr) => (3.27, 6),
            Contender::Real(Detector::Tp) => (3.65, 100),
            Contender::Real(Detector::Ep) => (4.93, 100),
            Contender::Real(Detector::EpDamped) => (4.15, 100),
            Contender::Real(Detector::EpModified) => (3.37, 100),
        };
        let errors =
            |ebn0_db, frames| frame_errors(&link, contender, Tuning::default(), ebn0_db, frames);
        let (at, under) = (errors(ebn0_db, frames), errors(ebn0_db - 1.2, frames / 3));
        assert!(at <= frames / 15, "{contender}: {at} of {frames} frames failed");
        assert!(under > frames / 12, "{contender}: only {under} failed 1.2 dB lower");
    }
}

#[test]
fn every_detector_gains_from_joint_decoding() {
    let link = distributed();
    for &detector in Detector::ALL {
        let bins = (detector == Detector::DpBcjr).then_some(32);
        let [separate, joint] = [(1, 200), (40, 5)].map(|(rounds, iterations)| {
            let tuning = Tuning {
                turbo_iterations: Some(rounds),
                decoder_iterations: Some(iterations),
                bins,
                ..Tuning::default()
            };
            frame_errors(&link, Contender::Real(detector), tuning, 2.5, 16)
        });
        assert!(joint + 2 < separate, "{detector}: {joint} failures against {separate}");
    }
}

#[test]
fn modified_ep_decodes_every_modulation_at_high_snr() {
    for modulation in Constellation::NAMES {
        for pilots in [Scenario::DISTRIBUTED.pilots(), Scenario::DVBS2_QPSK.pilots()] {
            let link = link(modulation, &pilots, 1.0);
            for (ebn0_db, rounds) in [(12.0, 1), (20.0, 1), (20.0, 5), (35.0, 1), (60.0, 1)] {
                let tuning = Tuning { turbo_iterations: Some(rounds), ..Tuning::default() };
                let errors = frame_errors(&link, EP_MOD, tuning, ebn0_db, 4);
                assert_eq!(errors, 0, "{modulation}, {ebn0_db} dB, {rounds} rounds, {pilots:?}");
            }
        }
    }
}

#[test]
fn frames_without_pilots_start_where_the_receiver_assumes() {
    let link = link("qpsk", &Pilots::None, 0.5);
    for contender in Contender::all().filter(|c| !matches!(c.name(), "tp" | "dp-bcjr")) {
        assert_eq!(frame_errors(&link, contender, Tuning::default(), 8.0, 12), 0, "{contender}");
    }
}

#[test]
fn counts_follow_from_the_seed_and_not_from_the_threads() {
    let link = distributed();
    let experiment = |seed| Experiment {
        link: &link,
        faults: Faults::default(),
        contender: EP_MOD,
        options: Options::default(),
        seed,
    };
    let by_frames = FrameBudget { frames: 0..30, errors: u64::MAX };
    let by_errors = FrameBudget { frames: 0..1000, errors: 7 };
    for stop in [&by_frames, &by_errors] {
        let alone = run(&experiment(1), 2.6, stop, 1);
        assert!(alone.frames == stop.frames.end || alone.frame_errors == stop.errors);
        for threads in [2, 7] {
            assert_eq!(run(&experiment(1), 2.6, stop, threads), alone, "{threads} threads");
        }
        assert_ne!(run(&experiment(2), 2.6, stop, 1), alone);
    }
}
