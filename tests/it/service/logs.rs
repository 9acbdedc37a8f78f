//! A log that nobody reads.

use std::io::{BufRead, BufReader};

use phaserx::client::proto::Frame;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::support::{Server, custom_config, decode_all, soon, until};

const EVERY_FRAME: &str = "--log=phaserx=debug";
/// More lines than a pipe and the server's queue hold together.
const FRAMES: usize = 6000;

/// Makes the server log a line for each of many frames, and checks that it still answers.
async fn flood_the_log(server: &Server) {
    let frames = vec![Frame::default(); FRAMES];
    let answers = decode_all(&server.client().await, custom_config(), frames).await;
    assert_eq!(answers.results.len(), FRAMES);
    let mut health = HealthClient::new(server.channel().await);
    soon(health.check(HealthCheckRequest::default())).await.unwrap();
    until(async || server.metric("dropped_log_lines_total") > 0.0).await;
}

#[tokio::test]
async fn neither_calls_nor_the_exit_wait_for_the_log() {
    let (mut server, _unread) = Server::start_piped(&[EVERY_FRAME]);
    flood_the_log(&server).await;
    server.terminate();
    assert!(server.exit_status().await.success());

    let (mut server, closed) = Server::start_piped(&[EVERY_FRAME]);
    drop(closed);
    flood_the_log(&server).await;
    server.terminate();
    assert!(server.exit_status().await.success());
}

#[tokio::test]
async fn every_line_is_written_or_counted() {
    let (server, stderr) = Server::start_piped(&[EVERY_FRAME, "--log-format=json"]);
    flood_the_log(&server).await;
    let dropped = server.metric("dropped_log_lines_total") as usize;
    let lines = BufReader::new(stderr).lines().map(|line| line.unwrap().parse().unwrap());
    let is_notice =
        |(_, line): &(_, serde_json::Value)| line["message"] == "log lines were dropped";
    let read = tokio::task::spawn_blocking(move || lines.enumerate().find(is_notice));
    let (written, notice) = soon(read).await.unwrap().unwrap();
    assert_eq!(notice["lines"], dropped);
    // The others are `serving`, `stream opened`, `summary` and `call ended`.
    assert_eq!(written + dropped, FRAMES + 4);
}
