"""Where each of the projector's pixels lands on the array, and how bright each grey is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon import typed
from zyon.abi.profile import ArrayProfile
from zyon.abi.video_registers import LIGHTCRAFTER, VideoMode, video_mode
from zyon.array_types import Floats
from zyon.errors import BadInput

GREYS = 256
PIXELS_UM = (0.01, 1000.0)
MOST_DELAY_MS = 200


@dataclass(frozen=True)
class Calibration:
    """What `zyon calibrate` found. Places are from the centre of row 0, column 0."""

    mode: str = LIGHTCRAFTER.name  # That it was made in.
    corner_um: tuple[float, ...] = ()  # Of the image's first pixel.
    across_um: tuple[float, ...] = ()  # From a pixel to the next in its row.
    down_um: tuple[float, ...] = ()
    levels: tuple[tuple[float, ...], ...] = ()  # Each a grey, and a photometer's reading of it.
    delay_ms: float = 0.0  # From a flip's entry in the log to its light.

    def __post_init__(self) -> None:
        video_mode(self.mode)
        typed.check_range("delay_ms", self.delay_ms, 0, MOST_DELAY_MS)
        vectors = self.corner_um, self.across_um, self.down_um
        if any(vectors):
            if any(len(each) != 2 for each in vectors) or not (np.abs(vectors) < 1e7).all():
                raise BadInput("corner_um, across_um and down_um go together, each as [x, y]")
            sides_um = np.linalg.svd(np.array(vectors[1:]), compute_uv=False)
            if not PIXELS_UM[0] <= sides_um[1] <= sides_um[0] <= PIXELS_UM[1]:
                raise BadInput(
                    f"across_um and down_um make a pixel {sides_um[1]:.3g} by {sides_um[0]:.3g} "
                    f"µm; each side must be from {PIXELS_UM[0]:g} to {PIXELS_UM[1]:g}"
                )
        if self.levels:
            light_of_greys(self.levels)


def light_of_greys(levels: tuple[tuple[float, ...], ...]) -> Floats:
    """From 0 for black to 1 for white. Readings of one grey are averaged."""
    if any(len(each) != 2 for each in levels) or not np.isfinite(levels).all():
        raise BadInput("each of the levels is a grey and its reading")
    given, readings = np.array(levels, float).T
    greys, which = np.unique(given, return_inverse=True)
    if (greys[0], greys[-1]) != (0, GREYS - 1) or len(greys) < 3:
        raise BadInput(
            f"the levels are of {len(greys)} greys, from {greys[0]:g} to {greys[-1]:g}; "
            f"measure 0, {GREYS - 1} and some between"
        )
    readings = np.bincount(which, readings) / np.bincount(which)
    if readings[-1] <= readings[0]:
        raise BadInput("white reads no brighter than black; check the photometer, and the columns")
    light = (readings - readings[0]) / (readings[-1] - readings[0])
    rising = np.maximum.accumulate(light)
    if (rising - light).max() > 0.02:
        at = int(np.argmax(rising - light))
        raise BadInput(f"grey {greys[at]:g} reads dimmer than a darker one; measure both again")
    # Between readings it follows a power, as displays do. A straight line would be too bright.
    shares, rising = greys / (GREYS - 1), rising.clip(0, 1)
    telling = (rising > 0.02) & (shares < 1)
    powers = np.log(rising[telling]) / np.log(shares[telling])
    gamma = float(np.clip(np.median(powers), 0.2, 5)) if len(powers) else 1.0
    return np.asarray(np.interp(np.arange(GREYS), greys, rising ** (1 / gamma)) ** gamma)


def extent_um(profile: ArrayProfile) -> tuple[Floats, Floats]:
    """The array's centre and its size, with half a pitch around its electrodes."""
    farthest_um = profile.xy_um().max(axis=0)
    return farthest_um / 2, farthest_um + profile.pitch_um


def frame_of(centre_um: ArrayLike, size_um: ArrayLike, degrees: float, cells: ArrayLike) -> Floats:
    """(3, 3): from a column, a row and 1, of so many cells that fill a box, to µm and 1."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    sides = np.array([[cosine, -sine], [sine, cosine]]) * np.asarray(size_um, float)
    corner_um = np.asarray(centre_um) - sides.sum(axis=1) / 2
    return np.vstack([np.column_stack([sides / np.asarray(cells), corner_um]), [0, 0, 1]])


@dataclass(frozen=True)
class Projection:
    """With no calibration, the image covers the array exactly and a grey is its light."""

    profile: ArrayProfile
    video: VideoMode = LIGHTCRAFTER
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        if (own := self.calibration) and own.corner_um and own.mode != self.video.name:
            raise BadInput(
                f"the calibration is for the video mode {own.mode}, and the board has "
                f"{self.video.name}; run `zyon calibrate` again"
            )

    @classmethod
    def of(cls, config: dict[str, Any], profile: ArrayProfile) -> "Projection":
        """From a board's or a recording's configuration, of any release."""
        video = video_mode((config.get("projector") or {}).get("mode", LIGHTCRAFTER.name))
        section = config.get("calibration")
        found = typed.build(Calibration, section, "calibration", lenient=True) if section else None
        return cls(profile, video, found)

    @property
    def delay_ms(self) -> float:
        return self.calibration.delay_ms if self.calibration else 0.0

    @cached_property
    def um_of_pixel(self) -> Floats:
        """(3, 3), as `frame_of` gives."""
        if (own := self.calibration) and own.corner_um:
            return np.array([[*own.across_um, 0], [*own.down_um, 0], [*own.corner_um, 1]], float).T
        return frame_of(*extent_um(self.profile), 0, (self.video.width, self.video.height))

    @cached_property
    def light(self) -> Floats:
        """Of each grey."""
        if self.calibration and self.calibration.levels:
            return light_of_greys(self.calibration.levels)
        return np.linspace(0, 1, GREYS)

    def greys(self, light: ArrayLike) -> NDArray[np.uint8]:
        """The nearest to each. Black and white stay so, however flat the display is there."""
        found = np.searchsorted((self.light[1:] + self.light[:-1]) / 2, light, "right")
        return np.where(np.asarray(light) <= 0, 0, found).astype(np.uint8)
