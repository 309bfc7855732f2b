// The Record button, and the form that it opens.

import { setAlert } from "./alerts.js";
import { rights } from "./controls.js";
import { $, setText } from "./dom.js";
import { ask } from "./host.js";
import { clock, sentence } from "./words.js";

function freshName() {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60000).toISOString();
  return `run-${local.slice(0, 10)}-${local.slice(11, 19).replaceAll(":", "")}`;
}

export class Record {
  constructor(picks) {
    this.picks = picks;
    $("record").onclick = () => (this.progress?.active ? this.end() : this.open());
    $("record-cancel").onclick = () => $("record-dialog").close();
    $("record-form").onsubmit = (event) => this.begin(event);
  }

  open() {
    $("record-name").value = freshName();
    $("record-samples").checked = this.picks.channels.length > 0;
    setText($("record-error"), "");
    $("record-dialog").show();
  }

  async begin(event) {
    event.preventDefault();
    try {
      await ask("record", {
        name: $("record-name").value,
        past_s: $("record-past").valueAsNumber,
        channels: $("record-samples").checked ? this.picks.channels : [],
        waveforms: $("record-waveforms").checked,
      });
      $("record-dialog").close();
      setAlert("recorded");
    } catch (error) {
      setText($("record-error"), sentence(error.message));
    }
  }

  async end() {
    try {
      await ask("end_recording");
    } catch (error) {
      setAlert("command", sentence(`The recording may be going on: ${error.message}`), "bad", true);
    }
  }

  // A state of null is a lost host.
  show(state) {
    const live = state?.live;
    $("record").disabled = !(rights(state).reachable || live?.progress?.active);
    if (!live) return;
    const progress = live.progress;
    // The first state may tell of one that ended before this tab was opened.
    const before = this.progress;
    const isNews = before !== undefined && (before?.active || before?.number !== progress?.number);
    if (progress && !progress.active && isNews) this.tellEnd(progress);
    this.progress = progress;
    const doing = progress?.waiting ? "Waiting for a run" : `Recording ${clock(progress?.seconds)}`;
    setText($("record"), progress?.active ? `■ ${doing}` : "Record…");
    $("record").classList.toggle("active", Boolean(progress?.active));
    setText($("record-where"), `in ${live.working_folder}`);
    const picked = this.picks.channels.join(", ") || "none";
    setText($("record-samples-label"), `Samples of the picked electrodes (${picked})`);
  }

  tellEnd({ name, error, waiting, seconds }) {
    const done = `Recorded ${seconds.toFixed(1)} s into ${name}. Open it with: zyon view ${name}`;
    if (error) setAlert("recorded", sentence(`Recording ${name} failed: ${error}`), "bad", true);
    else if (!waiting) setAlert("recorded", done, "info", true);
  }
}
