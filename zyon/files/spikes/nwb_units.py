"""The table of units in an NWB 2 file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats, Integers
from zyon.files.grid import placed
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, column, dataset, small
from zyon.files.spikes import spike_store
from zyon.files.spikes.sampling import SamplingGrid, checked_times_s, require_grid
from zyon.files.spikes.sorted_units import FileUnits, Waveforms
from zyon.files.spikes.spike_times import (
    LONGEST_S,
    RATES_HZ,
    WHOLE_COUNT_BITS,
    Chunk,
    SpikeFile,
    check_channels,
)
from zyon.protocol.series import SERIES
from zyon.spans import between, joined

MOST_WAVEFORM_VALUES = 1 << 26
_ELECTRODES = "general/extracellular_ephys/electrodes"


def _ends(units: Any, name: str, count: int) -> Integers:
    """Where each unit's share of a ragged column ends."""
    if f"{name}_index" not in units:
        return np.arange(1, count + 1)
    ends = small(units, f"{name}_index", MAX_ELECTRODES).astype(np.int64)
    if len(ends) != count or (np.diff(ends, prepend=0) < 0).any() or ends[-1] != len(units[name]):
        raise Unreadable(f"is truncated, or its index is wrong: {name} does not fit {count} units")
    return np.asarray(ends)


def _shapes_v(units: Any, count: int) -> Floats | None:
    """By unit, sample and electrode."""
    if "waveform_mean" not in units:
        return None
    stored = dataset(units, "waveform_mean")
    if (
        stored.ndim not in (2, 3)
        or len(stored) != count
        or not 0 < stored.size <= MOST_WAVEFORM_VALUES
    ):
        return None
    return np.asarray(stored[()], float).reshape(*stored.shape[:2], -1)


def _homes(file: h5py.File, largest: Integers) -> tuple[Integers, int, Floats | None] | None:
    """`largest` is among each unit's own electrodes. Also how many there are, and where."""
    if "electrodes" not in file["units"] or _ELECTRODES not in file:
        return None
    table, listed = file[_ELECTRODES], small(file["units"], "electrodes").astype(np.int64)
    ends, channels = _ends(file["units"], "electrodes", len(largest)), len(table["id"])
    counts = np.diff(ends, prepend=0)
    if not counts.all():
        return None
    homes = listed[ends - counts + np.where(largest < counts, largest, 0)]
    if not 0 <= homes.min() <= homes.max() < channels:
        raise Unreadable(f"has a unit on an electrode that is not among its {channels}")
    for names in (("rel_x", "rel_y"), ("x", "y")):
        if all(name in table for name in names):
            xy_um = np.column_stack([small(table, name, MAX_ELECTRODES) for name in names])
            # Each probe has its own origin, and a file that knows no positions may give all one.
            if np.isfinite(xy_um).all() and len(np.unique(xy_um, axis=0)) == channels:
                return homes, channels, xy_um.astype(float)
    return homes, channels, None


def _stated_rate_hz(times: Any) -> float | None:
    step_s = float(np.ravel(times.attrs.get("resolution", 0))[0])
    return round(1 / step_s, 6) if 1 / RATES_HZ[1] <= step_s <= 1 / RATES_HZ[0] else None


def _observed(units: Any, found: SpikeFile) -> None:
    """What no unit was observed in is a gap."""
    if "obs_intervals" not in units:
        return
    stored, recorded = dataset(units, "obs_intervals"), np.empty((0, 2), np.int64)
    for spans_s in spike_store.in_chunks(stored):
        frames = np.rint(np.nan_to_num(spans_s).clip(0, LONGEST_S) * found.profile.rate_hz)
        recorded = joined(*np.concatenate([recorded, frames.astype(np.int64)]).T)
    if len(recorded):
        found.first_frame, found.frames = int(recorded[0, 0]), int(recorded[-1, 1])
        found.gaps = between(recorded, found.frames)


def read_nwb(path: Path, file: h5py.File, rate_hz: float | None) -> SpikeFile:
    if "units/spike_times" not in file or not len(file["units/id"]):
        raise Unreadable("is NWB with no units; Zyon reads its spike times, and not its signals")
    units, warnings = file["units"], []
    ids, times = small(units, "id", MAX_ELECTRODES), column(units, "spike_times")
    ends, shapes_v = _ends(units, "spike_times", len(ids)), _shapes_v(units, len(ids))
    largest = np.zeros(len(ids), np.int64)
    if shapes_v is not None:
        largest = np.ptp(np.nan_to_num(shapes_v), axis=1).argmax(axis=1)
    if (places := _homes(file, largest)) is None:
        warnings.append("its units name no electrodes, so each has a channel of its own")
    homes, channels, xy_um = places or (np.arange(len(ids)), len(ids), None)
    check_channels(path, channels)
    rate_hz = rate_hz or _stated_rate_hz(times)
    grid = SamplingGrid(rate_hz) if rate_hz else require_grid(path, checked_times_s(times, 0))
    sizes_uv = column(units, "amplitude_uv") if "amplitude_uv" in units else ()

    def chunks() -> Iterator[Chunk]:
        moved = 0
        for start in range(0, len(times), spike_store.CHUNK_SPIKES):
            frames, off_grid = grid.frames(checked_times_s(times, start))
            moved += off_grid
            whose = np.searchsorted(ends, start + np.arange(len(frames)), side="right")
            own_uv = sizes_uv[start : start + len(frames)] if len(sizes_uv) == len(times) else None
            yield Chunk(frames, homes[whose], None if own_uv is None else np.asarray(own_uv), whose)
        warnings.extend(grid.remarks(moved, len(times)))

    profile = ArrayProfile(path.name, channels, grid.rate_hz, WHOLE_COUNT_BITS, 0.0)
    found = SpikeFile(path, placed(path, profile, xy_um, warnings), None, chunks(), warnings)
    found.options = {"rate_hz": grid.rate_hz}
    _observed(units, found)
    # Zyon's own export of a run that did not sort has a row for each electrode.
    if SERIES["spikes"].description not in str(units.attrs.get("description")):
        found.units = FileUnits([str(number) for number in ids.tolist()], homes)
    if shapes_v is not None:
        shape_hz = float(units["waveform_mean"].attrs.get("sampling_rate", 0))
        owners = np.arange(len(ids)) if found.units else homes
        count = len(ids) if found.units else channels
        usable = RATES_HZ[0] <= shape_hz <= RATES_HZ[1]
        found.waveforms = Waveforms(count, shapes_v.shape[1], shape_hz if usable else grid.rate_hz)
        found.waveforms.add(owners, shapes_v[np.arange(len(ids)), :, largest] * 1e6)
    return found
