//! The decoder as the detectors see it: soft bits in planes, in and out.

use fearless_simd::Level;

use super::job::Job;
use super::{Diagnostics, FrameError, FrameFormat};
use crate::ldpc::Decoder;
use crate::modem::Interleaver;
use crate::phase::{Cartesian, Knots, demap};

/// One frame's soft bits, and the decoder that works on them.
pub(super) struct Decoding {
    decoder: Decoder,
    /// The detector's LLRs.
    pub llrs: Vec<f32>,
    /// The decoder's extrinsic LLRs, after [`prepare_priors`](Self::prepare_priors).
    pub priors: Vec<f32>,
    /// Counts the work done so far.
    pub diagnostics: Diagnostics,
    in_codeword_order: Vec<f32>,
    codeword: Vec<u8>,
    labels: Vec<u8>,
}

impl Decoding {
    pub fn new(level: Level) -> Self {
        Self {
            decoder: Decoder::new(level),
            llrs: Vec::new(),
            priors: Vec::new(),
            diagnostics: Diagnostics::default(),
            in_codeword_order: Vec::new(),
            codeword: Vec::new(),
            labels: Vec::new(),
        }
    }

    pub fn begin(&mut self, format: &FrameFormat) {
        self.llrs.resize(format.plane_bits(), 0.0);
        self.in_codeword_order.resize(format.coded_bits(), 0.0);
        self.diagnostics = Diagnostics::default();
    }

    /// Starts afresh from samples that were `turned` back by the phase in `knots`.
    pub fn start_from(&mut self, level: Level, job: &Job, turned: &Cartesian, knots: &Knots) {
        let Job { format, signal, .. } = job;
        let is_in_pairs =
            format.interleaver == Interleaver::None && format.coded_bits() == format.plane_bits();
        match format.code() {
            Some(code) if is_in_pairs && demap::is_gray_qpsk(signal.constellation) => {
                demap::qpsk_pairs(level, signal, knots, turned, &mut self.in_codeword_order);
                self.decoder.start(code, &self.in_codeword_order);
                self.diagnostics.turbo_iterations += 1;
            }
            _ => {
                demap::planes(level, signal, knots, turned, &mut self.llrs);
                self.feed(format, true);
            }
        }
    }

    /// Starts a round by handing `llrs` to the decoder, which keeps what it had learnt unless it
    /// is to start `afresh`.
    pub fn feed(&mut self, format: &FrameFormat, afresh: bool) {
        let bits = format.constellation.bits_per_symbol();
        let llrs = if format.interleaver == Interleaver::Columns && format.code().is_some() {
            // The planes are the columns.
            &self.llrs
        } else {
            format.interleaver.to_codeword(&self.llrs, bits, &mut self.in_codeword_order);
            &self.in_codeword_order
        };
        match format.code() {
            Some(code) if afresh => self.decoder.start(code, llrs),
            Some(code) => self.decoder.update(code, llrs),
            None => {}
        }
        self.diagnostics.turbo_iterations += 1;
    }

    /// Runs at most `iterations`, and returns whether every check holds.
    pub fn run(&mut self, job: &Job, iterations: u32) -> Result<bool, FrameError> {
        job.check_stop()?;
        if let Some(code) = job.format.code() {
            let progress = self.decoder.run(code, iterations);
            self.diagnostics.decoder_iterations += progress.iterations;
            self.diagnostics.unsatisfied_checks = progress.unsatisfied;
        }
        Ok(self.diagnostics.unsatisfied_checks == 0)
    }

    pub fn prepare_priors(&mut self, format: &FrameFormat) {
        self.priors.resize(format.plane_bits(), 0.0);
        if let Some(code) = format.code() {
            let bits = format.constellation.bits_per_symbol();
            self.decoder.extrinsic(code, &mut self.in_codeword_order);
            format.interleaver.to_planes(&self.in_codeword_order, bits, &mut self.priors);
        }
    }

    /// The label of each data symbol, as decoded.
    pub fn labels(&mut self, format: &FrameFormat) -> &[u8] {
        self.codeword.resize(format.coded_bits(), 0);
        if let Some(code) = format.code() {
            self.decoder.codeword(code, &mut self.codeword);
        }
        format.label(&self.codeword, &mut self.labels);
        &self.labels
    }

    /// The information bits, packed.
    pub fn information(&mut self, format: &FrameFormat) -> Vec<u8> {
        let mut packed = Vec::new();
        match format.code() {
            Some(code) => self.decoder.information(code, &mut packed),
            None => packed.extend(self.in_codeword_order.chunks(8).map(|byte| {
                byte.iter()
                    .zip((0..8).rev())
                    .map(|(&llr, place)| u8::from(llr < 0.0) << place)
                    .sum::<u8>()
            })),
        }
        packed
    }

    /// The LLR of each bit of the codeword, after decoding.
    pub fn posterior(&mut self, format: &FrameFormat) -> Vec<f32> {
        let mut llrs = self.in_codeword_order.clone();
        if let Some(code) = format.code() {
            self.decoder.posterior(code, &mut llrs);
        }
        llrs
    }
}
