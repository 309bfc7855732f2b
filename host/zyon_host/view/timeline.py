"""A run's records, live or mapped from disk, and how to find a stretch without reading them all."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.mapped import in_pieces
from zyon.protocol.series import SPIKE_LOSSES, UNIT_LOSSES, Series
from zyon.recording.unseen import spans_of, unseen_spans
from zyon.spans import time_before
from zyon.units import Units
from zyon_host.recorded_units import as_channels

# A spike's frame is its peak's, so it may be reported this long after the frames around it.
SPIKE_DISORDER_FRAMES = 512
# The other records may come a block early or late.
DISORDER_FRAMES = 1 << 14
PIECE_RECORDS = 1 << 18
# A gap that begins in a stretch may end, and so be reported, long after it.
_OPEN_GAPS = 64


@dataclass(frozen=True)
class Timeline:
    """Gives a live run and a recording one form, so that the same code draws both."""

    key: str  # Differs for another run.
    profile: ArrayProfile
    series: Series
    first_frame: int  # Spikes before this are not held.
    end_frame: int
    learnt: Units | None = None
    losses: tuple[str, ...] = SPIKE_LOSSES

    def of_units(self) -> "Timeline":
        """Each unit in the place of a channel. Itself if there are none."""
        if self.learnt is None:
            return self
        profile = replace(self.profile, channels=len(self.learnt.table), positions=())
        records = {each.name: getattr(self.series, each.name) for each in fields(Series)}
        records["spikes"] = as_channels(self.series.units)
        series = Series(**records)
        return replace(self, profile=profile, series=series, losses=UNIT_LOSSES)

    def clamp(self, frame: int | None) -> int:
        return self.end_frame if frame is None else min(max(frame, 0), self.end_frame)

    def spikes(self, first_frame: int, end_frame: int) -> Iterator[Records]:
        return pieces(self.series.spikes, first_frame, end_frame, SPIKE_DISORDER_FRAMES)

    def lost_frames(self, edges: Records, kinds: tuple[str, ...] = ()) -> Records:
        """Between each edge and the next."""
        spans = spans_of(_near(self.series.gaps, edges), kinds or self.losses, max(edges[-1], 0))
        return np.diff(time_before(spans, edges))

    def blind_frames(self, edges: Records) -> Records:
        """Of those that were not lost as well."""
        gaps, blind = _near(self.series.gaps, edges), _near(self.series.blind, edges)
        unseen = unseen_spans(gaps, blind, max(edges[-1], 0), self.losses)
        return np.diff(time_before(unseen, edges)) - self.lost_frames(edges)


def _near(spans: Records, edges: Records) -> Records:
    def end_of(number: int) -> int:
        return int(spans["first_frame"][number]) + int(spans["frames"][number])

    start, stop = (
        bisect_left(range(len(spans)), frame, key=end_of)
        for frame in (edges[0] - DISORDER_FRAMES, edges[-1] + DISORDER_FRAMES)
    )
    return spans[start : stop + _OPEN_GAPS]


def index_of(records: Records, frame: int) -> int:
    """Not np.searchsorted, which would copy the whole column of a packed record first."""
    plain = np.asarray(records) if isinstance(records, np.memmap) else records
    return bisect_left(plain["frame"], frame)


def pieces(
    records: Records, first_frame: int, end_frame: int, disorder_frames: int = DISORDER_FRAMES
) -> Iterator[Records]:
    """Those from `first_frame` up to `end_frame`, a bounded number at a time."""
    start = index_of(records, first_frame - disorder_frames)
    stop = index_of(records, end_frame + disorder_frames)
    for piece in in_pieces(records[start:stop], PIECE_RECORDS):
        frames = piece["frame"]
        yield piece.compress((frames >= first_frame) & (frames < end_frame))


def latest(
    records: Records,
    end_frame: int,
    count: int,
    wanted: Callable[[Records], Records],
    most_searched: int = PIECE_RECORDS,
) -> Records:
    """The last `count` before `end_frame` that are `wanted`, of the `most_searched` before it."""
    stop = index_of(records, end_frame + DISORDER_FRAMES)
    floor = max(index_of(records, end_frame) - most_searched, 0)
    found, step = np.asarray(records[:0]), 1024
    while stop > floor and len(found) < count:
        piece = np.asarray(records[max(stop - step, floor) : stop])
        piece = piece.compress((piece["frame"] < end_frame) & wanted(piece))
        found = np.concatenate([piece[-count:], found])
        stop, step = stop - step, min(2 * step, PIECE_RECORDS)
    return found[-count:]


def losses_in(gaps: Records) -> Counter[str]:
    """By kind. A spike at the very start or end has no whole waveform to lose."""
    lost: Counter[str] = Counter()
    for piece in in_pieces(gaps, PIECE_RECORDS):
        piece = piece[piece["cause"] != "edge"]
        kinds, kind_of = np.unique(piece["what"], return_inverse=True)
        for at, count in enumerate(np.bincount(kind_of, piece["count"])):
            lost[text_of(kinds[at : at + 1])] += int(count)
    return +lost


def text_of(value: Records) -> str:
    """Of one record's text field. A damaged file may hold letters that Unicode lacks."""
    return value.tobytes().decode("utf-32-le", "replace").rstrip("\0")
