//! What the live page asks for, four times a second. Long arrays are integers, which are quick to
//! write, and each is sent once.

use std::sync::Arc;
use std::time::Instant;

use serde::{Serialize, Serializer};

use super::history::{History, SLICES, SPECTRA, Slice};
use crate::proto::{Floats, FrameResult, Spectrum};
use crate::report::account::Account;
use crate::report::facts::{self, Fact};
use crate::report::link::LinkTally;
use crate::report::monitor::Condition;
use crate::report::services::Service;
use crate::report::spectrum::{self, Mark};
use crate::report::words::{clock, outcome_name, si};
use crate::report::{phase, tally};
use crate::text::printable;

const MOST_TEXT_CHARS: usize = 400;
const PHASE_POINTS: usize = 250;

/// What the browser already has: the last of each that it was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Cursor {
    pub slice: u64,
    pub spectrum: u64,
    pub frame: u64,
}

/// It is quick to take under the account's lock. The work is in writing it out.
#[derive(Serialize)]
pub(crate) struct Snapshot {
    /// Tells a browser that was left open when another run has begun.
    run: u32,
    name: String,
    clock: String,
    is_live: bool,
    share_done: Option<f64>,
    state: &'static str,
    detail: String,
    mode: Option<String>,
    esn0_db: Option<f64>,
    threshold_db: Option<f64>,
    decoded: u64,
    failed: u64,
    shed: u64,
    signal: Vec<Fact>,
    corrections: Vec<Fact>,
    response_db: Vec<f32>,
    services: Vec<Service>,
    losses: Vec<(String, String)>,
    /// Once the run has ended.
    summary: Option<Vec<Fact>>,
    sample_rate: Option<f64>,
    timeline: Timeline,
    spectra_kept: usize,
    spectra: Vec<Row>,
    carriers: Vec<Mark>,
    frame: Option<Detail>,
}

#[derive(Serialize)]
struct Timeline {
    samples_per_slice: u64,
    slices_kept: u64,
    /// The slice that the answers have come to.
    end: u64,
    slices: Vec<Slice>,
}

impl Snapshot {
    pub(crate) fn new(account: &Account, history: &History, from: Cursor, now: Instant) -> Self {
        let (source, counts) = (&account.source, &account.tally.counts);
        let condition = account.monitor.condition(now);
        let response = account.monitor.links().filter_map(|link| link?.response.as_ref()).last();
        let services = account.services.iter().flat_map(|services| services.current());
        let shown = |service: &Service| Service {
            name: text(&service.name),
            provider: text(&service.provider),
            ..*service
        };
        let slices = history.slices.iter().skip_while(|slice| slice.index < from.slice);
        let spectra = history.spectra.iter().skip_while(|(number, _)| *number <= from.spectrum);
        let detailed = history.detailed.clone().filter(|(number, _)| *number > from.frame);
        let losses = history.losses.iter().rev();
        Self {
            run: std::process::id(),
            name: text(&source.name),
            clock: clock(now - account.start),
            is_live: account.is_live,
            share_done: account.share_done(),
            state: condition.state.name(),
            detail: text(&condition.detail),
            mode: condition.mode.as_deref().map(text),
            esn0_db: condition.channel.map(|channel| channel.esn0_db),
            threshold_db: condition.threshold_db,
            decoded: counts.delivered(),
            failed: counts.failed() - account.shed_frames(),
            shed: account.shed_frames(),
            signal: signal(account, &condition),
            corrections: corrections(account),
            response_db: response.map(|response| response.gain_db.clone()).unwrap_or_default(),
            services: services.map(shown).collect(),
            losses: losses.map(|(sample, loss)| (source.moment(*sample), text(loss))).collect(),
            summary: (account.conclusion.as_ref())
                .map(|facts| facts.iter().map(|(name, fact)| (*name, text(fact))).collect()),
            sample_rate: source.sample_rate,
            timeline: Timeline {
                samples_per_slice: history.samples_per_slice,
                slices_kept: SLICES,
                end: account.samples.div_ceil(history.samples_per_slice),
                slices: slices.cloned().collect(),
            },
            spectra_kept: SPECTRA,
            spectra: spectra
                .map(|(number, row)| Row { number: *number, tenths_db: row.clone() })
                .collect(),
            carriers: (history.spectra.back())
                .map(|(_, last)| spectrum::marks(source, last))
                .unwrap_or_default(),
            frame: detailed.map(|(number, result)| Detail(number, result, history.phase_stride)),
        }
    }
}

/// What the synchroniser and the estimators are following.
fn signal(account: &Account, condition: &Condition) -> Vec<Fact> {
    let (source, channel) = (&account.source, condition.channel);
    let sync = account.monitor.sync();
    let shaped = sync.filter(|sync| sync.rolloff.is_some());
    let facts = [
        ("symbol rate", source.symbol_rate().map(|rate| si(rate, "baud"))),
        ("offset", channel.map(|channel| facts::offset(source, channel.cycles_per_symbol))),
        ("phase noise", channel.map(|channel| format!("{:.2}° a symbol", channel.phase_noise_deg))),
        ("clock error", shaped.map(|sync| format!("{} ppm", sync.clock_error_ppm.round() as i64))),
        ("roll-off", shaped.and_then(|sync| sync.rolloff).map(|value| format!("{value:.2}"))),
        ("spectrum", sync.filter(|sync| sync.mirrored).map(|_| "mirrored".into())),
    ];
    facts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
}

fn corrections(account: &Account) -> Vec<Fact> {
    let (mut tally, frames) = (LinkTally::default(), account.monitor.links().count() as u64);
    account.monitor.links().flatten().for_each(|link| tally.add(link));
    let lines = tally.lines(frames, |cycles| facts::offset(&account.source, cycles));
    lines.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

fn text(untrusted: &str) -> String {
    printable(untrusted).chars().take(MOST_TEXT_CHARS).collect()
}

#[derive(Serialize)]
struct Row {
    number: u64,
    #[serde(serialize_with = "tenths")]
    tenths_db: Arc<Spectrum>,
}

fn tenths<S: Serializer>(spectrum: &Spectrum, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(spectrum.power_db.iter().map(|db| (10.0 * db) as i16))
}

/// A frame's number among those with detail, its result, and the stride of its phases.
struct Detail(u64, Arc<FrameResult>, usize);

impl Serialize for Detail {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Plots {
            number: u64,
            id: u64,
            outcome: &'static str,
            mode: Option<String>,
            symbols: u32,
            /// I and Q by turns, in hundredths.
            received: Vec<i16>,
            corrected: Vec<i16>,
            /// The symbol, tenths of a degree, and hundredths of the precision's logarithm.
            phase: Vec<[i32; 3]>,
            collapses: Vec<[u32; 2]>,
        }
        let Self(number, result, stride) = self;
        let hundredths = |floats: Option<&Floats>| {
            floats
                .into_iter()
                .flat_map(Floats::to_vec)
                .map(|x| (100.0 * x).round() as i16)
                .collect()
        };
        let point = |phase::Point { symbol, degrees, precision }| {
            [symbol as i32, (10.0 * degrees) as i32, (100.0 * precision.log10()) as i32]
        };
        let collapses = result.diagnostics.iter().flat_map(|found| &found.collapses);
        let plots = Plots {
            number: *number,
            id: result.id,
            outcome: outcome_name(result.fate()),
            mode: tally::mode(result).map(text),
            symbols: result.symbols,
            received: hundredths(result.scatter.as_ref().and_then(|s| s.received.as_ref())),
            corrected: hundredths(result.scatter.as_ref().and_then(|s| s.corrected.as_ref())),
            phase: phase::points(result, *stride, PHASE_POINTS).into_iter().map(point).collect(),
            collapses: collapses.map(|span| [span.start, span.end]).collect(),
        };
        plots.serialize(serializer)
    }
}
