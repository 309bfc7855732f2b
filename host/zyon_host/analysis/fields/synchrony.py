"""Regions of the slice whose electrodes keep steady lags among themselves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.fields.classes import largest_first

# A move can undo another's gain, so the passes need not end by themselves.
_MOST_PASSES = 20


@dataclass(frozen=True)
class SynchronyRegions:
    """Groups of electrodes that keep steady phase lags among themselves."""

    labels: Indices  # For each row of the index. 0 is the largest region.
    mean_index: Floats  # Regions by regions, over their pairs of electrodes.
    agreement: float  # The share of the restarts that ended in these very regions.

    @property
    def count(self) -> int:
        return len(self.mean_index)


def synchrony_regions(
    index: ArrayLike,
    most_regions: int = 6,
    least_contrast: float = 0.1,
    restarts: int = 100,
    seed: int = 0,
) -> SynchronyRegions:
    """From random starts, each electrode moves to the region with which its mean index is highest.

    That parts even noise, so two regions are joined unless the index within them exceeds that
    between them by `least_contrast`. One region means that no structure was found. NaN counts as 0.
    """
    check_positive(most_regions=most_regions, restarts=restarts)
    check_not_negative(least_contrast=least_contrast)
    pairs = np.nan_to_num(nan_unless_finite(index))
    if pairs.ndim != 2 or pairs.shape != pairs.T.shape or not np.allclose(pairs, pairs.T):
        raise BadInput(f"the index (shape {pairs.shape}) must be a square, symmetric matrix")
    if not len(pairs):
        return SynchronyRegions(np.empty(0, np.intp), np.empty((0, 0)), 1.0)
    np.fill_diagonal(pairs, 0)
    starts = np.random.default_rng(seed).integers(most_regions, size=(restarts, len(pairs)))
    ends = [_joined(pairs, labels, least_contrast) for labels in _settled(pairs, starts)]
    best = min(ends, key=lambda labels: _energy(pairs, labels))
    same = [
        len(set(zip(best, end, strict=True))) == best.max() + 1 == end.max() + 1 for end in ends
    ]
    return SynchronyRegions(best, _mean_index(pairs, best), float(np.mean(same)))


def _settled(pairs: Floats, starts: Indices) -> Indices:
    """All the restarts at once: a row of labels for each."""
    members = (starts[:, None] == np.arange(starts.max() + 1)[:, None]).astype(float)
    labels, sizes, restart = starts.copy(), members.sum(axis=2), np.arange(len(starts))
    for _ in range(_MOST_PASSES):
        before = labels.copy()
        for site, its_pairs in enumerate(pairs):
            members[restart, labels[:, site], site] = 0
            sizes[restart, labels[:, site]] -= 1
            means = np.where(sizes > 0, members @ its_pairs / np.maximum(sizes, 1), -np.inf)
            labels[:, site] = means.argmax(axis=1)
            members[restart, labels[:, site], site] = 1
            sizes[restart, labels[:, site]] += 1
        if np.array_equal(labels, before):
            break
    return labels


def _sums(pairs: Floats, labels: Indices) -> tuple[Floats, Floats]:
    """The index summed between each two regions, and the regions' sizes."""
    members = np.eye(labels.max() + 1)[labels]
    return members.T @ pairs @ members, members.sum(axis=0)


def _mean_index(pairs: Floats, labels: Indices) -> Floats:
    sums, sizes = _sums(pairs, labels)
    return np.asarray(sums / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1))


def _energy(pairs: Floats, labels: Indices) -> float:
    sums, sizes = _sums(pairs, labels)
    return -float((sums.diagonal() / sizes).sum())


def _joined(pairs: Floats, labels: Indices, least_contrast: float) -> Indices:
    while True:
        labels = largest_first(labels)
        means = _mean_index(pairs, labels)
        contrast = np.add.outer(means.diagonal(), means.diagonal()) / 2 - means
        np.fill_diagonal(contrast, np.inf)
        if contrast.min() >= least_contrast:
            return labels
        kept, lost = np.unravel_index(contrast.argmin(), contrast.shape)
        labels[labels == lost] = kept
