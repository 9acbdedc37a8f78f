//! What a file's name says of its samples.

use std::path::{Path, PathBuf};

use super::compression::Compression;
use super::format::InputFormat;
use crate::samples::SampleFormat;

#[derive(Debug, Default)]
pub(super) struct Name {
    pub(super) compression: Option<Compression>,
    /// The path without the compression's extension.
    pub(super) unpacked: PathBuf,
    /// The extension of `unpacked`, in lower case.
    pub(super) extension: String,
    pub(super) format: Option<InputFormat>,
    pub(super) sample_rate: Option<f64>,
}

impl Name {
    pub(super) fn of(path: &Path) -> Self {
        let outer = lowercase_extension(path);
        let known = Compression::EXTENSIONS.iter().find(|(extension, _)| *extension == outer);
        let compression = known.map(|&(_, compression)| compression);
        let unpacked = if known.is_some() { path.with_extension("") } else { path.to_owned() };
        let extension = lowercase_extension(&unpacked);

        let text = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let words: Vec<&str> = text.split(['_', ' ']).collect();
        let gqrx = words.windows(6).find_map(gqrx_rate);
        let floats = gqrx.map(|_| InputFormat::Samples(SampleFormat::CF32));
        let sample_rate = gqrx.or_else(|| words.windows(2).find_map(satdump_rate));
        let format = extension.parse().ok().or(floats);
        Self { compression, unpacked, extension, format, sample_rate }
    }
}

fn lowercase_extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// `gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw`
fn gqrx_rate(words: &[&str]) -> Option<f64> {
    let ["gqrx", _, _, _, rate, kind] = words else { return None };
    whole_rate(rate).filter(|_| kind.split(['.', '-']).next() == Some("fc"))
}

/// `DATE_TIME_RATESPS_FREQUENCYHz.s8`
fn satdump_rate(words: &[&str]) -> Option<f64> {
    let [rate, frequency] = words else { return None };
    frequency.split_once("hz")?.0.parse::<u64>().ok()?;
    whole_rate(rate.strip_suffix("sps")?)
}

fn whole_rate(digits: &str) -> Option<f64> {
    digits.parse::<u64>().ok().filter(|&rate| rate > 0).map(|rate| rate as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recorders_names_give_the_format_and_the_rate() {
        for (name, format, rate) in [
            ("gqrx_20260119_101010_741500000_2400000_fc.raw", "cf32", 2.4e6),
            ("a/Copy of gqrx_20260119_101010_741500000_1800000_fc (1).raw.gz", "cf32", 1.8e6),
            ("gqrx_20260119_101010_741500000_2400000_fc.cs16", "ci16", 2.4e6),
            ("gqrx_20260119_101010_741500000.wav", "wav", 0.0),
            ("2026-01-19_10-10-10_2400000SPS_741500000Hz.s8", "ci8", 2.4e6),
            ("2026-01-19_10-10-10-123_6000000SPS_1701300000Hz.F32.zst", "cf32", 6e6),
            ("2026-01-19_10-10-10_0SPS_0Hz.s16", "ci16", 0.0),
            ("9SPS_1Hz/4sps_beacon.u8", "cu8", 0.0),
            ("pass.raw", "", 0.0),
        ] {
            let found = Name::of(Path::new(name));
            assert_eq!(found.format, format.parse().ok(), "{name}");
            assert_eq!(found.sample_rate.unwrap_or(0.0), rate, "{name}");
        }
    }
}
