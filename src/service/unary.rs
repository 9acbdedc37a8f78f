//! A `DecodeFrame` call.

use std::time::Instant;

use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;

use super::budget::Reserved;
use super::call::Call;
use super::frame::Admitted;
use super::refusal;
use super::wire::{self, Requests};
use crate::proto::{DecodeFrameRequest, DecodeFrameResponse, FrameResult};

pub(super) async fn decode_frame(
    call: Call,
    mut requests: Requests,
) -> Result<Response<Body>, Status> {
    let Reserved(request, mut reservation) =
        call.first_message(requests.only::<DecodeFrameRequest>()).await?;
    let arrived = Instant::now();
    let frame = request.frame.ok_or_else(|| refusal::invalid("frame", "is required"))?;
    let config = request.config.unwrap_or_default();
    // The samples may keep the whole message alive.
    let config_bytes = config.encoded_len();
    let setup = call.configure(config).await?;

    let report = match Admitted::new(frame, call.context.limits.max_frame_symbols) {
        Ok(frame) => {
            let frame = frame.afford(&setup, &mut reservation, config_bytes).await?;
            let schedule = &call.context.unary_schedule;
            call.report(schedule.submit_once(&call.lane, &setup.pipeline, frame, arrived)).await
        }
        Err(invalid) => *invalid,
    };
    let result = FrameResult::new(report, setup.float_lists);
    call.record(&result);
    reservation.shrink_to(result.encoded_len());
    Ok(wire::unary(&DecodeFrameResponse { result: Some(result) }, Some(reservation)))
}
