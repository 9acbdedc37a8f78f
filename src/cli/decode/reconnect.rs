//! A live signal through one `Decode` call after another, when its server restarts.
//!
//! The source is read all the while, and what no call answers for is reported as one gap.

use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;

use super::sink::Sink;
use super::stop::Stop;
use crate::cli::Failure;
use crate::cli::target::call_failure;
use crate::client::{Client, Responses, Status, may_pass};
use crate::dvbs2::ts::PACKET_BYTES;
use crate::pipeline::Counts;
use crate::proto::decode_response::Kind;
use crate::proto::{Config, DecodeRequest, DecodeResponse, LostSpan, Summary};

const PAUSE: Duration = Duration::from_millis(200);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A call's requests, and where to say how many samples came before its first.
type Attachment = (mpsc::Sender<DecodeRequest>, oneshot::Sender<u64>);

/// `pieces` are the requests after the configuration, each with its count of samples.
pub(super) async fn decode(
    client: &Client,
    config: Config,
    pieces: impl Stream<Item = (DecodeRequest, u64)> + Send + 'static,
    sink: &mut Sink,
) -> Result<(), Stop> {
    let (attach, attachments) = mpsc::channel(1);
    let mut call = Some(open(client, &config).await.map_err(call_failure)?);
    let pump = tokio::spawn(pump(pieces, attachments));
    let mut splice = Splice { samples_per_symbol: sink.samples_per_symbol(), ..Splice::default() };
    loop {
        if let Some((requests, mut responses)) = call.take() {
            let (reply, position) = oneshot::channel();
            attach.send((requests, reply)).await.ok();
            let Ok(position) = position.await else { break };
            splice.resume(position).map_or(Ok(()), |gap| sink.take(gap))?;
            match splice.relay(&mut responses, sink).await? {
                Some(status) if may_pass(&status) => {
                    sink.warn(&format!("lost the server, and trying again: {}", status.message()));
                    splice.interruption = Some(status.message().to_owned());
                }
                Some(status) => return Err(call_failure(status).into()),
                None => break,
            }
        }
        if pump.is_finished() {
            break;
        }
        sleep(PAUSE).await;
        call = match timeout(CONNECT_TIMEOUT, open(client, &config)).await {
            Ok(Err(status)) if !may_pass(&status) => return Err(call_failure(status).into()),
            opened => opened.ok().and_then(Result::ok),
        };
    }
    let samples = pump.await.map_err(Failure::from)?;
    splice.resume(samples).map_or(Ok(()), |gap| sink.take(gap))?;
    sink.take(splice.finish(samples))
}

async fn open(
    client: &Client,
    config: &Config,
) -> Result<(mpsc::Sender<DecodeRequest>, Responses), Status> {
    let (requests, queue) = mpsc::channel(1);
    let all = stream::iter([config.clone().into()]).chain(ReceiverStream::new(queue));
    Ok((requests, client.decode(all).await?))
}

/// Sends each piece to the latest call, or drops it if that has gone. Returns the samples read.
async fn pump(
    pieces: impl Stream<Item = (DecodeRequest, u64)>,
    mut attachments: mpsc::Receiver<Attachment>,
) -> u64 {
    let (mut pieces, mut position) = (Box::pin(pieces), 0);
    let mut call: Option<mpsc::Sender<_>> = None;
    loop {
        tokio::select! {
            biased;
            attachment = attachments.recv() => {
                let Some((requests, reply)) = attachment else { return position };
                call = Some(requests);
                reply.send(position).ok();
            }
            piece = pieces.next(), if call.is_some() => {
                let (Some((request, samples)), Some(call)) = (piece, &call) else { return position };
                call.send(request).await.ok();
                position += samples;
            }
        }
    }
}

/// Makes the answers of several calls read as those of one.
#[derive(Default)]
struct Splice {
    samples_per_symbol: f64,
    /// The samples and frames before the current call.
    earlier: (u64, u64),
    /// Where the last frame or lost span ended.
    accounted: u64,
    /// Why the last call ended early, until the gap has been reported.
    interruption: Option<String>,
    counts: Counts,
    lost_samples: u64,
    packets: u64,
    ip_packets: u64,
    summary: Summary,
}

impl Splice {
    /// Goes on from `position`, and gives the gap before it.
    fn resume(&mut self, position: u64) -> Option<DecodeResponse> {
        let reason = format!("no server took them: {}", self.interruption.take()?);
        self.earlier = (position, self.counts.frames());
        let (sample_offset, samples) = (self.accounted, position.saturating_sub(self.accounted));
        (self.accounted, self.lost_samples) = (position, self.lost_samples + samples);
        let kind = Some(Kind::Lost(LostSpan { sample_offset, samples, reason }));
        Some(DecodeResponse { kind, ..DecodeResponse::default() })
    }

    /// Hands on a call's answers, and gives its error if it has one.
    async fn relay(
        &mut self,
        responses: &mut Responses,
        sink: &mut Sink,
    ) -> Result<Option<Status>, Stop> {
        loop {
            match responses.message().await {
                Ok(Some(response)) => sink.take(self.renumber(response))?,
                end => return Ok(end.err()),
            }
        }
    }

    fn renumber(&mut self, mut response: DecodeResponse) -> DecodeResponse {
        self.packets += (response.transport_stream.len() / PACKET_BYTES) as u64;
        self.ip_packets += response.ip_packets.len() as u64;
        match &mut response.kind {
            Some(Kind::Result(result)) => {
                self.counts.add(result.fate());
                let found = result.sync.map(|sync| sync.samples_per_symbol).filter(|n| *n > 0.0);
                let ratio = found.unwrap_or(self.samples_per_symbol);
                let samples = (f64::from(result.symbols) * ratio) as u64;
                let mut start = result.id * samples;
                if let Some(sync) = &mut result.sync {
                    sync.sample_offset += self.earlier.0;
                    (start, result.id) = (sync.sample_offset, result.id + self.earlier.1);
                }
                self.accounted = start + samples;
            }
            Some(Kind::Lost(span)) => {
                span.sample_offset += self.earlier.0;
                self.accounted = span.sample_offset + span.samples;
                self.lost_samples += span.samples;
            }
            Some(Kind::Progress(progress)) => {
                progress.sync.iter_mut().for_each(|sync| sync.samples += self.earlier.0);
            }
            // Only the last call's is the signal's.
            Some(Kind::Summary(summary)) => {
                self.summary = std::mem::take(summary);
                response.kind = None;
            }
            Some(Kind::CarrierSummary(_)) | None => {}
        }
        response
    }

    /// The last call's summary, with the counts of them all.
    fn finish(self, samples: u64) -> DecodeResponse {
        let mut summary = self.summary;
        summary.set_counts(&self.counts);
        if self.counts.delivered() > 0 {
            (summary.likely_cause, summary.diagnosis) = Default::default();
        }
        if let Some(sync) = &mut summary.sync {
            (sync.samples, sync.lost_samples) = (samples, self.lost_samples);
        }
        summary.transport_stream.iter_mut().for_each(|stream| stream.packets = self.packets);
        summary.ip_packets.iter_mut().for_each(|ip| ip.packets = self.ip_packets);
        DecodeResponse { kind: Some(Kind::Summary(summary)), ..DecodeResponse::default() }
    }
}
