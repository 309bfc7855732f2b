"""One picture of a recording: raster, population rate, stimuli and array map."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from zyon.abi.lines import LINES
from zyon.array_types import Floats, Indices, Integers
from zyon.mapped import in_pieces
from zyon.protocol.series import SPIKE_LOSSES, UNIT_LOSSES
from zyon.recording import Recording
from zyon.recording.unseen import unseen_spans
from zyon.spans import time_before
from zyon_host.offline.light import light_of
from zyon_host.words import sound

# Fewer than any figure has pixels for them, or a lone spike could fall between two.
COLUMNS, MOST_ROWS = 720, 256
RATE_BIN_S = 0.05
_STIMULI_AT_ONCE = 1 << 14
_LIGHT, _STORED, _PULSE, _GAP = "#f5c542", "#4f8fb5", "#c0392b", "#8e44ad"
_NOTE, _MOST_LABELS, _LABEL_LETTERS = "#0b7a4b", 40, 32


class Raster:
    """Draws spikes as an image of counts, since millions of dots would be a black wall."""

    def __init__(self, channels: int, start_s: float, end_s: float) -> None:
        rows = min(channels, MOST_ROWS)
        self._row_of = np.arange(channels) * rows // channels
        self.edges_s = np.linspace(start_s, end_s, COLUMNS + 1)
        self.counts = np.zeros((rows, COLUMNS), np.int64)

    def add(self, times_s: Floats, channels: Indices) -> None:
        start_s, end_s = self.edges_s[[0, -1]]
        columns = ((times_s - start_s) * (COLUMNS / (end_s - start_s))).astype(np.intp)
        cells = self._row_of[channels] * COLUMNS + columns.clip(0, COLUMNS - 1)
        self.counts += np.bincount(cells, minlength=self.counts.size).reshape(-1, COLUMNS)

    def draw(self, axes: Axes) -> None:
        image = self.counts / np.bincount(self._row_of)[:, None]
        axes.imshow(
            image,
            cmap="Greys",
            vmin=0,
            vmax=np.percentile(image[image > 0], 95) if image.any() else 1,
            extent=(self.edges_s[0], self.edges_s[-1], len(self._row_of) - 0.5, -0.5),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_ylabel("channel")
        axes.locator_params(axis="y", integer=True, min_n_ticks=1)


def shade_unseen(axes: Axes, edges_s: Floats, seen_s: Floats) -> None:
    """Each column by how much of it was lost or blind, so that white is only ever silence."""
    if (shares := 1 - seen_s / np.diff(edges_s)).max() < 1e-6:
        return
    columns = list(zip(edges_s[:-1], np.diff(edges_s), strict=True))
    shades = [to_rgba(_GAP, alpha) for alpha in 0.4 * np.clip(shares, 0, 1)]
    axes.broken_barh(columns, (0, 1), facecolors=shades, transform=axes.get_xaxis_transform())
    axes.set_title(
        "purple: lost, blanked or left out",
        loc="right",
        color=_GAP,
        fontsize="small",
        pad=14,
    )


def annotations_of(recording: Recording) -> list[tuple[float, str]]:
    """Each one's time in seconds, and its text."""
    notes, rate_hz = recording.with_earlier().annotations, recording.profile.rate_hz
    return [
        (frame / rate_hz, text)
        for frame, text in zip(notes["frame"].tolist(), sound(notes["text"]).tolist(), strict=True)
    ]


def mark_annotations(axes: Axes, annotations: Sequence[tuple[float, str]]) -> None:
    """A line for each, and the start of its text if there is room."""
    start_s, end_s = axes.get_xlim()
    shown = [each for each in annotations if start_s <= each[0] <= end_s]
    across, free_s = axes.get_xaxis_transform(), start_s
    marks_s = [time_s for time_s, _ in shown[:: len(shown) // COLUMNS + 1]]
    axes.vlines(marks_s, 0, 1, _NOTE, linewidth=1, transform=across)
    for time_s, text in shown:
        if time_s >= free_s:
            free_s = time_s + (end_s - start_s) / _MOST_LABELS
            # Another alphabet would come out as boxes in the figure's one font.
            words = re.sub(r"[^ -~\xa1-\u03ff]", "?", text[:_LABEL_LETTERS])
            words += "…" * (len(text) > _LABEL_LETTERS)
            label = axes.text(time_s, 0.98, words, rotation=90, ha="left", va="top", size="small")
            label.set(
                transform=across, color=_NOTE, parse_math=False, clip_on=True, in_layout=False
            )
            label.set_bbox({"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1})
    axes.set_xlim(start_s, end_s)


@dataclass(frozen=True)
class _Counts:
    raster: Raster
    bin_edges: Integers
    per_bin: Integers
    per_channel: Integers


def _count(recording: Recording, first: int, frames: int) -> _Counts:
    profile = recording.profile
    bins = min(max(round(frames / profile.rate_hz / RATE_BIN_S), 1), COLUMNS, frames)
    edges = first + np.arange(bins + 1) * frames // bins
    per_bin, per_channel = np.zeros(bins, np.int64), np.zeros(profile.channels, np.int64)
    raster = Raster(profile.channels, *edges[[0, -1]] / profile.rate_hz)
    homes = recording.learnt.table["channel"] if recording.only_units and recording.learnt else None
    for spikes in in_pieces(recording.spikes if homes is None else recording.units):
        channels = spikes["channel"] if homes is None else homes[spikes["unit"]]
        raster.add(spikes["frame"] / profile.rate_hz, channels)
        per_bin += np.histogram(spikes["frame"], edges)[0]
        per_channel += np.bincount(channels, minlength=profile.channels)
    return _Counts(raster, edges, per_bin, per_channel)


def _draw_light(axes: Axes, shaded: list[Axes], recording: Recording, edges_s: Floats) -> None:
    """Its mean in each column, since an hour may have more images than the picture has pixels."""
    light, end_s = light_of(recording), edges_s[-1]
    shown_s = np.minimum(light.frames / recording.profile.rate_hz, end_s)
    changes_s = np.concatenate([[0], shown_s, [end_s]])
    levels = np.concatenate([[0], light.levels])
    for label, colour, values in (
        ("light", _LIGHT, np.nan_to_num(levels)),
        ("stored image", _STORED, np.isnan(levels)),
    ):
        if not values.any():
            continue
        totals = np.concatenate([[0], np.cumsum(values * np.diff(changes_s))])
        means = np.diff(np.interp(edges_s, changes_s, totals)) / np.diff(edges_s)
        axes.stairs(means, edges_s, fill=True, color=colour, label=label)
        # Paler, and not lower, when dim: or it would seem to fall on some channels alone.
        columns = list(zip(edges_s[:-1], np.diff(edges_s), strict=True))
        shades = [to_rgba(colour, alpha) for alpha in 0.25 * np.clip(means, 0, 1)]
        for each in shaded:
            across = each.get_xaxis_transform()
            each.broken_barh(columns, (0, 1), facecolors=shades, transform=across, snap=True)


def _draw_pulses(axes: Axes, recording: Recording, edges_s: Floats) -> None:
    """One mark for those of a line that share a column."""
    column_s, marks = edges_s[1] - edges_s[0], set[tuple[float, int]]()
    for stimuli in in_pieces(recording.stimuli, _STIMULI_AT_ONCE):
        pulses = stimuli[stimuli["line"] >= 0]
        columns = pulses["frame"] / recording.profile.rate_hz // column_s
        marks.update(zip(columns.tolist(), pulses["line"].tolist(), strict=True))
    if marks:
        columns, lines = np.array(sorted(marks)).T
        axes.plot(
            (columns + 0.5) * column_s, (lines + 1) / (LINES + 1), "|", c=_PULSE, label="on a line"
        )


def _draw_stimuli(axes: Axes, shaded: list[Axes], recording: Recording, edges_s: Floats) -> None:
    rate_hz = recording.profile.rate_hz
    _draw_light(axes, shaded, recording, edges_s)
    _draw_pulses(axes, recording, edges_s)
    if len(gaps := recording.losses[recording.losses["cause"] != "edge"]):
        spans = [(gap["first_frame"] / rate_hz, gap["frames"] / rate_hz) for gap in gaps]
        axes.broken_barh(spans, (0, 0.2), color=_GAP, label="gap")
    axes.set(ylim=(0, 1), yticks=[], ylabel="stimuli", xlabel="time (s)", xlim=edges_s[[0, -1]])
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False).set_in_layout(False)


def _draw_array(axes: Axes, recording: Recording, rates_hz: Floats) -> None:
    rows, columns = np.array(recording.profile.grid()).T
    top, left = rows.min(), columns.min()
    grid = np.full((rows.max() - top + 1, columns.max() - left + 1), np.nan)
    grid[rows - top, columns - left] = rates_hz
    extent = (left - 0.5, columns.max() + 0.5, rows.max() + 0.5, top - 0.5)
    image = axes.imshow(grid, cmap="magma", extent=extent, vmin=0, vmax=rates_hz.max() or 1)
    axes.set(xlabel="column", ylabel="row", title="array")
    axes.locator_params(integer=True)
    axes.figure.colorbar(image, ax=axes, label="spikes/s", shrink=0.8)


def draw(recording: Recording, path: Path) -> None:
    profile, first = recording.profile, recording.first_frame
    frames = max(recording.frames - first, 1)
    counts, length_s = _count(recording, first, frames), frames / profile.rate_hz
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("RA;PA;S.", height_ratios=(6, 2.5, 0.9), width_ratios=(2, 1))
    for name in "RP":
        axes[name].sharex(axes["S"])
        axes[name].tick_params(labelbottom=False)
    counts.raster.draw(axes["R"])
    losses = UNIT_LOSSES if recording.only_units else SPIKE_LOSSES
    unseen = unseen_spans(recording.losses, recording.blind, first + frames, losses)
    seen_s = np.diff(counts.bin_edges - time_before(unseen, counts.bin_edges)) / profile.rate_hz
    rates_hz = counts.per_bin / np.where(seen_s, seen_s, np.nan) / profile.channels
    edges_s = counts.raster.edges_s
    shade_unseen(
        axes["R"], edges_s, np.diff(edges_s - time_before(unseen / profile.rate_hz, edges_s))
    )
    axes["P"].stairs(rates_hz, counts.bin_edges / profile.rate_hz, color="#1f5fa8", linewidth=1.3)
    axes["P"].set(ylabel="spikes/s per channel", ylim=(0, np.nan_to_num(rates_hz).max() * 1.1 or 1))
    _draw_stimuli(axes["S"], [axes["R"], axes["P"]], recording, counts.raster.edges_s)
    mark_annotations(axes["R"], annotations_of(recording))
    _draw_array(axes["A"], recording, counts.per_channel / (seen_s.sum() or length_s))
    source = Path(str(recording.board.source.get("name"))).name
    spikes = f"{len(recording.spikes):,} spikes"
    if recording.only_units:
        spikes = f"{len(recording.units):,} spikes of units, each drawn at its home"
    figure.suptitle(
        f"{recording.run.routine.name} on {source} ({recording.board.platform}): "
        f"{profile.channels} channels at {profile.rate_hz / 1000:.4g} kHz, {spikes}",
        parse_math=False,  # A dollar sign in a file's name is not a formula.
    )
    figure.savefig(path, dpi=110)
