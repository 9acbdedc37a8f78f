//! What the live page asks for, four times a second. Long arrays are integers, which are quick to
//! write, and each is sent once.

use std::sync::Arc;
use std::time::Instant;

use serde::{Serialize, Serializer};

use super::history::{HistorySlice, RecentHistory, SLICES, SPECTRA};
use crate::proto::{Floats, FrameResult, Spectrum};
use crate::report::facts::{self, Fact};
use crate::report::link::LinkTally;
use crate::report::monitor::ReceptionStatus;
use crate::report::record::RunRecord;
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

/// The state of a run for the page. It is quick to take under the record's lock; the work is in
/// writing it out.
#[derive(Serialize)]
pub(crate) struct Snapshot {
    /// The run's identity, which tells a browser that was left open when another run has begun.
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
    /// The summary, once the run has ended.
    summary: Option<Vec<Fact>>,
    sample_rate: Option<f64>,
    timeline: RecentSlices,
    spectra_kept: usize,
    spectra: Vec<SnapshotRow>,
    carriers: Vec<Mark>,
    frame: Option<Detail>,
}

#[derive(Serialize)]
struct RecentSlices {
    samples_per_slice: u64,
    slices_kept: u64,
    /// The slice that the answers have come to.
    end: u64,
    slices: Vec<HistorySlice>,
}

impl Snapshot {
    pub(crate) fn new(
        record: &RunRecord,
        history: &RecentHistory,
        from: Cursor,
        now: Instant,
    ) -> Self {
        let (source, counts) = (&record.source, &record.tally.counts);
        let condition = record.monitor.condition(now);
        let response = record.monitor.links().filter_map(|link| link?.response.as_ref()).last();
        let services = record.services.iter().flat_map(|services| services.current());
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
            clock: clock(now - record.start),
            is_live: record.is_live,
            share_done: record.share_done(),
            state: condition.state.name(),
            detail: text(&condition.detail),
            mode: condition.mode.as_deref().map(text),
            esn0_db: condition.channel.map(|channel| channel.esn0_db),
            threshold_db: condition.threshold_db,
            decoded: counts.delivered(),
            failed: counts.failed() - record.shed_frames(),
            shed: record.shed_frames(),
            signal: signal(record, &condition),
            corrections: corrections(record),
            response_db: response.map(|response| response.gain_db.clone()).unwrap_or_default(),
            services: services.map(shown).collect(),
            losses: losses.map(|(sample, loss)| (source.moment(*sample), text(loss))).collect(),
            summary: (record.conclusion.as_ref())
                .map(|facts| facts.iter().map(|(name, fact)| (*name, text(fact))).collect()),
            sample_rate: source.sample_rate,
            timeline: RecentSlices {
                samples_per_slice: history.samples_per_slice,
                slices_kept: SLICES,
                end: record.samples.div_ceil(history.samples_per_slice),
                slices: slices.cloned().collect(),
            },
            spectra_kept: SPECTRA,
            spectra: spectra
                .map(|(number, row)| SnapshotRow { number: *number, tenths_db: row.clone() })
                .collect(),
            carriers: (history.spectra.back())
                .map(|(_, last)| spectrum::marks(source, last))
                .unwrap_or_default(),
            frame: detailed.map(|(number, result)| Detail(number, result, history.phase_stride)),
        }
    }
}

/// What the synchroniser and the estimators are following.
fn signal(record: &RunRecord, condition: &ReceptionStatus) -> Vec<Fact> {
    let (source, channel) = (&record.source, condition.channel);
    let sync = record.monitor.sync();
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

fn corrections(record: &RunRecord) -> Vec<Fact> {
    let (mut tally, frames) = (LinkTally::default(), record.monitor.links().count() as u64);
    record.monitor.links().flatten().for_each(|link| tally.add(link));
    let lines = tally.lines(frames, |cycles| facts::offset(&record.source, cycles));
    lines.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

fn text(untrusted: &str) -> String {
    printable(untrusted).chars().take(MOST_TEXT_CHARS).collect()
}

#[derive(Serialize)]
struct SnapshotRow {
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
            /// I and Q interleaved, in hundredths.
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
        let point = |phase::PhasePoint { symbol, degrees, precision }| {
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
