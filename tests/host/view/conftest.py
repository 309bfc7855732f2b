import os
import re

import pytest

from tests.fixtures.browser import chromium, chromium_path, firefox
from tests.host.view.support import BUSY_CHANNEL, loaded
from zyon_host.view import live, monitor, reader, stop_button

PATIENCE_MS = 120_000


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    """A loaded machine must not pass for a lost board."""
    for module, name in (
        (monitor, "LOST_AFTER_S"),
        (stop_button, "ANSWER_S"),
        (reader, "BUSY_S"),
        (live, "STALE_S"),
    ):
        monkeypatch.setattr(module, name, 120.0)


@pytest.fixture(scope="module")
def tab():
    """CI sets ZYON_REQUIRE_BROWSER where it installs both, so that a broken install cannot skip."""
    if not os.environ.get("ZYON_REQUIRE_BROWSER"):
        pytest.importorskip("playwright", reason="playwright is not installed")
        if chromium_path() is None:
            pytest.skip("Chromium is not installed")
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    launch = firefox if os.environ.get("ZYON_BROWSER") == "firefox" else chromium
    with launch() as browser, browser.new_context() as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@pytest.fixture
def page(tab):
    """One for all, since each new one costs seconds. An uncaught error in it fails the test."""
    errors = []

    def note(error):
        # Firefox reports a refused connection in this way too.
        if not re.search("establish a connection|was interrupted|Origin.*Policy", error.message):
            errors.append(error)

    tab.set_viewport_size({"width": 1280, "height": 720})
    tab.on("pageerror", note)
    yield tab
    tab.remove_listener("pageerror", note)
    tab.goto("about:blank")
    assert not errors


@pytest.fixture
def board(here):
    with loaded(here) as client:
        yield client


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """`full` has all that can be recorded, and its `level` becomes 200; `bare` has only spikes."""
    folder = tmp_path_factory.mktemp("recordings")
    with loaded(folder, real_time=False) as board:
        list(board.run(2, folder / "bare"))
        extras = {"channels": [BUSY_CHANNEL], "waveforms": True, "snapshot_s": 0.1, "levels": True}
        for block in board.run(4, folder / "full", **extras):
            if block.first_frame <= 27_000 < block.end_frame:
                board.set(level=200)
    return folder
