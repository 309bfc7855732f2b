"""Chosen spikes in the place of a signal and its detector, to try a routine on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import MASKED
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Frames
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import Detections, FieldRows
from zyon.dsp.sorter import SORTED
from zyon.sim.faults import Faults
from zyon.source import SpikeSource


class Script(SpikeSource):
    """Plays spikes, samples and triggers that a test has chosen."""

    def __init__(
        self,
        profile: ArrayProfile,
        frames: int,
        spikes: Detections,
        samples: Frames | None,
        triggers: Mapping[int, int],
        hides_spikes: bool = False,
        units: Records | None = None,
    ) -> None:
        """`spikes` are in order. `samples` go round and round; channels beyond them have zeros."""
        self.profile, self.frames, self.triggers = profile, frames, triggers
        self._spikes, self._samples, self.hides_spikes = spikes, samples, hides_spikes
        self._spike_frames = np.ascontiguousarray(spikes["frame"])
        self._units = np.empty(0, SORTED) if units is None else units
        self._unit_frames = np.ascontiguousarray(self._units["frame"])

    def describe(self) -> dict[str, Any]:
        return {"name": "script", "frames": self.frames}

    def spikes_in(self, first_frame: int, count: int) -> Detections:
        start, end = np.searchsorted(self._spike_frames, (first_frame, first_frame + count))
        return self._spikes[start:end]

    def units_in(self, first_frame: int, count: int) -> Records:
        start, end = np.searchsorted(self._unit_frames, (first_frame, first_frame + count))
        return self._units[start:end]

    def _background(self, first_frame: int, count: int) -> Frames:
        frames = super()._background(first_frame, count)
        if self._samples is not None:
            wanted = np.arange(first_frame, first_frame + count)
            frames[:, : self._samples.shape[1]] = self._samples.take(wanted, axis=0, mode="wrap")
        return frames


class ScriptedChain:
    """A Chain that passes samples through, to both bands, and reports the script's spikes."""

    def __init__(self, script: SpikeSource, parameters: ChainParameters) -> None:
        self._script, self._faults = script, Faults(script)
        self.parameters = (
            parameters if script.hides_spikes else replace(parameters, blanking_frames=0)
        )
        self._unmasked = np.array(parameters.channel_table) != MASKED
        # The frames before the script's first are like dropped ones: the chain never counts them.
        self._frame = self._dropped = script.first_frame
        self._blanked_until = 0
        self._block = 0, 0
        self.checkpoint()

    def process(
        self, frames: Frames, filtered: Frames | None = None, field: FieldRows | None = None
    ) -> Detections:
        if filtered is not None:
            filtered[:] = frames
        if field:
            field.counts[:] = frames[field.first :: self.parameters.field_step_frames]
        while (end := self._faults.at(self._frame)[1]) > self._frame:
            self._frame, self._dropped = end, self._dropped + end - self._frame
        self._block = self._frame, len(frames)
        self._frame += len(frames)
        return self._as_detected(self._script.spikes_in(*self._block))

    def units(self) -> Records:
        """Of the latest block."""
        return self._as_detected(self._script.units_in(*self._block))

    def _as_detected(self, given: Records) -> Records:
        found = given.copy()
        # A chain numbers only the frames that it is given.
        for name in ("reported", "frame"):
            found[name] -= self._dropped
        if not self._script.hides_spikes:
            return found
        found["frame"] = (found["reported"] - self.parameters.lag_frames).clip(0)
        seen = found["reported"] >= max(self._blanked_until, self.parameters.settle_frames)
        return found.compress(seen & self._unmasked[found["channel"]])

    def blank(self, frames: int) -> None:
        self._blanked_until = max(self._blanked_until, self._frame - self._dropped + frames)

    def checkpoint(self) -> None:
        self._checkpoint = self._frame, self._dropped

    def rollback(self) -> None:
        self._frame, self._dropped = self._checkpoint
