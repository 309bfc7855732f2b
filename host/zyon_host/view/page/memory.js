// What the user has chosen, kept in the tab so that a reload does not lose it.

import { $ } from "./dom.js";

const KEY = "zyon-view-choices";
const MENUS = ["span", "trace-span", "rate-window", "map-kind", "subject", "speed"];

// A browser may be set to keep nothing.
function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY)) ?? {};
  } catch {
    return {};
  }
}

// Places mean something only in the same array, and a time only in the same recording.
function subjectOf(about) {
  return [about.title, about.array, about.channels, about.live].join();
}

export function recallMenus() {
  for (const [id, value] of Object.entries(stored().menus ?? {})) {
    if (MENUS.includes(id) && [...$(id).options].some((option) => option.value === value)) $(id).value = value;
  }
}

// Gives the picks, the position and the map's zoom, or null.
export function recall(about) {
  const choices = stored();
  return choices.subject === subjectOf(about) ? choices : null;
}

export function remember(about, choices) {
  const menus = Object.fromEntries(MENUS.map((id) => [id, $(id).value]));
  try {
    sessionStorage.setItem(KEY, JSON.stringify({ subject: subjectOf(about), menus, ...choices }));
  } catch {}
}
