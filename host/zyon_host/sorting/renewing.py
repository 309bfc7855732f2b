"""Gives newly found cells the numbers of units that were learnt before."""

from dataclasses import replace

import numpy as np

from zyon.abi.batch import Records
from zyon.dsp.sorter import SorterParameters
from zyon.extras import require
from zyon.units import VERDICTS, Units
from zyon_host.sorting.learning import Learner
from zyon_host.sorting.templates import CORE, SHIFTS, Template, delays

# The difference of two waveforms, as a share of their size. A cell that has moved 10 µm gives
# about 0.3, and its nearest neighbour 0.85. A wrong number is worse than none, so the next best
# must be clearly worse.
MOST_DIFFERENCE, LEAST_LEAD = 0.6, 1.3
_SHIFTED = delays(SHIFTS)


def _difference(learner: Learner, row: Records, cell: Template) -> float:
    channels, first = np.unique(row["waveform_channels"], return_index=True)
    sd_uv = learner.noise_counts[channels, None] * learner.profile.uv_per_filtered_count
    old, new = (row["waveform_uv"][first] / sd_uv)[:, CORE], cell.on(channels)
    squares = (((new @ _SHIFTED)[..., CORE] - old) ** 2).sum(axis=(1, 2)).min()
    # Twice the same cell still differs by the noise in both means.
    squares = max(squares - 2 * old.size / cell.averaged, 0)
    return float(np.sqrt(squares / (((old**2).sum() + (new[:, CORE] ** 2).sum()) / 2 + 1e-9)))


def matches(learner: Learner, old: Units, cells: list[Template]) -> dict[int, int]:
    """For each old unit that was found again, its place among `cells`."""
    xy_um, spatial = learner.profile.xy_um(), require("scipy.spatial", "learning units")
    homes = spatial.KDTree(xy_um[[cell.channels[0] for cell in cells]])
    reach_um = np.linalg.norm(xy_um[learner.patches.nearest[:, :9]] - xy_um[:, None], axis=2)
    near = homes.query_ball_point(
        xy_um[old.table["channel"]], reach_um.max(1)[old.table["channel"]]
    )
    pairs = [(unit, cell) for unit, cells_near in enumerate(near) for cell in cells_near]
    found = np.array([_difference(learner, old.table[unit], cells[cell]) for unit, cell in pairs])
    units, places = np.array(pairs, int).reshape(-1, 2).T
    chosen = {}
    for at in np.flatnonzero(found < MOST_DIFFERENCE):
        rivals = found[(units == units[at]) ^ (places == places[at])]
        if found[at] * LEAST_LEAD < rivals.min(initial=np.inf):
            chosen[int(units[at])] = int(places[at])
    return chosen


def renumbered(old: Units, numbers: list[int], table: Records, sorter: SorterParameters) -> Units:
    """`table` and `sorter` are of the old units with those `numbers`. The others are lost."""
    whole, classifiers = old.table.copy(), sorter.classifiers.copy()
    whole["verdict"] = VERDICTS.index("lost")
    whole[numbers], classifiers["unit"] = table, np.take(numbers, classifiers["unit"])
    whole["label"] = old.table["label"]
    return replace(old, table=whole, sorter=replace(old.sorter, classifiers=classifiers))
