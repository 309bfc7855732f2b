"""Keeps what a power cut or an incomplete copy left in a recording from passing for data."""

from collections.abc import Mapping

import numpy as np

from zyon.abi.batch import Records

_TAIL_BYTES = 1 << 20
# Real samples are never all 0 for a whole sector of a disk, unless they have been so throughout.
_SECTOR_BYTES = 512


def _written(records: Records) -> int:
    """How many come before the zeros that some file systems leave at a file's end."""
    end, step = len(records), max(_TAIL_BYTES // (records[:1].nbytes or 1), 1)
    while end:
        tail = np.ascontiguousarray(records[max(end - step, 0) : end])
        filled = np.flatnonzero(tail.view(np.uint8).reshape(len(tail), -1).any(axis=1))
        end -= len(tail)
        if len(filled):
            return end + int(filled[-1]) + 1
    return 0


def without_zeros(stem: str, records: Records) -> Records:
    """Of a file that was never closed. Zeros would be events in frame 0, or a flat signal."""
    count = _written(records)
    if stem == "samples":
        true = not count or records[count:].nbytes < _SECTOR_BYTES
    else:
        # A lone record may be a trigger on input 0 in frame 0, say, but a spike has an amplitude.
        true = len(records) == 1 and stem != "spikes"
    return records if true else records[:count]


def with_missing_spikes(arrays: Mapping[str, Records], count: int, end_frame: int) -> Records:
    """The gaps, and one more for `count` spikes lost at the end, whose frames were not silent."""
    if count <= 0:
        return arrays["gaps"]
    first_frame = int(arrays["spikes"]["frame"][-1:].max(initial=-1)) + 1
    gap = np.zeros(1, arrays["gaps"].dtype)
    gap["what"], gap["first_frame"], gap["count"] = "spikes", first_frame, count
    gap["frames"], gap["cause"] = max(end_frame - first_frame, 0), "cut_short"
    return np.concatenate([arrays["gaps"], gap])
