"""When the simulated retina's cells fire."""

import math

import numpy as np

from zyon import native
from zyon.array_types import Floats, Integers
from zyon.sim.tissue.retina.ganglion import STEP_WINDOW_S, GanglionCells, ImageChange

TICK_S = 0.005
REFRACTORY_S = 0.0025
# Real cells fire more regularly when driven: at this rate, with half the variance for the mean.
REGULAR_HZ = 70.0
# Excitability wanders, over the whole retina and in each cell: its time scale, and σ of its log.
WANDER_S, SHARED_WANDER, OWN_WANDER = 1.0, 0.04, 0.05
_TICKS_A_WANDER = 10
# Motion sets a selective cell's gain for about this long, unless it is fainter than this.
MOTION_S, FAINT_MOTION = 0.2, 0.02
PULSE_REACH_UM = 200.0
PULSE_LATENCY_S = (0.003, 0.006)


def _steady_hz(cells: GanglionCells, light: float) -> Floats:
    return np.maximum(cells.resting_hz + cells.sustained_hz * (light - 0.5), 0)


def _peaks_hz(cells: GanglionCells) -> tuple[Floats, Floats]:
    """The transients that, with the steady rate, give each cell its answers to the two steps."""
    start_s, end_s = STEP_WINDOW_S
    answering_s = end_s - cells.delay_s
    area_s = cells.decay_s * -np.expm1(-answering_s / cells.decay_s)
    steady = (_steady_hz(cells, 1) - _steady_hz(cells, 0)) * answering_s
    return (
        (cells.on_step_hz * (end_s - start_s) - steady) / area_s,
        (cells.off_step_hz * (end_s - start_s) + steady) / area_s,
    )


class Firing:
    """Draws spikes a tick at a time, so that they do not depend on how the frames are read.

    A cell fires when its rate has added up to a threshold, which is drawn anew for each spike.
    """

    def __init__(self, cells: GanglionCells, rate_hz: float, seed: int) -> None:
        self.drawn_frames = 0
        self._cells, self._rate_hz, self._seed = cells, rate_hz, seed
        self._random = np.random.default_rng([seed, 1])
        self._tick_frames = max(round(TICK_S * rate_hz), 1)
        self._tick_s = self._tick_frames / rate_hz
        self._delay_frames = np.rint(cells.delay_s * rate_hz).astype(np.int64)
        # A row each for the light, its transient, the recent change, and that × its preference.
        self._state = np.zeros((4, len(cells)))
        kept = np.full_like(self._state, math.exp(-self._tick_s / MOTION_S))
        kept[0], kept[1] = 1, np.exp(-self._tick_s / cells.decay_s)
        # Every delay outlasts a tick and the simulator's lookahead, so light is never late.
        ticks = self._delay_frames.max() // self._tick_frames + 4
        self._coming = np.zeros((ticks, *self._state.shape))
        self._wander = self._draw_wander()
        self._excitability = np.exp(self._wander)
        self._needed = self._random.exponential(size=len(cells))
        self._fired_frame, self._fired_cell, ready_frame = np.zeros((3, len(cells)), np.int64)
        self._fired_fano, rates_hz = np.zeros((2, len(cells)))
        on_peak_hz, off_peak_hz = _peaks_hz(cells)
        self._ffi, self._c = native.load("cells")
        arrays: dict[str, Floats | Integers] = {
            "resting_hz": cells.resting_hz,
            "sustained_hz": cells.sustained_hz,
            "fano": cells.fano,
            "on_peak_hz": on_peak_hz,
            "off_peak_hz": off_peak_hz,
            "excitability": self._excitability,
            "kept": kept,
            "state": self._state,
            "rates_hz": rates_hz,
            "needed": self._needed,
            "ready_frame": ready_frame,
            "fired_frame": self._fired_frame,
            "fired_cell": self._fired_cell,
            "fired_fano": self._fired_fano,
        }
        # Kept, because a C structure keeps nothing alive.
        self._pointers = {name: native.pointer(self._ffi, each) for name, each in arrays.items()}
        numbers = {
            "cells": len(cells),
            "tick_frames": self._tick_frames,
            "refractory_frames": max(round(REFRACTORY_S * rate_hz), 1),
            "tick_s": self._tick_s,
            "regular_hz": REGULAR_HZ,
            "faint_motion": FAINT_MOTION,
        }
        self._in_c = self._ffi.new("retina_firing *", self._pointers | numbers)

    def illuminate(self, frame: int, change: ImageChange) -> None:
        ticks = -(-(frame + self._delay_frames) // self._tick_frames) % len(self._coming)
        size = np.abs(change.centre)
        rows = [change.light, change.light, size, size * change.preference]
        self._coming[ticks, :, np.arange(len(ticks))] += np.stack(rows, axis=1)

    def draw_tick(self) -> tuple[Integers, Integers]:
        """The frames and cells of the next tick's spikes."""
        first, tick = self.drawn_frames, self.drawn_frames // self._tick_frames
        self.drawn_frames += self._tick_frames
        if tick % _TICKS_A_WANDER == 0:
            self._drift()
        arrived = self._coming[tick % len(self._coming)]
        self._c.retina_integrate(self._in_c, native.pointer(self._ffi, arrived))
        frames, cells = self._fired_frame[:0], self._fired_cell[:0]
        while count := self._c.retina_fire(self._in_c, first):
            fired, fano = self._fired_cell[:count], self._fired_fano[:count]
            self._needed[fired] += self._random.standard_gamma(1 / fano) * fano
            frames = np.concatenate([frames, self._fired_frame[:count]])
            cells = np.concatenate([cells, fired])
        return frames, cells

    def draw_evoked(self, frame: int, line: int, distance_um: Floats) -> tuple[Integers, Integers]:
        """The spikes that a pulse sets off, likelier in cells near its electrode."""
        # A generator of its own: how many ticks were drawn by now depends on the reader.
        random = np.random.default_rng([self._seed, 2, frame, line])
        chance = np.exp(-((distance_um / PULSE_REACH_UM) ** 2))
        cells = np.flatnonzero(random.random(len(chance)) < chance)
        latency_frames = random.uniform(*PULSE_LATENCY_S, len(cells)) * self._rate_hz
        return frame + latency_frames.astype(np.int64), cells

    def _draw_wander(self) -> Floats:
        shared = self._random.normal(0, SHARED_WANDER)
        return shared + self._random.normal(0, OWN_WANDER, len(self._cells))

    def _drift(self) -> None:
        kept = math.exp(-_TICKS_A_WANDER * self._tick_s / WANDER_S)
        self._wander = self._wander * kept + self._draw_wander() * math.sqrt(1 - kept**2)
        np.exp(self._wander, out=self._excitability)
        # Or what has faded would end up subnormal, and slow.
        self._state[np.abs(self._state) < 1e-12] = 0
