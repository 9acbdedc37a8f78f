// The page's pictures. Each is drawn whole from what it is given.

import { Chart, colour, fixed, range, ticks } from "./chart.js";

/** The most that a spectrum shows below its peak, so that a filter's stop band does not flatten it. */
const DEPTH_DB = 60;
/** The trace is a mean of this many rows, or its noise would hide a weak carrier. */
const SMOOTHING_ROWS = 3;
/** The waterfall's colours, from the weakest to the strongest. */
const RAMP = [[10, 14, 34], [24, 52, 122], [31, 120, 190], [72, 200, 176], [246, 238, 130]];

const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return [...from.map((value, index) => value + (place % 1) * (to[index] - value)), 255];
});

/** One scale for the spectrum and the waterfall, which holds still while the rows come and go. */
function powerRange(rows) {
  const high = Math.max(...rows.map((row) => row.high));
  const low = Math.max(Math.min(...rows.map((row) => row.low)), high - DEPTH_DB);
  return [low, Math.max(high, low + 6)];
}

/** A snapshot's row, with the levels that its scale must hold. A few deep bins do not count. */
export function spectrumRow({ number, tenths_db }) {
  const db = Float32Array.from(tenths_db, (tenths) => tenths / 10);
  const sorted = db.slice().sort();
  return { number, db, low: sorted[db.length >> 4], high: sorted.at(-1) };
}

/** The spectrum's width, and its unit. */
function frequencyScale(sampleRate) {
  if (!sampleRate) return [1, ""];
  return sampleRate < 2e6 ? [sampleRate / 1e3, " kHz"] : [sampleRate / 1e6, " MHz"];
}

export function spectrum(canvas, rows, carriers, sampleRate) {
  const [low, high] = rows.length ? powerRange(rows) : [-20, 0];
  const y = range([low - 1, high + 1], 10, 5);
  const chart = new Chart(canvas, { x: [-0.5, 0.5], y, top: 32, bottom: 22 });
  chart.yAxis(ticks(y, chart.height / 24));
  chart.text("dB", chart.left - 6, chart.top - 16, "right");
  const [scale, unit] = frequencyScale(sampleRate);
  const frequencies = ticks([-scale / 2, scale / 2], chart.width / 68);
  chart.xAxis(frequencies.map(([at, label]) => [at / scale, at ? label + unit : "0"]));
  markCarriers(chart, carriers);
  const recent = rows.slice(-SMOOTHING_ROWS);
  const mean = (bin) => recent.reduce((sum, row) => sum + row.db[bin], 0) / recent.length;
  const bins = recent[0]?.db.length ?? 0;
  const points = Array.from({ length: bins }, (_, bin) => [(bin + 0.5) / bins - 0.5, mean(bin)]);
  chart.trace(points, "trace", { fill: 0.15 });
}

/** Labels go to the carrier that is being decoded, and then to the strongest that have room. */
function markCarriers(chart, carriers) {
  const taken = [];
  const ranked = [...carriers].sort((a, b) => b.is_selected - a.is_selected || b.esn0_db - a.esn0_db);
  for (const { centre, width, is_selected, frequency, rate, content, esn0_db } of ranked) {
    const [from, to] = [centre - width / 2, centre + width / 2];
    const name = is_selected ? "good" : "faint";
    chart.band(from, to, name, 0.13);
    chart.box(chart.x(from), chart.top - 2, Math.max(chart.x(to) - chart.x(from), 1.5), 2, name);
    const lines = [content || frequency, `${rate}, ${fixed(esn0_db, 0)} dB`];
    const half = Math.max(...lines.map((line) => chart.pen.measureText(line).width)) / 2 + 4;
    const x = Math.min(Math.max(chart.x(centre), chart.left + half), chart.right - half);
    if (taken.every((other) => Math.abs(other.x - x) > other.half + half)) {
      taken.push({ x, half });
      lines.forEach((line, row) => chart.text(line, x, 7 + 13 * row, "center", name));
    }
  }
}

export function waterfall(canvas, rows, rowsKept) {
  const chart = new Chart(canvas, { x: [0, 1], y: [rowsKept, 0], top: 2, bottom: 0 });
  chart.pen.fillStyle = `rgb(${RAMP[0]})`;
  chart.pen.fillRect(chart.left, chart.top, chart.width, chart.height);
  chart.text("now", chart.left - 6, chart.top + 6, "right");
  const bins = rows.at(-1)?.db.length;
  if (!bins) return;
  const [low, high] = powerRange(rows);
  const image = new ImageData(bins, rows.length);
  rows.forEach(({ db }, index) => {
    for (let bin = 0, at = 4 * bins * (rows.length - 1 - index); bin < bins; bin++, at += 4) {
      const level = Math.round((255 * (db[bin] - low)) / (high - low));
      image.data.set(PALETTE[level > 0 ? Math.min(level, 255) : 0], at);
    }
  });
  const sheet = Object.assign(document.createElement("canvas"), { width: bins, height: rows.length });
  sheet.getContext("2d").putImageData(image, 0, 0);
  chart.pen.drawImage(sheet, chart.left, chart.top, chart.width, chart.y(rows.length) - chart.top);
}

/** `clouds` are lists of I and Q in hundredths. Older ones are fainter. */
export function constellation(canvas, clouds, name) {
  const [x, y] = [[-180, 180], [-180, 180]];
  const chart = new Chart(canvas, { x, y, left: 0, right: 0, top: 0, bottom: 0 });
  const { pen } = chart;
  chart.box(0, Math.round(chart.y(0)), chart.width, 1, "rule");
  chart.box(Math.round(chart.x(0)), 0, 1, chart.height, "rule");
  pen.strokeStyle = colour("rule");
  pen.arc(chart.x(0), chart.y(0), chart.x(100) - chart.x(0), 0, 2 * Math.PI);
  pen.stroke();
  pen.fillStyle = colour(name);
  clouds.forEach((cloud, index) => {
    pen.globalAlpha = 0.35 + (0.35 * (index + 1)) / clouds.length;
    for (let at = 0; at < cloud.length; at += 2) {
      pen.fillRect(chart.x(cloud[at]) - 0.9, chart.y(cloud[at + 1]) - 0.9, 1.8, 1.8);
    }
  });
}

/** A young run fills the width sooner than a whole minute would let it. */
function timeRange({ end, slices_kept }) {
  const shown = [slices_kept / 4, slices_kept / 2].find((slices) => slices >= end) ?? slices_kept;
  return [end - shown, end];
}

export function outcomes(canvas, timeline, slices) {
  const x = timeRange(timeline);
  const chart = new Chart(canvas, { x, y: [0, 1], top: 0, bottom: 4 });
  chart.band(x[0], x[1], "page");
  if (timeline.end > 0) chart.band(Math.max(x[0], 0), x[1], "lost");
  // The worse is drawn later, so that one bad frame shows among any number of good ones.
  for (const [count, name] of [["dummy", "idle"], ["decoded", "good"], ["late", "late"], ["failed", "bad"]]) {
    for (const slice of slices.filter((slice) => slice[count] && slice.index >= x[0])) {
      const share = slice[count] / (slice.decoded + slice.late + slice.failed);
      const isLoss = count === "late" || count === "failed";
      const height = chart.height * (isLoss ? Math.max(share, 0.4) : 1);
      const [left, right] = [Math.floor(chart.x(slice.index)), Math.ceil(chart.x(slice.index + 1))];
      chart.box(left, count === "late" ? chart.bottom - height : 0, right - left, height, name);
    }
  }
}

export function levels(canvas, timeline, slices, sampleRate) {
  const x = timeRange(timeline);
  const shown = slices.filter((slice) => slice.index >= x[0]);
  const values = shown.flatMap((slice) => [slice.esn0_db, slice.threshold_db]).filter(Number.isFinite);
  const y = range(values.flatMap((db) => [db - 0.3, db + 0.3]), 4, 2);
  const chart = new Chart(canvas, { x, y, top: 20, bottom: 20 });
  chart.title("Es/N0 in dB, and the threshold (dashed)");
  chart.yAxis(ticks(y, chart.height / 17));
  const [scale, unit] = [timeline.samples_per_slice / (sampleRate ?? 1e6), sampleRate ? " s" : "M samples"];
  const ages = ticks([(x[0] - x[1]) * scale, 0], chart.width / (sampleRate ? 60 : 110));
  chart.xAxis(ages.map(([age, label]) => [x[1] + age / scale, age ? label + unit : "now"]));
  runs(shown, "threshold_db").forEach((run) => chart.trace(run, "bad", { dash: [4, 4] }));
  runs(shown, "esn0_db").forEach((run) => chart.trace(run, "trace", { fill: 0.1 }));
}

/** The points of each run of neighbouring slices that have `field`. */
function runs(slices, field) {
  const found = [];
  let next;
  for (const { index, [field]: value } of slices.filter((slice) => slice[field] !== null)) {
    if (index === next) found.at(-1).pop();
    else found.push([[index, value]]);
    found.at(-1).push([index + 0.5, value], [index + 1, value]);
    next = index + 1;
  }
  return found;
}

export function phase(phaseCanvas, precisionCanvas, frame) {
  const { phase: points = [], collapses = [], symbols = 1 } = frame ?? {};
  const x = [0, symbols];
  const degrees = points.map(([symbol, tenths]) => [symbol, tenths / 10]);
  const decades = points.map(([symbol, , hundredths]) => [symbol, hundredths / 100]);

  const turn = range(degrees.map(([, value]) => value), 20, 10);
  const upper = new Chart(phaseCanvas, { x, y: turn, top: 20, bottom: 10 });
  upper.title("Phase in degrees, less the carrier offset");
  upper.yAxis(ticks(turn, 4));

  const span = range(decades.map(([, value]) => value), 1, 1);
  const lower = new Chart(precisionCanvas, { x, y: span, top: 20, bottom: 20 });
  lower.title("Precision in rad⁻², along the frame’s symbols");
  const power = (exponent) => (Math.abs(exponent) < 3 ? String(10 ** exponent) : `1e${exponent}`);
  lower.yAxis(ticks(span, Math.min(3, span[1] - span[0])).map(([at]) => [at, power(at)]));
  if (frame) lower.xAxis(ticks(x, lower.width / 70));

  for (const [chart, trace] of [[upper, degrees], [lower, decades]]) {
    collapses.forEach(([start, end]) => chart.band(start, end, "marginal", 0.25));
    chart.trace(trace, "trace");
  }
}

export function response(canvas, gains) {
  const [x, y] = [[-0.5, 0.5], range(gains, 2, 1)];
  const chart = new Chart(canvas, { x, y, top: 20, bottom: 20 });
  chart.title("Gain in dB, across one symbol rate");
  chart.yAxis(ticks(y, 3));
  chart.xAxis(ticks(x, 2));
  chart.trace(gains.map((db, step) => [(step + 0.5) / gains.length - 0.5, db]), "trace");
}
