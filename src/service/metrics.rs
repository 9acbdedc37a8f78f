//! Prometheus metrics. No label takes its value from a request.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets, linear_buckets};
use prometheus_client::registry::Registry;

use super::context::Context;
use crate::proto::{FrameResult, Outcome};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) struct Metrics {
    frames: Family<[(&'static str, &'static str); 1], Counter>,
    calls: Family<[(&'static str, String); 2], Counter>,
    symbols: AtomicU64,
    queue_seconds: Histogram,
    compute_seconds: Histogram,
    decoder_iterations: Histogram,
    esn0_db: Histogram,
}

impl Metrics {
    pub fn new() -> Self {
        let seconds = || Histogram::new(exponential_buckets(125e-6, 2.0, 18));
        let metrics = Self {
            frames: Family::default(),
            calls: Family::default(),
            symbols: AtomicU64::new(0),
            queue_seconds: seconds(),
            compute_seconds: seconds(),
            decoder_iterations: Histogram::new(exponential_buckets(1.0, 2.0, 11)),
            esn0_db: Histogram::new(linear_buckets(-4.0, 2.0, 15)),
        };
        // A rate misses the first step of a series that does not start at zero.
        for outcome in (1..).map_while(|number| Outcome::try_from(number).ok()) {
            metrics.frames.get_or_create(&[("outcome", outcome_label(outcome))]).inc_by(0);
        }
        metrics
    }

    pub fn record_frame(&self, result: &FrameResult) {
        self.frames.get_or_create(&[("outcome", outcome_label(result.outcome()))]).inc();
        self.symbols.fetch_add(result.symbols.into(), Ordering::Relaxed);
        if result.compute_seconds > 0.0 {
            self.queue_seconds.observe(result.queue_seconds);
            self.compute_seconds.observe(result.compute_seconds);
        }
        if let Some(found) = &result.diagnostics
            && result.outcome() != Outcome::NoSignal
        {
            self.decoder_iterations.observe(found.decoder_iterations.into());
            self.esn0_db.observe(found.esn0_db.into());
        }
    }

    pub fn record_call(&self, method: String, code: String) {
        self.calls.get_or_create(&[("method", method), ("code", code)]).inc();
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

/// Answers `GET /metrics`.
pub(super) fn router(context: Arc<Context>) -> Router {
    let scrape = async move || ([(CONTENT_TYPE, OPEN_METRICS)], render(&context));
    Router::new().route("/metrics", get(scrape))
}

fn render(context: &Context) -> String {
    let (metrics, totals) = (&context.metrics, context.budget.totals());
    let mut registry = Registry::with_prefix("phaserx");
    registry.register("frames", "Frames answered", metrics.frames.clone());
    registry.register("calls", "Calls that have ended", metrics.calls.clone());
    let symbols = ConstCounter::new(metrics.symbols.load(Ordering::Relaxed));
    registry.register("symbols", "Symbols in the frames answered", symbols);
    let busy = ConstCounter::new(context.pool.busy_time().as_secs_f64());
    registry.register("worker_busy_seconds", "Time that finished jobs took", busy);
    for (name, help, value) in [
        ("workers", "Frames that can be decoded at once", context.workers),
        ("queue_depth", "Jobs that wait for a worker", context.pool.queue_depth()),
        ("open_calls", "Calls that count towards max_streams", totals.calls),
        ("bytes_in_flight", "Bytes that count towards max_bytes_in_flight", totals.bytes),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    for (name, help, histogram) in [
        ("queue_seconds", "A frame's wait for a worker", &metrics.queue_seconds),
        ("compute_seconds", "A worker's time on a frame", &metrics.compute_seconds),
        ("decoder_iterations", "LDPC iterations of a frame", &metrics.decoder_iterations),
        ("esn0_db", "The measured Es/N0 of a frame", &metrics.esn0_db),
    ] {
        registry.register(name, help, histogram.clone());
    }
    let mut text = String::new();
    encode(&mut text, &registry).expect("a string grows");
    text
}
