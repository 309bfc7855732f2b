"""The section on a recording's units: when they fired, and how well they went on fitting."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from zyon.array_types import Floats
from zyon_host.client.units import POOR_FIT_PERCENT
from zyon_host.mapped import in_pieces
from zyon_host.offline.checked import CheckedRecording
from zyon_host.offline.picture import Raster, shade_unseen
from zyon_host.recorded_units import CheckedUnits
from zyon_host.report.figures import new_figure, picture
from zyon_host.report.page import Facts, Section, table
from zyon_host.words import shown

MOST_STRETCHES, LEAST_STRETCH_S = 60, 2.0


def fits_over_time(units: CheckedUnits, first_frame: int, stretches: int) -> Floats:
    """The mean by unit and stretch. NaN where it did not fire."""
    sums, counts = np.zeros((2, len(units.counts) * stretches))
    for spikes in in_pieces(units.spikes):
        stretch = (spikes["frame"] - first_frame) * stretches // (units.end_frame - first_frame)
        cells = spikes["unit"].astype(np.intp) * stretches + stretch.clip(0)
        sums += np.bincount(cells, spikes["fit_percent"], len(sums))
        counts += np.bincount(cells, minlength=len(sums))
    return np.asarray(sums / np.where(counts, counts, np.nan)).reshape(-1, stretches)


def _draw_fits(axes: Axes, fits: Floats, span_s: tuple[float, float]) -> None:
    colours = colormaps["viridis"].with_extremes(bad="0.85")
    extent = (*span_s, len(fits) - 0.5, -0.5)
    image = axes.imshow(fits, colours, vmin=0, vmax=125, extent=extent, aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="fit (%)")
    axes.set(xlabel="time (s)", ylabel="unit")
    axes.locator_params(axis="y", integer=True)


def units_section(checked: CheckedRecording, units: CheckedUnits) -> Section:
    recording, rate_hz, learnt = checked.recording, checked.profile.rate_hz, units.learnt
    first_frame = min(recording.first_frame, units.end_frame - 1)
    span_s = first_frame / rate_hz, units.end_frame / rate_hz
    raster = Raster(len(units.counts), *span_s)
    for spikes in in_pieces(units.spikes):
        raster.add(spikes["frame"] / rate_hz, spikes["unit"])
    stretches = int(np.clip((span_s[1] - span_s[0]) / LEAST_STRETCH_S, 1, MOST_STRETCHES))
    fits, figure = fits_over_time(units, first_frame, stretches), new_figure(6.5)
    above, below = figure.subplots(2, sharex=True)
    raster.draw(above)
    above.set_ylabel("unit")
    shade_unseen(above, raster.edges_s, units.unseen_spans / rate_hz)
    _draw_fits(below, fits, span_s)
    for frame in recording.unit_loads["frame"].tolist():
        below.axvline(frame / rate_hz, color="C3")

    fired = units.counts > 0
    last = fits[np.arange(len(fits)), stretches - 1 - np.isnan(fits[:, ::-1]).argmin(axis=1)]
    rates_hz = units.counts * rate_hz / max(units.seen_frames, 1)
    facts = {
        "units": f"{len(fired):,}, of which {fired.sum():,} fired, {units.counts.sum():,} times",
        "median fit": f"{shown(np.median(units.fit_percent[fired]))}%" if fired.any() else "-",
        f"ending at a fit under {POOR_FIT_PERCENT}%": f"{(last < POOR_FIT_PERCENT).sum():,}",
    }
    if len(recording.unit_loads):
        times_s = ", ".join(shown(frame / rate_hz) for frame in recording.unit_loads["frame"][:10])
        facts["new weights"] = f"at {times_s} s: the red lines"
    header = ("unit", "home", "verdict", "spikes", "spikes/s", "when learnt", "fit (%)", "last fit")
    columns = (
        learnt.table["channel"],
        learnt.verdicts,
        units.counts,
        rates_hz,
        learnt.table["rate_hz"],
    )
    worst = np.argsort(np.nan_to_num(last, nan=-1), kind="stable")
    rows = ((n, *(each[n] for each in columns), units.fit_percent[n], last[n]) for n in worst)
    caption = "Each unit's spikes, and their fit: 100% is as learnt, and grey is no spike."
    parts = (
        Facts(facts),
        picture(figure, caption),
        table("Units, worst first", header, rows, len(worst)),
    )
    return Section("Units", parts)
