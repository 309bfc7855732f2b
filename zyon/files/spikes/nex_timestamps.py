"""NeuroExplorer's timestamps as text: a column of seconds for each unit, each of its own length."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zyon import csvfile
from zyon.abi.profile import ArrayProfile
from zyon.csvfile import Header, Rows
from zyon.files.grid import MCS_PITCH_UM, mcs_places
from zyon.files.spikes import spike_store
from zyon.files.spikes.sampling import SamplingGrid, require_grid
from zyon.files.spikes.sorted_units import FileUnits
from zyon.files.spikes.spike_times import (
    LONGEST_S,
    WHOLE_COUNT_BITS,
    Chunk,
    SpikeFile,
)
from zyon.spans import between, joined

ENDING = ".nextimestamps"
_START, _STOP = "sweep_start", "sweep_stop"
_UNIT = re.compile(r"ch_?(?P<electrode>\d+[a-z]?)(?P<unit>_unit_\d+)?")

Times = dict[str, NDArray[np.float64]]


def find_header(path: Path) -> Header | None:
    """`ch_12` alone might head a column of voltages, so it needs the ending or a sweep's end."""

    def fits(names: tuple[str, ...]) -> bool:
        units = [unit for unit in map(_UNIT.fullmatch, names) if unit]
        sure = path.suffix.lower() == ENDING or _STOP in names
        return any(sure or unit["unit"] for unit in units)

    return csvfile.find_header(path, fits)


def read_timestamps(path: Path, header: Header, rate_hz: float | None) -> SpikeFile:
    """A channel is an electrode that has a column, in the file's order."""
    electrode_of = {
        name: unit["electrode"] for name in header.names if (unit := _UNIT.fullmatch(name))
    }
    electrodes = list(dict.fromkeys(electrode_of.values()))
    units = list(electrode_of)
    stretches = _stretches(path, header, [*units, _START, _STOP])
    first = next(stretches, {})
    grid = SamplingGrid(rate_hz) if rate_hz else require_grid(path, _joined(first, units))
    warnings = []
    if others := [name for name in header.names if name not in ("", _START, _STOP, *electrode_of)]:
        warnings.append(f"columns that name no electrode are left out: {', '.join(others[:8])}")
    starts_s, stops_s = _joined(first, [_START]), _joined(first, [_STOP])
    profile = ArrayProfile(
        path.name, len(electrodes), grid.rate_hz, WHOLE_COUNT_BITS, 0.0, pitch_um=MCS_PITCH_UM
    )
    if positions := mcs_places(electrodes):
        profile = replace(profile, positions=positions)
    else:
        profile = replace(profile, columns=math.isqrt(len(electrodes) - 1) + 1)
        warnings.append(
            "its electrodes are not those of one 8 x 8 array, "
            f"so they are laid in rows of {profile.columns}"
        )

    channels = np.array([electrodes.index(each) for each in electrode_of.values()])

    def chunks() -> Iterator[Chunk]:
        moved = given = 0
        for stretch in chain([first], stretches):
            counts = [len(stretch.get(name, ())) for name in electrode_of]
            frames, off_grid = grid.frames(_joined(stretch, units))
            moved, given = moved + off_grid, given + len(frames)
            yield Chunk(
                frames, np.repeat(channels, counts), None, np.repeat(range(len(units)), counts)
            )
        warnings.extend(grid.remarks(moved, given))

    frames = profile.frames(float(stops_s.max())) if len(stops_s) else None
    found = SpikeFile(path, profile, frames, chunks(), warnings, options={"rate_hz": grid.rate_hz})
    if frames and len(starts_s) == len(stops_s):
        sweeps = (
            np.rint(times_s * grid.rate_hz).astype(np.int64) for times_s in (starts_s, stops_s)
        )
        found.gaps = between(joined(*sweeps), frames)
    if len(units) > len(electrodes):
        found.units = FileUnits(units, channels)
    return found


def _joined(times_s: Times, names: list[str]) -> NDArray[np.float64]:
    return np.concatenate([np.empty(0), *(times_s[name] for name in names if name in times_s)])


def _stretches(path: Path, header: Header, names: list[str]) -> Iterator[Times]:
    most_rows = max(spike_store.CHUNK_SPIKES // len(names), 1)
    for rows in csvfile.read_rows(path, header, names, names, most_rows):
        yield {name: _times_s(rows, name) for name in rows.cells}


def _times_s(rows: Rows, name: str) -> NDArray[np.float64]:
    """A column is blank below its last time."""
    cells = rows.cells[name]
    filled = [row for row, cell in enumerate(cells) if cell.strip()]
    lines = tuple(rows.lines[row] for row in filled)
    column = replace(rows, lines=lines, cells={name: [cells[row] for row in filled]})
    times_s = column.numbers(name)
    if len(bad := np.flatnonzero((times_s < 0) | (times_s > LONGEST_S))):
        at = bad[0]
        raise column.error(at, f"{name} has the time {times_s[at]:g} s, not from 0 to a year")
    return times_s
