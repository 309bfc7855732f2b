"""The sorter in C, bit for bit the same as zyon.dsp.sorter."""

import numpy as np

from zyon import native
from zyon.abi.sorter import MAX_UNITS, PATCH_FRAMES
from zyon.array_types import Frames
from zyon.dsp.reference import Detections
from zyon.dsp.sorter import NO_BUDGET, Sorted, SorterParameters, as_sorted


class NativeSorter:
    """A ReferenceSorter that can also undo a block."""

    def __init__(
        self, parameters: SorterParameters, channels: int, budget: int = NO_BUDGET
    ) -> None:
        self._ffi, self._library = native.load("chain")
        self._channels, self._budget, self._frame = channels, budget, 0
        self._history = np.zeros((PATCH_FRAMES - 1, channels), np.int16)
        self._held_until = np.zeros(MAX_UNITS, np.int64)
        self.load(parameters)
        self.checkpoint()

    def load(self, parameters: SorterParameters) -> None:
        """For the blocks to come."""
        classifiers = np.ascontiguousarray(parameters.classifiers)
        if len(classifiers) and (
            classifiers["channels"].max() >= self._channels
            or classifiers["unit"].max() >= MAX_UNITS
        ):
            raise ValueError("a classifier has a channel or a unit that does not exist")
        self._parameters, self._classifiers = parameters, classifiers
        self._firsts = parameters.firsts(self._channels).astype(np.int64)

    def process(self, filtered: Frames, detections: Detections) -> Sorted:
        ffi, library, filtered = self._ffi, self._library, np.ascontiguousarray(filtered)
        members = {
            "firsts": native.pointer(ffi, self._firsts),
            "history": native.pointer(ffi, self._history),
            "held_until": native.pointer(ffi, self._held_until),
            "classifiers": ffi.from_buffer(self._classifiers),
            "first_frame": self._frame,
            "channels": self._channels,
            "patch_shift": self._parameters.patch_shift,
            "hold_frames": self._parameters.hold_frames,
            "budget": self._budget,
        }
        units, fits = np.empty((2, len(detections)), np.int32)
        columns = [detections[name].astype(np.int64) for name in ("reported", "channel")]
        library.chain_sort(
            ffi.new("chain_sorter *", members),
            native.pointer(ffi, filtered),
            len(detections),
            *(native.pointer(ffi, column) for column in columns),
            *(native.pointer(ffi, result) for result in (units, fits)),
        )
        kept = len(self._history)
        self._history = np.concatenate([self._history, filtered[-kept:]])[-kept:]
        self._frame += len(filtered)
        found = units >= 0
        spikes = as_sorted(detections.compress(found), units[found], fits[found])
        return Sorted(spikes, detections.compress(units == library.CHAIN_UNSORTED))

    def checkpoint(self) -> None:
        self._checkpoint = self._frame, self._history, self._held_until.copy()

    def rollback(self) -> None:
        self._frame, self._history, self._held_until[:] = self._checkpoint
