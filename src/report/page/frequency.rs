//! The report's pictures along frequency: the spectrum with its carriers, and the link's response.

use super::html::escape;
use super::plot::{LEFT, RIGHT, WIDTH, band, grid_line, label_below, ticks};
use crate::proto::{LinkResponse, Spectrum};
use crate::report::InputInfo;
use crate::report::spectrum::{Mark, marks};

/// The most that is shown below the peak, so that a filter's stop band does not flatten the rest.
const DEPTH_DB: f64 = 60.0;
/// A character's width: a generous guess, since the browser chooses the font.
const CHARACTER_WIDTH: f64 = 7.0;

pub(super) fn plots(
    source: &InputInfo,
    spectrum: Option<&Spectrum>,
    response: Option<&LinkResponse>,
) -> String {
    let spectrum = spectrum.filter(|spectrum| !spectrum.power_db.is_empty()).map(|spectrum| {
        let plot = Plot { title: "Spectrum in dB", top: 52.0, height: 130.0, least_range_db: 10.0 };
        let carriers = carriers(marks(source, spectrum), &plot);
        plot.draw(&spectrum.power_db, source.sample_rate, &carriers)
    });
    let response = response.filter(|response| !response.gain_db.is_empty()).map(|response| {
        let title = "The gain that the equaliser undid, in dB about the carrier";
        let plot = Plot { title, top: 24.0, height: 80.0, least_range_db: 2.0 };
        plot.draw(&response.gain_db, source.symbol_rate(), "")
    });
    spectrum.into_iter().chain(response).collect()
}

struct Plot {
    title: &'static str,
    top: f64,
    height: f64,
    least_range_db: f64,
}

/// The x coordinate of a frequency from −0.5 to 0.5.
fn x(frequency: f64) -> f64 {
    LEFT + (RIGHT - LEFT) * (frequency + 0.5).clamp(0.0, 1.0)
}

impl Plot {
    /// Draws `values_db`, which are in the middles of equal steps across `span_hz`.
    fn draw(&self, values_db: &[f32], span_hz: Option<f64>, marks: &str) -> String {
        let Self { title, top, height, least_range_db } = *self;
        let values = || values_db.iter().map(|&db| f64::from(db));
        let (floor, peak) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
        let range = (1.1 * (peak - floor)).clamp(least_range_db, DEPTH_DB);
        let high = peak + (0.05 * range).max((range - (peak - floor)) / 2.0);
        let y = |db: f64| top + height * ((high - db) / range).min(1.0);

        let mut svg = format!(r#"<text class="title" x="{LEFT}" y="14">{title}</text>"#);
        svg += &band("panel", LEFT, RIGHT, top, height);
        svg.extend(ticks(high - range, high, 5.0).map(|(db, label)| grid_line(y(db), &label)));
        let (span, unit) = match span_hz {
            Some(hertz) if hertz < 2e6 => (hertz / 1e3, " kHz"),
            Some(hertz) => (hertz / 1e6, " MHz"),
            None => (1.0, ""),
        };
        for (at, label) in ticks(-span / 2.0, span / 2.0, 10.0) {
            svg += &label_below(x(at / span), top + height, &(label + unit));
        }
        let middle = |step: usize| x((step as f64 + 0.5) / values_db.len() as f64 - 0.5);
        let point = |(step, db)| format!("{:.1},{:.1} ", middle(step), y(db));
        let (trace, bottom) = (values().enumerate().map(point).collect::<String>(), top + height);
        format!(
            r#"<svg viewBox="0 0 {WIDTH} {}" role="img" aria-label="{title}">{svg}{marks}
<polygon points="{trace}{RIGHT},{bottom} {LEFT},{bottom}"/><polyline points="{trace}"/></svg>"#,
            bottom + 26.0
        )
    }
}

/// Labels go to the carrier that was decoded, and then to the strongest that have room.
fn carriers(mut marks: Vec<Mark>, plot: &Plot) -> String {
    marks.sort_by(|a, b| b.is_selected.cmp(&a.is_selected).then(b.esn0_db.total_cmp(&a.esn0_db)));
    let (mut svg, mut taken) = (String::new(), Vec::<(f64, f64)>::new());
    for Mark { centre, width, esn0_db, is_selected, frequency, rate, content } in marks {
        let class = if is_selected { "carrier selected" } else { "carrier" };
        let lines = [format!("{frequency} {content}"), format!("{rate}, {esn0_db:.0} dB")];
        let (left, right) = (x(centre - width / 2.0), x(centre + width / 2.0));
        let area = band(class, left, right, plot.top, plot.height);
        svg += &format!("<g><title>{}</title>{area}</g>", escape(&lines.join(", ")));
        let longest = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
        let half = CHARACTER_WIDTH * longest as f64 / 2.0;
        let at = x(centre).max(LEFT + half).min(RIGHT - half);
        if taken.iter().all(|(other, its_half)| (other - at).abs() > half + its_half) {
            taken.push((at, half));
            for (line, y) in lines.iter().zip([plot.top - 20.0, plot.top - 6.0]) {
                let line = escape(line);
                svg +=
                    &format!(r#"<text class="middle {class}" x="{at:.1}" y="{y}">{line}</text>"#);
            }
        }
    }
    svg
}
