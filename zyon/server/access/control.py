"""Who has control, who is reading, and whether they are still there."""

import time
from collections.abc import Callable

from zyon.errors import ZyonError
from zyon.protocol import limits, messages
from zyon.server.calls import Caller, Client

# A client that is silent for this long has gone.
PRESENCE_S = 10.0
LONGEST_TICK_S = 0.25


class Control:
    """Tracks who has control: a person, at all their terminals, while one is there or a run is on.

    Silence is counted only while the daemon listens: a slow command must not lose it its clients.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.holder: Caller | None = None
        self._clock, self._ticked_s, self._now_s = clock, clock(), 0.0
        self._taken_s = self._holder_seen_s = self._runner_seen_s = 0.0
        self._holding: dict[Client, float] = {}
        self._reading: dict[Client, float] = {}
        self._runner: Client | None = None

    @property
    def runner_silent_s(self) -> float:
        """Of the client that began the latest run."""
        return self._now_s - self._runner_seen_s

    def status(self) -> messages.ControlStatus | None:
        if self.holder is None:
            return None
        return messages.ControlStatus(
            self.holder.name,
            self.holder.key or None,
            self.holder.address,
            round(self._now_s - self._taken_s, 1),
            round(self._now_s - self._holder_seen_s, 1),
        )

    def tick(self, running: bool) -> None:
        now_s = self._clock()
        self._now_s += min(now_s - self._ticked_s, LONGEST_TICK_S)
        self._ticked_s = now_s
        for seen_s in (self._holding, self._reading):
            if seen_s and self._now_s - min(seen_s.values()) > PRESENCE_S:
                for client in [each for each in seen_s if self._now_s - seen_s[each] > PRESENCE_S]:
                    del seen_s[client]
        if not self._holding and not running:
            self.holder = None

    def note_request(self, caller: Caller) -> None:
        client = caller.client
        if client == self._runner:
            self._runner_seen_s = self._now_s
        if (client in self._holding or client == self._runner) and self._holds(caller):
            self._holder_seen_s = self._now_s
        if client in self._holding:
            self._holding[client] = self._now_s

    def check(self, caller: Caller) -> None:
        if self.holder is None or self._holds(caller):
            return
        key = f", with the key {self.holder.key}," if self.holder.key else ""
        raise ZyonError(
            f"{self.holder}{key} has had control of the board for "
            f"{self._now_s - self._taken_s:.0f} s, and was last heard from "
            f"{self._now_s - self._holder_seen_s:.0f} s ago; wait for them, or take over with "
            "`zyon take`. `zyon stop` ends a run whoever has control"
        )

    def give(self, caller: Caller) -> None:
        if not self._holds(caller):
            self._holding.clear()
            self.holder, self._taken_s = caller, self._now_s
        self._holding[caller.client] = self._holder_seen_s = self._now_s

    def release_unless(self, may_control: Callable[[str], bool]) -> None:
        if self.holder and not may_control(self.holder.key):
            self.holder = None
            self._holding.clear()

    def begin_run(self, caller: Caller) -> None:
        self._runner, self._runner_seen_s = caller.client, self._now_s

    def admit_reader(self, caller: Caller) -> None:
        """Whoever began the run always has a place."""
        if caller.client == self._runner:
            return
        if caller.client not in self._reading and len(self._reading) >= limits.MAX_READERS:
            raise ZyonError(
                f"{limits.MAX_READERS} clients are following the run, which is the most; "
                "close one of them"
            )
        self._reading[caller.client] = self._now_s

    def leave(self, caller: Caller) -> None:
        self._holding.pop(caller.client, None)
        self._reading.pop(caller.client, None)

    def _holds(self, caller: Caller) -> bool:
        return self.holder is not None and self.holder.person == caller.person
