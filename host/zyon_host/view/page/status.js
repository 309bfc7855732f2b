// Shows the status of the run, the board and the host in the header and the banners.

import { setAlert } from "./alerts.js";
import { $, setText } from "./dom.js";
import { WrongToken } from "./host.js";
import { count, rounded, sentence } from "./words.js";

let address = null; // Of a board that outlives the host.

function pill(text, tone = "") {
  setText($("run-state"), text);
  Object.assign($("run-state"), { className: `pill ${tone}`, hidden: false });
}

function runWords({ run, live }) {
  if (!live) return ["Playback"];
  if (live.lost) return ["Board lost", "bad"];
  if (!run) return live.restarted ? ["Restarted", "bad"] : ["Idle"];
  return run.running ? ["Running", "good"] : run.fault ? ["Fault", "bad"] : ["Stopped"];
}

function accessWords(live) {
  if (live?.observer) {
    return (
      "Your key may only observe this board, so the controls are off. " +
      "To use them, have it listed under keys.controllers in the board's zyon.yaml."
    );
  }
  return (
    live?.controlled_by &&
    `${live.controlled_by} has control, so Start and the parameters are off. ` +
      "You can still stop stimulation or the run."
  );
}

export function showIdentity(about) {
  document.body.classList.toggle("live", about.live);
  document.body.classList.toggle("recording", !about.live);
  document.title = `${about.title} – Zyon`;
  setText($("title"), about.title);
  const rate = `${rounded(about.rate_hz / 1000, 5)} kHz`;
  const facts = Object.entries(about.facts ?? {}).map((fact) => fact.join(": "));
  const miniscope = document.body.classList.toggle("miniscope", about.array === "miniscope");
  const size = miniscope ? [`${rounded(about.rate_hz, 4)} Hz`] : [`${count(about.channels)} channels`, rate];
  setText($("subtitle"), [about.array, ...size, ...facts].join(" · "));
  setText($("spikes").querySelector("h3"), miniscope ? "Events" : "Spikes");
  $("subtitle").title = facts.join("\n");
}

export function showStatus(state) {
  const { run, live } = state;
  pill(...runWords(state));
  document.body.classList.toggle("stale", Boolean(live?.lost));
  document.body.classList.toggle("restarted", Boolean(live?.restarted && !live.lost));
  address = live?.address;
  setAlert("host");
  const restarted = "The board has restarted. The run that is shown ended with it.";
  setAlert("restarted", live?.restarted && !live.lost && restarted, "warn");
  setAlert(
    "board",
    live?.lost &&
      `The board is lost: ${live.lost}. It last answered ${Math.round(live.silent_s)} s ago; ` +
        (address ? "still trying. If it is running, it may still be stimulating." : "it was only simulated."),
  );
  setAlert("problem", live?.problem && `The board can run nothing: ${live.problem}`);
  setAlert("fault", run?.fault && `The run ended early: ${run.fault}`);
  setAlert("access", accessWords(live), "info");
  setAlert("warnings", state.warnings.map(sentence).join(" "), "warn");
}

export function showHostLost(error) {
  pill("No connection", "bad");
  document.body.classList.add("stale");
  const advice = address ? ` The board may still be running: \`zyon stop --board ${address}\` ends its run.` : "";
  setAlert(
    "host",
    error instanceof WrongToken
      ? "This tab has no valid token. Open the whole address that `zyon view` printed."
      : `${error.message}; still trying. What is shown is old.${advice}`,
  );
}
