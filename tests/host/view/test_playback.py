"""What the page is told of a recording."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import zyon_host
from tests.host.export import recordings as made
from tests.host.view.support import BUSY_CHANNEL, MARKUP, SPIKE_UV, ask, loaded, patient
from tests.support import elf_file, script
from zyon.protocol.samples import waveform_dtype
from zyon.protocol.series import RESULT_DTYPE
from zyon_host.view import stored_waveforms
from zyon_host.view.playback import Playback
from zyon_host.view.server import pack


def playback(folder):
    return Playback(zyon_host.open(folder))


def electrode(view, channel, end_frame):
    return ask(view, "electrodes", end_frame=end_frame, channels=[channel]).electrodes[0]


def around_peaks(waveforms):
    return waveforms.uv[:, waveforms.peak_index - 1 : waveforms.peak_index + 3]


@pytest.mark.parametrize(("end_frame", "level"), [(18_000, 7), (72_000, 200)])
def test_parameters_results_log_and_image_are_those_of_the_moment(recordings, end_frame, level):
    view = playback(recordings / "full")
    state = ask(view, "state", end_frame=end_frame)
    assert state.routine.values == {"level": level}
    assert state.reports.results[0].last == str(level)
    assert state.reports.log[-1].text == f"{MARKUP} level {level}"
    assert ask(view, "picture", end_frame=end_frame).rgb.tolist() == [[[level, 0, 0]]]
    assert state.lost == {}
    assert [each.partition(",")[0] for each in state.warnings] == ["1 of 16 channels is masked"]


def test_a_spikes_mark_its_trace_and_its_waveform_line_up(recordings):
    found = electrode(playback(recordings / "full"), BUSY_CHANNEL, 18_000)
    assert found.spike_frames.tolist() == [16_650, 17_550]
    assert (found.trace.first_frame, len(found.trace.uv)) == (16_200, 1800)
    assert found.trace.uv[449:453] == pytest.approx(SPIKE_UV)
    assert np.allclose(around_peaks(found.waveforms), [SPIKE_UV] * 20)


def test_a_snapshot_gives_any_channel_a_trace_and_elsewhere_says_when(recordings):
    view = playback(recordings / "full")
    assert len(electrode(view, 5, 72_000).trace.uv) == 1800
    assert "samples from 3.900 to 4.000 s" in electrode(view, 5, 18_000).no_trace


def test_what_was_not_recorded_is_named_with_the_way_to_record_it(recordings):
    view = playback(recordings / "bare")
    found = electrode(view, BUSY_CHANNEL, 18_000)
    assert len(found.spike_frames) == 2
    assert f"--samples {BUSY_CHANNEL}" in found.no_trace and "--waveforms" in found.no_waveforms
    assert "zyon record" in ask(view, "levels").missing
    assert "No image" in ask(view, "picture", end_frame=5).missing


@pytest.mark.slow
def test_a_stored_image_is_shown_if_it_was_sent_and_is_black_once_stimulation_stops(here):
    pixels = np.zeros((684, 608, 3), np.uint8)
    pixels[:342] = (10, 20, 30)
    with loaded(here, real_time=False) as board:
        board.upload(elf_file(here, script({10: "zyon_flip(1)", 2000: "zyon_flip(0)"})))
        board.send_image(0, pixels)
        for block in board.run(2, "images"):
            if block.first_frame <= 9000 < block.end_frame:
                board.stop_stimulation()
    view = playback("images")
    assert "Image 1" in ask(view, "picture", end_frame=1500).missing
    assert np.array_equal(ask(view, "picture", end_frame=8000).rgb, pixels[::4, ::4])
    assert not ask(view, "picture").rgb.any()
    assert ask(view, "activity").marks.light[-1] == 0


def test_one_with_no_frames_answers_every_request(recordings, here):
    folder = shutil.copytree(recordings / "full", here / "empty")
    for path in set(folder.glob("*.bin")) - {folder / "electrodes.bin"}:
        path.write_bytes(b"")
    view = playback(folder)
    assert all(pack(ask(view, request)) for request in view.routes())
    assert electrode(view, BUSY_CHANNEL, 5).trace is None
    assert np.isnan(ask(view, "activity").channel_rate_hz).all()


def test_a_damaged_recording_shows_what_it_has_and_says_so(recordings, here):
    folder = shutil.copytree(recordings / "bare", here / "cut")
    (folder / "spikes.bin").write_bytes((folder / "spikes.bin").read_bytes()[:85])
    with (folder / "log.bin").open("r+b") as log:
        log.seek(8)
        log.write(b"\xff" * 4)
    view, last_frame = playback(folder), zyon_host.open(folder).spikes["frame"][-1]
    state = ask(view, "state")
    assert "spikes.bin has 5 of its 40 records" in state.warnings[0]
    assert state.reports.log[0].text.startswith("\ufffdimg") and pack(state)
    activity, seen_frames = ask(view, "activity", rate_window_s=2), last_frame + 1 - 3 * 19
    assert activity.channel_rate_hz[BUSY_CHANNEL] == pytest.approx(5 * 18_000 / seen_frames)
    assert activity.columns.lost[-1], "the rest was not silent"


def test_zeros_that_a_power_cut_left_hide_no_spikes(here):
    fired = made.SPIKES[:20]
    view = playback(made.cut_off(len(fired), frames=made.FRAMES))
    assert ask(view, "activity").columns.raster.sum() == len(fired)
    assert electrode(view, 4, 1000).spike_frames.tolist() == made.frames_of(4, fired).tolist()


def test_frames_that_two_gaps_name_are_lost_once(here):
    rates_hz = ask(playback(made.full()), "activity").channel_rate_hz
    seen_s = (made.FRAMES - np.diff(made.LOST).sum()) / made.RATE_HZ
    assert rates_hz[4] == pytest.approx(len(made.frames_of(4)) / seen_s)


def test_one_that_began_during_its_run_begins_there_with_no_loss(here):
    with loaded(here, real_time=False) as board, patient(board.address) as follower:
        list(board.run(2))
        joined_frame = next(iter(list(follower.follow("late", past_s=0.5)))).first_frame
    view = playback("late")
    assert ask(view, "about").first_frame == joined_frame > 0
    assert ask(view, "state").lost == {}


def test_waveforms_are_found_however_far_back_they_are(monkeypatch):
    monkeypatch.setattr(stored_waveforms, "PIECE_RECORDS", 100)
    monkeypatch.setattr(stored_waveforms, "PATIENCE_S", -1)
    waveforms = np.zeros(200_000, waveform_dtype(3))
    waveforms["frame"] = np.arange(len(waveforms))
    waveforms["channel"][[5, 150, 199_000]] = 2
    stored = stored_waveforms.StoredWaveforms(waveforms, 4)
    assert not stored.latest(2, 190_000, 40)[1]
    monkeypatch.setattr(stored_waveforms, "PATIENCE_S", 60)
    found, over = stored.latest(2, 190_000, 40)
    assert over and found["frame"].tolist() == [5, 150]
    assert len(stored.latest(3, 190_000, 40)[0]) == 0


def test_a_results_curve_keeps_every_peak(here):
    series = np.zeros(50_000, RESULT_DTYPE)
    series["frame"], peaks = np.arange(len(series)), np.arange(7, 50_000, 1999)
    series["value"][peaks] = np.where(np.arange(len(peaks)) % 2, 9, -4)
    recording = replace(zyon_host.open(made.plain(frames=50_000)), results={"r": series})
    (curve,) = ask(Playback(recording), "state", span_s=3).reports.results
    assert curve.values[curve.values != 0].tolist() == series["value"][peaks].tolist()
    assert len(curve.values) <= 600
