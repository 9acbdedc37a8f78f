//! `Decode` calls, whole or a message at a time.

use phaserx::client::proto::{
    Config, DecodeRequest, FrameResult, LostSpan, Outcome, Summary, decode_response::Kind,
};
use phaserx::client::{Client, Responses, Status};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::soon;

pub fn config(json: &str) -> Config {
    Config::from_json(json).unwrap_or_else(|error| panic!("{json}: {error}"))
}

/// Everything that a call gave.
#[derive(Debug, Default)]
pub struct Answers {
    pub results: Vec<FrameResult>,
    pub lost: Vec<LostSpan>,
    pub progress: Vec<Summary>,
    pub summary: Option<Summary>,
    pub packets: Vec<u8>,
    pub error: Option<Status>,
}

impl Answers {
    pub async fn read(mut responses: Responses) -> Self {
        let mut answers = Self::default();
        loop {
            let response = match soon(responses.message()).await {
                Ok(Some(response)) => response,
                end => return Self { error: end.err(), ..answers },
            };
            assert!(answers.summary.is_none(), "the summary comes last");
            answers.packets.extend(response.transport_stream);
            match response.kind.unwrap() {
                Kind::Result(result) => answers.results.push(*result),
                Kind::Lost(span) => answers.lost.push(span),
                Kind::Progress(summary) => answers.progress.push(summary),
                Kind::Summary(summary) => answers.summary = Some(summary),
                other => panic!("{other:?}"),
            }
        }
    }

    pub fn outcomes(&self) -> Vec<Outcome> {
        self.results.iter().map(FrameResult::outcome).collect()
    }

    pub fn ids(&self) -> Vec<u64> {
        self.results.iter().map(|result| result.id).collect()
    }

    pub fn bits(&self) -> Vec<u8> {
        self.results.iter().flat_map(|result| result.bits.to_vec()).collect()
    }
}

/// Sends `config` and then `requests`, and reads to the end.
pub async fn decode_all<R: Into<DecodeRequest> + 'static>(
    client: &Client,
    config: Config,
    requests: impl IntoIterator<Item = R, IntoIter: Send + 'static>,
) -> Answers {
    let requests = [config.into()].into_iter().chain(requests.into_iter().map(R::into));
    match soon(client.decode(tokio_stream::iter(requests))).await {
        Ok(responses) => Answers::read(responses).await,
        Err(status) => Answers { error: Some(status), ..Answers::default() },
    }
}

/// An open call. Dropping it cancels it.
pub struct Call {
    pub requests: mpsc::Sender<DecodeRequest>,
    pub responses: Responses,
}

impl Call {
    pub async fn open(client: &Client, config: Config) -> Self {
        let call = Self::open_silent(client).await.unwrap();
        call.send(config).await;
        call
    }

    pub async fn open_silent(client: &Client) -> Result<Self, Status> {
        let (requests, queue) = mpsc::channel(1);
        Ok(Self { requests, responses: soon(client.decode(ReceiverStream::new(queue))).await? })
    }

    pub async fn send(&self, request: impl Into<DecodeRequest>) {
        soon(self.requests.send(request.into())).await.unwrap();
    }

    /// Sends `request` up to `times` times in the background, as fast as the server reads.
    pub fn flood(&self, request: impl Into<DecodeRequest>, times: usize) {
        let (requests, request) = (self.requests.clone(), request.into());
        tokio::spawn(async move {
            for _ in 0..times {
                if requests.send(request.clone()).await.is_err() {
                    break;
                }
            }
        });
    }

    pub async fn result(&mut self) -> FrameResult {
        match soon(self.responses.message()).await.unwrap().unwrap().kind.unwrap() {
            Kind::Result(result) => *result,
            other => panic!("{other:?}"),
        }
    }

    /// Ends the requests, and reads the remaining answers.
    pub async fn finish(self) -> Answers {
        drop(self.requests);
        Answers::read(self.responses).await
    }

    /// Reads until the server ends the call.
    pub async fn wait_for_end(self) -> Answers {
        Answers::read(self.responses).await
    }
}
