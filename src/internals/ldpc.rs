//! The LDPC decoder and its reference, with frames to work on.

use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::ldpc::{Code, Decoder, fixture, reference};
use crate::simd;

/// Enough frames that neither caches nor branch predictors learn them.
const FRAMES: usize = 16;
const MAX_ITERATIONS: u32 = 50;

/// The LLRs of random codewords, sent as QPSK through white noise.
pub struct Codewords {
    code: Arc<Code>,
    llrs: Vec<Vec<f32>>,
}

impl Codewords {
    /// Frames of a built-in code.
    pub fn new(name: &str, esn0_db: f32) -> Self {
        let code = Code::builtin(name).expect("a built-in code");
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let llrs = (0..FRAMES).map(|_| fixture::NoisyCodeword::new(&code, esn0_db, &mut rng).llrs);
        Self { llrs: llrs.collect(), code }
    }

    /// These frames, with the code's structure hidden as in an alist file.
    pub fn unstructured(self) -> Self {
        Self { code: Arc::new(fixture::unstructured(&self.code)), ..self }
    }

    /// The information bits in a frame.
    pub fn information_bits(&self) -> usize {
        self.code.k()
    }

    /// Takes the next frame from LLRs to packed bits, and says whether it decoded.
    pub fn decoder(&self) -> impl FnMut() -> bool {
        let (mut decoder, mut bits) = (Decoder::new(simd::level()), Vec::new());
        let mut frames = self.llrs.iter().cycle();
        move || {
            decoder.start(&self.code, frames.next().expect("an endless cycle"));
            let progress = decoder.run(&self.code, MAX_ITERATIONS);
            decoder.information(&self.code, &mut bits);
            progress.unsatisfied == 0
        }
    }

    /// Starts on the next frame, and returns how many of `iterations` it ran.
    pub fn iterations(&self, iterations: u32) -> impl FnMut() -> u32 {
        let (mut decoder, mut frames) = (Decoder::new(simd::level()), self.llrs.iter().cycle());
        move || {
            decoder.start(&self.code, frames.next().expect("an endless cycle"));
            decoder.run(&self.code, iterations).iterations
        }
    }

    /// As [`decoder`](Self::decoder), for plain sum-product.
    pub fn reference(&self) -> impl FnMut() -> bool {
        let mut frames = self.llrs.iter().cycle();
        move || {
            let llrs = frames.next().expect("an endless cycle");
            reference::sum_product(&self.code, llrs, MAX_ITERATIONS).1.unsatisfied == 0
        }
    }
}
