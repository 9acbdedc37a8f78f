//! How calls end, and how the server does.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use phaserx::client::proto::{Config, DecodeRequest, Outcome};
use phaserx::client::{Client, ConnectOptions};
use tonic::{Code, Request};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::support::{
    Answers, Call, Recording, Server, custom_config, custom_frame, endless_config, soon, until,
};

/// No frame reaches its own time limit within a test's patience.
const ONE_PATIENT_WORKER: [&str; 2] = ["--workers=1", "--max-frame-seconds=3600"];

/// A call that keeps the worker busy, and has more frames waiting.
async fn busy_call(server: &Server, client: &Client) -> Call {
    let call = Call::open(client, endless_config()).await;
    call.flood(custom_frame(0, -2.0).frame(), 20);
    until(async || server.metric("queue_depth") >= 5.0).await;
    call
}

#[tokio::test]
async fn cancelling_frees_the_work() {
    let server = Server::start(&ONE_PATIENT_WORKER);
    let client = server.client().await;
    drop(busy_call(&server, &client).await);
    server.until_free().await;

    tokio::select! {
        _ = client.decode_frame(endless_config(), custom_frame(0, -2.0).frame()) => panic!("done"),
        () = until(async || server.metric("bytes_in_flight") > 0.0) => {}
    }
    server.until_free().await;
    for method in ["Decode", "DecodeFrame"] {
        let series = format!(r#"calls_total{{method="{method}",code="Cancelled"}}"#);
        assert_eq!(server.metric(&series), 1.0);
    }
    assert_eq!(server.metric(r#"frames_total{outcome="not_converged"}"#), 0.0);
}

#[tokio::test]
async fn a_deadline_ends_an_open_stream_and_frees_the_work() {
    let server = Server::start(&ONE_PATIENT_WORKER);
    let requests: [DecodeRequest; 2] =
        [endless_config().into(), custom_frame(0, -2.0).frame().into()];
    let mut request = Request::new(tokio_stream::iter(requests));
    request.set_timeout(Duration::from_secs(1));
    let answers = Answers::read(server.client().await.decode(request).await.unwrap()).await;
    assert_eq!(answers.error.unwrap().code(), Code::DeadlineExceeded);
    server.until_free().await;
}

/// Relays one connection to `server`, and drops every byte once the flag is set.
fn cable(server: &Server) -> (String, Arc<AtomicBool>) {
    struct Until(TcpStream, Arc<AtomicBool>);

    impl io::Write for Until {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if self.1.load(Ordering::Relaxed) { Ok(bytes.len()) } else { self.0.write(bytes) }
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let cable = (listener.local_addr().unwrap().to_string(), Arc::default());
    let (far, is_cut) = (TcpStream::connect(server.address()).unwrap(), Arc::clone(&cable.1));
    std::thread::spawn(move || {
        let near = listener.accept().unwrap().0;
        for (from, to) in [(&near, &far), (&far, &near)] {
            let mut from = from.try_clone().unwrap();
            let mut to = Until(to.try_clone().unwrap(), Arc::clone(&is_cut));
            std::thread::spawn(move || io::copy(&mut from, &mut to));
        }
    });
    cable
}

#[tokio::test]
async fn a_client_that_dies_without_a_word_frees_the_work() {
    let server = Server::start(&[&ONE_PATIENT_WORKER[..], &["--keepalive-seconds=1"]].concat());
    let (address, is_cut) = cable(&server);
    let client = Client::connect(&address, &ConnectOptions::default()).await.unwrap();
    let _call = busy_call(&server, &client).await;
    is_cut.store(true, Ordering::Relaxed);
    server.until_free().await;
}

#[tokio::test]
async fn silent_clients_are_timed_out() {
    let server = Server::start(&["--first-message-seconds=1", "--idle-seconds=1"]);
    let (client, recording) = (server.client().await, Recording::generate("--frames 1"));
    let mute = Call::open_silent(&client).await.unwrap();
    let idle = Call::open(&client, Config::default()).await;
    idle.send(recording.frame(0)).await;
    let deaf = Call::open(&client, Config::default()).await;
    deaf.flood(recording.frame(0), 1000);
    let series = r#"calls_total{method="Decode",code="DeadlineExceeded"}"#;
    until(async || server.metric(series) == 3.0).await;

    for (call, words, has_results) in [
        (mute, "first_message_seconds", false),
        (idle, "no request came in idle_seconds", true),
        (deaf, "no answer was read in idle_seconds", true),
    ] {
        let answers = call.wait_for_end().await;
        assert_eq!(!answers.results.is_empty(), has_results);
        assert!(answers.error.as_ref().unwrap().message().contains(words), "{:?}", answers.error);
    }
    server.until_free().await;
}

#[test]
fn a_connection_without_a_whole_preface_is_closed_and_an_idle_one_is_not() {
    let server = Server::start(&["--first-message-seconds=1"]);
    let preface = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    let connect = |start: &[u8]| {
        let mut socket = TcpStream::connect(server.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        socket.write_all(start).unwrap();
        socket
    };
    let mut idle = connect(preface);
    for length in [0, 23] {
        connect(&preface[..length]).read_to_end(&mut Vec::new()).unwrap();
    }
    idle.write_all(b"\0\0\x08\x06\0\0\0\0\0anybody?").unwrap();
    let mut answers = Vec::new();
    while !answers.ends_with(b"anybody?") {
        let mut byte = [0];
        idle.read_exact(&mut byte).expect("a ping is answered");
        answers.extend(byte);
    }
}

#[tokio::test]
async fn sigterm_answers_every_accepted_frame_and_waits_for_no_idle_client() {
    // Waiting for the drain time would outlast the test's patience.
    let mut server = Server::start(&["--drain-seconds=3600", "--first-message-seconds=3600"]);
    let (client, sent) = (server.client().await, custom_frame(1, 6.0));
    let mut health = HealthClient::new(server.channel().await);
    let mut watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    let _socket = TcpStream::connect(server.address()).unwrap();
    let mute = Call::open_silent(&client).await.unwrap();
    let mut idle = Call::open(&client, custom_config()).await;
    idle.send(sent.frame()).await;
    sent.check(&idle.result().await);
    let mut busy = Call::open(&client, custom_config()).await;
    busy.flood(sent.frame(), 1_000_000);
    sent.check(&busy.result().await);
    let recording = Recording::generate("--frames 2");
    let mut live = Call::open(&client, Config::default()).await;
    let whole_frames = recording.data.slice(..16 * Recording::FRAME_SYMBOLS);
    live.send(Recording { data: whole_frames, ..recording }.chunks(usize::MAX).remove(0)).await;
    live.result().await;

    server.terminate();
    assert_eq!(soon(watch.message()).await.unwrap().unwrap().status(), ServingStatus::NotServing);
    assert_eq!(mute.wait_for_end().await.error.unwrap().code(), Code::Unavailable);
    for (call, at_least) in [(idle, 0), (busy, 1), (live, 1)] {
        let answers = call.wait_for_end().await;
        assert!(answers.outcomes().iter().all(|&outcome| outcome == Outcome::Decoded));
        assert!(answers.results.len() >= at_least);
        assert_eq!(answers.summary.unwrap().frames as usize, 1 + answers.results.len());
        assert_eq!(answers.error.unwrap().message(), "the server is shutting down");
    }
    assert!(server.exit_status().await.success());
}

#[tokio::test]
async fn the_drain_time_ends_slow_frames_and_clients_that_never_read() {
    let mut server = Server::start(&[&ONE_PATIENT_WORKER[..], &["--drain-seconds=3"]].concat());
    let client = server.client().await;
    let deaf = Call::open(&server.client().await, Config::default()).await;
    deaf.flood(Recording::generate("--frames 1").frame(0), 1000);
    until(async || server.metric(r#"frames_total{outcome="decoded"}"#) >= 6.0).await;
    until(async || server.metric("queue_depth") == 0.0).await;
    let mut slow = Call::open(&client, endless_config()).await;
    slow.send(custom_frame(0, 6.0).frame()).await;
    slow.flood(custom_frame(1, -2.0).frame(), 20);
    slow.result().await;
    until(async || server.metric("queue_depth") >= 5.0).await;

    server.terminate();
    // The port closes while the drain has yet to end.
    until(async || TcpStream::connect(server.address()).is_err()).await;
    assert!(server.metric("open_calls") > 0.0);
    assert_eq!(Call::open_silent(&client).await.err().unwrap().code(), Code::Unavailable);
    let answers = slow.wait_for_end().await;
    assert!(!answers.results.is_empty());
    assert_eq!(answers.outcomes(), vec![Outcome::Late; answers.results.len()]);
    assert_eq!(answers.summary.unwrap().frames as usize, 1 + answers.results.len());
    assert!(server.exit_status().await.success());
}

#[tokio::test]
async fn a_server_that_dies_in_mid_call_is_unavailable() {
    let server = Server::start(&ONE_PATIENT_WORKER);
    let client = server.client().await;
    let call = busy_call(&server, &client).await;
    let held = server.metric("open_calls");
    let kill = async {
        until(async || server.metric("open_calls") > held).await;
        server.signal("KILL");
    };
    let (unary, ()) =
        tokio::join!(client.decode_frame(endless_config(), custom_frame(0, -2.0).frame()), kill);
    let later = client.capabilities().await.unwrap_err();
    for status in [unary.unwrap_err(), call.wait_for_end().await.error.unwrap(), later] {
        assert_eq!(status.code(), Code::Unavailable, "{status:?}");
    }
}
