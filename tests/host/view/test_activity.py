"""Rasters and rates against plain counting, and what they cost on long runs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.support import profile_of
from zyon.errors import BadInput
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES
from zyon_host.view import timeline as timelines
from zyon_host.view.activity import activity, overview_hz
from zyon_host.view.history import History
from zyon_host.view.light import STORED_IMAGE, UNKNOWN
from zyon_host.view.queries import ActivityQuery

PROFILE = profile_of(10, rate_hz=1000.0)


def block(first_frame, end_frame, **rows):
    arrays = {name: np.array(rows.get(name, []), dtype) for name, dtype in DTYPES.items()}
    return Block(**arrays, results={}, first_frame=first_frame, end_frame=end_frame, lost_frames=0)


def timeline_of(end_frame, **rows):
    history = History(PROFILE)
    history.add(block(0, end_frame, **rows))
    return history.timeline


@pytest.fixture
def spikes():
    """A little out of order, as a board reports them."""
    random = np.random.default_rng(0)
    frames = np.sort(random.integers(50, 20_000, 5000)) - random.integers(0, 50, 5000)
    return [(frame, random.integers(10), -50) for frame in frames]


def test_raster_lanes_and_rates_are_the_counts_of_the_spikes(spikes, monkeypatch):
    monkeypatch.setattr(timelines, "PIECE_RECORDS", 97)
    query = ActivityQuery(15_020, 5, (7,), rate_window_s=2, columns=100, rows=4)
    found = activity(timeline_of(20_000, spikes=spikes), query)
    raster, lane, counts = np.zeros((100, 4)), np.zeros(100), np.zeros(10)
    for frame, channel, _ in spikes:
        if 10_050 <= frame < 15_020:
            raster[(frame - 10_050) // 50, channel // 3] += 1
            lane[(frame - 10_050) // 50] += channel == 7
            counts[channel] += frame >= 13_020
    assert np.array_equal(found.columns.raster, raster)
    assert np.array_equal(found.columns.picked[:, 0], lane)
    assert np.allclose(found.channel_rate_hz, counts / 2)
    seconds = [0.05] * 99 + [0.02]
    assert np.allclose(found.columns.rate_hz, raster.sum(axis=1) / 10 / seconds)


def test_only_columns_that_the_page_lacks_are_sent(spikes):
    timeline, query = timeline_of(20_000, spikes=spikes), ActivityQuery(12_000, 5, columns=100)
    before = activity(timeline, query)
    known = {"known_first_bin": before.first_bin, "known_end_bin": before.settled_bin}
    later = replace(query, end_frame=13_000, known_key=before.key, **known)
    fresh, whole = (activity(timeline, replace(later, known_key=k)) for k in (before.key, ""))
    assert fresh.columns.first_bin == before.settled_bin < before.end_bin
    assert np.array_equal(fresh.columns.raster, whole.columns.raster[-len(fresh.columns.raster) :])
    for change in ({"end_frame": 11_000}, {"channels": (1,)}, {"span_s": 4}, {"rows": 2}):
        assert len(activity(timeline, replace(later, **change)).columns.raster) == 100


def test_lost_frames_are_marked_and_never_taken_for_silence():
    spikes = [(frame, 0, -50) for frame in range(1000) if not 250 <= frame < 500]
    gaps = [("spikes", 250, 250, 250, ""), ("log", 600, 100, 1, ""), ("routine", 800, 10, 10, "")]
    timeline = timeline_of(1000, spikes=spikes, gaps=gaps)
    found = activity(timeline, ActivityQuery(span_s=1, columns=10))
    assert found.columns.lost.tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 0, 0]
    expected_hz = [100] * 3 + [np.nan] * 2 + [100] * 5
    assert np.allclose(found.columns.rate_hz, expected_hz, equal_nan=True)
    assert found.channel_rate_hz[0] == np.nanmin(overview_hz(timeline)) * 10 == 1000
    assert np.flatnonzero(found.marks.late).tolist() == [8]


def test_each_kind_of_event_is_marked_in_its_column():
    stimuli = [
        (150, "image", -1, 0, 0xFF8000, -1),
        (320, "pulse", 2, 100, 0, -1),
        (610, "image", -1, 0, 0, 3),
    ]
    timeline = timeline_of(
        1000,
        stimuli=stimuli,
        refused=[(410, "pulse", 0, 100, 0, -1, "too_soon")],
        triggers=[(20, 0)],
        stimulation_stops=[(720, True), (910, False)],
    )
    marks = activity(timeline, ActivityQuery(span_s=1, columns=10)).marks
    flags = (marks.pulses, marks.refused, marks.triggers, marks.stopped)
    assert [np.flatnonzero(each).tolist() for each in flags] == [[3], [4], [0], [7, 8]]
    assert marks.light.tolist() == [UNKNOWN] + [0xFF8000] * 5 + [STORED_IMAGE] * 2 + [0, 0]
    assert marks.darkest.tolist() == [UNKNOWN] * 2 + [0xFF8000] * 5 + [0, 0, 0]
    assert activity(timeline, ActivityQuery(500, 0.1, columns=1)).marks.light == [0xFF8000]


def test_a_spike_on_a_channel_that_does_not_exist_is_passed_over():
    timeline = timeline_of(1000, spikes=[(5, -1, 0), (6, 10, 0), (7, 9, 0)])
    assert activity(timeline, ActivityQuery()).channel_rate_hz.tolist() == [0] * 9 + [1]
    with pytest.raises(BadInput, match="channel 10 is not among"):
        activity(timeline, ActivityQuery(channels=(10,)))


@pytest.mark.parametrize(
    "wrong", [{"span_s": 61}, {"columns": 1 << 20}, {"rows": 0}, {"channels": tuple(range(7))}]
)
def test_a_query_that_would_cost_too_much_is_refused(wrong):
    with pytest.raises(BadInput, match="most"):
        ActivityQuery(**wrong)


def test_a_long_run_keeps_its_newest_spikes_and_says_where_they_begin():
    history = History(PROFILE, spikes_bytes=4000 * DTYPES["spikes"].itemsize)
    kept = None
    for first in range(0, 30_000, 300):
        history.add(block(first, first + 300, spikes=[(first + n, 0, 0) for n in range(300)]))
        kept = kept or history.timeline
    frames = history.timeline.series.spikes["frame"]
    assert 2000 <= len(frames) <= 4000 and np.array_equal(frames, np.arange(frames[0], 30_000))
    assert np.array_equal(kept.series.spikes["frame"], np.arange(300))
    rates_hz = activity(history.timeline, ActivityQuery(span_s=10, columns=10)).columns.rate_hz
    assert np.isnan(rates_hz[:6]).all() and set(rates_hz[~np.isnan(rates_hz)]) == {100}


def test_a_moment_of_a_huge_recording_is_found_without_reading_the_rest(tmp_path):
    # A sparse file of 1 GB: every spike is in frame 0 but the last.
    spikes = np.memmap(tmp_path / "spikes.bin", DTYPES["spikes"], "w+", shape=(1 << 26,))
    spikes[-1] = (10**9 - 5, 4, -50)
    timeline = timeline_of(10**9)
    timeline = replace(timeline, series=replace(timeline.series, spikes=spikes))
    tracemalloc.start()
    try:
        found, overview = activity(timeline, ActivityQuery()), overview_hz(timeline)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found.channel_rate_hz[4] == 1 and np.count_nonzero(overview) == 2
    assert peak_bytes < 8 << 20
