//! The server inside another program.

use std::net::TcpStream;

use phaserx::client::{Client, ConnectOptions};
use phaserx::service::{Server, Settings, StartError, Tls};
use tonic::Code;

use crate::support::{Call, custom_config, custom_frame, until};

fn settings(change: fn(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

#[tokio::test]
async fn a_setting_that_cannot_work_is_named() {
    for (name, settings) in [
        ("max_streams", settings(|s| s.limits.max_streams = 0)),
        ("max_bytes_in_flight", settings(|s| s.limits.max_bytes_in_flight = 0)),
        ("max_frame_seconds", settings(|s| s.limits.max_frame_seconds = f64::NAN)),
        ("idle_seconds", settings(|s| s.timeouts.idle_seconds = -1.0)),
        ("drain_seconds", settings(|s| s.timeouts.drain_seconds = f64::NAN)),
    ] {
        let error = Server::start(settings).await.unwrap_err();
        assert!(
            matches!(error, StartError::Setting { name: found, .. } if found == name),
            "{error}"
        );
    }
    let settings = settings(|s| s.tls = Some(Tls::new("no chain", "a secret")));
    assert!(!format!("{settings:?}").contains("key"));
    assert!(matches!(Server::start(settings).await, Err(StartError::Tls(_))));
}

#[tokio::test]
async fn the_largest_settings_work_and_dropping_the_server_ends_its_calls() {
    let boundless = settings(|Settings { limits, timeouts, .. }| {
        (limits.max_streams, limits.max_bytes_in_flight) = (usize::MAX, usize::MAX);
        (limits.max_message_bytes, limits.max_frame_seconds) = (usize::MAX, f64::INFINITY);
        (timeouts.idle_seconds, timeouts.keepalive_seconds) = (f64::INFINITY, f64::INFINITY);
    });
    let server = Server::start(boundless).await.unwrap();
    let (url, sent) = (server.url(), custom_frame(1, 6.0));
    let client = Client::connect(&url, &ConnectOptions::default()).await.unwrap();
    let mut call = Call::open(&client, custom_config()).await;
    call.send(sent.frame()).await;
    sent.check(&call.result().await);

    drop(server);
    assert_eq!(call.wait_for_end().await.error.unwrap().code(), Code::Unavailable);
    until(async || TcpStream::connect(url.trim_start_matches("http://")).is_err()).await;
}
