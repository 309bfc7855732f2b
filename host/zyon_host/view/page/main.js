// Joins the panels to the host. Each kind of answer has its own loop, so a slow one holds up no other.

import { setAlert } from "./alerts.js";
import { Controls, rights } from "./controls.js";
import { $, setText } from "./dom.js";
import { Electrodes } from "./electrodes.js";
import { showHealth } from "./health.js";
import { ask, signIn, standBy, WrongToken } from "./host.js";
import { ArrayMap } from "./map.js";
import { recall, recallMenus, remember } from "./memory.js";
import { Miniscope } from "./miniscope.js";
import { Parameters } from "./parameters.js";
import { Picks } from "./picks.js";
import { poll, sleep } from "./poll.js";
import { showPicture } from "./projector.js";
import { Raster } from "./raster.js";
import { Record } from "./record.js";
import { Reports } from "./reports.js";
import { Ceiling } from "./scales.js";
import { showHostLost, showIdentity, showStatus } from "./status.js";
import { StopButton } from "./stop-button.js";
import { Transport } from "./transport.js";
import { clock, sentence } from "./words.js";

const HOST_LOST_MS = 4000;

const stopButton = new StopButton();
const picks = new Picks(() => {
  electrodes.arrange();
  map.draw();
});
const map = new ArrayMap(picks);
const raster = new Raster(picks);
const electrodes = new Electrodes(picks);
const miniscope = new Miniscope();
const transport = new Transport();
const parameters = new Parameters();
const reports = new Reports();
const buttons = [stopButton, new Controls(), new Record(picks)];

let about = null;
let state = null; // Null while the host is lost.
let activity = null;
let levels = null;

function moment() {
  return { end_frame: transport.endFrame, span_s: Number($("span").value), channels: picks.channels };
}

function ofUnits() {
  return Boolean(about.units) && (about.only_units || $("subject").value === "units");
}

function describe(fresh) {
  const sameArray = ["rows", "columns"].every((name) => about?.[name].join() === fresh[name].join());
  [about, activity, levels] = [fresh, null, null];
  picks.most = about.most_picked;
  Ceiling.remembers = about.live;
  showIdentity(about);
  for (const panel of [map, raster, electrodes, transport]) panel.describe(about, sameArray);
  if (sameArray) return;
  const before = recall(about);
  picks.clear();
  for (const channel of before?.picks ?? about.sampled_channels.slice(0, 3)) picks.add(channel);
  if (before && !about.live) transport.seek(before.frame);
  if (before) map.geometry.view = before.view;
}

function ofActivity() {
  return ["rate", "fit"].includes($("map-kind").value);
}

function showMap() {
  $("subject").hidden = !about.units || about.only_units;
  $("map-kind").querySelector("[value=fit]").hidden = !ofUnits();
  if ($("map-kind").value === "fit" && !ofUnits()) $("map-kind").value = "rate";
  const kind = $("map-kind").value;
  $("rate-window").hidden = !ofActivity();
  if (kind === "rate") map.show(activity?.channel_rate_hz, "Hz", "", activity?.of_units);
  else if (kind === "fit") map.show(activity?.fit_percent, "%", "", true);
  else map.show(levels?.[`${kind}_uv`], "µV", levels?.missing ?? levels?.note);
}

async function refreshState() {
  const { end_frame, span_s } = moment();
  const fresh = await ask("state", { end_frame, span_s }, HOST_LOST_MS);
  if (fresh.key !== about?.key) return describe(await ask("about"));
  state = fresh;
  if (state.live) standBy();
  showStatus(state);
  showHealth(state, about);
  reports.show(state.reports, span_s);
}

async function watchState() {
  for (let signedIn = false; ; await sleep(state || !about ? 200 : 500)) {
    try {
      if (!signedIn) await signIn();
      signedIn = true;
      await refreshState();
    } catch (error) {
      signedIn &&= !(error instanceof WrongToken);
      state = null;
      showHostLost(error);
    }
    for (const panel of buttons) panel.show(state);
    if (state) parameters.show(state.routine, rights(state).change, state.live?.own_routine);
    else parameters.lock();
  }
}

// Asked without pause during a run, and otherwise only when something has changed.
function whileRunning(...more) {
  const run = state?.run;
  return state?.live && run?.running ? null : [about.key, run?.frames, state?.end_frame, ...more];
}

function every(ms) {
  return [about.key, state.run?.running && state.live ? Math.floor(performance.now() / ms) : 0];
}

function watch(name, everyMs, query, version, show, fail) {
  const ready = () => state && !state.live?.lost;
  poll({
    name,
    everyMs,
    version,
    query: () => (ready() ? query() : null),
    show: (answer, asked) => {
      setAlert(name);
      show(answer, asked);
    },
    fail: fail ?? ((error) => setAlert(name, sentence(error.message), "warn")),
  });
}

function showActivity(answer, asked) {
  activity = answer;
  raster.show(activity, asked.channels);
  setText($("clock"), clock(activity.end_frame / about.rate_hz));
  if (ofActivity()) showMap();
}

function showLevels(answer) {
  levels = answer;
  showMap();
}

function activityQuery() {
  const own = { rate_window_s: Number($("rate-window").value), of_units: ofUnits() };
  return { ...moment(), ...raster.query(), ...own };
}

function traceQuery() {
  const wanted = picks.channels.length && !electrodes.held;
  return wanted ? { ...moment(), trace_ms: Number($("trace-span").value) } : null;
}

function traceVersion() {
  return whileRunning(Boolean(levels), electrodes.arrangements);
}

function levelsQuery() {
  return picks.channels.length || !ofActivity() ? {} : null;
}

function pictureQuery() {
  return about.array === "miniscope" ? null : { end_frame: transport.endFrame };
}

function scopeQuery() {
  return about.array === "miniscope" ? { end_frame: transport.endFrame } : null;
}

function scopeVersion() {
  return whileRunning(miniscope.changes, rights(state).change);
}

function pictureVersion() {
  return [every(2000), activity?.image_frame, state.run?.running, state.live?.stimulation_stopped];
}

$("map-kind").onchange = $("subject").onchange = () => about && showMap();
addEventListener("pagehide", () => {
  if (about) remember(about, { picks: picks.channels, frame: transport.frame, view: map.geometry.view });
});
recallMenus();
watchState();
watch("activity", 33, activityQuery, whileRunning, showActivity);
watch("electrodes", 125, traceQuery, traceVersion, (answer) => electrodes.show(answer, levels));
watch("miniscope", 66, scopeQuery, scopeVersion, (answer) => miniscope.show(answer, rights(state).change));
watch("levels", 100, levelsQuery, () => every(3000), showLevels, (error) =>
  showLevels({ missing: sentence(error.message) }),
);
watch("picture", 100, pictureQuery, pictureVersion, showPicture, (error) =>
  showPicture({ missing: sentence(error.message) }),
);
