"""What the report's figures share: their size, their way into the page, and the array's map."""

from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon_host.analysis.arrays import nan_unless_finite
from zyon_host.report.page import Picture

_WIDTH_IN = 11
_DOTS_PER_IN = 110
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def draw_kinds(axes: Axes, xy_um: Floats, kinds: Indices, names: Sequence[str]) -> None:
    """A colour for each name. A negative kind is grey."""
    draw_map(axes, xy_um, np.where(kinds < 0, np.nan, kinds), "")
    squares = axes.collections[-1]
    colours = ListedColormap([f"C{kind}" for kind in range(len(names))])
    squares.set(cmap=colours.with_extremes(bad="0.85"), clim=(-0.5, len(names) - 0.5))
    if squares.colorbar:
        squares.colorbar.set_ticks(range(len(names)), labels=names)


def draw_signed(axes: Axes, xy_um: Floats, values: Floats, label: str) -> None:
    """Blue below 0 and red above it."""
    draw_map(axes, xy_um, values, label)
    most = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad="0.85")
    axes.collections[-1].set(cmap=colours, clim=(-most, most))


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def picture(figure: Figure, caption: str) -> Picture:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_PER_IN)
    return Picture(png.getvalue(), caption)


def draw_map(axes: Axes, xy_um: Floats, values: ArrayLike, label: str) -> None:
    """A square for each electrode, grey for NaN. The first row is at the top."""
    steps_um = np.concatenate([np.diff(np.unique(along)) for along in xy_um.T])
    side_um = float(np.median(steps_um)) if len(steps_um) else 1.0
    squares = PolyCollection(
        list(xy_um[:, None] + side_um * _SQUARE),
        array=np.ma.masked_invalid(nan_unless_finite(values)),
        cmap=colormaps["viridis"].with_extremes(bad="0.85"),
        linewidths=0,
        antialiased=False,
    )
    axes.add_collection(squares)
    low_um, high_um = xy_um.min(axis=0) - side_um / 2, xy_um.max(axis=0) + side_um / 2
    axes.set(xlim=(low_um[0], high_um[0]), ylim=(high_um[1], low_um[1]), aspect="equal")
    axes.set(xlabel="x (µm)", ylabel="y (µm)")
    axes.figure.colorbar(squares, ax=axes, label=label, shrink=0.8)
