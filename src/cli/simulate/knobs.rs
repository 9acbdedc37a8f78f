//! The receiver's knobs as flags.

use clap::ValueEnum;

use crate::cli::Failure;
use crate::cli::detector::{CorrectionArg, EffortArg};
use crate::receiver::{self, Options, Rejection, RejectionCondition, Tuning};

#[derive(clap::Args)]
#[command(next_help_heading = "Receiver")]
pub(super) struct Knobs {
    /// Forward and backward passes of an EP detector in each round
    #[arg(long, value_name = "N")]
    detector_iterations: Option<u32>,
    /// The most decoder iterations in each round
    #[arg(long, value_name = "N")]
    decoder_iterations: Option<u32>,
    /// The most rounds of detection and decoding
    #[arg(long, value_name = "N")]
    turbo_iterations: Option<u32>,
    /// The weight of an EP message's new value; 1 is no damping
    #[arg(long, value_name = "WEIGHT")]
    damping: Option<f32>,
    /// How moment matching treats I1/I0
    #[arg(long, value_name = "NAME")]
    bessel_ratio: Option<BesselRatioArg>,
    /// When EP discards an observation: `off`, one or two conditions DEGREES:MODES such as
    /// `15:1,30:0`, or `follow:30,45`
    #[arg(long, value_name = "RULE", value_parser = parse_rejection)]
    rejection: Option<Rejection>,
    /// How `tp` projects an observation
    #[arg(long, value_name = "NAME")]
    projection: Option<ProjectionArg>,
    /// The detector assumes this much more noise than there is
    #[arg(long, value_name = "DB")]
    noise_inflation: Option<f32>,
    /// Phase bins of `grid` and `dp-bcjr`
    #[arg(long, value_name = "N")]
    bins: Option<u32>,
    /// How far `auto` goes before it gives a frame up
    #[arg(long, default_value = "full", value_name = "LEVEL")]
    effort: EffortArg,
    /// Faults of the link that `auto` is to leave alone
    #[arg(long, value_enum, value_name = "LIST", value_delimiter = ',')]
    no_correct: Vec<CorrectionArg>,
}

#[derive(Clone, Copy, ValueEnum)]
enum BesselRatioArg {
    Exponential,
    Piecewise,
    Exact,
    Linear,
}

#[derive(Clone, Copy, ValueEnum)]
enum ProjectionArg {
    Gaussian,
    MomentMatching,
}

impl Knobs {
    pub fn options(&self) -> Result<Options, Failure> {
        let tuning = Tuning {
            detector_iterations: self.detector_iterations,
            decoder_iterations: self.decoder_iterations,
            turbo_iterations: self.turbo_iterations,
            damping: self.damping,
            bessel_ratio: self.bessel_ratio.map(|ratio| match ratio {
                BesselRatioArg::Exponential => receiver::BesselRatio::Exponential,
                BesselRatioArg::Piecewise => receiver::BesselRatio::Piecewise,
                BesselRatioArg::Exact => receiver::BesselRatio::Exact,
                BesselRatioArg::Linear => receiver::BesselRatio::Linear,
            }),
            rejection: self.rejection,
            projection: self.projection.map(|projection| match projection {
                ProjectionArg::Gaussian => receiver::Projection::Gaussian,
                ProjectionArg::MomentMatching => receiver::Projection::MomentMatching,
            }),
            noise_inflation_db: self.noise_inflation,
            bins: self.bins,
        };
        let effort = match self.effort {
            EffortArg::Quick => receiver::Effort::Quick,
            EffortArg::Turbo => receiver::Effort::Turbo,
            EffortArg::Full => receiver::Effort::Full,
        };
        let named = self.no_correct.iter().flat_map(|name| name.members());
        let disabled_corrections = named.filter_map(|correction| correction.native()).collect();
        let options = Options { tuning, effort, disabled_corrections, ..Options::default() };
        options.validate().map_err(|error| {
            let flag = error.field.trim_end_matches("_db").replace('_', "-");
            Failure::Usage(format!("--{flag} {}", error.reason))
        })?;
        Ok(options)
    }
}

fn parse_rejection(text: &str) -> Result<Rejection, &'static str> {
    let angle = |degrees: &str| degrees.trim().parse().ok().map(f32::to_radians);
    let condition = |text: &str| {
        let (degrees, modes) = text.split_once(':')?;
        Some(RejectionCondition::new(angle(degrees)?, modes.trim().parse().ok()?))
    };
    let rule = || {
        Some(match (text.strip_prefix("follow:"), text.split_once(',')) {
            _ if text == "off" => Rejection::Off,
            (Some(angles), _) => {
                let (first, second) = angles.split_once(',')?;
                Rejection::FollowDecoder(angle(first)?, angle(second)?)
            }
            (None, Some((first, second))) => {
                Rejection::Fixed(condition(first)?, Some(condition(second)?))
            }
            (None, None) => Rejection::Fixed(condition(text)?, None),
        })
    };
    rule().ok_or("expected a rule like `off`, `90:0`, `15:1,30:0` or `follow:30,45`")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rejection_rules_parse() {
        let [narrow, wide] = [15f32, 30.0].map(f32::to_radians);
        let (first, second) =
            (RejectionCondition::new(narrow, 1), RejectionCondition::new(wide, 0));
        assert_eq!(parse_rejection("off"), Ok(Rejection::Off));
        assert_eq!(parse_rejection("15:1"), Ok(Rejection::Fixed(first, None)));
        assert_eq!(parse_rejection("15:1,30:0"), Ok(Rejection::Fixed(first, Some(second))));
        assert_eq!(parse_rejection("follow:15,30"), Ok(Rejection::FollowDecoder(narrow, wide)));
        for wrong in ["", "15", "15:-1", "15:1,", "follow:15", "1:1,2:2,3:3"] {
            assert!(parse_rejection(wrong).is_err(), "{wrong}");
        }
    }
}
