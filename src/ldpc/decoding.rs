//! Decoding one frame in one call, with checked input and soft output.

use super::{Code, DecodeError, Decoder};

/// What [`Decoder::decode`] made of a frame. Bits are unpacked, one a byte, and each LLR is
/// ln(P(0) / P(1)), in steps of 0.2.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decoding {
    /// The k information bits. They are only a guess unless [`Decoding::is_codeword`].
    pub information: Vec<u8>,
    /// The n bits that were sent, as decided.
    pub bits: Vec<u8>,
    /// The belief in each of the n bits, up to ±25.4.
    pub posterior: Vec<f32>,
    /// What the checks alone say of each: the posterior less the input, as rounded and clipped.
    /// This is what a turbo loop gives back to its detector.
    pub extrinsic: Vec<f32>,
    /// The checks that fail or have an undecided bit.
    pub unsatisfied_checks: u32,
    /// The iterations that were run.
    pub iterations: u32,
}

impl Decoding {
    /// Whether every check holds.
    pub fn is_codeword(&self) -> bool {
        self.unsatisfied_checks == 0
    }
}

impl Decoder {
    /// Iterates until every check holds, or `max_iterations` times. No call depends on an earlier one.
    ///
    /// `llrs` has ln(P(0) / P(1)) for each of the code's n bits, so **positive means 0**. They are
    /// clipped at ±12.4, so an infinite one marks a known bit, and 0 marks an erased one. Input
    /// that is already a codeword still gets one iteration, which gives its extrinsic LLRs.
    pub fn decode(
        &mut self,
        code: &Code,
        llrs: &[f32],
        max_iterations: u32,
    ) -> Result<Decoding, DecodeError> {
        let n = code.n();
        if llrs.len() != n {
            return Err(DecodeError::WrongLength { expected: n, actual: llrs.len() });
        }
        if let Some(index) = llrs.iter().position(|llr| llr.is_nan()) {
            return Err(DecodeError::NotANumber { index });
        }
        // `start` takes an infinite LLR for a detector's fault, and erases it.
        let mut posterior: Vec<f32> = llrs.iter().map(|llr| llr.clamp(-1e3, 1e3)).collect();
        self.start(code, &posterior);
        let progress = self.iterate(code, 1..=max_iterations);

        let (mut bits, mut extrinsic) = (vec![0; n], vec![0.0; n]);
        self.codeword(code, &mut bits);
        self.posterior(code, &mut posterior);
        self.extrinsic(code, &mut extrinsic);
        Ok(Decoding {
            information: code.information_positions().iter().map(|&at| bits[at as usize]).collect(),
            bits,
            posterior,
            extrinsic,
            unsatisfied_checks: progress.unsatisfied,
            iterations: progress.iterations,
        })
    }
}
