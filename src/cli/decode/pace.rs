//! Tells a live source from any other pipe, by whether its samples come at their own rate.

use std::ops::RangeInclusive;
use std::time::Duration;

use futures_util::{Stream, StreamExt, stream};
use tokio::time::{Instant, timeout_at};

/// What was waiting in the pipe, and in the radio's buffers, comes faster than the rest.
const BACKLOG_SECONDS: f64 = 0.05;
/// The arrivals must span this, so that the scheduler's jitter is a small part of it.
const LEAST_SPAN_SECONDS: f64 = 0.25;
/// When to look at them. `rtl_sdr` at its lowest rate writes only every 0.58 s.
const LOOKS: [Duration; 3] =
    [Duration::from_millis(400), Duration::from_millis(800), Duration::from_millis(1400)];
/// Wide, for a busy machine. Files and generators are faster by far, or slower by far.
const LIVE_PACE: RangeInclusive<f64> = 0.7..=1.4;
/// No radio has this much of a backlog.
const MOST_AHEAD_SECONDS: f64 = 1.0;
/// Bounds the memory of the samples that wait for the verdict: 0.4 s at 40 MS/s.
const MOST_SAMPLES: u64 = 16 << 20;

/// Whether to decode in live mode.
#[derive(Clone, Copy)]
pub(super) enum Liveness {
    Known(bool),
    /// If the samples come at this rate.
    IfPaced(f64),
}

/// When each piece came, and how much signal had come by then, both in seconds.
#[derive(Default)]
struct Arrivals(Vec<(f64, f64)>);

impl Arrivals {
    /// The least-squares slope, which a source that writes in bursts does not bias.
    fn is_live(&self) -> Option<bool> {
        let points = &self.0[self.0.partition_point(|point| point.0 < BACKLOG_SECONDS)..];
        let span = points.last()?.0 - points[0].0;
        let mean = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
        let covariance: f64 = points.iter().map(|(time, signal)| (time - mean) * signal).sum();
        let variance: f64 = points.iter().map(|(time, _)| (time - mean).powi(2)).sum();
        (span >= LEAST_SPAN_SECONDS).then(|| LIVE_PACE.contains(&(covariance / variance)))
    }
}

impl Liveness {
    /// Reads ahead until the pace is plain, and gives the verdict with every piece. Each comes
    /// with its count of samples.
    pub async fn settle<T>(
        self,
        pieces: impl Stream<Item = (T, u64)>,
    ) -> (bool, impl Stream<Item = (T, u64)>) {
        let (mut pieces, mut read) = (Box::pin(pieces.fuse()), Vec::new());
        let is_live = match self {
            Self::Known(is_live) => is_live,
            Self::IfPaced(rate) => measure(&mut pieces, &mut read, rate).await.unwrap_or(false),
        };
        (is_live, stream::iter(read).chain(pieces))
    }
}

async fn measure<T>(
    pieces: &mut (impl Stream<Item = (T, u64)> + Unpin),
    read: &mut Vec<(T, u64)>,
    rate: f64,
) -> Option<bool> {
    read.push(pieces.next().await?);
    let (start, mut samples, mut arrivals) = (Instant::now(), read[0].1, Arrivals::default());
    for look in LOOKS {
        while start.elapsed() < look
            && let Ok(piece) = timeout_at(start + look, pieces.next()).await
        {
            samples += piece.as_ref()?.1;
            read.extend(piece);
            let (time, signal) = (start.elapsed().as_secs_f64(), samples as f64 / rate);
            arrivals.0.push((time, signal));
            if signal > MOST_AHEAD_SECONDS + LIVE_PACE.end() * time {
                return Some(false);
            } else if samples > MOST_SAMPLES {
                return Some(LIVE_PACE.contains(&(signal / time)));
            }
        }
        if let Some(verdict) = arrivals.is_live() {
            return Some(verdict);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A source that writes four pieces at a time, after a backlog, as seen at the last look.
    fn verdict(pace: f64, burst_seconds: f64, backlog_seconds: f64) -> Option<bool> {
        let bursts = (0..).map(|n| f64::from(n) * burst_seconds).take_while(|&time| time < 1.4);
        let pieces = bursts.flat_map(|time| {
            let signal = move |part| backlog_seconds + pace * (time + burst_seconds * part);
            [0.25, 0.5, 0.75, 1.0].map(|part| (time, signal(part)))
        });
        Arrivals(pieces.collect()).is_live()
    }

    #[test]
    fn only_a_source_at_its_own_rate_is_live() {
        for (burst, backlog) in [(0.001, 0.0), (0.055, 0.3), (0.58, 0.0)] {
            let verdicts = [0.3, 1.0, 3.0].map(|pace| verdict(pace, burst, backlog));
            assert_eq!(verdicts, [false, true, false].map(Some), "bursts of {burst} s");
        }
        assert_eq!(verdict(1.0, 2.0, 0.0), None);
    }

    #[tokio::test]
    async fn a_fast_pipe_is_not_live_and_loses_nothing() {
        let pieces = stream::iter((0..100).map(|number| (number, 1000)));
        let (is_live, pieces) = Liveness::IfPaced(1e4).settle(pieces).await;
        assert!(!is_live);
        assert_eq!(pieces.map(|piece| piece.0).collect::<Vec<_>>().await, Vec::from_iter(0..100));
    }
}
