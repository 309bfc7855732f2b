"""Plays a calcium movie to a simulated miniscope."""

from collections.abc import Iterator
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
from zyon.miniscope import LEAST_SIDE_PX, RATES_HZ, MiniscopeSettings
from zyon.source import PictureSource, describe_file

_BRIGHTEST = 2**PIXEL_BITS - 1


class MovieSource(PictureSource):
    """It lies in the sensor's top left corner. Exposure, gain and the LED do nothing to it."""

    def __init__(self, path: Path, movie: Movie, rate_hz: float | None) -> None:
        self._path, self._movie, self.frames = path, movie, len(movie)
        (rows, columns), self._warnings = movie.shape_px, []
        if not (rate_hz := rate_hz or movie.rate_hz):
            raise BadInput(f"{path} states no frame rate; give it with --rate")
        # The sensor's own nearest to 10 Hz, say, may be a little under that.
        if not RATES_HZ[0] <= round(rate_hz, 1) <= RATES_HZ[1]:
            raise BadInput(
                f"{path} has {rate_hz:g} frames a second, and the sensor gives {RATES_HZ[0]:g} to "
                f"{RATES_HZ[1]:g}; give another with --rate"
            )
        if not (
            LEAST_SIDE_PX <= rows <= SENSOR_ROWS and LEAST_SIDE_PX <= columns <= SENSOR_COLUMNS
        ):
            raise BadInput(
                f"{path} has {columns} × {rows} pixels, and the sensor gives {LEAST_SIDE_PX} × "
                f"{LEAST_SIDE_PX} to {SENSOR_COLUMNS} × {SENSOR_ROWS}; crop it, or bin it"
            )
        self.profile = replace(MINISCOPE, rate_hz=exact_rate_hz(rate_hz))
        self.window = 0, 0, columns - columns % PIXELS_PER_WORD, rows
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
        (left, top, width, height), side = settings.window, settings.binning
        seen, light = image[top : top + height, left : left + width], np.zeros((height, width))
        light[: seen.shape[0], : seen.shape[1]] = seen * self._scale
        if side > 1:
            light = light.reshape(height // side, side, -1, side).mean(axis=(1, 3))
        return np.asarray(np.rint(light).clip(0, _BRIGHTEST), np.uint16)
