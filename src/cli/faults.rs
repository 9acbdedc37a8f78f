//! The faults of a real link as flags, for `generate` and `simulate`.

use std::ops::RangeInclusive;

use clap::ValueEnum;
use serde_json::{Value, json};

use crate::sim::faults::{Amplifier, Faults};
use crate::sim::mask::Mask;

/// A number's name, and what it may be.
type NumberRange = (&'static str, RangeInclusive<f64>);

const POWER: NumberRange = ("DB", -60.0..=60.0);
const PERIOD: NumberRange = ("PERIOD", 1.0..=1e12);
const BACKOFF: [NumberRange; 1] = [("DB", -10.0..=60.0)];
const ECHO: [NumberRange; 3] = [POWER, ("DELAY", -32.0..=32.0), ("DEGREES", -360.0..=360.0)];
const TILT: [NumberRange; 1] = [("DB", -20.0..=20.0)];
const GROUP_DELAY: [NumberRange; 1] = [("SYMBOLS", -8.0..=8.0)];
const SPUR: [NumberRange; 2] = [POWER, ("FREQUENCY", -512.0..=512.0)];
const BURSTS: [NumberRange; 3] = [POWER, ("WIDTH", 0.0..=1e12), PERIOD];
const SWING: [NumberRange; 2] = [POWER, PERIOD];
const IQ: [NumberRange; 2] = [("DB", -20.0..=20.0), ("DEGREES", -45.0..=45.0)];

#[derive(clap::Args)]
#[command(next_help_heading = "Faults (times in symbols, frequencies in symbol rates)")]
pub(super) struct FaultArgs {
    /// A tube amplifier at this input back-off
    #[arg(long, value_name = "DB", value_parser = numbers(BACKOFF), allow_hyphen_values = true)]
    twta: Option<[f64; 1]>,
    /// A transistor amplifier at this input back-off
    #[arg(long, value_name = "DB", value_parser = numbers(BACKOFF), allow_hyphen_values = true)]
    #[arg(conflicts_with = "twta")]
    sspa: Option<[f64; 1]>,
    /// An echo's power, delay and phase. There can be several
    #[arg(long, value_name = "DB,DELAY,DEGREES", value_parser = numbers(ECHO), allow_hyphen_values = true)]
    echo: Vec<[f64; 3]>,
    /// The gain's rise across one symbol rate
    #[arg(long, value_name = "DB", value_parser = numbers(TILT), allow_hyphen_values = true)]
    tilt: Option<[f64; 1]>,
    /// Parabolic group delay: this much at the band's edges
    #[arg(long, value_name = "SYMBOLS", value_parser = numbers(GROUP_DELAY), allow_hyphen_values = true)]
    group_delay: Option<[f64; 1]>,
    /// Fading of the signal alone, from peak to peak
    #[arg(long, value_name = "DB,PERIOD", value_parser = numbers(SWING), allow_hyphen_values = true)]
    fading: Option<[f64; 2]>,
    /// The standard's phase noise for a consumer LNB and tuner, at --symbol-rate
    #[arg(long, value_name = "NAME")]
    mask: Option<MaskArg>,
    /// A tone, with its power against the signal. There can be several
    #[arg(long, value_name = "DB,FREQUENCY", value_parser = numbers(SPUR), allow_hyphen_values = true)]
    spur: Vec<[f64; 2]>,
    /// Bursts of wideband noise, as from radar or Wi-Fi
    #[arg(long, value_name = "DB,WIDTH,PERIOD", value_parser = numbers(BURSTS), allow_hyphen_values = true)]
    bursts: Option<[f64; 3]>,
    /// The radio's gain steps up and down
    #[arg(long, value_name = "DB,PERIOD", value_parser = numbers(SWING), allow_hyphen_values = true)]
    agc: Option<[f64; 2]>,
    /// The radio's I/Q imbalance
    #[arg(long, value_name = "DB,DEGREES", value_parser = numbers(IQ), allow_hyphen_values = true)]
    iq: Option<[f64; 2]>,
}

#[derive(Clone, Copy, ValueEnum)]
enum MaskArg {
    Typical,
    Critical,
}

impl FaultArgs {
    pub fn faults(&self, symbol_rate: f64) -> Faults {
        let tube = self.twta.map(|[db]| Amplifier::Tube(db));
        Faults {
            amplifier: tube.or(self.sspa.map(|[db]| Amplifier::SolidState(db))),
            echoes: self.echo.clone(),
            tilt: self.tilt.unwrap_or_default()[0],
            group_delay: self.group_delay.unwrap_or_default()[0],
            fading: self.fading,
            mask: self.mask().map(|mask| (mask, symbol_rate)),
            spurs: self.spur.clone(),
            bursts: self.bursts,
            gain_steps: self.agc,
            iq_imbalance: self.iq,
        }
    }

    fn mask(&self) -> Option<Mask> {
        self.mask.map(|name| match name {
            MaskArg::Typical => Mask::Typical,
            MaskArg::Critical => Mask::Critical,
        })
    }

    /// The flags, by their names.
    pub fn to_json(&self) -> Value {
        let mask = self.mask.and_then(|mask| mask.to_possible_value());
        let only = |flag: Option<[f64; 1]>| flag.map(|[value]| value);
        json!({
            "twta": only(self.twta),
            "sspa": only(self.sspa),
            "echo": self.echo,
            "tilt": only(self.tilt),
            "group_delay": only(self.group_delay),
            "fading": self.fading,
            "mask": mask.as_ref().map(|value| value.get_name()),
            "spur": self.spur,
            "bursts": self.bursts,
            "agc": self.agc,
            "iq": self.iq,
        })
    }
}

/// A parser of numbers with commas between them.
fn numbers<const N: usize>(
    limits: [NumberRange; N],
) -> impl Fn(&str) -> Result<[f64; N], String> + Clone + Send + Sync {
    move |text| {
        let parsed: Option<Vec<f64>> =
            text.split(',').map(|part| part.trim().parse().ok()).collect();
        let Some(values) = parsed.and_then(|values| <[f64; N]>::try_from(values).ok()) else {
            return Err(format!("expected {}", limits.each_ref().map(|limit| limit.0).join(",")));
        };
        match limits.iter().zip(values).find(|((_, range), value)| !range.contains(value)) {
            Some(((name, range), _)) => {
                Err(format!("{name} must be from {} to {}", range.start(), range.end()))
            }
            None => Ok(values),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_of_numbers_parse_or_name_what_is_wrong() {
        assert_eq!(numbers(ECHO)("-10, 3.3,40"), Ok([-10.0, 3.3, 40.0]));
        assert_eq!(numbers(ECHO)("-10,3.3"), Err("expected DB,DELAY,DEGREES".into()));
        assert_eq!(numbers(ECHO)("-10,nan,0"), Err("DELAY must be from -32 to 32".into()));
    }
}
