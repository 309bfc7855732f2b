"""A network of integrate-and-fire cells that bursts by itself, and can go back a few ticks.

A cell fires when its voltage reaches 1. Each spike adds fatigue, and uses a share of the cell's
ready vesicles and of their slow reserve. The first two break a burst into beats, and the third
ends it and sets the time to the next.
"""

import math
from dataclasses import dataclass

import numpy as np

from zyon import native
from zyon.array_types import Floats, Integers, Singles

TICK_S = 0.001
KEPT_TICKS = 32  # More than a source is ever read ahead.
CELLS = 1000
SYNAPSES = 60
REACH_UM = 700.0
MEMBRANE_S = 0.02
RESET = -0.5
FIRST_RESERVE = 0.5  # A run begins between two bursts.
OPSIN_SHARE, OPSIN_DRIVE, HALF_LIGHT = 0.8, 3.0, 0.5
OPEN_S, DESENSITISING_S, RESENSITISING_S = 0.005, 1.5, 2.0


@dataclass(frozen=True)
class Dynamics:
    """Fitted to a real culture by `python -m benchmarks.culture_fit`."""

    bias: float = 0.227
    bias_spread: float = 0.198
    noise: float = 0.0532
    weight: float = 0.399
    weight_spread: float = 0.92  # Of the logarithm of all that a cell receives.
    current_s: float = 0.0104
    slow_gain: float = 0.983  # A second current follows the first, as NMDA receptors' does.
    slow_s: float = 0.32
    fatigue_step: float = 1.12
    fatigue_s: float = 0.0927
    ready_used: float = 0.359
    ready_s: float = 0.106
    reserve_used: float = 0.0143
    reserve_s: float = 41.6


@dataclass(frozen=True)
class Neurons:
    """The ground truth of each cell. `opsin` is the drive that full light would give it."""

    x_um: Floats
    y_um: Floats
    spike_uv: Floats
    spread_um: Floats
    opsin: Floats
    excitability: Floats  # To a current. It stands for where the cell's axon happens to run.

    def __len__(self) -> int:
        return len(self.x_um)

    @classmethod
    def scatter(cls, corner_um: Floats, size_um: Floats, random: np.random.Generator) -> "Neurons":
        x_um, y_um = (corner_um + size_um * random.random((CELLS, 2))).T
        expresses = random.random(CELLS) < OPSIN_SHARE
        return cls(
            x_um,
            y_um,
            spike_uv=random.lognormal(math.log(160), 0.35, CELLS),
            spread_um=random.uniform(22, 32, CELLS),
            opsin=OPSIN_DRIVE * random.lognormal(0, 0.5, CELLS) * expresses,
            excitability=random.lognormal(0, 0.6, CELLS),
        )


class Network:
    """`tick` is the next to be made. Setting it back, by less than KEPT_TICKS, undoes the rest."""

    def __init__(
        self, cells: Neurons, seed: int, dynamics: Dynamics, tick_s: float = TICK_S
    ) -> None:
        self.tick = 0
        self._ffi, self._c = ffi, c = native.load("cells")
        random, count = np.random.default_rng([seed, 1]), len(cells)
        apart_um = np.hypot(*(each - each[:, None] for each in (cells.x_um, cells.y_um)))
        np.fill_diagonal(apart_um, np.inf)
        # Gumbel's trick: a draw without replacement, with near cells the likelier.
        targets = np.argsort(apart_um / REACH_UM - random.gumbel(size=apart_um.shape))[:, :SYNAPSES]
        received = random.lognormal(0, dynamics.weight_spread, count)
        weights = dynamics.weight * (received / received.mean())[targets]
        arrays = {
            "bias": dynamics.bias + dynamics.bias_spread * random.uniform(-1, 1, count),
            "opsin": cells.opsin,
            "weights": weights * random.uniform(0.5, 1.5, targets.shape),
            "noise": random.normal(0, dynamics.noise / math.sqrt(2), c.CELLS_NOISE_STARTS + count),
        }
        # The structure holds only addresses, so the arrays are kept here.
        self._pointers = {n: native.pointer(ffi, a.astype(np.float32)) for n, a in arrays.items()}
        self._pointers["targets"] = native.pointer(ffi, np.array(targets, np.int32))
        times_s = {"voltage": MEMBRANE_S, "open": OPEN_S}
        times_s |= {
            n: getattr(dynamics, f"{n}_s")
            for n in ("current", "slow", "fatigue", "ready", "reserve")
        }
        self._network = ffi.new(
            "culture_network *",
            {
                **self._pointers,
                **{f"{name}_kept": math.exp(-tick_s / each) for name, each in times_s.items()},
                **{n: getattr(dynamics, n) for n in ("fatigue_step", "ready_used", "reserve_used")},
                "slow_gain": dynamics.slow_gain,
                "cells": count,
                "synapses": SYNAPSES,
                "reset": RESET,
                "half_light": HALF_LIGHT,
                "desensitising": tick_s / DESENSITISING_S,
                "resensitising": tick_s / RESENSITISING_S,
                "seed": int(random.integers(1 << 62)),
            },
        )
        states = np.zeros((KEPT_TICKS, c.CULTURE_ROWS, count), np.float32)
        states[0, [c.CULTURE_READY, c.CULTURE_SENSITIVE]] = 1
        states[0, c.CULTURE_RESERVE] = FIRST_RESERVE
        self._states = [native.pointer(ffi, state) for state in states]
        self._fired = np.empty(count, np.int64)
        self._into = native.pointer(ffi, self._fired)
        self._nothing = native.pointer(ffi, np.zeros(count, np.float32))

    def step(self, kicks: Singles | None = None, light: Singles | None = None) -> Integers:
        """Returns the cells that fire. A kick adds to the voltage, and full light is 1."""
        inputs = (
            self._nothing if a is None else native.pointer(self._ffi, a) for a in (kicks, light)
        )
        states = self._states[self.tick % KEPT_TICKS], self._states[(self.tick + 1) % KEPT_TICKS]
        count = self._c.culture_step(self._network, self.tick, *states, *inputs, self._into)
        self.tick += 1
        return self._fired[:count].copy()
