// One picked electrode: its trace with threshold and spikes, and its waveforms overlaid.

import { INK } from "./colours.js";
import { make, setText } from "./dom.js";
import { Ceiling, quantiles, roundUp, tickStep } from "./scales.js";
import { Surface } from "./surface.js";
import { rounded } from "./words.js";

const [LEFT_PX, AXIS_PX] = [54, 14];
const KEPT_WAVEFORMS = 40;

// A threshold is left off the scale if showing it would flatten the signal by more than this.
const MOST_FLATTENING = 5;

function largest(values, around) {
  return values.reduce((most, value) => Math.max(most, Math.abs(value - around) || 0), 0);
}

// 0, unless the filter lets through an offset that is larger than the signal.
function middleOf(uv) {
  const [low, high] = quantiles(uv, 0, 1);
  if (!(low > 0 || high < 0)) return 0;
  const step = roundUp(Math.max((high - low) / 2, 1), [1, 2, 5, 10]);
  return Math.round((low + high) / 2 / step) * step;
}

export class Electrode {
  waveforms = new Map();
  ceiling = new Ceiling(20);
  fieldCeiling = new Ceiling(20);

  constructor(about, channel, colour, remove) {
    Object.assign(this, { about, channel, colour });
    const plot = () =>
      make("div", { className: "plot" }, make("canvas"), make("p", { className: "note" }));
    const close = make("button", { onclick: remove, ariaLabel: `Remove channel ${channel}` }, "×");
    this.facts = make("p", { className: "readout" });
    const name = make("div", {}, close, make("b", {}, `Channel ${channel}`), this.facts);
    name.style.color = colour;
    const plots = [plot(), plot()];
    this.element = make("div", { className: "electrode" }, name, ...plots);
    [this.trace, this.overlay] = plots.map((each) => new Surface(each.firstChild, () => this.draw()));
    [this.traceNote, this.overlayNote] = plots.map((each) => each.lastChild);
  }

  release() {
    this.trace.release();
    this.overlay.release();
    this.element.remove();
  }

  say(words) {
    setText(this.traceNote, words);
  }

  show(answer, own, levels) {
    Object.assign(this, { answer, own });
    this.thresholdUv = levels?.threshold_uv?.[this.channel];
    // A live answer has only the last moments, so those before are remembered.
    if (!this.about.live) this.waveforms.clear();
    if (own.waveforms) {
      const { frames, uv, peak_index } = own.waveforms;
      const size = uv.length / frames.length;
      frames.forEach((frame, n) => this.waveforms.set(frame, uv.slice(n * size, (n + 1) * size)));
      this.peakIndex = peak_index;
    }
    for (const frame of [...this.waveforms.keys()].slice(0, -KEPT_WAVEFORMS)) {
      this.waveforms.delete(frame);
    }
    this.fit();
    setText(this.facts, this.words(levels));
    setText(this.traceNote, own.field ? "" : own.no_trace);
    setText(this.overlayNote, this.waveforms.size ? "" : own.no_waveforms || "No waveforms yet.");
    this.draw();
  }

  fit() {
    const uv = this.own.trace?.uv ?? new Float32Array();
    this.middleUv = middleOf(uv);
    const drawn = [uv, this.own.spike_uv, ...this.waveforms.values()];
    const signalUv = Math.max(...drawn.map((values) => largest(values, this.middleUv)));
    const thresholdUv = 1.2 * Math.abs(this.thresholdUv - Math.abs(this.middleUv));
    const fits = thresholdUv < MOST_FLATTENING * (signalUv || Infinity);
    this.ceiling.fit(Math.max(signalUv, fits ? thresholdUv : 0));
  }

  words(levels) {
    const { about, channel, thresholdUv } = this;
    const lines = [`row ${about.rows[channel]}, column ${about.columns[channel]}`];
    const noiseUv = levels?.noise_uv?.[channel];
    if (Number.isFinite(noiseUv)) lines.push(`noise ${rounded(noiseUv, 2)} µV`);
    if (Number.isFinite(thresholdUv)) {
      lines.push(`threshold ${levels.estimated ? "≈ " : ""}${rounded(thresholdUv)} µV`);
    } else if (thresholdUv !== undefined) {
      lines.push("masked or flat");
    }
    return lines.join("\n");
  }

  draw() {
    if (!this.own) return;
    this.drawTrace();
    this.drawOverlay();
  }

  // Draws the ground and the thresholds, and gives the height of a voltage.
  frame(surface, left) {
    const [width, height] = [surface.width, surface.height - AXIS_PX];
    const y = (uv) => (height / 2) * (1 - (0.94 * (uv - this.middleUv)) / this.ceiling.value);
    const context = surface.clear();
    surface.box(INK.ground, left, 0, width - left, height);
    context.setLineDash([4, 4]);
    for (const side of { negative: [-1], positive: [1] }[this.answer.sign] ?? [-1, 1]) {
      const level = Math.round(y(side * this.thresholdUv)) + 0.5;
      surface.curve(`${INK.dim}b0`, 2, (n) => (n ? width : left), () => level);
    }
    context.setLineDash([]);
    return y;
  }

  drawTrace() {
    const { trace: surface, own, answer } = this;
    const y = this.frame(surface, LEFT_PX);
    const framePx = (surface.width - LEFT_PX) / (answer.end_frame - answer.first_frame);
    const x = (frame) => LEFT_PX + (frame - answer.first_frame) * framePx;
    surface.label(`${this.middleUv + this.ceiling.value} µV`, LEFT_PX - 4, 7);
    surface.label(this.middleUv - this.ceiling.value, LEFT_PX - 4, surface.height - AXIS_PX - 7);
    const [firstS, endS] = [answer.first_frame, answer.end_frame].map((frame) => frame / this.about.rate_hz);
    this.drawAxis(surface, LEFT_PX, firstS, endS, "s");
    if (own.trace) this.drawSamples(own.trace, framePx, x, y);
    if (own.field) this.drawField(own.field, x);
    const context = surface.context;
    context.fillStyle = INK.text;
    context.beginPath();
    own.spike_frames.forEach((frame, n) => {
      context.moveTo(x(frame), y(own.spike_uv[n]));
      context.arc(x(frame), y(own.spike_uv[n]), 2.5, 0, 2 * Math.PI);
    });
    context.fill();
  }

  drawAxis(surface, left, first, end, unit) {
    const [width, top] = [surface.width - left, surface.height - AXIS_PX];
    const step = tickStep(end - first, width / (unit === "s" ? 100 : 45));
    const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
    for (let n = Math.ceil(first / step); n * step <= end; n++) {
      const x = left + ((n * step - first) / (end - first)) * width;
      const words = `${(n * step).toFixed(decimals)} ${unit}`;
      const halfPx = surface.context.measureText(words).width / 2;
      surface.box(INK.dim, Math.round(x), top, 1, 3);
      if (x >= halfPx && x + halfPx <= surface.width) surface.label(words, x, top + 9, "center");
    }
  }

  // Over the trace, on a scale of its own: it has the electrode's offset, and is often far larger.
  drawField({ first_frame: firstFrame, step_frames: step, uv }, x) {
    const surface = this.trace;
    const [low, high] = quantiles(uv, 0, 1);
    const [middle, half] = [(low + high) / 2, this.fieldCeiling.fit((high - low) / 2 || 0)];
    const y = (n) => ((surface.height - AXIS_PX) / 2) * (1 - (0.94 * (uv[n] - middle)) / half);
    surface.curve(INK.text, uv.length, (n) => x(firstFrame + n * step), y);
    surface.label(`field, ±${half} µV`, surface.width - 4, 7, "right", INK.text);
  }

  // Where several samples share a pixel, their least and greatest, so that no spike is skipped.
  drawSamples({ first_frame: firstFrame, uv }, framePx, x, y) {
    const surface = this.trace;
    if (framePx > 0.5) {
      surface.curve(this.colour, uv.length, (n) => x(firstFrame + n), (n) => y(uv[n]));
      return;
    }
    const left = Math.round(x(firstFrame));
    for (let column = 0, n = 0; n < uv.length; column++) {
      let low = uv[Math.max(n - 1, 0)];
      let high = low;
      for (; n < uv.length && n * framePx < column + 1; n++) {
        low = Math.min(low, uv[n]);
        high = Math.max(high, uv[n]);
      }
      surface.box(this.colour, left + column, y(high), 1, Math.max(y(low) - y(high), 1));
    }
  }

  drawOverlay() {
    const { overlay: surface } = this;
    const y = this.frame(surface, 0);
    const waveforms = [...this.waveforms.values()];
    if (!waveforms.length) return;
    const size = waveforms[0].length;
    const x = (n) => (n / (size - 1)) * surface.width;
    surface.box(INK.grid, Math.round(x(this.peakIndex)), 0, 1, surface.height - AXIS_PX);
    for (const uv of waveforms) surface.curve(`${this.colour}58`, size, x, (n) => y(uv[n]));
    const inMs = (n) => ((n - this.peakIndex) / this.about.rate_hz) * 1000;
    this.drawAxis(surface, 0, inMs(0), inMs(size - 1), "ms");
    surface.label(`last ${waveforms.length}`, surface.width - 4, surface.height - AXIS_PX - 8);
  }
}
