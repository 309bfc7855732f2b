// The buttons that start and stop a run and take control, and the box for annotations.

import { setAlert } from "./alerts.js";
import { $ } from "./dom.js";
import { ask } from "./host.js";
import { sentence } from "./words.js";

// What this user may do now. A state of null is a lost host.
export function rights(state) {
  const live = state?.live;
  const reachable = Boolean(live && !live.lost);
  const stop = reachable && !live.observer;
  return { reachable, stop, change: stop && !live.controlled_by && !live.problem };
}

export class Controls {
  busy = new Set();

  constructor() {
    this.bind("start", "start", ({ routine, live }) => ({
      routine: routine?.id ?? "",
      stops: live.stops,
      seen_s: live.now_s,
    }));
    this.bind("stop", "stop", ({ run }) => ({ run: run.id }));
    this.bind("take-control", "take_control", () => ({}));
    $("annotate-form").onsubmit = (event) => this.annotate(event);
  }

  bind(id, request, argumentsOf) {
    $(id).onclick = async () => {
      const body = argumentsOf(this.state);
      this.busy.add(id);
      this.show(this.state);
      setAlert("command");
      try {
        await ask(request, body);
      } catch (error) {
        setAlert("command", sentence(`${$(id).textContent} failed: ${error.message}`), "bad", true);
      }
      this.busy.delete(id);
    };
  }

  // The text stays in the box unless the board has it.
  async annotate(event) {
    event.preventDefault();
    const text = $("annotate").value;
    if (this.busy.has("annotate")) return;
    this.busy.add("annotate");
    setAlert("command");
    try {
      await ask("annotate", { text });
      if ($("annotate").value === text) $("annotate").value = "";
    } catch (error) {
      setAlert("command", sentence(`That was not noted: ${error.message}`), "bad", true);
    }
    this.busy.delete("annotate");
  }

  show(state) {
    this.state = state;
    const may = rights(state);
    const running = Boolean(state?.run?.running);
    const allow = (id, allowed) => ($(id).disabled = !allowed || this.busy.has(id));
    allow("start", may.change && (state.routine || state.live.own_routine) && !running);
    allow("stop", may.stop && running);
    $("annotate").disabled = !(may.stop && running);
    $("take-control").hidden = !(may.stop && state.live.controlled_by);
    allow("take-control", true);
  }
}
