//! A frame that can be read in several ways, of which only its code tells the right one: with either
//! of CCSDS's randomisers, say, or as its mirror image.

use num_complex::Complex32;

use crate::receiver::{
    Detector, Effort, FrameError, FrameFormat, Options, Outcome, Receiver, Reception, Tuning,
};

/// Decoder iterations in a first look. They decode most frames from 0.5 dB above a code's threshold.
const FIRST_ITERATIONS: u32 = 20;
/// A reading is dropped if another leaves under this share of its unsatisfied checks. Wrong ones
/// all leave about the same.
const DECISIVE_SHARE: f32 = 0.7;

/// One way to read a frame.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    pub format: &'a FrameFormat,
    pub symbols: &'a [Complex32],
}

/// The number of the reading that decodes, or else comes nearest, and what it gave. Each has a brief
/// look first, in order, so a wrong one costs little unless the frame is weak.
pub(super) fn receive(
    receiver: &mut Receiver,
    readings: &[Reading],
    options: &Options,
    stop: &dyn Fn() -> bool,
) -> Result<(usize, Reception), FrameError> {
    let mut receive = |number: usize, options: &Options| {
        let Reading { format, symbols } = readings[number];
        receiver.receive_until(format, options, symbols, stop).map(|got| (number, got))
    };
    if readings.len() == 1 {
        return receive(0, options);
    }
    let mut brief = options.clone();
    (brief.detector, brief.effort, brief.tuning) =
        (Detector::Auto, Effort::Quick, Tuning::default());
    let is_usual = options.detector == brief.detector && options.tuning == brief.tuning;
    brief.tuning.decoder_iterations = Some(FIRST_ITERATIONS);

    let mut ranked = Vec::new();
    for number in 0..readings.len() {
        let (_, got) = receive(number, &brief)?;
        match got.outcome {
            Outcome::NotConverged => ranked.push((got.diagnostics.unsatisfied_checks, number)),
            _ if is_usual => return Ok((number, got)),
            _ => return receive(number, options),
        }
    }
    ranked.sort_unstable();
    let mut best = receive(ranked[0].1, options)?;
    for &(unsatisfied, number) in &ranked[1..] {
        let nearest = ranked[0].0.min(best.1.diagnostics.unsatisfied_checks);
        if best.1.outcome == Outcome::Decoded
            || (nearest as f32) < DECISIVE_SHARE * unsatisfied as f32
        {
            break;
        }
        let (_, got) = receive(number, options)?;
        if got.outcome == Outcome::Decoded
            || penalised_checks(number, &got) < penalised_checks(best.0, &best.1)
        {
            best = (number, got);
        }
    }
    Ok(best)
}

/// The unsatisfied checks, weighted so that the first reading is reported unless another is far nearer.
fn penalised_checks(number: usize, reception: &Reception) -> f32 {
    reception.diagnostics.unsatisfied_checks as f32 * if number == 0 { DECISIVE_SHARE } else { 1.0 }
}
