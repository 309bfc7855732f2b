"""Where the electrodes lie, for the experiments' tables and maps."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats, Integers
from zyon_host.experiments.findings import Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def places_um(profile: ArrayProfile) -> Floats:
    """A row of x and a row of y, from the array's corner."""
    return np.asarray((np.array(profile.grid()).T[::-1] + 0.5) * profile.pitch_um)


def columns_of(profile: ArrayProfile, channels: Integers) -> dict[str, NDArray[Any]]:
    rows, columns = np.array(profile.grid())[channels].T
    return {"channel": channels, "row": rows, "column": columns}


def frame_array(axes: "Axes", profile: ArrayProfile, title: str) -> None:
    width_um, height_um = places_um(profile).max(axis=1) + profile.pitch_um / 2
    axes.set(xlim=(0, width_um), ylim=(height_um, 0), aspect="equal", title=title)
    axes.set(xlabel="x (µm)", ylabel="y (µm)")


def draw_watched(reports: Reports, axes: "Axes") -> None:
    rows, columns = np.array(reports.profile.grid()).T
    watched = reports.results["watched"]["index"]
    axes.scatter(columns, rows, s=2, color="0.8", linewidths=0)
    axes.scatter(columns[watched], rows[watched], s=14, color="C0", marker="s")
    axes.set(title=f"electrodes in use: {len(watched)}", xlabel="column", ylabel="row")
    axes.set_xlim(-1, columns.max() + 1)
    axes.set_ylim(rows.max() + 1, -1)
    axes.set_aspect("equal")
