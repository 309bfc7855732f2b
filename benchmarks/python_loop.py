"""From a spike, through a Python script, to its pulse: on the simulator, in real time."""

import time
from collections.abc import Iterator

import numpy as np

import zyon_host
from benchmarks.tables import table_head, table_row
from zyon.array_types import Floats

SECONDS = 20
REST_S = 0.02


def measure(source: str, profile: str, low_latency: bool) -> tuple[Floats, float]:
    """Milliseconds from each spike's peak to its pulse, and how far the run ended behind time."""
    config = {"profile": profile, "lines": {0: {"drives": "light", "radius_um": 1}}}
    with zyon_host.connect("sim", source=source, config=config, real_time=True) as board:
        board.upload(None)
        rest_frames, rate_hz = board.profile.frames(REST_S), board.profile.rate_hz
        answered, pulses, began_s, due = list[int](), list[int](), 0.0, board.profile.frames(1)
        for block in board.run(SECONDS, low_latency=low_latency):
            began_s = began_s or time.monotonic() - block.end_frame / rate_hz
            # The first spike after a set time, so that it may fall anywhere in its block.
            if len(frames := block.spikes["frame"][block.spikes["frame"] >= due]):
                board.pulse(0, 100)
                answered.append(frames.min())
                due = max(frames.min() + rest_frames, block.end_frame + rest_frames // 2)
            pulses += [*block.stimuli["frame"], *block.refused["frame"]]
        behind_s = time.monotonic() - began_s - SECONDS
    return 1000 * (np.array(pulses) - answered[: len(pulses)])[:-1] / rate_hz, behind_s


def report() -> Iterator[str]:
    yield from table_head("run", "pulses", "median, ms", "99%", "most", "ended behind by, ms")
    for source, profile, low_latency in (
        ("culture", "biocam-x", True),
        ("retina", "biocam-x", True),
        ("retina", "small-64", True),
        ("retina", "biocam-x", False),
    ):
        times_ms, behind_s = measure(source, profile, low_latency)
        name = f"{source}, {profile}, {'`low_latency`' if low_latency else 'ordinary'}"
        figures = (f"{each:.1f}" for each in np.quantile(times_ms, (0.5, 0.99, 1)))
        yield table_row(name, len(times_ms), *figures, round(1000 * behind_s))
