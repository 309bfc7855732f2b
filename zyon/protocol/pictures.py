"""Chooses which of a miniscope's pictures to take, for a link or a card that cannot take all."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import SAMPLE_BYTES
from zyon.abi.miniscope import picture_dtype
from zyon.miniscope import MiniscopeSettings
from zyon.protocol.blocks import Block
from zyon.protocol.messages import RunInfo
from zyon.protocol.series import DTYPES
from zyon.spans import stretches

# Further behind, the reader leaps ahead, so that it loses pictures and never events.
MOST_BEHIND_S = 1.5


def picture_step(run: RunInfo, bytes_per_s: float) -> int:
    """One in so many fits."""
    settings = MiniscopeSettings.of(run.config)
    needed = math.prod(settings.shape) * SAMPLE_BYTES * (settings.rate_hz or 0)
    return max(math.ceil(needed / max(bytes_per_s, 1)), 1)


@dataclass(frozen=True)
class PictureTaker:
    """Takes those of the frames that are multiples of `step`. A run that fits the ring can wait."""

    run: RunInfo
    step: int
    fetch: Callable[[int], Records]  # One record, or none.
    newest_frame: Callable[[], int]
    slow_part: str  # To blame for those that it leaps over.

    def added_to(self, block: Block) -> Block:
        run, settings = self.run, MiniscopeSettings.of(self.run.config)
        most_behind = min(MOST_BEHIND_S * (settings.rate_hz or 0), run.picture_frames / 2)
        if run.planned_frames and run.planned_frames - run.first_frame <= run.picture_frames:
            most_behind = math.inf
        frames = np.arange(block.first_frame + -block.first_frame % self.step, block.end_frame)
        frames = frames[:: self.step]
        causes, taken = np.zeros(len(frames), "<U16"), [np.empty(0, picture_dtype(settings.shape))]
        faulty = block.gaps[(block.gaps["what"] == "input") & (block.gaps["cause"] != "unmatched")]
        for at, frame in enumerate(frames.tolist()):
            ages = frame - faulty["first_frame"]
            if ((ages >= 0) & (ages < faulty["frames"])).any():
                causes[at] = "input"
            elif self.newest_frame() - frame > most_behind:
                causes[at] = self.slow_part
            elif len(found := self.fetch(frame)):
                taken.append(found)
            else:
                causes[at] = "overwritten"
        gaps = [
            ("pictures", frames[first], frames[end - 1] + 1 - frames[first], end - first, cause)
            for cause in np.unique(causes[causes != ""]).tolist()
            for first, end in stretches(causes == cause).tolist()
        ]
        all_gaps = np.concatenate([block.gaps, np.array(gaps, DTYPES["gaps"])])
        return replace(block, pictures=np.concatenate(taken), gaps=all_gaps)
