//! A request's way through validation and the receiver, without a server around it.

use std::cell::Cell;

use prost::Message;

use super::codes::CodeStore;
use super::frame::{Admitted, Scratch};
use super::settings::Limits;
use super::setup::Setup;
use crate::proto::{DecodeFrameRequest, FrameResult, Outcome};

/// Small limits keep each run short.
const LIMITS: Limits = Limits {
    max_frame_symbols: 4096,
    max_code_bits: 1024,
    max_code_edges: 8192,
    max_bins: 64,
    max_iterations: 8,
    max_frame_seconds: 0.2,
    ..Limits::DEFAULT
};
const MOST_PASSES: u32 = 20;

/// Treats `bytes` as a `DecodeFrameRequest`, and returns whether its configuration is valid.
/// Panics if the result has no outcome, or takes more room than it would have been given.
pub(crate) fn check_request(bytes: &[u8]) -> bool {
    let Ok(request) = DecodeFrameRequest::decode(bytes) else { return false };
    let config = request.config.unwrap_or_default();
    let Ok(setup) = Setup::new(config, &LIMITS, &CodeStore::new(&LIMITS)) else { return false };
    if let Some(Ok(frame)) = request.frame.map(|f| Admitted::new(f, LIMITS.max_frame_symbols)) {
        let passes = Cell::new(0);
        let stop = || passes.replace(passes.get() + 1) >= MOST_PASSES;
        let report = frame.decode(&setup.pipeline, &mut Scratch::default(), &stop);
        let result = FrameResult::new(report, setup.float_lists);
        assert_ne!(result.outcome(), Outcome::Unspecified);
        assert!(result.encoded_len() <= setup.answer_bytes(result.symbols as usize));
    }
    true
}
