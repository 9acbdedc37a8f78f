//! Tokens, TLS and mutual TLS.

use std::fs;
use std::io::Write;
use std::net::TcpStream;

use phaserx::client::{Client, ConnectOptions};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use tempfile::TempDir;
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use super::operations::list_services;
use crate::support::{Server, custom_config, custom_frame, decode_all, phaserx, soon, until};

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, name);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    fn pem(&self) -> Vec<u8> {
        self.0.pem().into()
    }

    /// A certificate and its key.
    fn issue(&self, name: &str) -> (Vec<u8>, Vec<u8>) {
        let key = KeyPair::generate().unwrap();
        let params = CertificateParams::new([name.to_owned()]).unwrap();
        (params.signed_by(&key, &self.0).unwrap().pem().into(), key.serialize_pem().into())
    }
}

/// `--flag=FILE`, for a new file that holds `content`.
fn file_flag(folder: &TempDir, flag: &str, content: &[u8]) -> String {
    let path = folder.path().join(flag);
    fs::write(&path, content).unwrap();
    format!("--{flag}={}", path.display())
}

async fn admits(url: &str, options: &ConnectOptions) -> bool {
    let Ok(client) = Client::connect(url, options).await else { return false };
    let sent = custom_frame(1, 6.0);
    let result = soon(client.decode_frame(custom_config(), sent.frame())).await;
    result.inspect(|result| sent.check(result)).is_ok()
}

fn with_token(token: Option<&str>) -> ConnectOptions {
    let mut options = ConnectOptions::default();
    options.token = token.map(|token| token.parse().unwrap());
    options
}

#[tokio::test]
async fn everything_but_health_needs_a_token() {
    let folder = tempfile::tempdir().unwrap();
    let tokens = file_flag(&folder, "token-file", b"sesame-old\nsesame-new\n");
    let server = Server::start(&[&tokens, "--log=phaserx=trace"]);
    for token in ["sesame-old", "sesame-new"] {
        assert!(admits(&server.url, &with_token(Some(token))).await);
    }
    for token in [None, Some("sesame")] {
        let client = Client::connect(&server.url, &with_token(token)).await.unwrap();
        let frame = custom_frame(1, 6.0).frame();
        for status in [
            client.capabilities().await.unwrap_err(),
            client.decode_frame(custom_config(), frame.clone()).await.unwrap_err(),
            decode_all(&client, custom_config(), [frame]).await.error.unwrap(),
        ] {
            assert_eq!(status.code(), Code::Unauthenticated);
        }
    }
    for version in ["v1", "v1alpha"] {
        let refused = list_services(&server, version).await.unwrap_err();
        assert_eq!(refused.code(), Code::Unauthenticated);
    }
    HealthClient::new(server.channel().await).check(HealthCheckRequest::default()).await.unwrap();
    until(async || server.log().matches("Unauthenticated").count() == 6).await;
    assert!(!server.log().contains("sesame"));
}

#[tokio::test]
async fn a_token_can_come_from_the_environment_but_cannot_be_empty() {
    let mut command = phaserx();
    command.env("PHASERX_TOKEN", "sesame");
    let server = Server::start_from(command, &[]);
    assert!(admits(&server.url, &with_token(Some("sesame"))).await);
    assert!(!admits(&server.url, &with_token(None)).await);

    let mut empty = phaserx();
    let output = empty.args(["serve", "--listen=127.0.0.1:0"]).env("PHASERX_TOKEN", "").output();
    assert_eq!(output.unwrap().status.code(), Some(2));
}

#[tokio::test]
async fn tls_proves_the_server_and_mutual_tls_the_client() {
    let folder = tempfile::tempdir().unwrap();
    let (ours, theirs) = (Authority::new("ours"), Authority::new("theirs"));
    let (chain, key) = ours.issue("127.0.0.1");
    let (chain, key) =
        (file_flag(&folder, "tls-cert", &chain), file_flag(&folder, "tls-key", &key));
    let options = |trusted: &Authority, issuer: Option<&Authority>| {
        let mut options = ConnectOptions::default();
        options.ca_pem = Some(trusted.pem());
        options.identity_pem = issuer.map(|issuer| issuer.issue("client"));
        options
    };

    let server = Server::start(&[&chain, &key]);
    assert!(admits(&server.url, &options(&ours, None)).await);
    assert!(!admits(&server.url, &options(&theirs, None)).await);
    assert!(!admits(server.address(), &ConnectOptions::default()).await);

    let server = Server::start(&[&chain, &key, &file_flag(&folder, "tls-client-ca", &ours.pem())]);
    assert!(!admits(&server.url, &options(&ours, None)).await);
    assert!(!admits(&server.url, &options(&ours, Some(&theirs))).await);
    assert!(admits(&server.url, &options(&ours, Some(&ours))).await);

    let no_authority = file_flag(&folder, "tls-client-ca", b"");
    let flags = ["serve", "--listen=127.0.0.1:0", &chain, &key, &no_authority];
    assert_eq!(phaserx().args(flags).output().unwrap().status.code(), Some(1));
}

/// Why no call can be made.
async fn failure(url: &str, options: &ConnectOptions) -> String {
    match Client::connect(url, options).await {
        Ok(client) => soon(client.capabilities()).await.unwrap_err().message().into(),
        Err(error) => error.reason,
    }
}

#[tokio::test]
async fn failed_handshakes_are_explained_at_both_ends_and_logged_at_a_bounded_rate() {
    let (folder, authority) = (tempfile::tempdir().unwrap(), Authority::new("ours"));
    let key = authority.0.key().serialize_pem();
    let chain = file_flag(&folder, "tls-cert", &authority.pem());
    let server = Server::start(&[&chain, &file_flag(&folder, "tls-key", key.as_bytes())]);
    let mut trusting = ConnectOptions::default();
    trusting.ca_pem = Some(authority.pem());

    // A balancer's probe is no failure.
    drop(TcpStream::connect(server.address()).unwrap());
    assert!(failure(&server.url, &trusting).await.contains("CA:FALSE"));
    server.until_logged("refused this end's certificate").await;
    assert!(failure(server.address(), &ConnectOptions::default()).await.contains("use https://"));
    server.until_logged("this port needs https://").await;
    let plain = Server::start(&[]);
    assert!(failure(plain.address(), &trusting).await.contains("does not speak TLS"));

    for _ in 0..40 {
        TcpStream::connect(server.address()).unwrap().write_all(b"hello, world").unwrap();
    }
    until(async || server.metric("failed_handshakes_total") == 42.0).await;
    server.terminate();
    server.until_logged("stopped").await;
    assert_eq!(server.log().matches("WARN").count(), 10, "{}", server.log());
}

#[test]
fn the_default_address_is_loopback() {
    let help = phaserx().args(["serve", "--help"]).output().unwrap().stdout;
    assert!(String::from_utf8(help).unwrap().contains("[default: 127.0.0.1:50051]"));
}
