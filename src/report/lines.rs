//! The status on a terminal, as plain lines that fit 80 columns.

use std::time::Instant;

use super::account::Account;
use super::facts;
use super::monitor::{Condition, State};
use super::words::clock;
use crate::text::printable;

const COLUMNS: usize = 79;
const BAR_COLUMNS: usize = 16;

/// The first line begins with the state's name.
pub(crate) fn status(account: &Account, now: Instant) -> (State, [String; 3]) {
    let condition = account.monitor.condition(now);
    let lines = [
        format!("{:10} {}", condition.state.name(), headline(&condition)),
        format!("{:10} {}", "", second_line(account, &condition)),
        format!("{:10} {}", clock(now - account.start), totals(account)),
    ];
    (condition.state, lines.map(|line| fit(&line)))
}

fn headline(condition: &Condition) -> String {
    let esn0 = condition.channel.map(|channel| format!("Es/N0 {:.1} dB", channel.esn0_db));
    let margin = condition.margin_db().map(|margin| format!("margin {margin:+.1} dB"));
    join([condition.mode.clone(), esn0, margin])
}

fn second_line(account: &Account, condition: &Condition) -> String {
    match condition.channel.filter(|_| condition.detail.is_empty()) {
        Some(channel) => format!(
            "phase noise {:.1}°  offset {}",
            channel.phase_noise_deg,
            facts::offset(&account.source, channel.cycles_per_symbol)
        ),
        None => condition.detail.clone(),
    }
}

fn totals(account: &Account) -> String {
    let (counts, shed) = (&account.tally.counts, account.shed_frames());
    let mut frames = format!("{} decoded, {} failed", counts.delivered(), counts.failed() - shed);
    if shed > 0 {
        frames += &format!(", {shed} shed");
    }
    let done = account.source.samples.map(|all| bar(account.samples as f64 / all.max(1) as f64));
    join([done, account.is_live.then(|| "live".into()), Some(frames)])
}

fn bar(share: f64) -> String {
    let share = share.min(1.0);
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
