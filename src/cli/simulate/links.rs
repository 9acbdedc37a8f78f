//! What is sent and through what, as flags.

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::cli::{Failure, code};
use crate::dvbs2::Mode;
use crate::modem::{Constellation, Interleaver, Pilots};
use crate::receiver::{FrameFormat, Payload};
use crate::sim::channel::Impairments;
use crate::sim::{LinkFormat, Scenario, SimulatedLink};

/// The data symbols of a frame without a code.
const UNCODED_SYMBOLS: usize = 4000;

#[derive(clap::Args)]
#[command(next_help_heading = "Frames")]
pub(super) struct LinkArgs {
    /// One of the paper's scenarios. The flags below change parts of it
    #[arg(long, default_value = "distributed", value_name = "NAME", value_parser = scenario_parser())]
    pub scenario: Scenario,
    /// A built-in code, an alist or quasi-cyclic file, or `none`
    #[arg(long, value_name = "NAME")]
    code: Option<String>,
    /// The modulation: bpsk, qpsk, 8psk, 16qam, 64qam, 16apsk, 32apsk, or an APSK MODCOD such as
    /// 64apsk-7/9
    #[arg(long, value_name = "NAME")]
    modulation: Option<String>,
    /// The pilots: BLOCK/SPACING such as `1/19`, with a preamble and a postamble `90,36/1440,90`,
    /// only those `90,90`, or `none`
    #[arg(long, value_name = "PATTERN", value_parser = parse_pilots)]
    pilots: Option<Pilots>,
    /// How the codeword's bits are dealt to the symbols [default: none]
    #[arg(long, value_name = "NAME")]
    interleaver: Option<InterleaverArg>,
    /// Send whole DVB-S2 frames in place of a scenario, such as `qpsk-1/2,8psk-3/5-short-nopilots`.
    /// `all` may stand for the MODCOD, as in `all-short`
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(conflicts_with_all = ["scenario", "code", "modulation", "pilots", "interleaver"])]
    modcod: Vec<String>,
    /// The Wiener phase step, in degrees a symbol [default: the scenario's, or 0 for a MODCOD]
    #[arg(long, value_name = "DEGREES", help_heading = "Channel")]
    phase_noise: Option<f64>,
    /// The carrier offset, in cycles a symbol
    #[arg(
        long,
        default_value_t = 0.0,
        value_name = "CYCLES",
        allow_hyphen_values = true,
        help_heading = "Channel"
    )]
    offset: f64,
    /// The offset's change from one symbol to the next
    #[arg(
        long,
        default_value_t = 0.0,
        value_name = "CYCLES",
        allow_hyphen_values = true,
        help_heading = "Channel"
    )]
    drift: f64,
    /// Leave the receiver to estimate the gain, noise, phase noise and offset, instead of telling it
    #[arg(long, help_heading = "Channel")]
    estimate: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum InterleaverArg {
    None,
    Columns,
    ColumnsReversed,
}

fn scenario_parser() -> impl TypedValueParser<Value = Scenario> {
    PossibleValuesParser::new(Scenario::ALL.map(|scenario| scenario.name)).try_map(|name| {
        Scenario::ALL.into_iter().find(|scenario| scenario.name == name).ok_or("unknown scenario")
    })
}

fn parse_pilots(text: &str) -> Result<Pilots, &'static str> {
    const EXPECTED: &str = "expected a pattern like `1/19`, `90,36/1440,90`, `90,90` or `none`";
    let number = |text: &str| text.trim().parse::<usize>().map_err(|_| EXPECTED);
    let blocks = |text: &str| {
        let (block, spacing) = text.split_once('/').ok_or(EXPECTED)?;
        Ok::<_, &str>((number(block)?, number(spacing)?))
    };
    let (preamble, (block, spacing), postamble) = match text.split(',').collect::<Vec<_>>()[..] {
        ["none"] => return Ok(Pilots::None),
        [only] => (blocks(only)?.0, blocks(only)?, 0),
        [first, last] => (number(first)?, (0, 0), number(last)?),
        [first, middle, last] => (number(first)?, blocks(middle)?, number(last)?),
        _ => return Err(EXPECTED),
    };
    Ok(Pilots::periodic(preamble, block, spacing, postamble))
}

impl LinkArgs {
    pub fn is_dvbs2(&self) -> bool {
        !self.modcod.is_empty()
    }

    fn degrees(&self) -> f64 {
        self.phase_noise.unwrap_or(if self.is_dvbs2() { 0.0 } else { self.scenario.phase_noise })
    }

    /// What the links have in common. A MODCOD's code and modulation are in its name.
    pub fn description(&self) -> String {
        let modulation = self.modulation.as_deref().unwrap_or(self.scenario.modulation);
        let frames = match self.code.as_deref().unwrap_or(self.scenario.code) {
            _ if self.is_dvbs2() => "DVB-S2".to_owned(),
            "none" => format!("no code, {modulation}"),
            code => format!("code {code}, {modulation}"),
        };
        format!("{frames}, σΔ = {}°", self.degrees())
    }

    pub fn links(&self) -> Result<Vec<SimulatedLink>, Failure> {
        let degrees = self.degrees();
        for (flag, value, range) in [
            ("phase-noise", degrees, 0.0..=45.0),
            ("offset", self.offset, -0.5..=0.5),
            ("drift", self.drift, -0.001..=0.001),
        ] {
            if !range.contains(&value) {
                let (least, most) = range.into_inner();
                return Err(Failure::Usage(format!("--{flag} must be from {least} to {most}")));
            }
        }
        let impairments = Impairments {
            phase_noise: degrees.to_radians(),
            carrier_offset: self.offset,
            drift: self.drift,
            ..Impairments::default()
        };
        let link =
            |name, frames| SimulatedLink { name, frames, impairments, estimate: self.estimate };
        if self.is_dvbs2() {
            let modes = self.modes()?.into_iter();
            return Ok(modes.map(|mode| link(mode.to_string(), LinkFormat::Dvbs2(mode))).collect());
        }
        let changed = self.code.is_some()
            || self.modulation.is_some()
            || self.pilots.is_some()
            || self.interleaver.is_some()
            || degrees != self.scenario.phase_noise;
        let name = if changed { "custom" } else { self.scenario.name };
        Ok(vec![link(name.to_owned(), LinkFormat::Custom(Box::new(self.format()?)))])
    }

    fn modes(&self) -> Result<Vec<Mode>, Failure> {
        let parse = |name: &str| name.parse::<Mode>().map_err(|e| Failure::Usage(e.to_string()));
        let mut modes = Vec::new();
        for name in self.modcod.iter().map(|name| name.trim()) {
            match name.strip_prefix("all") {
                Some(suffixes) => {
                    let like = parse(&format!("qpsk-1/2{suffixes}"))?;
                    modes.extend(
                        Mode::all().filter(|m| (m.size, m.pilots) == (like.size, like.pilots)),
                    );
                }
                None => modes.push(parse(name)?),
            }
        }
        Ok(modes)
    }

    fn format(&self) -> Result<FrameFormat, Failure> {
        let modulation = self.modulation.as_deref().unwrap_or(self.scenario.modulation);
        let constellation = Constellation::named(modulation).ok_or_else(|| {
            Failure::Usage(format!(
                "--modulation must be one of {}",
                Constellation::names().collect::<Vec<_>>().join(", ")
            ))
        })?;
        let payload = match self.code.as_deref().unwrap_or(self.scenario.code) {
            "none" => Payload::Uncoded { symbols: UNCODED_SYMBOLS },
            name => Payload::Coded(code::load(name.as_ref())?),
        };
        let interleaver = match self.interleaver.unwrap_or(InterleaverArg::None) {
            InterleaverArg::None => Interleaver::None,
            InterleaverArg::Columns => Interleaver::Columns,
            InterleaverArg::ColumnsReversed => Interleaver::ColumnsReversed,
        };
        let pilots = self.pilots.clone().unwrap_or_else(|| self.scenario.pilots());
        FrameFormat::new(constellation, &pilots, payload, interleaver)
            .map_err(|error| Failure::Usage(error.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pilot_patterns_parse() {
        assert_eq!(parse_pilots("1/19"), Ok(Scenario::DISTRIBUTED.pilots()));
        assert_eq!(parse_pilots("90,36/1440,90"), Ok(Scenario::DVBS2_QPSK.pilots()));
        assert_eq!(parse_pilots("8,4"), Ok(Pilots::periodic(8, 0, 0, 4)));
        assert_eq!(parse_pilots("none"), Ok(Pilots::None));
        for wrong in ["", "19", "1/19,4", "-1/19", "1,2,3", "1,2/3,4,5"] {
            assert!(parse_pilots(wrong).is_err(), "{wrong}");
        }
    }
}
