//! Bit and frame error rates against SNR, as an SVG picture.

use std::ops::Range;
use std::path::PathBuf;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::sim::{ErrorCounts, SweepPoint};
use crate::text::printable;

/// The picture could not be drawn.
pub(crate) type PlotError = DrawingAreaErrorKind<std::io::Error>;

/// The curves' colours, after Okabe and Ito, for readers with any colour vision.
const COLOURS: [(&str, RGBColor); 9] = [
    ("known-phase", RGBColor(0, 0, 0)),
    ("all-pilots", RGBColor(140, 140, 140)),
    ("auto", RGBColor(213, 94, 0)),
    ("grid", RGBColor(0, 158, 115)),
    ("dp-bcjr", RGBColor(120, 60, 20)),
    ("tp", RGBColor(204, 121, 167)),
    ("ep", RGBColor(230, 159, 0)),
    ("ep-damped", RGBColor(86, 180, 233)),
    ("ep-mod", RGBColor(0, 84, 178)),
];
const FONT: &str = "sans-serif";
const PANEL: (u32, u32) = (470, 440);
const LEGEND_WIDTH: u32 = 150;
const TITLE_HEIGHT: u32 = 32;
/// Extensions that promise a picture in some other format.
const NOT_SVG: [&str; 13] =
    ["avif", "bmp", "eps", "gif", "jpeg", "jpg", "pdf", "png", "ps", "svgz", "tif", "tiff", "webp"];

/// The SNR along the bottom.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Axis {
    Ebn0,
    Esn0,
}

struct Curve {
    label: String,
    colour: RGBAColor,
    /// The points by rising SNR. Those without an error have no place on a logarithmic axis.
    points: Vec<(f64, ErrorCounts)>,
}

/// Refuses a name under which SVG would not open.
pub(crate) fn check_name(path: PathBuf) -> Result<PathBuf, String> {
    let extension = path.extension().unwrap_or_default();
    match NOT_SVG.iter().find(|other| extension.eq_ignore_ascii_case(other)) {
        Some(other) => Err(format!(
            "plots are SVG, not {}: give a name that ends in .svg, and convert the file with \
             rsvg-convert or Inkscape",
            other.to_uppercase()
        )),
        None => Ok(path),
    }
}

/// What all of `points` have as this `part`, if they agree.
fn common<'a>(points: &'a [SweepPoint], part: fn(&'a SweepPoint) -> &'a String) -> Option<&'a str> {
    let first = part(points.first()?);
    points.iter().all(|point| part(point) == first).then_some(first)
}

/// A curve for each scenario and detector among `points`, with 95% intervals on the frame errors.
pub(crate) fn draw(points: &[SweepPoint], axis: Axis) -> Result<String, PlotError> {
    let snr = |point: &SweepPoint| if axis == Axis::Ebn0 { point.ebn0_db } else { point.esn0_db };
    let shared = common(points, |point| &point.scenario);
    let title = common(points, |point| &point.description);
    let mut curves: Vec<Curve> = Vec::new();
    for point in points {
        let mut label = point.detector.clone();
        if shared.is_none() {
            label = format!("{} {label}", point.scenario);
        }
        if title.is_none() && !point.description.is_empty() {
            label = format!("{label}: {}", point.description);
        }
        let place = curves.iter().position(|curve| curve.label == label).unwrap_or_else(|| {
            let named = COLOURS.iter().find(|(name, _)| *name == label);
            let colour =
                named.map_or(Palette99::pick(curves.len()).to_rgba(), |(_, c)| c.to_rgba());
            curves.push(Curve { label, colour, points: Vec::new() });
            curves.len() - 1
        });
        if point.counts.frame_errors > 0 {
            curves[place].points.push((snr(point), point.counts));
        }
    }
    curves.iter_mut().for_each(|curve| curve.points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let ends = [f64::min, f64::max].map(|end| points.iter().map(snr).reduce(end).unwrap_or(0.0));
    let margin = (0.04 * (ends[1] - ends[0])).max(0.05);
    let span = ends[0] - margin..ends[1] + margin;

    let mut svg = String::new();
    let legend_width =
        LEGEND_WIDTH * if title.is_none() { 4 } else { 1 + u32::from(shared.is_none()) };
    let root =
        SVGBackend::with_string(&mut svg, (2 * PANEL.0 + legend_width, TITLE_HEIGHT + PANEL.1))
            .into_drawing_area();
    root.fill(&WHITE)?;
    let (top, body) = root.split_vertically(TITLE_HEIGHT);
    top.draw(&Text::new(printable(title.unwrap_or_default()), (76, 14), (FONT, 21)))?;
    let (panels, legend) = body.split_horizontally(2 * PANEL.0);
    let (left, right) = panels.split_horizontally(PANEL.0);
    let x_name = if axis == Axis::Ebn0 { "Eb/N0 (dB)" } else { "Es/N0 (dB)" };
    panel(&left, &curves, span.clone(), [x_name, "Bit error rate"], |counts| (counts.ber(), None))?;
    panel(&right, &curves, span, [x_name, "Frame error rate"], |counts| {
        (counts.fer(), Some(counts.fer_interval()))
    })?;
    legend.draw(&Text::new(
        printable(shared.unwrap_or_default()),
        (8, 16),
        (FONT, 19).into_font().style(FontStyle::Bold),
    ))?;
    for (curve, y) in curves.iter().zip((56..).step_by(24)) {
        legend.draw(&PathElement::new([(8, y), (36, y)], curve.colour.stroke_width(2)))?;
        legend.draw(&Circle::new((22, y), 3, curve.colour.filled()))?;
        legend.draw(&Text::new(printable(&curve.label), (44, y - 6), (FONT, 17)))?;
    }
    root.present()?;
    drop((root, top, body, panels, legend, left, right));
    Ok(svg)
}

fn panel(
    area: &DrawingArea<SVGBackend, Shift>,
    curves: &[Curve],
    span: Range<f64>,
    [x_name, y_name]: [&str; 2],
    rate: fn(&ErrorCounts) -> (f64, Option<[f64; 2]>),
) -> Result<(), PlotError> {
    let rates = curves.iter().flat_map(|curve| &curve.points).map(|(_, counts)| rate(counts).0);
    let lowest = rates.filter(|&rate| rate > 0.0).fold(0.1, f64::min);
    let floor = 10f64.powf(lowest.log10().floor());
    let mut chart = ChartBuilder::on(area)
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(62)
        .build_cartesian_2d(span, (floor..1.0).log_scale())?;
    chart
        .configure_mesh()
        .x_desc(x_name)
        .y_desc(y_name)
        .x_labels(9)
        .x_max_light_lines(1)
        .y_label_formatter(&|rate| format!("{rate:.0e}"))
        .label_style((FONT, 16))
        .bold_line_style(BLACK.mix(0.15))
        .light_line_style(BLACK.mix(0.04))
        .draw()?;
    for Curve { colour, points, .. } in curves {
        let marks =
            points.iter().map(|(snr, counts)| (*snr, rate(counts).0)).filter(|mark| mark.1 > 0.0);
        let intervals = points
            .iter()
            .filter_map(|(snr, counts)| Some(rate(counts).1?.map(|end| (*snr, end.max(floor)))));
        chart.draw_series(intervals.map(|ends| PathElement::new(ends, colour.mix(0.5))))?;
        chart.draw_series(LineSeries::new(marks, colour.stroke_width(2).filled()).point_size(3))?;
    }
    Ok(())
}
