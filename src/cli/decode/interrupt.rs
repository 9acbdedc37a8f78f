//! Ctrl-C and SIGTERM: the first ends the input, and the second ends the process.

use std::io;

use futures_util::{Stream, StreamExt, stream};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

/// What a shell reports for a process that SIGINT killed.
const KILLED: i32 = 130;

pub(super) fn watch(runtime: &Handle, interrupt: CancellationToken) -> io::Result<()> {
    let _within = runtime.enter();
    let mut signals = signals()?;
    tokio::spawn(async move {
        signals.next().await;
        interrupt.cancel();
        signals.next().await;
        std::process::exit(KILLED);
    });
    Ok(())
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
