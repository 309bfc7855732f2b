"""What the slice does by itself: sharp waves, most with a ripple, and single cells' spikes."""

import math
from dataclasses import dataclass

import numpy as np

from zyon.sim.tissue.slice.anatomy import Anatomy, Patch, bell, channels_reached, hump
from zyon.sim.tissue.slice.background import band_sigma_uv

RIPPLES_PER_MINUTE, BARE_WAVES_PER_MINUTE = 20.0, 3.0
LEAST_APART_S = 0.15
# Each pair is a median, and the standard deviation of the logarithm.
WAVE_UV = (700.0, 0.45)
RIPPLE_SIGMAS = (8.0, 0.28)
RIPPLE_S = (0.056, 0.4)
SIZE_CORRELATION = 0.5
RIPPLE_HZ = (110.0, 225.0)
SLOWING = 0.1  # Of the frequency, from a ripple's start to its end.
SPREAD_UM = (400.0, 900.0)
TRAVEL_UM_PER_S = 150e3

CELL_SPACING_UM, CELL_SPREAD_UM = 50.0, 30.0
SPIKE_UV = (120.0, 0.5)
BURSTS_HZ, MOST_IN_BURST = 0.5, 5
IN_BURST_S = (0.004, 0.007)  # These fall in the ripple band.


@dataclass(frozen=True)
class SharpWave:
    """One event's truth, as at `along_um`, where it begins. A bare one has no ripple_uv."""

    start_s: float
    wave_s: float
    wave_uv: float
    ripple_s: float
    ripple_uv: float
    ripple_hz: float
    phase: float
    along_um: float
    spread_um: float
    end_s: float  # At the farthest electrode.

    @property
    def ripple_start_s(self) -> float:
        return self.start_s + (self.wave_s - self.ripple_s) / 2


class SharpWaveMaker:
    """Draws sharp waves at random, one after another, and works out their potentials."""

    def __init__(self, anatomy: Anatomy, knot_hz: float, seed: list[int]) -> None:
        self._anatomy, self._knot_hz = anatomy, knot_hz
        self._random = np.random.default_rng(seed)
        self._sigma_uv = band_sigma_uv(110, 250)
        self._next = self._draw(0.0)

    def until(self, end_knot: int) -> list[tuple[SharpWave, Patch]]:
        """Those that begin before this knot and have not been given yet."""
        begun = []
        while self._next.start_s * self._knot_hz < end_knot:
            begun.append((self._next, self._patch(self._next)))
            self._next = self._draw(self._next.start_s)
        return begun

    def _draw(self, after_s: float) -> SharpWave:
        random, per_minute = self._random, RIPPLES_PER_MINUTE + BARE_WAVES_PER_MINUTE
        start_s = after_s + LEAST_APART_S + random.exponential(60 / per_minute - LEAST_APART_S)
        size, own = random.standard_normal(2)
        ripple_size = SIZE_CORRELATION * size + math.sqrt(1 - SIZE_CORRELATION**2) * own
        ripple_uv = self._sigma_uv * RIPPLE_SIGMAS[0] * math.exp(RIPPLE_SIGMAS[1] * ripple_size)
        ripple_s = RIPPLE_S[0] * random.lognormal(0, RIPPLE_S[1])
        wave_s = ripple_s * random.uniform(1, 1.4)
        along_um = self._anatomy.half_length_um * random.uniform(-1, 1)
        travel_s = float(np.abs(self._anatomy.along_um - along_um).max()) / TRAVEL_UM_PER_S
        return SharpWave(
            start_s=start_s,
            wave_s=wave_s,
            wave_uv=WAVE_UV[0] * math.exp(WAVE_UV[1] * size),
            ripple_s=ripple_s,
            ripple_uv=ripple_uv * (random.random() < RIPPLES_PER_MINUTE / per_minute),
            ripple_hz=random.uniform(*RIPPLE_HZ),
            phase=random.uniform(0, 2 * np.pi),
            along_um=along_um,
            spread_um=random.uniform(*SPREAD_UM),
            end_s=start_s + wave_s + travel_s,
        )

    def _patch(self, wave: SharpWave) -> Patch:
        anatomy = self._anatomy
        away_um = np.abs(anatomy.along_um - wave.along_um)
        reach = bell(away_um, wave.spread_um)
        wave_uv = wave.wave_uv * reach * anatomy.synaptic
        ripple_uv = wave.ripple_uv * reach * anatomy.pyramidal
        channels = channels_reached(wave_uv, ripple_uv)
        knots = np.arange(*(math.ceil(s * self._knot_hz) for s in (wave.start_s, wave.end_s)))
        time_s = knots[:, None] / self._knot_hz - away_um[channels] / TRAVEL_UM_PER_S
        share = (time_s - wave.ripple_start_s) / wave.ripple_s
        cycles = wave.ripple_hz * wave.ripple_s * share * (1 + SLOWING * (1 - share) / 2)
        uv = wave_uv[channels] * hump((time_s - wave.start_s) / wave.wave_s)
        uv += ripple_uv[channels] * hump(share) * np.sin(2 * np.pi * cycles + wave.phase)
        return Patch(math.ceil(wave.start_s * self._knot_hz), channels, uv)


class Units:
    """Pyramidal cells that fire short bursts at random."""

    def __init__(self, anatomy: Anatomy, rate_hz: float, seed: list[int]) -> None:
        self._rate_hz = rate_hz
        self._random = random = np.random.default_rng(seed)
        self._cells = []
        for _ in range(math.ceil(2 * anatomy.half_length_um / CELL_SPACING_UM) + 1):
            place_um = anatomy.half_length_um * random.uniform(-1, 1), random.normal(0, 30)
            depth_uv = SPIKE_UV[0] * random.lognormal(0, SPIKE_UV[1]) * anatomy.gain
            depth_uv *= bell(anatomy.distance_um(*place_um), CELL_SPREAD_UM)
            channels = channels_reached(depth_uv)
            self._cells.append((channels, depth_uv[channels]))
        self._next_s = self._wait_s()

    def until(self, end_frame: int) -> list[Patch]:
        """The bursts that begin before this frame and have not been given yet."""
        random, bursts = self._random, []
        while (first := math.ceil(self._next_s * self._rate_hz)) < end_frame:
            channels, depth_uv = self._cells[random.integers(len(self._cells))]
            spikes = np.arange(random.integers(MOST_IN_BURST) + 1)
            troughs_s = 0.001 + spikes * random.uniform(*IN_BURST_S)
            time_s = np.arange(math.ceil((troughs_s[-1] + 0.002) * self._rate_hz)) / self._rate_hz
            after_s = time_s[:, None] - troughs_s
            shapes = 0.3 * bell(after_s - 0.0007, 0.0004) - bell(after_s, 0.0002)
            bursts.append(Patch(first, channels, np.outer(shapes.sum(axis=1), depth_uv)))
            self._next_s += self._wait_s()
        return bursts

    def _wait_s(self) -> float:
        return self._random.exponential(1 / (BURSTS_HZ * len(self._cells)))
