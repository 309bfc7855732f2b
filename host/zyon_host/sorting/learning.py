"""From patches to units: finds the cells, and trains the classifiers of each electrode."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.abi.sorter import CLASSIFIER, MAX_UNITS, MOST_PER_CHANNEL, PATCH_CHANNELS
from zyon.array_types import Integers, Singles
from zyon.dsp.parameters import MEDIAN_PER_SIGMA, ChainParameters
from zyon.dsp.sorter import SorterParameters, peak_row
from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.sorting.classifiers import LEAST_LOBE_SD, Lesson, train
from zyon_host.sorting.patches import WIDE_PEAK, Patches
from zyon_host.sorting.templates import (
    CORE,
    CORE_CHANNELS,
    Template,
    aligned,
    clusters,
    template_of,
    without_doubles,
)

T = TypeVar("T")
Progress = Callable[[str, int], Any]  # Given a stage's name and length, gives a tqdm.

LEAST_SPIKES = 15
# Of a waveform, without its peak: less is only the noise that crossed a threshold.
LEAST_SHAPE_SD = 2.5
# A unit is also tried on electrodes that hear it this well, since its home may miss a spike.
MOST_ELECTRODES, LEAST_SHARE = 2, 0.5
HOLD_S, COUNTS_PER_SD = 0.001, 3.0
# For less, starting other processes takes longer than the work.
LEAST_SHARED_TASKS = 400


def _each(work: Callable[..., T], tasks: Iterable[Any], count: int, bar: Any) -> Iterator[T]:
    joblib = require("joblib", "learning units")
    parallel = joblib.Parallel(
        -1 if count >= LEAST_SHARED_TASKS else 1, return_as="generator", max_nbytes=None
    )
    # Its matrices are too small to share among threads.
    with bar, require("threadpoolctl", "learning units").threadpool_limits(1):
        for result in parallel(joblib.delayed(work)(*task) for task in tasks):
            bar.update()
            yield result


def _templates_at(
    patches: Singles, channels: Integers, numbers: Integers, background_power: float
) -> list[Template]:
    moved = aligned(patches)
    found = clusters(moved, background_power)
    return [template_of(moved[members], channels, numbers[members]) for members in found]


def _is_a_cell(template: Template) -> bool:
    shape = template.waveform[:CORE_CHANNELS, CORE].copy()
    shape[0, WIDE_PEAK - CORE.start - 1 :][:3] = 0
    power = (shape**2).sum() - 2 * shape.size / template.averaged
    # Otherwise it is the edge or the wake of a cell that is larger elsewhere.
    sizes = np.abs(template.waveform)
    peaks_here = sizes[0, WIDE_PEAK] > 0.8 * sizes.max()
    return len(template.members) >= LEAST_SPIKES and power > LEAST_SHAPE_SD**2 and bool(peaks_here)


class Learner:
    """Works in standard deviations of each channel's noise."""

    def __init__(self, patches: Patches, profile: ArrayProfile, chain: ChainParameters) -> None:
        self.patches, self.profile, self.peak_row = patches, profile, peak_row(chain)
        sizes = np.abs(patches.background.swapaxes(0, 1).reshape(profile.channels, -1))
        noise = np.median(sizes, axis=1) / MEDIAN_PER_SIGMA
        usual = max(np.median(noise[np.unique(patches.channels)]), 1)
        # A flat channel must not count for more than the others.
        self.noise_counts = np.maximum(noise, usual).astype(np.float32)
        self.patch_shift = max(round(np.log2(usual / COUNTS_PER_SD)), 0)

    def in_sd(self, numbers: Integers, channels: Integers) -> Singles:
        return np.asarray(self.patches.counts[numbers] / self.noise_counts[channels, None])

    def _background(self, channels: Integers) -> Singles:
        return np.asarray(self.patches.background[:, channels] / self.noise_counts[channels, None])

    def rate_hz(self, numbers: Integers) -> float:
        stands_for = self.patches.peaks_per_patch[self.patches.channels[numbers]]
        return float(stands_for.sum() / self.patches.seconds)

    def find(self, numbers: Integers, progress: Progress) -> tuple[list[Template], list[Template]]:
        """Among those patches: the cells, and what else sets the detector off."""
        numbers = numbers[np.argsort(self.patches.channels[numbers], kind="stable")]
        electrodes, firsts = np.unique(self.patches.channels[numbers], return_index=True)

        def tasks() -> Iterator[Any]:
            for channels, own in zip(
                self.patches.nearest[electrodes], np.split(numbers, firsts[1:]), strict=False
            ):
                powers = (self._background(channels[:CORE_CHANNELS]) ** 2).mean(axis=(1, 2))
                yield self.in_sd(own, channels), channels, own, float(np.median(powers))

        bar = progress("clustering", len(electrodes))
        found = [
            one for each in _each(_templates_at, tasks(), len(electrodes), bar) for one in each
        ]
        templates = sorted(without_doubles(found), key=lambda each: each.channels[0])
        cells = [each for each in templates if _is_a_cell(each)]
        return cells, [each for each in templates if not _is_a_cell(each)]

    def train(
        self, units: Sequence[Template], others: Sequence[Template], progress: Progress
    ) -> SorterParameters:
        if len(units) > MAX_UNITS:
            raise BadInput(f"there are {len(units)} units, of {MAX_UNITS} at most; mask channels")
        templates, heard = [*units, *others], dict[int, list[int]]()
        for number, template in enumerate(templates):
            audible = np.abs(template.waveform).max(axis=1) > LEAST_LOBE_SD
            for channel in template.channels[audible].tolist():
                heard.setdefault(channel, []).append(number)
        tried = self._tried_at(units)
        lessons = ((self._lesson(each, tried[each], templates, heard),) for each in sorted(tried))
        made = _each(train, lessons, len(tried), progress("training", len(tried)))
        classifiers: Records = np.concatenate([np.zeros(0, CLASSIFIER.dtype), *made])
        return SorterParameters(classifiers, self.patch_shift, self.profile.frames(HOLD_S))

    def _tried_at(self, units: Sequence[Template]) -> dict[int, list[tuple[int, float]]]:
        """Each electrode's units, with the sign of the peak; first those that it hears best."""
        offers = []
        for number, unit in enumerate(units):
            for sign in (unit.sign, -unit.sign)[: 1 + unit.two_lobed]:
                heights = (unit.waveform * sign).max(axis=1)
                for place in np.argsort(-heights)[:MOST_ELECTRODES]:
                    if (share := heights[place] / heights.max()) >= LEAST_SHARE:
                        at = int(unit.channels[place])
                        offers.append((-share, -heights[place], at, number, sign))
        tried: dict[int, list[tuple[int, float]]] = {}
        for *_, channel, number, sign in sorted(offers):
            if len(own := tried.setdefault(channel, [])) < MOST_PER_CHANNEL:
                own.append((number, sign))
        return tried

    def _lesson(
        self,
        channel: int,
        tried: list[tuple[int, float]],
        templates: list[Template],
        heard: dict[int, list[int]],
    ) -> Lesson:
        own, signs = zip(*tried, strict=True)
        channels = self.patches.nearest[channel, :PATCH_CHANNELS]
        others = {number for each in channels.tolist() for number in heard.get(each, [])} - {*own}
        near = [templates[number] for number in [*own, *sorted(others)]]
        return Lesson(
            channels,
            np.array([each.on(channels) for each in near]),
            np.array([self.rate_hz(each.members) for each in near]),
            np.array([each.size_spread for each in near]),
            np.array(own),
            np.array(signs),
            self._background(channels),
            self.noise_counts[channels] / 2**self.patch_shift,
            self.peak_row,
        )
