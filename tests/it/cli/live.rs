//! Live mode and UDP. A busy machine may shed frames, so no test counts on every one decoding.

use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use serde_json::Value;

use super::pipes::signal;
use super::{BBFRAME_BYTES, FRAME_SYMBOLS, Folder, Run};
use crate::support::{ReservedPort, Server};

#[test]
fn live_mode_retries_what_the_cheap_attempt_fails() {
    let signal = "--modcod 8psk-3/5-short --esn0 5.8 --phase-noise 0.5 --frames 6";
    let (folder, server) = (Folder::with_recording(signal), Server::start(&[]));
    let decoded = |flags: &str| {
        let results = folder.run(&format!("decode in --json {flags}")).results();
        assert_eq!(results.len(), 6, "{flags}");
        results.iter().filter(|result| result["outcome"] == "OUTCOME_DECODED").count()
    };
    let quick = decoded("--effort quick");
    assert!(decoded("") > quick, "the signal must need harder steps");
    let remote = format!("--server {}", server.url);
    for backend in ["", &remote, &format!("{remote} --spread")] {
        assert!((0..20).any(|_| decoded(&format!("--live {backend}")) > quick), "{backend}");
    }
}

#[test]
fn a_fast_pipe_is_not_live_unless_it_is_told_to_be() {
    let folder = Folder::with_recording("");
    for (flags, is_live) in [("", false), ("--live", true), ("--live --no-live", false)] {
        let mut child = folder.spawn(&format!("decode - --format ci16 --sample-rate 10k {flags}"));
        child.stdin.take().unwrap().write_all(&folder.read("in.sigmf-data")).unwrap();
        assert_eq!(Run::of(child).stderr().contains("time to spare"), is_live, "{flags}");
    }
}

#[test]
fn a_live_run_outlasts_a_restart_and_reports_the_gap() {
    let (folder, port) = (Folder::with_recording(""), ReservedPort::new());
    let start_server = || Server::start(&["--listen", &port.address]);
    let server = start_server();
    let flags = format!("--format ci16 --live --json --server {}", server.url);
    let mut child = folder.spawn(&format!("decode - {flags}"));
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (samples, is_done) = (folder.read("in.sigmf-data"), AtomicBool::new(false));
    let (mut lines, mut server, mut is_after_gap) = (Vec::<Value>::new(), Some(server), false);
    let mut restarted = None;
    thread::scope(|scope| {
        scope.spawn(|| {
            let frames = samples.chunks_exact(4 * FRAME_SYMBOLS).cycle().take(6000);
            for frame in frames.take_while(|_| !is_done.load(Ordering::Relaxed)) {
                input.write_all(frame).unwrap();
                thread::sleep(Duration::from_millis(10));
            }
            drop(input);
        });
        for line in BufReader::new(output).lines() {
            let line: Value = serde_json::from_str(&line.unwrap()).unwrap();
            if line["result"]["outcome"] == "OUTCOME_DECODED" {
                restarted =
                    restarted.take().or_else(|| server.take().map(drop).map(|()| start_server()));
                is_done.fetch_or(is_after_gap, Ordering::Relaxed);
            }
            is_after_gap |= line["lost"]["reason"].as_str().is_some_and(|r| r.contains("server"));
            lines.push(line);
        }
    });
    Run::of(child).succeeds().says("lost the server");
    assert!(is_done.into_inner());

    // Frames and gaps follow each other with no sample left out, as in one call.
    let (summary, events) = lines.split_last().unwrap();
    let (mut position, mut frames) = (0, 0);
    for event in events {
        if let Some(result) = event.get("result") {
            assert!(result["id"] == frames && result["sync"]["sample_offset"] == position);
            (position, frames) = (position + FRAME_SYMBOLS as u64, frames + 1);
        } else {
            assert_eq!(event["lost"]["sample_offset"], position);
            position += event["lost"]["samples"].as_u64().unwrap();
        }
    }
    assert_eq!(summary["summary"]["frames"], frames);
    assert_eq!(summary["summary"]["sync"]["samples"], position);
}

#[test]
fn udp_carries_seven_packets_or_one_frame_a_datagram() {
    let folder = Folder::with_recording("");
    for (output, size) in [("ts", 7 * 188), ("bbframes", BBFRAME_BYTES)] {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let port = socket.local_addr().unwrap().port();
        folder.run(&format!("decode in --{output} udp://localhost:{port}")).succeeds();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        for expected in folder.read(&format!("in.{output}")).chunks(size) {
            let mut datagram = [0; 2000];
            let length = socket.recv(&mut datagram).unwrap();
            assert!(datagram[..length] == *expected, "{output}");
        }
    }
    folder.run("decode in --ts udp://127.0.0.1").exits(2).says("udp://127.0.0.1:1234");
    folder.run("decode in --phase udp://127.0.0.1:9").exits(2).says("only --ts and --bbframes");
    folder.run("decode in --ts out --multicast-ttl 4").exits(2).says("needs an output to a group");
}

#[test]
fn an_interrupt_still_sends_every_packet_that_the_summary_counts() {
    let (folder, socket) = (Folder::with_recording(""), UdpSocket::bind("127.0.0.1:0").unwrap());
    let ts = format!("--ts udp://{}", socket.local_addr().unwrap());
    let mut child =
        folder.spawn(&format!("decode - --format ci16 --sample-rate 1M --no-live {ts}"));
    let mut input = child.stdin.take().unwrap();
    input.write_all(&folder.read("in.sigmf-data")[..4 * 4 * FRAME_SYMBOLS]).unwrap();
    let mut datagram = [0; 2000];
    let mut bytes = socket.recv(&mut datagram).unwrap();
    signal(&child, "INT");
    let run = Run::of(child).succeeds();
    socket.set_nonblocking(true).unwrap();
    bytes += std::iter::from_fn(|| socket.recv(&mut datagram).ok()).sum::<usize>();
    run.says(&format!(" {} packets", bytes / 188));
}
