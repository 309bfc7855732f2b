"""The frames in which spikes could not be seen, from a run's gaps and blind times."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from zyon.abi.batch import Records
from zyon.mapped import in_pieces, spooled
from zyon.protocol.series import SPIKE_LOSSES
from zyon.spans import Spans, joined

# A gap's record is large, with its two words.
AT_ONCE = 1 << 14
_SPAN, _MARKS = np.dtype((np.int64, 2)), 16


def all_joined(pieces: Iterable[Spans]) -> Spans:
    """As `joined`, through temporary files where they are many: a day may have millions."""
    pieces, held = iter(pieces), np.empty((0, 2), np.int64)
    for piece in pieces:
        if len(held := joined(*np.concatenate([held, piece]).T)) > AT_ONCE:
            return spooled(_in_order(spooled(chain([held], pieces), _SPAN)), _SPAN)
    return held


def _in_order(spans: Spans) -> Iterator[Spans]:
    step, held = AT_ONCE // _MARKS, np.empty((0, 2), np.int64)
    marks, reaches = [], []
    for piece in in_pieces(spans, AT_ONCE):
        marks.append(piece[::step, 0].copy())
        reaches.append((piece[:, 0].min(), piece[:, 0].max()))
    lows, highs = np.array(reaches).T
    edges = np.unique([lows.min(), *np.sort(np.concatenate(marks))[::_MARKS], highs.max() + 1])
    for first, end in pairwise(edges.tolist()):
        for number in np.flatnonzero((lows < end) & (highs >= first)).tolist():
            for piece in in_pieces(spans[number * AT_ONCE : (number + 1) * AT_ONCE]):
                own = piece[(piece[:, 0] >= first) & (piece[:, 0] < end)]
                held = joined(*np.concatenate([held, own]).T)
        yield held[held[:, 1] < end]
        held = held[held[:, 1] >= end]
    yield held


def frames_in(spans: Spans) -> int:
    return sum(int(np.diff(piece).sum()) for piece in in_pieces(spans, AT_ONCE))


def _each_span(pieces: Iterable[Records], end_frame: int) -> Iterator[Spans]:
    for records in pieces:
        firsts = records["first_frame"]
        yield np.column_stack([firsts, firsts + records["frames"]]).clip(0, end_frame)


def _of_kinds(gaps: Records, kinds: tuple[str, ...]) -> Iterator[Records]:
    return (piece[np.isin(piece["what"], kinds)] for piece in in_pieces(gaps, AT_ONCE))


def spans_in(records: Records, end_frame: int) -> Spans:
    """Of gaps, or of blind times. They may overlap, and a frame counts only once."""
    return all_joined(_each_span(in_pieces(records, AT_ONCE), end_frame))


def spans_of(gaps: Records, kinds: tuple[str, ...], end_frame: int) -> Spans:
    return all_joined(_each_span(_of_kinds(gaps, kinds), end_frame))


def unseen_spans(
    gaps: Records,
    blind: Records,
    end_frame: int,
    losses: tuple[str, ...] = SPIKE_LOSSES,
    first_frame: int = 0,
) -> Spans:
    """With all that comes before `first_frame`."""
    records = chain(_of_kinds(gaps, losses), in_pieces(blind, AT_ONCE))
    return all_joined(chain([np.array([[0, first_frame]])], _each_span(records, end_frame)))
