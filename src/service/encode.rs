//! An `Encode` call.

use prost::Message;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;

use super::budget::Reserved;
use super::call::Call;
use super::settings::Limits;
use super::setup::Setup;
use super::wire::{self, Requests};
use super::{cost, refusal};
use crate::dvbs2::MAX_FRAME_SYMBOLS;
use crate::pipeline::EncodeError;
use crate::pipeline::pool::QueueEnd;
use crate::proto::{EncodeRequest, EncodeResponse};

pub(super) async fn serve(call: Call, mut requests: Requests) -> Result<Response<Body>, Status> {
    let Reserved(mut request, mut reservation) =
        call.first_message(requests.only::<EncodeRequest>()).await?;
    // The bits may keep the whole message alive.
    let request_bytes = request.encoded_len();
    let setup = call.configure(request.config.take().unwrap_or_default()).await?;
    // The frame and the answer that is made of it stand side by side.
    reservation.resize(request_bytes + 2 * answer_bytes(&setup)).await?;
    reservation.hold_frame();

    let limits = call.context.limits;
    let work =
        call.lane.run(QueueEnd::Back, move |_, _| (answer(&request, &setup, &limits), reservation));
    let (response, mut reservation) = tokio::select! {
        biased;
        done = work => done.map_err(|_| refusal::fault("encoding"))?,
        () = call.context.out_of_time.cancelled() => return Err(refusal::shutting_down()),
    };
    let response = response?;
    reservation.shrink_to(response.encoded_len());
    Ok(wire::unary(&response, Some(reservation)))
}

/// The most that an answer can take.
pub(super) fn answer_bytes(setup: &Setup) -> usize {
    let (symbols, bits) = match setup.pipeline.settings().waveform.format() {
        None => (MAX_FRAME_SYMBOLS, 64_800),
        Some(format) => (format.symbols(), format.coded_bits()),
    };
    // A symbol is two floats, and may have a pilot's position. A bit may have a position too.
    cost::RESULT_OVERHEAD_BYTES + 13 * symbols + 5 * bits
}

/// A job for the pool, since a code's first use builds it.
pub(super) fn answer(
    request: &EncodeRequest,
    setup: &Setup,
    limits: &Limits,
) -> Result<EncodeResponse, Status> {
    let refuse = |error| match error {
        EncodeError::Mode(reason) => refusal::invalid("dvbs2_mode", reason),
        EncodeError::Bits(reason) => refusal::invalid("bits", reason),
    };
    let mode = Some(request.dvbs2_mode.as_str()).filter(|name| !name.is_empty());
    let encoder = setup.pipeline.encoder(mode).map_err(refuse)?;
    let (symbols, expected) = (encoder.format().symbols(), encoder.bit_count());
    refusal::within("dvbs2_mode", symbols, "max_frame_symbols", limits.max_frame_symbols)?;
    if let Some(got) = request.bit_count.filter(|&got| got as usize != expected) {
        return Err(refusal::invalid(
            "bit_count",
            format!("{got} bits, but a frame has {expected}"),
        ));
    }
    let frame = match &request.bits {
        Some(bits) => encoder.encode(bits),
        None => encoder.encode(&vec![0; expected.div_ceil(8)]),
    };
    Ok(EncodeResponse::new(&encoder, &frame.map_err(refuse)?, setup.float_lists))
}
