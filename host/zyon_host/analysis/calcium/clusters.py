"""Groups of cells with similar traces, from the agreement of many runs of k-means."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Flags, Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE
from zyon_host.analysis.arrays import check_not_negative, check_positive, mean_of_known
from zyon_host.analysis.calcium.traces import as_dff

LEAST_CELLS = 4
_MEMBER_P_VALUE = 0.01
_THRESHOLDS = np.arange(1, 100) / 100
# Chance only falls as a group grows, so larger groups are held to the figure for this size.
_LARGEST_CONTROL = 32

Spectra = NDArray[np.complex128]


@dataclass(frozen=True)
class Clusters:
    """Which cells have similar traces, and how often k-means grouped each pair."""

    labels: Indices  # By cell: from 0 for the largest cluster, and -1 for none.
    cooccurrence: Floats  # Cells by cells: the share of runs that put them together.
    threshold: float  # Cells that co-occur more than this were linked.

    def __len__(self) -> int:
        return int(self.labels.max()) + 1


def meta_kmeans(
    dff: ArrayLike,
    k: int | None = None,
    runs: int = 1000,
    threshold: float = 0.8,
    controls: int = 100,
    seed: int = 0,
) -> Clusters:
    """Links the cells that k-means keeps together, and merges the groups by Dunn's index.

    `k` is the root of the number of cells unless given. With no `controls`, nothing is checked
    against chance, as in the thesis, and unrelated cells can form clusters too.
    """
    if not 0 < threshold < 1:
        raise BadInput(f"threshold must be a share between 0 and 1, not {threshold}")
    cells = _Population(dff, k, runs, controls, seed)
    # These points lie as far apart as the traces do, in far fewer dimensions.
    sizes, axes = np.linalg.eigh(cells.correlation)
    points = axes * np.sqrt(sizes.clip(0))
    shares = cells.cooccurrence((points for _ in range(runs)), restarts=1)
    groups = cells.merged(cells.groups(shares, threshold))
    return cells.result(cells.with_strays(groups), shares, threshold)


def windowed_kmeans(
    dff: ArrayLike,
    rate_hz: float,
    k: int | None = None,
    runs: int = 1000,
    window_s: float = 30.0,
    restarts: int = 3,
    controls: int = 100,
    seed: int = 0,
) -> Clusters:
    """Barbera's variant: each run sees a random window, and the threshold is chosen.

    It is the one that gives the most clusters for the fewest cells left out.
    """
    check_positive(rate_hz=rate_hz, window_s=window_s, restarts=restarts)
    cells = _Population(dff, k, runs, controls, seed)
    frames, window = len(cells.traces), round(window_s * rate_hz)
    if not 3 <= window <= frames / 2:
        raise BadInput(
            f"window_s ({window_s:g}) must be from 3 frames to half the recording "
            f"({frames / rate_hz:g} s); change it, or use meta_kmeans"
        )
    starts = cells.random.integers(frames - window + 1, size=runs)
    windows = (_unit_length(cells.traces[start : start + window]).T for start in starts)
    shares = cells.cooccurrence(windows, restarts)
    choices = [cells.groups(shares, threshold) for threshold in _THRESHOLDS]
    # The 1 keeps a single cluster of every cell from scoring without limit.
    scores = [len(groups) / (1 + len(shares) - sum(map(len, groups))) for groups in choices]
    best = int(np.argmax(scores))
    # That score gains by splitting a cluster in two.
    groups = cells.merged(choices[best]) if controls else choices[best]
    return cells.result(groups, shares, float(_THRESHOLDS[best]))


def _unit_length(traces: Floats) -> Floats:
    """So that a product of two is their correlation. NaN is taken as the cell's mean."""
    centred = np.nan_to_num(traces - mean_of_known(traces))
    lengths = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(lengths, lengths, 1))


class _Population:
    """The cells whose traces vary, and what chance would make of them."""

    def __init__(self, dff: ArrayLike, k: int | None, runs: int, controls: int, seed: int) -> None:
        traces = as_dff(dff)
        check_positive(runs=runs)
        check_not_negative(controls=controls)
        highest = np.fmax.reduce(traces, axis=0, initial=-np.inf)
        self._varies = (traces < highest).any(axis=0)
        count = int(self._varies.sum())
        if count < LEAST_CELLS:
            raise BadInput(f"{count} cells have a trace that varies; clusters need {LEAST_CELLS}")
        self._k = round(math.sqrt(count)) if k is None else k
        if not 2 <= self._k < count:
            raise BadInput(f"k ({k}) must be from 2 to {count - 1}, one less than the cells")
        self.random = np.random.default_rng(seed)
        self.traces = _unit_length(traces[:, self._varies])
        self.correlation = self.traces.T @ self.traces
        self._spectra = np.fft.rfft(self.traces.T)
        self._members: dict[bytes, Indices] = {}
        tightest = [_tightest_groups(self._shifted_correlation()) for _ in range(controls)]
        self._chance = np.max(tightest, axis=0) if controls else None

    def _shifted_correlation(self) -> Floats:
        frames, count = self.traces.shape
        # Spread out, since two related cells that drew the same shift would stay related.
        slots = self.random.permutation(count) + self.random.uniform(0, 0.5, count)
        shifts = (slots * frames / count).astype(np.intp)
        shifted = np.array([np.roll(*each) for each in zip(self.traces.T, shifts, strict=True)])
        return np.asarray(shifted @ shifted.T)

    def cooccurrence(self, samples: Iterable[Floats], restarts: int) -> Floats:
        kmeans = require("sklearn.cluster", PURPOSE).KMeans
        together = np.zeros_like(self.correlation)
        with warnings.catch_warnings():
            # Identical traces leave fewer clusters than k, which does no harm here.
            warnings.simplefilter(
                "ignore", require("sklearn.exceptions", PURPOSE).ConvergenceWarning
            )
            for points in samples:
                seed = int(self.random.integers(2**31))
                labels = kmeans(self._k, n_init=restarts, random_state=seed).fit_predict(points)
                together += labels[:, None] == labels
        return np.asarray(together / together[0, 0])

    def groups(self, shares: Floats, threshold: float) -> list[Indices]:
        connect = require("scipy.sparse.csgraph", PURPOSE).connected_components
        count, labels = connect(shares > threshold, directed=False)
        linked = (np.flatnonzero(labels == label) for label in range(count))
        kept = (self._beyond_chance(group) for group in linked if len(group) > 1)
        return [group for group in kept if len(group)]

    def _beyond_chance(self, group: Indices) -> Indices:
        """The members that follow the others, if they are tighter than any control's group."""
        if self._chance is None:
            return group
        if group.tobytes() not in self._members:
            spectra = self._spectra[group]
            kept = group[self._follow(spectra, spectra.sum(axis=0) - spectra)]
            size, total = len(kept), self.correlation[np.ix_(kept, kept)].sum()
            chance = self._chance[min(size, len(self._chance) - 1)]
            tight = size > 1 and (total - size) / (size * (size - 1)) > chance
            self._members[group.tobytes()] = kept if tight else kept[:0]
        return self._members[group.tobytes()]

    def merged(self, groups: list[Indices]) -> list[Indices]:
        """The best of all stages: of two split clusters, mending one leaves the index flat."""
        correlation = self.correlation
        if len(groups) < 3:
            return groups
        stages = [groups]
        while len(groups) > 2:
            members = np.array([np.bincount(group, minlength=len(correlation)) for group in groups])
            products = members @ correlation @ members.T
            lengths = np.sqrt(products.diagonal().clip(1e-12))
            likeness = products / np.outer(lengths, lengths)
            np.fill_diagonal(likeness, -np.inf)
            pair = divmod(int(likeness.argmax()), len(groups))
            one, other = (self._spectra[groups[at]].sum(axis=0, keepdims=True) for at in pair)
            # The index alone will join two groups for being a little alike by chance.
            if self._chance is not None and not self._follow(one, other)[0]:
                break
            joined = np.concatenate([groups[at] for at in pair])
            groups = [joined, *(group for at, group in enumerate(groups) if at not in pair)]
            stages.append(groups)
        distances = 1 - correlation
        return max(stages, key=lambda stage: dunn_index(distances, stage))

    def with_strays(self, groups: list[Indices]) -> list[Indices]:
        """Too large a k splits single cells off. Each rejoins the nearest group, if it follows."""
        if self._chance is None or not groups:
            return groups
        strays = np.setdiff1d(np.arange(len(self.correlation)), np.concatenate(groups))
        homes = np.argmax([self.correlation[group].mean(axis=0)[strays] for group in groups], 0)
        sums = np.array([self._spectra[group].sum(axis=0) for group in groups])
        homes[~self._follow(self._spectra[strays], sums[homes])] = -1
        return [np.append(group, strays[homes == at]) for at, group in enumerate(groups)]

    def _follow(self, spectra: Spectra, references: Spectra) -> Flags:
        """Whether each trace is more like its reference at lag 0 than at nearly any other."""
        by_lag = np.fft.irfft(spectra * references.conj(), len(self.traces))
        # An unrelated cell was given the best of k groups, so it has had k tries.
        return np.asarray(np.mean(by_lag > by_lag[:, :1], axis=1) <= _MEMBER_P_VALUE / self._k)

    def result(self, groups: list[Indices], shares: Floats, threshold: float) -> Clusters:
        used, count = np.flatnonzero(self._varies), len(self._varies)
        labels, cooccurrence = np.full(count, -1, np.intp), np.eye(count)
        for label, group in enumerate(sorted(groups, key=len, reverse=True)):
            labels[used[group]] = label
        cooccurrence[np.ix_(used, used)] = shares
        return Clusters(labels, cooccurrence, threshold)


def _tightest_groups(correlation: Floats) -> Floats:
    """By size, the best mean correlation among the groups grown greedily from every cell."""
    seeds = np.arange(len(correlation))
    joining = correlation.copy()
    np.fill_diagonal(joining, -np.inf)
    gains, totals = joining.copy(), np.zeros(len(seeds))
    best = np.ones(min(len(seeds), _LARGEST_CONTROL) + 1)
    for size in range(2, len(best)):
        added = gains.argmax(axis=1)
        totals += gains[seeds, added]
        gains += joining[added]
        best[size] = totals.max() / math.comb(size, 2)
    return best


def dunn_index(distances: Floats, groups: list[Indices]) -> float:
    """The least distance between two groups, over the greatest within one."""
    apart = min(distances[np.ix_(a, b)].min() for a, b in combinations(groups, 2))
    across = max(distances[np.ix_(group, group)].max() for group in groups)
    return float(apart / max(across, 1e-12))
