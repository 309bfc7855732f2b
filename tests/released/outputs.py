"""What the commands print with --json, and the headers of the CSV files that they write."""

import json
import time
from pathlib import Path

import numpy as np

import zyon_host
from tests.released.facts import json_shape
from tests.released.lab import new_lab, pinned_board, working_in
from tests.released.trees import TODAY, output_of, zyon
from tests.support import noisy_recording, wait_until
from tests.zyond.test_appliance import FakeBoard
from zyon.system.bundle import write_bundle
from zyon_host.experiments import NAMES, load_experiment, reports_of


def _json(command, *words):
    return {
        f"zyon {command} --json": json_shape(json.loads(zyon(*command.split(), *words, "--json")))
    }


def csv_columns(path):
    header = Path(path).read_text("utf-8-sig").partition("\n")[0].split(",")
    return [f"has {name}; as column {number}" for number, name in enumerate(header, 1)]


def _during_a_run(lab, board, at):
    """Each command does something that the run's own summary then has to tell of."""
    flags = ("--seconds", 300, "--set", "weights=1,2", "--record-on-board", "kept", "-o", "run")
    with TODAY.zyon("run", "first.c", *flags, *at, "--json", folder=lab) as process:
        try:
            wait_until(lambda: process.poll() is not None or _frames(board) > 3000)
            facts = _json("set", "gain=2", *at) | _json("status", *at) | _json("take", *at)
            facts |= _json("stop --stimulation", *at) | _json("resume", *at)
            signals = ("--waveforms", "--samples", 10, "--snapshot", 0.002)
            facts |= _json("record", "--past", 5, "--seconds", 0.1, *signals, "-o", "joined", *at)
            facts |= _json("swap", "second.c", *at) | _json("stop", *at)
            # It is null until the new routine has ended a frame, which may be after the answer.
            swapped = facts["zyon swap --json"]
            swapped[:] = [fact.replace("margin_us; number", "margin_us") for fact in swapped]
            return facts | {"zyon run --json": json_shape(json.loads(output_of(process)))}
        finally:
            process.kill()


def _frames(board):
    time.sleep(0.02)
    run = board.status().run
    return run.frames if run else 0


def _of_the_card(board, at):
    observer = board.keys().observers[0]
    return {
        **_json("keys", *at),
        **_json("keys --revoke", observer, *at),
        **_json("keys --restore", observer, *at),
        **_json("recordings", *at),
        **_json("recordings --fetch", "kept", *at),
        **_json("recordings --delete", "kept", *at),
        **_json("selftest", *at),
        **_json("audit", *at),
    }


def _of_experiments(board):
    """`zyon run` prints the summary as `findings`, and writes the table as CSV."""
    facts = {}
    of_arrays = [name for name in NAMES if name != "calcium-trigger"]
    for experiment in map(load_experiment, of_arrays):
        board.configure(experiment.config)
        board.upload(experiment.name)
        findings = experiment.findings(reports_of(board.run(seconds=0.01)))
        facts[f"findings of {experiment.name}"] = [
            *(f"has {key}" for key in findings.summary),
            *(f"has {name}; as column {n}" for n, name in enumerate(findings.table, 1)),
        ]
    for name in ("rate-flash", *NAMES):
        routine = board.upload(name)
        facts[f"routine {name}"] = [
            *(f"takes {name}; by default {value:g}" for name, value in routine.values.items()),
            *(f"takes the array {array.name}" for array in routine.arrays),
            *(f"reports {result.name}" for result in routine.results),
        ]
    return facts


def _of_files():
    np.save("samples.npy", noisy_recording()[0])
    zyon("detect", "samples.npy", "--rate", 18_000, "-o", "detected.csv")
    # The vendor's recording is the run's own, so it has every pulse and every spike.
    run = zyon_host.open("run")
    edges_s = np.arange(0, run.frames, 360) / run.profile.rate_hz
    Path("edges.csv").write_text("time_s\n" + "".join(f"{edge_s}\n" for edge_s in edges_s))
    zyon("export", "run", "-o", "spikes.csv")
    flags = ("--spikes", "spikes.csv", "--rate", 18_000, "--channels", 64, "--first-pulse", 0)
    return {
        **_json("sync", "run", "edges.csv", *flags, "-o", "aligned.csv"),
        "zyon sync -o": csv_columns("aligned.csv"),
        "zyon detect -o": csv_columns("detected.csv"),
    }


def _of_an_update(lab):
    with working_in(lab) as patch:
        patch.delenv("NOTIFY_SOCKET", raising=False)
        write_bundle(Path("system.zip"), "new", Path("first.c"), Path("second.c"))
        board = FakeBoard(lab / "root", patch)
        try:
            # Not in this process, where the board prints as it starts again.
            words = ("update", "system.zip", "--board", board.on().address, "--json")
            printed = output_of(TODAY.zyon(*words, folder=lab))
            return {"zyon update --json": json_shape(json.loads(printed))}
        finally:
            board.off()


def offered(scratch):
    lab = new_lab(scratch / "outputs")
    with pinned_board(lab) as (address, _), zyon_host.connect(address, timeout_s=60) as board:
        at = ("--board", address)
        facts = _during_a_run(lab, board, at) | _of_the_card(board, at) | _of_experiments(board)
        facts |= _of_files() | _json("keygen") | _json("demo", "--seconds", 0.3)
        facts |= _json("check", "first.c", "--config", "zyon.yaml", "--seconds", 0.05)
    return facts | _of_an_update(lab)
