//! `decode` between a live source and a player.

use std::io::{Read, Write};
use std::process::{Child, Command};

use super::{BBFRAME_BYTES, FRAME_SYMBOLS, Folder, Run};
use crate::support::Server;

/// Sends four frames of the recording, and reads two while the input is still open.
fn go_live(folder: &Folder, flags: &str) -> (Child, Vec<u8>) {
    let mut child = folder.spawn(&format!("decode - --format ci16 --bbframes - {flags}"));
    let samples = &folder.read("in.sigmf-data")[..4 * 4 * FRAME_SYMBOLS];
    // An odd size cuts samples in two.
    samples.chunks(4099).for_each(|bytes| child.stdin.as_ref().unwrap().write_all(bytes).unwrap());
    let mut bbframes = vec![0; 2 * BBFRAME_BYTES];
    child.stdout.as_mut().unwrap().read_exact(&mut bbframes).unwrap();
    assert!(folder.read("in.bbframes").starts_with(&bbframes));
    (child, bbframes)
}

pub(super) fn signal(child: &Child, name: &str) {
    let command = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
}

#[test]
fn a_signal_ends_a_live_run_with_whole_frames_and_a_report() {
    let folder = Folder::with_recording("");
    for (name, way) in [("INT", ""), ("TERM", ""), ("INT", "--spread")] {
        let (mut child, mut bbframes) = go_live(&folder, &format!("--report r.html {way}"));
        let _still_open = child.stdin.take();
        signal(&child, name);
        let run = Run::of(child).succeeds().says("decoded");
        bbframes.extend(&run.0.stdout);
        assert!(
            bbframes.len() % BBFRAME_BYTES == 0
                && folder.read("in.bbframes").starts_with(&bbframes)
        );
        assert!(folder.read("r.html").ends_with(b"</html>\n"));
    }
}

#[test]
fn a_file_that_is_interrupted_is_not_a_success() {
    let folder = Folder::with_recording("--frames 400");
    // The pipe fills, so the end of the file cannot be reached before the signal.
    let mut child = folder.spawn("decode in --phase - --workers 1");
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 4]).unwrap();
    signal(&child, "INT");
    Run::of(child).exits(1).says("interrupted before the end");
}

#[test]
fn a_player_that_quits_ends_the_run_quietly() {
    let folder = Folder::with_recording("");
    for way in ["", "--spread"] {
        let (mut child, _) = go_live(&folder, way);
        drop(child.stdout.take());
        // A process that another test is starting can hold that pipe open for a moment.
        let (mut input, samples) = (child.stdin.take().unwrap(), folder.read("in.sigmf-data"));
        assert!((0..10_000).any(|_| input.write_all(&samples).is_err()), "it goes on reading");
        let run = Run::of(child).succeeds().says("closed its pipe");
        assert!(!run.stderr().contains("error"), "{}", run.stderr());
    }
}

#[test]
fn a_server_that_dies_is_not_a_success() {
    let (folder, server) = (Folder::with_recording(""), Server::start(&[]));
    let (mut child, _) = go_live(&folder, &format!("--server {}", server.url));
    let _still_open = child.stdin.take();
    drop(server);
    Run::of(child).exits(1).says("decoded").says("the connection to the server failed");
}

#[test]
fn an_interrupt_does_not_wait_long_for_the_frames_under_way() {
    let (folder, server) = (Folder::with_recording(""), Server::start(&[]));
    let (mut child, _) = go_live(&folder, &format!("--server {}", server.url));
    let _still_open = child.stdin.take();
    // A server that is stopped answers nothing more, as if its frames were hopeless.
    server.signal("STOP");
    signal(&child, "INT");
    Run::of(child).succeeds().says("decoded").says("too slow to wait for");
}
