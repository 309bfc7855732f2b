// The array as a map of one value for each electrode, or for each unit.

import { HEAT, HEAT_STOPS, INK, pixel } from "./colours.js";
import { $, setText } from "./dom.js";
import { Geometry } from "./geometry.js";
import { Ceiling, quantiles, tickStep } from "./scales.js";
import { Surface } from "./surface.js";
import { rounded } from "./words.js";

const COLOUR_BAR_PX = 50;
const RULER_PX = 20;
const DRAG_PX = 4;
const MOST_FIT_PERCENT = 120;
const UNKNOWN = pixel(INK.unknown);
const HINT = "Click to pick, scroll to zoom, drag to pan.";

export class ArrayMap {
  values = null;
  pointed = null;

  constructor(picks) {
    this.picks = picks;
    this.surface = new Surface($("map"), () => this.draw());
    this.listen($("map"));
    $("fit").onclick = () => {
      this.geometry.fit();
      this.draw();
    };
  }

  describe(about, sameArray) {
    this.about = about;
    if (!sameArray) this.geometry = new Geometry(about);
    this.rateCeiling = new Ceiling(1);
    this.show(null);
  }

  // `note` is said beside the values, or in their place if they are null.
  show(values, unit = "", note = "", ofUnits = false) {
    Object.assign(this, { values, unit, note, units: ofUnits ? this.about.units : null });
    if (unit === "%") [this.low, this.high] = [0, MOST_FIT_PERCENT];
    else if (values) {
      const [low, high] = quantiles(values, 0.005, 0.995);
      const step = tickStep(Math.max(high - low, high / 10) || 1, 5);
      this.low = unit === "Hz" ? 0 : Math.floor(low / step) * step || 0;
      this.high = unit === "Hz" ? this.rateCeiling.fit(high) : Math.ceil(high / step) * step;
      if (!(this.high > this.low)) this.high = this.low + step;
    }
    setText($("map-note"), values ? "" : note);
    this.draw();
  }

  draw() {
    const { surface, geometry } = this;
    const [width, height] = [surface.width - COLOUR_BAR_PX, surface.height - RULER_PX];
    if (!geometry || width < 1 || height < 1) return;
    const context = surface.clear();
    geometry.resize(width, height);
    context.putImageData(this.paint(width, height), 0, 0);
    context.save();
    context.beginPath();
    context.rect(0, 0, width, height);
    context.clip();
    if (this.units && this.values) this.drawUnits();
    for (const channel of this.about.sampled_channels.slice(0, 512)) this.ring(channel, INK.text, 1);
    for (const [channel, colour] of this.picks.colours) {
      this.ring(channel, INK.ground, 5);
      this.ring(channel, colour, 2.5);
    }
    if (this.pointed !== null) this.ring(this.pointed, INK.text, 1.5);
    context.restore();
    this.drawRuler(width, height);
    if (this.values) this.drawColourBar(width + 10, height);
    $("fit").hidden = geometry.zoom === 1;
    setText($("map-readout"), this.readout());
  }

  // Pixel by pixel, which is several times quicker than 4096 calls of fillRect.
  paint(widthPx, heightPx) {
    const { geometry, values, low } = this;
    const ratio = this.surface.ratio;
    const [width, height] = [Math.ceil(widthPx * ratio), Math.ceil(heightPx * ratio)];
    if (this.image?.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
    }
    const pixels = new Uint32Array(this.image.data.buffer).fill(0);
    const half = (geometry.stepPx * ratio) / 2;
    const gap = half >= 5 ? 1 : 0;
    const blank = this.units ? pixel(INK.unheld) : UNKNOWN;
    const shadesPerUnit = 255 / (this.high - low);
    for (let channel = 0; channel < this.about.channels; channel++) {
      const x = geometry.x(channel) * ratio;
      const y = geometry.y(channel) * ratio;
      const [left, top] = [Math.round(x - half), Math.round(y - half)];
      const right = Math.min(Math.max(Math.round(x + half) - gap, left + 1), width);
      const bottom = Math.min(Math.max(Math.round(y + half) - gap, top + 1), height);
      const shade = values && !this.units ? (values[channel] - low) * shadesPerUnit : NaN;
      const colour = Number.isNaN(shade) ? blank : HEAT[Math.min(Math.max(shade, 0), 255) | 0];
      for (let row = Math.max(top, 0); row < bottom; row++) {
        for (let at = Math.max(left, 0); at < right; at++) pixels[row * width + at] = colour;
      }
    }
    return this.image;
  }

  drawUnits() {
    const { geometry, units, values, low, high } = this;
    const context = this.surface.context;
    const radius = Math.min(Math.max(geometry.stepPx * 0.4, 2.5), 11);
    values.forEach((value, unit) => {
      const shade = Math.min(Math.max((255 * (value - low)) / (high - low), 0), 255) | 0;
      const [red, green, blue] = new Uint8Array(HEAT.buffer, 4 * shade, 3);
      context.fillStyle = Number.isNaN(value) ? INK.unknown : `rgb(${red} ${green} ${blue})`;
      context.beginPath();
      context.arc(geometry.x(unit, units), geometry.y(unit, units), radius, 0, 2 * Math.PI);
      context.fill();
    });
  }

  ring(channel, colour, lineWidth) {
    const { geometry } = this;
    const context = this.surface.context;
    const radius = Math.max(geometry.stepPx * 0.42, 6);
    context.beginPath();
    context.arc(geometry.x(channel), geometry.y(channel), radius, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: colour, lineWidth }).stroke();
  }

  drawRuler(width, top) {
    const { surface, geometry } = this;
    const umPerPx = this.about.pitch_um / geometry.stepPx;
    const lengthUm = tickStep(umPerPx * width, 7);
    const left = Math.max((width - geometry.wide * geometry.stepPx) / 2, 0);
    const y = Math.min((top + geometry.tall * geometry.stepPx) / 2, top) + 11;
    surface.box(INK.dim, left, y - 1, lengthUm / umPerPx, 2);
    surface.label(`${lengthUm} µm`, left + lengthUm / umPerPx + 6, y, "left");
  }

  drawColourBar(left, room) {
    const { surface, geometry, low, high } = this;
    const size = Math.min(Math.max(geometry.tall * geometry.stepPx, 140), room);
    const [top, height] = [(room - size) / 2 + 22, size - 28];
    const gradient = surface.context.createLinearGradient(0, top + height, 0, top);
    HEAT_STOPS.forEach((stop, n) => gradient.addColorStop(n / (HEAT_STOPS.length - 1), stop));
    surface.box(gradient, left, top, 8, height);
    surface.label(this.unit, left, top - 15, "left");
    for (const share of [0, 0.5, 1]) {
      surface.label(rounded(low + share * (high - low)), left + 12, top + height * (1 - share), "left");
    }
  }

  readout() {
    const { about, pointed: channel } = this;
    if (channel === null) return (this.values && this.note) || HINT;
    const worded = (value) => (Number.isFinite(value) ? `${rounded(value)} ${this.unit}` : "no value");
    const ofUnit = (unit) => `unit ${unit} (${this.units.verdicts[unit]}) ${worded(this.values?.[unit])}`;
    const own = [...(this.units?.homes.keys() ?? [])].filter((unit) => this.units.homes[unit] === channel);
    const words = this.units ? own.map(ofUnit).join("; ") || "no unit's home" : worded(this.values?.[channel]);
    return `Channel ${channel}, row ${about.rows[channel]}, column ${about.columns[channel]}: ${words}`;
  }

  listen(canvas) {
    let press = null;
    const under = ({ offsetX: x, offsetY: y }) =>
      x < this.geometry?.width && y < this.geometry.height ? this.geometry.nearest(x, y) : null;
    canvas.onpointerdown = (event) => {
      if (event.button !== 0 || !this.geometry) return;
      press = { x: event.offsetX, y: event.offsetY, dragged: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const [right, down] = [event.offsetX - press?.x, event.offsetY - press?.y];
      if (press && (press.dragged || Math.hypot(right, down) > DRAG_PX)) {
        this.geometry.pan(right, down);
        press = { x: event.offsetX, y: event.offsetY, dragged: true };
      }
      this.pointed = under(event);
      this.draw();
    };
    canvas.onpointerup = (event) => {
      if (press && !press.dragged && under(event) !== null) this.picks.toggle(under(event));
      press = null;
    };
    canvas.onpointerleave = () => {
      this.pointed = press = null;
      this.draw();
    };
    const zoom = (event) => {
      event.preventDefault();
      this.geometry?.zoomAt(event.offsetX, event.offsetY, Math.exp(-event.deltaY / 400));
      this.draw();
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
  }
}
