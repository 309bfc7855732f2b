// The panel of picked electrodes.

import { $ } from "./dom.js";
import { Electrode } from "./electrode.js";

const HELD = "Picked while the others are held. Release Hold to see it.";

export class Electrodes {
  rows = new Map();
  held = false;
  arrangements = 0; // Each may have left a row empty.

  constructor(picks) {
    this.picks = picks;
    $("pick-form").onsubmit = (event) => {
      event.preventDefault();
      picks.add($("pick").valueAsNumber);
      $("pick").value = "";
    };
    $("hold").onclick = () => this.hold(!this.held);
  }

  hold(held) {
    this.held = held;
    $("hold").setAttribute("aria-pressed", held);
    this.arrangements++;
  }

  describe(about) {
    this.about = about;
    this.hold(false);
    $("pick").max = about.channels - 1;
    for (const row of this.rows.values()) row.release();
    this.rows.clear();
    this.arrange();
  }

  arrange() {
    const { picks, rows } = this;
    for (const [channel, row] of rows) {
      if (picks.colours.has(channel)) continue;
      row.release();
      rows.delete(channel);
    }
    for (const [channel, colour] of picks.colours) {
      if (rows.has(channel)) continue;
      rows.set(channel, new Electrode(this.about, channel, colour, () => picks.toggle(channel)));
      $("electrodes").append(rows.get(channel).element);
      $("electrodes").scrollTop = $("electrodes").scrollHeight;
      if (this.held) rows.get(channel).say(HELD);
    }
    this.arrangements++;
    $("pick-hint").hidden = rows.size > 0;
  }

  show(answer, levels) {
    if (this.held || answer.key !== this.about.key) return;
    // Each answer takes a search for earlier waveforms further.
    if (answer.electrodes.some((own) => own.searching)) this.arrangements++;
    for (const own of answer.electrodes) this.rows.get(own.channel)?.show(answer, own, levels);
  }
}
