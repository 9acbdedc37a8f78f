//! A client of the gRPC service.
//!
//! ```no_run
//! use phaserx::client::proto::{Chunk, Config, SampleFormat, Samples, decode_response::Kind};
//! use phaserx::client::{Client, ConnectOptions};
//!
//! # async fn example(signal: Vec<u8>) -> Result<(), Box<dyn std::error::Error>> {
//! let client = Client::connect("127.0.0.1:50051", &ConnectOptions::default()).await?;
//! let mut requests = vec![Config::default().into()];
//! for bytes in signal.chunks(256 << 10) {
//!     requests.push(Chunk::new(Samples::new(SampleFormat::Cf32, bytes.to_vec())).into());
//! }
//! let mut responses = client.decode(tokio_stream::iter(requests)).await?;
//! while let Some(response) = responses.message().await? {
//!     if let Some(Kind::Result(result)) = response.kind {
//!         println!("frame {}: {:?}", result.id, result.outcome());
//!     }
//! }
//! # Ok(())
//! # }
//! ```

mod live;
mod responses;
mod retry;
mod spread;
mod status;

use std::time::Duration;

pub use crate::proto;
pub use crate::proto::token::{Token, TokenError};
pub(crate) use crate::proto::transport::root_cause;
use crate::proto::transport::{CONNECTION_WINDOW_BYTES, HTTP2_FRAME_BYTES, STREAM_WINDOW_BYTES};
pub use responses::Responses;
pub(crate) use status::may_pass;
use status::unavailable_if_broken;
pub use tonic::Status;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{IntoStreamingRequest, Request};

use self::proto::{
    Config, DecodeFrameRequest, DecodeRequest, Frame, FrameResult, GetCapabilitiesRequest,
    GetCapabilitiesResponse,
};
use self::stubs::receiver_service_client::ReceiverServiceClient;

/// The generated client.
mod stubs {
    include!(concat!(env!("OUT_DIR"), "/stubs/phaserx.v1.rs"));
}

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a silent server is pinged, and how long it has to answer.
const KEEPALIVE: Duration = Duration::from_secs(30);
/// The largest result within a server's default limits has about 15 MB.
const MAX_RESPONSE_BYTES: usize = 256 << 20;

/// How a [`Client`] proves who it is, and whom it trusts.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct ConnectOptions {
    /// Sent with every call.
    pub token: Option<Token>,
    /// PEM certificates to trust in place of the system's.
    pub ca_pem: Option<Vec<u8>>,
    /// A PEM certificate chain and its PEM private key, for mutual TLS.
    pub identity_pem: Option<(Vec<u8>, Vec<u8>)>,
    /// The name in the server's certificate, if it is not the URL's host.
    pub server_name: Option<String>,
}

/// Why there is no connection.
#[derive(Debug, thiserror::Error)]
#[error("cannot connect to {url}: {reason}")]
#[non_exhaustive]
pub struct ConnectError {
    /// The server's URL, as it was given.
    pub url: String,
    /// What went wrong.
    pub reason: String,
}

/// A connection to a server. Clones share it, and it reconnects when it has to.
///
/// A call whose connection breaks, or that a proxy resets, ends with `UNAVAILABLE`.
#[derive(Debug, Clone)]
pub struct Client {
    stub: ReceiverServiceClient<Channel>,
    token: Option<Token>,
}

impl Client {
    /// Connects to `http://host:port`, or with TLS to `https://host:port`. A bare `host:port`
    /// uses TLS if `options` has any TLS setting.
    pub async fn connect(url: &str, options: &ConnectOptions) -> Result<Self, ConnectError> {
        let failed = |reason| ConnectError { url: url.into(), reason };
        let endpoint = endpoint(url, options).map_err(failed)?;
        let channel = tokio::time::timeout(CONNECT_TIMEOUT, endpoint.connect())
            .await
            .map_err(|_| failed(format!("no answer in {CONNECT_TIMEOUT:?}")))?
            .map_err(|error| failed(root_cause(&error)))?;
        let stub =
            ReceiverServiceClient::new(channel).max_decoding_message_size(MAX_RESPONSE_BYTES);
        Ok(Self { stub, token: options.token.clone() })
    }

    /// Sends a configuration and then frames or chunks, and returns the answers as they come.
    ///
    /// The server stops reading `requests` while answers wait, so read them as you send.
    /// Dropping them cancels the call.
    pub async fn decode(
        &self,
        requests: impl IntoStreamingRequest<Message = DecodeRequest>,
    ) -> Result<Responses, Status> {
        let mut request = self.authorised(requests.into_streaming_request());
        let call = request.cancellation_handle();
        let response = self.stub.clone().decode(request).await.map_err(unavailable_if_broken)?;
        Ok(Responses::new(response.into_inner(), call))
    }

    /// Decodes one frame. It is safe to retry.
    pub async fn decode_frame(&self, config: Config, frame: Frame) -> Result<FrameResult, Status> {
        let request = Request::new(DecodeFrameRequest { config: Some(config), frame: Some(frame) });
        let response = self.stub.clone().decode_frame(self.authorised(request)).await;
        let response = response.map_err(unavailable_if_broken)?;
        response.into_inner().result.ok_or_else(|| Status::internal("the answer has no result"))
    }

    /// What the server offers, and its limits.
    pub async fn capabilities(&self) -> Result<GetCapabilitiesResponse, Status> {
        let request = self.authorised(Request::new(GetCapabilitiesRequest {}));
        let response = self.stub.clone().get_capabilities(request).await;
        Ok(response.map_err(unavailable_if_broken)?.into_inner())
    }

    fn authorised<T>(&self, mut request: Request<T>) -> Request<T> {
        if let Some(token) = &self.token {
            request.metadata_mut().insert("authorization", token.header());
        }
        request
    }
}

fn endpoint(url: &str, options: &ConnectOptions) -> Result<Endpoint, String> {
    let ConnectOptions { ca_pem, identity_pem, server_name, .. } = options;
    let has_tls_settings = ca_pem.is_some() || identity_pem.is_some() || server_name.is_some();
    let (scheme, address) = match url.split_once("://") {
        None => (if has_tls_settings { "https" } else { "http" }, url),
        Some(("http", _)) if has_tls_settings => {
            return Err("TLS settings need a URL that begins with https://".into());
        }
        Some(parts @ ("http" | "https", _)) => parts,
        Some(_) => return Err("a URL begins with http:// or https://".into()),
    };
    let endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))
        .map_err(|error| root_cause(&error))?
        .tcp_nodelay(true)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .initial_stream_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .http2_keep_alive_interval(KEEPALIVE)
        .keep_alive_timeout(KEEPALIVE);
    if scheme == "http" {
        return Ok(endpoint);
    }
    let mut tls = match ca_pem {
        Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    if let Some((certificate, key)) = identity_pem {
        tls = tls.identity(Identity::from_pem(certificate, key));
    }
    if let Some(name) = server_name {
        tls = tls.domain_name(name);
    }
    endpoint.tls_config(tls).map_err(|error| root_cause(&error))
}
