"""A hippocampal slice on the array, with known ground truth, that feels the pulses."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from zyon import native
from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.abi.registers import TTL_LINES
from zyon.array_types import Floats, Frames
from zyon.errors import BadInput
from zyon.sim.tissue.slice.anatomy import Anatomy, Patch
from zyon.sim.tissue.slice.background import Background
from zyon.sim.tissue.slice.evoked import Pathway, Response
from zyon.sim.tissue.slice.spontaneous import SharpWave, SharpWaveMaker, Units
from zyon.source import Source

NOISE_UV = 11.0
OFFSET_UV = 600.0
# Field potentials are slow, so they are worked out at about this rate and joined by lines.
KNOT_HZ = 2000.0


def _overlaps(
    patches: list[Patch], first: int, count: int
) -> Iterator[tuple[tuple[slice, Any], Floats]]:
    """Where each patch lies in a block, and what it adds there. Forgets those that are over."""
    patches[:] = [patch for patch in patches if patch.end > first]
    for patch in patches:
        start, end = max(patch.first, first), min(patch.end, first + count)
        if start < end:
            place = slice(start - first, end - first), patch.channels
            yield place, patch.uv[start - patch.first : end - patch.first]


class Slice(Source):
    """Simulates CA1. Each TTL line stimulates the Schaffer collaterals, more if it is wider.

    The truth is in `anatomy`, `pathways` (one a line), `true_sharp_waves` and `true_responses`.
    """

    name = "slice"

    def __init__(
        self, seed: int = 0, profile: ArrayProfile = BIOCAM_X, keep_truth: bool = False
    ) -> None:
        if seed < 0:
            raise BadInput(f"the seed must be 0 or more, not {seed}")
        self.profile = profile
        self._seed, self._keep_truth = seed, keep_truth
        self._ffi, self._c = native.load("slice")
        self._knot_frames = max(int(profile.rate_hz / KNOT_HZ), 1)
        self._knot_hz = profile.rate_hz / self._knot_frames
        self._full_scale = 1 << (profile.sample_bits - 1)
        random = np.random.default_rng([seed, 0])
        self.anatomy = Anatomy(profile, random)
        self._background = Background(self.anatomy, self._knot_hz, [seed, 1])
        self._weights = (self._background.weights / profile.uv_per_count).astype(np.float32)

        offsets = random.uniform(-OFFSET_UV, OFFSET_UV, profile.channels) / profile.uv_per_count
        # Half of the dead electrodes are stuck at a rail; the others have only noise and hum.
        offsets[np.flatnonzero(self.anatomy.dead)[::2]] = 4 * self._full_scale
        self._offsets = offsets.astype(np.float32)
        # Each sample is the sum of two of these.
        noise = random.normal(
            0, NOISE_UV / math.sqrt(2), self._c.SLICE_NOISE_STARTS + profile.channels
        )
        self._noise = (noise / profile.uv_per_count).astype(np.float32)
        self._noise_seed = int(random.integers(1 << 62))
        self._buffer = np.empty((0, profile.channels), np.int16)
        self.rewind()

    def describe(self) -> dict[str, Any]:
        dead = np.flatnonzero(self.anatomy.dead).tolist()
        return {"name": self.name, "seed": self._seed, "dead_channels": dead}

    def true_sharp_waves(self) -> list[SharpWave]:
        """All that have begun so far, with a ripple or without. Needs `keep_truth`."""
        self._require_truth()
        return list(self._true_waves)

    def true_responses(self) -> list[Response]:
        """One for each pulse so far. Needs `keep_truth`."""
        self._require_truth()
        return list(self._true_responses)

    def rewind(self) -> None:
        anatomy, rate_hz, seed = self.anatomy, self.profile.rate_hz, self._seed
        self._sharp_waves = SharpWaveMaker(anatomy, self._knot_hz, [seed, 2])
        self._units = Units(anatomy, rate_hz, [seed, 3])
        self.pathways = [Pathway(anatomy, rate_hz, line, [seed, 4]) for line in range(TTL_LINES)]
        # Kept apart by kind, so that the order of the sums does not depend on how frames are read.
        self._waves: list[Patch] = []
        self._potentials: list[Patch] = []
        self._bursts: list[Patch] = []
        self._artefacts: list[Patch] = []
        self._true_waves: list[SharpWave] = []
        self._true_responses: list[Response] = []

    def pulse(self, frame: int, line: int, width_us: int) -> None:
        if self.lines[line].drives == "light":
            return
        pathway = self.pathways[line]
        response = pathway.stimulate(frame, width_us)
        self._artefacts.append(pathway.artefact(response))
        self._potentials.append(pathway.potential(response, self._knot_frames))
        if self._keep_truth:
            self._true_responses.append(response)

    def read(self, first_frame: int, count: int) -> Frames:
        channels, pointer = self.profile.channels, partial(native.pointer, self._ffi)
        first_knot = first_frame // self._knot_frames
        field = self._field(first_knot, (first_frame + count) // self._knot_frames + 2 - first_knot)
        if len(self._buffer) < count:
            self._buffer = np.empty((count, channels), np.int16)
        frames = self._buffer[:count]
        self._c.slice_frames(
            pointer(self._buffer),
            first_frame,
            count,
            channels,
            self._full_scale,
            pointer(field),
            self._knot_frames,
            pointer(self._noise),
            self._noise_seed,
        )
        self._bursts += self._units.until(first_frame + count)
        for patches in (self._bursts, self._artefacts):
            for place, uv in _overlaps(patches, first_frame, count):
                summed = frames[place] + np.rint(uv / self.profile.uv_per_count)
                frames[place] = summed.clip(-self._full_scale, self._full_scale - 1)
        return frames

    def _field(self, first_knot: int, count: int) -> np.ndarray[Any, np.dtype[np.float32]]:
        pointer = partial(native.pointer, self._ffi)
        sources_uv = self._background.sources_uv(first_knot, count)
        field = np.empty((count, self.profile.channels), np.float32)
        self._c.slice_mix(
            pointer(field),
            *field.shape,
            pointer(self._offsets),
            pointer(sources_uv),
            sources_uv.shape[1],
            pointer(self._background.sources),
            pointer(self._weights),
        )
        for wave, patch in self._sharp_waves.until(first_knot + count):
            self._waves.append(patch)
            if self._keep_truth:
                self._true_waves.append(wave)
        for patches in (self._waves, self._potentials):
            for place, uv in _overlaps(patches, first_knot, count):
                field[place] += uv / self.profile.uv_per_count
        return field

    def _require_truth(self) -> None:
        if not self._keep_truth:
            raise ValueError("this slice was made without keep_truth")
