//! A `DecodeFrame` call.

use std::time::Instant;

use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;

use super::budget::Reserved;
use super::call::{Call, Claim};
use super::frame::Admitted;
use super::refusal;
use super::wire::{self, Requests};
use crate::pipeline::schedule::Schedule;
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
    let (float_lists, deadline) = (setup.float_lists, setup.pipeline.settings().deadline);

    let (report, reservation) = match Admitted::new(frame, call.context.limits.max_frame_symbols) {
        Ok(frame) => {
            let frame_bytes = frame.memory_bytes() + setup.answer_bytes(frame.label.samples);
            reservation.resize(config_bytes + frame_bytes).await?;
            let allowance = Schedule::new(1).allow(frame.label, arrived, deadline);
            let claim = Claim { reservation, _place: None };
            call.report(call.submit(frame, setup, allowance, claim)).await
        }
        Err(invalid) => (*invalid, None),
    };
    let result = FrameResult::new(report, float_lists);
    call.record(&result);
    let mut reservation = reservation.unwrap_or_else(|| call.account.reservation());
    reservation.shrink_to(result.encoded_len());
    Ok(wire::unary(&DecodeFrameResponse { result: Some(result) }, Some(reservation)))
}
