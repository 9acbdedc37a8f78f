//! Reading an open recording in chunks of whole samples.

use std::io::Read;
use std::path::PathBuf;
use std::sync::mpsc;
use std::{fmt, io, mem};

use num_complex::Complex32;

use super::inspector::Inspector;
use super::pairing::PairingGuard;
use super::warnings::Warnings;
use crate::samples::SampleFormat;

/// Large enough that a chunk's own cost vanishes, and small enough to stay in the cache.
const CHUNK_SAMPLES: usize = 16_384;

/// An open recording: an iterator over chunks of its samples, which ends after any error.
///
/// No chunk is empty. After its first 8,192 samples or so, which show whether it starts on a Q
/// value, a pipe gives what has arrived and is not waited on for more. A last sample that is cut
/// short is left out. Real samples have a Q of zero.
pub struct Recording {
    pub(crate) format: SampleFormat,
    pub(crate) sample_rate: Option<f64>,
    pub(super) symbol_rate: Option<f64>,
    pub(super) gold_code: Option<u32>,
    pub(crate) samples: Option<u64>,
    /// The input is not a pipe or a device, so it ends, and reading it never waits on a radio.
    pub(crate) is_file: bool,
    pub(crate) description: Option<String>,
    /// Every file that belongs to it.
    pub(crate) files: Vec<PathBuf>,
    warnings: Warnings,
    pub(super) inspector: Inspector,
    /// The source ended before it should have, and a warning says so.
    pub(super) is_cut_short: bool,
    pub(super) source: PairingGuard,
    /// Used for every read, so that it is zeroed only once.
    buffer: Vec<u8>,
    /// Bytes that do not yet make a sample.
    partial: Vec<u8>,
    has_failed: bool,
}

impl Recording {
    pub(super) fn new(
        source: impl Read + Send + 'static,
        format: SampleFormat,
        bytes: Option<u64>,
        warnings: &Warnings,
    ) -> Self {
        Self {
            format,
            sample_rate: None,
            symbol_rate: None,
            gold_code: None,
            is_file: bytes.is_some(),
            samples: bytes.map(|bytes| bytes / format.sample_bytes() as u64),
            description: None,
            files: Vec::new(),
            warnings: warnings.clone(),
            inspector: Inspector::default(),
            is_cut_short: false,
            source: PairingGuard::new(Box::new(source), format, warnings),
            buffer: Vec::new(),
            partial: Vec::new(),
            has_failed: false,
        }
    }

    /// The sample rate in hertz, when the recording states it.
    pub fn sample_rate(&self) -> Option<f64> {
        self.sample_rate
    }

    /// The symbol rate in baud, when SigMF's `dvbs2:symbol_rate` states it.
    pub fn symbol_rate(&self) -> Option<f64> {
        self.symbol_rate
    }

    /// The PL scrambler's gold code, when SigMF's `dvbs2:gold_code` states it.
    pub fn gold_code(&self) -> Option<u32> {
        self.gold_code
    }

    /// How many samples it had when it was opened. The number is not known of a pipe, a
    /// compressed file that is not an archive, or a file of several segments.
    pub fn samples(&self) -> Option<u64> {
        self.samples
    }

    /// The recording's own words, which are untrusted text.
    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// What its user should be told, such as that the samples are clipped or look like another
    /// format. The list is complete once the samples have ended. It may quote the recording.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.all()
    }

    /// What the samples have looked like, if not their stated format.
    pub(crate) fn likelier_format(&self) -> Option<SampleFormat> {
        self.inspector.likelier_format
    }

    /// The warnings so far, and then each as soon as it is known.
    pub(crate) fn early_warnings(&mut self) -> mpsc::Receiver<String> {
        self.warnings.listen()
    }

    pub(crate) fn warn(&mut self, text: String) {
        self.warnings.add(text);
    }

    /// Takes the first value for an I, and so holds no samples back to check that.
    pub(crate) fn trust_pairing(&mut self) {
        self.source.disable();
    }

    /// The next 1 to `limit` samples in the recording's own format, or `None` at its end.
    pub(crate) fn read(&mut self, limit: usize) -> io::Result<Option<Vec<u8>>> {
        Ok(self.fill(limit)?.map(<[u8]>::to_vec))
    }

    /// Puts the next chunk in place of `samples`. Returns false at the end.
    pub(crate) fn read_samples(&mut self, samples: &mut Vec<Complex32>) -> io::Result<bool> {
        let format = self.format;
        // Native floats need no converting, and so no copying.
        if format == SampleFormat::CF32 && cfg!(target_endian = "little") {
            samples.resize(CHUNK_SAMPLES, Complex32::ZERO);
            let bytes = self.read_whole(bytemuck::cast_slice_mut(samples))?;
            samples.truncate(bytes / format.sample_bytes());
        } else {
            let bytes = self.fill(CHUNK_SAMPLES)?.unwrap_or_default();
            samples.resize(bytes.len() / format.sample_bytes(), Complex32::ZERO);
            format.convert(bytes, samples);
        }
        Ok(!samples.is_empty())
    }

    /// Once the samples have ended: how many bytes of an incomplete last one were left out.
    pub(crate) fn leftover_bytes(&self) -> usize {
        self.partial.len()
    }

    fn fill(&mut self, limit: usize) -> io::Result<Option<&[u8]>> {
        let wanted = limit.max(1) * self.format.sample_bytes();
        let mut buffer = mem::take(&mut self.buffer);
        buffer.resize(buffer.len().max(wanted), 0);
        let bytes = self.read_whole(&mut buffer[..wanted])?;
        self.buffer = buffer;
        Ok((bytes > 0).then(|| &self.buffer[..bytes]))
    }

    /// Reads whole samples to the start of `buffer`, and returns their size: 0 at the end.
    fn read_whole(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (size, mut filled) = (self.format.sample_bytes(), self.partial.len());
        buffer[..filled].copy_from_slice(&self.partial);
        while filled < size && !self.is_cut_short {
            match self.source.read(&mut buffer[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.warnings.add_if_cut_short(error)?;
                    self.is_cut_short = true;
                }
            }
        }
        let (whole, partial) = buffer[..filled].split_at(filled - filled % size);
        partial.clone_into(&mut self.partial);
        if let Some(text) = self.inspector.inspect(self.format, whole) {
            self.warn(text);
        }
        Ok(whole.len())
    }
}

impl Iterator for Recording {
    type Item = io::Result<Vec<Complex32>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let format = self.format;
        let chunk = self.fill(CHUNK_SAMPLES).transpose()?.map(|bytes| {
            let mut samples = Vec::new();
            format.decode(bytes, &mut samples);
            samples
        });
        self.has_failed = chunk.is_err();
        Some(chunk)
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut recording = formatter.debug_struct("Recording");
        recording.field("files", &self.files).field("format", &self.format);
        recording.field("sample_rate", &self.sample_rate).field("samples", &self.samples);
        recording.finish_non_exhaustive()
    }
}
