//! `Channel` and `Detector`, as the receiver's options.

use super::error::{ConfigError, invalid, known, within};
use crate::pipeline::SettingsError;
use crate::proto::limits::Limits;
use crate::proto::{self, RejectionRule};
use crate::receiver::{
    BesselRatio, Channel, Correction, Detector, Effort, Options, Projection, Rejection,
    RejectionCondition, Tuning,
};

/// The options whose path in a `Config` is not `detector.` and their own name.
const API_PATHS: [(&str, &str); 6] = [
    ("gain", "channel.gain"),
    ("esn0_db", "channel.esn0_db"),
    ("phase_noise", "channel.phase_noise_deg"),
    ("carrier_offset", "channel.carrier_offset_cycles_per_symbol"),
    ("trace_points", "output.trace_points"),
    ("detector", "detector.name"),
];

pub(super) fn api_path(option: &str) -> String {
    let row = API_PATHS.iter().find(|(name, _)| *name == option);
    row.map_or_else(|| format!("detector.{option}"), |(_, path)| (*path).into())
}

pub(super) fn convert(
    channel: proto::Channel,
    detector: proto::Detector,
    output: proto::Output,
    limits: &Limits,
) -> Result<Options, ConfigError> {
    let iterations = ("max_iterations", limits.max_iterations);
    for (field, asked, (name, limit)) in [
        ("config.detector.detector_iterations", detector.detector_iterations, iterations),
        ("config.detector.decoder_iterations", detector.decoder_iterations, iterations),
        ("config.detector.turbo_iterations", detector.turbo_iterations, iterations),
        ("config.detector.bins", detector.bins, ("max_bins", limits.max_bins)),
    ] {
        within(field, asked.unwrap_or(0) as usize, name, limit)?;
    }
    Ok(Options {
        channel: Channel {
            gain: channel.gain,
            esn0_db: channel.esn0_db,
            phase_noise: channel.phase_noise_deg.map(f32::to_radians),
            carrier_offset: channel.carrier_offset_cycles_per_symbol,
        },
        detector: match detector.name.as_str() {
            "" => Detector::default(),
            name => name.parse().map_err(SettingsError::from)?,
        },
        tuning: tuning(&detector)?,
        effort: match known("config.detector.effort", detector.effort)? {
            proto::Effort::Unspecified | proto::Effort::Full => Effort::Full,
            proto::Effort::Quick => Effort::Quick,
            proto::Effort::Turbo => Effort::Turbo,
        },
        disabled_corrections: disabled_corrections(&detector)?,
        omit_phase: output.omit_phase,
        // The pipeline sets it, frame by frame.
        omit_measurement: false,
        include_llrs: output.include_llrs,
        trace_points: output.trace_points as usize,
    })
}

fn disabled_corrections(detector: &proto::Detector) -> Result<Vec<Correction>, ConfigError> {
    const FIELD: &str = "config.detector.disabled_corrections";
    let mut disabled = Vec::new();
    for &number in &detector.disabled_corrections {
        let named = known::<proto::Correction>(FIELD, number)?.native();
        let correction = named.ok_or_else(|| invalid(FIELD, "must each name a correction"))?;
        if !disabled.contains(&correction) {
            disabled.push(correction);
        }
    }
    Ok(disabled)
}

fn tuning(detector: &proto::Detector) -> Result<Tuning, ConfigError> {
    Ok(Tuning {
        detector_iterations: detector.detector_iterations,
        decoder_iterations: detector.decoder_iterations,
        turbo_iterations: detector.turbo_iterations,
        damping: detector.damping,
        bessel_ratio: match known("config.detector.bessel_ratio", detector.bessel_ratio)? {
            proto::BesselRatio::Unspecified => None,
            proto::BesselRatio::Exponential => Some(BesselRatio::Exponential),
            proto::BesselRatio::Piecewise => Some(BesselRatio::Piecewise),
            proto::BesselRatio::Exact => Some(BesselRatio::Exact),
            proto::BesselRatio::Linear => Some(BesselRatio::Linear),
        },
        rejection: detector.rejection.map(rejection).transpose()?,
        projection: match known("config.detector.projection", detector.projection)? {
            proto::Projection::Unspecified => None,
            proto::Projection::Gaussian => Some(Projection::Gaussian),
            proto::Projection::MomentMatching => Some(Projection::MomentMatching),
        },
        noise_inflation_db: detector.noise_inflation_db,
        bins: detector.bins,
    })
}

fn rejection(rejection: proto::Rejection) -> Result<Rejection, ConfigError> {
    const RULE: &str = "config.detector.rejection.rule";
    let [first, second] = [rejection.first, rejection.second].map(|condition| {
        condition.map(|given| RejectionCondition::new(given.angle_deg.to_radians(), given.modes))
    });
    let missing = |name| invalid(&format!("config.detector.rejection.{name}"), "the rule needs it");
    Ok(match known(RULE, rejection.rule)? {
        RejectionRule::Unspecified => return Err(invalid(RULE, "is required")),
        RejectionRule::Off => Rejection::Off,
        RejectionRule::Fixed => Rejection::Fixed(first.ok_or_else(|| missing("first"))?, second),
        RejectionRule::FollowDecoder => Rejection::FollowDecoder(
            first.ok_or_else(|| missing("first"))?.angle,
            second.ok_or_else(|| missing("second"))?.angle,
        ),
    })
}
