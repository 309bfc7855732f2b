"""Adds a rig's troubles to any signal: hum, noise, drift, rails and someone else's stimuli."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Frames, Singles
from zyon.source import Source, TissueSettings, Wrapper

# Of the hum: the odd harmonics that a transformer adds.
HARMONICS = {1: 1.0, 3: 0.1, 5: 0.03}
# How much the channels differ, as the standard deviation of a logarithm.
HUM_SPREAD, COMMON_SPREAD = 0.3, 0.02
DRIFT_PERIODS_S = (5.0, 50.0)
RAIL_EVERY_S, AT_RAIL_S, RAIL_RECOVERY_S = (2.0, 6.0), 0.5, 0.04
ARTEFACT_S, ARTEFACT_DECAY_S = 0.01, 0.001
STRETCH_FRAMES = 4096
_NOISE_STARTS = 1 << 16


class Dirty(Wrapper):
    """A frame is the same however the frames are read."""

    def __init__(self, clean: Source, settings: TissueSettings, seed: int) -> None:
        self.inner, self._settings, self._seed = clean, settings, seed
        self.profile = profile = clean.profile
        self.frames, self.faults, self.triggers = clean.frames, clean.faults, clean.triggers
        self.gaps = clean.gaps
        random, channels = np.random.default_rng([seed, 5]), profile.channels
        alive = np.ones(channels)
        alive[clean.describe().get("dead_channels", [])] = 0
        self._counts_per_uv = (alive / profile.uv_per_count).astype(np.float32)
        spreads = [[HUM_SPREAD], [COMMON_SPREAD]]
        self._gains = random.lognormal(0, spreads, (2, channels)).astype(np.float32)
        self._drift_hz = 1 / random.uniform(*DRIFT_PERIODS_S, channels)
        railing = np.ceil(channels * settings.railing_percent / 100).astype(int)
        self._railing = random.permutation(channels)[:railing]
        self._rail_every_s = random.uniform(*RAIL_EVERY_S, railing)
        self._rail_first_s = random.uniform(0, self._rail_every_s)
        self._rail_signs = random.choice([-1, 1], railing)
        noise_uv = random.standard_normal(_NOISE_STARTS + channels, np.float32) * settings.noise_uv
        self._noise_uv = np.lib.stride_tricks.sliding_window_view(noise_uv, channels)
        self._stretch = lru_cache(2)(self._draw_stretch)

    def read(self, first_frame: int, count: int) -> Frames:
        profile, frames = self.profile, self.inner.read(first_frame, count)
        numbers = np.arange(first_frame, first_frame + len(frames))
        times_s = numbers / profile.rate_hz - self._settings.from_s
        if not len(frames) or times_s[-1] < 0:
            return frames
        added = self._added_uv(numbers, times_s) * self._counts_per_uv
        rail = 1 << profile.sample_bits - 1
        added[:, self._railing] += 4 * rail * self._at_rail(times_s)
        added[times_s < 0] = 0
        return np.asarray(np.rint(added + frames).clip(-rail, rail - 1), np.int16)

    def _added_uv(self, numbers: NDArray[Any], times_s: Floats) -> Singles:
        settings, first = self._settings, int(numbers[0]) // STRETCH_FRAMES
        drawn = [self._stretch(n) for n in range(first, int(numbers[-1]) // STRETCH_FRAMES + 1)]
        common_uv, starts = np.hstack(drawn)[:, numbers - first * STRETCH_FRAMES]
        turns = 2 * np.pi * settings.mains_hz * times_s
        hum_uv = settings.hum_uv * sum(size * np.sin(n * turns) for n, size in HARMONICS.items())
        uv = np.asarray(hum_uv, np.float32)[:, None] * self._gains[0]
        uv += common_uv.astype(np.float32)[:, None] * self._gains[1]
        if settings.noise_uv:
            uv += self._noise_uv[starts.astype(np.intp)]
        if settings.drift_uv:
            turns = (times_s[:, None] * self._drift_hz % 1).astype(np.float32)
            uv += np.float32(settings.drift_uv) * np.sin(np.float32(2 * np.pi) * turns)
        return np.asarray(uv)

    def _at_rail(self, times_s: Floats) -> Floats:
        """For each railing channel: ±1 while it is driven there, and then fading."""
        since_s = times_s[:, None] - self._rail_first_s
        after_s = np.maximum(since_s % self._rail_every_s - AT_RAIL_S, 0)
        return np.asarray(self._rail_signs * (since_s >= 0) * np.exp(-after_s / RAIL_RECOVERY_S))

    def _draw_stretch(self, number: int) -> Floats:
        """What all channels share, in µV; and where each frame's own noise begins in the table."""
        settings, rate_hz = self._settings, self.profile.rate_hz
        random = np.random.default_rng([self._seed, 6, number])
        common_uv = random.normal(0, settings.common_noise_uv, STRETCH_FRAMES)
        length = min(self.profile.frames(ARTEFACT_S), STRETCH_FRAMES // 2)
        shape_uv = -settings.artefact_uv * np.exp(-np.arange(length) / rate_hz / ARTEFACT_DECAY_S)
        artefacts = random.poisson(settings.artefacts_per_minute / 60 * STRETCH_FRAMES / rate_hz)
        for start in random.integers(STRETCH_FRAMES - length, size=artefacts):
            common_uv[start : start + length] += shape_uv
        return np.array([common_uv, random.integers(_NOISE_STARTS, size=STRETCH_FRAMES)])
