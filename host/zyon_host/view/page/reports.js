// The routine's results, each with its recent course, its log, and what the lines did.

import { INK } from "./colours.js";
import { $, make, setText } from "./dom.js";
import { Surface } from "./surface.js";
import { rounded } from "./words.js";

const FEW_POINTS = 30;
const LEFT_PX = 46;

class Result {
  constructor(name) {
    this.value = make("b");
    const canvas = make("canvas");
    const plot = make("div", { className: "plot" }, canvas);
    this.element = make("div", {}, make("span", {}, name), this.value, plot);
    this.surface = new Surface(canvas, () => this.draw());
  }

  show(result, spanS) {
    Object.assign(this, { result, spanS });
    const index = result.index ? `[${result.index}] ` : "";
    setText(this.value, result.last === null ? "–" : `${index}${result.last} ${result.unit}`);
    this.draw();
  }

  draw() {
    const { surface, spanS } = this;
    const { values, before_s: beforeS } = this.result;
    const finite = values.filter(Number.isFinite);
    const [low, high] = [Math.min(...finite), Math.max(...finite)];
    const x = (n) => LEFT_PX + (surface.width - LEFT_PX - 2) * (1 - beforeS[n] / spanS);
    const y = (n) => 3 + (surface.height - 6) * (high > low ? (high - values[n]) / (high - low) : 0.5);
    surface.clear();
    if (high > low) {
      const digits = rounded(high) === rounded(low) ? 5 : 3;
      surface.label(rounded(high, digits), LEFT_PX - 6, 7);
      surface.label(rounded(low, digits), LEFT_PX - 6, surface.height - 6);
    }
    if (values.length > FEW_POINTS) surface.curve(INK.accent, values.length, x, y);
    else values.forEach((_, n) => surface.box(INK.accent, x(n) - 1.5, y(n) - 1.5, 3, 3));
  }
}

export class Reports {
  results = [];
  following = true; // The log's end, until the user scrolls away from it.

  constructor() {
    const list = $("log");
    // Only a move upwards is the user's: a change of size can leave the end out of sight too.
    list.onscroll = () => {
      const atEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 8;
      this.following = atEnd || (this.following && list.scrollTop >= this.top);
    };
    new ResizeObserver(() => this.follow()).observe(list);
  }

  follow() {
    const list = $("log");
    if (this.following) list.scrollTop = list.scrollHeight;
    this.top = list.scrollTop;
  }

  show({ results, log, lines, refusals }, spanS) {
    setText($("lines"), Object.entries(lines).map((line) => line.join(": ")).join(" · "));
    setText($("refusals"), refusals.join("\n"));
    const names = JSON.stringify(results.map((result) => result.name));
    if (names !== this.names) {
      this.names = names;
      for (const row of this.results) row.surface.release();
      this.results = results.map((result) => new Result(result.name));
      $("results").replaceChildren(...this.results.map((row) => row.element));
    }
    results.forEach((result, n) => this.results[n].show(result, spanS));
    this.showLog(log);
  }

  showLog(lines) {
    const list = $("log");
    const text = JSON.stringify(lines);
    if (text === this.logText) return;
    this.logText = text;
    const item = ({ time_s: timeS, text, is_annotation: isAnnotation }) =>
      make("li", { className: isAnnotation ? "annotation" : "" }, make("time", {}, timeS.toFixed(3)), text);
    list.replaceChildren(...lines.map(item));
    this.follow();
  }
}
