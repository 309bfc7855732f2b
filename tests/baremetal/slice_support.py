"""For the tests of the routines that work on field potentials."""

from dataclasses import replace

import numpy as np

from zyon.abi.profile import PROFILES
from zyon.sim.tissue.slice import Slice
from zyon_host.experiments import load_experiment

# Two frames to a tick, and cheap to simulate.
PROFILE = replace(PROFILES["small-64"], rate_hz=3000.0)
NO_FILTER = {"filter": {"kind": "custom", "taps": [1]}}


def heard_uv(seed, reports):
    """All that the electrodes gave in a run, from the same slice given the same pulses."""
    tissue = Slice(seed, reports.profile)
    for frame, line, width_us in reports.stimuli[["frame", "line", "width_us"]].tolist():
        tissue.pulse(frame, line, width_us)
    counts = [
        tissue.read(first, min(3000, reports.frames - first)).copy()
        for first in range(0, reports.frames, 3000)
    ]
    return np.concatenate(counts) * reports.profile.uv_per_count


def findings_if_cut(name, reports, end_frame):
    """Also lays out the figure."""

    def cut(records):
        return records[records["frame"] < end_frame]

    results = {result: cut(records) for result, records in reports.results.items()}
    reports = replace(reports, frames=end_frame, results=results, stimuli=cut(reports.stimuli))
    experiment = load_experiment(name)
    assert len(experiment.figure(reports).axes) >= 3
    findings = experiment.findings(reports)
    assert len({len(column) for column in findings.table.values()}) == 1
    return findings
