//! Numbers and names as the commands print them.

use std::time::Duration;

use crate::pipeline::Outcome;

/// Three significant digits and an SI prefix, such as `2.40 MHz`.
pub(crate) fn si(value: f64, unit: &str) -> String {
    let prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let fitting = prefixes.into_iter().find(|(scale, _)| value.abs() >= 0.9995 * scale);
    let (scale, prefix) = fitting.unwrap_or((1.0, ""));
    let scaled = value / scale;
    let decimals = [9.995, 99.95].iter().filter(|&&limit| scaled.abs() < limit).count();
    format!("{scaled:.decimals$} {prefix}{unit}")
}

/// A count and its noun, such as `1 frame` or `2 frames`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Three significant digits or whole seconds, such as `17.1 ms`.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..0.9995e-3 => si(1e6 * seconds, "µs"),
        ..0.9995 => si(1e3 * seconds, "ms"),
        ..999.5 => si(seconds, "s"),
        _ => format!("{seconds:.0} s"),
    }
}

/// Such as `1:02:03`.
pub(crate) fn clock(time: Duration) -> String {
    let seconds = time.as_secs();
    format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

pub(crate) fn outcome_name(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Decoded => "decoded",
        Outcome::Uncoded => "uncoded",
        Outcome::NotConverged => "not converged",
        Outcome::NoSignal => "too weak to try",
        Outcome::Invalid => "invalid",
        Outcome::Late => "late",
        Outcome::Dummy => "dummy",
        Outcome::Unsupported => "unsupported",
        Outcome::InternalError => "spoiled by a fault",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_never_gives_a_fourth_digit() {
        let cases = [(2.4e6, "2.40 MHz"), (999_700.0, "1.00 MHz"), (-99_960.0, "-100 kHz")];
        for (value, text) in cases.into_iter().chain([(0.0, "0.00 Hz"), (33.33, "33.3 Hz")]) {
            assert_eq!(si(value, "Hz"), text);
        }
    }
}
