//! Sample and symbol rates as people write them.

/// Why a text is not a rate.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a rate: write a positive number such as 2400000, 2.4e6, 2.4M or 333k")]
pub(crate) struct RateError(String);

const UNITS: [&str; 7] = ["hz", "sps", "sym/s", "s/s", "baud", "bd", "s"];

/// A rate in hertz, from `2400000`, `2.4e6`, `2.4M`, `333k` or `333 kS/s`.
pub(crate) fn parse_rate(text: &str) -> Result<f64, RateError> {
    let lowercase = text.trim().to_ascii_lowercase();
    let number = UNITS.iter().find_map(|unit| lowercase.strip_suffix(unit)).unwrap_or(&lowercase);
    // A prefix becomes an exponent, so that 2.4M is exactly 2.4e6.
    let exponents = [('k', "e3"), ('m', "e6"), ('g', "e9")];
    let scaled = exponents.iter().find_map(|&(prefix, exponent)| {
        Some(format!("{}{exponent}", number.strip_suffix(prefix)?.trim_end()))
    });
    let rate = scaled.as_deref().unwrap_or(number).trim_end().parse::<f64>().ok();
    rate.filter(|rate| rate.is_normal() && *rate > 0.0).ok_or_else(|| RateError(text.to_owned()))
}

/// The warning for a recording whose sample rate changes at a `sample`.
pub(super) fn rate_change(from: f64, to: f64, sample: u64) -> String {
    format!(
        "the sample rate changes from {from:e} to {to:e} Hz at sample {sample}, which is not followed"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_exact_rate() {
        for text in ["2400000", "2.4e6", "2.4E+06", "2.4M", "2400k", " 2.4 MHz", "2.4Msps"] {
            assert_eq!(parse_rate(text), Ok(2.4e6), "{text}");
        }
        assert_eq!(parse_rate("333 kS/s"), Ok(333e3));
        assert_eq!(parse_rate("8.2M"), Ok(8.2e6));
    }

    #[test]
    fn what_is_not_a_positive_number_is_refused() {
        for text in ["", "M", "0", "-1k", "nan", "inf", "1e999", "2,4M", "1e3k", "fast"] {
            assert!(parse_rate(text).is_err(), "{text}");
        }
    }
}
