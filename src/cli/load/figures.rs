//! What a load test found, as text or JSON.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::Args;
use super::stream::StreamCounts;
use super::times::TimeHistogram;
use crate::cli::Failure;
use crate::cli::words::{count, si};

#[derive(Serialize)]
pub(super) struct Figures {
    modcod: String,
    esn0_db: f32,
    phase_noise_deg: f32,
    streams: u32,
    in_flight: u32,
    seconds: f64,
    frames: u64,
    decoded_frames: u64,
    failed_frames: u64,
    bits: u64,
    bit_errors: u64,
    /// The symbol rate that `--rate` asked of all streams together.
    offered_symbols_per_second: Option<f64>,
    symbols_per_second: f64,
    frames_per_second: f64,
    bits_per_second: f64,
    /// The time from when a frame was due to be sent until its result had arrived.
    latency_ms: Percentiles,
    /// A worker's time on a frame, as the server reports it.
    compute_ms: Percentiles,
    #[serde(skip)]
    first_reason: Option<String>,
    #[serde(skip)]
    failure: Option<Failure>,
}

#[derive(Serialize)]
struct Percentiles {
    p50: f32,
    p90: f32,
    p99: f32,
    max: f32,
}

impl Figures {
    pub(super) fn new(
        args: &Args,
        in_flight: u32,
        counts: StreamCounts,
        elapsed: Duration,
    ) -> Self {
        let seconds = elapsed.as_secs_f64();
        Self {
            modcod: args.signal.modcod.to_string(),
            esn0_db: args.signal.esn0_db(),
            phase_noise_deg: args.signal.phase_noise,
            streams: args.streams,
            in_flight,
            seconds,
            frames: counts.frames,
            decoded_frames: counts.decoded,
            failed_frames: counts.frames - counts.decoded,
            bits: counts.bits,
            bit_errors: counts.wrong_bits,
            offered_symbols_per_second: args.rate.map(|rate| rate * f64::from(args.streams)),
            symbols_per_second: counts.symbols as f64 / seconds,
            frames_per_second: counts.frames as f64 / seconds,
            bits_per_second: counts.bits as f64 / seconds,
            latency_ms: Percentiles::of(&counts.latency),
            compute_ms: Percentiles::of(&counts.compute),
            first_reason: counts.first_reason,
            failure: counts.failure,
        }
    }

    /// A frame that says it failed is the channel's doing. One that is wrong is the server's.
    pub(super) fn verdict(self) -> Result<(), Failure> {
        if self.bit_errors > 0 {
            Err(Failure::Work("frames that were reported as decoded have wrong bits".into()))
        } else if let Some(failure) = self.failure {
            Err(failure)
        } else if self.decoded_frames == 0 {
            let reason = self.first_reason.as_deref().unwrap_or("no frame was sent in that time");
            Err(Failure::Work(format!("nothing decoded: {reason}")))
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { modcod, esn0_db, phase_noise_deg, in_flight, seconds, .. } = self;
        let streams = count(self.streams.into(), "stream");
        let pace = match self.offered_symbols_per_second {
            Some(rate) => format!("{} in all", si(rate, "sym/s")),
            None => "flat out".into(),
        };
        writeln!(f, "signal      {modcod}, Es/N0 {esn0_db:.1} dB, phase noise {phase_noise_deg}°")?;
        writeln!(
            f,
            "load        {streams}, {pace}, up to {in_flight} in flight each, {seconds:.1} s"
        )?;
        writeln!(f, "frames      {} decoded, {} failed", self.decoded_frames, self.failed_frames)?;
        writeln!(f, "bits        {} checked, {} wrong", self.bits, self.bit_errors)?;
        let (symbols, bits) =
            (si(self.symbols_per_second, "sym/s"), si(self.bits_per_second, "bit/s"));
        writeln!(f, "throughput  {symbols}, {bits}, {:.0} frames/s", self.frames_per_second)?;
        writeln!(f, "latency     {}", self.latency_ms)?;
        write!(f, "compute     {}", self.compute_ms)
    }
}

impl Percentiles {
    fn of(times: &TimeHistogram) -> Self {
        let [p50, p90, p99, max] = [0.5, 0.9, 0.99, 1.0].map(|q| 1e3 * times.quantile(q) as f32);
        Self { p50, p90, p99, max }
    }
}

impl fmt::Display for Percentiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { p50, p90, p99, max } = self;
        write!(f, "median {p50:.2} ms, 90% {p90:.2} ms, 99% {p99:.2} ms, most {max:.2} ms")
    }
}
