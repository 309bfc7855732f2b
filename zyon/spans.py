"""Stretches of frames, as rows of a first frame and an end."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Flags, Integers

Spans = Integers


def stretches(flags: Flags) -> Spans:
    """Where `flags` are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges.astype(np.int64).reshape(-1, 2)


def joined(firsts: Integers, ends: Integers) -> Spans:
    """Apart and in order, whether those given overlap, touch or are empty."""
    firsts, ends = firsts[ends > firsts], ends[ends > firsts]
    if not len(firsts):
        return np.empty((0, 2), np.int64)
    order = np.argsort(firsts, kind="stable")
    firsts, ends = firsts[order], np.maximum.accumulate(ends[order])
    apart = firsts[1:] > ends[:-1]
    return np.column_stack([firsts[np.r_[True, apart]], ends[np.r_[apart, True]]])


def time_before(spans: NDArray[Any], times: NDArray[Any]) -> NDArray[Any]:
    """How much of `spans`, which are apart and in order, comes before each time, in any unit."""
    if not len(spans):
        return np.zeros_like(times)
    lengths = spans[:, 1] - spans[:, 0]
    latest = (np.searchsorted(spans[:, 0], times, side="right") - 1).clip(0)
    within = (times - spans[latest, 0]).clip(0, lengths[latest])
    return np.asarray((np.cumsum(lengths) - lengths)[latest] + within)


def between(spans: Spans, end: int) -> Spans:
    """What they leave of the frames up to `end`."""
    left = np.concatenate([[0], spans.ravel(), [end]]).reshape(-1, 2)
    return np.asarray(left[left[:, 1] > left[:, 0]], np.int64)


def skipping(gaps: Spans, counts: Integers) -> Integers:
    """The frame that comes after each count of frames that are not in `gaps`."""
    skipped = np.concatenate([[0], np.cumsum(gaps[:, 1] - gaps[:, 0])])
    return np.asarray(counts + skipped[np.searchsorted(gaps[:, 0] - skipped[:-1], counts, "right")])
