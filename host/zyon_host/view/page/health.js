// The strip of figures that say whether the loop keeps up.

import { $, setText } from "./dom.js";
import { count, losses, rounded } from "./words.js";

function tile(id, text, tone = "", share = 0) {
  setText($(id).querySelector("b"), text);
  for (const each of ["warn", "bad"]) $(id).classList.toggle(each, tone === each);
  const meter = $(id).querySelector("u");
  if (meter) meter.style.width = `${100 * Math.min(Math.max(share, 0), 1)}%`;
}

function showMargin(marginUs, frameUs) {
  if (marginUs === null) return tile("margin", "–");
  const share = marginUs / frameUs;
  const tone = share < 0 ? "bad" : share < 0.15 ? "warn" : "";
  tile("margin", `${marginUs.toFixed(1)} of ${frameUs.toFixed(1)} µs`, tone, share);
}

function showLosses(run, lost, recording) {
  const parts = [losses(lost)].filter(Boolean);
  // The board's total also has what it lost before this view joined.
  if (run.lost_frames && !parts.length) parts.push(`${count(run.lost_frames)} frames`);
  const unrecorded = recording && recording.run === run.id && losses(recording.lost);
  if (unrecorded) parts.push(`${unrecorded} not recorded`);
  tile("losses", parts.join(", ") || "none", parts.length ? "bad" : "");
}

export function showHealth({ run, lost, live }, about) {
  if (!run) {
    for (const each of $("health").children) tile(each.id, "–");
    if (Object.keys(lost).length) showLosses({}, lost);
    return;
  }
  showMargin(run.deadline_margin_us, 1e6 / about.rate_hz);
  const fill = run.buffer_fill;
  tile("buffer", `${Math.round(100 * fill)}%`, fill > 0.9 ? "bad" : fill > 0.5 ? "warn" : "", fill);
  showLosses(run, lost, live?.progress);
  const late = `${count(run.late_frames)}, by up to ${rounded(run.worst_late_us)} µs`;
  tile("late", run.late_frames ? late : "none", run.late_frames ? "bad" : "");
  tile("spikes", count(run.spikes) + (about.units ? ` (${count(run.unit_spikes)} of units)` : ""));
  const refused = run.refused_stimuli ? `, ${count(run.refused_stimuli)} refused` : "";
  tile("stimuli", `${count(run.stimuli)}${refused}`, refused ? "warn" : "");
}
