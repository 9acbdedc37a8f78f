//! The report's table of frames: the first ones, and after those only losses.

use super::html::escape;
use super::plot::fate_class;
use super::timeline::SliceOutcome;
use crate::proto::{FrameResult, LostSpan};
use crate::report::InputInfo;
use crate::report::tally::{ChannelFigures, mode};
use crate::report::words::{count, outcome_name};

const FIRST_ROWS: u64 = 1000;
const MOST_ROWS: u64 = 2000;

#[derive(Default)]
pub(super) struct FrameTable {
    rows: String,
    shown: u64,
    left_out: u64,
}

impl FrameTable {
    pub fn add_frame(
        &mut self,
        source: &InputInfo,
        result: &FrameResult,
        sample: u64,
        fate: SliceOutcome,
    ) {
        self.add(fate, || {
            let [esn0, phase_noise, iterations] =
                result.diagnostics.as_ref().map_or_else(Default::default, |d| {
                    let iterations = d.decoder_iterations.to_string();
                    [format!("{:.1}", d.esn0_db), format!("{:.2}", d.phase_noise_deg), iterations]
                });
            let (id, outcome) = (result.id.to_string(), outcome_name(result.fate()).into());
            let mode = mode(result).unwrap_or_default().into();
            let margin = ChannelFigures::of(result)
                .zip(result.threshold_esn0_db)
                .map(|(channel, needed)| format!("{:+.1}", channel.esn0_db - f64::from(needed)));
            let (start, margin) = (place(source, sample), margin.unwrap_or_default());
            [outcome, mode, id, start, esn0, margin, phase_noise, iterations, notes(result)]
        });
    }

    pub fn add_lost(&mut self, source: &InputInfo, span: &LostSpan) {
        self.add(SliceOutcome::Lost, || {
            let mut cells: [String; 9] = Default::default();
            cells[0] = "no frame".into();
            cells[3] = place(source, span.sample_offset);
            cells[8] = format!("{}: {}", source.length(span.samples), span.reason);
            cells
        });
    }

    fn add(&mut self, fate: SliceOutcome, cells: impl FnOnce() -> [String; 9]) {
        if self.shown >= if fate >= SliceOutcome::Lost { MOST_ROWS } else { FIRST_ROWS } {
            self.left_out += 1;
            return;
        }
        let cells = cells().map(|cell| format!("<td>{}", escape(&cell))).concat();
        self.rows += &format!("<tr class=\"{}\">{cells}\n", fate_class(fate));
        self.shown += 1;
    }

    pub fn html(&self, source: &InputInfo) -> String {
        let start = if source.sample_rate.is_some() { "Time (s)" } else { "Sample" };
        let mut html = format!(
            "<table><tr><th>Outcome<th>Mode<th>Frame<th>{start}<th>Es/N0 (dB)<th>Margin (dB)\
             <th>Phase noise (°)<th>Iterations<th>Notes\n{}</table>",
            self.rows
        );
        if self.left_out > 0 {
            html += &format!(
                "<p>Not listed: {}. After the first {FIRST_ROWS} come only losses, up to \
                 {MOST_ROWS} rows in all. <code>--json</code> lists every frame.</p>",
                count(self.left_out, "row")
            );
        }
        html
    }
}

fn place(source: &InputInfo, sample: u64) -> String {
    source.sample_rate.map_or(sample.to_string(), |rate| format!("{:.4}", sample as f64 / rate))
}

fn notes(result: &FrameResult) -> String {
    let mut notes = vec![result.reason.clone()];
    if let Some(diagnostics) = &result.diagnostics {
        let counts = [
            (diagnostics.collapses.len() as u64, "collapse"),
            (diagnostics.slips_repaired.into(), "repaired slip"),
        ];
        notes.extend(counts.iter().filter(|(n, _)| *n > 0).map(|(n, noun)| count(*n, noun)));
    }
    notes.extend(result.dvbs2.iter().map(|frame| frame.bbheader_error.clone()));
    notes.retain(|note| !note.is_empty());
    notes.join("; ")
}
