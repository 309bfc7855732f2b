// The colours of all that is drawn.

export const INK = {
  ground: "#0d1017",
  grid: "#2c3545",
  unknown: "#4b5361",
  unheld: "#232b38",
  dim: "#939eb0",
  text: "#e3e8f0",
  accent: "#5cc8ff",
  pulse: "#ffc15c",
  refused: "#ff70d2",
  trigger: "#52d39a",
  late: "#b69cff",
  lost: "#ff5050",
  blind: "#8a7f5c",
  stored: "#4f8fb5",
  annotation: "#7dffb8",
};
export const PICKED = ["#5cc8ff", "#6fe3a5", "#ff9ad5", "#ffd866", "#b69cff", "#ff9c6b"];

export function css(rgb) {
  return `#${rgb.toString(16).padStart(6, "0")}`;
}

function channels(colour) {
  return [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
}

// As one word of an ImageData.
export function pixel(colour) {
  return ramp([colour, colour])[0];
}

// 256 pixels that pass evenly through the stops.
function ramp(stops) {
  const bytes = new Uint8ClampedArray(256 * 4).fill(255);
  for (let step = 0; step < 256; step++) {
    const position = (step / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(position), stops.length - 2);
    const [from, to] = [channels(stops[below]), channels(stops[below + 1])];
    bytes.set(from.map((value, n) => value + (to[n] - value) * (position - below)), step * 4);
  }
  return new Uint32Array(bytes.buffer);
}

// Lightness rises all the way, so that they read in grey and with any colour vision.
export const HEAT_STOPS = ["#2b2a5e", "#622486", "#a52f74", "#e8583f", "#fca636", "#fcf6b0"];
export const HEAT = ramp(HEAT_STOPS);
export const DENSITY = ramp([INK.ground, "#2a5f8c", "#6fbdf0", "#f2faff"]);
