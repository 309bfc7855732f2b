"""Samples, waveforms and snapshots: lined up with the spikes, or else in an exact gap."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import zyon_host
from tests.support import (
    SMALL,
    ArraySource,
    each_frame,
    elf_file,
    noisy_recording,
    planted,
    serving,
    wait_until,
)
from zyon.abi.records import FrameFault
from zyon.config import Config
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import DetectorSettings, FilterSettings
from zyon.sim.chain import NativeChain
from zyon_host import NO_SAMPLE, BadInput, connect

CONFIG = Config(
    memory=SMALL,
    filter=FilterSettings("linear"),
    detector=DetectorSettings("static", threshold_uv=60.0),
)
UNFILTERED = replace(CONFIG, filter=FilterSettings("custom", taps=(1.0,)))
CHOSEN = [5, 0, 2]


@contextmanager
def board_on(source, config=CONFIG):
    with serving(source, config) as address, connect(address) as board:
        board.upload(elf_file("."))
        yield board


def tissue(frames):
    return ArraySource(noisy_recording(frames, first=300)[0])


def truth_of(source):
    """The filtered samples, with the filter's delay taken off."""
    chain = derive_parameters(CONFIG.chain, source.profile)
    filtered = np.empty_like(source.samples)
    NativeChain(chain).process(source.samples, filtered)
    return filtered[chain.delay_frames :]


def gaps_of(recording, what):
    return recording.gaps[recording.gaps["what"] == what]


def assert_accounted_for(recording, truth):
    """Each sample is right or in a gap, and each spike has its waveform or is counted in one."""
    lost = np.zeros(len(truth), int)
    for first, frames, count in gaps_of(recording, "samples")[["first_frame", "frames", "count"]]:
        lost[first : first + frames] += 1
        assert count == frames * len(CHOSEN)
    first = recording.samples_first_frame
    assert lost.max() <= 1 and lost[:first].all()
    expected = np.where(lost[:, None], NO_SAMPLE, truth[:, CHOSEN])[first:]
    assert np.array_equal(recording.samples, expected)
    waveforms, peak = recording.waveforms, recording.waveform_peak_index
    rows = waveforms["frame"][:, None] - peak + np.arange(waveforms["counts"].shape[1])
    assert np.array_equal(waveforms["counts"], truth[rows, waveforms["channel"][:, None]])
    assert (
        len(waveforms) + gaps_of(recording, "waveforms")["count"].sum() == recording.outcome.spikes
    )


def test_a_recording_has_every_sample_and_waveform_and_a_snapshot(here):
    source = tissue(20_000)
    truth = truth_of(source)
    with board_on(source) as board:
        blocks = list(board.run(record="r", channels=CHOSEN, waveforms=True, snapshot_s=0.25))
    recording = zyon_host.open("r")
    assert_accounted_for(recording, truth)
    assert len(recording.spikes) > 80 and not len(gaps_of(recording, "samples"))
    assert all(block.samples.first_frame == block.first_frame for block in blocks[:-1])
    assert np.array_equal(np.concatenate([b.samples.counts for b in blocks]), recording.samples)
    assert np.array_equal(np.concatenate([b.waveforms for b in blocks]), recording.waveforms)
    peaks_uv = (
        recording.waveforms["counts"][:, recording.waveform_peak_index] * recording.uv_per_count
    )
    assert np.array_equal(peaks_uv, recording.spikes["amplitude_uv"][: len(peaks_uv)])
    (snapshot,) = recording.snapshots
    assert snapshot.first_frame == len(truth) - 4500
    assert np.array_equal(snapshot.counts, truth[-4500:])
    assert isinstance(recording.samples, np.memmap) and recording.sample_channels.tolist() == CHOSEN


def test_a_simulator_that_waits_stays_within_a_short_ring_of_its_reader(here):
    with board_on(planted(30_000, 400), UNFILTERED) as board:
        for block in board.run(channels=CHOSEN):
            assert not len(block.gaps)
            # As far ahead as it may go, before the next block is asked for.
            ahead = min(block.end_frame + board.run_info.ring_frames // 3, 30_000)
            wait_until(lambda ahead=ahead: board.status().run.frames >= ahead)
            assert board.status().run.frames <= max(ahead, 4500)
        assert board.run_info.ring_frames < 2 * 4500


def test_a_client_that_stalls_for_a_ring_loses_samples_and_waveforms_but_no_spike(here):
    source = tissue(40_000)
    with board_on(source) as board, connect(board.address) as quick:
        blocks = board.run(record="r", channels=CHOSEN, waveforms=True)
        next(blocks)
        list(quick.follow())
        list(blocks)
    recording = zyon_host.open("r")
    assert_accounted_for(recording, truth_of(source))
    assert set(recording.gaps[["what", "cause"]].tolist()) == {
        ("samples", "overwritten"),
        ("waveforms", "overwritten"),
    }
    assert len(recording.spikes) == recording.outcome.spikes and len(recording.waveforms) > 50


def test_a_recording_from_the_past_begins_its_samples_where_the_ring_does(here):
    source = tissue(40_000)
    with board_on(source) as board:
        list(board.run())
        list(board.follow("r", past_s=1.5, channels=CHOSEN, waveforms=True))
        ring_frames = board.run_info.ring_frames
    recording, truth = zyon_host.open("r"), truth_of(source)
    assert_accounted_for(recording, truth)
    assert recording.samples_first_frame == len(truth) - ring_frames
    assert gaps_of(recording, "samples")["cause"].tolist() == ["before", "overwritten"]


def test_the_next_run_does_not_pass_for_the_last_ones_samples(here):
    source = tissue(4000)
    with board_on(source) as board, connect(board.address) as late:
        list(board.run())
        blocks = late.follow("r", channels=CHOSEN, waveforms=True)
        asked = late._connection.request

        def overtaken(command, *arguments):
            if command == "samples" and board.run_info.planned_frames == 4000:
                list(board.run(0.1))
            return asked(command, *arguments)

        late._connection.request = overtaken
        list(blocks)
    recording = zyon_host.open("r")
    assert (len(recording.samples), len(recording.waveforms)) == (0, 0)
    assert gaps_of(recording, "samples")["frames"].sum() == len(truth_of(source))
    assert gaps_of(recording, "waveforms")["count"].sum() == len(recording.spikes) > 0


def test_frames_dropped_at_the_input_are_gaps_and_nan(here):
    source = planted(3000, 6, [(3, 0), (1010, 2), (2000, 5)])
    source.faults = dict.fromkeys(range(1000, 1004), FrameFault.NO_SIGNAL)
    with board_on(source, None) as board:
        list(board.run(record="r", channels=CHOSEN, waveforms=True))
        uv = board.samples([2], 990, 30).uv[:, 0]
    recording = zyon_host.open("r")
    assert_accounted_for(recording, source.samples * 8)
    gaps = gaps_of(recording, "samples")
    assert (gaps["first_frame"][0], gaps["frames"].sum(), set(gaps["cause"])) == (
        1000,
        4,
        {"input"},
    )
    assert gaps_of(recording, "waveforms")["cause"].tolist() == ["edge", "input"]
    assert (np.flatnonzero(np.isnan(uv)).tolist(), uv[20]) == ([10, 11, 12, 13], -200)


def test_more_waveforms_than_the_link_carries_are_gaps_though_the_simulator_could_wait(here):
    spikes = [(frame, channel) for frame in range(100, 5000, 10) for channel in range(6)]
    source = planted(5400, 6, spikes)
    with board_on(source, replace(UNFILTERED, stream_mb_per_s=0.5)) as board:
        list(board.run(record="r", channels=CHOSEN, waveforms=True))
    recording = zyon_host.open("r")
    assert_accounted_for(recording, source.samples * 8)
    assert set(recording.gaps[["what", "cause"]].tolist()) == {("waveforms", "link")}
    spare_bytes = (0.4e6 - len(CHOSEN) * 36_000) * (0.3 + 0.25)
    assert 0.8 * spare_bytes < recording.waveforms["counts"].nbytes <= spare_bytes


def test_samples_say_what_they_cover(here):
    source = tissue(20_000)
    truth = truth_of(source)
    with board_on(source) as board:
        list(board.run())
        oldest = len(truth) - board.run_info.ring_frames
        for asked, (first, end) in {
            (None, None): (len(truth) - 1800, len(truth)),
            (None, 10**9): (oldest, len(truth)),
            (-5, oldest + 15): (oldest, oldest + 10),
            (19_000, None): (19_000, len(truth)),
        }.items():
            samples = board.samples(None, *asked)
            assert samples.first_frame == first
            assert np.array_equal(samples.counts, truth[first:end])
        for asked in ((0, 100), (30_000, 100)):
            assert board.samples([1], *asked).counts.shape == (0, 1)


def test_during_a_run_the_whole_array_comes_only_as_far_as_the_link_outruns_the_ring(here):
    with board_on(planted(18_000, 64), replace(CONFIG, stream_mb_per_s=0.5)) as board:
        blocks = board.run()
        next(blocks)
        wait_until(lambda: board.status().run.frames > 4000)
        in_time = int(board.run_info.ring_frames * 0.4e6 / (64 * 36_000))
        assert len(board.samples(None, frames=4000).counts) == in_time < 3000
        assert len(board.samples([1], frames=3000).counts) == 3000


def test_what_cannot_be_had_is_refused_with_the_arithmetic_before_anything_starts(here):
    spikes = [(frame, channel) for frame in range(100, 9000, 20) for channel in range(12)]
    with board_on(planted(18_000, 64, spikes), replace(UNFILTERED, stream_mb_per_s=1)) as board:
        for asked, said in (
            ({"channels": range(23)}, r"23 channels x 18000 Hz x 2 bytes = 0.828 MB/s.* most 22 "),
            ({"channels": [64]}, "channel 64 does not exist"),
            ({"channels": [1, 1]}, "channel 1 is chosen twice"),
            ({"channels": [0.5]}, "whole numbers"),
            ({"channels": []}, "one or more"),
            ({"snapshot_s": 0.1}, "give a folder"),
            ({"snapshot_s": 0.9, "record": "r"}, "16200 frames, but the board's ring gives 14"),
            ({"snapshot_s": float("nan"), "record": "r"}, "not possible"),
        ):
            with pytest.raises(BadInput, match=said):
                board.run(**asked)
        assert board.status().run is None and not (here / "r").exists()
        blocks = board.run()
        next(blocks)
        wait_until(lambda: board.status().run.frames > 4000)
        with connect(board.address) as other, pytest.raises(BadInput, match="spikes/s x 46"):
            other.follow(waveforms=True)


@pytest.mark.slow
def test_a_replay_gives_a_routine_the_recorded_samples(here):
    source = tissue(3000)
    with board_on(source) as board:
        list(board.run(record="r", channels=CHOSEN))
    code = "zyon_report_at(r, 2, zyon_sample_uv(2, 0)); zyon_report_at(r, 3, zyon_sample_uv(3, 0));"
    recording = zyon_host.open("r")
    with connect("sim", source="r", config={"memory": vars(SMALL)}) as replay:
        replay.upload(elf_file(here, each_frame(code)))
        seen = np.concatenate([block.results["r"] for block in replay.run()])
    recorded, other = (seen["value"][seen["index"] == channel] for channel in (2, 3))
    expected = truth_of(source)[:, 2] * recording.uv_per_count
    assert np.array_equal(recorded[: len(expected)], expected)
    on_other = recording.spikes["frame"][recording.spikes["channel"] == 3]
    assert np.array_equal(np.flatnonzero(other), on_other)
