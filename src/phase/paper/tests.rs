use std::f32::consts::PI;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::reference::{Reference, Rule};
use super::*;
use crate::modem::{Constellation, Layout, Pilots, Role};
use crate::phase::PhaseTrack;
use crate::phase::{Rejection, RejectionCondition};
use crate::sim::channel::{Impairments, SimulatedChannel};
use crate::sim::{Contender, Scenario};
use crate::simd::{level, levels};

const DETECTORS: [Detector; 5] =
    [Detector::Tp, Detector::Ep, Detector::EpDamped, Detector::EpModified, Detector::DpBcjr];
const RATIOS: [BesselRatio; 4] =
    [BesselRatio::Exponential, BesselRatio::Piecewise, BesselRatio::Exact, BesselRatio::Linear];

/// Random symbols through a channel that starts at phase 0.2.
struct PaperFrame {
    constellation: Constellation,
    layout: Layout,
    re: Vec<f32>,
    im: Vec<f32>,
    noise_variance: f32,
    phase_noise: f32,
    phase: Vec<f32>,
    /// The bits as planes: 1 for a zero and −1 for a one.
    signs: Vec<f32>,
}

impl PaperFrame {
    fn new(modulation: &str, pilots: &Pilots, symbols: usize, esn0_db: f64, degrees: f64) -> Self {
        let constellation = Constellation::named(modulation).unwrap();
        let layout = Layout::new(pilots, symbols, 1.0).unwrap();
        let (points, bits) = (constellation.points(), constellation.bits_per_symbol());
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(symbols as u64);
        let labels: Vec<_> = (0..symbols).map(|_| rng.random_range(0..points.len())).collect();
        let mut samples = Vec::new();
        for run in layout.runs() {
            samples.extend(run.indices().map(|index| match run.role {
                Role::Pilot => layout.pilots()[index],
                Role::Data => points[labels[index]],
            }));
        }
        let phase_noise = degrees.to_radians();
        let mut channel =
            SimulatedChannel::new(Impairments { esn0_db, phase_noise, ..Default::default() }, 5);
        channel.apply(&mut samples);
        let shift = 0.2 - channel.phase()[0];
        let samples = samples.iter().map(|sample| sample * Complex32::cis(shift));
        let sign =
            |at: usize| 1.0 - 2.0 * (labels[at % symbols] >> (bits - 1 - at / symbols) & 1) as f32;
        Self {
            re: samples.clone().map(|sample| sample.re).collect(),
            im: samples.map(|sample| sample.im).collect(),
            noise_variance: 0.5 * 10f32.powf(-esn0_db as f32 / 10.0),
            phase_noise: phase_noise as f32,
            phase: channel.phase().iter().map(|phase| phase + shift).collect(),
            signs: (0..bits * symbols).map(sign).collect(),
            constellation,
            layout,
        }
    }

    fn observation(&self) -> Observation<'_> {
        let Self { constellation, layout, re, im, noise_variance, phase_noise, .. } = self;
        Observation {
            constellation,
            layout,
            re,
            im,
            noise_variance: *noise_variance,
            phase_noise: *phase_noise,
        }
    }

    /// What a decoder might say: mostly right, and now and then wrong.
    fn priors(&self, seed: u64) -> Vec<f32> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        self.signs.iter().map(|sign| sign * rng.random_range(-1.0..4.0)).collect()
    }

    fn detect(&self, detector: &mut dyn Detect, priors: Option<&[f32]>) -> DetectorOutput {
        let (mut llrs, mut track) = (vec![f32::NAN; self.signs.len()], PhaseTrack::default());
        let rejected = detector.detect(&self.observation(), priors, &mut llrs);
        detector.track(&self.observation(), &mut track);
        DetectorOutput { llrs, track, rejected }
    }

    fn run(&self, detector: Detector, tuning: &Tuning) -> DetectorOutput {
        let mut all = PaperDetectors::new(level());
        self.detect(all.select(detector, tuning, &self.observation()).unwrap(), None)
    }

    fn bit_errors(&self, output: &DetectorOutput) -> usize {
        output.llrs.iter().zip(&self.signs).filter(|(llr, sign)| *llr * *sign <= 0.0).count()
    }
}

struct DetectorOutput {
    llrs: Vec<f32>,
    track: PhaseTrack,
    rejected: u32,
}

fn assert_close(got: &DetectorOutput, expected: &DetectorOutput, case: &str) {
    for (got, expected) in got.llrs.iter().zip(&expected.llrs) {
        let error = got.clamp(-25.0, 25.0) - expected.clamp(-25.0, 25.0);
        assert!(error.abs() < 0.01, "{case}: LLR {got}, not {expected}");
    }
    let marginal = |t: &PhaseTrack, k: usize| Complex32::from_polar(t.precision[k], t.phase[k]);
    for k in 0..expected.track.phase.len() {
        let (got, expected) = (marginal(&got.track, k), marginal(&expected.track, k));
        let tolerance = 0.01 + 2e-3 * expected.norm();
        assert!(
            (got - expected).norm() < tolerance,
            "{case}: symbol {k} has {got}, not {expected}"
        );
    }
    assert_eq!(got.rejected, expected.rejected, "{case}");
}

/// Compares three turbo rounds on every frame, at every level. Returns the messages rejected.
fn compare(detector: Detector, tuning: &Tuning, rule: impl Fn(&Observation) -> Rule) -> u32 {
    let frames = [
        PaperFrame::new("64qam", &Pilots::periodic(8, 3, 20, 2), 61, 18.0, 1.0),
        PaperFrame::new("qpsk", &Pilots::periodic(1, 1, 19, 0), 203, 3.0, 6.0),
        PaperFrame::new("bpsk", &Pilots::periodic(2, 0, 0, 1), 37, 0.0, 5.0),
        PaperFrame::new("qpsk", &Pilots::periodic(36, 0, 0, 36), 300, 1.0, 1.0),
        PaperFrame::new("16qam", &Pilots::periodic(4, 2, 9, 4), 50, 9.0, 3.0),
        PaperFrame::new("8psk", &Pilots::None, 45, 15.0, 0.0),
        PaperFrame::new("qpsk", &Pilots::periodic(1, 0, 0, 0), 1, 5.0, 2.0),
    ];
    let mut rejected = 0;
    for (name, simd) in levels() {
        // Each frame finds the scratch as the one before left it.
        let mut all = PaperDetectors::new(simd);
        for (number, frame) in frames.iter().enumerate() {
            let vector = all.select(detector, tuning, &frame.observation()).unwrap();
            let mut reference = Reference::new(rule(&frame.observation()));
            for (round, priors) in
                [None, Some(frame.priors(1)), Some(frame.priors(2))].iter().enumerate()
            {
                let expected = frame.detect(&mut reference, priors.as_deref());
                let case = format!("{name}, frame {number}, round {round}, {tuning:?}");
                assert_close(&frame.detect(vector, priors.as_deref()), &expected, &case);
                rejected += expected.rejected;
            }
        }
    }
    rejected
}

fn compare_ep(detector: Detector, tuning: Tuning) -> u32 {
    compare(detector, &tuning, |frame| Rule::Ep(EpSettings::choose(detector, &tuning, frame)))
}

#[test]
fn ep_matches_the_reference_with_every_ratio() {
    compare_ep(Detector::Ep, Tuning::default());
    compare_ep(Detector::EpDamped, Tuning::default());
    // Iterated, the exponential ratio amplifies rounding wherever the precision is near zero.
    for ratio in RATIOS.into_iter().filter(|&ratio| ratio != BesselRatio::Exponential) {
        let tuning =
            Tuning { bessel_ratio: Some(ratio), detector_iterations: Some(3), ..Tuning::default() };
        compare_ep(Detector::EpModified, tuning);
    }
}

#[test]
fn ep_rejects_what_the_reference_rejects() {
    let condition = RejectionCondition::new;
    for rejection in [
        Rejection::Fixed(condition(PI / 2.0, 0), None),
        Rejection::Fixed(condition(PI / 12.0, 1), Some(condition(PI / 6.0, 0))),
        Rejection::FollowDecoder(PI / 6.0, PI / 4.0),
    ] {
        let tuning = Tuning { rejection: Some(rejection), ..Tuning::default() };
        assert!(compare_ep(Detector::EpModified, tuning) > 0);
    }
}

#[test]
fn no_mode_is_more_than_half_a_turn_away() {
    let rejection = Some(Rejection::Fixed(RejectionCondition::new(PI, 0), None));
    let frame = PaperFrame::new("bpsk", &Pilots::periodic(2, 0, 0, 0), 100, 60.0, 0.0);
    assert_eq!(
        frame.run(Detector::EpModified, &Tuning { rejection, ..Tuning::default() }).rejected,
        0
    );
}

#[test]
fn the_defaults_in_the_papers_scenarios_are_the_papers() {
    let condition = RejectionCondition::new;
    let two = |first, second| {
        Rejection::Fixed(condition(PI / 12.0, first), Some(condition(PI / 6.0, second)))
    };
    let papers = [
        (2, 0.4, Rejection::Fixed(condition(PI / 2.0, 0), None)),
        (2, 0.4, two(1, 0)),
        (2, 0.4, two(12, 7)),
        (1, 0.5, Rejection::FollowDecoder(PI / 6.0, PI / 4.0)),
    ];
    for (scenario, (iterations, damping, rejection)) in Scenario::ALL.into_iter().zip(papers) {
        let tuning = scenario.schedule(Contender::Real(Detector::EpModified), Tuning::default());
        for esn0_db in [0.0, 6.0] {
            let frame = PaperFrame::new(
                scenario.modulation,
                &scenario.pilots(),
                2000,
                esn0_db,
                scenario.phase_noise,
            );
            assert_eq!(
                EpSettings::choose(Detector::EpModified, &tuning, &frame.observation()),
                EpSettings { iterations, damping, ratio: BesselRatio::Piecewise, rejection },
                "{}",
                scenario.name
            );
        }
    }
}

#[test]
fn tp_matches_the_reference_with_both_projections() {
    for projection in [Projection::Gaussian, Projection::MomentMatching] {
        let tuning = Tuning { projection: Some(projection), ..Tuning::default() };
        compare(Detector::Tp, &tuning, |_| Rule::Tp(projection, BesselRatio::Exact));
    }
}

#[test]
fn dp_bcjr_matches_a_sum_over_every_sequence() {
    // With a constant phase, the likelihood of a sequence is I0(|Σ r·c*|/σ²).
    let frame = PaperFrame::new("qpsk", &Pilots::periodic(1, 0, 0, 1), 5, 2.0, 0.0);
    let (points, priors) = (frame.constellation.points(), frame.priors(3));
    let mut sums = [[0.0; 2]; 10];
    for sequence in 0..1usize << 10 {
        let label = |index: usize| (sequence >> index & 1) << 1 | sequence >> (5 + index) & 1;
        let sent = (0..7)
            .map(|k| if k % 6 == 0 { frame.layout.pilots()[0] } else { points[label(k - 1)] });
        let turned =
            sent.enumerate().map(|(k, c)| Complex32::new(frame.re[k], frame.im[k]) * c.conj());
        let size = turned.sum::<Complex32>().norm() / frame.noise_variance;
        let against: f32 = (0..10).map(|at| (sequence >> at & 1) as f32 * priors[at]).sum();
        let weight =
            (crate::phase::bessel::Bessel::at(size.into()).log_i0 - f64::from(against)).exp();
        (0..10).for_each(|at| sums[at][sequence >> at & 1] += weight);
    }
    let mut all = PaperDetectors::new(level());
    let detector = all.select(Detector::DpBcjr, &Tuning::default(), &frame.observation()).unwrap();
    for ((llr, sums), prior) in
        frame.detect(detector, Some(&priors)).llrs.iter().zip(sums).zip(priors)
    {
        assert!((llr + prior - (sums[0] / sums[1]).ln() as f32).abs() < 1e-4);
    }
}

#[test]
fn precision_is_honest() {
    let frame = PaperFrame::new("qpsk", &Pilots::periodic(4, 1, 9, 4), 4000, 8.0, 5.0);
    for detector in [Detector::Tp, Detector::DpBcjr] {
        let track = frame.run(detector, &Tuning { bins: Some(128), ..Tuning::default() }).track;
        let error = |k: usize| Complex32::cis(track.phase[k] - frame.phase[k]).arg();
        let total: f32 =
            (0..frame.phase.len()).map(|k| error(k).powi(2) * track.precision[k]).sum();
        let mean = total / frame.phase.len() as f32;
        assert!((0.8..1.25).contains(&mean), "{detector}: {mean}");
    }
}

#[test]
fn clean_frames_come_through_with_or_without_pilots() {
    for pilots in [Pilots::periodic(1, 1, 19, 0), Pilots::periodic(36, 0, 0, 0), Pilots::None] {
        for (modulation, symbols) in [("qpsk", 300), ("16qam", 70), ("32apsk", 9), ("bpsk", 1)] {
            for (esn0_db, degrees) in [(60.0, 0.0), (60.0, 0.5), (28.0, 0.5)] {
                let frame = PaperFrame::new(modulation, &pilots, symbols, esn0_db, degrees);
                // TP learns nothing from data, so far from pilots it cannot follow the phase.
                for detector in
                    DETECTORS.into_iter().filter(|&d| d != Detector::Tp || degrees == 0.0)
                {
                    let errors = frame.bit_errors(&frame.run(detector, &Tuning::default()));
                    assert_eq!(
                        errors, 0,
                        "{detector}, {modulation}, {esn0_db} dB, {degrees}°, {pilots:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_long_steady_frame_stays_locked() {
    let frame = PaperFrame::new("16qam", &Pilots::periodic(2, 0, 0, 0), 100_000, 60.0, 0.0);
    for detector in [Detector::Ep, Detector::EpModified] {
        assert_eq!(frame.bit_errors(&frame.run(detector, &Tuning::default())), 0, "{detector}");
    }
}

#[test]
fn absurd_input_gives_finite_output() {
    let mut all = PaperDetectors::new(level());
    for (modulation, pilots) in [("qpsk", Pilots::None), ("16qam", Pilots::periodic(2, 1, 5, 0))] {
        for (esn0_db, degrees) in [(60.0, 0.0), (60.0, 45.0), (-50.0, 0.0), (0.0, 45.0)] {
            for scale in [0.0, 1e-30, 1e-3, 1.0, 1e6] {
                let mut frame = PaperFrame::new(modulation, &pilots, 21, esn0_db, degrees);
                frame.re.iter_mut().chain(&mut frame.im).for_each(|part| *part *= scale);
                let wrong: Vec<_> = frame.signs.iter().map(|sign| sign * -1e30).collect();
                for (detector, ratio) in DETECTORS.into_iter().flat_map(|d| RATIOS.map(|r| (d, r)))
                {
                    let projection =
                        (ratio != BesselRatio::Exact).then_some(Projection::MomentMatching);
                    let tuning = Tuning {
                        bessel_ratio: Some(ratio),
                        projection,
                        bins: Some(8),
                        ..Tuning::default()
                    };
                    let selected = all.select(detector, &tuning, &frame.observation()).unwrap();
                    for priors in [None, Some(wrong.as_slice())] {
                        let DetectorOutput { llrs, track, .. } = frame.detect(selected, priors);
                        let finite = [llrs, track.phase, track.precision]
                            .concat()
                            .iter()
                            .all(|x| x.is_finite());
                        assert!(
                            finite,
                            "{detector}, {ratio:?}, {esn0_db} dB, {degrees}°, scale {scale}"
                        );
                    }
                }
            }
        }
    }
}
