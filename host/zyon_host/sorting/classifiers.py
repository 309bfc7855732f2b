"""Trains one electrode's classifiers, on its neighbours' waveforms laid over real background.

A run gives too few examples of what goes wrong most: two cells at once, and a rare cell.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.sorter import (
    CLASSIFIER,
    FIT_FRACTION_BITS,
    MOST_BIAS,
    MOST_PATCH_COUNTS,
    PATCH_CHANNELS,
    PATCH_FRAMES,
)
from zyon.array_types import Floats, Integers, Singles
from zyon.extras import require
from zyon_host.sorting.patches import WIDE_FRAMES, WIDE_PEAK
from zyon_host.sorting.templates import delays

EXAMPLES, EXAMPLES_PER_UNIT, LEAST_RATE_HZ = 1000, 300, 0.01
# The lowest threshold that the detector comes to, and the least lobe that noise lifts over it.
THRESHOLD_SD, LEAST_LOBE_SD = 3.4, 1.5
COLLISION_SHARE, CHANCE_SHARE, LEAST_SIZE_SPREAD = 0.5, 0.15, 0.08
# A peak is looked for this many frames around a lobe, and belongs to a unit within as many.
REACH = 2
INVERSE_PENALTY, MOST_STEPS = 0.05, 60
_PHASES = delays(np.array([-0.375, -0.125, 0.125, 0.375]))
_SPAN = PATCH_FRAMES + 2 * REACH


@dataclass(frozen=True)
class Lesson:
    """All that one electrode's training needs. Samples are in sd of each channel's noise."""

    channels: Integers  # Of the patch; the electrode comes first.
    waveforms: Singles  # (cells, channels, WIDE_FRAMES): its own units, and then the others near.
    rates_hz: Floats
    size_spreads: Floats
    units: Integers  # The numbers of its own; one with two lobes comes twice.
    signs: Floats  # Of their peaks.
    background: Singles  # (moments, channels, WIDE_FRAMES)
    counts_per_sd: Floats  # Of a patch's coarse samples.
    peak_row: int


class _Examples:
    def __init__(self, lesson: Lesson, random: np.random.Generator) -> None:
        self._lesson, self._random = lesson, random
        blip = np.zeros_like(lesson.waveforms[:1])
        blip[0, :, WIDE_PEAK - 2 : WIDE_PEAK + 3] = THRESHOLD_SD * _chance_peak(lesson.background)
        cells = np.concatenate([lesson.waveforms, blip, -blip])
        padded = np.pad(cells[:, None] @ _PHASES, [(0, 0)] * 3 + [(_SPAN, _SPAN)])
        # By cell, phase and the waveform's frame at the start of the span, plus _SPAN.
        self._bank = np.lib.stride_tricks.sliding_window_view(padded.swapaxes(2, 3), _SPAN, 2)
        self._spreads = np.r_[np.maximum(lesson.size_spreads, LEAST_SIZE_SPREAD), 0, 0]
        self._own = cells[:, 0]
        # Rare cells come more often than in life, so that they are learnt.
        self._weights = np.sqrt(np.maximum(lesson.rates_hz, LEAST_RATE_HZ))

    def _cells(self, cells: Integers, frames: Integers) -> Singles:
        """With those frames of their waveforms at the expected peak."""
        random, first = self._random, frames - self._lesson.peak_row - REACH + _SPAN
        sizes = (1 + self._spreads[cells] * random.standard_normal(len(cells))).astype(np.float32)
        phases = random.integers(len(_PHASES), size=len(cells))
        return np.asarray(self._bank[cells, phases, first] * sizes[:, None, None])

    def _lobes(self) -> tuple[Integers, Integers, Floats]:
        """What sets the detector off: a cell, a frame of its waveform, and that lobe's sign."""
        lesson, own = self._lesson, self._own
        cells = np.tile(np.arange(len(own)), 2)
        frames = np.r_[own.argmin(axis=1), own.argmax(axis=1)]
        signs = np.repeat([-1.0, 1.0], len(own))
        sizes = signs * own[cells, frames]
        shares = np.r_[self._weights, 0, 0][cells] * (sizes > LEAST_LOBE_SD)
        shares *= np.where(sizes < np.abs(own).max(axis=1)[cells], 0.3, 1)
        shares *= (1 - CHANCE_SHARE) / shares.sum()
        shares[(cells >= len(lesson.rates_hz)) & (sizes > LEAST_LOBE_SD)] = CHANCE_SHARE / 2
        drawn = self._random.choice(len(cells), EXAMPLES, p=shares / shares.sum())
        units = np.repeat(np.arange(len(lesson.units)), EXAMPLES_PER_UNIT)
        drawn = np.r_[drawn, units + len(own) * (lesson.signs[units] > 0)]
        return cells[drawn], frames[drawn], signs[drawn]

    def _background(self, count: int) -> Singles:
        spans = np.lib.stride_tricks.sliding_window_view(self._lesson.background, _SPAN, 2)
        # One with a spike of these very units would be taught as none.
        sizes = np.abs(spans[:, 0]).max(axis=2)
        moments, firsts = np.nonzero(sizes <= max(THRESHOLD_SD + 0.5, np.median(sizes)))
        drawn = self._random.integers(len(moments), size=count)
        return np.asarray(spans[moments[drawn], :, firsts[drawn]])

    def draw(self) -> tuple[Singles, Integers]:
        """Patches, and for each 0 or one more than its unit's place."""
        lesson, random, own = self._lesson, self._random, len(self._lesson.units)
        cells, frames, signs = self._lobes()
        count = len(cells)
        signal = self._background(count) + self._cells(cells, frames)
        others = random.choice(len(self._weights), count, p=self._weights / self._weights.sum())
        at = random.integers(WIDE_PEAK - 6, WIDE_FRAMES - 4, size=count)
        collides = (random.random(count) < COLLISION_SHARE) & (others != cells)
        signal[collides] += self._cells(others[collides], at[collides])

        heights = signal[:, 0, lesson.peak_row : lesson.peak_row + 2 * REACH + 1] * signs[:, None]
        late = heights.argmax(axis=1) - REACH
        peaks = (self._own[:own] * lesson.signs[:, None]).argmax(axis=1)
        labels, clear = np.zeros(count, np.int64), heights.max(axis=1) > THRESHOLD_SD
        unit_of = np.r_[lesson.units, np.full(len(self._own) - own, -1)]
        near = np.zeros(count, np.bool_)
        for cell, frame, present in ((others, at, collides), (cells, frames, True)):
            for place, (unit, peak) in enumerate(zip(lesson.units, peaks, strict=True)):
                off = np.where(
                    present & (unit_of[cell] == unit), np.abs(frame + late - peak), _SPAN
                )
                labels[off <= REACH] = place + 1
                near |= off <= 2 * REACH + 1
        # So near a peak, either answer would do.
        clear &= ~near | (labels > 0)
        windows = np.lib.stride_tricks.sliding_window_view(signal, PATCH_FRAMES, 2)
        patches = windows[np.flatnonzero(clear), :, late[clear] + REACH]
        most_sd = (MOST_PATCH_COUNTS / lesson.counts_per_sd).astype(np.float32)[:, None]
        return patches.clip(-most_sd, most_sd), labels[clear]


def _chance_peak(background: Singles) -> Singles:
    """The mean of the noise around a peak of 1 on the first channel: (channels, 5 frames)."""
    spans = np.lib.stride_tricks.sliding_window_view(background.clip(-3, 3), 5, 2)
    products = np.einsum("mcsf,ms->cf", spans, spans[:, 0, :, 2])
    return np.asarray(products / (products[0, 2] + 1e-9))


def train(lesson: Lesson) -> Records:
    """A classifier for each of its units that the detector can see on this electrode."""
    linear_model = require("sklearn.linear_model", "learning units")
    if np.abs(lesson.waveforms[: len(lesson.units), 0]).max() <= LEAST_LOBE_SD:
        return np.zeros(0, CLASSIFIER.dtype)
    patches, labels = _Examples(lesson, np.random.default_rng(lesson.channels[0])).draw()
    if len(np.unique(labels)) < 2 or labels.min():
        return np.zeros(0, CLASSIFIER.dtype)
    features = patches.reshape(len(patches), -1)
    centre = features.mean(axis=0)
    # Cells make a few directions far wider than the rest, which would take many more steps.
    powers, axes = np.linalg.eigh(np.cov(features - centre, rowvar=False, dtype=np.float32))
    evened = axes / np.maximum(powers, 1) ** 0.25
    model = linear_model.LogisticRegression(C=INVERSE_PENALTY, max_iter=MOST_STEPS, tol=1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", require("sklearn.exceptions", "").ConvergenceWarning)
        model.fit((features - centre) @ evened, labels)
    fitted = np.column_stack([model.coef_ @ evened.T, model.intercept_])
    fitted = fitted if len(fitted) == 1 else fitted[1:] - fitted[0]
    biases = fitted[:, -1] - fitted[:, :-1] @ centre
    weights = fitted[:, :-1].reshape(-1, *patches.shape[1:]) / lesson.counts_per_sd[:, None]
    scores = features @ fitted[:, :-1].T + biases
    usual = np.array(
        [np.median(scores[labels == n, at]) for at, n in enumerate(model.classes_[1:])]
    )
    return _quantised(lesson, lesson.units[model.classes_[1:] - 1], weights, biases, usual)


def _quantised(
    lesson: Lesson, units: Integers, weights: Floats, biases: Floats, usual_scores: Floats
) -> Records:
    """All by one scale, since their scores are compared."""
    scale, used = np.iinfo(np.int8).max / np.abs(weights).max(), len(lesson.channels)
    made = np.zeros(len(units), CLASSIFIER.dtype)
    made["unit"], made["channels"] = units, np.resize(lesson.channels, PATCH_CHANNELS)
    made["bias"] = np.rint(biases * scale).clip(-MOST_BIAS, MOST_BIAS)
    made["weights"][:, : used * PATCH_FRAMES] = np.rint(weights * scale).reshape(len(units), -1)
    gains = (100 << FIT_FRACTION_BITS) / (usual_scores * scale).clip(1)
    made["fit_gain"] = np.rint(gains).clip(1, np.iinfo(np.uint16).max)
    return made
