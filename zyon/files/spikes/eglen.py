"""Spike times in the HDF5 layout of Eglen et al. 2014, which holds Maccione's retinas."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import GRID_SIDE, ArrayProfile
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, column, number, small
from zyon.files.spikes import spike_store
from zyon.files.spikes.sampling import SamplingGrid, checked_times_s, require_grid
from zyon.files.spikes.sorted_units import FileUnits
from zyon.files.spikes.spike_times import (
    WHOLE_COUNT_BITS,
    Chunk,
    SpikeFile,
    check_channels,
)

_TOLERANCE_PITCHES = 0.02


def read_eglen(path: Path, file: h5py.File, rate_hz: float | None) -> SpikeFile:
    """A channel is an electrode that has a train, in the file's order."""
    times_s, counts = column(file, "spikes"), small(file, "sCount", MAX_ELECTRODES).ravel()
    if not len(counts):
        raise Unreadable("is empty: it has no electrodes")
    if not ((counts >= 0) & (counts == np.floor(counts))).all():
        raise Unreadable("has an sCount that is not all whole numbers from 0 up")
    if (claimed := counts.sum(dtype=float)) != len(times_s):
        trouble = "is truncated" if claimed > len(times_s) else "is damaged"
        raise Unreadable(f"{trouble}: sCount adds up to {claimed:.0f} spikes, not {len(times_s)}")
    places, pitch_um = _places(file, len(counts))
    # Units that were sorted from one electrode share its position.
    channel_at = {place: channel for channel, place in enumerate(dict.fromkeys(places))}
    check_channels(path, len(channel_at))
    grid = SamplingGrid(rate_hz) if rate_hz else require_grid(path, checked_times_s(times_s, 0))
    channels = np.array([channel_at[place] for place in places])
    warnings: list[str] = []

    def chunks() -> Iterator[Chunk]:
        ends, moved = np.cumsum(counts), 0
        for start in range(0, len(times_s), spike_store.CHUNK_SPIKES):
            frames, between = grid.frames(checked_times_s(times_s, start))
            moved += between
            trains = np.searchsorted(ends, start + np.arange(len(frames)), side="right")
            yield Chunk(frames, channels[trains], None, trains)
        warnings.extend(grid.remarks(moved, len(times_s)))

    profile = ArrayProfile(
        path.name,
        len(channel_at),
        grid.rate_hz,
        WHOLE_COUNT_BITS,
        uv_per_count=0.0,
        positions=tuple(channel_at),
        pitch_um=pitch_um,
    )
    frames = _frames(file, profile)
    found = SpikeFile(path, profile, frames, chunks(), warnings, options={"rate_hz": grid.rate_hz})
    if len(channel_at) < len(places):
        found.units = FileUnits([str(train) for train in range(len(places))], channels)
    return found


def _frames(file: h5py.File, profile: ArrayProfile) -> int | None:
    duration_s = number(file, "summary/duration") if "summary/duration" in file else math.nan
    return profile.frames(duration_s) if math.isfinite(duration_s) else None


def _places(file: h5py.File, trains: int) -> tuple[list[tuple[int, int]], float]:
    """Each train's row and column, and the pitch. Maccione's Ch2.20 is at (42, 798): row first."""
    positions_um = small(file, "epos").astype(float)
    if positions_um.shape == (2, trains):
        positions_um = positions_um.T
    if positions_um.shape != (trains, 2) or not np.isfinite(positions_um).all():
        raise Unreadable(f"does not give two finite numbers in epos for each of {trains} trains")
    corner_um = positions_um.min(axis=0)
    for pitch_um in _pitches_um(file, positions_um):
        for origin_um in (0.0, corner_um):
            steps = (positions_um - origin_um) / pitch_um
            places = np.rint(steps)
            on_grid = abs(steps - places).max() <= _TOLERANCE_PITCHES
            if on_grid and 0 <= places.min() <= places.max() < GRID_SIDE:
                return [(row, place) for row, place in places.astype(int).tolist()], pitch_um
    raise Unreadable("has electrodes that are not on a square grid, which routines need")


def _pitches_um(file: h5py.File, positions_um: NDArray[np.float64]) -> Iterator[float]:
    """The array's name comes first, since no two electrodes with spikes need be neighbours."""
    name = str(small(file, "array").flat[0]) if "array" in file else ""
    yield from filter(None, map(float, re.findall(r"(\d+(?:\.\d+)?)um", name)))
    gaps_um = np.concatenate([np.diff(np.unique(axis.round(2))) for axis in positions_um.T])
    yield round(float(gaps_um.min()), 2) if len(gaps_um) else ArrayProfile.pitch_um
