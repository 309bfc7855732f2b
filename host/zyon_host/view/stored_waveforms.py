"""Finds an electrode's latest waveforms in a recording, however far back they are."""

import time

import numpy as np

from zyon.abi.batch import Records
from zyon.array_types import Flags
from zyon.mapped import copied
from zyon_host.view.timeline import SPIKE_DISORDER_FRAMES, index_of

PIECE_RECORDS = 1 << 16
PATIENCE_S = 0.3


class StoredWaveforms:
    """Remembers which channels each piece of the file has, and then skips those that lack one."""

    def __init__(self, waveforms: Records, channels: int) -> None:
        self._waveforms, self._channels = waveforms, channels
        self._present: dict[int, Records] = {}

    def latest(self, channel: int, end_frame: int, count: int) -> tuple[Records, bool]:
        """And whether the search is over. If not, asking again takes it further."""
        stop = index_of(self._waveforms, end_frame + SPIKE_DISORDER_FRAMES)
        found, give_up_s = np.asarray(self._waveforms[:0]), time.monotonic() + PATIENCE_S
        for number in range(-(-stop // PIECE_RECORDS) - 1, -1, -1):
            if len(found) >= count:
                break
            if number not in self._present and time.monotonic() > give_up_s:
                return found, False
            if self._channels_in(number)[channel]:
                piece = self._waveforms[number * PIECE_RECORDS :][:PIECE_RECORDS]
                own = copied(piece[np.asarray(piece["channel"]) == channel])
                found = np.concatenate([own[own["frame"] < end_frame], found])[-count:]
        return found, True

    def _channels_in(self, number: int) -> Flags:
        if number not in self._present:
            channels = copied(self._waveforms["channel"][number * PIECE_RECORDS :][:PIECE_RECORDS])
            self._present[number] = np.packbits(np.isin(np.arange(self._channels), channels))
        return np.unpackbits(self._present[number]).astype(bool)
