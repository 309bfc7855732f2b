"""The sorter in integer NumPy: at each detection, linear classifiers say which unit fired."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.sorter import (
    CLASSIFIER,
    FIT_FRACTION_BITS,
    MAX_UNITS,
    MOST_FIT_PERCENT,
    MOST_PATCH_COUNTS,
    MOST_PER_CHANNEL,
    PATCH_FRAMES,
)
from zyon.array_types import Frames, Integers
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import DETECTION, Detections
from zyon.errors import BadInput

SORTED = np.dtype([*DETECTION.descr, ("unit", "<u2"), ("fit_percent", "<u2")])
NO_BUDGET = (1 << 31) - 1
_LEAST_BEFORE_PEAK = 2


@dataclass(frozen=True)
class SorterParameters:
    """`classifiers` are in order of channel. A unit is silent for `hold_frames` after a spike."""

    classifiers: Records
    patch_shift: int
    hold_frames: int

    def firsts(self, channels: int) -> Integers:
        """Where each channel's classifiers begin, and then where the last one's end."""
        return np.searchsorted(self.classifiers["channels"][:, 0], np.arange(channels + 1))


class Sorted(NamedTuple):
    """The units' spikes, and the detections of the frames that were over their budget."""

    spikes: Records
    unsorted: Detections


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


def scores_of(classifiers: Records, patches: Frames, shift: int) -> NDArray[np.int32]:
    """Patches end in (channels, frames). They keep 8 bits, so that all fit the block RAM."""
    rounded = (patches.astype(np.int32) + (1 << shift >> 1)) >> shift
    coarse = rounded.clip(-MOST_PATCH_COUNTS, MOST_PATCH_COUNTS)
    coarse = coarse.reshape(*patches.shape[:-2], patches.shape[-2] * PATCH_FRAMES)
    products = coarse * classifiers["weights"][..., : coarse.shape[-1]]
    return np.asarray(products.sum(axis=-1) + classifiers["bias"])


def as_sorted(detections: Detections, units: Records, fits_percent: Records) -> Records:
    spikes = np.empty(len(detections), SORTED)
    spikes[list(DETECTION.names or ())] = detections
    spikes["unit"], spikes["fit_percent"] = units, fits_percent
    return spikes


def random_parameters(channels: int, units: int, seed: int, least: int = 0) -> SorterParameters:
    """For a self-test: `least` classifiers a channel or more, whose every bit matters."""
    random = np.random.default_rng(seed)
    counts = random.integers(least, MOST_PER_CHANNEL + 1, channels)
    classifiers = np.zeros(counts.sum(), CLASSIFIER.dtype)
    ranges = {"unit": (0, units), "fit_gain": (0, 600), "channels": (0, channels)}
    ranges |= {"bias": (-60_000, 20_000), "weights": (-128, 128)}
    for name, (low, high) in ranges.items():
        classifiers[name] = random.integers(low, high, classifiers[name].shape, np.int32)
    classifiers["channels"][:, 0] = np.arange(channels).repeat(counts)
    return SorterParameters(classifiers, patch_shift=4, hold_frames=5)


class ReferenceSorter:
    """How the run is cut into blocks changes nothing. `parameters` may be replaced between two.

    Some classifier would take an artefact for its unit. So a frame that needs more than `budget`
    classifiers gives no unit at all, nor does a spike whose fit is beyond MOST_FIT_PERCENT.
    """

    def __init__(
        self, parameters: SorterParameters, channels: int, budget: int = NO_BUDGET
    ) -> None:
        self.parameters, self._budget, self._frame = parameters, budget, 0
        self._history = np.zeros((PATCH_FRAMES - 1, channels), np.int16)
        self._held_until = [0] * MAX_UNITS

    def process(self, filtered: Frames, detections: Detections) -> Sorted:
        """Takes what the chain gave for one block. A detection goes to one unit at most."""
        line, frames = np.concatenate([self._history, filtered]), detections["reported"]
        firsts = self.parameters.firsts(line.shape[1])
        counts = np.diff(firsts)[detections["channel"]]
        within = (frames - self._frame).astype(np.intp)
        over = np.bincount(within, counts)[within] > self._budget
        spikes = self._best(line, detections, firsts[detections["channel"]], counts * ~over)
        self._history, self._frame = line[len(filtered) :], self._frame + len(filtered)
        # A unit with classifiers on several electrodes is found on each, and the first counts.
        first = np.zeros(len(spikes), np.bool_)
        for number, (frame, unit) in enumerate(spikes[["reported", "unit"]].tolist()):
            if frame >= self._held_until[unit]:
                first[number] = True
                self._held_until[unit] = frame + 1 + self.parameters.hold_frames
        return Sorted(spikes[first], detections[over & (counts > 0)])

    def _best(
        self, line: Frames, detections: Detections, firsts: Integers, counts: Integers
    ) -> Records:
        """The detections with a score above 0, each with the unit of the first highest."""
        which = np.repeat(np.arange(len(detections)), counts)
        within = np.arange(len(which)) - np.repeat(np.cumsum(counts) - counts, counts)
        tried = self.parameters.classifiers[firsts[which] + within]
        rows = (detections["reported"][which] - self._frame)[:, None] + np.arange(PATCH_FRAMES)
        patches = line[rows[:, None, :], tried["channels"][:, :, None]]
        scores = scores_of(tried, patches, self.parameters.patch_shift).astype(np.int64)
        order = np.lexsort((-scores, which))
        best = order[(within == 0) & (scores[order] > 0)]
        fits = scores[best] * tried["fit_gain"][best] >> FIT_FRACTION_BITS
        spikes = as_sorted(detections[which[best]], tried["unit"][best], fits)
        return spikes.compress(fits <= MOST_FIT_PERCENT)
