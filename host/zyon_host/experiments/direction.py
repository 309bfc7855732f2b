"""`direction`: each cell's index of selectivity, and the direction that it prefers."""

from typing import TYPE_CHECKING, Any

import numpy as np

from zyon_host.experiments import cluster, electrodes
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECONDS = None
CAPTION = (
    "Each cell's preferred direction, from its spikes as bars cross the array. The index is the "
    "length of the mean direction of those spikes: 0 for no preference, and 1 for one direction "
    "alone."
)
UNIT_PARAMETERS = {"within_deg": 4, "most_rounds": 20}

ARROW_PITCHES = 5  # The length of one for an index of 1.


def findings(reports: Reports) -> Findings:
    earlier = cluster.by_leader(reports)
    names = ("direction_index", "preferred_deg", "error_deg", "selective")
    columns = {name: cluster.of_cells(reports, name) for name in names}
    selective, known = columns["selective"] == 1, reports.values("directions_known")
    indices = columns["direction_index"][selective]
    return Findings(
        {
            **earlier.summary,
            "rounds": len(known) + 1 if len(known) else 0,
            "tuning_done": cluster.ending(reports, "directions_done"),
            "selective": int(selective.sum()),
            "median_selective_index": float(np.median(indices)) if len(indices) else None,
        },
        cluster.with_numbers(reports, {**earlier.table, **columns, "selective": selective}),
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(12, 6.5)
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 2))
    array, indices = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    compass = figure.add_subplot(grid[1, 1], projection="polar", theta_direction=-1)
    table, profile = findings(reports).table, reports.profile
    chosen, index = table["selective"], table["direction_index"]
    radians = np.radians(table["preferred_deg"][chosen])
    positions_um = cluster.places_um(reports)
    array.plot(*positions_um[:, ~chosen], ".", c="#d0d0d0", ms=3)
    arrows_um = np.array([np.cos(radians), np.sin(radians)]) * index[chosen] * profile.pitch_um
    colours: dict[str, Any] = {"cmap": "hsv", "clim": (0, 2 * np.pi)}
    true_size: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1 / ARROW_PITCHES}
    array.quiver(*positions_um[:, chosen], *arrows_um, radians, width=0.004, **true_size, **colours)
    electrodes.frame_array(array, profile, "preferred directions, longer for a higher index")
    indices.hist(
        [index[chosen], index[~chosen & np.isfinite(index)]],
        np.linspace(0, 1, 26).tolist(),
        stacked=True,
        color=["#0072b2", "#d0d0d0"],
        label=["selective", "not selective"],
    )
    indices.set(xlabel="direction index", ylabel=cluster.cells_word(reports))
    indices.legend(frameon=False)
    compass.scatter(radians, index[chosen], s=8, c=radians, **colours)
    compass.set(ylim=(0, 1), yticks=[0.5, 1], xlabel="preferred direction and index")
