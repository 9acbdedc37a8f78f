//! The flags that say which carriers to decode.

use std::path::{Path, PathBuf};

use crate::cli::Failure;
use crate::cli::words::si;
use crate::proto::{Config, Selection};
use crate::recording::{InputFormat, parse_rate};

#[derive(clap::Args)]
#[command(next_help_heading = "Carrier (it is found unless it is given)")]
pub(super) struct TuningArgs {
    /// Where it is from the capture's centre, to a quarter of its symbol rate, such as -3.1M
    /// [default: at the centre, or else the strongest]
    #[arg(long, value_name = "HZ", value_parser = parse_offset, allow_hyphen_values = true)]
    tune: Option<f64>,
    /// Decode every carrier. Each has its own outputs: out.ts becomes out-1.ts, out-2.ts and so on,
    /// and a UDP port counts up
    #[arg(long, conflicts_with_all = ["tune", "report"])]
    all_carriers: bool,
}

fn parse_offset(text: &str) -> Result<f64, String> {
    let size = text.strip_prefix(['-', '+']).unwrap_or(text);
    // A rate is never zero, but one with a digit before it shows whether the rest is well formed.
    let is_zero = size.starts_with('0') && !size.contains(|c| ('1'..='9').contains(&c));
    let hertz = match is_zero {
        true => parse_rate(&format!("1{size}")).map(|_| 0.0),
        false => parse_rate(size),
    };
    let hertz = hertz.map_err(|_| "write a frequency such as 300k, -3.1M or 0")?;
    Ok(if text.starts_with('-') { -hertz } else { hertz })
}

impl TuningArgs {
    pub(super) fn apply(
        &self,
        config: &mut Config,
        sample_rate: Option<f64>,
    ) -> Result<(), Failure> {
        if self.all_carriers {
            config.search.get_or_insert_default().set_selection(Selection::All);
        }
        let Some(tune) = self.tune else { return Ok(()) };
        let unknown = "--tune needs --sample-rate, since the recording states no rate";
        let sample_rate = sample_rate.ok_or(Failure::Usage(unknown.into()))?;
        if tune.abs() > sample_rate / 2.0 {
            return Err(Failure::Usage(format!(
                "--tune {} is outside the capture, which reaches {} either way from its centre",
                si(tune, "Hz"),
                si(sample_rate / 2.0, "Hz")
            )));
        }
        config.search.get_or_insert_default().tune_cycles_per_sample = Some(tune / sample_rate);
        Ok(())
    }
}

pub(super) fn takes_all_carriers(config: &Config) -> bool {
    config.search.is_some_and(|search| search.selection() == Selection::All)
}

/// Where the output `path` goes for the carrier with this number. 0 stands for the only one.
pub(super) fn numbered(path: &Path, carrier: u32) -> PathBuf {
    let address = path.to_str().filter(|text| text.starts_with("udp://"));
    let port = address.and_then(|text| text.rsplit_once(':'));
    match port.and_then(|(host, port)| Some((host, u32::from(port.parse::<u16>().ok()?)))) {
        _ if carrier == 0 || path == "-" || path == "/dev/null" => path.into(),
        Some((host, port)) => format!("{host}:{}", port + carrier - 1).into(),
        None => {
            let mut name = path.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{carrier}"));
            path.extension().into_iter().for_each(|end| name.extend([".".as_ref(), end]));
            path.with_file_name(name)
        }
    }
}

/// A path as one word of a shell's command.
pub(super) fn quoted(file: &Path) -> String {
    let name = file.to_string_lossy();
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._-+/:".contains(c));
    if is_plain { name.into() } else { format!("'{}'", name.replace('\'', r"'\''")) }
}

/// The words that name the input again, for a command that is suggested.
pub(super) fn input_words(file: &Path, format: Option<InputFormat>, rate: Option<f64>) -> String {
    let mut words = quoted(file);
    if let Some(InputFormat::Samples(format)) = format {
        words += &format!(" --format {format}");
    }
    words.extend(rate.map(|rate| format!(" --sample-rate {rate}")));
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_are_signed_and_may_be_zero() {
        let good =
            [("-3.1M", -3.1e6), ("+300k", 3e5), ("0", 0.0), ("0.0kHz", 0.0), ("0.5k", 500.0)];
        good.into_iter().for_each(|(text, hertz)| assert_eq!(parse_offset(text), Ok(hertz)));
        assert!(["", "-", "--1", "0x", "nan"].iter().all(|text| parse_offset(text).is_err()));
    }

    #[test]
    fn each_carrier_has_its_own_file_or_port() {
        let cases =
            [("a/b.ts", "a/b-3.ts"), ("b", "b-3"), ("udp://[::1]:1234", "udp://[::1]:1236")];
        for (given, expected) in cases {
            assert_eq!(numbered(Path::new(given), 3), Path::new(expected));
            assert_eq!(numbered(Path::new(given), 0), Path::new(given));
        }
    }
}
