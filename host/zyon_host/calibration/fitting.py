"""Fits the map between pixels and the array to places whose pixels are known, some wrongly."""

from dataclasses import dataclass

import numpy as np

from zyon.array_types import Flags, Floats
from zyon.errors import ZyonError

_TRIES, _TILES = 300, 4


class NoFit(ZyonError):
    """The message says what was lacking."""


@dataclass(frozen=True)
class Sightings:
    """Places on the array, each with its column of pixels or with its row."""

    xy_um: Floats
    pixels: Floats

    def only(self, chosen: Flags) -> "Sightings":
        return Sightings(self.xy_um[chosen], self.pixels[chosen])

    @property
    def terms(self) -> Floats:
        return np.column_stack([self.xy_um, np.ones(len(self.pixels))])

    def plane(self) -> Floats:
        """From x_um, y_um and 1 to the pixel."""
        spread_um = np.linalg.svd(self.xy_um - self.xy_um.mean(axis=0), compute_uv=False)
        if len(self.pixels) < 3 or spread_um[1] <= 0.01 * spread_um[0]:
            raise NoFit("the places lie on one line, which leaves the other direction open")
        return np.asarray(np.linalg.lstsq(self.terms, self.pixels, rcond=None)[0])

    def agreeing(self, within_pixels: float) -> Flags:
        """The most that lie near one plane."""
        rng, terms = np.random.default_rng(0), self.terms
        triples = np.array([rng.choice(len(terms), 3, replace=False) for _ in range(_TRIES)])
        planes = (np.linalg.pinv(terms[triples]) @ self.pixels[triples, None])[..., 0]
        near = np.abs(planes @ terms.T - self.pixels) < within_pixels
        kept = near[near.sum(axis=1).argmax()]
        for _ in range(5):
            off = np.abs(terms @ self.only(kept).plane() - self.pixels)
            kept = off < max(4.5 * np.median(off[kept]), within_pixels / 3)
        return np.asarray(kept)


def um_of_pixel(columns: Floats, rows: Floats) -> Floats:
    """(3, 3), from the two planes."""
    pixel_of_um = np.array([columns, rows, [0, 0, 1]])
    if not np.linalg.cond(pixel_of_um[:2, :2]) < 20:
        raise NoFit("the image's columns and rows would run almost the same way")
    return np.asarray(np.linalg.inv(pixel_of_um))


def corners_of(xy_um: Floats) -> Floats:
    """(3, 4): x, y and 1, in order round the box that holds those places."""
    (left, top), (right, bottom) = xy_um.min(axis=0), xy_um.max(axis=0)
    return np.array([[left, right, right, left], [top, top, bottom, bottom], [1, 1, 1, 1]])


@dataclass(frozen=True)
class Fit:
    """The map, with what it was made from."""

    method: str
    columns: Sightings
    rows: Sightings
    um_of_pixel: Floats
    error_um: float | None  # The standard error at the array's worst corner, if it can be told.

    @classmethod
    def of(cls, method: str, columns: Sightings, rows: Sightings, array_um: Floats) -> "Fit":
        """Neighbours hear the same cell, so the error comes from leaving whole tiles out."""
        found, corners = um_of_pixel(columns.plane(), rows.plane()), corners_of(array_um)
        variances = np.zeros(4)
        for axis, seen in enumerate((columns, rows)):
            steps = (seen.xy_um - seen.xy_um.min(axis=0)) / np.ptp(seen.xy_um, axis=0)
            tiles = np.minimum(steps * _TILES, _TILES - 1).astype(int) @ [1, _TILES]
            try:
                planes = np.array([seen.only(tiles != each).plane() for each in np.unique(tiles)])
            except NoFit:
                return cls(method, columns, rows, found, None)
            pixel_um = np.hypot(*found[:2, axis])
            variances += (len(planes) - 1) * (planes @ corners).var(axis=0) * pixel_um**2
        return cls(method, columns, rows, found, float(np.sqrt(variances.max())))

    def misses_um(self, axis: int) -> Floats:
        """How far each of the columns' places, or the rows', is from where the map puts it."""
        seen, plane = (self.columns, self.rows)[axis], np.linalg.inv(self.um_of_pixel)[axis]
        return np.asarray((seen.pixels - seen.terms @ plane) / np.hypot(*plane[:2]))
