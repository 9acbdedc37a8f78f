//! The server's side of TLS.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{self, RootCertStore, ServerConfig};
use tokio_rustls::server::TlsStream;

use crate::proto::transport::root_cause;
use crate::service::settings::Tls;
use crate::service::start_error::StartError;

/// Anyone who can reach the port can fail a handshake, so only so many are logged in an interval.
const LOGGED_FAILURES: u32 = 10;
const LOG_INTERVAL: Duration = Duration::from_secs(60);

pub(super) fn acceptor(tls: &Tls) -> Result<TlsAcceptor, StartError> {
    let unusable = |error: rustls::Error| StartError::Tls(root_cause(&error));
    #[allow(
        deprecated,
        reason = "it has no post-quantum algorithms, but tonic gives the client the same"
    )]
    let provider = Arc::new(ring::default_provider());
    let verifier = match &tls.client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(pem) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(pem, "the clients' authorities")?);
            WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
                .build()
                .map_err(|error| StartError::Tls(format!("the clients' authorities: {error}")))?
        }
    };
    let chain = certificates(&tls.chain, "the chain")?;
    let key = PrivateKeyDer::from_pem_slice(&tls.key)
        .map_err(|_| StartError::Tls("the key is not an unencrypted PEM private key".into()))?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key)
        .map_err(unusable)?;
    config.alpn_protocols = vec![b"h2".into()];
    Ok(Arc::new(config).into())
}

fn certificates(pem: &[u8], name: &str) -> Result<Vec<CertificateDer<'static>>, StartError> {
    match CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(StartError::Tls(format!("{name} must be one or more PEM certificates"))),
    }
}

/// How a connection to a TLS port began.
pub(super) enum Handshake<'a> {
    Done(Box<TlsStream<&'a mut TcpStream>>),
    /// The client speaks HTTP/2 without TLS. None of its bytes has been read.
    PlainHttp2(&'a mut TcpStream),
    Failed(String),
    /// The client left without a byte, as a balancer's probe does.
    NotBegun,
}

pub(super) async fn handshake<'a>(
    acceptor: &TlsAcceptor,
    tcp: &'a mut TcpStream,
    time_limit: Duration,
) -> Handshake<'a> {
    let attempt = async move {
        let mut start = [0; 4];
        match tcp.peek(&mut start).await {
            Ok(0) | Err(_) => Handshake::NotBegun,
            // The start of HTTP/2's preface.
            Ok(_) if start == *b"PRI " => Handshake::PlainHttp2(tcp),
            Ok(_) => match acceptor.accept(tcp).await {
                Ok(socket) => Handshake::Done(Box::new(socket)),
                Err(error) => Handshake::Failed(root_cause(&error)),
            },
        }
    };
    let late = |_| Handshake::Failed("it took longer than first_message_seconds".into());
    timeout(time_limit, attempt).await.unwrap_or_else(late)
}

/// Logs failed handshakes at a bounded rate.
#[derive(Default)]
pub(super) struct FailureLog {
    interval_start: Option<Instant>,
    logged: u32,
    unlogged: u64,
}

impl FailureLog {
    pub fn record(&mut self, peer: SocketAddr, reason: &str) {
        if let Some(unlogged) = self.admit(Instant::now()) {
            tracing::warn!(%peer, reason, unlogged, "TLS handshake failed");
        }
    }

    /// If a failure at `now` is to be logged, how many before it were not.
    fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.interval_start.is_none_or(|start| now - start >= LOG_INTERVAL) {
            (self.interval_start, self.logged) = (Some(now), 0);
        }
        if self.logged == LOGGED_FAILURES {
            self.unlogged += 1;
            return None;
        }
        self.logged += 1;
        Some(std::mem::take(&mut self.unlogged))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logging_resumes_with_the_count_of_what_was_left_out() {
        let (mut log, start) = (FailureLog::default(), Instant::now());
        assert_eq!((0..25).filter_map(|_| log.admit(start)).collect::<Vec<_>>(), [0; 10]);
        assert_eq!([(); 2].map(|()| log.admit(start + LOG_INTERVAL)), [Some(15), Some(0)]);
    }
}
