//! `GET /metrics`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;

use crate::service::context::Context;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn router(context: Arc<Context>, dropped_log_lines: Option<Arc<AtomicU64>>) -> Router {
    let scrape = async move || {
        ([(CONTENT_TYPE, OPEN_METRICS)], render(&context, dropped_log_lines.as_deref()))
    };
    Router::new().route("/metrics", get(scrape))
}

/// What has been recorded, and what the pool, the budget and the log say of themselves now.
fn render(context: &Context, dropped_log_lines: Option<&AtomicU64>) -> String {
    context.metrics.render(|registry| {
        let totals = context.budget.totals();
        for (name, help, value) in [
            ("workers", "Frames that can be decoded at once", context.workers),
            ("queue_depth", "Jobs that wait for a worker", context.pool.queue_depth()),
            ("open_calls", "Calls that count towards max_streams", totals.calls),
            ("bytes_in_flight", "Bytes that count towards max_bytes_in_flight", totals.bytes),
        ] {
            registry.register(name, help, ConstGauge::new(value as i64));
        }
        let busy = ConstCounter::new(context.pool.busy_time().as_secs_f64());
        registry.register("worker_busy_seconds", "Time that finished jobs took", busy);
        if let Some(lines) = dropped_log_lines {
            let lines = ConstCounter::new(lines.load(Ordering::Relaxed));
            registry.register("dropped_log_lines", "Log lines that were not written", lines);
        }
    })
}
