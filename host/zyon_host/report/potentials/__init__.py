"""The report's sections on field potentials, from samples that are cut down to fit in memory."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.report.figures import Places
from zyon_host.report.page import Note, Part, Section
from zyon_host.report.potentials.inputs import Potentials, Pulses, evenly
from zyon_host.report.potentials.overview import overview_parts
from zyon_host.report.potentials.responses import response_parts
from zyon_host.report.potentials.ripples import ripple_parts
from zyon_host.words import counted, shown

MOST_VALUES = 20_000_000
LONGEST_S = 3600.0
_RATE_HZ = 2000.0
_RATE_WITH_PULSES_HZ = 5000.0
_BLOCK_VALUES = 1 << 22
_LEAST_GRID, _LOOKS, _ARTEFACT_S, _SWING_S = 9, 40, 0.003, 0.025

# From the first frame, the number of frames and the columns: microvolts, NaN where missing.
ReadUv = Callable[[int, int, Indices], NDArray[Any]]


def _subgrid(xy_um: Floats, most: int) -> Indices:
    """Every nth row and column, so that at most so many electrodes are left, still on a grid."""
    ranks = np.array([np.unique(along, return_inverse=True)[1] for along in xy_um.T])
    grids = (np.flatnonzero(~((ranks - ranks[:, :1]) % step).any(axis=0)) for step in count(1))
    return next(each for each in grids if len(each) <= most or not np.ptp(xy_um[each], 0).any())


def _liveliest(
    read_uv: ReadUv, frames: int, rate_hz: float, channels: int, pulses: Pulses, most: int
) -> Indices:
    """Those that swing most after the stimuli, or else at any time. A corner would show nothing."""
    length = max(min(round(_SWING_S * rate_hz), frames), 1)
    firsts = np.rint((pulses.times_s + _ARTEFACT_S) * rate_hz).astype(np.intp)
    firsts = firsts[firsts <= frames - length]
    firsts = (
        firsts[evenly(len(firsts), _LOOKS)] if len(firsts) else evenly(frames - length + 1, _LOOKS)
    )
    swings = [np.ptp(read_uv(first, length, np.arange(channels)), axis=0) for first in firsts]
    return np.sort(np.argsort(-np.median(np.nan_to_num(swings), axis=0), kind="stable")[:most])


def slow_sections(
    read_uv: ReadUv,
    frames: int,
    rate_hz: float,
    channels: Indices,
    places: Places,
    pulses: Pulses,
    most_frames: int | None = None,
) -> Iterator[Section]:
    factor = max(int(rate_hz // (_RATE_WITH_PULSES_HZ if len(pulses) else _RATE_HZ)), 1)
    rows = (
        min(frames, most_frames or frames, round(LONGEST_S * rate_hz), MOST_VALUES * factor)
        // factor
    )
    if not rows:
        return
    columns = _subgrid(places.xy_um, MOST_VALUES // rows)[: MOST_VALUES // rows]
    if chosen := len(columns) < min(_LEAST_GRID, len(channels)):
        columns = _liveliest(read_uv, frames, rate_hz, len(channels), pulses, MOST_VALUES // rows)
    uv = np.empty((rows, len(columns)), np.float32)
    step = max(_BLOCK_VALUES // (factor * len(channels)), 1)
    for first in range(0, rows, step):
        block = uv[first : first + step]
        fine_uv = read_uv(first * factor, len(block) * factor, columns)
        block[:] = fine_uv.reshape(len(block), factor, -1).mean(axis=1)
    first_section, *others = potential_sections(
        uv, rate_hz / factor, channels[columns], places.only(columns), pulses
    )
    which = ", those that swing most" * chosen
    used = Note(
        f"From {len(columns):,} of {counted(len(channels), 'channel')}{which}, at "
        f"{shown(rate_hz / factor)} Hz, for {shown(rows * factor / rate_hz)} of "
        f"{shown(frames / rate_hz)} s."
    )
    yield Section(first_section.title, [used, *first_section.parts])
    yield from others


def potential_sections(
    uv: NDArray[Any], rate_hz: float, channels: Indices, places: Places, pulses: Pulses
) -> list[Section]:
    """`uv` is frames by channels, NaN where missing, and `pulses` count from its frame 0."""
    if not np.isfinite(uv).any():
        return [Section("Field potentials", [Note("No samples were recorded.")])]
    potentials = Potentials(uv, rate_hz, channels, places, pulses)
    sections = [_section("Field potentials", overview_parts, potentials)]
    if len(potentials.pulses):
        sections.append(_section("Evoked responses", response_parts, potentials))
    return [*sections, _section("Ripples", ripple_parts, potentials)]


def _section(
    title: str, parts_of: Callable[[Potentials], Iterator[Part]], potentials: Potentials
) -> Section:
    """What a method refuses ends the section, and leaves its earlier parts."""
    parts: list[Part] = []
    try:
        for part in parts_of(potentials):
            parts.append(part)
    except BadInput as error:
        parts.append(Note(f"The analysis stops here: {error}."))
    return Section(title, parts)
