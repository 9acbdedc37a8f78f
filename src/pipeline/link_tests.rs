//! The stages together, on links with faults.

use num_complex::Complex32;

use super::*;
use crate::receiver::{Correction, Detector, Effort, LinkEstimate, Options, Receiver};
use crate::sim::channel::Impairments;
use crate::sim::faults::{Amplifier, Faults};
use crate::sim::signal::{SentFrame, SignalFormat, SignalSettings, SignalSource};

const FRAMES: usize = 4;

struct FaultyLink {
    samples: Vec<Complex32>,
    phase: Vec<f32>,
    sent: Vec<SentFrame>,
    samples_per_symbol: f64,
}

impl FaultyLink {
    fn new(mode: &str, esn0_db: f64, samples_per_symbol: f64, faults: Faults) -> Self {
        let phase_noise = 0.3f64.to_radians();
        let channel = Impairments {
            esn0_db,
            phase_noise,
            carrier_offset: 0.04,
            samples_per_symbol,
            drift: 0.0,
        };
        let format = SignalFormat::dvbs2([Some(mode.parse().unwrap())], 0);
        let settings =
            SignalSettings { format, rounds: FRAMES as u64, channel, faults, ..Default::default() };
        let (samples, sent) = SignalSource::new(&settings).unwrap().record();
        let phase =
            SignalSource::new(&settings).unwrap().flat_map(|stretch| stretch.phase).collect();
        Self { samples, phase, sent, samples_per_symbol }
    }

    fn decode(&self, receiver: Options, chunk: usize) -> Vec<FrameReport> {
        let samples_per_symbol = Some(self.samples_per_symbol);
        let pipeline =
            Pipeline::new(Settings { samples_per_symbol, receiver, ..Settings::default() })
                .unwrap();
        let (mut acquirer, mut receiver, mut events) =
            (pipeline.acquirer(), Receiver::new(), Vec::new());
        self.samples.chunks(chunk).for_each(|samples| acquirer.push(samples, &mut events));
        acquirer.finish(&mut events);
        let frames = events.into_iter().filter_map(|event| event.into_frame::<()>().ok());
        frames.map(|frame| pipeline.decode(&mut receiver, &frame)).collect()
    }

    /// Checks that every frame decodes, and none without `correction`. Returns the last one's link.
    fn needs(&self, correction: Correction) -> LinkEstimate {
        let disabled_corrections = vec![correction];
        let without = Options { disabled_corrections, effort: Effort::Quick, ..Options::default() };
        let reports = self.decode(without, usize::MAX);
        assert!(reports.iter().all(|report| report.outcome.failed()), "{correction:?}");
        self.decoded().pop().unwrap().diagnostics.unwrap().link
    }

    fn decoded(&self) -> Vec<FrameReport> {
        let reports = self.decode(Options::default(), usize::MAX);
        assert_eq!(reports.len(), FRAMES);
        for (report, sent) in reports.iter().zip(&self.sent) {
            assert_eq!(report.outcome, Outcome::Decoded, "{:?}", report.diagnostics);
            assert!(report.bits == sent.bits);
        }
        reports
    }
}

#[track_caller]
fn assert_near(found: f32, expected: f32, margin: f32) {
    assert!((found - expected).abs() < margin, "{found} for {expected}");
}

#[test]
fn an_echo_is_equalised_and_placed() {
    for (mode, rate, delay) in
        [("8psk-3/4-short", 2.0, 7.0), ("8psk-3/4-short-nopilots", 1.0, 16.0)]
    {
        let faults = Faults { echoes: vec![[-6.0, delay, 200.0]], ..Faults::default() };
        let link = FaultyLink::new(mode, 10.6, rate, faults).needs(Correction::Equaliser);
        let echo = link.response.unwrap().echo.unwrap();
        assert_near(echo.delay, delay as f32, 0.2);
        assert_near(echo.level_db, -6.0, 0.6);
    }
}

#[test]
fn tilt_and_group_delay_are_equalised_and_measured() {
    let faults = Faults { tilt: 4.0, group_delay: 1.0, ..Faults::default() };
    let link = FaultyLink::new("32apsk-4/5", 14.5, 2.0, faults).needs(Correction::Equaliser);
    let response = link.response.unwrap();
    assert_near(response.tilt_db, 4.0, 0.6);
    // A quarter of the symbol rate out, the parabola has a quarter of its height.
    assert_near(response.group_delay[48] - response.group_delay[32], 0.25, 0.12);
    assert_eq!(response.echo, None);
}

#[test]
fn spurs_are_removed_and_named() {
    for rate in [1.0, 2.0] {
        let spurs = vec![[10.0, 0.2], [-3.0, -0.11], [-9.0, 0.07]];
        let faults = Faults { spurs: spurs.clone(), ..Faults::default() };
        let link = FaultyLink::new("qpsk-3/4-short", 5.0, rate, faults).needs(Correction::Spurs);
        assert_eq!(link.spurs.len(), 3, "{link:?}");
        for (found, [level_db, frequency]) in link.spurs.iter().zip(spurs) {
            assert_near(found.frequency, frequency as f32, 1e-4);
            assert_near(found.level_db, level_db as f32, 1.0);
        }
    }
}

#[test]
fn an_imbalance_is_corrected_and_measured() {
    let faults = Faults { iq_imbalance: Some([3.0, -15.0]), ..Faults::default() };
    let link = FaultyLink::new("32apsk-4/5", 15.0, 2.0, faults).needs(Correction::IqImbalance);
    let found = link.iq_imbalance.unwrap();
    assert_near(found.gain_db, 3.0, 0.2);
    assert_near(found.skew.to_degrees(), -15.0, 1.5);
}

#[test]
fn compression_is_learnt_ring_by_ring() {
    let faults = Faults { amplifier: Some(Amplifier::Tube(6.0)), ..Faults::default() };
    let link = FaultyLink::new("32apsk-4/5", 14.3, 1.0, faults).needs(Correction::Compression);
    let drive = |radius: f32| radius * radius * 10f32.powf(-0.6);
    let [inner, _, outer] = link.rings[..] else { panic!("{link:?}") };
    let [low, high] = [inner, outer].map(|ring| drive(ring.radius));
    assert_near(outer.gain_db - inner.gain_db, 20.0 * ((1.0 + low) / (1.0 + high)).log10(), 0.5);
    let turn = 60.0 * (high / (1.0 + high) - low / (1.0 + low));
    assert_near((outer.rotation - inner.rotation).to_degrees(), turn, 2.5);
}

#[test]
fn bursts_are_erased_even_over_a_quarter_of_a_frame() {
    for (bursts, esn0_db) in [([15.0, 100.0, 2000.0], 1.8), ([15.0, 2100.0, 8370.0], 10.0)] {
        let faults = Faults { bursts: Some(bursts), ..Faults::default() };
        let link =
            FaultyLink::new("qpsk-1/2-short", esn0_db, 2.0, faults).needs(Correction::Levels);
        assert_near(link.erased_share, (bursts[1] / bursts[2]) as f32, 0.015);
    }
}

#[test]
fn gain_steps_and_fades_are_followed() {
    let steps = Faults { gain_steps: Some([6.0, 2500.0]), ..Faults::default() };
    let fades = Faults { fading: Some([6.0, 4000.0]), ..Faults::default() };
    for (faults, esn0_db) in [(steps, 10.8), (fades, 11.5)] {
        let link =
            FaultyLink::new("16apsk-3/4-short", esn0_db, 2.0, faults).needs(Correction::Levels);
        assert_near(link.gain_range_db, 6.0, 1.2);
    }
}

fn everything() -> Faults {
    Faults {
        amplifier: Some(Amplifier::Tube(6.0)),
        echoes: vec![[-12.0, 2.2, 70.0]],
        tilt: 2.0,
        spurs: vec![[-3.0, 0.1]],
        bursts: Some([12.0, 100.0, 7000.0]),
        gain_steps: Some([3.0, 11_000.0]),
        iq_imbalance: Some([1.0, 5.0]),
        ..Faults::default()
    }
}

#[test]
fn all_faults_together_give_the_same_reports_in_any_chunks() {
    let recording = FaultyLink::new("16apsk-3/4", 12.5, 2.0, everything());
    assert!(recording.decoded() == recording.decode(Options::default(), 777));
}

#[test]
fn precision_stays_honest() {
    let recording = FaultyLink::new("16apsk-3/4", 12.5, 1.0, everything());
    let (mut total, mut count) = (0.0, 0);
    for (report, sent) in recording.decoded().iter().zip(&recording.sent) {
        let (phase, precision) =
            (report.phase.as_ref().unwrap(), report.precision.as_ref().unwrap());
        let errors = || {
            phase
                .iter()
                .zip(&recording.phase[sent.sample_offset as usize..])
                .map(|(a, b)| Complex32::cis(a - b))
        };
        // The amplifier and the response each add a constant, which no receiver can tell apart.
        let mean: Complex32 = errors().sum();
        total += errors()
            .zip(precision)
            .map(|(error, p)| (error * mean.conj()).arg().powi(2) * p)
            .sum::<f32>();
        count += phase.len();
    }
    assert_near(total / count as f32, 1.05, 0.35);
}

#[test]
fn a_clean_link_and_the_papers_detectors_get_no_correction() {
    let is_untouched =
        |report: &FrameReport| report.diagnostics.as_ref().unwrap().link == LinkEstimate::default();
    for (mode, esn0_db) in [("qpsk-1/4", -2.0), ("8psk-3/4-nopilots", 30.0), ("32apsk-4/5", 14.0)] {
        let reports = FaultyLink::new(mode, esn0_db, 2.0, Faults::default()).decoded();
        assert!(reports.iter().all(is_untouched), "{mode}");
    }
    let options = Options { detector: Detector::Tp, ..Options::default() };
    let reports =
        FaultyLink::new("qpsk-1/4-short", 12.0, 1.0, everything()).decode(options, usize::MAX);
    assert!(!reports.is_empty() && reports.iter().all(is_untouched));
}
