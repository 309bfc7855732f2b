"""One picture of a miniscope's recording: its cells, their traces, and the stimuli."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from zyon.array_types import Floats
from zyon.cells import Cells
from zyon.protocol.samples import microvolts
from zyon.recording import Recording

MOST_TRACES, MOST_NUMBERED, MOST_POINTS = 20, 250, 20_000


def draw_cells(axes: Axes, pixels: NDArray[Any], cells: Cells | None) -> None:
    low, high = np.nanpercentile(pixels, (0.5, 99.9))
    axes.imshow(pixels, cmap="gray", vmin=low, vmax=high)
    axes.set(xlabel="column (px)", ylabel="row (px)")
    for number, cell in enumerate(cells.table if cells else ()):
        assert cells
        x, y, radius = cell["column_px"], cell["row_px"], cells.cell_px / 2
        colour = "white" if cell["cluster"] < 0 else f"C{cell['cluster'] % 10}"
        axes.add_patch(Circle((x, y), radius, fill=False, color=colour, linewidth=0.8))
        if len(cells.table) <= MOST_NUMBERED:
            axes.text(
                x + radius, y - radius / 2, str(number), color=colour, fontsize=6, clip_on=True
            )


def draw_traces(
    axes: Axes,
    times_s: Floats,
    dff: NDArray[Any],
    cells: Cells,
    numbers: NDArray[Any] | None = None,
) -> None:
    """`numbers` are the cells of its columns, if those are not all."""
    numbers = np.arange(dff.shape[1]) if numbers is None else numbers
    columns = np.sort(np.argsort(-cells.table["contrast_sd"][numbers])[:MOST_TRACES])
    heights = np.nan_to_num(dff[:, columns]).max(axis=0, initial=0.01)
    step = float(f"{np.median(heights):.1g}")
    levels = -step * np.arange(len(columns))
    axes.plot(times_s, dff[:, columns] + levels, "0.2", linewidth=0.6)
    axes.set_yticks(levels, list(map(str, numbers[columns])))
    axes.set(xlabel="time (s)", ylabel="cell", title=f"the clearest cells, {step:.0%} ΔF/F apart")


def draw(recording: Recording, path: Path) -> None:
    figure, rate_hz = Figure(figsize=(14, 6), layout="constrained"), recording.profile.rate_hz
    place, traces = figure.subplots(1, 2)
    cells, field, pictures = recording.cells, recording.field, recording.pictures
    if len(pictures):
        draw_cells(place, (middle := pictures[len(pictures) // 2])["pixels"], cells)
        place.set_title(f"the picture at {middle['frame'] / rate_hz:.2f} s")
    else:
        place.set(title="no pictures were recorded", xticks=[], yticks=[])
    if cells and field and len(field.counts):
        step, known = len(field.counts) // MOST_POINTS + 1, field.channels < len(cells.table)
        dff = microvolts(np.asarray(field.counts[::step])[:, known], field.uv_per_count / 100)
        draw_traces(traces, field.frames[::step] / rate_hz, dff, cells, field.channels[known])
    else:
        traces.set(title="no cells were measured", xlabel="time (s)", yticks=[])
    stimuli = np.asarray(recording.stimuli[:MOST_POINTS])
    if len(pulses := stimuli["frame"][np.isin(stimuli["kind"], ("pulse", "biphasic"))]):
        height = traces.get_xaxis_transform()
        traces.vlines(pulses / rate_hz, 0, 1, "#c0392b", alpha=0.4, transform=height, label="pulse")
        traces.legend(loc="upper right")
    traces.set_xlim(recording.first_frame / rate_hz, max(recording.frames, 1) / rate_hz)
    source, platform = Path(str(recording.board.source.get("name"))).name, recording.board.platform
    figure.suptitle(f"{recording.run.routine.name} on {source} ({platform})", parse_math=False)
    figure.savefig(path, dpi=100)
