"""The mock's data path: source, chain, and the sample, spike and frame rings."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from zyon.abi import records
from zyon.abi.batch import Records
from zyon.abi.memory import Region, frame_bytes
from zyon.abi.records import FrameFault
from zyon.array_types import Frames
from zyon.board.platform import Memory
from zyon.board.shared import padded_frames
from zyon.dsp.reference import Detections
from zyon.sim.overlay.register_file import RegisterFile
from zyon.source import Source


class FrontEnd:
    """The mock's input: live frames put into channel order, or frames replayed from DDR."""

    def __init__(self, source: Source, registers: RegisterFile, memory: Memory) -> None:
        self.triggers = source.triggers
        self._source = source
        self._replay: Frames | None = None
        self.faults: Mapping[int, FrameFault] = source.faults
        self.frames = source.frames
        channels = source.profile.channels
        if registers["REPLAY"]:
            region = Region(registers["REPLAY_RING_ADDRESS"], registers["REPLAY_RING_BYTES"])
            slots = padded_frames(memory, region, channels)
            self._replay, self.faults, self.frames = slots[:, :channels], {}, None
        order = registers.per_channel("CHANNEL_ORDER")
        scrambled = source.in_wire_order and order != list(range(channels))
        self._position_of = np.argsort(order) if scrambled else None
        self._eventful = sorted({*self.faults, *self.triggers})

    def next_event(self, first_frame: int) -> int | None:
        """The first frame from this one on that has a fault or a trigger."""
        index = bisect_left(self._eventful, first_frame)
        return self._eventful[index] if index < len(self._eventful) else None

    def read(self, first_frame: int, count: int) -> Frames:
        if self._replay is not None:
            return self._replay.take(range(first_frame, first_frame + count), axis=0, mode="wrap")
        frames = self._source.read(first_frame, count)
        return frames if self._position_of is None else frames.take(self._position_of, axis=1)


class Chain(Protocol):
    """A filter and a detector that can undo a block: NativeChain, unless the spikes are chosen."""

    def process(self, frames: Frames, filtered: Frames | None = None) -> Detections: ...

    def blank(self) -> None: ...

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
        self.chain = chain
        self.frames = registers.ring("FRAME", memory, records.FRAME_HEADER.dtype)
        self.spikes = registers.ring("SPIKE", memory, records.SPIKE.dtype)
        padded_frame = np.dtype(("<i2", (frame_bytes(channels) // 2,)))
        self._samples = registers.ring("SAMPLE", memory, padded_frame)
        self._front_end = front_end
        self._raw = np.empty((0, channels), np.int16)
        self._staged_spikes = 0
        self._drops: list[int] = []  # For each dropped frame, how many the chain had seen.

    def stage(self, frames: int) -> int:
        """Puts up to `frames` frames beyond the cursors, and returns how many.

        A frame with a fault or a trigger must come alone.
        """
        first = self.frames.written
        slots = self._samples.free_slots()[: min(frames, self.frames.ring.guard)]
        fault = self._front_end.faults.get(first, FrameFault.NONE)
        self._raw = self._front_end.read(first, len(slots))[: 0 if fault else None]
        if fault:
            self._drops.append(first - len(self._drops))
        self.chain.checkpoint()
        found = self._process(slots[: len(self._raw)])
        if len(found) > self.spikes.ring.guard and len(slots) > 1:
            # So many would overwrite spikes that a reader may still count on.
            self.chain.rollback()
            return self.stage(len(slots) // 2)
        if self._drops:
            # The chain never saw the dropped frames, but they keep their numbers.
            for field in ("reported", "frame"):
                found[field] += np.searchsorted(self._drops, found[field], side="right")
        self._staged_spikes = len(found)
        self.spikes.stage(_spike_records(found))

        headers = np.zeros(len(slots), records.FRAME_HEADER.dtype)
        bounds = np.arange(first, first + len(slots) + 1)
        before = np.searchsorted(found["reported"], bounds)
        headers["frame_low"] = bounds[:-1]
        headers["dropped"] = len(self._drops)
        headers["first_spike"] = before[:-1] + self.spikes.written
        headers["spike_count"] = before[1:] - before[:-1]
        headers["triggers"], headers["fault"] = self._front_end.triggers.get(first, 0), fault
        self.frames.stage(headers)
        return len(slots)

    def publish(self, frames: int) -> None:
        """Keeps the first `frames` of those staged."""
        if frames < len(self._raw):
            # The rings already hold these frames; only the chain's state has gone too far.
            self.chain.rollback()
            self._staged_spikes = len(self.chain.process(self._raw[:frames]))
        self._samples.publish(frames)
        self.spikes.publish(self._staged_spikes)
        self.frames.publish(frames)

    def _process(self, slots: Records) -> Records:
        if slots.shape[1] == self._channels:
            return self.chain.process(self._raw, slots)
        filtered = np.empty_like(self._raw)
        found = self.chain.process(self._raw, filtered)
        slots[:, : self._channels], slots[:, self._channels :] = filtered, 0
        return found


def _spike_records(found: Records) -> Records:
    spikes = np.empty(len(found), records.SPIKE.dtype)
    spikes["frame_low"] = found["frame"]
    spikes["channel"] = found["channel"]
    spikes["amplitude"] = found["amplitude"]
    return spikes
