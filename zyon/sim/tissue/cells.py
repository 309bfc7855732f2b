"""What the retina and the culture share: spiking cells on the array, and their signal."""

import math
from abc import abstractmethod
from functools import partial
from typing import Any, Protocol

import numpy as np

from zyon import native
from zyon.abi.lines import TTL_LINES
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats, Frames, Integers
from zyon.errors import BadInput
from zyon.lines import Line
from zyon.sim.tissue import waveforms
from zyon.source import Source

NOISE_UV = 11.0
OFFSET_UV = 600.0
DEAD_SHARE = 0.02
ARTEFACT_UV, ARTEFACT_REACH_UM = 3000.0, 300.0

TRUE_SPIKE = np.dtype([("frame", np.int64), ("cell", np.int64)])


class Somas(Protocol):
    """Where each cell lies, and how large and wide its spike is."""

    @property
    def x_um(self) -> Floats: ...
    @property
    def y_um(self) -> Floats: ...
    @property
    def spike_uv(self) -> Floats: ...
    @property
    def spread_um(self) -> Floats: ...


class SpikingTissue(Source):
    """Places are from the corner of the projected image, as routines draw: half a pitch out."""

    name: str

    def __init__(self, seed: int, profile: ArrayProfile, keep_truth: bool) -> None:
        if seed < 0:
            raise BadInput(f"the seed must be 0 or more, not {seed}")
        self.profile = profile
        self._seed = seed
        self._keep_truth = keep_truth
        self._ffi, self._c = native.load("cells")
        self._x_um, self._y_um = profile.xy_um().T + profile.pitch_um / 2
        self._width_um = self._x_um.max() + profile.pitch_um / 2
        self._height_um = self._y_um.max() + profile.pitch_um / 2

    @abstractmethod
    def _fire_until(self, end_frame: int) -> None:
        """Adds every spike that begins before then."""

    def _lay(self, cells: Somas, random: np.random.Generator) -> None:
        profile, seed = self.profile, self._seed
        self.is_dead = random.random(profile.channels) < DEAD_SHARE
        self._alive = self.is_dead.astype(np.int16) - 1
        self.footprint_channels, self.footprint_uv = self._footprints(cells)
        self._footprint_counts = (self.footprint_uv / profile.uv_per_count).astype(np.float32)
        self._trough_frame = waveforms.trough_frame(profile.rate_hz)
        self._waveforms = waveforms.draw(
            len(cells.x_um),
            self._c.CELLS_PHASES,
            profile.rate_hz,
            np.random.default_rng([seed, 3]),
        )

        steps_per_uv = (1 << self._c.CELLS_FRACTION_BITS) / profile.uv_per_count
        # Each sample is the sum of two of these.
        noise = random.normal(
            0, NOISE_UV / math.sqrt(2), self._c.CELLS_NOISE_STARTS + profile.channels
        )
        offsets = random.uniform(-OFFSET_UV, OFFSET_UV, profile.channels)
        self._noise = np.rint(noise * steps_per_uv).astype(np.int16)
        self._offsets = np.rint(offsets * steps_per_uv).astype(np.int16)
        self._noise_seed = int(random.integers(1 << 62))
        self._buffer = np.empty((0, profile.channels), np.int16)

    def describe(self) -> dict[str, Any]:
        dead = np.flatnonzero(self.is_dead).tolist()
        return {"name": self.name, "seed": self._seed, "dead_channels": dead}

    def true_spikes(self) -> np.ndarray[Any, np.dtype[np.void]]:
        """The frame of the trough and the cell of every spike so far. Needs `keep_truth`."""
        if not self._keep_truth:
            raise ValueError(f"this {self.name} was made without keep_truth")
        frames, cells = np.concatenate([np.empty((2, 0), np.int64), *self._truth], axis=1)
        order, truth = np.lexsort((cells, frames)), np.empty(len(frames), TRUE_SPIKE)
        truth["frame"], truth["cell"] = frames[order], cells[order]
        return truth

    def rewind(self) -> None:
        self._onsets = self._spike_cells = np.empty(0, np.int64)
        self._artefacts: list[tuple[int, int, Floats]] = []
        self._truth: list[Integers] = []

    def read(self, first_frame: int, count: int) -> Frames:
        channels, pointer = self.profile.channels, partial(native.pointer, self._ffi)
        self._forget(first_frame)
        self._fire_until(first_frame + count)
        if len(self._buffer) < count:
            self._buffer = np.empty((count, channels), np.int16)
        frames = self._buffer[:count]
        block = (pointer(frames), first_frame, count, channels)
        full_scale = 1 << (self.profile.sample_bits - 1)
        background = map(pointer, (self._offsets, self._alive, self._noise))
        self._c.cells_background(*block, *background, self._noise_seed)
        self._c.cells_add_spikes(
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

    def _distances_um(self, line: int, x_um: Floats, y_um: Floats) -> Floats:
        """From a line's place. By default, TTL lines lie on a 4 × 4 grid, others in the middle."""
        if place_um := self.lines.get(line, Line()).place_um:
            at_x_um, at_y_um = np.add(place_um, self.profile.pitch_um / 2)
        else:
            side = math.isqrt(TTL_LINES)
            row, column = divmod(line, side) if line < TTL_LINES else ((side - 1) / 2,) * 2
            at_x_um = (column + 0.5) / side * self._width_um
            at_y_um = (row + 0.5) / side * self._height_um
        return np.asarray(np.hypot(x_um - at_x_um, y_um - at_y_um))

    def _strike(self, frame: int, line: int, width_us: int, size: float = 1.0) -> int:
        """Adds a stimulus's artefact, and returns the frame after it."""
        reach = self._distances_um(line, self._x_um, self._y_um) / ARTEFACT_REACH_UM
        uv = -ARTEFACT_UV * size
        counts = np.rint(uv / self.profile.uv_per_count / (1 + reach**2)) * ~self.is_dead
        end_frame = frame + math.ceil(width_us * 1e-6 * self.profile.rate_hz)
        self._artefacts.append((frame, end_frame, counts))
        return end_frame

    def _footprints(self, cells: Somas) -> tuple[np.ndarray[Any, np.dtype[np.int32]], Floats]:
        """Each cell's nearest electrodes, nearest first, and its trough's depth on them."""
        count, size = len(cells.x_um), self._c.CELLS_FOOTPRINT
        channels = np.zeros((count, size), np.int32)
        depth_uv = np.zeros((count, size))
        for cell in range(count):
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
        if self._keep_truth and len(onsets):
            self._truth.append(np.stack([onsets + self._trough_frame, cells]))

    def _take_back(self, first_frame: int) -> None:
        """The spikes that begin from then on, if each `_add` was wholly before or after it."""
        kept = self._onsets < first_frame
        self._onsets, self._spike_cells = self._onsets[kept], self._spike_cells[kept]
        while self._truth and self._truth[-1][0, 0] >= first_frame + self._trough_frame:
            self._truth.pop()

    def _forget(self, before_frame: int) -> None:
        live = self._onsets + self._waveforms.shape[-1] > before_frame
        self._onsets, self._spike_cells = self._onsets[live], self._spike_cells[live]
        self._artefacts = [each for each in self._artefacts if each[1] > before_frame]
