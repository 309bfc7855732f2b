from dataclasses import replace

import pytest

from tests.support import PATIENT, planted
from zyon.board.acquisition import PaceWatch
from zyon.board.driver import BoardDriver


def verdicts(readings):
    watch = PaceWatch(1000, now_s=0)
    return [watch.check(frames, now_s) for frames, now_s in readings]


@pytest.mark.parametrize("rate_hz", [0, 850, 2300])
def test_a_wrong_rate_is_named(rate_hz):
    *early, last = verdicts((rate_hz * second, second) for second in range(1, 5))
    assert early == [None] * 3
    assert last == f"frames come at {rate_hz} Hz, but the profile has 1000 Hz"


def test_one_late_reading_is_no_fault():
    assert not any(verdicts([(2000, 2), (4000, 4.9), (7000, 7), (9000, 9)]))


def test_a_live_array_that_stands_still_ends_the_run(bench, monkeypatch):
    monkeypatch.setattr("zyon.board.acquisition.PACE_WINDOW_S", 0.01)
    running = bench(planted(100))
    running.board = BoardDriver(replace(running.platform, live=True), PATIENT)
    acquisition = running.start().acquisition
    while not acquisition.ended:
        acquisition.poll()
    assert acquisition.fault.startswith("frames come at 0 Hz")
