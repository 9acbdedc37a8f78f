//! A `DecodeFrame` call.

use std::time::Duration;

use tokio::time::Instant;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;

use super::budget::Reserved;
use super::call::{Call, Claim, Job};
use super::frame::Input;
use super::refusal;
use super::wire::{self, Requests};
use crate::proto::{DecodeFrameRequest, DecodeFrameResponse};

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
    let config_bytes = prost::Message::encoded_len(&config);
    let setup = call.configure(config).await?;

    let id = frame.id;
    let (result, reservation) = match Input::new(frame, &call.context.limits) {
        Ok(input) => {
            reservation.resize(config_bytes + input.memory_bytes(&setup)).await?;
            let (label, claim) = (input.label(id), Claim { reservation, _place: None });
            let job = Job { label, input, setup, arrived, usual_time: Duration::ZERO, claim };
            call.result(call.submit(job)).await
        }
        Err(invalid) => (*invalid, None),
    };
    call.record(&result);
    let reservation = reservation.unwrap_or_else(|| call.account.reservation());
    Ok(wire::unary(&DecodeFrameResponse { result: Some(result) }, Some(reservation)))
}
