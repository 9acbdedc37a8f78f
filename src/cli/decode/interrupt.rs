//! Ctrl-C and SIGTERM. The first ends the input, and the run then ends as usual. If an output has
//! stalled, or a second comes, the summary and the report are written from here.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt, stream};
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::ending::Ending;
use super::sink::Sink;
use super::stop::Stop;
use crate::cli::exit_status;
use crate::report::wait::{STALL_TIMEOUT, Wait};

/// What a shell reports for a process that SIGINT killed.
const KILLED: u8 = 130;
const POLL: Duration = Duration::from_millis(50);
/// The time that the summary and the report get, since they may stall too.
const LAST_WORDS: Duration = Duration::from_secs(2);

pub(super) fn watch(runtime: &Handle, interrupt: CancellationToken, sink: &Sink) -> io::Result<()> {
    let _within = runtime.enter();
    let mut signals = signals()?;
    let (ending, writing) = (sink.ending.clone(), sink.account.lock().monitor.output.clone());
    tokio::spawn(async move {
        signals.next().await;
        interrupt.cancel();
        let (why, status) = tokio::select! {
            _ = signals.next() => ("interrupted twice", Some(KILLED)),
            () = stall(&writing) => ("an output had stalled", None),
        };
        match timeout(LAST_WORDS, abandon(ending, why)).await {
            // The run has just ended by itself.
            Ok(None) => {}
            Ok(Some(verdict)) => std::process::exit(status.unwrap_or(verdict).into()),
            Err(_) => std::process::exit(KILLED.into()),
        }
    });
    Ok(())
}

async fn stall(writing: &Wait) {
    while writing.length(Instant::now()) < STALL_TIMEOUT {
        sleep(POLL).await;
    }
}

/// Ends the run without waiting for the frames under way, and gives its exit status.
async fn abandon(ending: Arc<Ending>, why: &'static str) -> Option<u8> {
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
