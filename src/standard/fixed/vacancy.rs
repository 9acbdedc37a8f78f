//! Frames whose checks hold although no data was sent.
//!
//! Every linear code has the word of zeros, many have the word of ones, and a quasi-cyclic one has
//! words that change only from block to block. A bare carrier reads as one of these, with a phase
//! slip at each change, unless a scrambler hides them. Silence gives LLRs of zero, which a decoder
//! takes for zeros under any scrambler.

use num_complex::{Complex32, Complex64};

use crate::dsp::complex::widen;
use crate::modem::Role;
use crate::receiver::{FrameFormat, Outcome, Reception};
use crate::standard::{FailedCheck, FrameEncoder};

/// Data with under this share of the power that the known symbols promise is silence. It is 12 dB
/// down, where the fade of a frame that still decodes is a few.
const SILENT_SHARE: f64 = 1.0 / 16.0;
/// A carrier makes neighbouring symbols correlate by more than this from an Es/N0 of −5 dB on.
/// Over so many pairs, random data does so once in 30,000 frames.
const LEAST_CORRELATION: f64 = 0.2;
const CORRELATED_PAIRS: usize = 256;
/// The symbols that predict the next one. They add an eighth to the noise, and a phase noise of 3°
/// a symbol moves little across them.
const REFERENCE_SYMBOLS: usize = 8;
/// The log-likelihood ratio at which a bare carrier is ruled out: odds of 20,000 to 1.
const MODULATED_NATS: f64 = 10.0;

/// Why a decoded frame holds no data, if it holds none. `symbols` are those that were received.
pub(super) fn find(
    format: &FrameFormat,
    symbols: &[Complex32],
    reception: &Reception,
) -> Option<FailedCheck> {
    let (layout, channel) = (&format.layout, &reception.diagnostics.channel);
    let body = layout.preamble()..layout.symbols();
    // These two looks spare nearly every frame the encoder.
    let is_zeros = || reception.bits.iter().all(|&byte| byte == 0);
    if reception.outcome != Outcome::Decoded || !(is_zeros() || is_steady(&symbols[body.clone()])) {
        return None;
    }
    let sent = format.encode(&reception.bits).ok()?.symbols;
    let power_gain = |role| {
        let positions = || layout.runs_of(role).flat_map(|run| run.positions());
        let energy = |of: &[Complex32]| positions().map(|at| widen(of[at]).norm_sqr()).sum::<f64>();
        energy(symbols) / energy(&sent)
    };
    if power_gain(Role::Data) < SILENT_SHARE * power_gain(Role::Pilot) {
        return Some(FailedCheck::Silence);
    }
    let n0 = f64::from(channel.gain).powi(2) / 10f64.powf(f64::from(channel.esn0_db) / 10.0);
    let advantage = advantage_over_carrier(&symbols[body.clone()], &sent[body]);
    (advantage <= MODULATED_NATS * n0).then_some(FailedCheck::BareCarrier)
}

/// Whether neighbours are as alike as a carrier would make them.
fn is_steady(symbols: &[Complex32]) -> bool {
    let pairs = symbols.windows(2).step_by((symbols.len() / CORRELATED_PAIRS).max(1));
    let (product, energy) = pairs.fold((Complex64::ZERO, 0.0), |(product, energy), pair| {
        (product + widen(pair[1]) * widen(pair[0]).conj(), energy + widen(pair[0]).norm_sqr())
    });
    product.norm() >= LEAST_CORRELATION * energy
}

/// How much better each symbol is predicted from the last few if `sent` was sent than if a constant
/// was, in squared error. Where `sent` is constant, the two predictions are the same.
fn advantage_over_carrier(symbols: &[Complex32], sent: &[Complex32]) -> f64 {
    let advantage = |at: usize| {
        let reference = at.saturating_sub(REFERENCE_SYMBOLS)..at;
        let pairs = || reference.clone().map(|at| (widen(symbols[at]), widen(sent[at])));
        let carrier = pairs().map(|(got, _)| got).sum::<Complex64>() / reference.len() as f64;
        let energy = pairs().map(|(_, sent)| sent.norm_sqr()).sum::<f64>().max(f64::MIN_POSITIVE);
        let gain = pairs().map(|(got, sent)| got * sent.conj()).sum::<Complex64>() / energy;
        let symbol = widen(symbols[at]);
        (symbol - carrier).norm_sqr() - (symbol - gain * widen(sent[at])).norm_sqr()
    };
    (1..symbols.len()).map(advantage).sum()
}
