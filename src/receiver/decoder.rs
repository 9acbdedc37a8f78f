//! The stage from soft bits to bits: deinterleave, decode, and ask the outer code.

use fearless_simd::Level;

use super::link::Weight;
use super::prepare::PreparedFrame;
use super::trace::Tracer;
use super::{FrameError, FrameFormat, Outcome};
use crate::ldpc::{Code, Decoder, Llrs};
use crate::modem::Interleaver;

/// The most iterations from one start, unless the caller says otherwise. It is the paper's count.
pub(super) const DEFAULT_ITERATIONS: u32 = 200;

/// The LLR of a shortened bit: stronger than the decoder can hold.
pub(super) const SHORTENED_LLR: f32 = 100.0;

/// The LLRs of a frame's bits.
#[derive(Clone, Copy)]
pub(super) enum SoftBits<'a> {
    /// LLRs as [planes](crate::modem).
    Planes(&'a [f32]),
    /// LLRs in codeword order, only for a frame with a code.
    InCodewordOrder(&'a [f32]),
    /// LLRs in codeword order and in the decoder's steps, which are too coarse for weights.
    Steps(&'a [i8]),
}

impl<'a> SoftBits<'a> {
    /// The LLRs times `weights`, in `scratch` if that changes them.
    fn weighted(self, format: &FrameFormat, weights: &[Weight], scratch: &'a mut Vec<f32>) -> Self {
        if weights.is_empty() {
            return self;
        }
        let (llrs, side_by_side, again): (_, _, fn(_) -> _) = match self {
            Self::Steps(_) => return self,
            Self::Planes(llrs) => (llrs, 1, Self::Planes),
            Self::InCodewordOrder(llrs) => {
                (llrs, format.constellation.bits_per_symbol(), Self::InCodewordOrder)
            }
        };
        llrs.clone_into(scratch);
        for plane in scratch.chunks_exact_mut(side_by_side * format.layout.data_symbols()) {
            for Weight { symbols, factor } in weights {
                let llrs = &mut plane[side_by_side * symbols.start..side_by_side * symbols.end];
                llrs.iter_mut().for_each(|llr| *llr *= factor);
            }
        }
        again(scratch.as_slice())
    }
}

/// Decodes one frame at a time, in rounds, and counts its work.
pub(super) struct FrameDecoder {
    pub tracer: Tracer,
    /// The data symbols whose soft bits count for more or less than they say.
    pub weights: Vec<Weight>,
    weighted: Vec<f32>,
    decoder: Decoder,
    rounds: u32,
    iterations: u32,
    unsatisfied: u32,
    /// Whether the outer code has accepted `information`, whose codeword is `codeword`.
    is_accepted_early: bool,
    information: Vec<u8>,
    codeword: Vec<u8>,
    in_codeword_order: Vec<f32>,
    priors: Vec<f32>,
    labels: Vec<u8>,
}

impl FrameDecoder {
    pub fn new(simd: Level) -> Self {
        Self {
            tracer: Tracer::default(),
            weights: Vec::new(),
            weighted: Vec::new(),
            decoder: Decoder::new(simd),
            rounds: 0,
            iterations: 0,
            unsatisfied: 0,
            is_accepted_early: false,
            information: Vec::new(),
            codeword: Vec::new(),
            in_codeword_order: Vec::new(),
            priors: Vec::new(),
            labels: Vec::new(),
        }
    }

    pub fn begin(&mut self, format: &FrameFormat) {
        self.in_codeword_order.resize(format.coded_bits(), 0.0);
        self.codeword.resize(format.coded_bits(), 0);
        (self.rounds, self.iterations, self.unsatisfied) = (0, 0, 0);
        self.is_accepted_early = false;
    }

    /// Begins a round from scratch.
    pub fn start(&mut self, format: &FrameFormat, soft_bits: SoftBits) {
        self.feed(format, soft_bits, Decoder::start_from);
    }

    /// Begins a round in which the decoder keeps what its checks have said.
    pub fn update(&mut self, format: &FrameFormat, soft_bits: SoftBits) {
        self.feed(format, soft_bits, Decoder::update);
    }

    fn feed(
        &mut self,
        format: &FrameFormat,
        soft_bits: SoftBits,
        take: fn(&mut Decoder, &Code, Llrs),
    ) {
        let soft_bits = soft_bits.weighted(format, &self.weights, &mut self.weighted);
        let planes_are_columns = format.sends_codeword_as(&Interleaver::Columns);
        let llrs = match soft_bits {
            SoftBits::Steps(steps) => Llrs::Steps(steps),
            SoftBits::InCodewordOrder(llrs) => Llrs::Floats(llrs),
            SoftBits::Planes(llrs) if planes_are_columns && format.code().is_some() => {
                Llrs::Floats(llrs)
            }
            SoftBits::Planes(planes) => {
                format.to_codeword(planes, SHORTENED_LLR, &mut self.in_codeword_order);
                Llrs::Floats(&self.in_codeword_order)
            }
        };
        if let Some(code) = format.code() {
            take(&mut self.decoder, code, llrs);
        }
        self.rounds += 1;
    }

    /// Runs at most `iterations`, and returns whether every check holds.
    pub fn run(&mut self, frame: &PreparedFrame, iterations: u32) -> Result<bool, FrameError> {
        frame.check_stop()?;
        if let Some(code) = frame.format.code() {
            let progress = self.decoder.run(code, iterations);
            self.iterations += progress.iterations;
            self.unsatisfied = progress.unsatisfied;
            self.tracer.decoded(progress.iterations, progress.unsatisfied);
        }
        Ok(self.unsatisfied == 0)
    }

    /// Whether the decoder has reached a codeword, or is so near one that the outer code finds it.
    /// Asking the outer code can cost as much as a whole easy frame.
    pub fn find_codeword(&mut self, frame: &PreparedFrame) -> bool {
        let Some(code) = frame.format.code() else { return false };
        if self.unsatisfied == 0 || self.is_accepted_early {
            return true;
        }
        // An outer code that can correct nothing is too weak to vouch for erased parity.
        let is_strong = frame.outer_code.is_some_and(|outer| outer.most_unsatisfied() > 0);
        let excused = if is_strong { self.excused_bits(frame.format, code) } else { 0 };
        if let Some(outer) = frame.outer_code
            && self.unsatisfied <= outer.most_unsatisfied() + excused as u32
        {
            self.decoder.information(code, &mut self.information);
            self.is_accepted_early =
                outer.correct(&mut self.information) && self.encode_again(code, excused);
        }
        self.is_accepted_early
    }

    /// The erased bits, up to half of the parity. In a chain of parity bits the decoder fills only
    /// a few with each iteration, so their checks can fail long after the information is right.
    fn excused_bits(&self, format: &FrameFormat, code: &Code) -> usize {
        let erased = self.weights.iter().filter(|weight| weight.factor == 0.0);
        let symbols: usize = erased.map(|weight| weight.symbols.len()).sum();
        (symbols * format.constellation.bits_per_symbol())
            .min(code.n().saturating_sub(code.k()) / 2)
    }

    /// Makes `codeword` that of `information`, and returns whether it is near the decoder's bits.
    ///
    /// An outer code that is asked often will at last miscorrect: BCH with t = 8 takes about one
    /// bad word in 10⁵ for a good one. But wrong information changes about half of the parity bits,
    /// while right information leaves only the decoder's last few errors. An eighth parts the two.
    /// Half of the `excused` bits differ either way.
    fn encode_again(&mut self, code: &Code, excused: usize) -> bool {
        let bit = |at: usize| self.information[at / 8] >> (7 - at % 8) & 1;
        let Ok(encoded) = code.encode(&(0..code.k()).map(bit).collect::<Vec<_>>()) else {
            return false;
        };
        self.decoder.codeword(code, &mut self.codeword);
        let differences = encoded.iter().zip(&self.codeword).filter(|(a, b)| a != b).count();
        self.codeword = encoded;
        differences <= code.n().saturating_sub(code.k()) / 8 + excused / 2
    }

    /// What the checks alone say of each bit, as planes.
    pub fn priors(&mut self, format: &FrameFormat) -> &[f32] {
        self.priors.resize(format.plane_bits(), 0.0);
        if let Some(code) = format.code() {
            self.decoder.extrinsic(code, &mut self.in_codeword_order);
            format.to_planes(&self.in_codeword_order, &mut self.priors);
        }
        &self.priors
    }

    /// The label of each data symbol, as decoded.
    pub fn labels(&mut self, format: &FrameFormat) -> &[u8] {
        if let Some(code) = format.code().filter(|_| !self.is_accepted_early) {
            self.decoder.codeword(code, &mut self.codeword);
        }
        format.label(&self.codeword, &mut self.labels);
        &self.labels
    }

    /// Overwrites `packed` with the information bits, and returns what vouches for them.
    pub fn information(&mut self, frame: &PreparedFrame, packed: &mut Vec<u8>) -> Outcome {
        let Some(code) = frame.format.code() else {
            packed.clear();
            packed.extend(self.in_codeword_order.chunks(8).map(pack_signs));
            return match frame.outer_code.map(|outer| outer.correct(packed)) {
                Some(true) => Outcome::Decoded,
                Some(false) => Outcome::NotConverged,
                None => Outcome::Uncoded,
            };
        };
        if self.is_accepted_early {
            packed.clone_from(&self.information);
            return Outcome::Decoded;
        }
        self.decoder.information(code, packed);
        if self.unsatisfied == 0 && frame.outer_code.is_none_or(|outer| outer.correct(packed)) {
            return Outcome::Decoded;
        }
        Outcome::NotConverged
    }

    /// Overwrites `llrs` with the belief in each bit of the codeword.
    pub fn posterior(&mut self, format: &FrameFormat, llrs: &mut Vec<f32>) {
        llrs.clone_from(&self.in_codeword_order);
        if let Some(code) = format.code() {
            self.decoder.posterior(code, llrs);
        }
    }

    pub fn rounds(&self) -> u32 {
        self.rounds
    }

    /// Leaves the rounds so far out of the count.
    pub fn discount_rounds(&mut self) {
        self.rounds = 0;
    }

    /// The decoder's iterations over all rounds.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }

    /// The checks that did not hold after the last run.
    pub fn unsatisfied(&self) -> u32 {
        self.unsatisfied
    }
}

/// Up to eight decisions, the first in the top bit.
fn pack_signs(llrs: &[f32]) -> u8 {
    llrs.iter().zip((0..8).rev()).map(|(&llr, place)| u8::from(llr < 0.0) << place).sum()
}
