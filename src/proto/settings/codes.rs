//! Where a configuration's codes come from.

use std::sync::Arc;

use crate::ldpc::{Code, CodeError};
use crate::proto::limits::Limits;

/// The codes that a configuration can use.
pub(crate) trait Codes {
    fn named(&self, name: &str) -> Option<Arc<Code>>;

    /// The code of a matrix file, which can take seconds.
    fn inline(&self, file: &[u8]) -> Result<Arc<Code>, CodeError>;
}

/// The built-in codes, and any matrix within these limits.
impl Codes for Limits {
    fn named(&self, name: &str) -> Option<Arc<Code>> {
        Code::builtin(name)
    }

    fn inline(&self, file: &[u8]) -> Result<Arc<Code>, CodeError> {
        Code::parse_within(file, &self.for_codes()).map(Arc::new)
    }
}
