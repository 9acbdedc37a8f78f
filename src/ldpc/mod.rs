//! Low-density parity-check codes: matrices, files, encoding and decoding.
//!
//! ```
//! use phaserx::ldpc::Code;
//!
//! let code = Code::builtin("regular-4000").unwrap();
//! let codeword = code.encode(&vec![1; code.k()])?;
//! assert_eq!(codeword.len(), 4000);
//! # Ok::<(), phaserx::ldpc::EncodeError>(())
//! ```

mod builtin;
mod check_node;
mod code;
mod convert;
mod cyclic;
mod decoder;
mod encoder;
mod error;
mod file;
pub(crate) mod fixture;
mod layered;
mod limits;
mod matrix;
pub(crate) mod reference;
mod scattered;
#[cfg(test)]
mod tests;

pub use code::Code;
pub(crate) use decoder::Decoder;
pub use error::{CodeError, EncodeError};
pub(crate) use layered::Progress;
pub use limits::CodeLimits;
