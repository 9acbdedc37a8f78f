//! Writing SigMF recordings.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use num_complex::Complex32;
use serde_json::json;

use super::{Problem, RecordingError, SampleFormat, with_suffix};

/// A SigMF recording that is valid after every call. It does not buffer: write long slices.
pub(crate) struct SigmfWriter {
    path: PathBuf,
    data: File,
    format: SampleFormat,
    bytes: Vec<u8>,
}

impl SigmfWriter {
    /// Writes `STEM.sigmf-meta` and begins `STEM.sigmf-data`.
    pub(crate) fn create(
        stem: &Path,
        format: SampleFormat,
        sample_rate: f64,
        description: &str,
    ) -> Result<Self, RecordingError> {
        let [meta, path] = [".sigmf-meta", ".sigmf-data"].map(|suffix| with_suffix(stem, suffix));
        if format.value_bytes() == 3 {
            return Err(RecordingError::at(&meta)(Problem::NotSigmf(format)));
        }
        let metadata = json!({
            "global": {
                "core:datatype": format.to_string(),
                "core:description": description,
                "core:recorder": concat!("phaserx ", env!("CARGO_PKG_VERSION")),
                "core:sample_rate": sample_rate,
                "core:version": "1.2.0",
            },
            "captures": [{"core:sample_start": 0}],
            "annotations": [],
        });
        let written = fs::write(&meta, format!("{metadata:#}\n"));
        written.map_err(Problem::Io).map_err(RecordingError::at(&meta))?;
        let data = File::create(&path).map_err(Problem::Io).map_err(RecordingError::at(&path))?;
        Ok(Self { path, data, format, bytes: Vec::new() })
    }

    /// Appends samples. Integer formats clip at ±1.
    pub(crate) fn write(&mut self, samples: &[Complex32]) -> Result<(), RecordingError> {
        self.bytes.clear();
        self.format.encode(samples, &mut self.bytes);
        self.data
            .write_all(&self.bytes)
            .map_err(Problem::Io)
            .map_err(RecordingError::at(&self.path))
    }
}
