// The Record button, and the form that it opens.

import { setAlert } from "./alerts.js";
import { rights } from "./controls.js";
import { $, make, setText } from "./dom.js";
import { ask } from "./host.js";
import { clock, count, losses, rounded, sentence } from "./words.js";

function freshName() {
  const now = new Date();
  const local = new Date(now - now.getTimezoneOffset() * 60000).toISOString();
  return `run-${local.slice(0, 10)}-${local.slice(11, 19).replaceAll(":", "")}`;
}

const FACTS = { session: "session_id", experimenter: "experimenter", notes: "notes" };

function wordsFor({ whose, channels, lost_percent: lostPercent }) {
  const words = {
    all: "every spike",
    spread: `${count(channels.length)} electrodes, evenly spread`,
    picked: `the picked electrodes (${channels.join(", ")})`,
    units: "every unit's spikes",
  };
  return words[whose] + (lostPercent ? `: would lose ${rounded(lostPercent, 2)}%` : "");
}

export class Record {
  choices = [];

  constructor(picks) {
    this.picks = picks;
    $("record").onclick = () => (this.progress?.active ? this.end() : this.open());
    $("record-cancel").onclick = () => $("record-dialog").close();
    $("record-form").onsubmit = (event) => this.begin(event);
    $("record-waveforms").onchange = $("record-samples").onchange = () => this.askOffer();
    // Not modal, so the browser does not do this itself.
    addEventListener("keydown", (event) => {
      if (event.key === "Escape" && !event.shiftKey) $("record-dialog").close();
    });
  }

  open() {
    $("record-name").value = freshName();
    $("record-samples").checked = this.picks.channels.length > 0;
    setText($("record-error"), "");
    $("record-dialog").show();
    this.askOffer();
  }

  // Record waits for the answer, so that it never begins what the user has not been told of.
  askOffer() {
    this.offeredFor = this.picks.channels.join();
    const query = { channels: this.picks.channels, samples: $("record-samples").checked };
    const offered = (this.offered = ask("offer", query).then(
      (offer) => offered === this.offered && this.showOffer(offer),
      (error) => setText($("record-error"), sentence(error.message)),
    ));
  }

  showOffer({ choices, judged_s: judgedS, most_hz: mostHz, samples_past_s: pastS }) {
    const [all] = (this.choices = choices);
    const menu = $("record-whose");
    const fitting = choices.filter((choice) => !choice.lost_percent);
    const usual = ["all", "picked", "units", "spread"].find((whose) => fitting.some((each) => each.whose === whose));
    const chosen = this.chosen && choices.some((each) => each.whose === this.chosen) ? this.chosen : usual;
    menu.replaceChildren(...choices.map((choice) => make("option", { value: choice.whose }, wordsFor(choice))));
    menu.value = chosen ?? "all";
    menu.onchange = () => (this.chosen = menu.value);
    $("record-whose-row").hidden = !$("record-waveforms").checked;
    const most = `The link carries ${count(Math.round(mostHz / 1000) * 1000 || Math.round(mostHz))} waveforms a second`;
    const tooMany = `${most}, which is not all of this run's: of its last ${rounded(judgedS, 2)} s, ${rounded(all.lost_percent, 2)}% would be lost.`;
    setText($("record-link"), all.lost_percent ? tooMany : `${most}.`);
    $("record-link").classList.toggle("warn", all.lost_percent > 0);
    const reach = `Spikes go back 10 s, but samples and waveforms only ${Math.floor(pastS * 10) / 10} s.`;
    setText($("record-reach"), `${reach} Earlier ones count as lost.`);
  }

  async begin(event) {
    event.preventDefault();
    await this.offered;
    const choice = this.choices.find(({ whose }) => whose === $("record-whose").value);
    const facts = Object.entries(FACTS).map(([id, name]) => [name, $(`record-${id}`).value]);
    try {
      await ask("record", {
        name: $("record-name").value,
        past_s: $("record-past").valueAsNumber,
        channels: $("record-samples").checked ? this.picks.channels : [],
        waveforms: $("record-waveforms").checked,
        waveform_channels: choice?.channels ?? [],
        waveforms_of_units: choice?.whose === "units",
        split_s: $("record-split").value ? $("record-split").valueAsNumber : null,
        metadata: { subject: { subject_id: $("record-subject").value }, ...Object.fromEntries(facts) },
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
    if ($("record-dialog").open && this.offeredFor !== this.picks.channels.join()) this.askOffer();
    const lost = progress?.active && losses(progress.lost);
    setAlert("recording", lost && `The recording ${progress.name} has lost ${lost} so far.`);
  }

  tellEnd({ name, error, waiting, seconds, waveforms, lost }) {
    const held = waveforms === null ? "" : `, with ${count(waveforms)} waveforms`;
    const lacking = losses(lost) && `, but LOST ${losses(lost)}`;
    const done = `Recorded ${seconds.toFixed(1)} s into ${name}${held}${lacking}. Open it with: zyon view ${name}`;
    if (error) setAlert("recorded", sentence(`Recording ${name} failed: ${error}`), "bad", true);
    else if (!waiting) setAlert("recorded", done, lacking ? "bad" : "info", true);
  }
}
