// A miniscope's picture, its histogram, and the sensor's settings.

import { $, setText } from "./dom.js";
import { ask } from "./host.js";
import { sentence } from "./words.js";

const LEVELS = 1024;
const SETTINGS = ["exposure_ms", "gain", "led"];

// The values between which all but a thousandth of the pixels lie, at each end.
function spread(histogram) {
  const total = histogram.reduce((sum, each) => sum + each, 0);
  const binAt = (share) => {
    let seen = 0;
    return histogram.findIndex((each) => (seen += each) >= share * total);
  };
  return [binAt(0.001), binAt(0.999) + 1].map((bin) => (bin * LEVELS) / histogram.length);
}

function drawPicture({ pixels, width, rings, ring_px }, [low, high]) {
  const canvas = $("scope");
  const context = canvas.getContext("2d");
  if (!pixels.length) return context.clearRect(0, 0, canvas.width, canvas.height);
  const image = new ImageData(width, pixels.length / width);
  const bytes = image.data.fill(255);
  for (let at = 0; at < pixels.length; at++) {
    bytes[4 * at] = bytes[4 * at + 1] = bytes[4 * at + 2] = (255 * (pixels[at] - low)) / (high - low);
  }
  Object.assign(canvas, { width, height: image.height });
  context.putImageData(image, 0, 0);
  context.strokeStyle = "#f5c542b0";
  context.lineWidth = width / 1000;
  for (let at = 0; at < rings.length && $("scope-rings").checked; at += 2) {
    context.beginPath();
    context.arc(rings[at] + 0.5, rings[at + 1] + 0.5, 0.6 * ring_px, 0, 2 * Math.PI);
    context.stroke();
  }
}

function drawHistogram(histogram, [low, high]) {
  const canvas = $("histogram");
  const context = canvas.getContext("2d");
  const { width, height } = canvas;
  const most = Math.log1p(Math.max(...histogram, 1));
  context.clearRect(0, 0, width, height);
  context.fillStyle = "#ffffff14";
  context.fillRect((low * width) / LEVELS, 0, ((high - low) * width) / LEVELS, height);
  histogram.forEach((count, bin) => {
    context.fillStyle = bin === histogram.length - 1 ? "#ff6b6b" : "#8fb8de";
    const [wide, tall] = [width / histogram.length, (height * Math.log1p(count)) / most];
    context.fillRect(bin * wide, height - tall, wide, tall);
  });
}

export class Miniscope {
  changes = 0;
  #answer = null;

  constructor() {
    for (const name of SETTINGS) $(`scope-${name}`).onchange = () => this.#set(name);
    $("scope-stretch").onchange = $("scope-rings").onchange = () => this.#draw();
  }

  async #set(name) {
    const input = $(`scope-${name}`);
    try {
      if (input.value === "") throw new Error("give a number");
      await ask("sensor", { [name]: Number(input.value) });
      setText($("scope-error"), "");
    } catch (error) {
      setText($("scope-error"), sentence(error.message));
    }
    input.blur();
    this.changes++;
  }

  #draw() {
    if (!this.#answer) return;
    const range = $("scope-stretch").checked ? spread(this.#answer.histogram) : [0, LEVELS];
    drawPicture(this.#answer, range);
    drawHistogram(this.#answer.histogram, range);
  }

  show(answer, mayChange) {
    const { settings, locked, led_unit } = (this.#answer = answer);
    this.#draw();
    const [left, top, width, height] = settings.window;
    const fixed = `Window ${width} × ${height} from (${left}, ${top}), binning ${settings.binning}.`;
    setText($("scope-note"), answer.caption);
    setText($("scope-fixed"), fixed + (locked ? " The cells were learnt in this light, so it stays." : ""));
    setText($("scope-led-unit"), led_unit ?? "not wired");
    $("scope-rings").parentElement.hidden = !locked;
    for (const name of SETTINGS) {
      const input = $(`scope-${name}`);
      input.disabled = !mayChange || locked || (name === "led" && !led_unit);
      if (document.activeElement !== input) input.value = settings[name];
    }
  }
}
