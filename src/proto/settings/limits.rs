//! What a configuration may ask for, and where its codes come from.

use std::sync::Arc;

use crate::ldpc::{Code, CodeError, CodeLimits};

/// Each is checked before anything of that size is built.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ConfigLimits {
    pub max_frame_symbols: usize,
    pub max_code_bits: usize,
    pub max_code_edges: usize,
    pub max_constellation_points: usize,
    pub max_bins: usize,
    pub max_iterations: usize,
}

impl ConfigLimits {
    pub const DEFAULT: Self = Self {
        max_frame_symbols: 1 << 18,
        max_code_bits: 1 << 18,
        max_code_edges: 1 << 21,
        max_constellation_points: 256,
        max_bins: 1024,
        max_iterations: 1000,
    };

    pub fn for_codes(&self) -> CodeLimits {
        let (max_bits, max_edges) = (self.max_code_bits, self.max_code_edges);
        CodeLimits { max_bits, max_edges, ..CodeLimits::default() }
    }
}

/// The codes that a configuration can use.
pub(crate) trait Codes {
    fn named(&self, name: &str) -> Option<Arc<Code>>;

    /// The code of a matrix file, which can take seconds.
    fn inline(&self, file: &[u8]) -> Result<Arc<Code>, CodeError>;
}

/// The built-in codes, and any matrix within these limits.
impl Codes for ConfigLimits {
    fn named(&self, name: &str) -> Option<Arc<Code>> {
        Code::builtin(name)
    }

    fn inline(&self, file: &[u8]) -> Result<Arc<Code>, CodeError> {
        Code::parse_within(file, &self.for_codes()).map(Arc::new)
    }
}
