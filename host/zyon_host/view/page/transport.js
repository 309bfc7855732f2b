// A recording's time slider, over its whole population rate.

import { INK } from "./colours.js";
import { $, setText } from "./dom.js";
import { Surface } from "./surface.js";

const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10 };

export class Transport {
  frame = null;
  playing = false;
  pointed = true; // The user's last act was with the pointer, and not the keys.

  constructor() {
    this.surface = new Surface($("overview"), () => this.draw());
    $("time").oninput = () => this.seek($("time").valueAsNumber);
    $("time-s").onchange = () => this.seek(($("time-s").valueAsNumber || 0) * this.about.rate_hz);
    $("play").onclick = () => this.play(!this.playing);
    // By half a trace, where the slider's own step of one frame would get nowhere.
    addEventListener("keydown", (event) => {
      const ownUse = event.target.matches?.("select, textarea, input:not(#time)");
      const modified = event.altKey || event.ctrlKey || event.metaKey;
      if (!(event.key in KEY_STEPS) || this.frame === null || ownUse || modified) return;
      event.preventDefault();
      const stepFrames = ($("trace-span").value / 2000) * this.about.rate_hz;
      this.seek(this.frame + KEY_STEPS[event.key] * stepFrames);
    });
    // Or the arrow keys would go on changing the menu that was used last.
    addEventListener("change", ({ target }) => {
      if (this.frame !== null && (target.matches("#time-s") || (target.matches("select") && this.pointed))) target.blur();
    });
    addEventListener("pointerdown", () => (this.pointed = true));
    addEventListener("keydown", () => (this.pointed = false));
  }

  // Null for a live board.
  get endFrame() {
    return this.frame === null ? null : Math.round(this.frame);
  }

  describe(about) {
    this.about = about;
    this.play(false);
    this.frame = null;
    if (about.live) return;
    Object.assign($("time"), { min: about.first_frame, max: about.end_frame });
    this.seek(about.first_frame + $("span").value * about.rate_hz);
    this.draw();
  }

  seek(frame) {
    const { first_frame: first, end_frame: end, rate_hz: rateHz } = this.about;
    this.frame = Math.min(Math.max(frame, first), end);
    $("time").value = this.endFrame;
    $("time-s").value = (this.frame / rateHz).toFixed(3);
  }

  play(playing) {
    this.playing = playing;
    setText($("play"), playing ? "Pause" : "Play");
    cancelAnimationFrame(this.request);
    if (!playing) return;
    if (this.frame >= this.about.end_frame) this.seek(0);
    let lastMs = null;
    const step = (nowMs) => {
      const elapsedS = (nowMs - (lastMs ?? nowMs)) / 1000;
      lastMs = nowMs;
      this.seek(this.frame + elapsedS * $("speed").value * this.about.rate_hz);
      if (this.frame >= this.about.end_frame) this.play(false);
      else this.request = requestAnimationFrame(step);
    };
    this.request = requestAnimationFrame(step);
  }

  draw() {
    const rates = this.about?.overview_hz;
    if (!rates) return;
    const { surface } = this;
    const top = Math.max(...rates.filter(Number.isFinite)) || 1;
    const step = surface.width / rates.length;
    surface.clear();
    surface.box(INK.ground, 0, 0, surface.width, surface.height);
    rates.forEach((rate, n) => {
      const height = Number.isNaN(rate) ? surface.height : (rate / top) * (surface.height - 3);
      const [left, right] = [Math.round(n * step), Math.round((n + 1) * step)];
      const colour = Number.isNaN(rate) ? INK.lost : INK.stored;
      surface.box(colour, left, surface.height - height, Math.max(right - left, 1), height);
    });
    const { annotations, first_frame: first, end_frame: end } = this.about;
    for (const { frame } of annotations) {
      const x = Math.round(((frame - first) / (end - first)) * (surface.width - 2));
      surface.box(INK.annotation, x, 0, 2, surface.height);
    }
  }
}
