"""The method of ripple.c, on a whole recording at once. A row of `uv` is a tick."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from zyon.array_types import Floats

SETTLE_S, SMOOTH_S, MEMORY_S, LEARN_S, REST_S = 0.05, 0.003, 10.0, 3.0, 0.15
BAND_HZ = (120.0, 250.0)
THRESHOLD_SD, IN_WAVE_SD, WAVE_SD, THRESHOLD_UV = 5.5, 2.25, 4.25, 400.0
MOST_STRENGTH = 8.0
SD_PER_MEAN_SIZE = 1.2533


@dataclass
class _Usual:
    """A mean of all the values so far, which in the end forgets the oldest."""

    most_values: float
    mean: Floats | float = 0.0
    values: int = 0

    def add(self, value: Floats | float) -> Floats:
        self.values += 1
        self.mean = self.mean + (value - self.mean) / min(self.values, self.most_values)
        return np.asarray(self.mean)


class _Electrodes:
    def __init__(self, uv: Floats, tick_hz: float) -> None:
        self._uv = uv - uv[0]
        high_pass = signal.butter(4, BAND_HZ[0], "highpass", fs=tick_hz, output="sos")
        low_pass = signal.butter(2, BAND_HZ[1], fs=tick_hz, output="sos")
        power = signal.sosfilt(np.vstack([high_pass, low_pass]), self._uv, axis=0) ** 2
        kept = np.exp(-1 / (SMOOTH_S * tick_hz))
        self._envelope_uv = np.sqrt(signal.lfilter([1 - kept], [1, -kept], power, axis=0))
        self._level, self._swing, self._envelope = (_Usual(MEMORY_S * tick_hz) for _ in range(3))

    def take(self, tick: int) -> tuple[Floats, Floats, Floats]:
        """Each one's depth in µV and in sd, and its envelope over the usual."""
        depth_uv = self._level.add(self._uv[tick]) - self._uv[tick]
        depth_sd = depth_uv / (SD_PER_MEAN_SIZE * self._swing.add(np.abs(depth_uv)) + 0.01)
        strength = self._envelope_uv[tick] / (self._envelope.add(self._envelope_uv[tick]) + 0.01)
        return depth_uv, depth_sd, np.minimum(strength, MOST_STRENGTH)


def choose(uv: Floats, tick_hz: float, count: int) -> tuple[list[int], list[int]]:
    """The columns with the burstiest ripple band, and of the rest those with the deepest waves."""
    electrodes = _Electrodes(uv, tick_hz)
    taken = np.array([electrodes.take(tick) for tick in range(int(SETTLE_S * tick_hz), len(uv))])
    for_ripples = np.argsort(-(taken[:, 2] ** 4).sum(axis=0), kind="stable")[:count].tolist()
    by_depth = np.argsort(-(taken[:, 1] ** 3).sum(axis=0), kind="stable").tolist()
    return for_ripples, [column for column in by_depth if column not in for_ripples][:count]


def detect(uv: Floats, tick_hz: float, published: bool = False) -> list[tuple[int, float]]:
    """The tick and the score of each detection, with every column as a named channel."""
    electrodes, detections = _Electrodes(uv, tick_hz), []
    usual, deviation = _Usual(MEMORY_S * tick_hz, 1.0), _Usual(MEMORY_S * tick_hz, 1.0)
    tick = int(SETTLE_S * tick_hz)
    while tick < len(uv):
        depth_uv, depth_sd, strength = electrodes.take(tick)
        excess, sd = strength.mean() - usual.mean, SD_PER_MEAN_SIZE * deviation.mean + 1e-3
        learnt = np.clip(excess, -3 * sd, 3 * sd)
        usual.add(usual.mean + learnt)
        deviation.add(abs(learnt))
        if published:
            score, threshold = float(depth_uv.max()), THRESHOLD_UV
        else:
            score = float(excess / sd)
            threshold = IN_WAVE_SD if depth_sd.max() > WAVE_SD else THRESHOLD_SD
        if score > threshold and usual.values > LEARN_S * tick_hz:
            detections.append((tick, score))
            tick += int(REST_S * tick_hz)
        tick += 1
    return detections
