//! The status on a terminal, as plain lines that fit 80 columns.

use std::time::Instant;

use super::facts;
use super::monitor::{ReceptionState, ReceptionStatus};
use super::record::RunRecord;
use super::services;
use super::words::{clock, si};
use crate::text::printable;

const COLUMNS: usize = 79;
const BAR_COLUMNS: usize = 16;

/// The first line begins with the state's name.
pub(crate) fn status(record: &RunRecord, now: Instant) -> (ReceptionState, [String; 3]) {
    let condition = record.monitor.condition(now);
    let lines = [
        format!("{:10} {}", condition.state.name(), headline(record, &condition)),
        format!("{:10} {}", if record.is_live { "live" } else { "" }, detail(record, &condition)),
        format!("{:10} {}", clock(now - record.start), totals(record)),
    ];
    (condition.state, lines.map(|line| fit(&line)))
}

fn headline(record: &RunRecord, condition: &ReceptionStatus) -> String {
    let esn0 = condition.channel.map(|channel| format!("Es/N0 {:.1} dB", channel.esn0_db));
    let margin = condition.margin_db().map(|margin| format!("margin {margin:+.1} dB"));
    let services = record.services.as_ref().filter(|_| condition.mode.is_some());
    let names = services.map(|services| services::names(services.current(), 1));
    join([esn0, margin, condition.mode.clone(), names])
}

fn detail(record: &RunRecord, condition: &ReceptionStatus) -> String {
    let Some(channel) = condition.channel.filter(|_| condition.detail.is_empty()) else {
        return condition.detail.clone();
    };
    join([
        record.source.symbol_rate().map(|rate| si(rate, "baud")),
        Some(format!("offset {}", facts::offset(&record.source, channel.cycles_per_symbol))),
        Some(format!("phase noise {:.1}°", channel.phase_noise_deg)),
    ])
}

fn totals(record: &RunRecord) -> String {
    let (counts, shed) = (&record.tally.counts, record.shed_frames());
    let mut frames = format!("{} decoded, {} failed", counts.delivered(), counts.failed() - shed);
    if shed > 0 {
        frames += &format!(", {shed} shed");
    }
    join([record.share_done().map(bar), Some(frames)])
}

fn bar(share: f64) -> String {
    let full = (share * BAR_COLUMNS as f64) as usize;
    format!("{}{} {:3.0}%", "█".repeat(full), "░".repeat(BAR_COLUMNS - full), 100.0 * share)
}

fn join(parts: impl IntoIterator<Item = Option<String>>) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}

fn fit(line: &str) -> String {
    let line = printable(line.trim_end()).replace('\n', " ");
    match line.chars().count() {
        ..=COLUMNS => line,
        _ => line.chars().take(COLUMNS - 1).chain(['…']).collect(),
    }
}
