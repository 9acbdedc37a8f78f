//! `--report`: one HTML page, with no script and nothing to fetch. Its size, and the memory that
//! gathers it, are bounded however long the recording is.

mod plot;
mod scatter;
mod table;
mod timeline;

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::Source;
use super::facts::Fact;
use super::tally::mode;
use crate::proto::{Diagnostics, Floats, FrameResult, LostSpan, Outcome};
use crate::text::printable;
use scatter::Cloud;
use table::Table;
use timeline::{Fate, Timeline};

/// Symbols that each result brings for the constellation.
pub(crate) const SCATTER_SYMBOLS: u32 = 750;
/// About how many of a frame's phases are plotted.
const PHASES_A_FRAME: usize = 2048;
const MOST_TEXT_CHARS: usize = 1000;

#[derive(Default)]
pub(crate) struct Report {
    timeline: Timeline,
    table: Table,
    /// By whether the frames decoded and by mode, since these would hide each other.
    clouds: BTreeMap<(bool, String), Cloud>,
    /// The plotted phase at the end of the last frame.
    turns: f64,
}

impl Report {
    pub(super) fn add_frame(&mut self, source: &Source, result: &FrameResult, start: u64) {
        let fate = match result.outcome() {
            Outcome::Decoded => Fate::Decoded,
            Outcome::Uncoded => Fate::Uncoded,
            Outcome::Dummy => Fate::Skipped,
            _ => Fate::Failed,
        };
        self.table.add_frame(result, start, fate);
        for slice in self.timeline.span(start..start + source.samples_of(result.symbols as usize)) {
            slice.fate = slice.fate.max(Some(fate));
            result.diagnostics.iter().for_each(|d| slice.esn0_db.add(d.esn0_db.into()));
        }
        if let Some(diagnostics) = &result.diagnostics {
            self.add_phase(source, result, diagnostics, start);
        }
        if let Some(scatter) = &result.scatter {
            let mode = mode(result).unwrap_or("custom");
            self.clouds.entry((fate == Fate::Decoded, mode.to_owned())).or_default().add(scatter);
        }
    }

    pub(super) fn add_lost(&mut self, _: &Source, span: &LostSpan) {
        self.table.add_lost(span);
        for slice in self.timeline.span(span.sample_offset..span.sample_offset + span.samples) {
            slice.fate = slice.fate.max(Some(Fate::Lost));
        }
    }

    /// Unwraps the phase and takes out the carrier offset, which would hide all else.
    fn add_phase(
        &mut self,
        source: &Source,
        result: &FrameResult,
        diagnostics: &Diagnostics,
        start: u64,
    ) {
        for span in &diagnostics.collapses {
            let [from, to] =
                [span.start, span.end].map(|at| start + source.samples_of(at as usize));
            self.timeline.span(from..to).iter_mut().for_each(|slice| slice.collapsed = true);
        }
        let [phase, precision] = [&result.phase_rad, &result.precision_per_rad2]
            .map(|floats| floats.as_ref().map(Floats::to_vec).unwrap_or_default());
        let stride = (phase.len() / PHASES_A_FRAME).max(1);
        let symbols = phase.iter().zip(precision).enumerate().step_by(stride);
        let mut last = None;
        for (at, (&phase, precision)) in symbols.filter(|(_, (_, precision))| *precision > 0.0) {
            let turns =
                f64::from(phase) / TAU - at as f64 * diagnostics.carrier_offset_cycles_per_symbol;
            let step = turns - last.replace(turns).unwrap_or(turns);
            self.turns += step - step.round();
            let slice = self.timeline.at(start + source.samples_of(at));
            slice.phase_degrees.add(360.0 * self.turns);
            slice.log_precision.add(f64::from(precision).log10());
        }
    }

    pub(crate) fn page(&self, source: &Source, facts: &[Fact]) -> String {
        let fact = |(heading, text): &Fact| {
            format!("<dt class=\"{heading}\">{heading}<dd>{}\n", escape(text))
        };
        format!(
            include_str!("page.html"),
            style = include_str!("style.css"),
            name = escape(&source.name),
            description = escape(source.description.as_deref().unwrap_or_default()),
            facts = facts.iter().map(fact).collect::<String>(),
            constellations = self.constellations(),
            along_time = self.along_time(source),
            table = self.table.html(),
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

    fn along_time(&self, source: &Source) -> String {
        let slices = self.timeline.slices();
        if slices.is_empty() {
            return String::new();
        }
        let samples = slices.len() as f64 * self.timeline.samples_per_slice() as f64;
        let (duration, unit) = match source.sample_rate.map(|rate| samples / rate) {
            Some(seconds) if seconds < 2.0 => (1e3 * seconds, " ms"),
            Some(seconds) => (seconds, " s"),
            None if samples < 2e6 => (samples / 1e3, "k samples"),
            None => (samples / 1e6, "M samples"),
        };
        plot::along_time(slices, duration, unit)
    }
}

/// Text as the content of an element, cut to a bounded length.
fn escape(text: &str) -> String {
    let mut html = String::new();
    for (index, character) in printable(text).chars().enumerate() {
        match character {
            _ if index == MOST_TEXT_CHARS => return html + "…",
            '&' => html += "&amp;",
            '<' => html += "&lt;",
            '>' => html += "&gt;",
            _ => html.push(character),
        }
    }
    html
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::Scatter;

    #[test]
    fn a_long_recording_gives_a_small_page_that_shows_a_late_failure() {
        let source = Source {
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
