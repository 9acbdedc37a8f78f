//! `--report`: one HTML page, with no script and nothing to fetch. Its size, and the memory that
//! gathers it, are bounded however long the recording is.

mod frequency;
mod html;
mod plot;
mod scatter;
mod table;
mod timeline;

use std::collections::BTreeMap;

use super::facts::Fact;
use super::tally::{ChannelFigures, mode};
use super::{InputInfo, phase};
use crate::proto::{Diagnostics, FrameResult, LinkResponse, LostSpan, Outcome, Spectrum};
use html::escape;
use scatter::Cloud;
use table::FrameTable;
use timeline::{SliceOutcome, TimelineChart};

/// Symbols that each result brings for the constellation.
pub(crate) const SCATTER_SYMBOLS: u32 = 750;
/// About how many of a frame's phases are plotted.
const PHASES_A_FRAME: usize = 2048;

#[derive(Default)]
pub(crate) struct Report {
    timeline: TimelineChart,
    table: FrameTable,
    /// The constellations, apart by mode and by whether the frames decoded, since these would hide
    /// each other.
    clouds: BTreeMap<(bool, String), Cloud>,
    /// The plotted phase at the end of the last frame.
    degrees: f64,
    /// The spectrum of the whole input, or of its last moments if the run was cut short.
    pub(super) spectrum: Option<Spectrum>,
    /// The last response that the equaliser undid in a frame that decoded.
    response: Option<LinkResponse>,
}

impl Report {
    pub(super) fn add_frame(&mut self, source: &InputInfo, result: &FrameResult, start: u64) {
        let fate = match result.outcome() {
            Outcome::Decoded => SliceOutcome::Decoded,
            Outcome::Uncoded => SliceOutcome::Uncoded,
            Outcome::Dummy => SliceOutcome::Skipped,
            Outcome::Late => SliceOutcome::Late,
            _ => SliceOutcome::Failed,
        };
        self.table.add_frame(source, result, start, fate);
        for slice in self.timeline.span(start..start + source.samples_of(result.symbols as usize)) {
            slice.fate = slice.fate.max(Some(fate));
            if let Some(channel) = ChannelFigures::of(result) {
                slice.esn0_db.add(channel.esn0_db);
                slice.threshold_db.add(result.threshold_esn0_db.map_or(f64::NAN, f64::from));
            }
        }
        let response = result.diagnostics.as_ref().and_then(|d| d.link.as_ref()?.response.as_ref());
        if let Some(response) = response.filter(|_| fate == SliceOutcome::Decoded) {
            self.response = Some(response.clone());
        }
        if let Some(diagnostics) = &result.diagnostics {
            self.add_phase(source, result, diagnostics, start);
        }
        if let Some(scatter) = &result.scatter {
            let mode = mode(result).unwrap_or("custom");
            self.clouds
                .entry((fate == SliceOutcome::Decoded, mode.to_owned()))
                .or_default()
                .add(scatter);
        }
    }

    pub(super) fn add_lost(&mut self, source: &InputInfo, span: &LostSpan) {
        self.table.add_lost(source, span);
        for slice in self.timeline.span(span.sample_offset..span.sample_offset + span.samples) {
            slice.fate = slice.fate.max(Some(SliceOutcome::Lost));
        }
    }

    fn add_phase(
        &mut self,
        source: &InputInfo,
        result: &FrameResult,
        diagnostics: &Diagnostics,
        start: u64,
    ) {
        for span in &diagnostics.collapses {
            let [from, to] =
                [span.start, span.end].map(|at| start + source.samples_of(at as usize));
            self.timeline.span(from..to).iter_mut().for_each(|slice| slice.collapsed = true);
        }
        let origin = self.degrees;
        for point in phase::points(result, 1, PHASES_A_FRAME) {
            self.degrees = origin + point.degrees;
            let slice = self.timeline.at(start + source.samples_of(point.symbol));
            slice.phase_degrees.add(self.degrees);
            slice.log_precision.add(f64::from(point.precision).log10());
        }
    }

    pub(crate) fn page(&self, source: &InputInfo, facts: &[Fact]) -> String {
        let fact = |(heading, text): &Fact| {
            format!("<dt class=\"{heading}\">{heading}<dd>{}\n", escape(text))
        };
        format!(
            include_str!("page.html"),
            theme = include_str!("../theme.css"),
            style = include_str!("style.css"),
            name = escape(&source.name),
            description = escape(source.description.as_deref().unwrap_or_default()),
            facts = facts.iter().map(fact).collect::<String>(),
            constellations = self.constellations(),
            spectrum = frequency::plots(source, self.spectrum.as_ref(), self.response.as_ref()),
            along_time = self.along_time(source),
            table = self.table.html(source),
        )
    }

    fn constellations(&self) -> String {
        let commonest =
            self.clouds.iter().max_by_key(|((decoded, _), cloud)| (decoded, cloud.seen));
        let Some(((_, mode), cloud)) = commonest else { return String::new() };
        let figure = |index: usize, class: &str, caption: &str| {
            let svg = plot::constellation(cloud.points.iter().map(|point| point[index]), class);
            format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>")
        };
        figure(0, "before", &format!("{} as received", escape(mode)))
            + &figure(1, "after", "with the phase taken out")
    }

    fn along_time(&self, source: &InputInfo) -> String {
        let slices = self.timeline.slices();
        if slices.is_empty() {
            return String::new();
        }
        let samples = slices.len() as f64 * self.timeline.samples_per_slice() as f64;
        let (duration, unit) = match source.sample_rate.map(|rate| samples / rate) {
            Some(seconds) => (seconds, " s"),
            None if samples < 2e6 => (samples / 1e3, "k samples"),
            None => (samples / 1e6, "M samples"),
        };
        plot::along_time(slices, duration, unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::{Floats, Scatter};

    #[test]
    fn a_long_recording_gives_a_small_page_that_shows_a_late_failure() {
        let source = InputInfo {
            name: "long".into(),
            description: Some("x".repeat(5_000_000)),
            samples: None,
            is_file: false,
            sample_rate: Some(1e6),
            samples_per_symbol: 1.0,
        };
        let floats = Some(Floats { values: vec![0.5; 16], ..Floats::default() });
        let mut result = FrameResult {
            symbols: 16,
            phase_rad: floats.clone(),
            precision_per_rad2: floats.clone(),
            scatter: Some(Scatter { received: floats.clone(), corrected: floats }),
            diagnostics: Some(Diagnostics::default()),
            ..FrameResult::default()
        };
        let mut report = Report::default();
        for id in 0..100_000 {
            result.id = id;
            result.set_outcome(if id < 90_000 { Outcome::Decoded } else { Outcome::NotConverged });
            report.add_frame(&source, &result, 16 * id);
        }
        let page = report.page(&source, &[]);
        assert!(page.len() < 1_000_000, "{} bytes", page.len());
        assert!(page.contains("<td>not converged<td><td>90000<td>"));
        assert!(page.contains("Not listed: 98000 rows"));
    }
}
