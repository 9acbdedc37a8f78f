//! The whole input through one `Decode` call.

use futures_util::{StreamExt, stream};

use super::Stop;
use super::input::{Input, Totals};
use super::sink::Sink;
use crate::cli::Failure;
use crate::cli::target::call_failure;
use crate::client::{Client, Status};
use crate::proto::config::Format;
use crate::proto::{Chunk, Config, DecodeRequest, Frame, Samples};

/// Has the server validate `config`. For custom frames it also gives their length, which only the
/// server knows if the code is one of its own.
pub(super) async fn check(client: &Client, config: &Config) -> Result<Option<usize>, Status> {
    if let Some(Format::Custom(_)) = config.format {
        let result = client.decode_frame(config.clone(), Frame::new(0, Samples::default())).await?;
        return match result.symbols {
            0 => Err(Status::unimplemented("the server does not say how long a frame is")),
            symbols => Ok(Some(symbols as usize)),
        };
    }
    let mut responses = client.decode(stream::iter([config.clone().into()])).await?;
    while responses.message().await?.is_some() {}
    Ok(None)
}

pub(super) async fn decode(
    client: &Client,
    config: Config,
    input: Input,
    sink: &mut Sink<'_>,
) -> Result<Totals, Stop> {
    let frame_symbols = input.frame_symbols;
    let (requests, reading) = input.spawn(move |reader| {
        Ok(match frame_symbols {
            Some(symbols) => reader.frame(symbols)?.map(DecodeRequest::from),
            None => reader.chunk()?.map(|bytes| Chunk::new(reader.for_the_wire(bytes)).into()),
        })
    });
    let requests = stream::iter([config.into()]).chain(requests);
    let mut responses = client.decode(requests).await.map_err(call_failure)?;
    while let Some(response) = responses.message().await.map_err(call_failure)? {
        sink.take(response)?;
    }
    let accepted = sink.summary().map(|summary| match frame_symbols {
        Some(symbols) => summary.frames * symbols as u64,
        None => summary.sync.map_or(0, |sync| sync.samples),
    });
    let totals = reading.finish()?.filter(|totals| accepted == Some(totals.samples));
    Ok(totals.ok_or(Failure::Work("the server ended the call before the input ended".into()))?)
}
