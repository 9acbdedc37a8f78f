//! `--web` without a browser, and the end of a run whose output has stalled.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Child;
use std::thread;
use std::time::Duration;

use serde_json::Value;

use super::pipes::signal;
use super::{Folder, Run};
use crate::support::Server;

/// Starts decoding a pipe, and gives the page's address.
fn serve(folder: &Folder, flags: &str) -> (Child, String) {
    let mut child = folder.spawn(&format!("decode - --format ci16 --web 0 {flags}"));
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let address = line.split('/').nth(2).expect(&line).to_owned();
    assert!(address.starts_with("127.0.0.1:"), "{line}");
    (child, address)
}

fn ask(address: &str, request: &str, host: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    write!(stream, "{request} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

fn snapshot_when(address: &str, query: &str, is_ready: impl FnMut(&Value) -> bool) -> Value {
    let snapshots = (0..1200).map(|_| {
        thread::sleep(Duration::from_millis(50));
        let answer = ask(address, &format!("GET /snapshot?{query}"), address);
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    });
    snapshots.into_iter().find(is_ready).expect("a minute has gone by")
}

#[test]
fn the_page_only_shows_and_only_by_its_own_name() {
    let (child, address) = serve(&Folder::new(), "");
    let page = ask(&address, "GET /", "localhost:1");
    assert!(page.starts_with("HTTP/1.1 200") && page.contains("default-src 'none'"), "{page}");
    for (request, host, status) in [
        ("GET /snapshot", "other.test", "403"),
        ("GET /", "", "403"),
        ("POST /snapshot", "localhost", "405"),
        ("GET /missing", "localhost", "404"),
        ("GET /snapshot?slice=x&frame=-1&&", "localhost", "200"),
    ] {
        assert_eq!(ask(&address, request, host).split(' ').nth(1), Some(status), "{request}");
    }
    Run::of(child).exits(1).says("no samples");
}

#[test]
fn an_address_that_will_not_do_is_refused_before_any_output_is_emptied() {
    let (folder, taken) = (Folder::with_recording(""), TcpListener::bind("127.0.0.1:0").unwrap());
    folder.write("out", "earlier");
    let decode = |address: &str| folder.run(&format!("decode in --ts out --web {address}"));
    decode("127.0.0.1").exits(2).says("127.0.0.1:8080");
    decode(&taken.local_addr().unwrap().to_string()).exits(1).says("--web 127.0.0.1:");
    assert_eq!(folder.read("out"), b"earlier");
}

#[test]
fn every_backend_feeds_the_page_and_stalled_browsers_take_nothing_from_it() {
    let (folder, server) = (Folder::with_recording("--esn0 9 --sps 2"), Server::start(&[]));
    let remote = format!("--server {}", server.url);
    for backend in ["", &remote, &format!("{remote} --spread")] {
        let flags = format!("--sample-rate 40k --symbol-rate 20k --no-live --bbframes b {backend}");
        let (mut child, address) = serve(&folder, &flags);
        let idle: Vec<_> = (0..70).map(|_| TcpStream::connect(&address).unwrap()).collect();
        assert_eq!((&idle[0]).read(&mut [0]).unwrap(), 0, "the oldest makes room");
        // This one asks for more than a socket holds, and reads none of it.
        let greedy = "GET /plots.js HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1000);
        (&idle[69]).write_all(greedy.as_bytes()).unwrap();
        // A spectrum comes with the first samples after a quarter of a second, if enough came before
        // them. So the last samples trickle in until there is one, however the pipe was read.
        let (mut input, samples) = (child.stdin.take().unwrap(), folder.read("in.sigmf-data"));
        let (bulk, last) = samples.split_at(samples.len() - 4 * 1200);
        input.write_all(bulk).unwrap();
        let mut last = last.chunks(4);
        snapshot_when(&address, "", |all| {
            input.write_all(last.next().unwrap()).unwrap();
            !all["spectra"][0].is_null()
        });
        last.for_each(|sample| input.write_all(sample).unwrap());

        let all = snapshot_when(&address, "", |all| all["decoded"].as_u64() >= Some(2));
        assert_eq!(all["spectra"][0]["tenths_db"].as_array().unwrap().len(), 512);
        assert_eq!(all["frame"]["corrected"].as_array().unwrap().len(), 2 * 900);
        let threshold_db = all["timeline"]["slices"][0]["threshold_db"].as_f64().unwrap();
        assert!((threshold_db - 0.4).abs() < 1e-3, "{threshold_db}");
        let news = snapshot_when(&address, "slice=999&spectrum=999&frame=999", |_| true);
        assert!(news["frame"].is_null() && news["spectra"][0].is_null(), "{news}");

        drop(input);
        Run::of(child).succeeds();
        folder.assert_same("b", "in.bbframes");
    }
}

#[test]
fn an_interrupt_ends_a_stalled_run_with_a_summary_and_a_whole_report() {
    let folder = Folder::with_recording("");
    let (mut child, address) = serve(&folder, "--phase - --report r.html");
    // Nobody reads the phases, and two frames of them fill the pipe.
    let (mut input, _unread) = (child.stdin.take().unwrap(), child.stdout.take());
    input.write_all(&folder.read("in.sigmf-data")).unwrap();
    snapshot_when(&address, "", |all| all["state"] == "stalled" && all["decoded"] != 0);
    signal(&child, "INT");
    Run::of(child).succeeds().says("decoded").says("an output had stalled");
    let report = String::from_utf8(folder.read("r.html")).unwrap();
    assert!(report.contains("an output had stalled") && report.ends_with("</html>\n"));
}
