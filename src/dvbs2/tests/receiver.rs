//! PLFRAMEs through a channel and the frame receiver.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dvbs2::receiver::{self as plframe, Content, DataFrame, PlFrameError, Request};
use crate::dvbs2::{ApskScaling, FrameSize, HEADER_SYMBOLS, Mode, PlScrambler, Pls, Transmitter};
use crate::receiver::{Effort, FrameError, Options, Outcome, Receiver};
use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::sim::signal::{SignalFormat, SignalSettings, SignalSource};

struct Link {
    rng: Xoshiro256PlusPlus,
    transmitter: Transmitter,
    receiver: Receiver,
    scrambler: PlScrambler,
    options: Options,
}

impl Link {
    /// A receiver for gold code 0.
    fn new(sent_gold_code: u32, scaling: ApskScaling) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(1),
            transmitter: Transmitter::new(PlScrambler::new(sent_gold_code).unwrap(), scaling),
            receiver: Receiver::new(),
            scrambler: PlScrambler::new(0).unwrap(),
            options: Options::default(),
        }
    }

    /// A random BBFRAME, and its PLFRAME with the next header after a channel with phase noise
    /// and a random offset. `esn0_db` is that of the data symbols.
    fn send(&mut self, mode: Mode, esn0_db: f32) -> (Vec<u8>, Vec<Complex32>) {
        let bbframe: Vec<u8> = (0..mode.kbch() / 8).map(|_| self.rng.random()).collect();
        let mut symbols = self.transmitter.frame(mode, &bbframe);
        let data = &symbols[HEADER_SYMBOLS..];
        let power = data.iter().map(Complex32::norm_sqr).sum::<f32>() / data.len() as f32;
        symbols.extend_from_within(..HEADER_SYMBOLS);
        let degrees: f64 = match mode.modcod.bits_per_symbol() {
            // At 0.5°, about one such frame in 500 is lost to a slip that no draw repairs.
            5 if !mode.pilots => 0.3,
            ..=5 => 0.5,
            _ => 0.15,
        };
        let impairments = Impairments {
            esn0_db: (esn0_db - 10.0 * power.log10()).into(),
            phase_noise: degrees.to_radians(),
            carrier_offset: self.rng.random_range(-2e-3..2e-3),
            ..Impairments::default()
        };
        SimulatedChannel::new(impairments, self.rng.random()).apply(&mut symbols);
        (bbframe, symbols)
    }

    fn try_receive(&mut self, symbols: &[Complex32]) -> Result<Content, PlFrameError> {
        let (scrambler, options) = (&self.scrambler, &self.options);
        let request = Request { symbols, pls: None, scrambler, options, stop: &|| false };
        plframe::receive(&mut self.receiver, request)
    }

    fn receive(&mut self, symbols: &[Complex32]) -> DataFrame {
        match self.try_receive(symbols) {
            Ok(Content::Data(frame)) => *frame,
            other => panic!("not a data frame: {other:?}"),
        }
    }
}

fn mode(name: &str) -> Mode {
    name.parse().unwrap()
}

#[test]
fn every_mode_decodes_untold_and_measures_its_snr() {
    for scaling in [ApskScaling::MeanEnergy, ApskScaling::OuterRing] {
        let mut link = Link::new(0, scaling);
        for mode in
            Mode::all().filter(|mode| scaling == ApskScaling::MeanEnergy || mode.modcod.is_apsk())
        {
            let margin_db = if mode.size == FrameSize::Short { 1.8 } else { 1.3 };
            let esn0_db = mode.modcod.ideal_esn0_db() + margin_db;
            let (bbframe, symbols) = link.send(mode, esn0_db);
            let frame = link.receive(&symbols);
            assert!(
                frame.verdict.is_ok() && frame.reception.bits == bbframe,
                "{mode}: {:?}",
                frame.verdict
            );
            assert_eq!((frame.mode, frame.reception.phase.len()), (mode, mode.symbols()));
            let measured_db = frame.reception.diagnostics.channel.esn0_db;
            assert!((measured_db - esn0_db).abs() < 0.3, "{mode}: {measured_db} for {esn0_db} dB");
        }
    }
}

#[test]
fn the_least_effort_finds_the_carrier_of_dense_rings() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    link.options.effort = Effort::Quick;
    for name in ["256apsk-3/4", "256apsk-3/4-nopilots"].repeat(12) {
        let (bbframe, symbols) = link.send(mode(name), 21.0);
        let frame = link.receive(&symbols);
        assert!(frame.verdict.is_ok() && frame.reception.bits == bbframe, "{name}");
    }
}

#[test]
fn the_code_chooses_among_windings_that_the_samples_cannot() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    for number in 0..12 {
        let (bbframe, symbols) = link.send(mode("8psk-3/5-nopilots"), 6.7);
        let frame = link.receive(&symbols);
        assert!(frame.verdict.is_ok() && frame.reception.bits == bbframe, "frame {number}");
    }
}

#[test]
fn a_failed_frame_reports_its_best_attempt() {
    let mode = mode("8psk-3/5-short-nopilots");
    let channel =
        Impairments { esn0_db: 5.4, phase_noise: 0.3f64.to_radians(), ..Default::default() };
    let format = SignalFormat::dvbs2([Some(mode)], 0);
    let settings = SignalSettings { format, rounds: 10, channel, ..Default::default() };
    let signal = SignalSource::new(&settings).unwrap().record().0;
    // Turbo rounds leave this frame about 1,400 unsatisfied checks, and the last attempt 3,400.
    let symbols = &signal[8 * mode.symbols()..][..mode.symbols() + HEADER_SYMBOLS];
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    let [turbo, full] = [Effort::Turbo, Effort::Full].map(|effort| {
        link.options = Options { effort, include_llrs: true, ..Options::default() };
        link.receive(symbols).reception
    });
    let (early, late) = (&turbo.diagnostics, &full.diagnostics);
    assert!(late.turbo_iterations > early.turbo_iterations, "{late:?} after {early:?}");
    assert!(late.unsatisfied_checks <= early.unsatisfied_checks, "{late:?} after {early:?}");
    // On another SIMD level a later attempt may be the better one.
    let is_the_same_attempt = late.unsatisfied_checks == early.unsatisfied_checks;
    let same = [
        full.bits == turbo.bits,
        full.llrs == turbo.llrs,
        full.phase == turbo.phase,
        full.precision == turbo.precision,
    ];
    assert_eq!(same, [is_the_same_attempt; 4]);
}

#[test]
fn bch_clears_the_last_errors_that_the_ldpc_decoder_leaves() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    // Too few iterations leave a few errors, as an error floor does.
    link.options.tuning.decoder_iterations = Some(3);
    link.options.effort = Effort::Quick;
    let mut rescued = 0;
    for step in 0..40 {
        let (bbframe, symbols) = link.send(mode("qpsk-1/2-short"), 2.0 + 0.05 * step as f32);
        let DataFrame { reception, verdict, .. } = link.receive(&symbols);
        assert_eq!(verdict.is_ok(), reception.outcome == Outcome::Decoded);
        assert!(verdict.is_err() || reception.bits == bbframe);
        rescued += u32::from(verdict.is_ok() && reception.diagnostics.unsatisfied_checks > 0);
    }
    assert!(rescued > 0);
}

#[test]
fn a_60_db_signal_decodes() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    let names =
        "qpsk-1/4-short 8psk-9/10-nopilots 16apsk-2/3 32apsk-8/9-short-nopilots 256apsk-2/3-l";
    for name in names.split(' ') {
        let (bbframe, symbols) = link.send(mode(name), 60.0);
        let frame = link.receive(&symbols);
        assert!(frame.verdict.is_ok() && frame.reception.bits == bbframe, "{name}");
    }
}

#[test]
fn ten_thousand_frames_of_noise_under_valid_headers_do_not_decode() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    let mut noise = vec![Complex32::ZERO; 1 << 20];
    SimulatedChannel::new(Impairments { esn0_db: 0.0, ..Impairments::default() }, 1)
        .apply(&mut noise);
    for mode in Mode::all().cycle().take(10_000) {
        let start = link.rng.random_range(0..noise.len() - mode.symbols());
        let mut symbols = noise[start..][..mode.symbols()].to_vec();
        symbols[..HEADER_SYMBOLS].copy_from_slice(&Pls::from(mode).symbols());
        let frame = link.receive(&symbols);
        assert!(frame.verdict.is_err() && frame.reception.outcome != Outcome::Decoded, "{mode}");
    }
}

#[test]
fn bad_symbols_spoil_only_their_own_frame() {
    let mut link = Link::new(0, ApskScaling::MeanEnergy);
    let mode = mode("qpsk-1/2-short");
    let (bbframe, mut symbols) = link.send(mode, 4.0);
    let wrong_length = PlFrameError::WrongLength { expected: mode.symbols(), got: 1000 };
    assert_eq!(link.try_receive(&symbols[..1000]).unwrap_err(), wrong_length);
    assert_eq!(link.try_receive(&symbols[..10]).unwrap_err(), PlFrameError::TooShort(10));
    assert_eq!(link.try_receive(&symbols[500..]).unwrap_err(), PlFrameError::NoHeader);

    symbols[mode.symbols() + 3].im = f32::NAN;
    assert_eq!(link.receive(&symbols).reception.bits, bbframe);
    symbols[200].im = f32::INFINITY;
    assert_eq!(
        link.try_receive(&symbols).unwrap_err(),
        FrameError::NotFinite { index: 200 }.into()
    );

    symbols[HEADER_SYMBOLS..].fill(Complex32::ZERO);
    assert_eq!(link.receive(&symbols).reception.outcome, Outcome::NoSignal);
}
