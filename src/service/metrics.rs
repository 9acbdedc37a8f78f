//! Prometheus metrics. No label takes its value from a request.

use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets, linear_buckets};
use prometheus_client::registry::Registry;

use crate::proto::{FrameResult, Outcome};

pub(super) struct Metrics {
    frames: Family<[(&'static str, &'static str); 1], Counter>,
    calls: Family<[(&'static str, String); 2], Counter>,
    symbols: Counter,
    failed_handshakes: Counter,
    queue_seconds: Histogram,
    compute_seconds: Histogram,
    decoder_iterations: Histogram,
    esn0_db: Histogram,
    esn0_sum_db: Gauge<f64, AtomicU64>,
}

impl Metrics {
    pub fn new() -> Self {
        let seconds = || Histogram::new(exponential_buckets(125e-6, 2.0, 18));
        let metrics = Self {
            frames: Family::default(),
            calls: Family::default(),
            symbols: Counter::default(),
            failed_handshakes: Counter::default(),
            queue_seconds: seconds(),
            compute_seconds: seconds(),
            decoder_iterations: Histogram::new(exponential_buckets(1.0, 2.0, 11)),
            esn0_db: Histogram::new(linear_buckets(-4.0, 2.0, 15)),
            esn0_sum_db: Gauge::default(),
        };
        // A rate misses the first step of a series that does not start at zero.
        for outcome in (1..).map_while(|number| Outcome::try_from(number).ok()) {
            metrics.frames.get_or_create(&[("outcome", outcome_label(outcome))]).inc_by(0);
        }
        metrics
    }

    pub fn record_frame(&self, result: &FrameResult) {
        self.frames.get_or_create(&[("outcome", outcome_label(result.outcome()))]).inc();
        self.symbols.inc_by(result.symbols.into());
        if result.compute_seconds > 0.0 {
            self.queue_seconds.observe(result.queue_seconds);
            self.compute_seconds.observe(result.compute_seconds);
        }
        if let Some(found) = &result.diagnostics
            && result.outcome() != Outcome::NoSignal
        {
            self.decoder_iterations.observe(found.decoder_iterations.into());
            // One value that is not finite would spoil the sum for good.
            if found.esn0_db.is_finite() {
                self.esn0_db.observe(found.esn0_db.into());
                self.esn0_sum_db.inc_by(found.esn0_db.into());
            }
        }
    }

    pub fn record_call(&self, method: String, code: String) {
        self.calls.get_or_create(&[("method", method), ("code", code)]).inc();
    }

    pub fn record_failed_handshake(&self) {
        self.failed_handshakes.inc();
    }

    /// The recorded metrics and the caller's `others`, as OpenMetrics text.
    pub fn render(&self, others: impl FnOnce(&mut Registry)) -> String {
        let mut registry = Registry::with_prefix("phaserx");
        others(&mut registry);
        registry.register("frames", "Frames answered", self.frames.clone());
        registry.register("calls", "Calls that have ended", self.calls.clone());
        registry.register("symbols", "Symbols in the frames answered", self.symbols.clone());
        let failed = self.failed_handshakes.clone();
        registry.register("failed_handshakes", "TLS handshakes that failed", failed);
        for (name, help, histogram) in [
            ("queue_seconds", "A frame's wait for a worker", &self.queue_seconds),
            ("compute_seconds", "A worker's time on a frame", &self.compute_seconds),
            ("decoder_iterations", "LDPC iterations of a frame", &self.decoder_iterations),
            ("esn0_db", "The measured Es/N0 of a frame", &self.esn0_db),
        ] {
            registry.register(name, help, histogram.clone());
        }
        let sum = self.esn0_sum_db.clone();
        registry.register("esn0_sum_db", "The sum of the values in esn0_db", sum);
        let mut text = String::new();
        encode(&mut text, &registry).expect("a string grows");
        // A histogram's sum is a counter, so one with negative buckets may have none, and then no
        // count either. The encoder always writes both.
        let forbidden = ["phaserx_esn0_db_sum ", "phaserx_esn0_db_count "];
        let is_allowed = |line: &&str| !forbidden.iter().any(|name| line.starts_with(name));
        text.split_inclusive('\n').filter(is_allowed).collect()
    }
}

pub(super) fn outcome_label(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Unspecified => "unspecified",
        Outcome::Decoded => "decoded",
        Outcome::Uncoded => "uncoded",
        Outcome::NotConverged => "not_converged",
        Outcome::NoSignal => "no_signal",
        Outcome::Invalid => "invalid",
        Outcome::Late => "late",
        Outcome::Dummy => "dummy",
        Outcome::Unsupported => "unsupported",
        Outcome::InternalError => "internal_error",
    }
}
