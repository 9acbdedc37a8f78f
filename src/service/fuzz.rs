//! A request's way through validation and the receiver, without a server around it.

use std::cell::Cell;

use prost::Message;

use super::codes::CodeStore;
use super::frame::{Admitted, FrameTask, Scratch};
use super::settings::Limits;
use super::setup::Setup;
use super::{encode, unary};
use crate::proto::{Config, DetectRequest, EncodeRequest, Frame, FrameResult, Outcome};

/// Small limits keep each run short.
const LIMITS: Limits = Limits {
    max_frame_symbols: 4096,
    max_code_bits: 1024,
    max_code_edges: 8192,
    max_bins: 64,
    max_iterations: 8,
    // Just enough for a pass of 256APSK, or no DVB-S2 configuration would be valid.
    max_frame_seconds: 0.5,
    ..Limits::DEFAULT
};
const MOST_PASSES: u32 = 20;

/// Treats `bytes` as the request of each unary call in turn, and returns whether its configuration
/// is valid. Panics if a result has no outcome, or an answer takes more room than it was given.
pub(crate) fn check_request(bytes: &[u8]) -> bool {
    let encoded = EncodeRequest::decode(bytes).is_ok_and(check_encoding);
    // A `DecodeFrameRequest` is this without the priors.
    let Ok(DetectRequest { config, frame, prior_llrs }) = DetectRequest::decode(bytes) else {
        return encoded;
    };
    if let Ok((config, job)) = unary::detection(config.clone(), prior_llrs) {
        check_frame(config, frame.clone(), job);
    }
    check_frame(config.unwrap_or_default(), frame, FrameTask::Decode)
}

fn setup(config: Config) -> Option<Setup> {
    Setup::new(config, &LIMITS, &CodeStore::new(&LIMITS)).ok()
}

fn check_encoding(mut request: EncodeRequest) -> bool {
    let Some(setup) = setup(request.config.take().unwrap_or_default()) else { return false };
    if let Ok(response) = encode::answer(&request, &setup, &LIMITS) {
        assert!(response.encoded_len() <= encode::answer_bytes(&setup));
    }
    true
}

fn check_frame(config: Config, frame: Option<Frame>, job: FrameTask) -> bool {
    let Some(setup) = setup(config) else { return false };
    if let Some(Ok(frame)) = frame.map(|frame| Admitted::new(frame, LIMITS.max_frame_symbols)) {
        let passes = Cell::new(0);
        let stop = || passes.replace(passes.get() + 1) >= MOST_PASSES;
        let report = frame.with_job(job).decode(&setup.pipeline, &mut Scratch::default(), &stop);
        let result = FrameResult::new(report, setup.float_lists);
        assert_ne!(result.outcome(), Outcome::Unspecified);
        assert!(result.encoded_len() <= setup.answer_bytes(result.symbols as usize));
    }
    true
}
