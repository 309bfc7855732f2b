"""The latest stretch of a live run, in bounded memory."""

import secrets
from collections import Counter

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES, RESULT_DTYPE, Series
from zyon.units import Units
from zyon_host.view.timeline import SPIKE_DISORDER_FRAMES, Timeline, losses_in

SPIKES_BYTES = 48 << 20
OTHER_BYTES = 4 << 20
RESULT_BYTES = 512 << 10


class Tail:
    """Keeps the newest records: at least half of `size_bytes`, and at most all of it.

    What `records` gave is never written again, so other threads may read it with no lock.
    """

    def __init__(self, dtype: np.dtype[np.void], size_bytes: int) -> None:
        self._store = np.empty(max(size_bytes // dtype.itemsize, 2), dtype)
        self.records = self._store[:0]
        self.dropped = False

    def extend(self, new: Records) -> None:
        count, capacity = len(self.records), len(self._store)
        if count + len(new) > capacity:
            new = new[-capacity:]
            kept = self.records[count - max(capacity // 2 - len(new), 0) :]
            self._store, count, self.dropped = np.empty_like(self._store), len(kept), True
            self._store[:count] = kept
        self._store[count : count + len(new)] = new
        self.records = self._store[: count + len(new)]


class History:
    """Keeps a live run's latest blocks. One thread adds them, and any may read `timeline`."""

    def __init__(
        self, profile: ArrayProfile, spikes_bytes: int = SPIKES_BYTES, learnt: Units | None = None
    ) -> None:
        self._key, self._profile, self._learnt = secrets.token_hex(6), profile, learnt
        # Memory is taken only as it is filled.
        sizes_bytes = {"spikes": spikes_bytes, "units": spikes_bytes}
        self._tails = {
            name: Tail(dtype, sizes_bytes.get(name, OTHER_BYTES)) for name, dtype in DTYPES.items()
        }
        self._results: dict[str, Tail] = {}
        self._first_frame: int | None = None
        self.lost: Counter[str] = Counter()  # How many of each kind, since the view joined.
        self._publish(0, 0)

    def add_earlier(self, block: Block) -> None:
        """What was in force when the view joined. Its gaps are nothing that the view lost."""
        for name, tail in self._tails.items():
            if name != "gaps":
                tail.extend(getattr(block, name))

    def add(self, block: Block) -> None:
        for name, tail in self._tails.items():
            if len(records := getattr(block, name)):
                tail.extend(records)
        for name, records in block.results.items():
            if name not in self._results:
                self._results[name] = Tail(RESULT_DTYPE, RESULT_BYTES)
            self._results[name].extend(records)
        if len(block.gaps):
            self.lost = self.lost + losses_in(block.gaps)
        if self._first_frame is None:
            self._first_frame = block.first_frame
        for spikes in (self._tails["spikes"], self._tails["units"]):
            if spikes.dropped:
                held_from = int(spikes.records["frame"][0]) + SPIKE_DISORDER_FRAMES
                self._first_frame = max(self._first_frame, held_from)
        self._publish(self._first_frame, block.end_frame)

    def _publish(self, first_frame: int, end_frame: int) -> None:
        series = Series(
            results={name: tail.records for name, tail in self._results.items()},
            **{name: tail.records for name, tail in self._tails.items()},
        )
        self.timeline = Timeline(
            self._key, self._profile, series, first_frame, end_frame, self._learnt
        )
