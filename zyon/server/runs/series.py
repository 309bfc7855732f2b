"""The further answers that follow one `read`, for as long as they can be brief."""

import math
import time
from typing import TYPE_CHECKING

from zyon.protocol import briefs
from zyon.protocol.messages import Cursor, Read

if TYPE_CHECKING:
    from zyon.server.runs.run import Run

# A reader's request is also its sign of life, and brings it the whole status.
LONGEST_S = 0.6
_NOTHING = [b""] * 6


class Series:
    """Its last answer says that none follows, and then the reader asks again."""

    def __init__(self, run: "Run", request: Read, cursor: Cursor, more: int) -> None:
        self.more = more
        self._run, self._request, self._cursor = run, request, cursor
        self._words, self._end_s = run.words(), time.monotonic() + LONGEST_S

    def next(self, request_id: int, now_s: float) -> bytes | None:
        """None while there is nothing to say."""
        run, request, since = self._run, self._request, self._cursor
        backlog, self.more = run.backlog, self.more if now_s < self._end_s else 1
        if run.words() != self._words:
            # Only the answer to a request has room for words.
            self.more, parts = 1, _NOTHING
        elif since.batches == backlog.end.batches:
            if now_s < self._end_s:
                return None
            parts = _NOTHING
        elif run.takes_all(request) and (newest := backlog.newest_after(since)):
            parts, self._cursor = newest, backlog.end
        else:
            parts, self._cursor = backlog.read(since, False, request.takes)
            parts = [*parts, b""][: len(_NOTHING)]
            self.more = self.more if self._cursor is backlog.end else 1
        if request.packed and parts[0]:
            parts = [run.packed(parts[0]), *parts[1:]]
        self.more -= 1
        acquisition, cursor = run.acquisition, self._cursor
        margin_us = acquisition.margin_us
        head = briefs.HEAD.pack(
            briefs.MARK,
            self.more,
            request_id,
            since.batches,
            *cursor.__dict__.values(),
            *run.counts(),
            acquisition.worst_late_us,
            math.nan if margin_us is None else margin_us,
            run.fill(),
            *map(len, parts),
        )
        return b"".join([head, *parts])
