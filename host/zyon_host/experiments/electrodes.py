"""Where the electrodes lie, for the experiments' tables and maps."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Integers
from zyon_host.plugins import Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def columns_of(profile: ArrayProfile, channels: Integers) -> dict[str, NDArray[Any]]:
    rows, columns = np.array(profile.grid())[channels].T
    return {"channel": channels, "row": rows, "column": columns}


def extent_um(profile: ArrayProfile) -> tuple[float, float, float, float]:
    """The array's left, right, bottom and top edges."""
    (last_x_um, last_y_um), half_um = profile.xy_um().max(axis=0), profile.pitch_um / 2
    return -half_um, last_x_um + half_um, last_y_um + half_um, -half_um


def frame_array(axes: "Axes", profile: ArrayProfile, title: str) -> None:
    left, right, bottom, top = extent_um(profile)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=title)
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
