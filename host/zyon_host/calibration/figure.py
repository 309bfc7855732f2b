"""The picture of a calibration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zyon.array_types import Floats
from zyon.light import GREYS, Projection
from zyon_host.calibration.fitting import Fit, corners_of


def _draw_places(axes: Axes, projection: Projection, fit: Fit | None) -> None:
    video, profile = projection.video, projection.profile
    image_um = projection.um_of_pixel @ corners_of(np.array([[0, 0], [video.width, video.height]]))
    array_um = corners_of(
        np.concatenate([profile.xy_um() + n * profile.pitch_um / 2 for n in (-1, 1)])
    )
    axes.fill(*image_um[:2], color="gold", alpha=0.25, label="the image")
    axes.plot(*image_um[:2, :2], color="darkorange", label="its first row")
    axes.plot(*image_um[:2, 0], "o", color="darkorange", label="its first pixel")
    axes.fill(*array_um[:2], fill=False, label="the array")
    if fit:
        size = 2 if len(fit.columns.pixels) > 50 else 8
        axes.plot(*fit.columns.xy_um.T, ".", markersize=size, label="places that were fitted")
    axes.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal", title="where the image lands")
    axes.invert_yaxis()
    axes.legend(
        fontsize="small", frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2
    )


def _draw_misses(axes: Axes, fit: Fit, pitch_um: float) -> None:
    for axis, (seen, name) in enumerate(((fit.columns, "columns"), (fit.rows, "rows"))):
        size = 2 if len(seen.pixels) > 50 else 8
        axes.plot(
            seen.pixels, fit.misses_um(axis), ".", markersize=size, label=f"the image's {name}"
        )
    axes.axhspan(-pitch_um / 2, pitch_um / 2, color="0.9", zorder=0, label="half a pitch")
    axes.set(xlabel="pixel", ylabel="each place's miss (µm)", title="a bend would show as a trend")
    axes.legend(fontsize="small", markerscale=2)


def _draw_light(axes: Axes, projection: Projection) -> None:
    assert projection.calibration
    greys, readings = np.array(projection.calibration.levels).T
    black, white = (readings[greys == each].mean() for each in (0, GREYS - 1))
    axes.plot(projection.light, label="as used")
    axes.plot(greys, (readings - black) / (white - black), "k.", label="readings")
    axes.set(xlabel="grey", ylabel="light, from black to white", title="gamma")
    axes.legend(fontsize="small", frameon=False)


def figure_of(projection: Projection, fit: Fit | None, delays_ms: Floats | None) -> Figure:
    has_levels = bool(projection.calibration and projection.calibration.levels)
    count = 1 + bool(fit) + has_levels + (delays_ms is not None)
    figure = Figure(figsize=(4.6 * count, 4.8), layout="constrained")
    panels = iter(figure.subplots(1, count, squeeze=False)[0])
    _draw_places(next(panels), projection, fit)
    if fit:
        _draw_misses(next(panels), fit, projection.profile.pitch_um)
    if has_levels:
        _draw_light(next(panels), projection)
    if delays_ms is not None:
        (axes := next(panels)).plot(delays_ms, "o")
        axes.set(
            xlabel="flash",
            ylabel="from flip to light (ms)",
            ylim=(0, 1.2 * delays_ms.max() + 1),
            title="delay",
        )
    return figure
