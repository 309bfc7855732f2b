"""The sorter in integer NumPy: at each detection, linear classifiers say which unit fired."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.array_types import Frames
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import DETECTION, Detections
from zyon.errors import BadInput

# A patch ends with the frame in which its detection is reported, so sorting waits for no sample.
PATCH_FRAMES, PATCH_CHANNELS = 8, 12
MOST_PATCH_COUNTS = 127
MOST_UNITS, MOST_PER_CHANNEL = 8192, 6
# One burst on the bus. It is tried at each detection on `channel`.
CLASSIFIER = np.dtype(
    [
        ("channel", "<u2"),
        ("unit", "<u2"),
        ("bias", "<i4"),
        ("patch_channels", "<u2", PATCH_CHANNELS),
        ("weights", "i1", (PATCH_FRAMES, PATCH_CHANNELS)),
    ]
)
MOST_BIAS = 1 << 30
UNIT_SPIKE = np.dtype([*DETECTION.descr, ("unit", "<i4")])
_LEAST_BEFORE_PEAK = 2


@dataclass(frozen=True)
class SorterParameters:
    """`classifiers` are in order of channel. A unit is silent for `hold_frames` after a spike."""

    classifiers: Records
    patch_shift: int
    hold_frames: int


def peak_row(chain: ChainParameters) -> int:
    """Of a patch."""
    row = PATCH_FRAMES - 1 - chain.confirm_frames
    if row < _LEAST_BEFORE_PEAK:
        raise BadInput(
            f"sorting needs each spike within {PATCH_FRAMES - 1 - _LEAST_BEFORE_PEAK} frames of "
            f"its peak, and this filter reports it after {chain.confirm_frames}; use the `fast` "
            "filter, at up to 34 kHz"
        )
    return row


def coarse(filtered: Frames, shift: int) -> NDArray[np.int32]:
    """A patch's samples have 8 bits, so that every channel's fit the block RAM."""
    rounded = (filtered.astype(np.int32) + (1 << shift >> 1)) >> shift
    return rounded.clip(-MOST_PATCH_COUNTS, MOST_PATCH_COUNTS)


class ReferenceSorter:
    """How the frames are cut into blocks changes nothing."""

    def __init__(self, parameters: SorterParameters, channels: int) -> None:
        self._parameters, self._frame = parameters, 0
        self._firsts = np.searchsorted(parameters.classifiers["channel"], np.arange(channels + 1))
        self._history = np.zeros((PATCH_FRAMES - 1, channels), np.int16)
        self._held_until = [0] * MOST_UNITS

    def process(self, filtered: Frames, detections: Detections) -> Records:
        """Takes what the chain gave for one block. A detection goes to one unit at most."""
        line = np.concatenate([self._history, filtered])
        which, units = self._best_units(line, detections)
        self._history, self._frame = line[len(filtered) :], self._frame + len(filtered)
        # A unit with classifiers on several electrodes is found on each, and the first counts.
        first = np.zeros(len(which), np.bool_)
        found = zip(detections["reported"][which].tolist(), units.tolist(), strict=True)
        for number, (frame, unit) in enumerate(found):
            if frame >= self._held_until[unit]:
                first[number] = True
                self._held_until[unit] = frame + 1 + self._parameters.hold_frames
        spikes = np.empty(np.count_nonzero(first), UNIT_SPIKE)
        spikes[list(DETECTION.names or ())], spikes["unit"] = detections[which[first]], units[first]
        return spikes

    def _best_units(self, line: Frames, detections: Detections) -> tuple[Records, Records]:
        """The detections with a score above 0, and the unit of the first highest for each."""
        firsts = self._firsts[detections["channel"]]
        counts = self._firsts[detections["channel"] + 1] - firsts
        which = np.repeat(np.arange(len(detections)), counts)
        within = np.arange(len(which)) - np.repeat(np.cumsum(counts) - counts, counts)
        tried = self._parameters.classifiers[firsts[which] + within]
        rows = (detections["reported"][which] - self._frame)[:, None] + np.arange(PATCH_FRAMES)
        patches = line[rows[:, :, None], tried["patch_channels"][:, None, :]]
        products = coarse(patches, self._parameters.patch_shift) * tried["weights"]
        scores = products.sum(axis=(1, 2)) + tried["bias"]
        order = np.lexsort((-scores, which))
        best = order[(within == 0) & (scores[order] > 0)]
        return which[best], tried["unit"][best]
