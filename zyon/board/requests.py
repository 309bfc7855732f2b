"""The host's stimuli and messages, on their way to CPU1. Each gets exactly one answer."""

import heapq
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zyon.abi import lines, records
from zyon.abi.batch import Batch
from zyon.abi.lines import EVERY_LINE, MESSAGE_RECORDS, MESSAGE_VALUES, QUEUE_RECORDS
from zyon.abi.memory import HOST_QUEUES, Ring
from zyon.abi.records import NoteKind, Outcome
from zyon.abi.schema import Record
from zyon.board.cpu1.driver import Cpu1Driver
from zyon.board.platform import Platform
from zyon.board.shared import ahead
from zyon.board.streams import in_order
from zyon.errors import ZyonError

MOST_WAITING = 100_000
# CPU1 is given a request this long before its frame: beyond a slow poll, and a simulator's lead.
HAND_OVER_S = 0.4
# Of CPU1's room, so that what is far off cannot hold up what is due, nor anything a cancel.
_ROOM_FOR_LATER, _ROOM_FOR_NOW = QUEUE_RECORDS * 3 // 4, QUEUE_RECORDS * 15 // 16
_SOON_S = 0.1
CANCEL = 0
_OWN = 1 << 31  # Numbers from here on are the daemon's, and their answers go no further.


class Request(NamedTuple):
    """The record REQUEST. Requests sort by when they are due."""

    frame: int = 0
    number: int = 0
    line: int = 0
    kind: int = CANCEL
    exact: bool = False
    delay_us: int = 0
    width_us: int = 0
    period_us: int = 0
    pulses: int = 1
    amplitude: int = 0


@dataclass
class _RingWriter:
    words: np.ndarray[tuple[int, ...], np.dtype[np.uint64]]
    record: Record
    written: int = 0

    def add(self, row: tuple[object, ...]) -> int:
        """Returns the new cursor. In whole words: uncached memory faults on an unaligned access."""
        words = np.array([row], self.record.dtype).view(np.uint64)
        self.words[self.written % len(self.words)] = words
        self.written += 1
        return self.written % (1 << 32)


class HostRequests:
    """Holds what CPU1 has no room for yet, and what must outlive a swap of its routine."""

    def __init__(self, platform: Platform, cpu1: Cpu1Driver) -> None:
        def words_of(ring: Ring) -> np.ndarray[tuple[int, ...], np.dtype[np.uint64]]:
            return platform.memory.map(ring.region).view(np.uint64).reshape(ring.capacity, -1)

        queues = HOST_QUEUES
        self._requests = _RingWriter(words_of(queues.requests), lines.REQUEST)
        self._messages = _RingWriter(words_of(queues.messages), lines.MESSAGE)
        self._answers, self._answers_read = words_of(queues.answers), 0
        self._mailbox = cpu1.mailbox
        self._ahead_frames = platform.profile.frames(HAND_OVER_S)
        self._soon_frames = platform.profile.frames(_SOON_S)
        self._waiting: list[Request] = []
        self._under_way: dict[int, Request] = {}
        self._unsent: deque[tuple[int, Sequence[float]]] = deque()
        self._unread: set[int] = set()
        self._number, self._own_number = 0, _OWN
        self._notes: list[tuple[float, ...]] = []
        self._refused: list[tuple[int, ...]] = []

    def ask(self, request: Request, frame: int, stopped: bool = False) -> int:
        """Returns its number. `frame` is the one now arriving, here and below."""
        request = request._replace(number=self._next_number())
        if request.kind == CANCEL:
            self._drop_waiting(request.line, frame, Outcome.CANCELLED)
        if stopped and request.kind != CANCEL:
            self._refuse(request, frame, Outcome.STOPPED)
        else:
            heapq.heappush(self._waiting, request)
            self.hand_over(frame)
        return request.number

    def send(self, values: Sequence[float], frame: int) -> int:
        self._unsent.append((number := self._next_number(), values))
        self.hand_over(frame)
        return number

    def drop_stimuli(self, frame: int) -> None:
        """For a stop of stimulation, after which nothing that waited may come back."""
        self._drop_waiting(EVERY_LINE, frame, Outcome.STOPPED)
        if any(each.kind != CANCEL for each in self._under_way.values()):
            self.ask_own(Request(line=EVERY_LINE), frame)

    def ask_own(self, request: Request, frame: int) -> None:
        self._own_number += 1
        heapq.heappush(self._waiting, request._replace(number=self._own_number))
        self.hand_over(frame)

    def hand_over(self, frame: int) -> None:
        if not self._waiting and not self._unsent:
            return
        self._collect()
        while self._waiting and self._has_room_for(self._waiting[0], frame):
            self._post(heapq.heappop(self._waiting))
        while self._unsent and len(self._unread) < MESSAGE_RECORDS:
            number, values = self._unsent.popleft()
            self._unread.add(number)
            row = number, len(values), (*values, *[0] * (MESSAGE_VALUES - len(values)))
            self._mailbox.messages_written = self._messages.add(row)

    def repeat(self) -> None:
        """For a new runtime. The last is parked, and has forgotten what it had taken."""
        self._collect()
        self._mailbox.requests_taken = self._mailbox.requests_written
        for request in list(self._under_way.values()):
            self._post(request)

    def end(self, frame: int) -> None:
        """CPU1 must be in reset."""
        self._collect()
        for request in sorted([*self._under_way.values(), *self._waiting]):
            self._refuse(request, frame, Outcome.STOPPED)
        for number in [*sorted(self._unread), *(number for number, _ in self._unsent)]:
            self._note(number, frame, Outcome.STOPPED)
        for emptied in (self._under_way, self._waiting, self._unread, self._unsent):
            emptied.clear()

    def added_to(self, batch: Batch) -> Batch:
        if self._under_way or self._unread:
            self._collect()
        if self._notes:
            notes = np.concatenate([batch.notes, np.array(self._notes, records.NOTE.dtype)])
            batch, self._notes = replace(batch, notes=notes), []
        if self._refused:
            stimuli = in_order(batch.stimuli, np.array(self._refused, records.STIMULUS.dtype))
            batch, self._refused = replace(batch, stimuli=stimuli), []
        return batch

    def _next_number(self) -> int:
        if len(self._waiting) + len(self._unsent) >= MOST_WAITING or self._number + 1 == _OWN:
            raise ZyonError(
                f"{len(self._waiting)} stimuli and {len(self._unsent)} messages are waiting, which "
                "is the most, so this one was not taken; does the routine call zyon_receive()?"
            )
        self._number += 1
        return self._number

    def _has_room_for(self, request: Request, frame: int) -> bool:
        room = _ROOM_FOR_NOW if request.frame <= frame + self._soon_frames else _ROOM_FOR_LATER
        room = QUEUE_RECORDS if request.kind == CANCEL else room
        return len(self._under_way) < room and request.frame <= frame + self._ahead_frames

    def _post(self, request: Request) -> None:
        self._under_way[request.number] = request
        # Last: CPU1 may read the record as soon as this moves.
        self._mailbox.requests_written = self._requests.add(request)

    def _collect(self) -> None:
        for _ in range(ahead(self._mailbox.answers_written, self._answers_read)):
            words = self._answers[self._answers_read % len(self._answers)].copy()
            self._answers_read += 1
            frame, late_us, number, outcome, was_judged = words.view(records.NOTE.dtype).item()
            self._unread.discard(number)
            request = self._under_way.pop(number, None)
            # What the overlay has judged is in its log already.
            if request and outcome != Outcome.DELIVERED and not was_judged:
                self._refuse(request, frame, outcome, late_us)
            else:
                self._note(number, frame, outcome, late_us)

    def _drop_waiting(self, line: int, frame: int, outcome: Outcome) -> None:
        kept = []
        for request in sorted(self._waiting):
            if request.kind != CANCEL and line in (request.line, EVERY_LINE):
                self._refuse(request, frame, outcome)
            else:
                kept.append(request)
        self._waiting = kept

    def _refuse(self, request: Request, frame: int, outcome: int, late_us: float = 0) -> None:
        self._note(request.number, frame, outcome, late_us)
        if request.kind != CANCEL:
            self._refused.append((frame, request.width_us, request.line, request.kind, outcome))

    def _note(self, number: int, frame: int, outcome: int, late_us: float = 0) -> None:
        if number < _OWN:
            self._notes.append((frame, late_us, number, outcome, NoteKind.ANSWER))
