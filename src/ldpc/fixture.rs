//! Codes and frames for tests and benchmarks.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::{Code, CodeLimits};

/// A random codeword, sent as QPSK through white noise.
pub(crate) struct NoisyCodeword {
    #[cfg_attr(not(test), expect(dead_code))]
    pub codeword: Vec<u8>,
    pub llrs: Vec<f32>,
}

impl NoisyCodeword {
    pub fn new(code: &Code, esn0_db: f32, rng: &mut impl Rng) -> Self {
        let information: Vec<u8> = (0..code.k()).map(|_| rng.random::<bool>().into()).collect();
        let codeword = code.encode(&information).expect("k bits");
        let mean = 2.0 * 10f32.powf(esn0_db / 10.0);
        let llr = |&bit: &u8| {
            let noise: f32 = rng.sample(StandardNormal);
            (1.0 - 2.0 * f32::from(bit)) * mean + (2.0 * mean).sqrt() * noise
        };
        Self { llrs: codeword.iter().map(llr).collect(), codeword }
    }
}

/// A copy of the code that is decoded as a matrix without structure.
pub(crate) fn unstructured(code: &Code) -> Code {
    Code::from_matrix(code.matrix.clone(), code.punctured(), &CodeLimits::default())
        .expect("the matrix of a valid code")
}
