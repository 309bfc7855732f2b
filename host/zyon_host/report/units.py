"""The section on sorted units: when they fired, their shapes, and how well they went on fitting."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from zyon.array_types import Floats
from zyon.files.spikes.sorted_units import Waveforms
from zyon.mapped import in_pieces
from zyon.recording import Recording
from zyon.units import WAVEFORM_PEAK
from zyon_host.analysis import spikes as analysis
from zyon_host.client.units import POOR_FIT_PERCENT
from zyon_host.recorded_units import CheckedUnits
from zyon_host.report.activity import draw_raster
from zyon_host.report.cells import Cells
from zyon_host.report.figures import picture, wide_figure
from zyon_host.report.page import Facts, Note, Part, Section, at_s, table
from zyon_host.report.waveforms import mean_parts
from zyon_host.words import first_few, shown

TITLE = "Units"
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
    image = axes.imshow(
        fits, colours, vmin=0, vmax=125, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, label="fit (%)", location="bottom", shrink=0.5)
    axes.set(xlabel="time (s)", ylabel="unit")
    axes.locator_params(axis="y", integer=True)


def _count_facts(cells: Cells) -> dict[str, str]:
    counts = cells.trains.counts
    fired = counts[counts > 0]
    facts = {"units": f"{len(counts):,}, of which {len(fired):,} fired, {counts.sum():,} times"}
    if len(fired):
        facts["spikes of each that fired"] = (
            f"{shown(np.median(fired))} at the median, and {fired.max():,} at most"
        )
    return facts


def _given(cells: Cells, shapes: list[Part]) -> Section:
    """Of units that came sorted, and so have no fit."""
    parts: list[Part] = [Facts(_count_facts(cells))]
    if len(cells.trains):
        axes = (figure := wide_figure(3.8)).subplots()
        draw_raster(axes, cells)
        axes.set(xlabel="time (s)", ylabel="unit, in the file's order")
        parts.append(
            picture(figure, "Spikes by unit and time, as the file has sorted them; darker is more.")
        )
    counts, rates_hz = cells.trains.counts, analysis.rates_hz(cells.trains)
    rows = ((*cells.named(n), counts[n], rates_hz[n]) for n in np.argsort(-counts, kind="stable"))
    listed = table("The busiest units", (*cells.heading, "spikes", "spikes/s"), rows, len(counts))
    return Section(TITLE, [*parts, *shapes, listed])


def file_units_section(cells: Cells, shapes: Waveforms | None) -> Section:
    if shapes is None:
        return _given(cells, [Note("The file has no waveforms in µV.")])
    return _given(
        cells, list(mean_parts(cells, shapes.mean_uv, shapes.peak, shapes.rate_hz, "in the file"))
    )


def units_section(cells: Cells, recording: Recording, units: CheckedUnits) -> Section:
    rate_hz, learnt, trains = recording.profile.rate_hz, units.learnt, cells.trains
    whence = "in the file that was played" if units.are_given else "as they were learnt"
    shapes = list(
        mean_parts(cells, learnt.table["waveform_uv"][:, 0], WAVEFORM_PEAK, rate_hz, whence)
    )
    if units.are_given or not len(trains):
        return _given(cells, shapes)
    first_frame = min(recording.first_frame, units.end_frame - 1)
    span_s = first_frame / rate_hz, units.end_frame / rate_hz
    stretches = int(np.clip((span_s[1] - span_s[0]) / LEAST_STRETCH_S, 1, MOST_STRETCHES))
    fits, figure = fits_over_time(units, first_frame, stretches), wide_figure(6.5)
    above, below = figure.subplots(2, sharex=True)
    draw_raster(above, cells)
    _draw_fits(below, fits, span_s)
    loads_s = (recording.unit_loads["frame"] / rate_hz).tolist()
    below.vlines(loads_s, 0, 1, "C3", transform=below.get_xaxis_transform())

    last = fits[np.arange(len(fits)), stretches - 1 - np.isnan(fits[:, ::-1]).argmin(axis=1)]
    facts = _count_facts(cells) | {
        "median fit": f"{shown(np.nanmedian(units.fit_percent))}%",
        f"ending at a fit under {POOR_FIT_PERCENT}%": f"{(last < POOR_FIT_PERCENT).sum():,}",
    }
    if loads_s:
        facts["new weights"] = f"at {first_few([*map(at_s, loads_s[:9])])} s: the red lines"
    columns = {
        "home channel": learnt.table["channel"],
        "verdict": learnt.verdicts,
        "spikes": trains.counts,
        "spikes/s": analysis.rates_hz(trains),
        "spikes/s when learnt": learnt.table["rate_hz"],
        "fit (%)": units.fit_percent,
        "last fit (%)": last,
    }
    worst = np.argsort(np.nan_to_num(last, nan=-1), kind="stable")
    rows = ((n, *(each[n] for each in columns.values())) for n in worst)
    caption = (
        "Spikes by unit and time; darker is more. Below is the mean fit of each unit's spikes to "
        "its classifier: 100% is as it was learnt, and grey is no spike."
    )
    listed = table("Units, worst first", ("unit", *columns), rows, len(worst))
    return Section(TITLE, [Facts(facts), picture(figure, caption), *shapes, listed])
