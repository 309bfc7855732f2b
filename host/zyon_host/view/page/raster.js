// Stimuli, raster and population rate, on one axis of time with a column to a pixel.

import { css, DENSITY, INK } from "./colours.js";
import { Columns } from "./columns.js";
import { $, make } from "./dom.js";
import { Ceiling, tickStep } from "./scales.js";
import { Surface } from "./surface.js";
import { rounded } from "./words.js";

const [LEFT_PX, RIGHT_PX, AXIS_PX, LANE_PX, GAP_PX] = [52, 4, 18, 10, 4];
const DARKEST_PX = 3;
const LABEL_LETTERS = 40;
// The host's limits.
const [MOST_COLUMNS, MOST_ROWS] = [2048, 512];
const [UNKNOWN, STORED_IMAGE] = [-1, -2];
const EVENTS = {
  pulses: INK.pulse,
  refused: INK.refused,
  triggers: INK.trigger,
  late: INK.late,
  stopped: INK.dim,
};
const LEGEND = {
  pulse: INK.pulse,
  refused: INK.refused,
  trigger: INK.trigger,
  "late frame": INK.late,
  stopped: INK.dim,
  "stored image": INK.stored,
  lost: INK.lost,
  blind: INK.blind,
  "no data": INK.unheld,
};

// Calls `draw(value, first, length)` for each stretch of equal values.
function eachStretch(values, draw) {
  for (let first = 0, n = 1; n <= values.length; n++) {
    if (n < values.length && values[n] === values[first]) continue;
    draw(values[first], first, n - first);
    first = n;
  }
}

export class Raster {
  columns = new Columns();
  scratch = make("canvas");

  constructor(picks) {
    this.picks = picks;
    this.surface = new Surface($("raster"), () => this.draw());
    for (const [words, colour] of Object.entries(LEGEND)) {
      const swatch = make("i");
      swatch.style.background = colour;
      $("legend").append(make("span", {}, swatch, words));
    }
  }

  describe(about) {
    this.about = about;
    this.rateCeiling = new Ceiling(1);
  }

  layout(lanes) {
    const { width, height } = this.surface;
    const rasterTop = 2 * (LANE_PX + GAP_PX);
    const rateHeight = Math.round(height * 0.22);
    const rateTop = height - AXIS_PX - rateHeight;
    const lanesTop = rateTop - 2 * GAP_PX - lanes * (LANE_PX + 2);
    const rasterHeight = lanesTop - GAP_PX - rasterTop;
    const heights = { rasterTop, rasterHeight, lanesTop, rateTop, rateHeight };
    return { width: width - LEFT_PX - RIGHT_PX, ...heights };
  }

  // The part of a query that is the raster's own.
  query() {
    const { width, rasterHeight } = this.layout(0);
    const within = (value, most) => Math.min(Math.max(value, 1), most);
    const room = { columns: within(width, MOST_COLUMNS), rows: within(rasterHeight, MOST_ROWS) };
    return { ...room, ...this.columns.known };
  }

  show(activity, channels) {
    this.columns.add(activity);
    Object.assign(this, { activity, channels });
    this.draw();
    this.surface.canvas.dataset.endFrame = activity.end_frame;
  }

  draw() {
    if (!this.activity) return;
    const { surface, columns } = this;
    const at = this.layout(this.channels.length);
    if (at.width < 1 || at.rasterHeight < 1) return;
    const context = surface.clear();
    const columnPx = at.width / columns.count;
    const band = (colour, first, length, top, height) =>
      surface.box(colour, LEFT_PX + first * columnPx, top, length * columnPx, height);
    context.drawImage(this.paint(), LEFT_PX, at.rasterTop, at.width, at.rasterHeight);
    this.drawChannelAxis(at);
    this.drawLanes(at, band);
    this.drawRate(at, columnPx, band);
    const height = at.rateTop + at.rateHeight - at.rasterTop;
    // Before the run, or before what the host still holds. It must not pass for silence.
    eachStretch(Uint8Array.from(columns.rate_hz, Number.isNaN), (unheld, ...where) => {
      if (unheld) band(INK.unheld, ...where, at.rasterTop, height);
    });
    eachStretch(this.activity.marks.blind, (tenths, ...where) => {
      const opacity = (16 * tenths).toString(16).padStart(2, "0");
      if (tenths) band(`${INK.blind}${opacity}`, ...where, at.rasterTop, height);
    });
    eachStretch(columns.lost, (lost, ...where) => {
      if (lost) band(`${INK.lost}80`, ...where, at.rasterTop, height);
    });
    this.drawStimuli(at, band);
    this.drawAnnotations(at, columnPx);
    this.drawTimeAxis(at, columnPx);
  }

  // The log has each one's whole text. Here they take turns in three rows.
  drawAnnotations({ width, rasterTop, rateTop, rateHeight }, columnPx) {
    const { surface, activity } = this;
    activity.annotations.forEach(({ frame, text }, n) => {
      const x = LEFT_PX + Math.min((frame / activity.bin_frames - activity.first_bin) * columnPx, width - 1);
      const letters = [...text];
      const words = letters.slice(0, LABEL_LETTERS).join("") + (letters.length > LABEL_LETTERS ? "…" : "");
      const wordsPx = surface.context.measureText(words).width + 8;
      const left = x + wordsPx > LEFT_PX + width ? x - wordsPx : x;
      const top = rasterTop + 15 * (n % 3);
      surface.box(`${INK.ground}e0`, left, top, wordsPx, 15);
      surface.label(words, left + 4, top + 8, "left", INK.annotation);
      surface.box(INK.annotation, Math.round(x), rasterTop, 1, rateTop + rateHeight - rasterTop);
    });
  }

  paint() {
    const { raster, count } = this.columns;
    const rows = this.activity.rows;
    if (this.image?.width !== count || this.image.height !== rows) {
      this.image = new ImageData(count, rows);
      Object.assign(this.scratch, { width: count, height: rows });
    }
    const shades = this.shades();
    const pixels = new Uint32Array(this.image.data.buffer);
    for (let row = 0, at = 0; row < rows; row++) {
      for (let from = row; from < raster.length; from += rows) pixels[at++] = shades[raster[from]];
    }
    this.scratch.getContext("2d").putImageData(this.image, 0, 0);
    return this.scratch;
  }

  // The brightest is for a count that one cell in fifty passes, of those with any spike.
  shades() {
    const { raster } = this.columns;
    const cells = new Uint32Array(256);
    for (let n = 0; n < raster.length; n += 7) cells[raster[n]]++;
    let [full, above] = [255, 0];
    const allowed = (raster.length / 7 - cells[0]) / 50;
    while (full > 1 && (above += cells[full]) <= Math.max(allowed, 0)) full--;
    // A lone spike must show, however busy the rest is.
    const share = (spikes) => spikes && Math.max(Math.min(spikes / full, 1) ** 0.9, 0.15);
    return cells.map((_, spikes) => DENSITY[Math.round(255 * share(spikes))]);
  }

  drawChannelAxis({ rasterTop, rasterHeight }) {
    const { surface, activity } = this;
    const shown = activity.rows * activity.channels_per_row;
    const step = 2 ** Math.max(Math.floor(Math.log2(shown / 4)), 0);
    for (let channel = 0; channel < activity.channel_rate_hz.length; channel += step) {
      const y = rasterTop + (channel / shown) * rasterHeight;
      surface.box(INK.dim, LEFT_PX - 3, Math.round(y), 3, 1);
      surface.label(channel || (activity.of_units ? "unit 0" : document.body.matches(".miniscope") ? "cell 0" : "ch 0"), LEFT_PX - 6, y + 5);
    }
  }

  drawLanes({ lanesTop }, band) {
    const { picked, count } = this.columns;
    this.channels.forEach((channel, lane) => {
      const colour = this.picks.colours.get(channel) ?? INK.dim;
      const top = lanesTop + lane * (LANE_PX + 2);
      band(INK.ground, 0, count, top, LANE_PX);
      this.surface.label(channel, LEFT_PX - 6, top + LANE_PX / 2, "right", colour);
      for (let n = 0; n < count; n++) {
        if (picked[n * this.channels.length + lane]) band(colour, n, 1, top + 1, LANE_PX - 2);
      }
    });
  }

  drawRate({ rateTop, rateHeight }, columnPx, band) {
    const { surface } = this;
    // The last column is still filling, and would flicker.
    const rates = this.columns.rate_hz.subarray(0, -1);
    const top = this.rateCeiling.fit(rates.reduce((most, rate) => (rate > most ? rate : most), 0));
    band(INK.ground, 0, this.columns.count, rateTop, rateHeight);
    const x = (n) => LEFT_PX + (n + 0.5) * columnPx;
    surface.curve(INK.accent, rates.length, x, (n) => rateTop + rateHeight * (1 - rates[n] / top));
    surface.label(rounded(top), LEFT_PX - 6, rateTop + 5);
    surface.label(this.activity.of_units ? "Hz/unit" : "Hz/ch", LEFT_PX - 6, rateTop + rateHeight / 2);
    surface.label("0", LEFT_PX - 6, rateTop + rateHeight - 5);
  }

  drawStimuli({ rateTop, rateHeight }, band) {
    const { surface, activity, columns } = this;
    const eventsTop = LANE_PX + GAP_PX;
    surface.label("light", LEFT_PX - 6, LANE_PX / 2);
    surface.label("events", LEFT_PX - 6, eventsTop + LANE_PX / 2);
    band(INK.ground, 0, columns.count, 0, LANE_PX);
    band(INK.ground, 0, columns.count, eventsTop, LANE_PX);
    // Each column's brightest over its darkest, so that neither a brief flash nor a brief gap hides.
    const colourOf = (rgb) => (rgb === STORED_IMAGE ? INK.stored : css(rgb));
    eachStretch(activity.marks.light, (rgb, ...where) => {
      if (rgb === UNKNOWN) return;
      band(colourOf(rgb), ...where, 0, LANE_PX);
      if (rgb) band(`${colourOf(rgb)}1c`, ...where, rateTop, rateHeight);
    });
    eachStretch(activity.marks.darkest, (rgb, ...where) => {
      if (rgb !== UNKNOWN) band(colourOf(rgb), ...where, LANE_PX - DARKEST_PX, DARKEST_PX);
    });
    // Each kind has a height of its own, so that none hides another.
    const present = Object.keys(EVENTS).filter((name) => activity.marks[name].includes(1));
    present.forEach((name, n) => {
      const height = LANE_PX / present.length;
      eachStretch(activity.marks[name], (marked, first, length) => {
        if (marked) band(EVENTS[name], first, Math.max(length, 2), eventsTop + n * height, height);
        if (marked && name === "pulses") band(`${INK.pulse}60`, first, length, rateTop, rateHeight);
      });
    });
  }

  drawTimeAxis({ width, rateTop, rateHeight }, columnPx) {
    const { surface, activity } = this;
    const binS = activity.bin_frames / this.about.rate_hz;
    const [firstS, endS] = [activity.first_bin * binS, activity.end_bin * binS];
    const stepS = tickStep(endS - firstS, width / (endS < 1e4 ? 70 : 90));
    for (let n = Math.max(Math.ceil(firstS / stepS), 0); n * stepS <= endS; n++) {
      const x = LEFT_PX + ((n * stepS - firstS) / binS) * columnPx;
      surface.box(INK.dim, Math.round(x), rateTop + rateHeight, 1, 4);
      if (x > LEFT_PX + width - 14) continue;
      surface.label(`${rounded(n * stepS, 12)} s`, x, rateTop + rateHeight + 12, "center");
    }
  }
}
