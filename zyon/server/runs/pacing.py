"""How soon a board polls its rings again."""

import time
from collections.abc import Callable

# The smallest rings that a configuration allows hold over twice the slowest poll.
POLL_S, SLOWEST_POLL_S = 0.01, 0.08
JUDGE_EVERY_S = 0.2
# Shares of the processor. They are far enough apart that one step does not undo another.
BUSY, AT_EASE = 0.7, 0.45
STEP = 2**0.5


class Pacing:
    """Makes a daemon that is short of time poll less often, and take more at each poll.

    A poll and its answers cost CPU0 much the same however little they hold.
    """

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        processor_clock: Callable[[], float] = time.process_time,
    ) -> None:
        self._clock, self._processor_clock = clock, processor_clock
        self._judged_s, self._used_s = clock(), processor_clock()
        self._poll_s = POLL_S

    def poll_s(self) -> float:
        now_s = self._clock()
        if now_s - self._judged_s >= JUDGE_EVERY_S:
            used_s = self._processor_clock()
            share = (used_s - self._used_s) / (now_s - self._judged_s)
            self._judged_s, self._used_s = now_s, used_s
            if share > BUSY:
                self._poll_s = min(self._poll_s * STEP, SLOWEST_POLL_S)
            elif share < AT_EASE:
                self._poll_s = max(self._poll_s / STEP, POLL_S)
        return self._poll_s
