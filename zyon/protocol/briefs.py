"""A further answer to one `read`, as a single frame. JSON and parts would cost CPU0 far more."""

import math
import struct
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from zyon.abi.batch import PARTS
from zyon.errors import ZyonError
from zyon.protocol.messages import Cursor, Delivery

MARK = b"\0"  # No JSON begins so.
MOST_FURTHER = 50
_COUNTS = ("stimuli", "refused_stimuli", "lost_frames", "late_frames", "blind_frames")
_MEASURES = ("worst_late_us", "deadline_margin_us", "buffer_fill")
_CURSOR = len(vars(Cursor()))
# The mark, how many may follow, the request's id, and the batches before it.
HEAD = struct.Struct(f"<cxH4xQQ{_CURSOR}Q{len(_COUNTS)}Q{len(_MEASURES)}d{len(PARTS)}I")


class Brief(NamedTuple):
    """`delivery.more` is how many more may follow."""

    request_id: int
    since_batches: int
    delivery: Delivery
    parts: list[bytes]


def read_brief(frame: bytes, before: Delivery) -> Brief:
    """What a brief does not say is as it was `before`."""
    if len(frame) < HEAD.size:
        raise ZyonError("the board sent an answer that is cut short")
    _, more, request_id, since, *numbers = HEAD.unpack_from(frame)
    cursor, sizes_bytes = Cursor(*numbers[:_CURSOR]), numbers[-len(PARTS) :]
    if HEAD.size + sum(sizes_bytes) != len(frame):
        raise ZyonError("the board sent an answer whose parts do not add up")
    said = dict(zip((*_COUNTS, *_MEASURES), numbers[_CURSOR:], strict=False))
    if math.isnan(said["deadline_margin_us"]):
        said["deadline_margin_us"] = None
    said["buffer_fill"] = round(said["buffer_fill"], 4)
    said |= {"frames": cursor.frames, "spikes": cursor.spikes, "unsorted": cursor.unsorted}
    status = replace(before.run, unit_spikes=cursor.units, **said)
    edges = pairwise(accumulate(sizes_bytes, initial=HEAD.size))
    delivery = Delivery(cursor, False, status, more=more, packed=before.packed)
    return Brief(request_id, since, delivery, [frame[start:end] for start, end in edges])
