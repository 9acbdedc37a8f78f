//! Frames of one format, such as CCSDS's or a custom one, that carry random bits.

use std::sync::Arc;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::frames::{FrameSource, SentFrame};
use crate::receiver::FrameFormat;
use crate::standard::FrameEncoder;

pub(super) struct FixedFormatSource {
    format: Arc<FrameFormat>,
    rng: Xoshiro256PlusPlus,
}

impl FixedFormatSource {
    pub(super) fn new(format: Arc<FrameFormat>, seed: u64) -> Self {
        Self { format, rng: Xoshiro256PlusPlus::seed_from_u64(seed) }
    }
}

impl FrameSource for FixedFormatSource {
    fn next_frame(&mut self, is_whole: bool) -> (Vec<Complex32>, Option<SentFrame>) {
        let bits = random_bits(self.format.information_bits(), &mut self.rng);
        let symbols = modulate(&self.format, &bits);
        (symbols, is_whole.then(|| SentFrame { bits, ..SentFrame::default() }))
    }
}

/// `count` bits, packed as a report has them: from the top of a byte, with zeros after the last.
pub(in crate::sim) fn random_bits(count: usize, rng: &mut impl Rng) -> Vec<u8> {
    let mut packed = vec![0; count.div_ceil(8)];
    rng.fill_bytes(&mut packed);
    if let Some(last) = packed.last_mut() {
        *last &= u8::MAX << (count.next_multiple_of(8) - count);
    }
    packed
}

/// The frame that carries `packed`, which has the format's number of bits.
pub(in crate::sim) fn modulate(format: &FrameFormat, packed: &[u8]) -> Vec<Complex32> {
    format.encode(packed).expect("the number of bits is the format's own").symbols
}
