from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zyon.abi.batch import Batch, gap
from zyon.abi.records import SPIKE, Loss
from zyon.errors import BadInput
from zyon.protocol import wire
from zyon.protocol.messages import Cursor
from zyon.server.runs.backlog import Backlog


def fill(backlog, batches, lost_each=0):
    """100 frames and 1000 spikes a batch."""
    for _ in range(batches):
        first = backlog.end.frames
        gaps = [gap(Loss.SPIKES, first, first + 1, lost_each)] if lost_each else []
        empty = Batch.of_gaps(first, first + 100, gaps)
        backlog.append(replace(empty, spikes=np.zeros(1000, SPIKE.dtype)))


def read(backlog, cursor, peek=False):
    parts, end = backlog.read(cursor, peek)
    return wire.batch_from_parts(cursor.frames, end.frames, parts), end


def test_the_fill_is_what_nobody_has_read_and_a_peek_reads_nothing():
    backlog = Backlog(keep_frames=1000, max_bytes=90_000)
    fill(backlog, 3)
    assert len(read(backlog, Cursor(), peek=True)[0].spikes) == 3000
    fills = [backlog.fill]
    read(backlog, Cursor())
    fills.append(backlog.fill)
    fill(backlog, 11)
    assert [*fills, backlog.fill] == [0.3, 0, 1]


def test_a_read_can_be_repeated_and_resumed():
    backlog = Backlog(keep_frames=1000)
    fill(backlog, 3)
    (batch, cursor), (again, _) = read(backlog, Cursor()), read(backlog, Cursor())
    assert len(batch.spikes) == len(again.spikes) == 3000
    assert read(backlog, cursor)[0].is_empty
    fill(backlog, 1)
    assert read(backlog, cursor)[0].first_frame == 300


def test_a_reader_later_than_the_memory_allows_gets_an_exact_gap():
    backlog = Backlog(keep_frames=1000, max_bytes=50_000)
    fill(backlog, 2, lost_each=7)
    _, cursor = read(backlog, Cursor())
    fill(backlog, 100, lost_each=7)
    batch, _ = read(backlog, cursor)
    assert batch.size_bytes < 50_000
    assert len(batch.spikes) + batch.lost(Loss.SPIKES) == 100 * 1007
    kept_frames = len(batch.spikes) // 10
    assert batch.gaps[0][["first_frame", "frames"]].tolist() == (200, 10_000 - kept_frames)


def test_what_is_held_outlasts_its_readers_and_counts_as_the_fill():
    backlog = Backlog(keep_frames=100, max_bytes=90_000)
    fill(backlog, 2)
    backlog.hold(backlog.end)
    assert backlog.fill == 0
    fill(backlog, 4)
    read(backlog, Cursor())
    fill(backlog, 1)
    assert (backlog.before(0).frames, backlog.fill) == (100, 0.5)
    backlog.hold(None)
    fill(backlog, 1)
    assert (backlog.before(0).frames, backlog.fill) == (400, 0.2)


def test_what_has_been_read_is_let_go_after_a_while_but_not_what_has_not():
    backlog = Backlog(keep_frames=1000)
    fill(backlog, 50)
    assert read(backlog, Cursor())[0].lost_frames == 0
    fill(backlog, 1)
    assert read(backlog, Cursor())[0].lost_frames == 3900


@pytest.mark.parametrize(
    "cursor", [Cursor(batches=9), Cursor(frames=-1), Cursor(1, 100, 999), Cursor(batches=-1)]
)
def test_a_cursor_from_elsewhere_is_refused(cursor):
    backlog = Backlog(keep_frames=1000)
    fill(backlog, 2)
    with pytest.raises(BadInput, match="not from this run"):
        read(backlog, cursor)


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2), st.booleans()), max_size=10))
def test_readers_at_any_pace_account_for_every_spike_in_bounded_memory(steps):
    backlog = Backlog(keep_frames=500, max_bytes=80_000)
    cursors, counted = [Cursor()] * 3, [0] * 3
    for batches, reader, answer_arrives in steps:
        fill(backlog, batches, lost_each=3)
        batch, cursor = read(backlog, cursors[reader])
        assert (batch.first_frame, batch.end_frame) == (cursors[reader].frames, cursor.frames)
        if answer_arrives:
            cursors[reader] = cursor
            counted[reader] += len(batch.spikes) + batch.lost(Loss.SPIKES)
        assert counted[reader] == cursors[reader].frames // 100 * 1003
        assert backlog.size_bytes <= 80_000
