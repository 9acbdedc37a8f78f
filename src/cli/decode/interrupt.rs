//! Ctrl-C and SIGTERM. The first ends the input, and the run then ends as usual. If an output has
//! stalled, the frames under way take too long, or a second signal comes, the summary and the report
//! are written from here.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt, stream};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::ending::RunEnding;
use super::sink::Sink;
use super::stop::Stop;
use crate::cli::exit_status;
use crate::report::wait::{STALL_TIMEOUT, StallWatch};

/// What a shell reports for a process that SIGINT killed.
const KILLED: u8 = 130;
const POLL: Duration = Duration::from_millis(100);
/// The time that the summary and the report get, since they may stall too.
const SUMMARY_TIME: Duration = Duration::from_secs(2);
/// The time that the frames under way get. Frames that decode take milliseconds, but one that is
/// hopeless can take a second, and every worker may have several.
const DRAIN_TIME: Duration = Duration::from_secs(2);

pub(super) fn watch(runtime: &Handle, interrupt: CancellationToken, sink: &Sink) -> io::Result<()> {
    let _within = runtime.enter();
    let mut signals = signals()?;
    let (ending, writing) = (sink.ending.clone(), sink.record.lock().monitor.output.clone());
    tokio::spawn(async move {
        signals.next().await;
        interrupt.cancel();
        let (why, status) = tokio::select! {
            _ = signals.next() => ("interrupted twice", Some(KILLED)),
            () = stall(&writing) => ("an output had stalled", None),
            () = stop_answers_after_drain(ending.clone()) => ("decoding was too slow to wait for", None),
        };
        match timeout(SUMMARY_TIME, abandon(ending, why)).await {
            // The run has just ended by itself.
            Ok(None) => {}
            Ok(Some(verdict)) => std::process::exit(status.unwrap_or(verdict).into()),
            Err(_) => std::process::exit(KILLED.into()),
        }
    });
    Ok(())
}

async fn stall(writing: &StallWatch) {
    loop {
        // The sleep comes first, since a UDP output stops pacing itself only now.
        sleep(POLL).await;
        if writing.length(Instant::now()) >= STALL_TIMEOUT {
            return;
        }
    }
}

/// Returns once no answer is being written, and none ever will be, so the outputs hold whole frames.
async fn stop_answers_after_drain(ending: Arc<RunEnding>) {
    sleep(DRAIN_TIME).await;
    tokio::task::spawn_blocking(move || std::mem::forget(ending.lock_answers())).await.ok();
}

/// Ends the run without waiting for the frames under way, and gives its exit status.
async fn abandon(ending: Arc<RunEnding>, why: &'static str) -> Option<u8> {
    let conclude = move || ending.conclude(Err(Stop::Abandoned(why))).map(exit_status);
    tokio::task::spawn_blocking(conclude).await.unwrap_or(Some(KILLED))
}

#[cfg(unix)]
fn signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    use tokio::signal::unix::{SignalKind, signal};
    let each = |kind| signal(kind).map(|mut s| stream::poll_fn(move |cx| s.poll_recv(cx)));
    Ok(stream::select(each(SignalKind::interrupt())?, each(SignalKind::terminate())?))
}

#[cfg(windows)]
fn signals() -> io::Result<impl Stream<Item = ()> + Unpin> {
    let mut ctrl_c = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |cx| ctrl_c.poll_recv(cx)))
}
