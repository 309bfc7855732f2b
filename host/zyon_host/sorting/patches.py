"""Gathers what learning needs as a run goes by: patches around some peaks, and some background."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import MASKED, NO_SAMPLE
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Flags, Frames, Integers
from zyon.dsp.parameters import ChainParameters
from zyon.errors import BadInput
from zyon.extras import require
from zyon.units import WAVEFORM_FRAMES, WAVEFORM_PEAK
from zyon_host.client.signal_watch import amplitudes_of

WIDE_CHANNELS, WIDE_FRAMES, WIDE_PEAK = 25, WAVEFORM_FRAMES, WAVEFORM_PEAK
WIDE_BYTES = 2 * WIDE_CHANNELS * WIDE_FRAMES
MOST_BYTES, MOST_PER_ELECTRODE = 500_000_000, 3000
BACKGROUND_BYTES, MOST_BACKGROUNDS = 40_000_000, 1000
# A peak is the largest of its sign on so many electrodes, and no wake of a larger one.
RIVALS, RIVAL_S, WAKE_S = 9, 0.0003, 0.0015
STEP_S = 0.1

# Given first frames and a row of channels for each: (rows, channels, WIDE_FRAMES), or NO_SAMPLE.
Fetch = Callable[[Integers, Integers], Frames]


def nearest_channels(profile: ArrayProfile, chain: ChainParameters) -> Integers:
    """For each channel that is not masked: itself, and then the others by their distance."""
    xy_um, live = profile.xy_um(), np.flatnonzero(np.array(chain.channel_table) != MASKED)
    if not len(live):
        raise BadInput("every channel is masked, so there is nothing to learn from")
    tree = require("scipy.spatial", "learning units").KDTree(xy_um[live])
    return np.asarray(live[tree.query(xy_um, range(1, min(WIDE_CHANNELS, len(live)) + 1))[1]])


@dataclass(frozen=True)
class Patches:
    """Filtered samples around peaks, each on the `nearest` channels of its own."""

    nearest: Integers
    frames: Integers
    channels: Integers
    counts: Frames  # (peaks, channels, WIDE_FRAMES)
    background: Frames  # (moments, every channel, WIDE_FRAMES)
    peaks_per_patch: NDArray[np.float64]  # For each electrode: how many its patches stand for.
    seconds: float


class PatchCollector:
    """Spends `bytes_per_s` evenly over `frames`, on the electrodes that have had the least."""

    def __init__(
        self,
        profile: ArrayProfile,
        chain: ChainParameters,
        frames: int,
        first_frame: int = 0,
        bytes_per_s: float = 1e18,
    ) -> None:
        self._profile, self._nearest = profile, nearest_channels(profile, chain)
        self._frames = frames
        allowed_bytes = min(bytes_per_s * frames / profile.rate_hz, MOST_BYTES + BACKGROUND_BYTES)
        moment_bytes = 2 * WIDE_FRAMES * profile.channels
        moments = min(BACKGROUND_BYTES, allowed_bytes / 5) // moment_bytes
        self._moments = int(np.clip(moments, 1, MOST_BACKGROUNDS))
        self._most = max(int(allowed_bytes - self._moments * moment_bytes) // WIDE_BYTES, 0)
        self._most = min(self._most, MOST_PER_ELECTRODE * profile.channels)
        # Memory is taken only as it is filled.
        self._counts = np.empty((self._most, self._nearest.shape[1], WIDE_FRAMES), np.int16)
        self._taken: list[Records] = []
        self._background: list[Frames] = []
        self._peaks, self._patches = np.zeros((2, profile.channels), np.int64)
        self._waiting: list[Records] = []
        self._first_frame, self._done_frame = first_frame, max(first_frame, WIDE_PEAK)
        self._count = 0

    def add(self, spikes: Records, end_frame: int, fetch: Fetch) -> None:
        """Of a block, or of the chain. All before `end_frame` have now come."""
        self._waiting.append(spikes)
        margin = max(self._profile.frames(WAKE_S), 2 * WIDE_FRAMES)
        if (end := end_frame - margin) - self._done_frame < self._profile.frames(STEP_S):
            return
        spikes = np.concatenate(self._waiting)
        self._waiting = [spikes[spikes["frame"] >= end - margin]]
        new = (spikes["frame"] >= self._done_frame) & (spikes["frame"] < end)
        peaks = spikes[new & self._are_peaks(spikes)]
        share = min((end - self._first_frame) / self._frames, 1)
        self._take_background(round(share * self._moments), end, fetch)
        self._take(self._chosen(peaks, share), fetch)
        self._peaks += np.bincount(peaks["channel"], minlength=len(self._peaks))
        self._done_frame = end

    def patches(self) -> Patches:
        if not self._count or not self._background:
            raise BadInput(
                "there were no spikes to learn from; learn for longer, or check the signal"
            )
        taken = np.concatenate(self._taken)
        return Patches(
            self._nearest,
            taken["frame"].astype(np.int64),
            taken["channel"].astype(np.int64),
            self._counts[: self._count],
            np.array(self._background),
            self._peaks / np.maximum(self._patches, 1),
            (self._done_frame - self._first_frame) / self._profile.rate_hz,
        )

    def _are_peaks(self, spikes: Records) -> Flags:
        if not len(spikes):
            return np.zeros(0, np.bool_)
        keys = (spikes["channel"].astype(np.int64) << 48) + spikes["frame"]
        order = np.argsort(keys)
        keys, amplitudes = keys[order], amplitudes_of(spikes)[order]
        channels, frames, sizes = keys >> 48, keys & (1 << 48) - 1, np.abs(amplitudes)
        near, wake = (self._profile.frames(each) for each in (RIVAL_S, WAKE_S))
        peaks = np.ones(len(keys), np.bool_)
        for rivals in self._nearest[:, :RIVALS].T:
            wanted = (rivals[channels] << 48) + frames
            after = np.searchsorted(keys, wanted + near, side="right")
            for other in (after - 1, after - 2):
                earlier = wanted - keys[other]
                larger = (sizes[other] > sizes) | ((sizes[other] == sizes) & (keys[other] < keys))
                same_sign = amplitudes[other] * amplitudes > 0
                within = (earlier >= -near) & (earlier <= np.where(same_sign, near, wake))
                peaks &= ~(larger & within)
        return np.asarray(peaks[np.argsort(order)])

    def _chosen(self, peaks: Records, share: float) -> Records:
        """All of an electrode's peaks in this step or none, so that its intervals stay true."""
        offered = np.bincount(peaks["channel"], minlength=len(self._patches))
        offered[self._patches > share * MOST_PER_ELECTRODE] = 0
        neediest = np.argsort(self._patches, kind="stable")
        served = neediest[np.cumsum(offered[neediest]) <= share * self._most - self._count]
        return peaks[np.isin(peaks["channel"], served[offered[served] > 0])]

    def _take(self, peaks: Records, fetch: Fetch) -> None:
        counts = fetch(peaks["frame"] - WIDE_PEAK, self._nearest[peaks["channel"]])
        whole = (counts[:, :, 0] != NO_SAMPLE).all(axis=1)
        peaks, first = peaks[whole], self._count
        self._count += len(peaks)
        self._counts[first : self._count] = counts[whole]
        self._taken.append(peaks)
        self._patches += np.bincount(peaks["channel"], minlength=len(self._patches))

    def _take_background(self, due: int, end: int, fetch: Fetch) -> None:
        wanted = min(max(due, 1) - len(self._background), (end - self._done_frame) // WIDE_FRAMES)
        if wanted > 0:
            firsts = np.linspace(end - WIDE_FRAMES, self._done_frame, wanted).astype(np.int64)
            every = np.tile(np.arange(self._profile.channels), (wanted, 1))
            self._background += [m for m in fetch(firsts, every) if (m[:, 0] != NO_SAMPLE).all()]
