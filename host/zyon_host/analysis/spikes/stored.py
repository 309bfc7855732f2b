"""Spike trains that stay on disk, with the time that was lost."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats
from zyon.mapped import in_pieces
from zyon.recording.unseen import AT_ONCE, all_joined, frames_in
from zyon.spans import Spans, time_before
from zyon_host.analysis.spikes.trains import AnyTrains, Trains

MOST_SPANS = 20_000
_NONE = np.empty((0, 2), np.int64)


def _longest(spans: Spans) -> Spans:
    held = _NONE
    for piece in in_pieces(spans, AT_ONCE):
        held = np.concatenate([held, piece])
        held = held[np.sort(np.argsort(held[:, 0] - held[:, 1], kind="stable")[:MOST_SPANS])]
    return held


class StoredTrains(AnyTrains):
    """Reads spike trains from disk a stretch at a time, so that they need not fit in memory.

    Its seen time is exact. Its stretches know only the `MOST_SPANS` longest losses.
    """

    def __init__(
        self,
        spikes: Records,
        profile: ArrayProfile,
        frames: int,
        lost_spans: Spans = _NONE,
        blind_spans: Spans = _NONE,
    ) -> None:
        """`spikes` have a frame and a channel, and are in order of frame."""
        self._spikes, self._frames, self.profile = spikes, frames, profile
        self._lost, self._blind = lost_spans, blind_spans
        self.channel_count, self.duration_s = profile.channels, frames / profile.rate_hz
        self.lost_s, self.blind_s = (
            _longest(each) / profile.rate_hz for each in (lost_spans, blind_spans)
        )
        self.is_thinned = len(lost_spans) > MOST_SPANS

    @cached_property
    def observed_s(self) -> float:
        return (self._frames - frames_in(self._lost)) / self.profile.rate_hz

    def lost_before_s(self, times_s: Floats) -> Floats:
        return self._before_s(self._lost, times_s)

    def blind_before_s(self, times_s: Floats) -> Floats:
        return self._before_s(self._blind, times_s)

    def stretches(self) -> Iterator[Trains]:
        for spikes in in_pieces(self._spikes):
            yield self._like(*self._columns(spikes))

    def whole(self) -> Trains:
        unseen_s = (np.array(each) / self.profile.rate_hz for each in (self._lost, self._blind))
        spikes = self._columns(np.asarray(self._spikes))
        return Trains(*spikes, self.channel_count, self.duration_s, *unseen_s)

    def without(self, spans: Spans) -> "StoredTrains":
        """As if the detector had been blanked in those frames."""
        if not len(spans):
            return self
        lost, blind = (
            all_joined(
                chain(in_pieces(each, AT_ONCE), in_pieces(spans.clip(0, self._frames), AT_ONCE))
            )
            for each in (self._lost, self._blind)
        )
        return StoredTrains(self._spikes, self.profile, self._frames, lost, blind)

    def _columns(self, spikes: Records) -> tuple[Floats, Records]:
        # A detector may place a peak just beyond either end of its file.
        frames = spikes["frame"].clip(0, self._frames)
        return frames / self.profile.rate_hz, spikes["channel"].astype(np.intp)

    def _before_s(self, spans: Spans, times_s: Floats) -> Floats:
        before_s = np.zeros(np.shape(times_s))
        for piece in in_pieces(spans, 8 * AT_ONCE):
            before_s += time_before(piece / self.profile.rate_hz, times_s)
        return before_s
