"""Spikes at a chosen rate, of which any client can work out exactly what it should have had."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.profile import BIOCAM_X
from zyon.dsp.reference import DETECTION, Detections
from zyon.source import SpikeSource
from zyon_host import Block

# A prime, so that the pattern never keeps step with a block or a ring.
PERIOD_FRAMES = 1801


class Tissue(SpikeSource):
    """One seeded period of independent firing on 4096 channels, over and over."""

    def __init__(self, spikes_hz: float, seconds: float) -> None:
        """`spikes_hz` is for the whole array."""
        self.profile = profile = BIOCAM_X
        self.frames = profile.frames(seconds)
        count = round(spikes_hz * PERIOD_FRAMES / profile.rate_hz)
        slots = np.random.default_rng(0).choice(PERIOD_FRAMES * profile.channels, count, False)
        self._frames, self._channels = np.divmod(np.sort(slots), profile.channels)
        self._before = np.searchsorted(self._frames, np.arange(PERIOD_FRAMES + 1))

    def describe(self) -> dict[str, Any]:
        return {"name": "soak", "frames": self.frames}

    def count_before(self, frame: int) -> int:
        periods, rest = divmod(frame, PERIOD_FRAMES)
        return periods * len(self._frames) + int(self._before[rest])

    def spikes_in(self, first_frame: int, count: int) -> Detections:
        end_frame = first_frame + count
        spikes = np.empty(self.count_before(end_frame) - self.count_before(first_frame), DETECTION)
        done = 0
        for base in range(first_frame - first_frame % PERIOD_FRAMES, end_frame, PERIOD_FRAMES):
            first, end = self._before[
                np.clip([first_frame - base, end_frame - base], 0, PERIOD_FRAMES)
            ]
            piece = spikes[done : done + end - first]
            piece["frame"] = piece["reported"] = self._frames[first:end] + base
            piece["channel"] = self._channels[first:end]
            done += end - first
        spikes["amplitude"] = -400
        return spikes


@dataclass
class Ledger:
    """One client's account of a run, checked spike by spike, in a file that outlasts it."""

    frames: int = 0
    received: int = 0
    in_gaps: int = 0
    wrong_blocks: int = 0
    bookmark: str | None = None

    @classmethod
    def load(cls, path: Path) -> "Ledger":
        return cls(**json.loads(path.read_text())) if path.exists() else cls()

    def save(self, path: Path) -> None:
        draft = path.with_suffix(".new")
        draft.write_text(json.dumps(asdict(self)))
        draft.replace(path)

    def add(self, block: Block, tissue: Tissue) -> None:
        """A block is right if it follows the last, and has the tissue's spikes but for its gaps."""
        gaps = block.gaps[block.gaps["what"] == "spikes"][["first_frame", "frames", "count"]]
        right, frame, done = block.first_frame == self.frames, block.first_frame, 0
        for first, frames, count in [*gaps.tolist(), (block.end_frame, 0, 0)]:
            expected = tissue.spikes_in(frame, max(first - frame, 0))
            got = block.spikes[done : done + len(expected)]
            right &= all(np.array_equal(got[name], expected[name]) for name in ("frame", "channel"))
            frame, done = first + frames, done + len(expected)
            right &= count == tissue.count_before(frame) - tissue.count_before(first)
        self.wrong_blocks += not (right and done == len(block.spikes))
        self.frames = block.end_frame
        self.received += len(block.spikes)
        self.in_gaps += int(gaps["count"].sum())
