//! Low-density parity-check codes: matrices, files, encoding and decoding.
//!
//! ```
//! use phaserx::ldpc::{Code, Decoder};
//!
//! let code = Code::builtin("regular-4000").unwrap();
//! let information = vec![1; code.k()];
//! let codeword = code.encode(&information)?;
//!
//! // A positive LLR means 0. One bit in 30 arrives wrong.
//! let mut llrs: Vec<f32> = codeword.iter().map(|&bit| if bit == 0 { 3.0 } else { -3.0 }).collect();
//! llrs.iter_mut().step_by(30).for_each(|llr| *llr = -*llr);
//!
//! let decoding = Decoder::default().decode(&code, &llrs, 50)?;
//! assert!(decoding.is_codeword());
//! assert_eq!(decoding.information, information);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builtin;
mod ccsds;
mod check_node;
mod code;
mod convert;
mod cyclic;
mod decoder;
mod decoding;
mod encoder;
mod error;
mod file;
pub(crate) mod fixture;
mod group;
mod layered;
mod layers;
mod limits;
mod matrix;
pub(crate) mod reference;
mod scattered;
mod structure;
#[cfg(test)]
mod tests;

pub(crate) use ccsds::{CODES as CCSDS_CODES, names as ccsds_names};
pub use code::Code;
pub(crate) use convert::quantise;
pub use decoder::Decoder;
pub(crate) use decoder::Llrs;
pub use decoding::Decoding;
pub(crate) use error::CodeLimit;
pub use error::{CodeError, DecodeError, EncodeError};
pub(crate) use layered::Progress;
pub(crate) use layers::Layers;
pub use limits::CodeLimits;
