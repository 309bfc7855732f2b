"""The method of ripple.c on a sound signal, a whole recording at once. A row of `uv` is a tick."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from zyon.array_types import Floats

SETTLE_S, SMOOTH_S, MEMORY_S, LEARN_S, REST_S = 0.05, 0.003, 10.0, 3.0, 0.15
BAND_HZ = (120.0, 250.0)
THRESHOLD_SD, IN_WAVE_SD, WAVE_SD, THRESHOLD_UV = 5.5, 2.25, 4.25, 400.0
LEVEL_S, CALM_S, CALM_SD, MOST_STRENGTH, MOST_WEIGHT = 0.05, 0.025, 2.0, 8.0, 6.0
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


def _smoothed(values: Floats, ticks: float) -> Floats:
    kept = np.exp(-1 / ticks)
    return np.asarray(signal.lfilter([1 - kept], [1, -kept], values, axis=0))


class _Electrodes:
    def __init__(self, uv: Floats, tick_hz: float) -> None:
        self._uv = uv - uv[0]
        high_pass = signal.butter(4, BAND_HZ[0], "highpass", fs=tick_hz, output="sos")
        low_pass = signal.butter(2, BAND_HZ[1], fs=tick_hz, output="sos")
        power = signal.sosfilt(np.vstack([high_pass, low_pass]), self._uv, axis=0) ** 2
        self._envelope_uv = np.sqrt(_smoothed(power, SMOOTH_S * tick_hz))
        self._depth_uv = _smoothed(self._uv, LEVEL_S * tick_hz) - self._uv
        self._level, self._swing, self._envelope = (_Usual(MEMORY_S * tick_hz) for _ in range(3))

    def take(self, tick: int) -> tuple[Floats, Floats, Floats]:
        """Each one's µV below its mean, its depth in sd, and its envelope over the usual."""
        depth_uv = self._depth_uv[tick]
        depth_sd = depth_uv / (SD_PER_MEAN_SIZE * self._swing.add(np.abs(depth_uv)) + 0.01)
        strength = self._envelope_uv[tick] / (self._envelope.add(self._envelope_uv[tick]) + 0.01)
        below_mean_uv = self._level.add(self._uv[tick]) - self._uv[tick]
        return below_mean_uv, depth_sd, np.minimum(strength, MOST_STRENGTH)


class _Spread:
    def __init__(self, tick_hz: float) -> None:
        self.usual, self._deviation = (_Usual(MEMORY_S * tick_hz, 1.0) for _ in range(2))

    def in_sd(self, value: float) -> float:
        excess, sd = value - self.usual.mean, SD_PER_MEAN_SIZE * self._deviation.mean + 1e-3
        learnt = np.clip(excess, -3 * sd, 3 * sd)
        self.usual.add(float(self.usual.mean + learnt))
        self._deviation.add(abs(float(learnt)))
        return float(excess / sd)


def _trimmed_sum(parts: Floats) -> float:
    second, largest = np.sort(np.maximum(parts, 0))[-2:]
    return float(parts.sum() - largest + second)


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
    of_ripples, of_waves = _Spread(tick_hz), _Spread(tick_hz)
    tick, calm_ticks = int(SETTLE_S * tick_hz), 0
    while tick < len(uv):
        below_mean_uv, depth_sd, strength = electrodes.take(tick)
        shares = np.abs(depth_sd).clip(1, MOST_WEIGHT)
        score = of_ripples.in_sd(_trimmed_sum(shares * (strength - 1)) / np.linalg.norm(shares))
        in_wave = of_waves.in_sd(np.sqrt(_trimmed_sum(depth_sd.clip(0) ** 2))) > WAVE_SD
        threshold, calm = IN_WAVE_SD if in_wave else THRESHOLD_SD, score < CALM_SD and not in_wave
        if published:
            score, threshold = float(below_mean_uv.max()), THRESHOLD_UV
            calm = score < THRESHOLD_UV
        if of_ripples.usual.values <= LEARN_S * tick_hz:
            pass
        elif calm_ticks < int(CALM_S * tick_hz):
            calm_ticks = calm_ticks + 1 if calm else 0
        elif score > threshold:
            detections.append((tick, score))
            tick, calm_ticks = tick + int(REST_S * tick_hz), 0
        tick += 1
    return detections
