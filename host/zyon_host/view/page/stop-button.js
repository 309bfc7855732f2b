// Stop stimulation. The button depends on nothing else in the page having loaded or answered.

import { setAlert } from "./alerts.js";
import { rights } from "./controls.js";
import { $ } from "./dom.js";
import { ask, stopStimulation } from "./host.js";
import { sentence } from "./words.js";

const STOPPED = "Stimulation is stopped: every pulse and image is refused.";
const IDLE = "No run is going, so nothing is stimulated. The next run will stimulate as usual.";
const UNCONFIRMED = "the board is being asked until it answers";

export class StopButton {
  failure = null;
  pressing = 0;

  constructor() {
    $("stop-stimulation").onclick = () => this.stop();
    $("resume-stimulation").onclick = () => this.resume();
    addEventListener("keydown", (event) => {
      if (event.key === "Escape" && event.shiftKey && !event.repeat) $("stop-stimulation").click();
    });
  }

  async stop() {
    if (document.body.classList.contains("recording")) return;
    this.pressing++;
    this.say();
    try {
      const running = await stopStimulation();
      setAlert("idle", !running && IDLE, "info", true);
      this.failure = null;
    } catch (error) {
      this.failure = error.message;
    }
    this.pressing--;
    this.say();
  }

  async resume() {
    const { stops, now_s } = this.state.live;
    setAlert("command");
    try {
      await ask("resume_stimulation", { stops, seen_s: now_s });
    } catch (error) {
      setAlert("command", sentence(`Resume failed: ${error.message}`), "bad", true);
    }
  }

  // A state of null is a lost host.
  show(state) {
    this.state = state;
    const live = state?.live;
    if (state && !live) [this.stopped, this.failure] = [false, null];
    if (live && !live.lost) this.stopped = live.stimulation_stopped;
    if (state?.run?.running) setAlert("idle");
    const atRest = this.stopped || !state?.run?.running;
    if (live && !live.lost && !live.stop_unconfirmed && atRest) this.failure = null;
    $("stop-stimulation").disabled = Boolean(live?.observer);
    $("resume-stimulation").hidden = !this.stopped;
    $("resume-stimulation").disabled = !rights(state).change;
    this.say();
  }

  say() {
    const why = this.failure ?? (this.state?.live?.stop_unconfirmed && UNCONFIRMED);
    if (why) setAlert("stimulation", sentence(`Stimulation may NOT have stopped: ${why}`));
    else if (this.stopped) setAlert("stimulation", STOPPED, "warn");
    else setAlert("stimulation", this.pressing > 0 && "Stopping stimulation…", "warn");
  }
}
