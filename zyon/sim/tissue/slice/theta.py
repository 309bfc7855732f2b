"""A slice with a lasting theta rhythm, as carbachol gives it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Floats
from zyon.sim.tissue.slice import Slice

THETA_UV, THETA_HZ = 300.0, (6.0, 8.5)
# Frequency and size each wander as a sum of so many slow waves, by these standard deviations.
WAVES, WANDER_HZ = 8, (0.05, 1.5)
SPREAD_HZ, SIZE_SPREAD = 0.6, 0.3


class ThetaSlice(Slice):
    """Has the same rhythm on every live electrode. No stimulus changes it."""

    name = "theta"

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = BIOCAM_X, keep_truth: bool = False
    ) -> None:
        super().__init__(seed, profile, keep_truth)
        random = np.random.default_rng([seed, 7])
        self._hz = random.uniform(*THETA_HZ)
        self._wander_hz = np.exp(np.interp(random.random((2, WAVES, 1)), (0, 1), np.log(WANDER_HZ)))
        self._offsets_rad = random.uniform(0, 2 * np.pi, (2, WAVES, 1))

    def true_phase_deg(self, frames: ArrayLike) -> Floats:
        """0 at a peak, and 180 at a trough."""
        return np.asarray(np.degrees(self._rhythm(np.ravel(frames))[0]) % 360)

    def _rhythm(self, frames: Floats) -> tuple[Floats, Floats]:
        times_s = frames / self.profile.rate_hz
        waves = (
            np.sin(2 * np.pi * self._wander_hz * times_s + self._offsets_rad) * (2 / WAVES) ** 0.5
        )
        ahead_rad = (SPREAD_HZ / self._wander_hz[0] * waves[0]).sum(axis=0)
        size_uv = THETA_UV * np.exp(SIZE_SPREAD * waves[1].sum(axis=0))
        return 2 * np.pi * self._hz * times_s + ahead_rad, size_uv

    def _field(self, first_knot: int, count: int) -> np.ndarray[Any, np.dtype[np.float32]]:
        field = super()._field(first_knot, count)
        phase_rad, size_uv = self._rhythm(
            (first_knot + np.arange(count, dtype=float)) * self._knot_frames
        )
        counts = (size_uv * np.cos(phase_rad) / self.profile.uv_per_count).astype(np.float32)
        field += counts[:, None] * ~self.anatomy.dead
        return field
