"""Counts the spikes that two recordings of one run have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Flags, Floats, Indices, Integers
from zyon.files.spikes.spike_store import between
from zyon.mapped import let_go
from zyon_host.offline.checked import CheckedRecording
from zyon_host.sync.clock import Clock

WINDOW_S = 5.0
ENOUGH_SPIKES, LEAST_LEAD_SPIKES = 100, 10
# Far enough that no spike meets itself, and near enough to keep the firing rates.
CHANCE_SHIFT_S = 0.0237


@dataclass(frozen=True)
class VendorSpikes:
    """Reads the vendor's spikes by stretch of time, whichever kind of file they came from."""

    profile: ArrayProfile
    frames: int
    between: Callable[[int, int], Records]  # Its own frames, from the first up to the second.
    ignored: int | None = None  # The channel that carries the sync line.

    def during(self, first_s: float, end_s: float) -> tuple[Floats, Integers]:
        first, end = (
            max(int(np.ceil(at_s * self.profile.rate_hz)), 0) for at_s in (first_s, end_s)
        )
        spikes = self.between(first, max(first, end))
        return spikes["frame"] / self.profile.rate_hz, spikes["channel"].astype(np.int64)


@dataclass(frozen=True)
class Agreement:
    """How many spikes two recordings share, over the time and the electrodes that both have."""

    seconds: float
    electrodes: int
    zyon: int
    vendor: int
    both: int
    by_chance: int
    vendor_in_gaps: int  # Left out of `vendor`, since the Zyon recording says that it lost those.

    @property
    def only_by_chance(self) -> bool:
        """Though both have spikes enough to tell."""
        enough = min(self.zyon, self.vendor) >= ENOUGH_SPIKES
        return enough and self.both < 2 * self.by_chance + LEAST_LEAD_SPIKES

    @property
    def share_of_vendor(self) -> float | None:
        return self.both / self.vendor if self.vendor else None

    @property
    def share_of_zyon(self) -> float | None:
        return self.both / self.zyon if self.zyon else None


def _nearest(values: Floats, others: Floats) -> Indices:
    return np.searchsorted((others[1:] + others[:-1]) / 2, values)


def paired(ours: Floats, theirs: Floats, tolerance: float) -> Flags:
    """Which of `theirs` have a partner. Each must be the other's nearest, so none has two."""
    if not len(ours) or not len(theirs):
        return np.zeros(len(theirs), bool)
    ours, order = np.sort(ours), np.argsort(theirs)
    partner = ours[_nearest(theirs, ours)]
    mutual = order[_nearest(partner, theirs[order])] == np.arange(len(theirs))
    # The nudge keeps a difference of exactly the tolerance, whichever way it was rounded.
    return np.asarray(mutual & (np.abs(partner - theirs) <= tolerance + 1e-4))


class Comparison:
    """Matches Zyon's spikes with the vendor's, to test a clock."""

    def __init__(
        self, recording: CheckedRecording, vendor: VendorSpikes, tolerance_s: float
    ) -> None:
        self.vendor, self._recording = vendor, recording
        self._rate_hz = recording.profile.rate_hz
        self._tolerance_frames = tolerance_s * self._rate_hz
        self._our_channel = self._same_electrodes()
        self._shared = np.isin(np.arange(recording.profile.channels), self._our_channel)

    def over(self, clock: Clock, first_s: float, end_s: float) -> Agreement:
        """In the vendor's seconds. It goes by windows, so memory does not grow with the run."""
        run_s = clock.to_vendor_s([0, self._recording.end_frame])
        first_s = max(first_s, run_s[0], 0)
        end_s = min(end_s, run_s[1], self.vendor.frames / self.vendor.profile.rate_hz)
        totals = np.zeros(5, np.int64)
        for at_s in np.arange(first_s, end_s, WINDOW_S):
            totals += self._window(clock, at_s, min(at_s + WINDOW_S, end_s))
        return Agreement(float(max(end_s - first_s, 0)), int(self._shared.sum()), *totals.tolist())

    def _same_electrodes(self) -> Integers:
        """For each of the vendor's channels, ours, or -1."""
        ours, theirs = self._recording.profile, self.vendor.profile
        # A flat file has no positions, and may have one more channel for the sync line.
        if not theirs.positions and theirs.channels - ours.channels in (0, 1):
            found = np.arange(theirs.channels)
            if theirs.channels > ours.channels:
                extra = ours.channels if self.vendor.ignored is None else self.vendor.ignored
                found = np.insert(found[:-1], extra, -1)
        else:
            channel_at = {position: channel for channel, position in enumerate(ours.grid())}
            found = np.array([channel_at.get(position, -1) for position in theirs.grid()])
        if self.vendor.ignored is not None:
            found[self.vendor.ignored] = -1
        return found

    def _window(self, clock: Clock, first_s: float, end_s: float) -> list[int]:
        # A margin, so that a spike at the edge finds its partner beyond it.
        margin_s = CHANCE_SHIFT_S + 3 * self._tolerance_frames / self._rate_hz
        times_s, channels = self.vendor.during(first_s - margin_s, end_s + margin_s)
        shared = self._our_channel[channels] >= 0
        times_s, channels = times_s[shared], self._our_channel[channels[shared]]
        frames = clock.to_frames(times_s)
        low, first, end, high = clock.to_frames(
            [first_s - margin_s, first_s, end_s, end_s + margin_s]
        )
        spikes = between(self._recording.spikes, int(low), int(high) + 1)
        spikes = spikes[self._shared[spikes["channel"]]]
        let_go(self._recording.spikes)
        # Channels are laid end to end, so that one search serves them all.
        stride = 2 * (high - low)
        ours, theirs = spikes["channel"] * stride + spikes["frame"], channels * stride + frames
        inside = (times_s >= first_s) & (times_s < end_s)
        found = paired(ours, theirs, self._tolerance_frames)
        gap_edges = self._recording.unseen_spans.ravel()
        in_gap = np.searchsorted(gap_edges, np.rint(frames), "right") % 2 == 1
        counted = inside & (found | ~in_gap)
        chance = paired(ours, theirs + CHANCE_SHIFT_S * self._rate_hz, self._tolerance_frames)
        own = (spikes["frame"] >= first) & (spikes["frame"] < end)
        flags = (own, counted, counted & found, counted & chance, inside & ~counted)
        return [int(np.count_nonzero(each)) for each in flags]
