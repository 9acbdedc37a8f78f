//! `phaserx simulate`: error rates of the service's receiver on a simulated channel.

mod knobs;
mod links;
mod output;
mod plot;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressStyle};

use self::knobs::Knobs;
use self::links::LinkArgs;
use self::output::{ResultPrinter, ThresholdRow};
use self::plot::Axis;
use super::Failure;
use super::faults::FaultArgs;
use crate::recording::parse_rate;
use crate::sim::{
    Contender, ErrorCounts, Experiment, FrameBudget, LinkFormat, Runner, SimError, SweepPoint,
    threshold,
};

/// The SNRs in dB that may be asked for.
const SNR_RANGE: std::ops::RangeInclusive<f64> = -20.0..=100.0;
/// Unless told how many frames to use, `--find-fer` uses enough for this many errors.
const ERRORS_AT_THRESHOLD: f64 = 4.0;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("work").required(true), allow_negative_numbers = true)]
pub(super) struct Args {
    /// Detectors and bounds to compare on the same frames
    #[arg(long, default_value = "auto", value_name = "LIST", value_delimiter = ',', value_parser = contender_parser())]
    detector: Vec<Contender>,
    /// Eb/N0 in dB, pilots charged: values, or ranges FIRST:STEP:LAST
    #[arg(long, group = "work", value_name = "LIST", value_delimiter = ',', value_parser = parse_snrs, allow_hyphen_values = true)]
    ebn0: Vec<Snrs>,
    /// Es/N0 in dB, in place of --ebn0
    #[arg(long, group = "work", value_name = "LIST", value_delimiter = ',', value_parser = parse_snrs, allow_hyphen_values = true)]
    esn0: Vec<Snrs>,
    /// Search for the SNR of this frame error rate, to 0.02 dB
    #[arg(long, group = "work", value_name = "RATE", value_parser = parse_fer, conflicts_with = "plot")]
    find_fer: Option<f64>,
    /// Plot what `--json` printed earlier, and simulate nothing
    #[arg(long, group = "work", value_name = "FILE", requires = "plot")]
    results: Option<PathBuf>,
    /// Run exactly this many frames at each point
    #[arg(long, value_name = "N", conflicts_with_all = ["errors", "max_frames"])]
    frames: Option<NonZeroU64>,
    /// Without --frames, stop a point at this many frame errors
    #[arg(long, default_value = "50", value_name = "N")]
    errors: NonZeroU64,
    /// Without --frames, stop a point at this many frames
    #[arg(long, default_value = "2000", value_name = "N")]
    max_frames: NonZeroU64,
    /// The seed of the bits and the channel
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// The number of threads, which does not change the results [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Draw the bit and frame error rates, as SVG
    #[arg(long, value_name = "OUT.svg", value_parser = PathBufValueParser::new().try_map(plot::check_name))]
    plot: Option<PathBuf>,
    /// Print a JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    link: LinkArgs,
    /// The symbol rate, which only --mask needs
    #[arg(long, default_value = "1M", value_name = "HZ", value_parser = parse_rate, help_heading = "Channel")]
    symbol_rate: f64,
    #[command(flatten)]
    faults: FaultArgs,
    #[command(flatten)]
    knobs: Knobs,
}

#[derive(Debug, Clone, PartialEq)]
struct Snrs(Vec<f64>);

fn contender_parser() -> impl TypedValueParser<Value = Contender> {
    PossibleValuesParser::new(Contender::all().map(Contender::name))
        .try_map(|name| Contender::all().find(|c| c.name() == name).ok_or("unknown detector"))
}

fn parse_snrs(text: &str) -> Result<Snrs, String> {
    let number = |text: &str| {
        let value = text.trim().parse().ok().filter(|value| SNR_RANGE.contains(value));
        value.ok_or(format!("expected decibels from {} to {}", SNR_RANGE.start(), SNR_RANGE.end()))
    };
    match text.split(':').map(number).collect::<Result<Vec<f64>, _>>()?[..] {
        [only] => Ok(Snrs(vec![only])),
        [first, step, last] if step >= 0.001 && last >= first => {
            let steps = ((last - first) / step + 1e-6) as u32;
            Ok(Snrs((0..=steps).map(|n| rounded(first + f64::from(n) * step)).collect()))
        }
        _ => Err("expected a rising range like 1:0.25:3".into()),
    }
}

fn parse_fer(text: &str) -> Result<f64, &'static str> {
    let rate = text.parse().ok().filter(|rate| (1e-6..=0.9).contains(rate));
    rate.ok_or("expected a rate from 1e-6 to 0.9")
}

/// Rounds off the error that sums of decimal fractions leave.
fn rounded(db: f64) -> f64 {
    (db * 1e4).round() / 1e4
}

pub(super) fn run(args: &Args) -> Result<(), Failure> {
    if let (Some(results), Some(path)) = (&args.results, &args.plot) {
        return write_file(path, &plot::draw(&read_points(results)?, Axis::Ebn0)?);
    }
    let (links, options) = (args.link.links()?, args.knobs.options()?);
    let bound = args.detector.iter().find(|contender| !matches!(contender, Contender::Real(_)));
    if let Some(&bound) = bound.filter(|_| args.link.is_dvbs2()) {
        return Err(Failure::Usage(SimError::BoundOnDvbs2(bound).to_string()));
    }
    if let Some(path) = &args.plot {
        // Better to fail now than after the simulation.
        write_file(path, "")?;
    }
    let threads = args.threads.and_then(|count| NonZeroUsize::new(count.into()));
    let style = ProgressStyle::with_template("{prefix} {wide_bar} {msg} ({eta} left)")?;
    let mut simulation = Simulation {
        args,
        runner: Runner::new(
            crate::simd::level(),
            threads.map_or_else(std::thread::available_parallelism, Ok)?,
        ),
        output: ResultPrinter::new(args.json, links.iter().map(|link| link.name.as_str())),
        style,
        points: Vec::new(),
    };
    for link in &links {
        for &contender in &args.detector {
            if !simulation.is_wanted() {
                return Ok(());
            }
            let mut options = options.clone();
            options.tuning = args.link.scenario.schedule(contender, options.tuning);
            let faults = args.faults.faults(args.symbol_rate);
            let experiment = Experiment { link, faults, contender, options, seed: args.seed };
            match args.find_fer {
                Some(fer) => simulation.search(&experiment, fer)?,
                None => simulation.sweep(&experiment)?,
            }
        }
    }
    let axis = if args.esn0.is_empty() { Axis::Ebn0 } else { Axis::Esn0 };
    args.plot
        .as_ref()
        .map_or(Ok(()), |path| write_file(path, &plot::draw(&simulation.points, axis)?))
}

struct Simulation<'a> {
    args: &'a Args,
    runner: Runner,
    output: ResultPrinter,
    style: ProgressStyle,
    points: Vec<SweepPoint>,
}

impl Simulation<'_> {
    /// Whether further results would reach anyone.
    fn is_wanted(&self) -> bool {
        !self.output.is_closed || self.args.plot.is_some()
    }

    fn sweep(&mut self, experiment: &Experiment) -> Result<(), Failure> {
        let (args, rate_db) = (self.args, experiment.link.rate_db());
        let stop = match args.frames {
            Some(frames) => FrameBudget { frames: 0..frames.get(), errors: u64::MAX },
            None => FrameBudget { frames: 0..args.max_frames.get(), errors: args.errors.get() },
        };
        let by_bit =
            args.ebn0.iter().flat_map(|snrs| &snrs.0).map(|&db| (db, rounded(db + rate_db)));
        let by_symbol =
            args.esn0.iter().flat_map(|snrs| &snrs.0).map(|&db| (rounded(db - rate_db), db));
        for (ebn0_db, esn0_db) in by_bit.chain(by_symbol) {
            if !self.is_wanted() {
                break;
            }
            let bar = self.bar(experiment, stop.frames.end);
            let counts =
                self.runner.run(experiment, esn0_db, &stop, &mut |counts: &ErrorCounts| {
                    let by_errors =
                        stop.frames.end as f64 * counts.frame_errors as f64 / stop.errors as f64;
                    bar.set_position(counts.frames.max(by_errors as u64));
                    bar.set_message(format!(
                        "Eb/N0 {ebn0_db:.2} dB: {} of {} frames failed",
                        counts.frame_errors, counts.frames
                    ));
                })?;
            bar.finish_and_clear();
            let (scenario, detector) =
                (experiment.link.name.clone(), experiment.contender.to_string());
            let description = args.link.description();
            let point = SweepPoint { scenario, description, detector, ebn0_db, esn0_db, counts };
            self.output.point(&point)?;
            self.points.push(point);
        }
        Ok(())
    }

    fn search(&mut self, experiment: &Experiment, fer: f64) -> Result<(), Failure> {
        let link = experiment.link;
        let frames =
            self.args.frames.map_or((ERRORS_AT_THRESHOLD / fer).round() as u64, NonZeroU64::get);
        let (bar, mut trials) = (self.bar(experiment, frames), 0);
        let found = threshold::search(fer, frames, link.too_weak_db(), |esn0_db, frames| {
            let (first, esn0_db) = (frames.start, esn0_db.max(*SNR_RANGE.start()));
            bar.set_message(format!("Es/N0 {esn0_db:.2} dB"));
            let progress = &mut |counts: &ErrorCounts| bar.set_position(first + counts.frames);
            let counts = self.runner.run(
                experiment,
                esn0_db,
                &FrameBudget { frames, errors: 1 },
                progress,
            )?;
            trials += counts.frames;
            Ok::<_, SimError>((counts.frame_errors > 0).then(|| first + counts.frames - 1))
        })?;
        bar.finish_and_clear();
        self.output.found(&ThresholdRow {
            scenario: &link.name,
            detector: experiment.contender.name(),
            target_fer: fer,
            ebn0_db: found.snr_db.map(|db| rounded(db - link.rate_db())),
            esn0_db: found.snr_db.map(rounded),
            ideal_esn0_db: match link.frames {
                LinkFormat::Dvbs2(mode) => Some(rounded(mode.modcod.ideal_esn0_db().into())),
                LinkFormat::Custom(_) => None,
            },
            frames,
            frame_errors: found.frame_errors,
            trials,
        })
    }

    fn bar(&self, experiment: &Experiment, frames: u64) -> ProgressBar {
        let prefix = format!("{} {}", experiment.link.name, experiment.contender);
        ProgressBar::new(frames).with_style(self.style.clone()).with_prefix(prefix)
    }
}

fn read_points(path: &Path) -> Result<Vec<SweepPoint>, Failure> {
    let failure =
        |error: &dyn std::error::Error| Failure::Work(format!("{}: {error}", path.display()));
    let text = std::fs::read(path).map_err(|error| failure(&error))?;
    let points = serde_json::Deserializer::from_slice(&text).into_iter();
    match points.collect::<Result<Vec<_>, _>>().map_err(|error| failure(&error))? {
        points if points.is_empty() => {
            Err(Failure::Work(format!("{}: no results", path.display())))
        }
        points => Ok(points),
    }
}

fn write_file(path: &Path, text: &str) -> Result<(), Failure> {
    std::fs::write(path, text)
        .map_err(|error| Failure::Work(format!("{}: {error}", path.display())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snrs_parse() {
        assert_eq!(parse_snrs("-2.5"), Ok(Snrs(vec![-2.5])));
        assert_eq!(parse_snrs("0.1:0.1:0.4"), Ok(Snrs(vec![0.1, 0.2, 0.3, 0.4])));
        for wrong in ["", "nan", "1e9", "1:2", "3:1:2", "1:0:2"] {
            assert!(parse_snrs(wrong).is_err(), "{wrong}");
        }
    }
}
