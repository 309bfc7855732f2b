"""A retina on the array, with known ground truth, that sees the images and feels the pulses."""

import math
from functools import partial
from typing import Any

import numpy as np

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.abi.registers import TTL_LINES
from zyon.array_types import Floats, Frames, Integers
from zyon.errors import BadInput
from zyon.sim import native
from zyon.sim.tissue.retina import waveforms
from zyon.sim.tissue.retina.firing import Firing
from zyon.sim.tissue.retina.ganglion import GanglionCells, Sight
from zyon.source import Source

NOISE_UV = 11.0
OFFSET_UV = 600.0
DEAD_SHARE = 0.02
ARTEFACT_UV, ARTEFACT_REACH_UM = 3000.0, 300.0

TRUE_SPIKE = np.dtype([("frame", np.int64), ("cell", np.int64)])


class Retina(Source):
    """Simulates a retina. The TTL lines drive a 4 × 4 grid of electrodes, row by row."""

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = BIOCAM_X, keep_truth: bool = False
    ) -> None:
        if seed < 0:
            raise BadInput(f"the seed must be 0 or more, not {seed}")
        self.profile = profile
        self._seed = seed
        self._keep_truth = keep_truth
        self._ffi, self._c = native.load("retina")
        random = np.random.default_rng([seed, 0])
        # From the corner of the projected image, as routines draw.
        self._x_um, self._y_um = profile.xy_um().T + profile.pitch_um / 2
        self._width_um = self._x_um.max() + profile.pitch_um / 2
        self._height_um = self._y_um.max() + profile.pitch_um / 2
        self.cells = GanglionCells.scatter(self._width_um, self._height_um, random)
        self.is_dead = random.random(profile.channels) < DEAD_SHARE
        self._alive = self.is_dead.astype(np.int16) - 1
        self.footprint_channels, self.footprint_uv = self._footprints()
        self._footprint_counts = (self.footprint_uv / profile.uv_per_count).astype(np.float32)
        self._trough_frame = waveforms.trough_frame(profile.rate_hz)
        self._waveforms = waveforms.draw(
            len(self.cells),
            self._c.RETINA_PHASES,
            profile.rate_hz,
            np.random.default_rng([seed, 3]),
        )

        steps_per_uv = (1 << self._c.RETINA_FRACTION_BITS) / profile.uv_per_count
        # Each sample is the sum of two of these.
        noise = random.normal(
            0, NOISE_UV / math.sqrt(2), self._c.RETINA_NOISE_STARTS + profile.channels
        )
        offsets = random.uniform(-OFFSET_UV, OFFSET_UV, profile.channels)
        self._noise = np.rint(noise * steps_per_uv).astype(np.int16)
        self._offsets = np.rint(offsets * steps_per_uv).astype(np.int16)
        self._noise_seed = int(random.integers(1 << 62))
        self._buffer = np.empty((0, profile.channels), np.int16)
        self.rewind()

    def describe(self) -> dict[str, Any]:
        dead = np.flatnonzero(self.is_dead).tolist()
        return {"name": "retina", "seed": self._seed, "dead_channels": dead}

    def true_spikes(self) -> np.ndarray[Any, np.dtype[np.void]]:
        """The frame of the trough and the cell of every spike so far. Needs `keep_truth`."""
        if not self._keep_truth:
            raise ValueError("this retina was made without keep_truth")
        frames, cells = np.concatenate([np.empty((2, 0), np.int64), *self._truth], axis=1)
        order, truth = np.lexsort((cells, frames)), np.empty(len(frames), TRUE_SPIKE)
        truth["frame"], truth["cell"] = frames[order], cells[order]
        return truth

    def rewind(self) -> None:
        self._firing = Firing(self.cells, self.profile.rate_hz, self._seed)
        self._sight = Sight(self.cells, self._width_um, self._height_um)
        self._onsets = self._spike_cells = np.empty(0, np.int64)
        self._artefacts: list[tuple[int, int, Floats]] = []
        self._truth: list[Integers] = []

    def show(self, frame: int, luminance: Floats) -> None:
        self._firing.illuminate(frame, self._sight.look(luminance))

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        side = math.isqrt(TTL_LINES)
        row, column = divmod(line, side)
        x_um, y_um = (column + 0.5) / side * self._width_um, (row + 0.5) / side * self._height_um
        cell_distance_um = np.hypot(self.cells.x_um - x_um, self.cells.y_um - y_um)
        self._add(*self._firing.draw_evoked(frame, line, cell_distance_um))
        reach = np.hypot(self._x_um - x_um, self._y_um - y_um) / ARTEFACT_REACH_UM
        counts = np.rint(-ARTEFACT_UV / self.profile.uv_per_count / (1 + reach**2)) * ~self.is_dead
        self._artefacts.append(
            (frame, frame + math.ceil(width_us * 1e-6 * self.profile.rate_hz), counts)
        )

    def read(self, first_frame: int, count: int) -> Frames:
        channels, pointer = self.profile.channels, partial(native.pointer, self._ffi)
        self._forget(first_frame)
        while self._firing.drawn_frames < first_frame + count:
            self._add(*self._firing.draw_tick())
        if len(self._buffer) < count:
            self._buffer = np.empty((count, channels), np.int16)
        frames = self._buffer[:count]
        block = (pointer(frames), first_frame, count, channels)
        full_scale = 1 << (self.profile.sample_bits - 1)
        background = map(pointer, (self._offsets, self._alive, self._noise))
        self._c.retina_background(*block, *background, self._noise_seed)
        self._c.retina_add_spikes(
            *block,
            full_scale,
            pointer(self._onsets),
            pointer(self._spike_cells),
            len(self._onsets),
            pointer(self.footprint_channels),
            pointer(self._footprint_counts),
            pointer(self._waveforms),
            self._waveforms.shape[-1],
            waveforms.SIZE_SPREAD,
            self._noise_seed,
        )
        for start, end, counts in self._artefacts:
            struck = frames[max(start - first_frame, 0) : max(end - first_frame, 0)]
            struck[:] = np.clip(struck + counts, -full_scale, full_scale - 1)
        return frames

    def _footprints(self) -> tuple[np.ndarray[Any, np.dtype[np.int32]], Floats]:
        """Each cell's nearest electrodes, nearest first, and its trough's depth on them."""
        cells, size = self.cells, self._c.RETINA_FOOTPRINT
        channels = np.zeros((len(cells), size), np.int32)
        depth_uv = np.zeros((len(cells), size))
        for cell in range(len(cells)):
            squared_um = (self._x_um - cells.x_um[cell]) ** 2 + (self._y_um - cells.y_um[cell]) ** 2
            near = np.flatnonzero(squared_um < (3 * self.profile.pitch_um) ** 2)
            near = near[np.argsort(squared_um[near])][:size]
            channels[cell, : len(near)] = near
            falloff = np.exp(-squared_um[near] / (2 * cells.spread_um[cell] ** 2))
            depth_uv[cell, : len(near)] = cells.spike_uv[cell] * falloff * ~self.is_dead[near]
        return channels, depth_uv

    def _add(self, onsets: Integers, cells: Integers) -> None:
        self._onsets = np.concatenate([self._onsets, onsets])
        self._spike_cells = np.concatenate([self._spike_cells, cells])
        if self._keep_truth:
            self._truth.append(np.stack([onsets + self._trough_frame, cells]))

    def _forget(self, before_frame: int) -> None:
        live = self._onsets + self._waveforms.shape[-1] > before_frame
        self._onsets, self._spike_cells = self._onsets[live], self._spike_cells[live]
        self._artefacts = [each for each in self._artefacts if each[1] > before_frame]
