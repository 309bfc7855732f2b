"""What a pulse does to the slice: an artefact, an evoked potential and, in a tetanus, LTP."""

import math
from dataclasses import dataclass

import numpy as np

from zyon.abi.registers import TTL_LINES
from zyon.array_types import Floats
from zyon.sim.tissue.slice.anatomy import (
    RADIATUM_DEPTH_UM,
    Anatomy,
    Patch,
    bell,
    channels_reached,
    hump,
)

ARTEFACT_UV, ARTEFACT_REACH_UM, ARTEFACT_FADE_S = 3000.0, 300.0, 0.0003
LATENCY_S, CONDUCTION_UM_PER_S, REACH_UM = 0.004, 300e3, 700.0
RESPONSE_S = 0.036
VARIABILITY = 0.18  # The standard deviation of the logarithm of a response's size.
STEEPNESS = 3
SPIKE_UV, SPIKE_HALF_SIZE = 2500.0, 0.7
# Each pathway draws its own from these ranges.
SATURATED_UV = (1000.0, 1600.0)
HALF_WIDTH_US = (120.0, 250.0)
LASTING_GAIN = (0.3, 0.8)
EARLY_GAIN = (0.4, 0.8)

EARLY_FADE_S = 120.0
TETANUS_APART_S = 0.025
INDUCING_PULSES = 25.0  # At full strength, so many induce 63% of all that there is to induce.
SPENT_SHARE, RECOVERY_S = 0.3, 0.2


@dataclass(frozen=True)
class Response:
    """One pulse's effect: `size` is a share of saturation before LTP, `potentiation` 1 if none."""

    frame: int
    line: int
    width_us: int
    potentiation: float
    size: float


def epsp_shape(time_s: Floats) -> Floats:
    """Peaks at 1 after 6 ms, and then swings the other way."""
    return hump((time_s.clip(0) / 0.016) ** 0.7) - 0.35 * hump((time_s - 0.012) / 0.024)


class Pathway:
    """The Schaffer collaterals under one line's electrode, and their synapses."""

    def __init__(self, anatomy: Anatomy, rate_hz: float, line: int, seed: list[int]) -> None:
        self._anatomy, self._rate_hz, self._line = anatomy, rate_hz, line
        self._random = random = np.random.default_rng([*seed, line])
        self.along_um = anatomy.half_length_um * (1.2 * line / (TTL_LINES - 1) - 0.6)
        self.saturated_uv = random.uniform(*SATURATED_UV)
        self.half_width_us = random.uniform(*HALF_WIDTH_US)
        self.lasting_gain = random.uniform(*LASTING_GAIN)
        self.early_gain = random.uniform(*EARLY_GAIN)
        self._last_s = -math.inf
        self._lasting = self._early = self._spent = 0.0

    def recruited(self, width_us: float) -> float:
        """The share of the fibres that a pulse fires."""
        return 1 - 1 / (1 + (width_us / self.half_width_us) ** STEEPNESS)

    def stimulate(self, frame: int, width_us: int) -> Response:
        since_s = frame / self._rate_hz - self._last_s
        self._last_s = frame / self._rate_hz
        self._early *= math.exp(-since_s / EARLY_FADE_S)
        self._spent *= math.exp(-since_s / RECOVERY_S)
        potentiation = 1 + self.lasting_gain * self._lasting + self.early_gain * self._early
        chance = self._random.lognormal(-(VARIABILITY**2) / 2, VARIABILITY)
        size = self.recruited(width_us) * potentiation * (1 - self._spent) * chance
        self._spent += SPENT_SHARE * (1 - self._spent)
        if since_s < TETANUS_APART_S:
            induced = self.recruited(width_us) / INDUCING_PULSES
            self._lasting += induced * (1 - self._lasting)
            self._early += induced * (1 - self._early)
        return Response(frame, self._line, width_us, potentiation, size)

    def artefact(self, response: Response) -> Patch:
        """In frames."""
        reach = self._anatomy.distance_um(self.along_um, RADIATUM_DEPTH_UM) / ARTEFACT_REACH_UM
        size_uv = ARTEFACT_UV * self._anatomy.gain / (1 + reach**2)
        width_s, channels = response.width_us / 1e6, channels_reached(size_uv)
        frames = np.arange(math.ceil((width_s + 6 * ARTEFACT_FADE_S) * self._rate_hz))
        past_s = frames / self._rate_hz - width_s
        shape = np.where(past_s < 0, 1, -0.5 * np.exp(-past_s.clip(0) / ARTEFACT_FADE_S))
        return Patch(response.frame, channels, np.outer(shape, size_uv[channels]))

    def potential(self, response: Response, knot_frames: int) -> Patch:
        """In knots. The population spike grows faster than the EPSP that sets it off."""
        anatomy = self._anatomy
        away_um = np.abs(anatomy.along_um - self.along_um)
        size = response.size * bell(away_um, REACH_UM)
        epsp_uv = self.saturated_uv * size * anatomy.synaptic
        spike_uv = -SPIKE_UV * anatomy.pyramidal * size**4 / (size**4 + SPIKE_HALF_SIZE**4)
        channels = channels_reached(epsp_uv, spike_uv)
        latency_s = LATENCY_S + away_um[channels] / CONDUCTION_UM_PER_S
        # Later than any knot that a frame before the pulse has used.
        first = response.frame // knot_frames + 2
        count = math.ceil((latency_s.max(initial=0) + RESPONSE_S) * self._rate_hz / knot_frames)
        frames = (first + np.arange(count)) * knot_frames - response.frame
        time_s = frames[:, None] / self._rate_hz - latency_s
        uv = epsp_uv[channels] * epsp_shape(time_s)
        return Patch(first, channels, uv + spike_uv[channels] * bell(time_s - 0.004, 0.0006))
