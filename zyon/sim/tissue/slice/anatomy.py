"""Where the layers of CA1 lie on the array, and the form in which their signals reach it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats

PYRAMIDAL_SPREAD_UM = 70.0
RADIATUM_DEPTH_UM, RADIATUM_SPREAD_UM = 200.0, 100.0
BEND_RADIUS_UM = 3000.0
DEAD_SHARE = 0.02
FAINTEST_UV = 0.5


def bell(distance: Floats, spread: float) -> Floats:
    return np.exp(-0.5 * (distance / spread) ** 2)


def hump(share: Floats) -> Floats:
    """Rises from 0 to 1 and falls again, as `share` goes from 0 to 1."""
    return np.asarray(np.sin(np.pi * share.clip(0, 1)) ** 2)


@dataclass(frozen=True)
class Patch:
    """What one event adds to some channels. Its rows are frames or knots, from `first` on."""

    first: int
    channels: NDArray[np.intp]
    uv: Floats

    @property
    def end(self) -> int:
        return self.first + len(self.uv)


class Anatomy:
    """Places each channel among CA1's layers. A small array sees a small part of the same CA1."""

    def __init__(self, profile: ArrayProfile, random: np.random.Generator) -> None:
        places_um = profile.xy_um()
        self.x_um, self.y_um = (places_um - (places_um.min(0) + places_um.max(0)) / 2).T
        angle = random.uniform(0, 2 * np.pi)
        self.along_um: Floats = self.x_um * np.cos(angle) + self.y_um * np.sin(angle)
        across_um = self.y_um * np.cos(angle) - self.x_um * np.sin(angle)
        # From the cell bodies towards their dendrites, with the array's middle between the two.
        self.depth_um: Floats = (
            across_um + RADIATUM_DEPTH_UM / 2 - self.along_um**2 / (2 * BEND_RADIUS_UM)
        )
        self.half_length_um = float(places_um.max() - places_um.min()) / 2
        self.dead = np.zeros(profile.channels, bool)
        self.dead[random.permutation(profile.channels)[: int(DEAD_SHARE * profile.channels)]] = True
        self.gain: Floats = random.lognormal(0, 0.1, profile.channels) * ~self.dead
        self.pyramidal = self.gain * bell(self.depth_um, PYRAMIDAL_SPREAD_UM)
        self.radiatum = self.gain * bell(self.depth_um - RADIATUM_DEPTH_UM, RADIATUM_SPREAD_UM)
        # Current that enters the dendrites leaves near the cell bodies.
        self.synaptic = 0.5 * self.pyramidal - self.radiatum

    def distance_um(self, along_um: float, depth_um: float) -> Floats:
        return np.hypot(self.along_um - along_um, self.depth_um - depth_um)


def channels_reached(*sizes_uv: Floats) -> NDArray[np.intp]:
    """The channels on which any of these is worth working out."""
    return np.flatnonzero(np.abs(sizes_uv).max(axis=0) > FAINTEST_UV)
