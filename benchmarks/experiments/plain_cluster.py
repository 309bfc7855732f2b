"""The `cluster` routine's two rules in plain NumPy, on whole spike trains."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Flags, Floats, Integers
from zyon.board.cpu1.loader import electrodes

LONE_UV, TIE, MIN_SIMILARITY = 55, 0.8, 0.4


def neighbours_of(profile: ArrayProfile) -> Integers:
    """Eight for each channel, with −1 for those that it lacks."""
    table = electrodes(profile)
    there = np.arange(8) < table["neighbour_count"][:, None]
    return np.where(there, table["neighbours"].astype(np.int64), -1)


def components(around: Integers, joined: Flags) -> Integers:
    first, place = np.nonzero(joined)
    links = coo_array((np.ones(len(first)), (first, around[first, place])), (len(around),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


class Comparison:
    """Each spike against those on its electrode's neighbours."""

    def __init__(self, spikes: Records, profile: ArrayProfile, tolerance_frames: int) -> None:
        self.profile, self.tolerance_frames = profile, tolerance_frames
        self.around = neighbours_of(profile)
        spikes = np.sort(spikes, order=("channel", "frame"))
        self.frames, self.channels = spikes["frame"], spikes["channel"].astype(np.int64)
        size_uv = np.abs(spikes["amplitude_uv"]).astype(float)
        places, others = self.channels << 32 | self.frames, self.around[self.channels]
        wanted = (others << 32) + self.frames[:, None]
        nearest = np.searchsorted(places, wanted - tolerance_frames).clip(max=len(places) - 1)
        self.together = np.abs(places[nearest] - wanted) <= tolerance_frames
        other_uv = size_uv[nearest] * self.together
        # Of equal spikes, the later channel's is the louder.
        loudness = (other_uv + others * 1e-6) * self.together
        lost = loudness.max(axis=1) > size_uv + self.channels * 1e-6
        self.believed = self.together.any(axis=1) | (size_uv >= LONE_UV)
        self.won = self.believed & ~lost
        self.lost_to = lost[:, None] & (loudness.argmax(axis=1)[:, None] == np.arange(8))
        self.tied = self.won[:, None] & (other_uv > TIE * size_uv[:, None])

    def count(self, which: Flags, first_frame: int, end_frame: int) -> Floats:
        """By channel, and by neighbour too if `which` is."""
        counts = np.zeros((self.profile.channels, *which.shape[1:]))
        during = (self.frames >= first_frame) & (self.frames < end_frame)
        np.add.at(counts, self.channels[during], which[during])
        return counts


@dataclass(frozen=True)
class Clusters:
    leader: Integers  # −1 where it is not active.
    joined: Flags  # By channel and neighbour.
    counted: Flags  # The electrodes whose spikes stand for their leader's cell.


def by_similarity(
    heard: Comparison, first_frame: int, end_frame: int, min_rate_hz: float = 0.5, k: float = 1
) -> Clusters:
    around, ids = heard.around, np.arange(len(heard.around))
    spikes = heard.count(np.ones_like(heard.won), first_frame, end_frame)
    active = spikes >= max(min_rate_hz * (end_frame - first_frame) / heard.profile.rate_hz, 2)
    inside = (around >= 0).all(axis=1)
    fewer = np.minimum(spikes[:, None], spikes[around]).clip(1)
    similarity = heard.count(heard.together, first_frame, end_frame) / fewer
    similarity *= (active & inside)[:, None] & active[around]
    local = np.where(inside, similarity.mean(axis=1) + k * similarity.std(axis=1), np.inf)
    joined = similarity > np.maximum(np.maximum(local[:, None], local[around]), MIN_SIMILARITY)
    group, leader_of_group = components(around, joined), np.zeros(len(ids), np.int64)
    by_rate = np.lexsort((ids, spikes))
    leader_of_group[group[by_rate]] = by_rate
    leader = np.where(active, leader_of_group[group], -1)
    return Clusters(leader, joined, leader == ids)


def by_loudness(
    heard: Comparison, first_frame: int, check_frames: list[int], min_rate_hz: float = 0.5
) -> Clusters:
    """Each check leans towards what the last one decided."""

    def above(was: Flags, count: Floats, threshold: Floats | float) -> Flags:
        return np.asarray(count >= threshold + np.where(was, -1, 1) * np.sqrt(threshold))

    around, ids = heard.around, np.arange(len(heard.around))
    active = has_cell = np.zeros(len(ids), bool)
    joined, follows = np.zeros(around.shape, bool), np.zeros(len(ids), np.int64)
    for end_frame in check_frames:
        kinds = (heard.believed, heard.won, heard.together, heard.lost_to, heard.tied)
        spikes, believed, wins, together, lost_to, tied = (
            heard.count(each, first_frame, end_frame) for each in (np.ones_like(heard.won), *kinds)
        )
        frames = end_frame - first_frame
        least = max(min_rate_hz * frames / heard.profile.rate_hz, 2)
        active, has_cell = above(active, believed, least), above(has_cell, wins, least)
        chance = spikes[:, None] * spikes[around] * (2 * heard.tolerance_frames + 1) / frames
        tenth = np.minimum(spikes[:, None], spikes[around]) / 10
        needed = np.maximum(np.maximum(tenth, 3 * np.sqrt(chance)), least)
        joined = above(joined, together - chance, needed)
        joined &= (around >= 0) & active[:, None] & active[around]
        rank = wins + (follows == ids) * 2 * np.sqrt(wins) + ids * 1e-9
        claim = np.where(has_cell[:, None], tied, lost_to)
        claim += (around == follows[:, None]) * 2 * np.sqrt(claim)
        claim *= joined & (rank[around] > rank[:, None])
        gives_way = claim.max(axis=1) > has_cell * (wins + np.sqrt(wins)) / 2
        follows = np.where(gives_way, around[ids, claim.argmax(axis=1)], ids)
    leader = follows
    while (leader[leader] != leader).any():
        leader = leader[leader]
    return Clusters(np.where(active, leader, -1), joined, active & (has_cell | (leader == ids)))
