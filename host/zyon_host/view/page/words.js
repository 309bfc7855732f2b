// Numbers as people read them.

const GROUPED = new Intl.NumberFormat("en");

export function count(number) {
  return GROUPED.format(number);
}

export function rounded(number, digits = 3) {
  return String(Number(number.toPrecision(digits)));
}

export function clock(seconds) {
  const tenths = Math.floor(seconds * 10 + 1e-6);
  const hours = Math.floor(tenths / 36000);
  const minutes = String(Math.floor(tenths / 600) % 60).padStart(hours ? 2 : 1, "0");
  const rest = ((tenths % 600) / 10).toFixed(1).padStart(4, "0");
  return `${hours ? `${hours}:` : ""}${minutes}:${rest}`;
}

// A name that comes first, as in flash_ms or burst.c, keeps its letters.
export function sentence(text) {
  const first = /^[a-z']+[ ,:]/.test(text) ? text[0].toUpperCase() : text[0];
  return `${first}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}

const LOST = {
  units: "spikes of units",
  unsorted: "detections unsorted",
  input: "input frames",
  routine: "frames unseen",
  stimuli: "stimulus entries",
  log: "log lines",
  field: "field samples",
  snapshot: "snapshot samples",
  sent: "arrays or images",
};

// Of counts by the kind of gap. Empty if there are none.
export function losses(lost) {
  return Object.entries(lost).map(([what, n]) => `${count(n)} ${LOST[what] ?? what}`).join(", ");
}
