"""The command that copies a miniscope's pictures out of DDR, for any client."""

from collections import deque

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import SAMPLE_BYTES
from zyon.board.overlay.pictures import PictureRing
from zyon.errors import BadInput
from zyon.protocol import limits, messages
from zyon.protocol.packing import Packer
from zyon.server.calls import Call, Deferred, Reply
from zyon.server.runs.history import RunHistory
from zyon.server.runs.rate_limit import RateLimit
from zyon.typed import check_range

# So that on a slow link, a picture outlasts its place in the ring until all its pieces have gone.
KEPT_PICTURES = 4
MOST_STEP = 16


class PictureRequests:
    """Serves a picture a few rows at a time."""

    def __init__(self, packer: Packer, rate_limit: RateLimit, runs: RunHistory) -> None:
        self._packer, self._rate_limit, self._runs = packer, rate_limit, runs
        self._kept: deque[tuple[str, Records]] = deque(maxlen=KEPT_PICTURES)

    def on_picture(self, request: messages.ReadPicture, _: Call) -> Deferred:
        check_range("step", request.step, 1, MOST_STEP)
        check_range("first_row", request.first_row, 0, 1 << 16)
        check_range("frame", request.frame or 0, 0, 1 << 60)
        info = self._runs.sampled(request.run).info
        if not info.picture_frames:
            raise BadInput("this board has no miniscope, and so no pictures")
        return self._rate_limit.in_turn(lambda: self._copy(info.id, request))

    def _find(self, run_id: str, frame: int | None, ring: PictureRing | None) -> Records:
        for run, kept in self._kept:
            if (run, kept["frame"][0]) == (run_id, frame):
                return kept
        if len(found := ring.picture(frame) if ring else np.empty(0)):
            self._kept.append((run_id, found))
        return found

    def _copy(self, run_id: str, request: messages.ReadPicture) -> Reply:
        ring = self._runs.sampled(run_id).pictures
        found, end_frame = (
            self._find(run_id, request.frame, ring),
            ring.frames().stop if ring else 0,
        )
        if not len(found):
            return Reply(messages.HeldPicture(run_id, end_frame))
        whole = found["pixels"][0, :: request.step, :: request.step]
        most_rows = limits.MAX_COPIED_BYTES // (SAMPLE_BYTES * whole.shape[1])
        rows = whole[request.first_row :][:most_rows].view(np.int16)
        apart, data = self._packer.counts(rows, 1) if rows.size else (None, b"")
        frame, shift_px, match = found[["frame", "shift_px", "match"]][0].tolist()
        shift = () if np.isnan(shift_px).any() else tuple(shift_px.tolist())
        held = messages.HeldPicture(
            run_id, end_frame, frame, shift, match, whole.shape, len(rows), apart
        )
        return Reply(held, (data,), plain_bytes=rows.nbytes)
