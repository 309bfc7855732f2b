"""Any source, as 16 multiplexed ADCs would see it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.denoiser_registers import LANES, OVERSAMPLES
from zyon.array_types import Frames
from zyon.dsp.denoiser import averaged, denoise
from zyon.errors import BadInput
from zyon.source import Source, Wrapper

NOISE_UV = 11.0
# Eight of these pass in the 16 oversamples that the BioCam X's amplifier takes to settle.
SETTLING = 2.0
_NOISE_STARTS = 1 << 20


class OversampledArray(Wrapper):
    """Adds multiplexed ADCs to a source: channel p is lane p % 16 of step p // 16.

    Each lane moves from its previous electrode's level with a time constant of `settling`
    oversamples, and each oversample gains white noise of `noise_uv` RMS. Step 0 starts from the
    last step of its own frame, since a source need not be able to give the frame before.
    """

    def __init__(
        self, source: Source, noise_uv: float = NOISE_UV, settling: float = SETTLING, seed: int = 0
    ) -> None:
        self.profile, self.frames = source.profile, source.frames
        if self.profile.channels % LANES:
            raise BadInput(
                f"the denoiser's {LANES} lanes need a multiple of {LANES} channels, "
                f"and {self.profile.name} has {self.profile.channels}"
            )
        for name, value in (("noise_uv", noise_uv), ("settling", settling), ("the seed", seed)):
            if not 0 <= value < math.inf:
                raise BadInput(f"{name} must be 0 or more, not {value}")
        self.shift = 0
        self.inner = source
        self._noise_uv, self._settling, self._seed = noise_uv, settling, seed
        ratio = math.exp(-1 / settling) if settling else 0.0
        self._unsettled = (ratio ** np.arange(1, OVERSAMPLES + 1)).astype(np.float32)[:, None]
        # A frame adds two stretches of this, which is many times quicker than drawing afresh.
        length = _NOISE_STARTS + OVERSAMPLES * self.profile.channels
        spread = noise_uv / self.profile.uv_per_count / math.sqrt(2)
        self._noise = np.random.default_rng([seed, 1]).normal(0, spread, length).astype(np.float32)

    def describe(self) -> dict[str, Any]:
        adc = {"noise_uv": self._noise_uv, "settling": self._settling, "seed": self._seed}
        return {**self.inner.describe(), "oversampled": adc}

    def oversamples(self, first_frame: int, count: int) -> NDArray[np.int16]:
        """(count, channels, 32) signed counts. This reads the source, so `read`'s rule holds."""
        raw = np.empty((count, self.profile.channels, OVERSAMPLES), np.int16)
        for index, levels in enumerate(self.inner.read(first_frame, count)):
            raw[index] = self._convert(first_frame + index, levels, OVERSAMPLES).T
        return raw

    def read(self, first_frame: int, count: int) -> Frames:
        last = averaged(self.shift)
        frames = np.empty((count, self.profile.channels), np.int16)
        raw = np.zeros((OVERSAMPLES, self.profile.channels), np.int16)
        for index, levels in enumerate(self.inner.read(first_frame, count)):
            raw[-last:] = self._convert(first_frame + index, levels, last)
            frames[index] = denoise(raw.T, self.shift)
        return frames

    def _convert(self, frame: int, levels: Frames, last: int) -> NDArray[np.float32]:
        """The last oversamples of one frame, as (last, channels) whole counts."""
        level = levels.astype(np.float32)
        signal: NDArray[np.float32] = self._unsettled[-last:] * (np.roll(level, LANES) - level)
        signal += level
        for start in np.random.default_rng([self._seed, 2, frame]).integers(_NOISE_STARTS, size=2):
            stretch = self._noise[start : start + OVERSAMPLES * len(level)]
            signal += stretch.reshape(OVERSAMPLES, -1)[-last:]
        full_scale = 1 << (self.profile.sample_bits - 1)
        np.rint(signal, out=signal)
        return np.clip(signal, -full_scale, full_scale - 1, out=signal)
