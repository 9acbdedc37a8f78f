//! `DecodeFrame` and `Detect`: calls that take one frame.

use std::time::Instant;

use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;

use super::budget::{Reservation, Reserved};
use super::call::Call;
use super::frame::{Admitted, FrameTask};
use super::refusal;
use super::wire::{self, Requests};
use crate::proto::{
    Config, DecodeFrameRequest, DecodeFrameResponse, DetectRequest, DetectResponse, Floats, Frame,
    FrameResult,
};

pub(super) async fn decode_frame(
    call: Call,
    mut requests: Requests,
) -> Result<Response<Body>, Status> {
    let Reserved(request, mut reservation) =
        call.first_message(requests.only::<DecodeFrameRequest>()).await?;
    let config = request.config.unwrap_or_default();
    let result =
        Some(receive(&call, config, request.frame, FrameTask::Decode, &mut reservation).await?);
    Ok(wire::unary(&DecodeFrameResponse { result }, Some(reservation)))
}

pub(super) async fn detect(call: Call, mut requests: Requests) -> Result<Response<Body>, Status> {
    let Reserved(request, mut reservation) =
        call.first_message(requests.only::<DetectRequest>()).await?;
    let (config, job) = detection(request.config, request.prior_llrs)?;
    let result = Some(receive(&call, config, request.frame, job, &mut reservation).await?);
    Ok(wire::unary(&DetectResponse { result }, Some(reservation)))
}

/// The configuration and the job of a `Detect` call.
pub(super) fn detection(
    config: Option<Config>,
    priors: Option<Floats>,
) -> Result<(Config, FrameTask), Status> {
    let (mut config, priors) = (config.unwrap_or_default(), priors.unwrap_or_default());
    // So that they count towards the answer's size.
    config.output.get_or_insert_default().include_llrs = true;
    if !priors.data.is_empty() && !priors.values.is_empty() {
        return Err(refusal::invalid("prior_llrs", "give either `data` or `values`, not both"));
    }
    if !priors.data.len().is_multiple_of(size_of::<f32>()) {
        return Err(refusal::invalid("prior_llrs", "the data ends part-way into a 32-bit float"));
    }
    Ok((config, FrameTask::Detect(priors)))
}

/// Takes the frame through the pool, and leaves `reservation` at the size of the result.
async fn receive(
    call: &Call,
    config: Config,
    frame: Option<Frame>,
    job: FrameTask,
    reservation: &mut Reservation,
) -> Result<FrameResult, Status> {
    let arrived = Instant::now();
    let frame = frame.ok_or_else(|| refusal::invalid("frame", "is required"))?;
    // The samples may keep the whole message alive.
    let config_bytes = config.encoded_len();
    let setup = call.configure(config).await?;

    let report = match Admitted::new(frame, call.context.limits.max_frame_symbols) {
        Ok(frame) => {
            let frame = frame.with_job(job).afford(&setup, reservation, config_bytes).await?;
            let schedule = &call.context.unary_schedule;
            call.report(schedule.submit_once(&call.lane, &setup.pipeline, frame, arrived)).await
        }
        Err(invalid) => *invalid,
    };
    let result = FrameResult::new(report, setup.float_lists);
    call.record(&result);
    reservation.shrink_to(result.encoded_len());
    Ok(result)
}
