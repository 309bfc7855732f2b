"""The mock's data path: source, chain, and the sample, field, spike and frame rings."""

from bisect import bisect_left, insort
from typing import Protocol

import numpy as np

from zyon.abi import records
from zyon.abi.batch import Records
from zyon.abi.memory import Region, frame_bytes
from zyon.abi.records import BLIND_FLAG, FrameFault
from zyon.array_types import Frames
from zyon.board.platform import Memory
from zyon.board.shared import padded_frames
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import Detections, FieldRows
from zyon.sim.faults import Faults
from zyon.sim.overlay.register_file import RegisterFile
from zyon.sim.overlay.sorting import Sorting
from zyon.sim.scripted import ScriptedChain
from zyon.source import Source


class FrontEnd:
    """The mock's input: live frames put into channel order, or frames replayed from DDR."""

    def __init__(self, source: Source, registers: RegisterFile, memory: Memory) -> None:
        self.triggers = dict(source.triggers)
        self.blanks = False  # It has seen an artefact of its own.
        self._source = source
        self._replay: Frames | None = None
        self.faults = Faults(source)
        self.first_frame, self.frames = source.first_frame, source.frames
        channels = source.profile.channels
        if registers["REPLAY"]:
            region = Region(registers["REPLAY_RING_ADDRESS"], registers["REPLAY_RING_BYTES"])
            slots = padded_frames(memory, region, channels)
            self._replay, self.faults, self.frames = slots[:, :channels], Faults(), None
            self.first_frame = 0
        order = registers.per_channel("CHANNEL_ORDER")
        scrambled = source.in_wire_order and order != list(range(channels))
        self._position_of = np.argsort(order) if scrambled else None
        self._eventful = sorted({*self.faults.firsts, *self.triggers})

    def add_trigger(self, frame: int, line: int) -> None:
        self.triggers[frame] = self.triggers.get(frame, 0) | 1 << line
        insort(self._eventful, frame)

    def next_event(self, first_frame: int) -> int | None:
        """Where a block that begins here must end, for a trigger or a fault's start or end."""
        fault, end = self.faults.at(first_frame)
        index = bisect_left(self._eventful, first_frame)
        return min([*self._eventful[index : index + 1], *[end] * bool(fault)], default=None)

    def fault_at(self, frame: int) -> FrameFault:
        """Before that frame is read."""
        return self.faults.at(frame)[0]

    def read(self, first_frame: int, count: int) -> Frames:
        if self._replay is not None:
            return self._replay.take(range(first_frame, first_frame + count), axis=0, mode="wrap")
        frames = self._source.read(first_frame, count)
        return frames if self._position_of is None else frames.take(self._position_of, axis=1)


class Chain(Protocol):
    """A filter and a detector that can undo a block: NativeChain, unless the spikes are chosen."""

    parameters: ChainParameters

    def process(
        self, frames: Frames, filtered: Frames | None = None, field: FieldRows | None = None
    ) -> Detections: ...

    def blank(self, frames: int) -> None: ...

    def checkpoint(self) -> None: ...

    def rollback(self) -> None: ...


class Pipeline:
    """Works a block ahead of time, and takes back the frames that a stimulus would have changed.

    So the chain runs on blocks, yet the result is that of going frame by frame.
    """

    def __init__(
        self, front_end: FrontEnd, chain: Chain, registers: RegisterFile, memory: Memory
    ) -> None:
        self._channels = channels = registers["CHANNELS"]
        self._chain = chain
        self.frames = registers.ring("FRAME", memory, records.FRAME_HEADER.dtype)
        self.spikes = registers.ring("SPIKE", memory, records.SPIKE.dtype)
        padded_frame = np.dtype(("<i2", (frame_bytes(channels) // 2,)))
        self._samples = registers.ring("SAMPLE", memory, padded_frame)
        self._field = registers.ring("FIELD", memory, padded_frame)
        script = chain if isinstance(chain, ScriptedChain) else None
        self.sorting = Sorting(registers, memory, script) if registers["SORTER_BUDGET"] else None
        self._front_end = front_end
        self.frames.written = self._samples.written = front_end.first_frame
        self._field.written = chain.parameters.field_rows(front_end.first_frame)
        if self.sorting:
            self.sorting.tallies.written = front_end.first_frame
        self._blanked_left = self._blanked = 0
        self._raw = self._filtered = np.empty((0, channels), np.int16)
        self._staged_spikes = 0
        self._dropped = 0

    def blank(self, frames: int) -> None:
        """From the next frame that is not dropped. A chain that only plays spikes never is."""
        if self._chain.parameters.blanking_frames:
            self._chain.blank(frames)
            self._blanked_left = max(self._blanked_left, frames)

    def stage(self, frames: int) -> int:
        """Puts up to `frames` frames beyond the cursors, and returns how many.

        All must have the same fault, and one with a trigger must come alone.
        """
        first = self.frames.written
        if step := self._chain.parameters.field_step_frames:
            frames = min(frames, step * self._field.ring.guard)
        if self.sorting:
            frames = min(frames, self.sorting.tallies.ring.guard)
        slots = self._samples.free_slots()[: min(frames, self.frames.ring.guard)]
        faults = self._front_end.faults
        fault = self._front_end.fault_at(first)
        if self._front_end.blanks:
            self._front_end.blanks = False
            self.blank(self._chain.parameters.blanking_frames)
        self._raw = self._front_end.read(first, len(slots))[: 0 if fault else None]
        self._chain.checkpoint()
        found = self._process(slots[: len(self._raw)], first)
        bounds = np.arange(first, first + len(slots) + 1)
        if (len(found) > self.spikes.ring.guard and len(slots) > 1) or (
            self.sorting and not self.sorting.stage(self._filtered, found, bounds, faults.numbered)
        ):
            # So many would overwrite spikes that a reader may still count on.
            self._chain.rollback()
            return self.stage(len(slots) // 2)
        if self._dropped or self._front_end.first_frame:
            for field in ("reported", "frame"):
                found[field] = faults.numbered(found[field])
        self._staged_spikes = len(found)
        self.spikes.stage(_spike_records(found))

        headers = np.zeros(len(slots), records.FRAME_HEADER.dtype)
        before = np.searchsorted(found["reported"], bounds)
        blanked = min(self._blanked_left, len(self._raw))
        headers["blind"] = (self._blanked + np.minimum(bounds[1:] - first, blanked)) & 0xFFFF_FFFF
        headers["dropped"] = (self._dropped + (bounds[1:] - first) * bool(fault)) & 0xFFFF_FFFF
        headers["first_spike"] = before[:-1] + self.spikes.written
        headers["spike_count"] = before[1:] - before[:-1]
        headers["triggers"], headers["fault"] = self._front_end.triggers.get(first, 0), fault
        headers["triggers"][:blanked] |= BLIND_FLAG
        self.frames.stage(headers)
        return len(slots)

    def publish(self, frames: int) -> None:
        """Keeps the first `frames` of those staged."""
        if frames < len(self._raw):
            # The rings already hold these frames; only the chain's state has gone too far.
            self._chain.rollback()
            found = self._chain.process(self._raw[:frames])
            self._staged_spikes = len(found)
            if self.sorting:
                self.sorting.redo(self._filtered[:frames], found)
        if self.sorting:
            self.sorting.publish(frames)
        blanked = min(self._blanked_left, len(self._raw), frames)
        self._blanked_left, self._blanked = self._blanked_left - blanked, self._blanked + blanked
        self._dropped += 0 if len(self._raw) else frames
        self._samples.publish(frames)
        self.spikes.publish(self._staged_spikes)
        self.frames.publish(frames)
        rows = self._chain.parameters.field_rows(self.frames.written)
        self._field.publish(rows - self._field.written)

    def _process(self, slots: Records, first_frame: int) -> Records:
        parameters, field = self._chain.parameters, None
        if (rows := parameters.field_rows(first_frame + len(slots)) - self._field.written) > 0:
            due = parameters.field_delay_frames + self._field.written * parameters.field_step_frames
            field = FieldRows(due - first_frame, np.empty((rows, self._channels), np.int16))
        padding = slots.shape[1] - self._channels
        filtered = self._filtered = np.empty_like(self._raw) if padding else slots
        found = self._chain.process(self._raw, filtered, field)
        if padding:
            slots[:, : self._channels], slots[:, self._channels :] = filtered, 0
        if field:
            self._field.stage(
                np.pad(field.counts, ((0, 0), (0, padding))) if padding else field.counts
            )
        return found


def _spike_records(found: Records) -> Records:
    spikes = np.empty(len(found), records.SPIKE.dtype)
    spikes["frame_low"] = found["frame"]
    spikes["channel"] = found["channel"]
    spikes["amplitude"] = found["amplitude"]
    return spikes
