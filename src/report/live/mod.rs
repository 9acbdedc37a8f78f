//! `--web`: the live page's files, the history that it shows, and the snapshots that it asks for.

pub(super) mod history;
mod snapshot;

pub(crate) use history::RecentHistory;
pub(crate) use snapshot::{Cursor, Snapshot};

use crate::proto::Output;

/// The time between frames whose constellation and phase are shown. More would add to the decoder's
/// work.
const DETAIL_SECONDS: f64 = 0.5;
const SCATTER_SYMBOLS: u32 = 1000;
/// The symbols between plotted phases. Phase noise of 6° a symbol still unwraps rightly at this.
const PHASE_STRIDE: u32 = 32;

pub(crate) struct File {
    pub path: &'static str,
    pub media_type: &'static str,
    pub text: &'static str,
}

const HTML: &str = "text/html; charset=utf-8";
const CSS: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

pub(crate) const FILES: [File; 7] = [
    File { path: "/", media_type: HTML, text: include_str!("index.html") },
    File { path: "/icon.svg", media_type: "image/svg+xml", text: include_str!("icon.svg") },
    File { path: "/theme.css", media_type: CSS, text: include_str!("../theme.css") },
    File { path: "/live.css", media_type: CSS, text: include_str!("live.css") },
    File { path: "/live.js", media_type: SCRIPT, text: include_str!("live.js") },
    File { path: "/plots.js", media_type: SCRIPT, text: include_str!("plots.js") },
    File { path: "/chart.js", media_type: SCRIPT, text: include_str!("chart.js") },
];

/// Adds what the page needs to what other outputs do, and no more.
pub(crate) fn add_wants(output: &mut Output, sample_rate: Option<f64>) {
    if output.omit_phase {
        output.phase_stride_symbols = PHASE_STRIDE;
        output.detail_stride_samples = history::samples_in(DETAIL_SECONDS, sample_rate);
    }
    output.scatter_symbols = SCATTER_SYMBOLS;
    (output.omit_phase, output.progress, output.include_spectrum) = (false, true, true);
}
