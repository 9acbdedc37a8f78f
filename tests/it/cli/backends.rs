//! `decode` here, with `--server` and with `--spread`.

use std::io::{self, Read};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use serde_json::Value;

use super::{Folder, MODE};
use crate::support::Server;

const OUTPUTS: [&str; 4] = ["bbframes", "ts", "phase", "precision"];

#[test]
fn the_outputs_are_the_same_wherever_frames_are_decoded() {
    let modes = format!("{MODE},dummy,32apsk-8/9-short,8psk-3/5-short");
    let signal = "--frames 3 --esn0 9 --phase-noise 0.5 --sps 2.5 --offset 0.1 --skip 999";
    let folder = Folder::with_recording(&format!("--modcod {modes} {signal}"));
    let server = Server::start(&[]);
    let remote = format!("--server {}", server.url);
    let spread = format!("{remote} --spread --in-flight 5");
    for given in ["", "--offset 0.1"] {
        let decode = |name: &str, backend: &str| {
            let outputs = OUTPUTS.map(|output| format!("--{output} {name}.{output}")).join(" ");
            let flags = format!("--symbol-rate 1M --json {given} {backend} {outputs}");
            let mut lines = folder.run(&format!("decode in {flags}")).succeeds().json();
            for result in lines.iter_mut().filter_map(|line| line.get_mut("result")) {
                (result["queue_seconds"], result["compute_seconds"]) = (Value::Null, Value::Null);
            }
            lines
        };
        let here = decode("here", "--workers 3");
        assert_eq!(here.last().unwrap()["summary"]["failed_frames"], 3);
        for backend in [&remote, &spread] {
            assert_eq!(decode("there", backend), here, "{backend}");
            for output in OUTPUTS {
                folder.assert_same(&format!("there.{output}"), &format!("here.{output}"));
            }
        }
    }
}

#[test]
fn a_simd_level_can_be_forced() {
    let folder = Folder::with_recording("--esn0 5 --phase-noise 1 --sps 4.5 --offset 0.1");
    let decode = |level: &str| {
        let mut command = folder.command("decode in --symbol-rate 1M --ts ts");
        super::Run(command.env("PHASERX_SIMD", level).output().unwrap())
    };
    let refusal = decode("mmx").exits(2).stderr();
    let (_, levels) = refusal.trim().split_once("this CPU has ").unwrap();
    for level in levels.split(", ") {
        decode(level).succeeds();
        folder.assert_same("ts", "in.ts");
    }
    let lowest = levels.rsplit(", ").next().unwrap();
    let demo = super::Run(folder.command("demo").env("PHASERX_SIMD", lowest).output().unwrap());
    assert!(demo.succeeds().stdout().contains(&format!(", {lowest})")));
}

#[test]
fn connections_that_break_lose_no_frame() {
    let (folder, server) = (Folder::with_recording("--frames 60"), Server::start(&[]));
    let (url, connections) = unreliable_proxy(&server, 1 << 20);
    folder.run(&format!("decode in --server {url} --spread --in-flight 4 --ts ts")).succeeds();
    folder.assert_same("ts", "in.ts");
    assert!(connections.load(Ordering::Relaxed) >= 4);
}

/// Cuts each connection once its client has sent `bytes`. Gives its URL and a count of them.
fn unreliable_proxy(server: &Server, bytes: u64) -> (String, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let address = server.address().to_owned();
    let connections = Arc::new(AtomicUsize::new(0));
    let count = connections.clone();
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            count.fetch_add(1, Ordering::Relaxed);
            let server = TcpStream::connect(&address).unwrap();
            thread::scope(|scope| {
                scope.spawn(|| io::copy(&mut &server, &mut &client).ok());
                io::copy(&mut (&client).take(bytes), &mut &server).ok();
                client.shutdown(Shutdown::Both).ok();
                server.shutdown(Shutdown::Both).ok();
            });
        }
    });
    (url, connections)
}
