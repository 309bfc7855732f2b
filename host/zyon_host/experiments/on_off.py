"""`on-off`: each cell's class."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from zyon_host.experiments import cluster, electrodes
from zyon_host.plugins import Findings, Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECONDS = None
CAPTION = (
    "Each cell's class, from its rate after the light goes on and off, minus its rate before. "
    "Flashes are repeated until few classes change, which the last panel follows."
)
# A real ON-OFF cell's second response shows only once its first has had seconds to fade.
UNIT_PARAMETERS = {"flash_ms": 5000, "switch_percent": 0.5, "most_pairs": 15}

# In the order of the routine's numbers.
COLOURS = {"unclassified": "#b0b0b0", "ON": "#e69f00", "OFF": "#0072b2", "ON-OFF": "#cc79a7"}


def classes(reports: Reports) -> NDArray[np.str_]:
    """One for each unit, or else for each representative electrode."""
    numbers = np.nan_to_num(cluster.of_cells(reports, "cell_class"))
    return np.asarray(np.array(list(COLOURS))[numbers.astype(int)])


def findings(reports: Reports) -> Findings:
    earlier, given = cluster.by_leader(reports), classes(reports)
    rises = {name: cluster.of_cells(reports, name) for name in ("on_hz", "off_hz")}
    return Findings(
        {
            **earlier.summary,
            "flash_pairs": len(reports.values("class_change")),
            "classes_stable": cluster.ending(reports, "classes_stable"),
            **{name.lower().replace("-", "_"): int((given == name).sum()) for name in COLOURS},
        },
        cluster.with_numbers(reports, {**earlier.table, "class": given, **rises}),
    )


def draw(reports: Reports, figure: "Figure") -> None:
    figure.set_size_inches(12, 6.5)
    axes = figure.subplot_mosaic("MA;MC", width_ratios=(3, 2), height_ratios=(2, 1))
    table = findings(reports).table
    positions_um = cluster.places_um(reports)
    for name, colour in COLOURS.items():
        chosen = table["class"] == name
        axes["M"].plot(*positions_um[:, chosen], "o", c=colour, ms=4)
        label = f"{name}: {chosen.sum()}"
        axes["A"].plot(table["on_hz"][chosen], table["off_hz"][chosen], ".", c=colour, label=label)
    electrodes.frame_array(axes["M"], reports.profile, f"{cluster.cells_word(reports)}, by class")
    axes["A"].set(xlabel="rate change at light on (Hz)", ylabel="rate change at light off (Hz)")
    axes["A"].legend(frameon=False)
    change = reports.values("class_change")
    axes["C"].plot(np.arange(1, len(change)) + 1, change[1:], ".-")
    axes["C"].axhline(reports.parameters["switch_percent"], c="grey", ls=":")
    axes["C"].set(xlabel="flash pair", ylabel="changed class (%)", ylim=(0, None))
    axes["C"].locator_params("x", integer=True)
