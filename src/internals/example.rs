//! Something for the documentation's examples to decode.

use std::fs;
use std::path::{Path, PathBuf};

use crate::samples::SampleFormat;
use crate::sim::signal::{SignalSettings, SignalSource};

/// Writes a DVB-S2 signal into `folder`. Returns its path, and the packets that it carries.
pub fn recording(folder: &Path) -> (PathBuf, Vec<u8>) {
    let (samples, frames) = SignalSource::new(&SignalSettings::default()).expect("valid").record();
    let (path, mut bytes) = (folder.join("signal.cf32"), Vec::new());
    SampleFormat::CF32.encode(&samples, &mut bytes);
    fs::write(&path, bytes).expect("the folder is writable");
    (path, frames.into_iter().flat_map(|frame| frame.packets).collect())
}
