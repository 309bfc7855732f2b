"""What the report's figures share: their sizes, their way into the page, and the array's map."""

from collections.abc import Sequence
from dataclasses import dataclass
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

_WIDE_IN, _NARROW_IN, _PANEL_IN = 11, 4.6, (4.2, 3.4)
_WIDE_DPI, _SHARP_DPI = 110, 150
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
_GREY = "0.82"
# So that a probe's long shank, or a few units on a large array, can still be seen.
_LEAST_SIDE = 1 / 90


@dataclass(frozen=True)
class Places:
    """Where the electrodes or units are drawn."""

    xy_um: Floats
    are_known: bool = True  # Otherwise they are merely laid in rows.
    side_um: float | None = None  # Of each one's square. By default, their usual distance.

    def __len__(self) -> int:
        return len(self.xy_um)

    def only(self, chosen: Indices) -> "Places":
        return Places(self.xy_um[chosen], self.are_known, self.side_um)


def panel(title: str = "") -> Axes:
    """One of several that the page lays side by side."""
    axes = Figure(figsize=_PANEL_IN, layout="constrained").subplots()
    axes.set_title(title, parse_math=False, fontsize="medium")
    return axes


def wide_figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDE_IN, height_in), layout="constrained")


def _png(figure: Figure, dots_per_in: int) -> bytes:
    png = BytesIO()
    figure.savefig(png, format="png", dpi=dots_per_in)
    return png.getvalue()


def picture(drawn: Figure | Sequence[Axes], caption: str, scrolls: bool = False) -> Picture:
    """Of a wide figure, or of panels."""
    if not isinstance(drawn, Figure):
        figures = [each.figure for each in drawn if isinstance(each.figure, Figure)]
        return Picture([_png(each, _SHARP_DPI) for each in figures], caption)
    wide = _png(drawn, _WIDE_DPI)
    if scrolls:
        return Picture([wide], caption, scrolls=True)
    drawn.set_figwidth(_NARROW_IN)
    return Picture([wide], caption, _png(drawn, _SHARP_DPI))


def is_blank(axes: Axes) -> bool:
    """A line across the whole panel, such as a threshold, is no data."""
    lines = (each for each in axes.lines if each.get_transform() is axes.transData)
    points = (
        each.get_offsets() if len(each.get_paths()) == 1 else each.get_paths()
        for each in axes.collections
    )
    return not (
        any(np.isfinite(each.get_xydata()).all(axis=1).any() for each in lines)
        or any(
            np.isfinite(np.ma.array(each.get_array(), float).filled(np.nan)).any()
            for each in axes.images
        )
        or any(len(each) for each in points)  # type: ignore[arg-type]
        or any(each.get_window_extent().height for each in axes.patches)
    )


def draw_map(axes: Axes, places: Places, values: ArrayLike, label: str) -> None:
    """A square for each electrode, grey for NaN. The first row is at the top."""
    steps_um = np.concatenate([np.diff(np.unique(along)) for along in places.xy_um.T])
    side = places.side_um or (float(np.median(steps_um)) if len(steps_um) else 1.0)
    xy, side = (places.xy_um, side) if places.are_known else (places.xy_um / side, 1.0)
    spans = np.ptp(xy, axis=0) + side
    sides = np.maximum(
        side, _LEAST_SIDE * (spans if (long := spans.max() > 8 * spans.min()) else spans.max())
    )
    known = np.ma.masked_invalid(nan_unless_finite(values))
    # Where squares overlap, the one with most to show lies on top.
    order = np.argsort(abs(known).filled(-1), kind="stable")
    squares = PolyCollection(
        list(xy[order, None] + sides * _SQUARE),
        array=known[order],
        cmap=colormaps["viridis"].with_extremes(bad=_GREY),
        linewidths=0,
        antialiased=False,
    )
    if known.count() and known.min() == known.max():
        squares.set_clim(*sorted((0, known.max() or 1)))
    axes.add_collection(squares)
    low, high = xy.min(axis=0) - sides / 2, xy.max(axis=0) + sides / 2
    axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="auto" if long else "equal")
    if places.are_known:
        axes.set(xlabel="x (µm)", ylabel="y (µm)")
    else:
        axes.set(xlabel="column (the file has no positions)", ylabel="row")
        axes.locator_params(integer=True, min_n_ticks=1)
    axes.figure.colorbar(squares, ax=axes, label=label, shrink=0.85)


def draw_kinds(axes: Axes, places: Places, kinds: Indices, names: Sequence[str]) -> None:
    """A colour for each name. A negative kind is grey."""
    draw_map(axes, places, np.where(kinds < 0, np.nan, kinds), "")
    squares = axes.collections[-1]
    colours = ListedColormap([f"C{kind}" for kind in range(len(names))])
    squares.set(cmap=colours.with_extremes(bad=_GREY), clim=(-0.5, len(names) - 0.5))
    if squares.colorbar:
        squares.colorbar.set_ticks(range(len(names)), labels=names)


def draw_signed(axes: Axes, places: Places, values: Floats, label: str) -> None:
    """Blue below 0, white at it, and red above."""
    draw_map(axes, places, values, label)
    most = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad=_GREY)
    axes.collections[-1].set(cmap=colours, clim=(-most, most))
