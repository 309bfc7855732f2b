"""For the researcher: run a routine of your own, record it, and see what its pulses did.

python examples/close_the_loop.py [ADDRESS]     with no address, the simulated retina
"""

import sys
from pathlib import Path

import numpy as np

import zyon_host

with zyon_host.connect(sys.argv[1] if sys.argv[1:] else "sim") as board:
    board.upload(Path(__file__).with_name("burst.c"), threshold=14)
    for block in board.run(seconds=2, record="bursts"):
        for frame in block.stimuli["frame"]:
            print(f"pulse at {frame / board.profile.rate_hz:.4f} s")

recording = zyon_host.open("bursts")
pulses, frames = recording.stimuli["frame"], recording.spikes["frame"]
# The detector is blanked for the first 4 ms after a pulse, so those say nothing.
for first_ms, end_ms in ((-10, -5), (4, 9)):
    edges = [pulses + recording.profile.frames(ms / 1000) for ms in (first_ms, end_ms)]
    count = np.diff(np.searchsorted(frames, edges), axis=0).sum()
    print(f"{count} spikes from {first_ms} to {end_ms} ms around {len(pulses)} pulses")
