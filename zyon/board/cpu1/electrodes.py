"""Each electrode's place and neighbours, as a routine gets them."""

from functools import lru_cache

import numpy as np

from zyon.abi import routine_records as records
from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.abi.routine_records import MAX_NEIGHBOURS
from zyon.array_types import Integers

# Of the usual distance to the nearest electrode: as far as a square grid's diagonals.
REACH = 1.5
# A probe's columns may be further apart than its rows, and still share their cells.
LEAST_REACH_UM = 40.0
_AT_ONCE = 128


def _one_step_away(rows: Integers, columns: Integers) -> Integers:
    # With a border of -1, so that every electrode has eight places around it.
    channel_at = np.full((rows.max() + 3, columns.max() + 3), -1, np.int32)
    channel_at[rows + 1, columns + 1] = np.arange(len(rows))
    steps = [(down, right) for down in range(3) for right in range(3) if (down, right) != (1, 1)]
    return np.stack([channel_at[rows + down, columns + right] for down, right in steps], axis=1)


def _within_reach(rows: Integers, columns: Integers, pitch_um: float) -> Integers:
    """Row by row, with -1 for none. Two electrodes are each other's neighbours, or neither is."""
    count = min(MAX_NEIGHBOURS + 1, len(rows))
    nearest = np.empty((len(rows), count), np.int64)
    for first in range(0, len(rows), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        squares = (rows[part, None] - rows) ** 2 + (columns[part, None] - columns) ** 2
        nearest[part] = np.argpartition(squares, count - 1, axis=1)[:, :count]
    steps = np.hypot(rows[nearest] - rows[:, None], columns[nearest] - columns[:, None])
    reach = max(REACH * np.median(np.sort(steps, axis=1)[:, 1]), LEAST_REACH_UM / pitch_um)
    mutual = (nearest[nearest] == np.arange(len(rows))[:, None, None]).any(axis=2)
    around = np.where(mutual & (steps > 0) & (steps <= reach), nearest, -1)
    return np.take_along_axis(around, np.lexsort((columns[nearest], rows[nearest])), axis=1)


@lru_cache(1)  # A search by distance takes the board some seconds.
def electrodes(profile: ArrayProfile) -> Records:
    rows, columns = np.array(profile.grid(), np.int32).T
    around = _one_step_away(rows, columns)
    if len(rows) > 1 and (around >= 0).any(axis=1).mean() < 0.5:
        around = _within_reach(rows, columns, profile.pitch_um)
    around = np.take_along_axis(around, np.argsort(around < 0, axis=1, kind="stable"), axis=1)
    table = np.zeros(profile.channels, records.ELECTRODE.dtype)
    table["row"], table["column"] = rows, columns
    table["neighbour_count"] = (around >= 0).sum(axis=1)
    table["neighbours"][:, : around.shape[1]] = around[:, :MAX_NEIGHBOURS].clip(0)
    return table
