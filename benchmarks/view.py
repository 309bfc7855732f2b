"""What the live view costs at 4096 channels, beside 64, in a headless Chromium."""

import subprocess
import sys
import tempfile
import time
from dataclasses import astuple, dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from tests.fixtures.browser import chromium
from zyon.abi.profile import BIOCAM_X

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

PROFILES = ("small-64", "biocam-x")
PICKED = (10, 27, 44)
# Long enough to fill the raster, so that all of it is drawn while it is measured.
WARM_UP_S, MEASURED_S = 10.0, 20.0

_COUNT_FRAMES = """() => {
    window.drawnMs = [];
    new MutationObserver(() => drawnMs.push(performance.now())).observe(
        document.getElementById("raster"), {attributeFilter: ["data-end-frame"]});
}"""


@dataclass(frozen=True)
class Measured:
    """The view's frame rate, and what it costs the page and the host."""

    frames_hz: float
    slow_interval_ms: float  # The 99th percentile, between two frames.
    page_ms: float  # For each frame.
    host_percent: float
    host_mb: float
    pace: float  # The simulator's, which shares the computer.


def _watch(page: "Page", host_pid: int, seconds: float) -> Measured:
    import psutil

    host, tools = psutil.Process(host_pid), page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clocks_s() -> list[float]:
        spent = {
            each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]
        }
        host_s = sum(host.cpu_times()[:2])
        run_s = int(page.get_attribute("#raster", "data-end-frame") or 0) / BIOCAM_X.rate_hz
        return [time.monotonic(), run_s, spent["TaskDuration"], host_s]

    page.evaluate(_COUNT_FRAMES)
    before_s = clocks_s()
    page.wait_for_timeout(1000 * seconds)
    wall_s, run_s, page_s, host_s = (b - a for a, b in zip(before_s, clocks_s(), strict=True))
    drawn_ms = page.evaluate("drawnMs")
    intervals_ms = sorted(b - a for a, b in pairwise(drawn_ms))
    return Measured(
        len(drawn_ms) / wall_s,
        intervals_ms[int(0.99 * len(intervals_ms))],
        1000 * page_s / len(drawn_ms),
        100 * host_s / wall_s,
        host.memory_info().rss / 1e6,
        run_s / wall_s,
    )


def measure(browser: "Browser", profile: str, warm_up_s: float, seconds: float) -> Measured:
    command = [sys.executable, "-m", "zyon_host", "view", "--no-browser", "--port", "0"]
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "zyon.yaml"
        config.write_text(f"profile: {profile}\n")
        with subprocess.Popen(
            [*command, "--config", config], stdout=subprocess.PIPE, text=True
        ) as host:
            try:
                assert host.stdout
                with browser.new_page(viewport={"width": 1440, "height": 900}) as page:
                    page.goto(host.stdout.readline().strip())
                    page.wait_for_selector("#raster[data-end-frame]")
                    for channel in PICKED:
                        page.fill("#pick", str(channel))
                        page.press("#pick", "Enter")
                    page.wait_for_timeout(1000 * warm_up_s)
                    return _watch(page, host.pid, seconds)
            finally:
                host.terminate()


def report(warm_up_s: float = WARM_UP_S, seconds: float = MEASURED_S) -> list[str]:
    with chromium() as browser:
        small, large = (astuple(measure(browser, each, warm_up_s, seconds)) for each in PROFILES)
        version = browser.version
    names = (
        "frames drawn a second (the page asks for 30)",
        "time between frames, 99th percentile, ms",
        "the page's main thread with no GPU, CPU ms a frame",
        "`zyon view` without its simulator, % of a core",
        "its memory, MB",
        "the simulator's pace, × real time",
    )
    return [
        "| | 64 channels | 4096 channels | ratio |",
        "|---|---|---|---|",
        *(
            f"| {name} | {few:.1f} | {many:.1f} | {many / few:.2f} |"
            for name, few, many in zip(names, small, large, strict=True)
        ),
        "",
        f"`rate-flash` on the retina with {len(PICKED)} electrodes picked, for {seconds:g} s, "
        f"in headless Chromium {version} at 1440 × 900.",
    ]
