"""Parameters and arrays on their way from the host, and another routine in their place."""

import numpy as np
import pytest

from tests.support import (
    each_frame,
    notes_of,
    outcomes_of,
    planted,
    reported,
    routine_file,
    spikes_of,
    spin,
)
from zyon.abi.records import NoteKind, Outcome
from zyon_host.testing import simulate

DECLARED = """ZYON_INT(a, 1, 0, 99, "", ""); ZYON_FLOAT(b, 2, 0, 99, "", "");
    ZYON_ARRAY(int16_t, w, 40000, "");"""
SUM = each_frame("zyon_report(r, a + b + w[0] + w[2] + 1000 * zyon_length(w));", DECLARED)


def test_parameters_and_arrays_change_together_between_frames_and_are_logged(core_bench):
    running = core_bench(planted(200)).start(SUM, w=[100, 0, 200]).advance(100)
    batch = running.set(a=10, b=20, w=[300]).finish()
    changes = notes_of(batch, NoteKind.PARAMETER_CHANGED)[["frame", "id", "value"]]
    assert changes.tolist() == [(100, 0, 10), (100, 1, 20), (100, 2, 1)]
    assert reported(batch) == [3303] * 100 + [1330] * 100


def test_what_was_not_set_is_not_logged_and_stays(core_bench):
    batch = core_bench(planted(20)).start(SUM, w=[5]).advance(10).set(b=3).finish()
    assert notes_of(batch, NoteKind.PARAMETER_CHANGED)["id"].tolist() == [1]
    assert reported(batch)[9:11] == [1008, 1009]


def test_updates_in_quick_succession_never_touch_the_array_in_use(bench):
    body = f"const int first = w[0]; {spin(40_000)} zyon_report(r, w[9] - first + a - first);"
    running = bench(planted(300)).start(each_frame(body, DECLARED), a=0)
    for frame in range(1, 90):
        running.advance(frame).set(a=frame, w=[frame] * 10).set(a=frame + 9, w=[frame + 9] * 10)
        running.read()
    batch = running.finish()
    assert set(reported(batch)) == {0}
    assert notes_of(batch, NoteKind.PARAMETER_CHANGED)["value"][-2] == 98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("c_type", "values"),
    [
        ("uint8_t", [0, 255]),
        ("int8_t", [-128, 127]),
        ("uint16_t", [65535, 1]),
        ("int32_t", [-(2**31), 5]),
        ("uint32_t", [2**32 - 1, 5]),
        ("float", [0.5, -np.inf]),
        ("double", [0.1, 1e300]),
    ],
)
def test_arrays_come_in_each_type(bench, c_type, values):
    code = each_frame(
        "for (int n = 0; n < 3; n++) zyon_report(r, x[n]);", f'ZYON_ARRAY({c_type}, x, 3, "");'
    )
    assert reported(bench(planted(1)).run(code, x=values)) == [*values, 0]


OLD = each_frame(
    "zyon_report(r, 1); if (f->index == 5) zyon_train(0, 0, 10, 20000, 1000);",
    "void zyon_on_stop(void) { zyon_report(r, -1); }",
)
NEW = each_frame(
    "zyon_report(r, n + f->spike_count);",
    f"""ZYON_INT(n, 2, 0, 99, "", "");
    void zyon_on_start(void) {{ zyon_report(r, -n); {spin(100_000)} }}""",
)


def test_a_swap_loses_no_spike_and_says_which_frames_no_routine_saw(core_bench):
    spikes = [(frame, frame % 8) for frame in range(120, 1490, 3)]
    running = core_bench(planted(1500, spikes=spikes)).start(OLD).advance(100)
    batch = running.swap(NEW, n=20).finish()
    assert (spikes_of(batch), len(batch.gaps), running.acquisition.fault) == (spikes, 0, None)

    ((joined, unseen, number),) = notes_of(batch, NoteKind.ROUTINE_JOINED)[
        ["frame", "value", "id"]
    ].tolist()
    results = notes_of(batch)
    old, new = (results[results["id"] == place] for place in range(2))
    assert (number, old["value"][-1], new["value"][0]) == (1, -1, -20)
    assert old["frame"][:-1].tolist() == list(range(joined - int(unseen)))
    assert new["frame"][1:].tolist() == list(range(joined, 1500))
    assert (set(new["value"][1:]), running.acquisition.late_frames) == ({20, 21}, 0)


def test_a_swap_ends_the_old_routines_trains(core_bench):
    batch = core_bench(planted(1500)).start(OLD).advance(100).swap(NEW).finish()
    (joined,) = notes_of(batch, NoteKind.ROUTINE_JOINED)["frame"]
    assert outcomes_of(batch)[-1] == Outcome.CANCELLED
    assert batch.stimuli["frame"].max() < joined


def test_of_several_swaps_at_once_the_last_counts_with_its_latest_values(bench):
    running = bench(planted(1500)).start(OLD).advance(100)
    batch = running.swap(OLD).swap(NEW).set(n=50).finish()
    assert (reported(batch)[-1], running.acquisition.routines_loaded) == (50, 2)


def test_a_routine_that_is_always_behind_can_be_replaced(bench):
    running = bench(planted(3000)).start(each_frame(spin(40_000))).advance(300)
    assert reported(running.swap(NEW).finish())[-1] == 2


def test_a_new_routine_that_faults_at_its_start_ends_the_run(core_bench):
    running = core_bench(planted(3000)).start(OLD).advance(100)
    running.swap(each_frame("", "\n\nvoid zyon_on_start(void) { abort(); }")).finish()
    assert running.acquisition.fault.startswith("in zyon_on_start, before frame 10")
    assert running.acquisition.fault.endswith("(at test.c:4)")


def test_a_run_that_ends_during_a_swap_ends_cleanly(bench):
    running = bench(planted(3000)).start(OLD).advance(100).swap(NEW)
    assert reported(running.acquisition.stop())[-1] == -1
    assert running.acquisition.fault is None


def test_neither_routine_can_pulse_or_end_the_run_between_the_two(core_bench):
    old = each_frame(
        "", "void zyon_on_stop(void) { zyon_train(3, 0, 9, 2000, 99); zyon_finish(); }"
    )
    new = each_frame("zyon_report(r, 1);", "void zyon_on_start(void) { zyon_pulse(4, 0, 9); }")
    running = core_bench(planted(1500)).start(old).advance(100).swap(new)
    assert running.acquisition.swapping
    batch = running.finish()
    assert batch.stimuli[["line", "outcome"]].tolist() == [
        (3, Outcome.STOPPED),
        (4, Outcome.STOPPED),
    ]
    assert (notes_of(batch)["frame"][-1], running.acquisition.swapping) == (1499, False)


def test_halting_the_board_lets_cpu1_go_to_sleep_before_it_is_reset(bench):
    running = bench(planted(1500)).start(OLD).advance(100)
    running.board.halt()
    assert running.board.cpu1.parked


def test_a_task_that_loops_sees_each_change(tmp_path):
    text = """
    ZYON_INT(whole, 1, 0, 9, "", "");
    ZYON_FLOAT(part, 1, 0, 9, "", "");
    ZYON_ARRAY(int32_t, table, 4, "");
    ZYON_RESULT(sum, "");
    static void task(void) {
        for (uint64_t frame = 100;; frame += 200) {
            zyon_sleep_until(frame);
            zyon_report(sum, whole + 10 * part + 100 * table[0] + 1000 * zyon_length(table));
        }
    }
    void zyon_on_start(void) { zyon_background(task); }
    void zyon_on_frame(const zyon_frame *frame) {}"""
    run = simulate(
        routine_file(tmp_path, text),
        seconds=0.02,
        parameters={"table": [1]},
        changes={200: {"whole": 2, "part": 3, "table": [4, 0]}},
        config={"profile": "small-64"},
    )
    assert run.results["sum"]["value"].tolist() == [1111, 2432]
