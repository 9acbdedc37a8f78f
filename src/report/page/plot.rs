//! The report's pictures, as inline SVG that the page's style sheet colours.

use num_complex::Complex32;

use super::timeline::{SliceOutcome, Spread, TimelineSlice};

pub(super) const WIDTH: f64 = 1100.0;
/// Room for the labels of the vertical axis.
pub(super) const LEFT: f64 = 56.0;
pub(super) const RIGHT: f64 = WIDTH - 8.0;
const PANEL_HEIGHT: f64 = 104.0;
const TITLE_HEIGHT: f64 = 32.0;
const STRIP_HEIGHT: f64 = 14.0;

/// Symbols of about unit energy, on axes from -2 to 2.
pub(super) fn constellation(points: impl Iterator<Item = Complex32>, class: &str) -> String {
    let visible = points.filter(|point| point.re.abs() < 2.0 && point.im.abs() < 2.0);
    let dot = |point: Complex32| format!("M{:.0} {:.0}h0", 250.0 * point.re, -250.0 * point.im);
    let dots: Vec<String> = visible.map(dot).collect();
    // Dots of one path do not add up, so several paths let the density show.
    let layer = |dots: &[String]| format!(r#"<path class="dots {class}" d="{}"/>"#, dots.concat());
    let layers: String = dots.chunks(250).map(layer).collect();
    format!(
        r#"<svg viewBox="-500 -500 1000 1000" role="img" aria-label="Constellation {class} phase correction">
<path class="grid" d="M-500 0H500M0-500V500"/><circle class="grid" r="250"/>{layers}</svg>"#
    )
}

/// One quantity along time.
struct Panel {
    title: &'static str,
    values: fn(&TimelineSlice) -> Spread,
    threshold: fn(&TimelineSlice) -> Spread,
    /// The least height of the axis, so that a steady value looks steady.
    least_range: f64,
    logarithmic: bool,
    marks_collapses: bool,
}

const PANELS: [Panel; 3] = [
    Panel {
        title: "Phase in degrees, less each frame’s carrier offset",
        values: |slice| slice.phase_degrees,
        threshold: |_| Spread::default(),
        least_range: 20.0,
        logarithmic: false,
        marks_collapses: true,
    },
    Panel {
        title: "Precision of the phase, in rad⁻²",
        values: |slice| slice.log_precision,
        threshold: |_| Spread::default(),
        least_range: 0.1,
        logarithmic: true,
        marks_collapses: true,
    },
    Panel {
        title: "Es/N0 in dB, and the threshold (dashed)",
        values: |slice| slice.esn0_db,
        threshold: |slice| slice.threshold_db,
        least_range: 2.0,
        logarithmic: false,
        marks_collapses: false,
    },
];

/// The outcomes and the panels over one time axis, which ends at `duration` of `unit`.
pub(super) fn along_time(slices: &[TimelineSlice], duration: f64, unit: &str) -> String {
    let x = |slice: usize| LEFT + (RIGHT - LEFT) * slice as f64 / slices.len() as f64;
    let mut svg = String::new();
    for (start, end, fate) in runs(slices, |slice| slice.fate) {
        svg += &band(fate_class(fate), x(start), x(end), 0.0, STRIP_HEIGHT);
    }
    svg += &format!(r#"<text class="end" x="{}" y="11">frames</text>"#, LEFT - 8.0);
    let mut top = STRIP_HEIGHT;
    for panel in &PANELS {
        svg += &panel.draw(slices, top + TITLE_HEIGHT, &x);
        top += TITLE_HEIGHT + PANEL_HEIGHT;
    }
    for (tick, label) in ticks(0.0, duration, 10.0) {
        svg += &label_below(LEFT + (RIGHT - LEFT) * tick / duration, top, &(label + unit));
    }
    let label = "Outcome, phase, precision and Es/N0 along time";
    format!(
        r#"<svg viewBox="0 0 {WIDTH} {}" role="img" aria-label="{label}">{svg}</svg>"#,
        top + 24.0
    )
}

impl Panel {
    fn draw(&self, slices: &[TimelineSlice], top: f64, x: &dyn Fn(usize) -> f64) -> String {
        let (low, high) = self.range(slices);
        let y = |value: f64| top + PANEL_HEIGHT * (high - value) / (high - low);
        let mut svg =
            format!(r#"<text class="title" x="{LEFT}" y="{}">{}</text>"#, top - 8.0, self.title);
        svg += &band("panel", LEFT, RIGHT, top, PANEL_HEIGHT);
        let most_ticks = if self.logarithmic { (high - low).min(5.0) } else { 5.0 };
        for (tick, label) in ticks(low, high, most_ticks) {
            let label = if self.logarithmic { power_of_ten(tick) } else { label };
            svg += &grid_line(y(tick), &label);
        }
        for (start, end, ()) in
            runs(slices, |slice| (slice.collapsed && self.marks_collapses).then_some(()))
        {
            svg += &band("collapse", x(start), x(end), top, PANEL_HEIGHT);
        }
        for (start, end, ()) in runs(slices, |slice| (self.values)(slice).mean().map(|_| ())) {
            let points = |value: fn(&Spread) -> f64| {
                // The last value is drawn at both edges of its slice, so that a lone slice shows.
                let point = move |edge: usize| {
                    let spread = (self.values)(&slices[edge.min(end - 1)]);
                    format!("{:.1},{:.1} ", x(edge), y(value(&spread)))
                };
                (start..=end).map(point)
            };
            let outline: String = points(|s| s.high).chain(points(|s| s.low).rev()).collect();
            let mean: String = points(|s| s.mean().unwrap_or(s.low)).collect();
            svg += &format!(r#"<polygon points="{outline}"/><polyline points="{mean}"/>"#);
        }
        let threshold = |slice: &TimelineSlice| {
            let spread = (self.threshold)(slice);
            spread.mean().map(|_| y(spread.high))
        };
        for (start, end, y) in runs(slices, threshold) {
            let (left, right) = (x(start), x(end));
            svg += &format!(r#"<path class="threshold" d="M{left:.1} {y:.1}H{right:.1}"/>"#);
        }
        svg
    }

    fn range(&self, slices: &[TimelineSlice]) -> (f64, f64) {
        let mut all = Spread::default();
        let spreads = slices.iter().map(self.values).chain(slices.iter().map(self.threshold));
        for spread in spreads.filter(|spread| spread.mean().is_some()) {
            all.add(spread.low);
            all.add(spread.high);
        }
        let range = all.high - all.low;
        let margin = (0.05 * range).max((self.least_range - range) / 2.0);
        let (low, high) = (all.low - margin, all.high + margin);
        if self.logarithmic { (low.floor(), high.ceil()) } else { (low, high) }
    }
}

/// Each run of slices that have the same key: its start, its end and the key.
fn runs<K: PartialEq>(
    slices: &[TimelineSlice],
    key: impl Fn(&TimelineSlice) -> Option<K>,
) -> Vec<(usize, usize, K)> {
    let mut end = 0;
    let runs = slices.chunk_by(|a, b| key(a) == key(b)).filter_map(|run| {
        end += run.len();
        Some((end - run.len(), end, key(&run[0])?))
    });
    runs.collect()
}

pub(super) fn band(class: &str, left: f64, right: f64, top: f64, height: f64) -> String {
    let width = (right - left).max(2.0);
    format!(
        r#"<rect class="{class}" x="{left:.1}" y="{top}" width="{width:.1}" height="{height}"/>"#
    )
}

pub(super) fn grid_line(y: f64, label: &str) -> String {
    let line = format!(r#"<path class="grid" d="M{LEFT} {y:.1}H{RIGHT}"/>"#);
    format!(r#"{line}<text class="end" x="{}" y="{:.1}">{label}</text>"#, LEFT - 8.0, y + 4.0)
}

pub(super) fn label_below(x: f64, bottom: f64, label: &str) -> String {
    let class = if x > RIGHT - 30.0 { "end" } else { "middle" };
    format!(r#"<text class="{class}" x="{x:.1}" y="{}">{label}</text>"#, bottom + 18.0)
}

/// Labelled multiples of 1, 2 or 5 times a power of ten, in at most `most` steps.
pub(super) fn ticks(low: f64, high: f64, most: f64) -> impl Iterator<Item = (f64, String)> {
    let least_step = (high - low) / most;
    let decade = 10_f64.powf(least_step.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|multiple| multiple * decade);
    let step = steps.into_iter().find(|&step| step >= least_step).unwrap_or(10.0 * decade);
    let decimals = (-step.log10().floor()) as usize;
    let multiples = (low / step).ceil() as i64..=(high / step).floor() as i64;
    let values = multiples.take(most as usize + 1).map(move |multiple| multiple as f64 * step);
    values.map(move |value| (value, format!("{value:.decimals$}").replace('-', "−")))
}

fn power_of_ten(exponent: f64) -> String {
    if exponent.abs() < 4.5 {
        10_f64.powi(exponent as i32).to_string()
    } else {
        format!("1e{exponent}")
    }
}

pub(super) fn fate_class(fate: SliceOutcome) -> &'static str {
    match fate {
        SliceOutcome::Skipped => "skipped",
        SliceOutcome::Uncoded => "uncoded",
        SliceOutcome::Decoded => "decoded",
        SliceOutcome::Lost => "lost",
        SliceOutcome::Late => "late",
        SliceOutcome::Failed => "failed",
    }
}
