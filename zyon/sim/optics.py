"""What simulated tissue sees of the projector's pixels, and what the chip makes of the light."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Frames
from zyon.light import GREYS, extent_um, frame_of
from zyon.source import OpticsSettings, Source, Wrapper

# Tissue sees squares of this many pixels a side: about 17 µm, far finer than a receptive field.
POOL_PIXELS = 4
# Through other optics it sees so many a side, each from four rays.
SQUARES, _RAYS = 160, 2
_WEIGHTS = {16: 0.2126, 8: 0.7152, 0: 0.0722}  # By a colour's lowest bit.


def _pooled(values: NDArray[np.generic], side: int) -> NDArray[np.uint32]:
    tall = values.reshape(-1, side, values.shape[1]).sum(axis=1, dtype=values.dtype)
    return np.asarray(sum(tall[:, column::side] for column in range(side)))


def luminance(pixels: NDArray[np.uint32]) -> Floats:
    """Through ideal optics."""
    side = math.gcd(POOL_PIXELS, *pixels.shape)
    # Red and blue are summed in one word, where each has room to grow.
    red_blue, green = (_pooled(pixels & np.uint32(mask), side) for mask in (0xFF00FF, 0xFF00))
    total = (
        _WEIGHTS[16] * (red_blue >> 16)
        + _WEIGHTS[8] * (green >> 8)
        + _WEIGHTS[0] * (red_blue & 0xFFFF)
    )
    return np.asarray(total / (255 * side**2), np.float64)


class Optics:
    """Turns an image, or a single pixel for a full field, into the light on the array."""

    def __init__(self, source: Source) -> None:
        own, video = source.optics, source.video
        unseen = replace(own, delay_ms=0.0, artefact_uv=0.0, photodiode_input=None)
        self._is_ideal, self._light = (
            unseen == OpticsSettings(),
            np.linspace(0, 1, GREYS) ** own.gamma,
        )
        if self._is_ideal:
            return
        rays = SQUARES * _RAYS
        um_of_ray = frame_of(*extent_um(source.profile), 0, (rays, rays))
        pixel_of_ray = np.linalg.inv(own.um_of_pixel(source.profile, video)) @ um_of_ray
        y, x = np.ogrid[:rays, :rays]
        column, row = (
            np.floor(a * (x + 0.5) + b * (y + 0.5) + c).astype(np.intp)
            for a, b, c in pixel_of_ray[:2]
        )
        self._lit = (column >= 0) & (column < video.width) & (row >= 0) & (row < video.height)
        self._pixels = (row * video.width + column) * self._lit

    def light_of(self, pixels: NDArray[np.uint32]) -> Floats:
        return np.asarray(
            sum(share * self._light[pixels >> bit & 0xFF] for bit, share in _WEIGHTS.items())
        )

    def on_array(self, pixels: NDArray[np.uint32]) -> Floats:
        if self._is_ideal:
            return luminance(pixels)
        seen = pixels if pixels.size == 1 else pixels.take(self._pixels)
        return np.asarray(_pooled(self.light_of(seen) * self._lit, _RAYS) / _RAYS**2, np.float64)


class LightSensitive(Wrapper):
    """A CMOS chip, each of whose electrodes follows the light on it."""

    def __init__(self, inner: Source, artefact_uv: float) -> None:
        self.inner, self.profile = inner, (profile := inner.profile)
        self.frames, self.faults, self.triggers = inner.frames, inner.faults, inner.triggers
        self.gaps, self._white_counts = inner.gaps, artefact_uv / profile.uv_per_count
        self._shares = (profile.xy_um() + profile.pitch_um / 2) / extent_um(profile)[1]
        self._counts = np.zeros(profile.channels, np.int32)

    def rewind(self) -> None:
        super().rewind()
        self._counts[:] = 0

    def show(self, frame: int, luminance: Floats) -> None:
        """No frame before this one is read again."""
        super().show(frame, luminance)
        columns, rows = (self._shares * luminance.shape[::-1]).astype(np.intp).T
        self._counts[:] = np.rint(luminance[rows, columns] * self._white_counts)

    def read(self, first_frame: int, count: int) -> Frames:
        rail = 1 << self.profile.sample_bits - 1
        frames = self.inner.read(first_frame, count) + self._counts
        return np.asarray(frames.clip(-rail, rail - 1), np.int16)
