// Asks for snapshots, keeps their history, and shows the words and figures.
// Text goes into the page only by textContent, since much of it comes from the signal.

import { fixed } from "./chart.js";
import * as plots from "./plots.js";

const POLL_MS = 250;
const RETRY_MS = 1000;
const TIMEOUT_MS = 4000;
/** The frames that a constellation shows at once. */
const PERSISTENCE = 4;
/** The margins at the ends of the meter, as index.html labels them. */
const METER_DB = [-5, 15];
/** Below this, a little phase noise or rain costs frames. */
const THIN_MARGIN_DB = 1;

const $ = (id) => document.getElementById(id);
const signed = (db) => (db >= 0 ? "+" : "−") + Math.abs(db).toFixed(1);
const noHistory = () => ({ slices: [], rows: [], frames: [] });

let latest = null;
let history = noHistory();
let isConnected = false;

async function poll() {
  if (!document.hidden) {
    const snapshot = await ask().catch(() => null);
    isConnected = snapshot !== null;
    if (snapshot) take(snapshot);
    show();
  }
  setTimeout(poll, isConnected ? POLL_MS : RETRY_MS);
}

async function ask() {
  const query = new URLSearchParams({
    slice: history.slices.at(-1)?.index ?? 0,
    spectrum: history.rows.at(-1)?.number ?? 0,
    frame: history.frames.at(-1)?.number ?? 0,
  });
  const answer = await fetch(`snapshot?${query}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  return answer.json();
}

function take(snapshot) {
  const isAnotherRun = latest !== null && latest.run !== snapshot.run;
  latest = snapshot;
  if (isAnotherRun) {
    // Its answer was to the last run's numbers, so the next one starts afresh.
    history = noHistory();
    return;
  }
  const { slices, end, slices_kept } = snapshot.timeline;
  const isKept = ({ index }) => index >= end - slices_kept && index < (slices[0]?.index ?? Infinity);
  history.slices = [...history.slices.filter(isKept), ...slices];
  const rows = snapshot.spectra.filter((row) => row.tenths_db.length).map(plots.spectrumRow);
  history.rows = [...history.rows, ...rows].slice(-snapshot.spectra_kept);
  if (snapshot.frame) {
    const isAlike = (frame) => frame.mode === snapshot.frame.mode && frame.outcome === snapshot.frame.outcome;
    history.frames = [...history.frames.filter(isAlike), snapshot.frame].slice(-PERSISTENCE);
  }
}

function show() {
  const state = latest?.summary ? "ended" : isConnected ? latest.state : "no connection";
  const hasFrames = state === "locked" || state === "failing";
  document.body.dataset.state = state;
  document.body.classList.toggle("is-stale", !hasFrames && state !== "ended");
  document.body.classList.toggle("is-halted", !hasFrames && state !== "ended" && state !== "searching");
  setText("state", state);
  if (!latest) return;
  const detail = {
    ended: "This page will follow the next run at this address.",
    "no connection": "phaserx has stopped, or the network is down. Trying again.",
  };
  const trouble = detail[state] ?? latest.detail;
  const names = state === "locked" ? latest.services.slice(0, 3).map(({ name }) => name) : [];
  setText("detail", trouble || names.filter(Boolean).join(", "));
  $("detail").classList.toggle("is-name", !trouble);
  setText("mode", hasFrames ? (latest.mode ?? "") : "");
  showReadings(state, hasFrames);
  showLists(hasFrames);
  draw();
}

function showReadings(state, hasFrames) {
  // Before there is a lock, the spectrum's own rough figure is something to aim a dish by.
  const carriers = state === "searching" ? latest.carriers : [];
  const rough = carriers.find((carrier) => carrier.is_selected)?.esn0_db ??
    (carriers.length ? Math.max(...carriers.map((carrier) => carrier.esn0_db)) : null);
  const esn0 = hasFrames ? latest.esn0_db : rough;
  const threshold = hasFrames ? latest.threshold_db : null;
  const margin = esn0 === null || threshold === null ? null : esn0 - threshold;
  setText("esn0", esn0 === null ? "–" : fixed(esn0, 1));
  setText("esn0-label", rough === null ? "Es/N0" : "Es/N0, by spectrum");
  setText("margin", margin === null ? "–" : signed(margin));
  setText("margin-label", threshold === null ? "Margin" : `Margin over ${fixed(threshold, 1)} dB`);
  document.title = [margin === null ? "" : `${signed(margin)} dB`, state, "· phaserx"].join(" ");

  const best = Math.max(...history.slices.map((slice) => slice.esn0_db ?? -Infinity));
  setText("best", Number.isFinite(best) ? `best Es/N0 ${fixed(best, 1)} dB` : "");
  const share = (db) => Math.min(Math.max((db - METER_DB[0]) / (METER_DB[1] - METER_DB[0]), 0), 1);
  const verdict = margin === null ? "ink" : margin < 0 ? "bad" : margin < THIN_MARGIN_DB ? "marginal" : "good";
  const { style } = document.body;
  style.setProperty("--margin", `var(--${verdict})`);
  style.setProperty("--at", margin === null ? 0 : share(margin));
  style.setProperty("--best", share(best - threshold));
  $("meter").classList.toggle("has-best", margin !== null);
}

function showLists(hasFrames) {
  setText("name", latest.name);
  const done = latest.share_done === null ? "" : `${Math.floor(100 * latest.share_done)}% · `;
  setText("clock", done + latest.clock);
  $("live").hidden = !latest.is_live || !isConnected;

  const counts = [["decoded", latest.decoded], ["failed", latest.failed], ["shed", latest.shed]];
  setList("counts", counts.filter(([name, count]) => count || name !== "shed"), ([name, count], index) => [
    index ? " · " : "",
    element("span", `${count.toLocaleString("en")} ${name}`, count ? name.replace("shed", "late") : ""),
  ]);
  const fact = ([name, text]) => [element("dt", name, /^(warning|error)$/.test(name) ? name : ""), element("dd", text)];
  setList("signal", hasFrames ? latest.signal : [], fact);
  setList("corrections", latest.corrections, fact);
  setList("losses", latest.losses, fact);
  setList("summary", latest.summary ?? [], fact);
  $("ending").hidden = !latest.summary;
  setList("services", latest.services, ({ id, name, provider, kind, is_scrambled }) => {
    const notes = [provider, kind, `no.\u00a0${id}`, is_scrambled && "scrambled"].filter(Boolean);
    const item = element("li");
    item.append(element("b", name || "No name"), element("span", notes.join(" · ")));
    return [item];
  });
}

function draw() {
  const { slices, rows, frames } = history;
  const { timeline, sample_rate, response_db } = latest;
  const frame = frames.at(-1);
  // Custom frames come as symbols, and have no spectrum.
  $("band").hidden = rows.length === 0 && frame?.mode === null;
  $("response").hidden = response_db.length === 0;
  setText("band-note", sample_rate ? "from the radio’s centre" : "in cycles a sample");
  setText("constellation-note", frame?.mode ?? "");
  setText("phase-note", frame ? `frame ${frame.id}, ${frame.outcome}` : "");
  plots.spectrum($("spectrum"), rows, latest.carriers, sample_rate);
  plots.waterfall($("waterfall"), rows, latest.spectra_kept);
  plots.constellation($("received"), frames.map((frame) => frame.received), "faint");
  plots.constellation($("corrected"), frames.map((frame) => frame.corrected), "trace");
  plots.outcomes($("outcomes"), timeline, slices);
  plots.levels($("levels"), timeline, slices, sample_rate);
  plots.phase($("phase"), $("precision"), frame);
  if (response_db.length) plots.response($("response"), response_db);
}

function element(tag, textContent = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

// These two leave alone what has not changed, so that it can be selected, and is read aloud once.

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

const shownLists = new Map();

function setList(id, items, nodes) {
  const key = JSON.stringify(items);
  if (shownLists.get(id) !== key) $(id).replaceChildren(...items.flatMap(nodes));
  shownLists.set(id, key);
}

addEventListener("resize", () => latest && draw());
poll();
