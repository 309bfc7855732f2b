"""Each line's limits and blanking, analogue stimuli, and the host's queue, through the drivers."""

import numpy as np
import pytest

from tests.support import (
    RATE_HZ,
    each_frame,
    notes_of,
    on_bench,
    outcomes_of,
    reported,
    script,
    spikes_of,
    spin,
)
from zyon.abi.lines import MESSAGE_VALUES, QUEUE_RECORDS
from zyon.abi.memory import HOST_QUEUES, RUNTIME
from zyon.abi.records import NoteKind, Outcome, StimulusKind
from zyon.board.overlay.settings import BoardSettings, Limits
from zyon.board.requests import Request
from zyon.errors import ZyonError
from zyon.lines import Line

OK = Outcome.DELIVERED
LED, ANALOG_LED, STIMULATOR = 1, 16, 19
# A code of the DAC is 1 of each line's unit.
CODES = {"per_volt": 4096 / 2.5}
RIG = BoardSettings(
    Limits(watchdog_ms=60_000),
    lines={
        LED: Line("LED", drives="light", max_width_us=500_000, max_duty_percent=90),
        2: Line(blanking_ms=3),
        ANALOG_LED: Line("dimmer", "level", "light", max_amplitude=3000, max_level=1000, **CODES),
        STIMULATOR: Line("current", "biphasic", max_amplitude=2000, max_charge=200, **CODES),
    },
)
ASKED = {
    "zyon_pulse(1, 0, 500000)": OK,
    "zyon_pulse(0, 0, 500000)": Outcome.WIDTH,
    "zyon_pulse(17, 0, 100)": Outcome.NO_SUCH_LINE,
    "zyon_level(20, 1)": Outcome.NO_SUCH_LINE,
    "zyon_pulse(0, -1, 100)": Outcome.DELAY,
    "zyon_biphasic(19, -1, 100, 1)": Outcome.DELAY,
    "zyon_pulse(16, 0, 100)": Outcome.SHAPE,
    "zyon_level(0, 0)": Outcome.SHAPE,
    "zyon_biphasic(16, 0, 100, 1)": Outcome.SHAPE,
    "zyon_pulse(19, 0, 100)": Outcome.BALANCE,
    "zyon_level(19, 1)": Outcome.BALANCE,
    "zyon_analog_pulse(19, 0, 100, 1)": Outcome.BALANCE,
    "zyon_biphasic(19, 0, 105, 1)": Outcome.WIDTH,
    "zyon_biphasic(19, 0, 1010, 1)": Outcome.WIDTH,
    "zyon_biphasic(19, 0, 10, -2001)": Outcome.AMPLITUDE,
    "zyon_biphasic(19, 0, 10, 0.9f)": Outcome.AMPLITUDE,
    "zyon_biphasic(19, 0, 10, NAN)": Outcome.AMPLITUDE,
    "zyon_biphasic(19, 0, 10, 1e30f)": Outcome.AMPLITUDE,
    "zyon_biphasic(19, 0, 110, -1819)": Outcome.CHARGE,
    "zyon_biphasic_train(19, 0, 100, 5, 1999, 2)": Outcome.DUTY,  # Both phases count.
    "zyon_biphasic(19, 0, 100, -2000)": OK,
    "zyon_sham(19, 0, 100)": Outcome.INTERVAL,
    "zyon_level(16, 1001)": Outcome.AMPLITUDE,
    "zyon_level(16, -1)": Outcome.AMPLITUDE,
    "zyon_ramp(16, 1, 1 << 24)": Outcome.WIDTH,
    "zyon_analog_pulse(16, 0, 10, 3001)": Outcome.AMPLITUDE,
    "zyon_analog_pulse(16, 0, 10, -5)": Outcome.AMPLITUDE,
    "zyon_analog_pulse(16, 0, 10, 3000)": OK,
    "zyon_level(16, 5); zyon_ramp(16, 1000, 100)": OK,
    "zyon_analog_pulse(16, 9000, 10, 1); zyon_level(16, 0)": Outcome.BUSY,
}


def test_each_line_has_its_own_limits_and_the_routine_learns_why_it_was_refused(driver_bench):
    calls = {n: f"{call}; zyon_report(r, zyon_refusal())" for n, call in enumerate(ASKED, 2)}
    code = 'ZYON_RESULT(r, "");' + script(calls)
    batch = driver_bench(on_bench(len(ASKED) + 5), settings=RIG).run(code)
    assert dict(zip(ASKED, reported(batch), strict=True)) == ASKED
    refusals = [each for each in ASKED.values() if each != OK]
    assert sorted(filter(None, outcomes_of(batch))) == sorted([*refusals, Outcome.STOPPED])


def test_a_routine_learns_of_refusals_on_each_emulator(core_bench):
    code = each_frame("if (f->index < 2) zyon_pulse(0, 0, 10), zyon_report(r, zyon_refusal());")
    assert reported(core_bench(on_bench(5)).run(code)) == [OK, Outcome.INTERVAL]


def test_a_routine_finds_a_line_by_name(bench):
    body = 'zyon_report(r, zyon_line_of(zyon_line_named("current"))->max_amplitude);'
    assert reported(bench(on_bench(1), settings=RIG).run(each_frame(body))) == [2000]
    running = bench(on_bench(1), settings=RIG)
    running.run(each_frame('zyon_line_named("laser");'))
    assert 'no line is named "laser"' in running.acquisition.fault


def test_each_line_blanks_for_its_own_time_and_a_sham_as_its_line_does(driver_bench):
    actions = {
        5: "zyon_pulse(1, 0, 100); zyon_level(16, 9)",
        20: "zyon_pulse(2, 0, 100)",
        25: "zyon_pulse(0, 0, 100)",  # Shorter, and so no reason to end the other.
        90: "zyon_sham(2, 0, 100)",
        160: "zyon_biphasic(19, 0, 100, 9)",
    }
    running = driver_bench(on_bench(190, [(8, 0), (60, 1), (80, 2)]), settings=RIG)
    batch = running.run(script(actions))
    blind = np.zeros(190, bool)
    for first, frames in notes_of(batch, NoteKind.BLIND)[["frame", "value"]].tolist():
        blind[first : first + int(frames)] = True
    assert np.flatnonzero(np.diff(blind)).tolist() == [20, 75, 90, 145, 160, 179]
    assert spikes_of(batch) == [(8, 0), (80, 2)]
    assert batch.stimuli["kind"].tolist().count(StimulusKind.SHAM) == 1


def test_only_a_line_that_has_pulsed_asks_for_a_rest_between_runs(bench):
    running = bench(on_bench(5), settings=BoardSettings(lines={LED: Line(max_width_us=500_000)}))
    for line in (0, LED):
        assert outcomes_of(running.run(script({1: f"zyon_pulse({line}, 0, 10)"}))) == [OK]
    with pytest.raises(ZyonError, match="rest between runs"):
        running.start()


def test_a_delay_from_us_until_hits_its_frame_however_late_in_a_frame_it_is_asked(driver_bench):
    actions = {
        4 * n: f"{spin(3000 * n)} zyon_pulse({n}, zyon_us_until(f->index + 9), 10)"
        for n in range(1, 9)
    }
    actions[45] = "zyon_pulse(0, zyon_us_until(45), 10)"
    stimuli = driver_bench(on_bench(50)).run(script(actions)).stimuli
    delivered = [(4 * n + 9, n, OK) for n in range(1, 9)]
    assert stimuli[["frame", "line", "outcome"]].tolist() == [*delivered, (45, 0, Outcome.DELAY)]


def pulse(line=0, at=None, **more):
    timing = {"frame": at or 0, "exact": at is not None, "width_us": 10}
    return Request(line=line, **{"kind": StimulusKind.PULSE, **timing, **more})


def answers(batch):
    """By number."""
    notes = np.sort(notes_of(batch, NoteKind.ANSWER), order="index")
    assert notes["index"].tolist() == list(range(1, len(notes) + 1))
    return notes


def test_requests_come_in_their_own_frames_whatever_order_they_were_asked_in(driver_bench):
    running = driver_bench(on_bench(80), settings=RIG).start().advance(20)
    level = pulse(ANALOG_LED, 50, kind=StimulusKind.LEVEL, amplitude=7)
    for request in (pulse(0, 70), pulse(3, 40), level, pulse(4), pulse(5, 10), pulse(6, 999)):
        running.acquisition.ask(request)
    batch = running.finish()
    assert answers(batch)["id"].tolist() == [OK, OK, OK, OK, Outcome.LATE, Outcome.STOPPED]
    assert answers(batch)["value"][4] == pytest.approx(11.2e6 / RATE_HZ, abs=70)
    delivered = batch.stimuli[batch.stimuli["outcome"] == OK]["frame"].tolist()
    assert delivered[0] in (20, 21, 22) and delivered[1:] == [40, 50, 70]
    refused = batch.stimuli[batch.stimuli["outcome"] != OK]
    assert refused[["line", "outcome"]].tolist() == [(5, Outcome.LATE), (6, Outcome.STOPPED)]


def test_far_more_requests_than_cpu1_holds_are_all_exact_across_a_swap(bench):
    # CPU1 holds the first of them as it is swapped, but none is due before the next poll is over.
    frames = np.random.default_rng(0).permutation(np.arange(1000) * 40 + 1400).tolist()
    running = bench(on_bench(42_000)).start()
    for frame in frames:
        running.acquisition.ask(pulse(0, frame))
    running.advance(300).swap(each_frame(""))
    batch = running.finish()
    assert len(notes_of(batch, NoteKind.ROUTINE_JOINED)) == 1
    assert answers(batch)["id"].tolist() == [OK] * 1000
    assert batch.stimuli["frame"].tolist() == sorted(frames)


@pytest.mark.parametrize("how", ["cancel", "inhibit"])
def test_what_is_dropped_never_comes_back_whether_linux_or_cpu1_held_it(bench, how):
    running = bench(on_bench(20_100)).start().advance(5)
    ask = running.acquisition.ask
    for request in (pulse(0, 200), pulse(0, 20_000), pulse(1, 300)):
        ask(request)
    running.advance(10)
    if how == "cancel":
        ask(Request(line=0))
        expected = [Outcome.CANCELLED, Outcome.CANCELLED, OK, OK]
    else:
        running.acquisition.inhibit(True)
        ask(pulse(2, 400))
        running.acquisition.inhibit(False)
        expected = [Outcome.STOPPED] * 4
    batch = running.finish()
    assert answers(batch)["id"].tolist() == expected
    assert running.source.pulses == [(300, 1, 10)] * (how == "cancel")


def test_messages_arrive_in_order_and_once_and_the_unread_are_said_to_be(core_bench):
    body = """zyon_message m;
        if (f->index < 700 && zyon_receive(&m))
            zyon_report_at(r, m.count, m.values[m.count - 1]);"""
    running = core_bench(on_bench(720)).start(each_frame(body))
    sent = [[0.5] * (n % MESSAGE_VALUES) + [n / 3] for n in range(3 * QUEUE_RECORDS)]
    for values in sent:
        running.acquisition.send(values)
    for frame in range(100, 700, 100):
        running.advance(frame).read()
    batch = running.finish()
    assert notes_of(batch)[["index", "value"]].tolist() == [(len(v), v[-1]) for v in sent[:700]]
    assert answers(batch)["id"].tolist() == [OK] * 700 + [Outcome.STOPPED] * (len(sent) - 700)


def test_a_swap_takes_a_level_away_and_logs_that(bench):
    running = bench(on_bench(2000), settings=RIG).start(script({2: "zyon_level(16, 700)"}))
    stimuli = running.advance(10).swap(each_frame("")).finish().stimuli
    assert (stimuli["line"] >> 2).tolist() == [700, 0]


def test_the_queues_end_with_ddr():
    assert 0 <= RUNTIME.end - HOST_QUEUES.answers.region.end < 4096
