"""Any number of spikes in any order, sorted on disk so that memory does not grow with them."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import IO

import numpy as np

from zyon.abi.batch import Records

SPIKE = np.dtype([("frame", "<i8"), ("channel", "<i4"), ("amplitude_uv", "<f4")], align=True)
CHUNK_SPIKES = 1 << 17
_MARKS_A_CHUNK = 64


def _in_order(spikes: Records) -> Records:
    """By frame and channel. Of two in one place, which no detector gives, the larger stays."""
    spikes = spikes[np.lexsort((-abs(spikes["amplitude_uv"]), spikes["channel"], spikes["frame"]))]
    first = np.ones(len(spikes), bool)
    first[1:] = (np.diff(spikes["frame"]) != 0) | (np.diff(spikes["channel"]) != 0)
    return spikes[first]


def mapped(file: IO[bytes]) -> Records:
    """The map outlives the file's closing."""
    file.flush()
    return np.asarray(np.memmap(file, SPIKE, "r")) if file.tell() else np.empty(0, SPIKE)


def in_chunks(spikes: Records) -> Iterator[Records]:
    return (spikes[start : start + CHUNK_SPIKES] for start in range(0, len(spikes), CHUNK_SPIKES))


def between(spikes: Records, first_frame: int, end_frame: int) -> Records:
    """Of spikes that are in order. NumPy's own search may first copy the whole column."""
    frames = spikes["frame"]
    return spikes[bisect_left(frames, first_frame) : bisect_left(frames, end_frame)]


def _merged(runs: list[Records]) -> Iterator[Records]:
    """In stretches of time that each hold about a chunk."""
    step = max(CHUNK_SPIKES // _MARKS_A_CHUNK, 1)
    marks = np.sort(np.concatenate([run["frame"][::step] for run in runs]))
    spans = np.array([run["frame"][[0, -1]] for run in runs])
    edges = [*np.unique(marks[::_MARKS_A_CHUNK]).tolist(), int(spans.max()) + 1]
    for first, end in pairwise(edges):
        touched = np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] >= first))
        yield _in_order(np.concatenate([between(runs[n], first, end) for n in touched]))


def sort_spikes(chunks: Iterable[Records]) -> tuple[Records, int]:
    """Also returns how many were given, those that were merged included."""
    given, ends = 0, [0]
    with tempfile.TemporaryFile() as by_chunk, tempfile.TemporaryFile() as whole:
        for chunk in filter(len, chunks):
            given += len(chunk)
            run = _in_order(chunk)
            by_chunk.write(run.tobytes())
            ends.append(ends[-1] + len(run))
        if given:
            stored = mapped(by_chunk)
            for piece in _merged([stored[start:end] for start, end in pairwise(ends)]):
                whole.write(piece.tobytes())
        return mapped(whole), given
