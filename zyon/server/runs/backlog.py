"""A run's recent batches, for clients to read at their own pace in bounded memory."""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from zyon.abi.batch import PARTS, Batch
from zyon.errors import BadInput
from zyon.protocol import cursors, wire
from zyon.protocol.lasting import Key, lasting_in, supersede
from zyon.protocol.messages import Cursor, Takes

MAX_BYTES = 32 << 20
MAX_REPLY_BYTES = 1 << 20
# What Python needs for a batch besides its records, so that empty ones count too.
_OVERHEAD_BYTES = 1000


class _Entry(NamedTuple):
    # NumPy joins arrays of records many times more slowly than Python joins bytes.
    parts: list[bytes]
    size_bytes: int
    end: Cursor
    total_bytes: int  # Of the run, up to its end.
    lasting: Mapping[Key, object]


class Backlog:
    """Keeps what is unread or held while `max_bytes` last, and the rest for `keep_frames`."""

    def __init__(self, keep_frames: int, max_bytes: int = MAX_BYTES, first_frame: int = 0) -> None:
        self.end = self._start = cursors.at_start(first_frame)
        self.size_bytes = 0
        self._furthest_frame = self._total_bytes = self._read_bytes = 0
        # Of the batches that are gone, each with its batch's number.
        self._lasting: dict[Key, tuple[int, object]] = {}
        self.last_notice = 0
        self._held: Cursor | None = None
        self._bytes_before_held = 0
        self._entries: deque[_Entry] = deque()
        self._keep_frames, self._max_bytes = keep_frames, max_bytes

    @property
    def free_bytes(self) -> int:
        return self._max_bytes - self.size_bytes

    @property
    def fill(self) -> float:
        """The share of its room that is held; with no hold, that which nobody has read."""
        done_bytes = self._bytes_before_held if self._held else self._read_bytes
        return min((self._total_bytes - done_bytes) / self._max_bytes, 1.0)

    def hold(self, cursor: Cursor | None) -> None:
        """Keeps what follows `cursor`, however far ahead the readers are. None lets it go."""
        self._held = cursor
        if cursor:
            count = cursor.batches - self._start.batches
            self._bytes_before_held = self._entries[count - 1].total_bytes if count > 0 else 0

    def append(self, batch: Batch) -> None:
        if not batch.is_empty:
            self._append(batch, lasting_in(batch))

    def announce(self, key: Key, notice: object) -> None:
        """What goes to every reader beside the records, in a batch of no frames."""
        self._append(Batch.of_gaps(self.end.frames, self.end.frames, []), {key: notice})
        self.last_notice = self.end.batches

    def notices(self, start: Cursor, end: Cursor) -> list[object]:
        """Those between the two are among these. Of batches that are gone, those in force."""
        if start.batches >= self.last_notice:
            return []
        first, stop = (max(each.batches - self._start.batches, 0) for each in (start, end))
        kept = (entry.lasting.values() for entry in islice(self._entries, first, stop))
        return [*self._gone_after(start), *(notice for each in kept for notice in each)]

    def in_force(self, cursor: Cursor) -> list[object]:
        """Stimuli, notes and notices, in the order in which they came."""
        self.check(cursor)
        held = {key: each for key, (at, each) in self._lasting.items() if at <= cursor.batches}
        for entry in islice(self._entries, max(cursor.batches - self._start.batches, 0)):
            supersede(held, entry.lasting)
        return list(held.values())

    def _gone_after(self, cursor: Cursor) -> list[object]:
        return [each for batches, each in self._lasting.values() if batches > cursor.batches]

    def _append(self, batch: Batch, lasting: Mapping[Key, object]) -> None:
        self.end = cursors.after(self.end, batch)
        parts = wire.batch_to_parts(batch)
        size_bytes = sum(map(len, parts)) + _OVERHEAD_BYTES
        self._total_bytes += size_bytes
        self._entries.append(_Entry(parts, size_bytes, self.end, self._total_bytes, lasting))
        self.size_bytes += size_bytes
        stale_frame = self._furthest_frame - self._keep_frames
        if self._held:
            stale_frame = min(stale_frame, self._held.frames)
        while len(self._entries) > 1 and (
            self.size_bytes > self._max_bytes or self._entries[0].end.frames < stale_frame
        ):
            self._drop_oldest()

    def shrink(self, most_bytes: int) -> None:
        while self._entries and self.size_bytes > most_bytes:
            self._drop_oldest()

    def before(self, frame: int) -> Cursor:
        """The last place at or before `frame`, or else the oldest that is still kept."""
        count = bisect_right(self._entries, frame, key=lambda entry: entry.end.frames)
        return self._entries[count - 1].end if count else self._start

    def check(self, cursor: Cursor) -> None:
        """Any other would make the counts of a gap wrong."""
        count, known = cursor.batches - self._start.batches, False
        if count < 0:
            known = all(0 <= at <= getattr(self._start, name) for name, at in vars(cursor).items())
        elif count <= len(self._entries):
            ours = self._entries[count - 1].end if count else self._start
            # A client of the first release counts no units.
            known = cursor == ours or cursor == replace(ours, units=0, unsorted=0)
        if not known:
            raise BadInput("the cursor is not from this run")

    def read(
        self, cursor: Cursor, peek: bool = False, takes: Takes = "both"
    ) -> tuple[list[bytes], Cursor]:
        """The parts that follow `cursor`, and the cursor after it. Asking twice gives it twice."""
        parts, cursor = self._all_after(cursor, peek)
        if takes == "units" or (takes == "spikes" and (self.end.units or self.end.unsorted)):
            parts = wire.batch_to_parts(cursors.only(takes, wire.batch_from_parts(0, 0, parts)))
        # The units come last, and each part costs CPU0 time.
        return (parts[:-1] if takes == "spikes" else parts), cursor

    def newest_after(self, cursor: Cursor) -> list[bytes] | None:
        """For a reader that keeps up: the parts of the last batch, if it lacks only that one."""
        if cursor.batches + 1 != self.end.batches or not self._entries:
            return None
        self._read_bytes, self._furthest_frame = self._total_bytes, self.end.frames
        return self._entries[-1].parts

    def _all_after(self, cursor: Cursor, peek: bool) -> tuple[list[bytes], Cursor]:
        self.check(cursor)
        pieces, size_bytes = [], 0
        if cursor.batches < self._start.batches:
            missed = cursors.missed(cursor, self._start, self._gone_after(cursor))
            pieces.append(wire.batch_to_parts(missed))
            cursor = self._start
        while cursor.batches < self.end.batches and size_bytes < MAX_REPLY_BYTES:
            entry = self._entries[cursor.batches - self._start.batches]
            pieces.append(entry.parts)
            cursor, size_bytes = entry.end, size_bytes + entry.size_bytes
            if not peek:
                self._read_bytes = max(self._read_bytes, entry.total_bytes)
        if not pieces:
            return [b""] * len(PARTS), cursor
        if not peek:
            self._furthest_frame = max(self._furthest_frame, cursor.frames)
        if len(pieces) == 1:
            return pieces[0], cursor
        return [b"".join(part) for part in zip(*pieces, strict=True)], cursor

    def _drop_oldest(self) -> None:
        _, size_bytes, self._start, _, lasting = self._entries.popleft()
        if lasting:
            batches = self._start.batches
            supersede(self._lasting, {key: (batches, each) for key, each in lasting.items()})
        self.size_bytes -= size_bytes
