//! Whole frames through the receiver.

use std::cell::Cell;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::ldpc::Code;
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::sim::channel::{Impairments, SimulatedChannel};

fn format(modulation: &str, pilots: Pilots, code: &str) -> FrameFormat {
    let payload = Payload::Coded(Code::builtin(code).unwrap());
    FrameFormat::new(Constellation::named(modulation).unwrap(), &pilots, payload, Interleaver::None)
        .unwrap()
}

fn small_format() -> FrameFormat {
    format("qpsk", Pilots::periodic(1, 1, 19, 0), "regular-4000")
}

fn channel(esn0_db: f64, degrees: f64, carrier_offset: f64) -> Impairments {
    Impairments { esn0_db, phase_noise: degrees.to_radians(), carrier_offset, ..Default::default() }
}

/// Random information, packed, and the samples that carry it.
fn transmit(format: &FrameFormat, channel: Impairments, seed: u64) -> (Vec<u8>, Vec<Complex32>) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let bits: Vec<u8> = (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect();
    let mut samples = format.modulate(&bits).unwrap();
    SimulatedChannel::new(channel, rng.random()).apply(&mut samples);
    let pack = |byte: &[u8]| byte.iter().zip((0..8).rev()).map(|(bit, place)| bit << place).sum();
    (bits.chunks(8).map(pack).collect(), samples)
}

/// How many of `frames` decode, none of them wrongly, and the slips repaired on the way.
fn count_decoded(
    format: &FrameFormat,
    options: &Options,
    channel: Impairments,
    frames: u64,
) -> (usize, u32) {
    let mut receiver = Receiver::new();
    let decoded = (0..frames).filter_map(|seed| {
        let (bits, samples) = transmit(format, channel, seed);
        let reception = receiver.receive(format, options, &samples).unwrap();
        assert!(reception.outcome != Outcome::Decoded || reception.bits == bits);
        (reception.outcome == Outcome::Decoded).then_some(reception.diagnostics.slips_repaired)
    });
    decoded.fold((0, 0), |(frames, slips), repaired| (frames + 1, slips + repaired))
}

#[test]
fn every_modulation_decodes_untold_at_any_level_of_signal_and_simd() {
    for (name, simd) in crate::simd::levels() {
        let mut receiver = Receiver::at_level(simd);
        let esn0_dbs = [1.0, 4.0, 8.0, 10.0, 15.0, 10.0, 13.0];
        for ((modulation, esn0_db), gain) in
            Constellation::NAMES.iter().zip(esn0_dbs).zip([1e-25, 1.0, 1e25].into_iter().cycle())
        {
            let format = format(modulation, Pilots::periodic(20, 4, 100, 20), "regular-4000");
            let (bits, mut samples) = transmit(&format, channel(esn0_db, 1.0, -1.5e-3), 1);
            samples.iter_mut().for_each(|sample| *sample *= gain);
            let reception = receiver.receive(&format, &Options::default(), &samples).unwrap();
            assert_eq!(
                (reception.outcome, &reception.bits),
                (Outcome::Decoded, &bits),
                "{name}, {modulation}"
            );
            let measured = reception.diagnostics.channel;
            assert!(
                (measured.gain / gain - 1.0).abs() < 0.05,
                "{name}, {modulation}: {measured:?}"
            );
            assert!(
                (measured.carrier_offset + 1.5e-3).abs() < 4e-4,
                "{name}, {modulation}: {measured:?}"
            );
        }
    }
}

#[test]
fn a_result_does_not_depend_on_earlier_frames() {
    let formats =
        [small_format(), format("16apsk", Pilots::periodic(90, 0, 0, 90), "dvbs2-1/2-short")];
    let mut used = Receiver::new();
    for (seed, &detector) in (0..).zip(Detector::ALL.iter().filter(|&&d| d != Detector::DpBcjr)) {
        // One frame of each pair decodes, and the other takes every step in vain.
        for (format, esn0_db) in formats.iter().zip([6.0, 5.0]) {
            let options = Options { detector, include_llrs: true, ..Options::default() };
            let (_, samples) = transmit(format, channel(esn0_db, 2.0, 1e-3), seed);
            let fresh = Receiver::new().receive(format, &options, &samples).unwrap();
            assert!(used.receive(format, &options, &samples).unwrap() == fresh, "{detector}");
        }
    }
}

#[test]
fn turbo_rounds_decode_what_one_detection_cannot() {
    let decoded = |effort| {
        count_decoded(
            &small_format(),
            &Options { effort, ..Options::default() },
            channel(2.3, 6.0, 0.0),
            20,
        )
        .0
    };
    let (quick, turbo) = (decoded(Effort::Quick), decoded(Effort::Turbo));
    assert!(quick <= 12 && turbo >= 18, "{quick} and {turbo} of 20");
}

#[test]
fn slip_repair_decodes_what_turbo_rounds_cannot() {
    let mut format = format("qpsk", Pilots::periodic(90, 0, 0, 90), "dvbs2-1/2");
    // Any interleaver keeps the code's layers from giving the slips away sooner.
    format.interleaver = Interleaver::Permutation((0..64_800).collect());
    let decoded = |effort| {
        count_decoded(
            &format,
            &Options { effort, ..Options::default() },
            channel(1.3, 1.3, 0.0),
            12,
        )
    };
    let ((turbo, _), (full, slips)) = (decoded(Effort::Turbo), decoded(Effort::Full));
    assert!(
        full >= 10 && full >= turbo + 3 && slips >= 3,
        "{turbo} and {full} of 12, {slips} slips"
    );
}

#[test]
fn a_frame_that_cannot_decode_is_given_up_early_with_its_fields() {
    let pilots = Pilots::periodic(90, 36, 1440, 90);
    // Beyond capacity with its phase in doubt; and short of the threshold, with a steady phase.
    // The second's iterations have a mean of 45 and a deviation of 20; with a fixed stall limit,
    // 180.
    let cases = [("8psk", 6.3, 1.0, 40), ("qpsk", 3.45, 0.0, 90)];
    const FRAMES: u32 = 8;
    for (modulation, esn0_db, degrees, most_mean_iterations) in cases {
        let format = format(modulation, pilots.clone(), "dvbs2-3/4");
        let mut iterations = 0;
        for seed in 1..=FRAMES {
            let (bits, samples) = transmit(&format, channel(esn0_db, degrees, 1e-3), seed.into());
            let Reception { outcome, bits: guess, phase, diagnostics, .. } =
                Receiver::new().receive(&format, &Options::default(), &samples).unwrap();
            assert_eq!(outcome, Outcome::NotConverged);
            assert_eq!((guess.len(), phase.len()), (bits.len(), samples.len()));
            assert!(diagnostics.turbo_iterations > 0 && diagnostics.unsatisfied_checks > 1000);
            assert!(
                (f64::from(diagnostics.channel.esn0_db) - esn0_db).abs() < 0.5,
                "{diagnostics:?}"
            );
            assert!((diagnostics.channel.carrier_offset - 1e-3).abs() < 2e-4, "{diagnostics:?}");
            iterations += diagnostics.decoder_iterations;
        }
        assert!(iterations <= FRAMES * most_mean_iterations, "{modulation}: {iterations}");
    }
}

#[test]
fn an_ordinary_frame_frees_the_scratch_of_a_huge_one() {
    let (qpsk, payload) =
        (Constellation::named("qpsk").unwrap(), Payload::Uncoded { symbols: 40_000 });
    let huge = FrameFormat::new(qpsk, &Pilots::None, payload, Interleaver::None).unwrap();
    let mut receiver = Receiver::new();
    let mut capacity_after = |format: &FrameFormat| {
        let (_, samples) = transmit(format, channel(8.0, 0.0, 0.0), 1);
        receiver.receive(format, &Options::default(), &samples).unwrap();
        receiver.best.track.phase.capacity()
    };
    assert!(capacity_after(&huge) >= 40_000);
    assert!(capacity_after(&small_format()) < 10_000);
}

#[test]
fn noise_and_silence_are_given_up_at_once() {
    let format = format("qpsk", Pilots::periodic(90, 36, 1440, 90), "dvbs2-1/2-short");
    let silence = vec![Complex32::ZERO; format.symbols()];
    for samples in [transmit(&format, channel(-60.0, 0.0, 0.0), 1).1, silence] {
        let reception = Receiver::new().receive(&format, &Options::default(), &samples).unwrap();
        assert_eq!(
            (reception.outcome, reception.diagnostics.decoder_iterations),
            (Outcome::NoSignal, 0)
        );
        assert_eq!(reception.precision, vec![0.0; format.symbols()]);
    }
}

#[test]
fn bad_frames_are_refused_with_the_cause() {
    let format = small_format();
    let (_, mut samples) = transmit(&format, channel(1.0, 6.0, 0.0), 1);
    let refusal = |options: &Options, samples: &[Complex32]| {
        Receiver::new().receive(&format, options, samples).unwrap_err()
    };
    let mut options = Options::default();
    assert_eq!(
        refusal(&options, &samples[1..]),
        FrameError::WrongLength { expected: 2106, got: 2105 }
    );

    let asked = Cell::new(0);
    let third_time = || asked.replace(asked.get() + 1) == 2;
    assert_eq!(
        Receiver::new().receive_until(&format, &options, &samples, &third_time),
        Err(FrameError::Stopped)
    );

    samples[77].re = f32::NAN;
    assert_eq!(refusal(&options, &samples), FrameError::NotFinite { index: 77 });
    options.tuning.damping = Some(f32::NAN);
    assert!(refusal(&options, &samples).to_string().starts_with("damping"));
}

#[test]
fn wrong_channel_values_are_used_but_reported() {
    let format = format("qpsk", Pilots::periodic(90, 36, 1440, 90), "dvbs2-1/2-short");
    let (_, samples) = transmit(&format, channel(4.0, 1.0, 1.5e-3), 1);
    let right = Channel {
        gain: Some(1.0),
        esn0_db: Some(4.0),
        phase_noise: Some(0.0175),
        carrier_offset: Some(1.5e-3),
    };
    let cases = [
        (right, Outcome::Decoded, None),
        (Channel { gain: Some(0.6), ..right }, Outcome::Decoded, Some(Parameter::Gain)),
        (Channel { esn0_db: Some(8.0), ..right }, Outcome::Decoded, Some(Parameter::Esn0)),
        (
            Channel { phase_noise: Some(0.0), ..right },
            Outcome::Decoded,
            Some(Parameter::PhaseNoise),
        ),
        (
            Channel { carrier_offset: Some(-2e-3), ..right },
            Outcome::NotConverged,
            Some(Parameter::CarrierOffset),
        ),
    ];
    for (channel, outcome, wrong) in cases {
        let reception = Receiver::new()
            .receive(&format, &Options { channel, ..Options::default() }, &samples)
            .unwrap();
        let reported: Vec<_> =
            reception.diagnostics.contradictions.iter().map(|c| c.parameter).collect();
        assert_eq!((reception.outcome, reported), (outcome, Vec::from_iter(wrong)));
    }
}

#[test]
fn a_contradiction_prints_numbers_that_show_its_difference() {
    let text =
        |parameter, given, measured| Contradiction { parameter, given, measured }.to_string();
    assert_eq!(
        text(Parameter::CarrierOffset, 0.42, 0.4203),
        "the carrier offset was given as 4.200e-1 cycles a symbol, but the signal shows 4.203e-1 cycles a symbol"
    );
    assert_eq!(
        text(Parameter::Esn0, 8.0, 4.03),
        "Es/N0 was given as 8.0 dB, but the signal shows 4.0 dB"
    );
    let number_after = |text: &str, words: &str| -> f64 {
        text.split_once(words).unwrap().1.split([' ', ',', '°']).next().unwrap().parse().unwrap()
    };
    for parameter in
        [Parameter::Gain, Parameter::Esn0, Parameter::PhaseNoise, Parameter::CarrierOffset]
    {
        for given in [1e-3f32, 0.42, 0.4249, 19.0] {
            for measured in [given.next_up(), 1.001 * given, 3.0 * given] {
                let text = text(parameter, given, measured);
                assert!(number_after(&text, "given as ") < number_after(&text, "shows "), "{text}");
            }
            assert!(text(parameter, given, given).ends_with("does not bear out"));
        }
    }
}

/// An outer code that puts `bits` in place of whatever it is shown, or refuses if it has none.
struct Oracle {
    bits: Option<Vec<u8>>,
    asked: Cell<u32>,
}

impl OuterCode for Oracle {
    fn most_unsatisfied(&self) -> u32 {
        u32::MAX
    }

    fn correct(&self, information: &mut [u8]) -> bool {
        self.asked.set(self.asked.get() + 1);
        self.bits.as_ref().map(|bits| information.copy_from_slice(bits)).is_some()
    }
}

/// The reception with such an outer code, and how often that was asked.
fn receive_with_oracle(samples: &[Complex32], bits: Option<Vec<u8>>) -> (Reception, u32) {
    let (format, options) = (small_format(), Options::default());
    let oracle = Oracle { bits, asked: Cell::new(0) };
    let input =
        FrameInput { outer_code: Some(&oracle), ..FrameInput::new(&format, &options, samples) };
    (Receiver::new().receive_input(input).unwrap(), oracle.asked.get())
}

#[test]
fn an_outer_code_is_asked_once_about_a_converging_frame_and_has_the_last_word() {
    let mut most_iterations = 0;
    for seed in 0..6 {
        let (bits, samples) = transmit(&small_format(), channel(1.8, 0.3, 0.0), seed);
        let (accepted, asked) = receive_with_oracle(&samples, Some(bits));
        assert_eq!((accepted.outcome, asked), (Outcome::Decoded, 1), "seed {seed}");
        let (refused, asked) = receive_with_oracle(&samples, None);
        assert_eq!((refused.outcome, asked), (Outcome::NotConverged, 1), "seed {seed}");
        most_iterations = accepted.diagnostics.decoder_iterations.max(most_iterations);
    }
    assert!(most_iterations > 5, "some frame must take more than one burst");
}

#[test]
fn an_outer_code_ends_a_stalled_frame_early_unless_it_miscorrects() {
    let format = small_format();
    let mut early = 0;
    // Few frames stall, and which do depends on how the SIMD level rounds.
    for seed in 0..200 {
        let (mut bits, samples) = transmit(&format, channel(2.3, 6.0, 0.0), seed);
        let alone = Receiver::new().receive(&format, &Options::default(), &samples).unwrap();
        let (helped, _) = receive_with_oracle(&samples, Some(bits.clone()));
        if helped.outcome == Outcome::Decoded && helped.diagnostics.unsatisfied_checks > 0 {
            early += 1;
            assert_eq!(helped.bits, bits);
            assert!(helped.diagnostics.decoder_iterations < alone.diagnostics.decoder_iterations);
            assert!((helped.diagnostics.channel.esn0_db - 2.3).abs() < 0.5);

            bits[100] ^= 0xFF;
            let (misled, _) = receive_with_oracle(&samples, Some(bits));
            assert_eq!(misled.diagnostics, alone.diagnostics, "seed {seed}");
        }
        if early == 2 {
            break;
        }
    }
    assert_eq!(early, 2, "too few frames stalled");
}

#[test]
fn uncoded_frames_give_bits_but_never_count_as_decoded() {
    let (constellation, pilots) =
        (Constellation::named("8psk").unwrap(), Pilots::periodic(8, 1, 30, 0));
    let format = FrameFormat::new(
        constellation,
        &pilots,
        Payload::Uncoded { symbols: 333 },
        Interleaver::Columns,
    )
    .unwrap();
    let (bits, samples) = transmit(&format, channel(22.0, 2.0, 1e-3), 1);
    let reception = Receiver::new().receive(&format, &Options::default(), &samples).unwrap();
    assert_eq!((reception.outcome, reception.bits), (Outcome::Uncoded, bits));
}

/// Odd formats, absurd channel values and hostile samples.
#[test]
fn every_number_in_a_result_is_finite() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut receiver = Receiver::new();
    let tiny_code = std::sync::Arc::new(
        Code::parse(b"4 2\n2 3\n1 2 1 1\n2 3\n1\n1 2\n2\n2\n1 2\n2 3 4\n").unwrap(),
    );
    fn pick<T: Clone>(rng: &mut Xoshiro256PlusPlus, options: &[T]) -> T {
        options[rng.random_range(0..options.len())].clone()
    }
    for case in 0..600 {
        let on_off = Constellation::new(&[Complex32::ZERO, Complex32::ONE]).unwrap();
        let named = Constellation::named(pick(&mut rng, Constellation::NAMES)).unwrap();
        let constellation = if case % 9 == 0 { on_off } else { named };
        let pilots = pick(
            &mut rng,
            &[Pilots::None, Pilots::periodic(1, 1, 1, 1), Pilots::periodic(30, 3, 11, 0)],
        );
        let payload = match case % 50 {
            0 => Payload::Coded(Code::builtin("regular-4000").unwrap()),
            1..20 => Payload::Coded(tiny_code.clone()),
            _ => Payload::Uncoded { symbols: rng.random_range(1..200) },
        };
        let format = FrameFormat::new(constellation, &pilots, payload, Interleaver::None).unwrap();
        let esn0_db = pick(&mut rng, &[-40.0, 5.0, 60.0, f64::INFINITY]);
        let (_, mut samples) =
            transmit(&format, channel(esn0_db, pick(&mut rng, &[0.0, 20.0]), 0.0), case);
        let (amplitude, spoilt) =
            (pick(&mut rng, &[1e-38, 1e-12, 1.0, 1e30]), rng.random_range(0..samples.len()));
        samples.iter_mut().for_each(|sample| *sample *= amplitude);
        samples[..spoilt].iter_mut().step_by(pick(&mut rng, &[1, 1000])).for_each(|sample| {
            *sample = pick(&mut rng, &[Complex32::ZERO, Complex32::new(3e38, -3e38)])
        });
        let channel = Channel {
            gain: pick(&mut rng, &[None, None, Some(1e-30), Some(1e30)]),
            esn0_db: pick(&mut rng, &[None, None, Some(-30.0), Some(200.0)]),
            phase_noise: pick(&mut rng, &[None, None, Some(0.0), Some(0.78)]),
            carrier_offset: pick(&mut rng, &[None, None, Some(0.5)]),
        };
        let detector = if case % 2 == 0 { Detector::Auto } else { pick(&mut rng, Detector::ALL) };
        let tuning = Tuning {
            bins: pick(&mut rng, &[None, Some(8), Some(72)]),
            turbo_iterations: Some(3),
            ..Tuning::default()
        };
        let options =
            Options { channel, detector, tuning, include_llrs: true, ..Options::default() };
        let Reception { llrs, phase, precision, diagnostics, .. } =
            receiver.receive(&format, &options, &samples).unwrap();
        let ChannelEstimate { gain, esn0_db, phase_noise, carrier_offset } = diagnostics.channel;
        let summary = vec![gain, esn0_db, phase_noise, carrier_offset, diagnostics.mean_precision];
        assert_eq!((phase.len(), precision.len()), (samples.len(), samples.len()));
        for (name, values) in
            [("llrs", llrs), ("phase", phase), ("precision", precision), ("summary", summary)]
        {
            assert!(
                values.iter().all(|value| value.is_finite()),
                "case {case}: {name} with {options:?}, {diagnostics:?}"
            );
        }
    }
}
