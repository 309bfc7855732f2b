"""From patches to each cell's mean waveform: clusters on each electrode, joined across them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from zyon.array_types import Floats, Integers, Singles
from zyon.extras import require
from zyon_host.sorting.patches import RIVALS, WIDE_FRAMES, WIDE_PEAK

# What clustering looks at: the nearest channels, around the peak.
CORE_CHANNELS, CORE = 12, slice(WIDE_PEAK - 4, WIDE_PEAK + 7)
COMPONENTS, MOST_PIECES, LEAST_MEMBERS, MOST_CLUSTERED = 8, 12, 6, 800
# Two halves of one even cloud lie 3.5 of their own standard deviations apart.
APART_SD = 4.0
# Between electrodes, waveforms are one cell's if they differ by less than noise and this share.
SAME_SD, SAME_SHARE = 3.5, 0.15
SHIFTS = np.arange(-3, 3.01, 0.25)
# Of the background's power. A cluster that leaves more unexplained is made of collisions, and one
# that leaves less is a pattern of the electronics.
RESIDUALS = (0.05, 2.5)
# A cell's collisions with another form a cluster: far rarer than the cell, with all of it in it.
RARER, COLLIDED_SHARE, COLLIDED_SCALE = 10, 0.55, 0.15
_LOBES = 3


@dataclass(frozen=True)
class Template:
    """A cell's mean waveform, in standard deviations of each channel's noise."""

    channels: Integers  # The first is where its patches were taken.
    waveform: Singles  # (channels, WIDE_FRAMES)
    members: Integers  # Its patches, by number.
    averaged: int  # How many of them the waveform is the mean of.
    size_spread: float  # The standard deviation of their sizes, as a share.
    two_lobed: bool = (
        False  # The detector reports now its peak, and now its lobe of the other sign.
    )

    @property
    def sign(self) -> float:
        return float(np.sign(self.waveform[0, WIDE_PEAK]))

    def on(self, channels: Integers) -> Singles:
        """0 where it is not known."""
        return np.asarray((channels[:, None] == self.channels) @ self.waveform, np.float32)


def delays(frames: Floats) -> Singles:
    """For each, the matrix by which a waveform is multiplied to make it that much later."""
    steps = np.arange(WIDE_FRAMES)
    apart = (steps - steps[:, None] - np.asarray(frames)[..., None, None]).astype(np.float32)
    return np.asarray(np.sinc(apart) * np.sinc(apart / _LOBES) * (np.abs(apart) < _LOBES))


_SHIFTED, _LAGGED = delays(SHIFTS), delays(np.arange(-15.0, 11))
_FINE_STEPS = 16
_FINE = delays(np.arange(-_FINE_STEPS, _FINE_STEPS + 1) / _FINE_STEPS)


def _moved(patches: Singles, frames: Floats) -> Singles:
    steps = np.rint(np.clip(frames, -1, 1) * _FINE_STEPS).astype(int) + _FINE_STEPS
    return np.asarray(patches @ _FINE[steps])


def aligned(patches: Singles) -> Singles:
    """A peak falls anywhere between two frames, and that alone would split a large cell."""
    before, peak, after = patches[:, 0, WIDE_PEAK - 1 : WIDE_PEAK + 2].T
    bend = before - 2 * peak + after
    return _moved(patches, ((after - before) / (2 * np.where(bend, bend, np.inf))).clip(-0.5, 0.5))


def _core(patches: Singles) -> Singles:
    return patches[..., :CORE_CHANNELS, CORE].reshape(*patches.shape[:-2], -1)


def _robust_sd(values: Floats) -> float:
    ordered = np.sort(values)
    return float(ordered[3 * len(values) // 4] - ordered[len(values) // 4]) / 1.349


def _apart_sd(one: Singles, other: Singles) -> float:
    """Along the line between their means. Each point is left out of its own mean."""
    means = one.mean(axis=0), other.mean(axis=0)
    line, centre = means[0] - means[1], (means[0] + means[1]) / 2
    along = [
        (points - centre) @ line
        - sign * ((points - centre) * (points - mean)).sum(axis=1) / (len(points) - 1)
        for points, mean, sign in zip((one, other), means, (1, -1), strict=True)
    ]
    spread = max(math.hypot(*map(_robust_sd, along)) / math.sqrt(2), math.sqrt(line @ line), 1e-9)
    return float((np.median(along[0]) - np.median(along[1])) / spread)


def _residual_power(points: Singles) -> float:
    """Of the usual point, once the mean has been scaled to it."""
    mean = points.mean(axis=0)
    left = points - np.outer(points @ mean / (mean @ mean + 1e-9), mean)
    return float(np.median((left**2).mean(axis=1)))


def _pieces(points: Singles) -> list[Integers]:
    """More than there are cells."""
    hierarchy = require("scipy.cluster.hierarchy", "learning units")
    centred = points - points.mean(axis=0)
    features = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -COMPONENTS:]
    tree = hierarchy.linkage(features[:: -(-len(points) // MOST_CLUSTERED)], "ward")
    count = np.clip(len(points) // LEAST_MEMBERS, 1, MOST_PIECES)
    labels = hierarchy.fcluster(tree, count, "maxclust")
    some = features[:: -(-len(points) // MOST_CLUSTERED)]
    centres = np.array([some[labels == label].mean(axis=0) for label in np.unique(labels)])
    labels = ((centres**2).sum(axis=1) - 2 * features @ centres.T).argmin(axis=1)
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def clusters(patches: Singles, background_power: float) -> list[Integers]:
    """Of one electrode's aligned patches. Those that fit nowhere are left out."""
    if len(patches) < LEAST_MEMBERS:
        return []
    points = _core(patches)
    least, most = RESIDUALS[0] * background_power, RESIDUALS[1] * max(background_power, 1)
    pieces = {
        number: piece
        for number, piece in enumerate(_pieces(points))
        if len(piece) >= 3 and _residual_power(points[piece]) < most
    }

    def apart(pair: Any) -> float:
        return _apart_sd(*(points[pieces[number]] for number in pair))

    distances = {pair: apart(pair) for pair in combinations(pieces, 2)}
    while distances and distances[pair := min(distances, key=distances.__getitem__)] < APART_SD:
        pieces[pair[0]] = np.concatenate([pieces[pair[0]], pieces.pop(pair[1])])
        distances = {
            each: apart(each) if pair[0] in each else distance
            for each, distance in distances.items()
            if pair[1] not in each
        }
    large = (piece for piece in pieces.values() if len(piece) >= LEAST_MEMBERS)
    return [piece for piece in large if _residual_power(points[piece]) >= least]


def template_of(patches: Singles, channels: Integers, members: Integers) -> Template:
    """Of aligned patches. It leaves out the worst fifth, which have other cells' spikes."""
    misfit = ((patches - patches.mean(axis=0)) ** 2).sum(axis=(1, 2))
    clean = patches[misfit <= np.quantile(misfit, 0.8)]
    mean = _core(clean.mean(axis=0))
    sizes = _core(patches) @ mean / (mean @ mean + 1e-9)
    spread = math.sqrt(max(_robust_sd(sizes) ** 2 - 1 / float(mean @ mean + 1e-9), 0))
    return Template(channels, clean.mean(axis=0), members, len(clean), spread)


class _Fit:
    """Of another template to one, on the channels that both know, at the best of SHIFTS."""

    def __init__(self, one: Template, other: Template) -> None:
        core = one.channels[:CORE_CHANNELS]
        shared = core[(core[:, None] == other.channels).any(axis=1)]
        self._opposite = one.sign != other.sign
        lag = int((other.sign * one.waveform[0]).argmax()) - WIDE_PEAK if self._opposite else 0
        shifts = delays(SHIFTS + lag) if lag else _SHIFTED
        frames = slice(CORE.start + lag // 2, CORE.stop + lag // 2)
        ours, shifted = one.on(shared)[:, frames], (other.on(shared) @ shifts)[..., frames]
        squares = ((shifted - ours) ** 2).sum(axis=(1, 2))
        self.one, self.other, self.shift = one, other, int(squares.argmin())
        self._shared, self._left = shared, shifted[self.shift] - ours
        self._by_chance = ours.size * (1 / one.averaged + 1 / other.averaged)
        self._excess, self._power = squares.min() - self._by_chance, (ours**2).sum()
        self._scale = (ours * shifted[self.shift]).sum() / (self._power + 1e-9)

    @property
    def difference(self) -> float:
        """Below 1 for the same cell."""
        allowed = SAME_SD**2 + SAME_SHARE**2 * self._power + self._by_chance / 2
        return float(self._excess / allowed)

    def is_collisions(self, neighbours: Iterable[Template]) -> bool:
        """Whether the other is this one, with a little more or with a neighbour's spike."""
        if self._opposite or len(self.one.members) < RARER * len(self.other.members):
            return False
        if self._excess < COLLIDED_SHARE**2 * self._power and abs(self._scale - 1) < COLLIDED_SCALE:
            return True
        lagged = ((each.on(self._shared) @ _LAGGED)[..., CORE] for each in neighbours)
        most = self._by_chance + min(self._excess, self._power) / 2
        return any(((each - self._left) ** 2).sum(axis=(1, 2)).min() < most for each in lagged)

    def joined(self) -> Template:
        one, other = self.one, self.other
        averaged = other.averaged * (self.difference < 1 and not self._opposite)
        share = np.isin(one.channels, other.channels) * averaged / (one.averaged + averaged)
        change = other.on(one.channels) @ _SHIFTED[self.shift] - one.waveform
        return replace(
            one,
            waveform=(one.waveform + share[:, None] * change).astype(np.float32),
            members=np.concatenate([one.members, other.members]),
            averaged=one.averaged + averaged,
            two_lobed=one.two_lobed or self._opposite,
        )


def without_doubles(templates: list[Template]) -> list[Template]:
    """A cell between electrodes has its peak now on one and now on another."""
    kept: list[Template] = []
    at: dict[int, list[int]] = {}
    for template in sorted(templates, key=lambda each: -each.averaged):
        near = (n for channel in template.channels[:RIVALS].tolist() for n in at.get(channel, []))
        fits = {number: _Fit(kept[number], template) for number in near}
        around = [kept[n] for channel in template.channels.tolist() for n in at.get(channel, [])]
        if same := [
            n for n, fit in fits.items() if fit.difference < 1 or fit.is_collisions(around)
        ]:
            best = min(same, key=lambda number: fits[number].difference)
            kept[best] = fits[best].joined()
        else:
            at.setdefault(int(template.channels[0]), []).append(len(kept))
            kept.append(template)
    return kept
