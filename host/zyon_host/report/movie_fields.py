"""The report's section on a projected movie: its flips, and the spike-triggered averages."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from zyon.abi.video_registers import MOVIE_IMAGE
from zyon.array_types import Flags, Floats, Indices, Singles
from zyon.errors import BadInput
from zyon.recording import Recording
from zyon_host.analysis.spikes.movie_fields import MovieFields, movie_fields
from zyon_host.report.cells import Cells
from zyon_host.report.figures import panel, picture
from zyon_host.report.page import Facts, Note, Part, Section, sentence, table
from zyon_host.words import counted, shown

STEP_REFRESHES, LAGS, LONGEST_S, LEAST_S = 2, 13, 1200, 5
MOST_CELLS, LEAST_SPIKES, LEAST_Z = 256, 50, 6.0
# Finer squares are pooled: a cell sums them anyway, and each alone would be lost in the noise.
LEAST_SQUARE_UM, MOST_SIDE = 60, 48
_DRAWN, _TITLE = 6, "The movie"


@dataclass(frozen=True)
class Found:
    """The averages, each one's peak, and how their squares lie on the array."""

    chosen: Indices
    fields: MovieFields
    lags_ms: Floats
    um_of_square: Floats

    def peak(self, number: int) -> tuple[int, int, int]:
        values = self.fields.values[number]
        lag, row, column = np.unravel_index(np.abs(values).argmax(), values.shape)
        course = values[:, row, column] / values[lag, row, column]
        # A cell that answers a change has two lobes, and the nearer one is the light that it likes.
        if lag and course[:lag].min() < -0.5:
            lag = course[:lag].argmin()
        return int(lag), int(row), int(column)

    def centre_um(self, number: int) -> Floats:
        """Of the squares beside the peak that reach a third of it."""
        lag, row, column = self.peak(number)
        values = self.fields.values[number, lag] / self.fields.values[number, lag, row, column]
        rows, columns = np.indices(values.shape)
        weights = values * (values > 1 / 3) * (np.hypot(rows - row, columns - column) < 2.5)
        middle = [np.average(each + 0.5, weights=weights) for each in (columns, rows)]
        return np.asarray((self.um_of_square @ [*middle, 1])[:2])


def find_fields(recording: Recording, cells: Cells, chosen: Indices) -> Found:
    movie, projection, flips = recording.run.movie, recording.projection, recording.movie_frames
    assert movie
    um_of_cell, sides = movie.um_of_cell(projection), np.array([movie.columns, movie.rows])
    pools = np.maximum(
        np.ceil(LEAST_SQUARE_UM / np.hypot(*um_of_cell[:2, :2]) - 0.25), np.ceil(sides / MOST_SIDE)
    )
    across, down = pools = np.minimum(pools, sides).astype(int)
    columns, rows = sides // pools
    rate_hz, first = recording.profile.rate_hz, int(flips["frame"][0])
    refresh_frames = rate_hz / projection.video.refresh_hz
    end = min(
        int(flips["frame"][-1]) + movie.refreshes * refresh_frames,
        first + LONGEST_S * rate_hz,
        recording.frames,
    )
    edges = np.arange(first, end, STEP_REFRESHES * refresh_frames)
    of_greys = projection.light.astype(np.float32)

    def light(first_step: int, end_step: int) -> tuple[Singles, Flags]:
        moments = (
            edges[first_step:end_step, None] + (np.arange(STEP_REFRESHES) + 0.5) * refresh_frames
        )
        indices = recording.on_show(moments.astype(np.int64))
        greys = recording.movie(indices.clip(0))[:, : rows * down, : columns * across]
        pooled = [
            of_greys[each].reshape(STEP_REFRESHES, rows, down, columns, across).mean(axis=(0, 2, 4))
            for each in np.split(greys, len(indices))
        ]
        return np.array(pooled), np.asarray((indices >= 0).all(axis=1))

    edges_s = edges / rate_hz + projection.delay_ms / 1000
    lags_ms = 1000 * np.arange(LAGS) * STEP_REFRESHES / projection.video.refresh_hz
    return Found(
        chosen,
        movie_fields(cells.trains, chosen, edges_s, light, LAGS),
        lags_ms,
        um_of_cell * [across, down, 1],
    )


def _draw_field(found: Found, number: int, z: Singles, cells: Cells) -> Axes:
    lag, cell = found.peak(number)[0], found.chosen[number]
    axes = panel(f"{cells.noun} {cells.name(cell)}, {found.lags_ms[lag]:.0f} ms before")
    rows, columns = np.mgrid[: len(z[0]) + 1, : len(z[0, 0]) + 1]
    x_um, y_um = (a * columns + b * rows + c for a, b, c in found.um_of_square[:2])
    most = float(np.abs(z).max())
    mesh = axes.pcolormesh(x_um, y_um, z[lag], cmap="RdBu_r", vmin=-most, vmax=most)
    axes.plot(
        *cells.places.xy_um[cell],
        "o",
        color="k",
        fillstyle="none",
        markersize=16,
        markeredgewidth=0.6,
    )
    axes.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
    axes.invert_yaxis()
    axes.figure.colorbar(mesh, ax=axes, label="light (standard deviations)", shrink=0.85)
    return axes


def _field_parts(found: Found, cells: Cells) -> list[Part]:
    z, noun = found.fields.z, cells.noun
    peaks = np.array([z[n][found.peak(n)] for n in range(len(z))])
    clear = [
        n
        for n in np.argsort(-np.abs(peaks)).tolist()
        if abs(peaks[n]) > LEAST_Z and found.fields.spikes[n] >= LEAST_SPIKES
    ]
    said = f"{len(clear)} of the {counted(len(z), noun)} that were tried have a clear field"
    if not clear:
        return [Note(f"{said}. Try larger checks, slower frames or a longer run.")]
    course, places = panel("the peak's square in time"), panel("fields' centres")
    centres_um = np.array([found.centre_um(n) for n in clear])
    for n, centre_um in zip(clear, centres_um, strict=True):
        colour = "#b2182b" if peaks[n] > 0 else "#2166ac"
        course.plot(
            found.lags_ms,
            z[n, :, found.peak(n)[1], found.peak(n)[2]],
            color=colour,
            linewidth=0.5,
            alpha=0.5,
        )
        places.plot(
            *np.transpose([cells.places.xy_um[found.chosen[n]], centre_um]),
            ".-",
            color=colour,
            markevery=[1],
            linewidth=0.6,
        )
    course.set(xlabel="time before the spike (ms)", ylabel="light (standard deviations)")
    places.set(xlabel="x (µm)", ylabel="y (µm)", aspect="equal")
    places.invert_yaxis()
    rows = (
        (
            *cells.named(found.chosen[n]),
            found.fields.spikes[n],
            "ON" if peaks[n] > 0 else "OFF",
            *centre_um.round(),
            found.lags_ms[found.peak(n)[0]].round(),
            abs(peaks[n]),
        )
        for n, centre_um in zip(clear, centres_um, strict=True)
    )
    header = (
        *cells.heading,
        "spikes",
        "sign",
        "field x (µm)",
        "field y (µm)",
        "lag (ms)",
        "peak (SD)",
    )
    return [
        Note(f"{said}: a peak of over {LEAST_Z:g} standard deviations of their own average."),
        picture(
            [_draw_field(found, n, z[n], cells) for n in clear[:_DRAWN]],
            "The clearest spike-triggered averages: the light before a spike, less the light at "
            "any "
            f"time, at the lag of its peak. The ring is the {noun}. The calibration's gamma and "
            "delay are allowed for. Only for white noise is the average the field itself: a "
            "movie's "
            "own correlations blur it.",
        ),
        picture(
            [course, places],
            f"Every clear field. Red is ON and blue OFF. A line joins each centre to its {noun}.",
        ),
        table("The clear fields", header, rows, len(clear)),
    ]


def movie_section(recording: Recording, cells: Cells) -> Section:
    movie, flips, refused = recording.run.movie, recording.movie_frames, recording.refused
    assert movie
    missed = int(((refused["image"] == MOVIE_IMAGE) & (refused["reason"] == "late")).sum())
    what = (
        f"{counted(movie.frames, 'frame')}"
        if movie.size_bytes
        else f"a checkerboard from seed {movie.seed}"
    )
    rate = shown(recording.projection.video.refresh_hz / movie.refreshes)
    ideal = "not calibrated, so taken to cover the array exactly"
    facts = Facts(
        {
            "movie": f"{what}, {movie.columns} by {movie.rows}, at {rate} Hz",
            "flips": f"{len(flips):,} shown, {missed:,} missed",
            "projector": "calibrated" if recording.projection.calibration else ideal,
        }
    )
    played_s = (
        float(flips["frame"][-1] - flips["frame"][0]) / recording.profile.rate_hz
        if len(flips)
        else 0
    )
    active = np.flatnonzero(cells.trains.counts >= LEAST_SPIKES)
    if played_s < LEAST_S or not len(active):
        lacking = (
            f"Spike-triggered averages need {LEAST_S} s of the movie, and {LEAST_SPIKES} spikes "
            f"of a {cells.noun}."
        )
        return Section(_TITLE, [facts, Note(lacking.replace("a electrode", "an electrode"))])
    chosen = active[:: math.ceil(len(active) / MOST_CELLS)]
    notes = [
        f"{len(chosen)} of the {len(active)} that fire enough were tried, spread over them all."
    ] * (len(chosen) < len(active))
    notes += [f"Only the movie's first {LONGEST_S} s were used."] * (played_s > LONGEST_S)
    try:
        parts = _field_parts(find_fields(recording, cells, chosen), cells)
    except BadInput as error:
        parts = [Note(sentence(str(error)))]
    return Section(_TITLE, [facts, *map(Note, notes), *parts])
