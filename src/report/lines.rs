//! The status on a terminal, as plain lines that fit 80 columns.

use std::time::Instant;

use super::account::Account;
use super::facts;
use super::monitor::{Condition, State};
use super::services;
use super::words::{clock, si};
use crate::text::printable;

const COLUMNS: usize = 79;
const BAR_COLUMNS: usize = 16;

/// The first line begins with the state's name.
pub(crate) fn status(account: &Account, now: Instant) -> (State, [String; 3]) {
    let condition = account.monitor.condition(now);
    let lines = [
        format!("{:10} {}", condition.state.name(), headline(account, &condition)),
        format!("{:10} {}", if account.is_live { "live" } else { "" }, detail(account, &condition)),
        format!("{:10} {}", clock(now - account.start), totals(account)),
    ];
    (condition.state, lines.map(|line| fit(&line)))
}

fn headline(account: &Account, condition: &Condition) -> String {
    let esn0 = condition.channel.map(|channel| format!("Es/N0 {:.1} dB", channel.esn0_db));
    let margin = condition.margin_db().map(|margin| format!("margin {margin:+.1} dB"));
    let services = account.services.as_ref().filter(|_| condition.mode.is_some());
    let names = services.map(|services| services::names(services.current(), 1));
    join([esn0, margin, condition.mode.clone(), names])
}

fn detail(account: &Account, condition: &Condition) -> String {
    let Some(channel) = condition.channel.filter(|_| condition.detail.is_empty()) else {
        return condition.detail.clone();
    };
    join([
        account.source.symbol_rate().map(|rate| si(rate, "baud")),
        Some(format!("offset {}", facts::offset(&account.source, channel.cycles_per_symbol))),
        Some(format!("phase noise {:.1}°", channel.phase_noise_deg)),
    ])
}

fn totals(account: &Account) -> String {
    let (counts, shed) = (&account.tally.counts, account.shed_frames());
    let mut frames = format!("{} decoded, {} failed", counts.delivered(), counts.failed() - shed);
    if shed > 0 {
        frames += &format!(", {shed} shed");
    }
    join([account.share_done().map(bar), Some(frames)])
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
