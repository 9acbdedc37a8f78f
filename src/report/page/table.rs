//! The report's table of frames: the first ones, and after those only losses.

use super::escape;
use super::plot::fate_class;
use super::timeline::Fate;
use crate::proto::{FrameResult, LostSpan};
use crate::report::tally::mode;
use crate::report::words::{count, outcome_name};

const FIRST_ROWS: u64 = 1000;
const MOST_ROWS: u64 = 2000;

#[derive(Default)]
pub(super) struct Table {
    rows: String,
    shown: u64,
    left_out: u64,
}

impl Table {
    pub fn add_frame(&mut self, result: &FrameResult, sample: u64, fate: Fate) {
        self.add(fate, || {
            let [esn0, phase_noise, iterations] =
                result.diagnostics.as_ref().map_or_else(Default::default, |d| {
                    let iterations = d.decoder_iterations.to_string();
                    [format!("{:.1}", d.esn0_db), format!("{:.2}", d.phase_noise_deg), iterations]
                });
            let (id, outcome) = (result.id.to_string(), outcome_name(result.fate()).into());
            let mode = mode(result).unwrap_or_default().into();
            [outcome, mode, id, sample.to_string(), esn0, phase_noise, iterations, notes(result)]
        });
    }

    pub fn add_lost(&mut self, span: &LostSpan) {
        self.add(Fate::Lost, || {
            let mut cells: [String; 8] = Default::default();
            cells[0] = "no frame".into();
            cells[3] = span.sample_offset.to_string();
            cells[7] = format!("{}: {}", count(span.samples, "sample"), span.reason);
            cells
        });
    }

    fn add(&mut self, fate: Fate, cells: impl FnOnce() -> [String; 8]) {
        if self.shown >= if fate >= Fate::Lost { MOST_ROWS } else { FIRST_ROWS } {
            self.left_out += 1;
            return;
        }
        let cells = cells().map(|cell| format!("<td>{}", escape(&cell))).concat();
        self.rows += &format!("<tr class=\"{}\">{cells}\n", fate_class(fate));
        self.shown += 1;
    }

    pub fn html(&self) -> String {
        let mut html = format!(
            "<table><tr><th>Outcome<th>Mode<th>Frame<th>Sample<th>Es/N0 (dB)<th>Phase noise (°)\
             <th>Iterations<th>Notes\n{}</table>",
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
