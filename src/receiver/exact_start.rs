//! The ladder's step that starts turbo rounds where the data say little of the phase.
//!
//! Between the pilots of 8PSK under strong phase noise, the posterior has several modes.
//! Soft bits from its mean and variance then mislead the decoder, whose beliefs hold the exact grid
//! to the same mistake. Soft bits from the whole posterior leave the choice open.

use std::f32::consts::TAU;

use super::climb::{Climb, StepResult};
use super::stages::Stages;
use crate::modem::Role;

/// The phase is in doubt once its RMS deviation is this share of a slip. The next mode is then four
/// deviations from taking over, which happens somewhere in most frames.
const DOUBTFUL_SHARE: f32 = 1.0 / 8.0;
/// The decoder's iterations after the start, as in any turbo round.
const ITERATIONS: u32 = 5;

/// Starts the decoder afresh from the exact grid, for the turbo rounds that follow.
pub(super) fn start_from_exact_grid(climb: &mut Climb) -> StepResult {
    let (frame, Stages { estimator, detection, decoder, .. }) = (&*climb.frame, &mut *climb.stages);
    let (format, variances) = (frame.format, &climb.knots.variance);
    let deviation = (variances.iter().sum::<f32>() / variances.len() as f32).sqrt();
    let is_in_doubt = deviation > DOUBTFUL_SHARE * TAU * estimator.slip();
    // Neither 32APSK nor 8PSK without pilots decoded more often for it.
    let has_pilots = format.layout.runs_of(Role::Data).nth(1).is_some();
    if is_in_doubt && has_pilots && format.constellation.bits_per_symbol() == 3 {
        let no_beliefs = vec![0.0; format.plane_bits()];
        let mut grid = detection.exact_grid(frame, &climb.hypotheses[0]);
        decoder.start(format, grid.detect(&no_beliefs, None));
        decoder.run(frame, ITERATIONS)?;
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use crate::ldpc::Code;
    use crate::modem::{Constellation, Interleaver, Pilots};
    use crate::receiver::{Effort, FrameFormat, Options, Outcome, Payload, Receiver};
    use crate::sim::channel::{Impairments, SimulatedChannel};

    /// From the block grid's soft bits, turbo rounds decode two of these.
    #[test]
    fn turbo_rounds_start_on_8psk_whose_phase_wanders_between_pilots() {
        let (psk, code) =
            (Constellation::named("8psk").unwrap(), Code::builtin("dvbs2-2/3").unwrap());
        let pilots = Pilots::periodic(90, 36, 1440, 90);
        let format =
            FrameFormat::new(psk, &pilots, Payload::Coded(code), Interleaver::Columns).unwrap();
        let channel =
            Impairments { esn0_db: 9.0, phase_noise: 2f64.to_radians(), ..Default::default() };
        let (mut receiver, options) =
            (Receiver::new(), Options { effort: Effort::Turbo, ..Options::default() });
        let decodes = |&seed: &u64| {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let bits: Vec<u8> =
                (0..format.information_bits()).map(|_| rng.random_range(0..2)).collect();
            let mut samples = format.modulate(&bits).unwrap();
            SimulatedChannel::new(channel, rng.random()).apply(&mut samples);
            receiver.receive(&format, &options, &samples).unwrap().outcome == Outcome::Decoded
        };
        let decoded = (0..8).filter(decodes).count();
        assert!(decoded >= 6, "{decoded} of 8");
    }
}
