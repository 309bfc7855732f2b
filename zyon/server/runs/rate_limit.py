"""Keeps all that clients copy out of DDR, together, to one rate."""

import time
from collections.abc import Callable

from zyon.server.calls import Deferred, Reply, TooFast
from zyon.server.runs.pacing import SLOWEST_POLL_S

# Waiting answers are looked at once a poll, so the allowance of the longest may be saved up.
SAVED_S = SLOWEST_POLL_S
# However small, an answer costs CPU0 something.
LEAST_TURN_S = 0.001
# Uncached memory may prove slower than the link.
MOST_CPU_SHARE = 0.5
LONGEST_WAIT_S = 1.0


class RateLimit:
    """Keeps all copying out of DDR to one rate, so that the spikes keep the link and CPU0."""

    def __init__(
        self,
        bytes_per_s: float,
        clock: Callable[[], float] = time.monotonic,
        work_clock: Callable[[], float] = time.thread_time,
    ) -> None:
        self._bytes_per_s, self._clock, self._work_clock = bytes_per_s, clock, work_clock
        self._free_s = clock()

    def in_turn(self, copy: Callable[[], Reply]) -> Deferred:
        def make() -> Reply:
            if (wait_s := self._free_s - self._clock()) > 0:
                raise TooFast(
                    "clients are taking all that the board gives to samples and images, "
                    f"{self._bytes_per_s / 1e6:g} MB/s at most; send this request again",
                    wait_s,
                )
            start_s = max(self._free_s, self._clock() - SAVED_S)
            before_s, reply = self._work_clock(), copy()
            work_s = self._work_clock() - before_s
            turn_s = (reply.plain_bytes or sum(map(len, reply.parts))) / self._bytes_per_s
            self._free_s = start_s + max(turn_s, work_s / MOST_CPU_SHARE, LEAST_TURN_S)
            return reply

        return Deferred(lambda: self._clock() >= self._free_s, make, LONGEST_WAIT_S)
