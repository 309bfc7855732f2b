"""The page in headless Chromium. Every server here is on loopback, and is the test's own."""

import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

import zyon_host
from tests.fixtures.accuracy import default_parameters
from tests.fixtures.units import random_units
from tests.host.view.support import (
    BUSY_CHANNEL,
    MARKUP,
    live_view,
    loaded,
    metronome,
    patient,
    routine_in,
    served,
)
from tests.support import wait_until
from zyon.abi.profile import PROFILES
from zyon.protocol import keys
from zyon.protocol.messages import NoArguments
from zyon.server.access.keys import Access
from zyon_host.link import connection, keyring
from zyon_host.view import monitor
from zyon_host.view.live import Live
from zyon_host.view.playback import Playback

pytestmark = pytest.mark.slow

SMALL_SCOPE = {"miniscope": {"window": [200, 100, 96, 64]}}
# The first is the busy channel's, at two thirds of the scale.
HOTTEST, COLDEST = [239, 117, 60], [43, 42, 94]

# The columns and rows of a canvas that hold a colour, left of the map's colour bar.
_WHERE = """([id, rgb, within]) => {
    const canvas = document.getElementById(id), width = canvas.width - (id == "map" ? 50 : 0);
    const {data} = canvas.getContext("2d").getImageData(0, 0, width, canvas.height);
    const xs = new Set(), ys = new Set();
    for (let n = 0; n < data.length / 4; n++)
        if (rgb.every((value, c) => Math.abs(data[4 * n + c] - value) <= within))
            xs.add(n % width), ys.add(Math.floor(n / width));
    return xs.size ? [xs, ys].map((set) => [...set].sort((a, b) => a - b)) : null;
}"""


def expect(page, selector):
    from playwright.sync_api import expect

    return expect(page.locator(selector))


def where(page, canvas, rgb, within=0):
    # Not wait_for_function: that needs eval, which the page's policy forbids.
    for _ in range(1200):
        if found := page.evaluate(_WHERE, [canvas, rgb, within]):
            return [np.array(each) for each in found]
        page.wait_for_timeout(100)
    pytest.fail(f"{rgb} never appeared on #{canvas}")


def stretches(places):
    return np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)


def enter(page, selector, text):
    page.fill(selector, str(text))
    page.press(selector, "Enter")


@pytest.fixture
def show(page):
    with ExitStack() as stack:

        def open_page(subject):
            server = stack.enter_context(served(subject))
            page.goto(server.single_use_url)
            return server

        yield open_page


@pytest.fixture
def view(board, here):
    with live_view(board.address, here) as live:
        yield live


def test_a_researcher_starts_looks_tunes_records_and_stops(page, show, view, board):
    server = show(view)
    expect(page, "#run-state").to_have_text("Idle")
    page.click("#start")
    expect(page, "#margin b").to_contain_text("of 55.6 µs")
    expect(page, "#losses b").to_have_text("none")

    enter(page, "#pick", BUSY_CHANNEL)
    expect(page, ".electrode").to_contain_text("threshold 100 µV")
    expect(page, ".electrode").not_to_contain_text("No waveforms")

    enter(page, "#parameter-level", 300)
    expect(page, "#parameters .error").to_contain_text("255")
    enter(page, "#parameter-level", 200)
    expect(page, "#results b").to_have_text("200 steps")
    assert len(where(page, "projector", [200, 0, 0])[0]) == 152
    assert where(page, "raster", [200, 0, 0])[1].max() < 10

    expect(page, "#log").to_contain_text(f"{MARKUP} level 200")
    expect(page, "#routine-name").to_contain_text(MARKUP)
    expect(page, "#parameters").to_contain_text(f"{MARKUP} help")
    expect(page, "#lines").to_contain_text(f"{MARKUP} (line 0)")
    assert page.locator("main img").count() == 0

    page.click("#record")
    enter(page, "#record-name", "../up")
    expect(page, "#record-error").to_contain_text("'../up' is not")
    enter(page, "#record-name", "take-1")
    expect(page, "#record").to_contain_text("Recording")
    expect(page, "#record").not_to_contain_text("0:00.0")
    page.click("#record")
    expect(page, "#alert-recorded").to_contain_text("zyon view take-1")
    assert zyon_host.open("take-1").sample_channels.tolist() == [BUSY_CHANNEL]

    page.click("#stop")
    expect(page, "#run-state").to_have_text("Stopped")
    assert not board.status().run.running
    assert page.url == f"http://127.0.0.1:{server.port}/"


def test_stop_stimulation_gets_through_when_every_connection_is_stuck(page, show, view, board):
    stuck, released = [], threading.Event()
    hang = (NoArguments, lambda _: stuck.append(1) or released.wait())
    show(SimpleNamespace(routes=lambda: {**view.routes(), "hang": hang}))
    page.click("#start")
    expect(page, "#run-state").to_have_text("Running")
    try:
        page.evaluate(
            """async () => {
                const {ask} = await import("/host.js");
                for (let n = 0; n < 9; n++) ask("hang", {}, 1e6).catch(() => {});
            }"""
        )
        wait_until(lambda: len(stuck) == 6)
        page.set_viewport_size({"width": 420, "height": 500})
        page.evaluate("scrollTo(0, 1e6)")
        expect(page, "#stop-stimulation").to_be_in_viewport(ratio=1)
        page.click("#stop-stimulation")
        wait_until(lambda: board.status().run.stimulation_stopped)
        assert len(stuck) == 6
    finally:
        released.set()
    expect(page, "#alert-stimulation").to_contain_text("Stimulation is stopped")
    expect(page, "#stimuli b").to_contain_text("refused")
    page.click("#resume-stimulation")
    expect(page, "#alert-stimulation").to_have_count(0)
    assert not board.status().run.stimulation_stopped


def test_an_observer_sees_the_run_and_is_told_why_the_controls_are_off(
    page, show, here, monkeypatch
):
    board_key = keys.KeyPair.generate()

    def become(name, address=None):
        monkeypatch.setenv("ZYON_HOME", str(here / name))
        if address:
            keyring.write_pins({address: board_key.public})
        return keys.load_or_create(keyring.key_path()).public

    access = Access(board_key, keys.AllowedKeys((become("owner"),), (become("guest"),)))
    with metronome(access=access) as address:
        become("owner", address)
        with patient(address) as owner:
            owner.upload(routine_in(here))
            next(run := owner.run())
            become("guest", address)
            with live_view(address, here) as view:
                show(view)
                expect(page, "#alert-access").to_contain_text("may only observe")
                expect(page, "#results b").to_have_text("7 steps")
                for control in ("#start", "#stop", "#stop-stimulation", "#parameter-level"):
                    expect(page, control).to_be_disabled()
                expect(page, "#record").to_be_enabled()
            run.close()


def test_under_a_colleagues_control_it_can_stop_stimulation_and_take_over(
    page, show, here, monkeypatch
):
    with metronome() as address:
        with monkeypatch.context() as patch:
            patch.setattr(connection, "own_name", lambda: MARKUP)
            colleague = patient(address)
        with colleague, live_view(address, here) as view:
            colleague.upload(routine_in(here))
            next(run := colleague.run())
            show(view)
            expect(page, "#alert-access").to_contain_text(f"{MARKUP} (127.0.0.1) has control")
            expect(page, "#parameter-level").to_be_disabled()
            page.keyboard.press("Shift+Escape")
            expect(page, "#alert-stimulation").to_contain_text("Stimulation is stopped")
            page.click("#take-control")
            enter(page, "#parameter-level", 9)
            wait_until(lambda: colleague.status().routine.values["level"] == 9)
            run.close()


def test_it_says_when_the_board_is_lost_and_follows_it_after_a_restart(
    page, show, here, monkeypatch
):
    with ExitStack() as first_life:
        address = first_life.enter_context(loaded(here)).address
        with patient(address) as client:
            monkeypatch.setattr(monitor, "LOST_AFTER_S", 2.0)
            with closing(Live(client, here)) as view:
                show(view)
                expect(page, "#start").to_be_enabled()
                first_life.close()
                expect(page, "#alert-board").to_contain_text("The board is lost")
                expect(page, "#start").to_be_disabled()
                expect(page, "#stop-stimulation").to_be_enabled()
                monkeypatch.setattr(monitor, "LOST_AFTER_S", 120.0)
                with loaded(here, port=int(address.rpartition(":")[2])) as board:
                    list(board.run(0.5))
                    expect(page, "#clock").to_have_text("0:00.5")
                    expect(page, "#alert-board").to_have_count(0)


def test_it_says_when_the_host_is_lost_and_joins_the_next_one(page, view, recordings):
    with served(view) as first:
        page.goto(first.url)
        expect(page, "#start").to_be_enabled()
    expect(page, "#alert-host").to_contain_text("does not answer")
    page.click("#stop-stimulation")
    expect(page, "#alert-stimulation").to_contain_text("may NOT have stopped")
    with served(Playback(zyon_host.open(recordings / "bare")), first.port) as second:
        expect(page, "#alert-host").to_contain_text("no valid token")
        with page.context.new_page() as new_tab:
            new_tab.goto(second.single_use_url)
            expect(page, "#title").to_have_text("bare")
        expect(page, "#alert-host").to_have_count(0)


def test_another_page_cannot_drive_it_even_with_the_token(page, view, board):
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    attempts = """async ([host, token]) => {
        const post = (mode) => fetch(`http://${host}/stop_stimulation`, {
            method: "POST", mode, body: "{}", headers: {Authorization: `Bearer ${token}`},
        }).then((response) => response.type, () => "refused");
        const socket = new WebSocket(`ws://${host}/stop_stimulation`, token);
        const opened = new Promise((tell) => {
            socket.onmessage = () => tell("answered");
            socket.onclose = () => tell("refused");
        });
        return [await post("cors"), await post("no-cors"), await opened];
    }"""
    next(run := board.run())
    with served(view) as server, ThreadingHTTPServer(("127.0.0.1", 0), Blank) as other:
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        try:
            page.goto(f"http://127.0.0.1:{other.server_port}/")
        finally:
            other.shutdown()
        arguments = [f"127.0.0.1:{server.port}", server.guard.token]
        assert page.evaluate(attempts, arguments) == ["refused"] * 3
        assert not board.status().run.stimulation_stopped
        page.goto(f"http://{arguments[0]}/")
        expect(page, "#alert-host").to_contain_text("no valid token")
        assert page.evaluate(attempts, arguments) == ["basic", "basic", "answered"]
    run.close()


def test_a_recording_follows_its_slider(page, show, recordings):
    show(Playback(zyon_host.open(recordings / "full")))
    expect(page, "#parameter-level").to_have_value("200")
    expect(page, "#stop-stimulation").to_be_hidden()
    expect(page, ".electrode").to_contain_text(f"Channel {BUSY_CHANNEL}row 1, column 3")
    hot_x, hot_y = where(page, "map", HOTTEST, within=6)
    page.click("#map", position={"x": hot_x.mean(), "y": hot_y.mean()})
    expect(page, "#map-readout").to_contain_text(f"Channel {BUSY_CHANNEL}, row 1, column 3: 20")
    expect(page, ".electrode").to_have_count(0)
    page.mouse.move(0, 0)
    page.select_option("#span", "2")
    page.locator("#time").fill("18000")
    expect(page, "#raster").to_have_attribute("data-end-frame", "18000")
    expect(page, "#parameter-level").to_have_value("7")
    where(page, "projector", [7, 0, 0])

    # Scrolled there a piece at a time, the raster is what it is when drawn afresh.
    page.locator("#time").fill("54000")
    page.click("#play")
    expect(page, "#raster").to_have_attribute("data-end-frame", "72000")
    scrolled = where(page, "raster", [242, 250, 255])
    assert len(stretches(scrolled[0])) in (40, 41)
    page.reload()
    page.select_option("#span", "2")
    page.locator("#time").fill("72000")
    wait_until(lambda: np.array_equal(where(page, "raster", [242, 250, 255])[0], scrolled[0]))

    page.select_option("#map-kind", "threshold")
    expect(page, "#map-readout").to_contain_text("Grey is masked")
    masked_x, masked_y = where(page, "map", [75, 83, 97])
    page.hover("#map", position={"x": masked_x.mean(), "y": masked_y.mean()})
    expect(page, "#map-readout").to_contain_text("Channel 0, row 0, column 0: no value")


def test_the_four_shanks_of_sinaps_are_drawn_560_um_apart(page, show, recordings):
    recording = zyon_host.open(recordings / "bare")
    sinaps = PROFILES["sinaps"]
    show(Playback(replace(recording, board=replace(recording.board, profile=sinaps))))
    xs, ys = where(page, "map", COLDEST)
    um_per_px = 128 * sinaps.pitch_um / len(ys)
    middles_px = [shank.mean() for shank in stretches(xs)]
    assert np.diff(middles_px) * um_per_px == pytest.approx([560] * 3, abs=20)
    page.click("#map", position={"x": middles_px[2], "y": ys.mean()})
    expect(page, ".electrode").to_contain_text("column 4")
    expect(page, ".electrode").to_contain_text("zyon record --samples")
    page.mouse.wheel(0, -600)
    expect(page, "#fit").to_be_visible()
    assert max(map(len, stretches(where(page, "map", COLDEST)[0]))) > 3 * len(xs) / 4
    page.select_option("#map-kind", "noise")
    expect(page, "#map-note").to_contain_text("no noise or thresholds")


def test_units_are_drawn_at_their_places_and_electrodes_can_be_had_back(page, show, here):
    with zyon_host.connect("sim", config={"profile": "small-64"}) as board:
        board.upload(None)
        board.load_units(random_units(board.profile, default_parameters(board.profile)))
        list(board.run(2, "sorted"))
    recording = zyon_host.open("sorted")
    show(Playback(recording))
    expect(page, "#spikes b").to_contain_text(f"{len(recording.units):,} of units")
    enter(page, "#time-s", 2)
    page.select_option("#map-kind", "fit")
    box = page.locator("#map").bounding_box()
    middle = box["x"] + (box["width"] - 50) / 2, box["y"] + (box["height"] - 20) / 2
    page.mouse.move(middle[0] + 3, middle[1] - 3)
    own = recording.units[(recording.units["unit"] == 4) & (recording.units["frame"] >= 18_000)]
    expect(page, "#map-readout").to_contain_text(
        f"Channel 28, row 3, column 4: unit 4 (good) {own['fit_percent'].mean():.3g} %"
    )
    page.select_option("#subject", "electrodes")
    page.mouse.move(middle[0] + 4, middle[1] - 3)
    spikes = recording.spikes[recording.spikes["frame"] >= 18_000]
    expect(page, "#map-readout").to_have_text(
        f"Channel 28, row 3, column 4: {np.count_nonzero(spikes['channel'] == 28)} Hz"
    )


def test_a_miniscope_shows_its_picture_and_takes_new_settings(page, show, here):
    with zyon_host.connect("sim", source="striatum", config=SMALL_SCOPE, real_time=True) as board:
        board.upload(None)
        with closing(Live(board, here)) as live:
            show(live)
            expect(page, "#scope-note").to_have_text("No run yet.")
            page.click("#start")
            where(page, "scope", [255, 255, 255])
            expect(page, "#array-panel").to_be_hidden()
            enter(page, "#scope-gain", 4)
            expect(page, "#scope-note").not_to_contain_text(" 0.0% saturated")
            where(page, "histogram", [255, 107, 107], 2)
            enter(page, "#scope-led", 99)
            expect(page, "#scope-error").to_contain_text("above its line's max_level")
