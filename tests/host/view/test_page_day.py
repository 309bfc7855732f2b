"""The page as an overnight experiment uses it, on a laptop's screen."""

import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest

import zyon_host
from tests.host.export import recordings as made
from tests.host.view.support import (
    BUSY_CHANNEL,
    MARKUP,
    ROUTINE,
    live_view,
    metronome,
    patient,
    served,
)
from tests.host.view.test_page import enter, expect, stretches, where
from tests.support import routine_file, wait_until, zyon_command
from zyon_host.client.plan import RunPlan
from zyon_host.view import monitor
from zyon_host.view.live import Live
from zyon_host.view.own_routine import OwnRoutine
from zyon_host.view.playback import Playback

pytestmark = pytest.mark.slow
_LIGHT_LANE = """() => {
    const canvas = document.getElementById("raster");
    const {data} = canvas.getContext("2d").getImageData(52, 2, canvas.width - 52, 1);
    return [...data].filter((_, n) => n % 4 == 0).map((red) => red > 250);
}"""
_AT_THE_END = "(log) => log.scrollTop && log.scrollHeight - log.scrollTop - log.clientHeight < 8"


@contextmanager
def opened(page, subject):
    with served(subject) as server:
        page.goto(server.single_use_url)
        yield


def record_for_a_while(page, name):
    page.fill("#record-name", name)
    page.click("#record-begin")
    expect(page, "#record").to_contain_text("Recording 0:01")
    page.click("#record")
    expect(page, "#alert-recorded").to_contain_text(f"zyon view {name}")
    return zyon_host.open(name)


def test_the_default_run_fits_the_screen_and_its_waveforms_are_recorded(page, here):
    command = zyon_command("view", "--no-browser", "--port", 0)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as host:
        try:
            page.goto(host.stdout.readline().strip())
            expect(page, "#results > div").to_have_count(2)
            expect(page, "#parameters form").to_have_count(4)
            enter(page, "#parameter-rest_ms", "soon")
            expect(page, "#parameters").to_contain_text("Refused: parameter rest_ms must be")
            expect(page, "#parameter-rest_ms").to_have_value("200")
            for each in page.locator("#parameters input, #results > div, .error:visible").all():
                expect_whole(each)

            # Once it has flashed, the link cannot carry all.
            expect(page, "#stimuli b").not_to_have_text("0")
            wait_until(lambda: float(page.inner_text("#clock")[2:]) > 4)
            page.click("#record")
            page.check("#record-waveforms")
            expect(page, "#record-link").to_contain_text("would be lost")
            expect(page, "#record-reach").to_contain_text("waveforms only 0.7 s")
            expect(page, "#record-whose").to_have_value("spread")
            page.fill("#record-subject", "m12")
            page.fill("#record-notes", MARKUP)
            expect_whole(page.locator("#record-begin"))
            recording = record_for_a_while(page, "shapes")
            told = page.inner_text("#alert-recorded")
        finally:
            host.terminate()
    own = recording.spikes[np.isin(recording.spikes["channel"], recording.waveform_channels)]
    lost = recording.losses[recording.losses["what"] == "waveforms"]["count"].sum()
    # A busy machine may lose some, and then the page must have said so.
    assert len(recording.waveforms) + lost == len(own) > 1000
    assert f"with {len(recording.waveforms):,} waveforms" in told
    assert ("LOST" in told) == bool(len(recording.losses))
    assert recording.metadata == {"subject": {"subject_id": "m12"}, "notes": MARKUP}


def expect_whole(locator):
    from playwright.sync_api import expect

    expect(locator).to_be_in_viewport(ratio=0.99)


def test_losses_notes_refusals_and_holding_on_a_live_board(page, board, here):
    with live_view(board.address, here) as view, opened(page, view):
        page.click("#start")
        enter(page, "#annotate", MARKUP)
        expect(page, "#log .annotation").to_contain_text(MARKUP)
        expect(page, "#annotate").to_have_value("")
        where(page, "raster", [125, 255, 184])
        page.fill("#parameter-level", "9")
        expect(page, "#parameters").to_contain_text("In force: 7")
        page.press("#parameter-level", "Escape")

        enter(page, "#pick", BUSY_CHANNEL)
        expect(page, ".electrode").to_contain_text("threshold 100 µV")
        page.click("#hold")
        enter(page, "#pick", 3)
        expect(page, ".electrode >> nth=1").to_contain_text("Release Hold")
        expect(page, "#hold").to_have_attribute("aria-pressed", "true")

        wait_until(lambda: board.status().run.frames > 7 * 18_000)
        page.click("#record")
        page.keyboard.press("Escape")
        expect(page, "#record-dialog").to_be_hidden()
        page.click("#record")
        page.check("#record-waveforms")
        page.fill("#record-past", "7")
        page.fill("#record-name", "late")
        page.click("#record-begin")
        expect(page, "#alert-recording").to_contain_text("waveforms so far")
        expect(page, "#losses b").to_contain_text("waveforms not recorded")
        page.click("#record")
        expect(page, "#alert-recorded").to_contain_text("but LOST")
        assert zyon_host.open("late").annotations["text"].tolist() == [MARKUP]

        page.select_option("#span", "30")
        page.reload()
        expect(page, ".electrode").to_have_count(2)
        expect(page, "#span").to_have_value("30")
        enter(page, "#parameter-level", 123)
        expect(page, "#log li >> nth=-1").to_contain_text("level 123")
        wait_until(lambda: page.eval_on_selector("#log", _AT_THE_END))
        page.click("#stop-stimulation")
        expect(page, "#refusals").to_contain_text("(stopped): asked for")


def test_start_loads_the_routine_again_after_an_edit_and_after_a_restart(page, here, monkeypatch):
    path = routine_file(here, ROUTINE)
    source, plan = path.read_text(), RunPlan(path)
    first_life = metronome()
    address = first_life.__enter__()
    with patient(address) as client:
        plan.load(client)
        monkeypatch.setattr(monitor, "LOST_AFTER_S", 2.0)
        view = Live(client, here, own_routine=OwnRoutine(path, plan))
        with closing(view), opened(page, view):
            enter(page, "#parameter-level", 20)
            wait_until(lambda: client.status().routine.values["level"] == 20)
            path.write_text(source.replace("(echo, level)", "(echo, level +)"))
            page.click("#start")
            expect(page, "#alert-command").to_contain_text("expected expression")
            assert client.status().run is None
            path.write_text(source.replace("(echo, level)", "(echo, level + 1)"))
            page.click("#start")
            expect(page, "#results b").to_have_text("21 steps")

            first_life.__exit__(None, None, None)
            expect(page, "#run-state").not_to_have_text("Running")
            monkeypatch.setattr(monitor, "LOST_AFTER_S", 120.0)
            with metronome(port=int(address.rpartition(":")[2])):
                expect(page, "#alert-restarted").to_contain_text("ended with it")
                page.click("#start")
                expect(page, "#run-state").to_have_text("Running")
                expect(page, "#alert-restarted").to_have_count(0)
                expect(page, "#parameter-level").to_have_value("20")
                page.click("#stop")
                expect(page, "#run-state").to_have_text("Stopped")


def test_a_recording_shows_every_flash_and_looks_the_same_by_any_way_there(page, here):
    onsets = np.arange(74) * 14_400 + 777
    flashes = [
        (at + 300 * n, "image", -1, 0, rgb, -1)
        for at in onsets
        for n, rgb in enumerate((0xFEFEFE, 0))
    ]
    busy = [(frame, 2, -80) for frame in range(0, 18_000, 9)]
    quiet = [(frame, 2, -80) for frame in range(18_000, 1_080_000, 4500)]
    folder = made.plain(frames=1_080_000, stimuli=flashes, spikes=busy + quiet)
    with opened(page, Playback(zyon_host.open(folder))):

        def map_at(*times_s):
            for time_s in times_s:
                enter(page, "#time-s", time_s)
                expect(page, "#raster").to_have_attribute("data-end-frame", str(time_s * 18_000))
            return page.evaluate("document.getElementById('map').toDataURL()")

        assert map_at(30) == map_at(1, 30) != map_at(1)
        page.select_option("#span", "60")
        map_at(60)
        wait_until(lambda: len(stretches(np.flatnonzero(page.evaluate(_LIGHT_LANE)))) == 74)
        page.click("#title")
        page.keyboard.press("ArrowLeft")
        expect(page, "#time-s").to_have_value("59.875")
        page.reload()
        expect(page, "#time-s").to_have_value("59.875")


def test_closing_the_tab_stops_nothing(page, board, here):
    next(run := board.run())
    with live_view(board.address, here) as view, opened(page, view):
        expect(page, "#run-state").to_have_text("Running")
        expect(page, "#results b").to_have_text("7 steps")
        page.reload()
        expect(page, "#results b").to_have_text("7 steps")
        assert not board.status().run.stimulation_stopped
    run.close()
