"""A user's script, run in a lab's folder: python user_script.py ADDRESS FOLDER.

Every release's client runs it, so it may use only what the first release documented. It records a
run into FOLDER, and prints the outcome as JSON, less all that depends on when a request arrived.
"""

import json
import sys
from pathlib import Path

import numpy as np

import zyon
import zyon_host

# No change is asked for before this frame.
SETTLED = 1800


def early(records, *fields):
    return records[records["frame"] < SETTLED][list(fields)].tolist()


def run(board, folder):
    """Sets, stops stimulation, swaps and stops, each once the last has been seen."""
    board.upload("first.c", width_us=200, weights=[1, 2, 3])
    signals = {"channels": [10], "waveforms": True, "snapshot_s": 0.002, "levels": True}
    changed = False
    for block in board.run(60, folder, seed=5, record_on_board=Path(folder).name, **signals):
        if block.end_frame > SETTLED and not changed:
            board.set(gain=2, weights=[4, 5])
            changed = True
        if "gain" in block.changes["name"]:
            board.stop_stimulation()
            board.resume_stimulation()
            board.upload("second.c")
        if len(block.swaps):
            board.stop()


def outcome(address, folder):
    with zyon_host.connect(address, timeout_s=60) as board:
        run(board, folder)
        status, bookmark = board.status(), board.bookmark
        asked = board.samples([10], first_frame=0, frames=SETTLED)
        with zyon_host.connect(address, timeout_s=60) as observer:
            followed = np.concatenate([block.spikes for block in observer.follow()])
        fetched = zyon_host.open(board.fetch(Path(folder).name, f"{folder}-fetched"))
        last_event = board.audit(last=1)[0].event
    recording = zyon_host.open(folder)
    waveforms = recording.waveforms[recording.waveforms["frame"] < SETTLED]
    return bookmark, {
        "spikes": early(recording.spikes, "frame", "channel", "amplitude_uv"),
        "followed": early(followed, "frame", "channel", "amplitude_uv"),
        "fetched": early(fetched.spikes, "frame", "channel", "amplitude_uv"),
        "stimuli": early(recording.stimuli, "frame", "kind", "line", "width_us", "rgb", "image"),
        "refused": early(recording.refused, "frame", "reason"),
        "log": early(recording.log, "frame", "text"),
        "results": {name: each["value"].tolist() for name, each in recording.results.items()},
        "changes": sorted(recording.changes[["name", "value"]].tolist()),
        "stops": recording.stimulation_stops["stopped"].tolist(),
        "routines": [routine.name for routine in recording.routines],
        "samples": recording.samples[:SETTLED].tolist(),
        "asked": asked.counts.tolist(),
        "waveforms": waveforms["counts"].tolist(),
        "snapshot": recording.snapshots[0].counts.shape,
        "thresholds": np.nan_to_num(recording.levels.threshold_uv).tolist(),
        "status": [status.routine.name, status.run.running, status.run.fault, last_event],
    }


if __name__ == "__main__":
    bookmark, found = outcome(*sys.argv[1:])
    packages = [zyon.__file__, zyon_host.__file__]
    print(json.dumps({"packages": packages, "bookmark": bookmark, "outcome": found}))
