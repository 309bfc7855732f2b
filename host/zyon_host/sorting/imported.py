"""Another sorter's result for the same file, as units: its spikes say whose each patch is."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zyon.array_types import Flags, Integers
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.spikes.phy import is_phy, open_phy
from zyon.mapped import in_pieces
from zyon_host.sorting.learning import LEAST_SPIKES, Learner
from zyon_host.sorting.patches import RIVALS
from zyon_host.sorting.templates import Template, aligned, template_of
from zyon_host.words import counted, first_few

# Sorters differ in which point of a waveform they call its time.
SAME_S = 0.0005
_PATCHES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Sorting:
    """Spikes in order of frame. `units` are places in `labels`."""

    frames: Integers
    units: Integers
    labels: list[str]
    rate_hz: float | None

    @classmethod
    def of(cls, frames: Any, ids: Any, rate_hz: float | None) -> "Sorting":
        labels, units = np.unique(ids, return_inverse=True)
        order = np.argsort(frames, kind="stable")
        return cls(frames[order].astype(np.int64), units[order], list(map(str, labels)), rate_hz)

    @classmethod
    def of_spikeinterface(cls, sorting: Any) -> "Sorting":
        if sorting.get_num_segments() != 1:
            raise BadInput("the sorting has several segments; select the one that the file holds")
        spikes = sorting.to_spike_vector()
        ids = np.asarray(sorting.unit_ids)[spikes["unit_index"]]
        return cls.of(spikes["sample_index"], ids, sorting.sampling_frequency)


def read_sorting(folder: Path) -> Sorting:
    if not folder.is_dir():
        raise BadInput(f"{folder} is not a folder; give Phy's, or one that SpikeInterface saved")
    if is_phy(folder):
        phy = open_phy(folder)
        kept = ~np.isin(phy.clusters, phy.noise)
        return Sorting.of(phy.frames[kept], phy.clusters[kept], phy.rate_hz)
    core = require("spikeinterface.core", "a sorting that is not Phy's")
    try:
        loaded = core.load(folder)
    except Exception:  # noqa: BLE001 - it raises every kind for a folder that is not its own.
        loaded = None
    if not isinstance(loaded := getattr(loaded, "sorting", loaded), core.BaseSorting):
        raise BadInput(f"{folder} has no spike_times.npy, nor a sorting that SpikeInterface saved")
    return Sorting.of_spikeinterface(loaded)


def _coincidences(learner: Learner, sorting: Sorting) -> tuple[Integers, Integers]:
    """Each patch with each unit that fired with it."""
    near, found = learner.profile.frames(SAME_S), []
    for numbers in in_pieces(np.arange(len(learner.patches.frames)), _PATCHES_AT_ONCE):
        frames = learner.patches.frames[numbers]
        firsts, ends = np.searchsorted(sorting.frames, [frames - near, frames + near + 1])
        counts = ends - firsts
        spikes = np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)
        found.append(np.array([np.repeat(numbers, counts), sorting.units[spikes]], np.int32))
    patches, units = np.hstack(found)
    return patches, units


def templates_of(learner: Learner, sorting: Sorting) -> tuple[dict[str, Template], Flags]:
    """By label; and which patches are of none of them."""
    patches, profile = learner.patches, learner.profile
    if sorting.rate_hz and not np.isclose(sorting.rate_hz, profile.rate_hz, rtol=1e-3):
        raise BadInput(
            f"the sorting is at {sorting.rate_hz:g} Hz, and the file at {profile.rate_hz:g}"
        )
    numbers, units = _coincidences(learner, sorting)
    order, frames = np.argsort(units, kind="stable"), patches.seconds * profile.rate_hz
    each_units = np.split(numbers[order], np.cumsum(np.bincount(units, None, len(sorting.labels))))
    spikes = np.bincount(sorting.units[sorting.frames < frames], None, len(sorting.labels))
    by_chance = np.bincount(patches.channels, None, profile.channels) * 2 * profile.frames(SAME_S)
    templates, others = {}, np.ones(len(patches.frames), np.bool_)
    for label, own, count in zip(sorting.labels, each_units, spikes, strict=False):
        at = patches.channels[own]
        excess = np.bincount(at, None, profile.channels) - 3 * by_chance * count / frames
        channels = patches.nearest[home := np.argmax(excess * patches.peaks_per_patch)]
        if excess[home] >= LEAST_SPIKES / 2:
            members = own[np.isin(at, channels[:RIVALS]) & (excess[at] > 0)]
            at_home = aligned(learner.in_sd(own[at == home], channels))
            templates[label], others[members] = template_of(at_home, channels, members), False
    if not templates:
        raise BadInput(
            "none of the sorting's units fires with this file's spikes; is it of this file?"
        )
    if unseen := [label for label in sorting.labels if label not in templates]:
        words = f"leaving out {counted(len(unseen), 'unit')} of the sorting"
        warnings.warn(f"{words}, hardly detected: {first_few(unseen)}", stacklevel=2)
    return templates, others
