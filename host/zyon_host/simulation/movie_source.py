"""Plays a calcium movie to a simulated miniscope."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.miniscope import (
    PIXEL_BITS,
    PIXELS_PER_WORD,
    SENSOR_COLUMNS,
    SENSOR_ROWS,
    exact_rate_hz,
)
from zyon.abi.profile import MINISCOPE
from zyon.abi.records import FrameFault
from zyon.dsp.imaging import Pixels
from zyon.errors import BadInput
from zyon.files.movies.movie import Image, Movie
from zyon.lines import Lines
from zyon.miniscope import LEAST_SIDE_PX, MiniscopeSettings
from zyon.source import PictureSource, describe_file

_BRIGHTEST = 2**PIXEL_BITS - 1


class MovieSource(PictureSource):
    """Its frames are the sensor's pictures. Exposure, gain and the LED do nothing to them."""

    def __init__(
        self,
        path: Path,
        movie: Movie,
        rate_hz: float | None,
        config: Mapping[str, Any] | None = None,
    ) -> None:
        """`config` is that of the run which recorded it."""
        self._path, self._movie, self.frames = path, movie, len(movie)
        (rows, columns), self._warnings = movie.shape_px, []
        if not (rate_hz := rate_hz or movie.rate_hz):
            raise BadInput(f"{path} states no frame rate; give it with --rate")
        try:
            MiniscopeSettings(rate_hz)
        except BadInput as error:
            raise BadInput(
                f"{path} cannot be played: its {error}; give another with --rate"
            ) from None
        if not (
            LEAST_SIDE_PX <= rows <= SENSOR_ROWS and LEAST_SIDE_PX <= columns <= SENSOR_COLUMNS
        ):
            raise BadInput(
                f"{path} has {columns} × {rows} pixels, and the sensor gives {LEAST_SIDE_PX} × "
                f"{LEAST_SIDE_PX} to {SENSOR_COLUMNS} × {SENSOR_ROWS}; crop it, or bin it"
            )
        self.profile = replace(MINISCOPE, rate_hz=exact_rate_hz(rate_hz))
        self.settings = MiniscopeSettings(window=(0, 0, columns - columns % PIXELS_PER_WORD, rows))
        self.own_lines = Lines.of(config or {})
        if config:
            self.settings = replace(MiniscopeSettings.of(config), rate_hz=None)
        peaks = np.array([frame.max() for frame in movie])
        self.faults = dict.fromkeys(np.flatnonzero(np.isnan(peaks)).tolist(), FrameFault.NO_SIGNAL)
        self._scale, brightest = 1.0, float(np.nanmax(peaks, initial=0))
        if brightest > _BRIGHTEST or 0 < brightest <= 1:
            self._scale = _BRIGHTEST / brightest
            self._warnings.append(
                f"its pixels are multiplied by {self._scale:.3g}, to have 10 bits"
            )
        self.rewind()

    def describe(self) -> dict[str, Any]:
        return describe_file(self._path, self, self._warnings)

    def rewind(self) -> None:
        self._numbered: Iterator[tuple[int, Image]] = enumerate(self._movie)

    def picture(self, frame: int, settings: MiniscopeSettings) -> Pixels:
        image = next(image for number, image in self._numbered if number == frame)
        if settings.shape != self.settings.shape:
            raise BadInput(
                f"the run is for pictures of {settings.shape[1]} × {settings.shape[0]} pixels, "
                f"which {self._path} has not"
            )
        light = np.rint(image[:, : settings.shape[1]] * self._scale)
        return np.asarray(light.clip(0, _BRIGHTEST), np.uint16)
