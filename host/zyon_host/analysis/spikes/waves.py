"""How far a network burst spread over the array, and how fast if it travelled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats
from zyon_host.analysis.spikes.population import NetworkBursts, Recruited, recruited
from zyon_host.analysis.spikes.trains import AnyTrains

# With fewer channels, two cells that fire in turn would pass for a wave.
NEIGHBOURS, LEAST_CHANNELS, MOST_FITS = 20, 40, 100
# The share of the differences between neighbours' times that a moving front must explain.
LEAST_EXPLAINED = 0.5
_DIRECTIONS = np.exp(1j * np.linspace(0, np.pi, 90, endpoint=False))


@dataclass(frozen=True)
class Wave:
    """The speed is NaN for a burst that began everywhere at once, or in no order."""

    extent_um: float  # Between its two furthest channels.
    area_mm2: float  # Of the convex outline around its channels.
    speed_um_per_s: float
    recruited: Recruited


def _area_mm2(xy_um: Floats) -> float:
    """The outline's corners are the channels that lie furthest out in some direction."""
    places = xy_um @ [1, 1j]
    along = (places[:, None] / _DIRECTIONS).real
    corners = places[np.concatenate([along.argmax(axis=0), along.argmin(axis=0)])]
    return float(abs((corners.conj() * np.roll(corners, -1)).imag.sum()) / 2e6)


def _front(xy_um: Floats, times_s: Floats, centre: Floats, count: int) -> tuple[float, float]:
    """A plane through the times near one place: its slope in s/µm, and what it explains."""
    near = np.argsort(np.hypot(*(xy_um - centre).T))[:count]
    offsets_um, later_s = (
        xy_um[near] - xy_um[near].mean(axis=0),
        times_s[near] - times_s[near].mean(),
    )
    slopes = np.linalg.lstsq(offsets_um, later_s, rcond=1e-3)[0]
    total = float(later_s @ later_s)
    return float(np.hypot(*slopes)), float(
        ((offsets_um @ slopes) ** 2).sum() / total if total else 0
    )


def _measured(burst: Recruited, xy_um: Floats) -> Wave:
    """Fronts are fitted locally, since a wave may turn or fork."""
    places_um = xy_um[burst.channels]
    if not len(places_um):
        return Wave(np.nan, np.nan, np.nan, burst)
    extent_um = float(np.ptp(((places_um @ [1, 1j])[:, None] / _DIRECTIONS).real, axis=0).max())
    speed_um_per_s = np.nan
    if len(places_um) >= LEAST_CHANNELS:
        # On a dense array, the nearest few electrodes would all be of one cell.
        count = max(NEIGHBOURS, len(places_um) // 10)
        centres = places_um[:: len(places_um) // MOST_FITS + 1]
        fronts = [_front(places_um, burst.times_s, each, count) for each in centres]
        slope, explained = np.median(fronts, axis=0)
        speed_um_per_s = 1 / slope if explained >= LEAST_EXPLAINED else np.nan
    return Wave(extent_um, _area_mm2(places_um), float(speed_um_per_s), burst)


def measure_waves(trains: AnyTrains, bursts: NetworkBursts, xy_um: Floats) -> Iterator[Wave]:
    """One for each large burst, in order. `xy_um` has a row for each channel."""
    spans_s = bursts.start_s[bursts.large], bursts.end_s[bursts.large]
    return (_measured(each, xy_um) for each in recruited(trains, *spans_s, bursts.resting_hz))
