"""Late frames, and the background, which must never cause one."""

import numpy as np
import pytest

from tests.support import each_frame, notes_of, planted, reported, script, spin
from zyon.abi.records import Loss, NoteKind
from zyon.board.cpu1.loader import RunOptions

pytestmark = pytest.mark.slow

FRAME_US, INSTRUCTION_US = 1e6 / 18_000, 0.003


@pytest.mark.parametrize(("instructions", "late"), [(17_000, 0), (19_000, 1), (100_000, 5)])
def test_late_frames_are_counted_each_with_by_how_much(core_bench, instructions, late):
    running = core_bench(planted(200))
    batch = running.run(each_frame(f"if (f->index == 50) {spin(instructions)}"))
    notes, acquisition = notes_of(batch, NoteKind.LATE), running.acquisition
    assert (acquisition.late_frames, batch.lost_frames, acquisition.fault) == (late, 0, None)
    assert notes["frame"].tolist() == list(range(50, 50 + late))
    behind_us = instructions * INSTRUCTION_US - FRAME_US * np.arange(1, late + 1)
    assert np.allclose(notes["value"], behind_us, atol=late)
    assert acquisition.worst_late_us == pytest.approx(notes["value"].max(initial=0))


def test_the_user_may_have_a_late_frame_end_the_run(core_bench):
    running = core_bench(planted(200))
    code = each_frame(f"if (f->index == 50) {spin(20_000)} zyon_report(r, 0);")
    batch = running.run(code, options=RunOptions(stop_if_late=True))
    late_us = running.acquisition.worst_late_us
    assert late_us == pytest.approx(20_000 * INSTRUCTION_US - FRAME_US, abs=1)
    assert running.acquisition.fault.startswith(
        f"in frame 50, the routine returned {late_us:.1f} us"
    )
    assert (len(reported(batch)), running.acquisition.late_frames) == (51, 1)


def test_a_late_pulse_is_stamped_with_the_frame_of_its_delivery(core_bench):
    code = each_frame(f"if (f->index == 50) {{ {spin(100_000)} zyon_pulse(0, 0, 50); }}")
    assert core_bench(planted(200)).run(code).stimuli["frame"].tolist() == [56]


def test_a_routine_that_cannot_keep_up_skips_frames_and_says_which(core_bench):
    batch = core_bench(planted(1500)).run(each_frame(f"zyon_report(r, 0); {spin(40_000)}"))
    assert set(batch.gaps["what"]) == {Loss.ROUTINE}
    skipped = [np.arange(first, first + frames) for first, frames, *_ in batch.gaps.tolist()]
    assert sorted([*notes_of(batch)["frame"], *np.concatenate(skipped)]) == list(range(1500))
    assert batch.lost_frames == 1500 - len(reported(batch))


def test_calls_that_are_slow_but_return_are_no_fault(bench):
    running = bench(planted(12_000))
    running.run(each_frame(spin(4300 * 18_500)))
    assert running.acquisition.fault is None


def test_skipped_frames_are_counted_even_if_their_notes_are_lost(bench):
    code = each_frame("for (int n = 0; n < 2000; n++) zyon_report(r, n);")
    running = bench(planted(2000))
    batch = running.start(code).advance(2000).finish()
    reports = len(batch.notes) + batch.lost(Loss.RESULTS) - running.acquisition.late_frames
    assert batch.lost(Loss.RESULTS) > 0
    assert batch.lost_frames == 2000 - reports // 2000 > 0


SUMMING = """
    static double sum; static volatile float noise;
    static void task(void) { for (int n = 1; n <= 100000; n++) sum += 1.0 / n; }"""


def test_the_background_gets_the_spare_time_and_its_registers_back(core_bench):
    body = f"""static bool told;
        if (f->index == 3) {{ zyon_report(r, zyon_background(task)); }}
        if (f->index == 4) {{ zyon_report(r, zyon_background(task)); }}
        if (f->index > 3 && !zyon_background_busy() && !told++) zyon_report(r, sum);
        noise = sinf(f->index) * 1e-3 + exp(noise); noise = 0; {spin(9000)}"""
    running = core_bench(planted(300))
    notes = notes_of(running.run(each_frame(body, SUMMING)))
    assert notes["value"].tolist() == [1, 0, np.cumsum(1 / np.arange(1, 100_001))[-1]]
    assert 30 < notes["frame"][-1] < 200
    assert running.acquisition.late_frames == 0


@pytest.mark.parametrize(
    "work", ["", 'zyon_log("%f", 1e300);', "zyon_report(r, 0);"], ids=["spins", "logs", "reports"]
)
def test_an_endless_background_task_delays_no_frame(bench, work):
    def pulses(first_frame):
        body = f"if (f->index == 0) {first_frame}; if (f->index % 25 == 1) zyon_pulse(0, 0, 10);"
        running = bench(planted(6000))
        cycles, stimulator_write = [], running.simulator.overlay.write

        def write(offset, word, cycle=None):
            cycles.extend([cycle] if cycle and word == 10 else [])
            stimulator_write(offset, word, cycle)

        running.simulator.overlay.write = write
        running.run(each_frame(body, f"void task(void) {{ for (;;) {{ {work} }} }}"))
        assert (running.acquisition.fault, running.acquisition.late_frames) == (None, 0)
        return np.array(cycles)

    alone, beside = pulses("(void)0"), pulses("zyon_background(task)")
    assert len(alone) == 240
    # No more than one turn of the loop that polls for the frame.
    assert np.abs(beside - alone).max() < 150


def test_the_background_is_put_aside_however_little_time_it_was_given(core_bench):
    # Each frame leaves two instructions fewer than the one before, until it leaves none.
    body = """zyon_background(task); zyon_report(r, turns); int n = 8300 + f->index;
        __asm__ volatile("1: subs %0, #1; bne 1b" : "+r"(n) :: "cc");"""
    task = "static volatile int turns; static void task(void) { for (;;) turns++; }"
    running = core_bench(planted(600))
    turns = np.diff(reported(running.run(each_frame(body, task))))
    assert (running.acquisition.fault, running.acquisition.late_frames) == (None, 0)
    assert (len(turns), turns[0] > 0, turns[-1]) == (599, True, 0)


def test_the_background_waits_while_the_routine_needs_the_whole_frame(core_bench):
    code = each_frame(
        f"zyon_background(task); if (f->index < 20) {spin(18_000)}",
        "static void task(void) { zyon_report(r, 1); }",
    )
    running = core_bench(planted(23))
    assert notes_of(running.run(code))["frame"].tolist()[:2] == [20, 21]
    assert running.acquisition.late_frames == 0


def test_a_sleeping_task_wakes_after_its_frame_with_its_registers(core_bench):
    task = """static void task(void) {
        float third = 0;
        for (uint64_t wanted = 10; wanted < 50; wanted += 13) {
            zyon_sleep_until(wanted);
            zyon_sleep_until(3);
            zyon_report_at(r, zyon_latest_frame(), third += wanted / 3.0f);
        }
        zyon_sleep_until(1ull << 32);
        zyon_report(r, -1);
    }
    void zyon_on_start(void) { zyon_report_at(r, zyon_latest_frame(), zyon_background(task)); }"""
    body = "if (f->index == 60) zyon_report_at(r, zyon_latest_frame(), zyon_background_busy());"
    notes = notes_of(core_bench(planted(80)).run(each_frame(body, task)))
    assert notes["index"].tolist() == [0, 10, 23, 36, 49, 60]
    assert notes["value"] == pytest.approx([1, 10 / 3, 11, 23, 118 / 3, 1])


def test_a_sleeping_task_costs_no_instructions(bench):
    def instructions(work):
        task = f"static void task(void) {{ {work} }}"
        running = bench(planted(400)).start(each_frame("zyon_background(task);", task))
        before = running.advance(100).simulator.cpu1.instructions
        return running.advance(300).simulator.cpu1.instructions - before

    assert instructions("zyon_sleep_until(1000);") < instructions("for (;;) {}") / 10


def test_a_callback_may_not_sleep(core_bench):
    running = core_bench(planted(20))
    running.run(script({7: "zyon_sleep_until(9)"}))
    assert "only a background task may call zyon_sleep_until()" in running.acquisition.fault
