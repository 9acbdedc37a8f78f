//! The summary that ends a run, on standard error and at the top of the report.

use std::time::Duration;

use super::InputInfo;
use super::ip;
use super::tally::{Tally, Unframed};
use crate::proto::{Summary, TransportStreamSummary};
use crate::report::words::{count, outcome_name, si};

const MOST_MODES_LISTED: usize = 6;

/// A heading and its text.
pub(crate) type Fact = (&'static str, String);

pub(crate) fn facts(
    source: &InputInfo,
    tally: &Tally,
    summary: Option<&Summary>,
    elapsed: Duration,
) -> Vec<Fact> {
    let outcomes = tally.counts.iter().map(|(kind, n)| format!("{n} {}", outcome_name(kind)));
    let packets = summary.and_then(|summary| summary.transport_stream.as_ref());
    let ip = summary.and_then(|summary| summary.ip_packets.as_ref());
    let mut facts = vec![
        ("frames", if tally.counts.frames() == 0 { "none found".into() } else { list(outcomes) }),
        ("modes", modes(tally)),
        ("channel", channel(source, tally)),
        ("margin", margin(tally)),
    ];
    facts.extend(tally.link.lines(tally.counts.frames(), |cycles| offset(source, cycles)));
    facts.extend([
        ("unframed", unframed(source, &tally.unframed, tally.counts.frames())),
        (
            "stream",
            packets.filter(|_| tally.counts.delivered() > 0).map(stream).unwrap_or_default(),
        ),
        ("ip", ip.filter(|_| tally.counts.delivered() > 0).map(ip::line).unwrap_or_default()),
        ("speed", speed(source, tally, elapsed)),
    ]);
    facts.extend(tally.contradictions.values().map(|(frames, description)| {
        (
            "warning",
            format!("{description} ({frames} of {})", count(tally.counts.frames(), "frame")),
        )
    }));
    if packets.is_some_and(|stream| stream.crcs_all_wrong) {
        let text = "the frames pass BCH but their packets fail the CRC-8, so the transmitter must \
                    compute it wrongly; they are marked as errors unless --ignore-ts-crc is given";
        facts.push(("warning", text.into()));
    }
    facts.retain(|(_, text)| !text.is_empty());
    facts
}

/// A carrier offset, in hertz if the rate is known.
pub(crate) fn offset(source: &InputInfo, cycles_per_symbol: f64) -> String {
    match source.sample_rate {
        Some(rate) => si(cycles_per_symbol * rate / source.samples_per_symbol, "Hz"),
        None => format!("{cycles_per_symbol:.1e} cycles a symbol"),
    }
}

fn modes(tally: &Tally) -> String {
    let mut modes: Vec<_> = tally.modes.iter().collect();
    modes.sort_by_key(|(_, frames)| std::cmp::Reverse(**frames));
    if let [(only, _)] = modes[..] {
        return only.clone();
    }
    let others = modes.len().saturating_sub(MOST_MODES_LISTED);
    let listed = modes.iter().take(MOST_MODES_LISTED).map(|(mode, n)| format!("{mode} ({n})"));
    list(listed.chain((others > 0).then(|| format!("and {others} more"))))
}

fn channel(source: &InputInfo, tally: &Tally) -> String {
    let Some((mean, _)) = tally.channel() else { return String::new() };
    format!(
        "Es/N0 {:.1} dB, phase noise {:.2}° a symbol, offset {}{}",
        mean.esn0_db,
        mean.phase_noise_deg,
        offset(source, mean.cycles_per_symbol),
        if tally.mirrored { ", mirrored spectrum" } else { "" }
    )
}

fn margin(tally: &Tally) -> String {
    let Some((mean, Some(threshold_db))) = tally.channel() else { return String::new() };
    let margin_db = mean.esn0_db - f64::from(threshold_db);
    format!("{margin_db:+.1} dB against a threshold of {threshold_db:.1} dB")
}

fn unframed(source: &InputInfo, unframed: &Unframed, frames: u64) -> String {
    let parts = [
        (unframed.before_first, " before the first frame".to_owned()),
        (unframed.in_gaps, format!(" in {}", count(unframed.gaps, "gap"))),
        (unframed.after_last(), if frames > 0 { " after the last frame" } else { "" }.to_owned()),
    ];
    list(parts.iter().filter(|part| part.0 > 0).map(|(n, place)| source.length(*n) + place))
}

fn stream(stream: &TransportStreamSummary) -> String {
    let mut parts = vec![count(stream.packets, "packet")];
    let details = [
        (stream.reinserted_nulls, "null packets put back"),
        (stream.crc_errors, "with a CRC error"),
        (stream.broken_packets, "cut short and left out"),
    ];
    parts.extend(details.iter().filter(|(n, _)| *n > 0).map(|(n, what)| format!("{n} {what}")));
    let mut text = parts.join(", ");
    if !stream.stream_ids.is_empty() {
        text +=
            &format!("; --stream-id can be {}", list(stream.stream_ids.iter().map(u32::to_string)));
    } else if stream.packets == 0 && stream.generic_frames > 0 {
        text += ": the frames carry a generic stream; --pcap gives its IP packets if it is GSE, \
                 and --bbframes whatever it holds";
    } else if stream.packets == 0 {
        text += ": the frames carry no such transport stream; --bbframes gives what they hold";
    }
    text
}

/// A pipe's speed is its writer's, so it is not given.
fn speed(source: &InputInfo, tally: &Tally, elapsed: Duration) -> String {
    if tally.symbols == 0 || !source.is_file {
        return String::new();
    }
    let seconds = elapsed.as_secs_f64();
    let samples = tally.symbols as f64 * source.samples_per_symbol + tally.unframed.total() as f64;
    let real_time =
        source.sample_rate.map(|rate| format!(", {:.2} × real time", samples / rate / seconds));
    let rate = si(samples / source.samples_per_symbol / seconds, "sym/s");
    format!("{rate} for {seconds:.2} s{}", real_time.unwrap_or_default())
}

fn list(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}
