"""The mock's input: live frames put into channel order, or frames replayed from DDR."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from zyon.abi.memory import Region
from zyon.abi.records import FrameFault
from zyon.array_types import Frames
from zyon.board.platform import Memory
from zyon.board.shared import padded_frames
from zyon.sim.overlay.register_file import RegisterFile
from zyon.source import Source


class FrontEnd:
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
