"""Whatever a routine does wrong ends its run, names its line, and harms nothing else."""

import numpy as np
import pytest

from tests.support import IDLE, SMALL, each_frame, outcomes_of, planted, reported
from zyon.abi.records import Outcome
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.board.cpu1 import loader

# Line 1 is the #include.
HELPERS = """
    volatile int zero; static int table[8]; static char text[9]; int *volatile null;
    static int deep(int n) { volatile int a[40] = {n}; return zero ? 0 : deep(n + 1) + a[0]; }
    void *keep[] = {table, text, deep};
"""
DEEP_LINE, STATEMENT_LINE = 4, 9
RINGS = SMALL.lay_out_rings(8)


def faulty(statement):
    return f"""{HELPERS}
        void zyon_on_frame(const zyon_frame *f) {{ if (f->index == 40) {{ zyon_pulse(0, 0, 1000);
            zyon_pulse(1, 900000, 50); {{ for (volatile int n = 0; n < 300; n++) {{}} }}
            {statement}
        }} }}"""


FAULTS = [
    ("*(int *)0 = 1;", "used a null pointer"),
    ("*null = 1;", "wrote through a null pointer"),
    ("zero = null[3];", "read through a null pointer"),
    ("((void (*)(void))null)();", "called a null pointer"),
    ("zero = *(int *)0x12345678;", "read through a wild pointer, from 0x12345678"),
    ("((void (*)(void))0x100000)();", "jumped to 0x100000, where it has no code"),
    ("((void (*)(void))table)();", "jumped to 0x1f"),
    ("memcpy(null, text, zero + 999);", "wrote through a null pointer"),
    ('zyon_log("%s", (char *)0x7000000 + zero);', "read through a wild pointer, from 0x7000000"),
    ("volatile char big[f->index * 10000]; big[0] = big[9] = 1;", "overflowed its stack"),
    ('for (;;) __asm__ volatile("push {r0-r12}");', "overflowed its stack"),
    ("__builtin_trap();", "met an undefined instruction"),
    ('__asm__("mcr p15, 0, r0, c1, c0, 0");', "met an undefined instruction"),
    ('__asm__("svc 0");', "made a system call"),
    ("for (;;) {}", "did not return within 0.25 s"),
    ("while (table[0] == 0) { table[1] = sinf(table[1] + zero); }", "did not return"),
    ('for (;;) __asm__("cpsid i");', "did not return"),
    ("table[zero + 8] = 1;", "used an index outside its array"),
    ("table[zero + 8]++;", "used a null pointer, or went outside an array"),
    ("zero = zyon_electrode_of(0)->neighbours[zero + 19];", "used an index outside its array"),
    ("zero = 7 / zero;", "divided a whole number by zero"),
    ("assert(zero == 1);", "failed an assertion"),
    ("zyon_electrode_of(zero - 1);", "asked for channel -1, which the array does not have"),
    ("zyon_sample_uv(0, zyon_history_frames());", "asked for a sample"),
    ("zyon_clear(16, 0);", "asked for image 16"),
    ('zyon_fail("{%d} µV is too few", zero + 7);', "gave up: {7} µV is too few (at"),
    ('zyon_fail("%0300d", zero);', f"gave up: {'0' * 237}... (at"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("statement", "words"), FAULTS)
def test_a_fault_ends_the_run_names_its_line_and_the_next_routine_runs(
    core_bench, statement, words
):
    running = core_bench(planted(20_000))
    batch = running.run(faulty(statement))
    fault = running.acquisition.fault
    assert fault.startswith(f"in frame 40, the routine {words}")
    assert fault.endswith(f"(at test.c:{STATEMENT_LINE})")
    assert outcomes_of(batch) == [Outcome.DELIVERED, Outcome.STOPPED]
    assert running.board.overlay.read("PINS") == 0
    assert reported(running.run(each_frame("zyon_report(r, 1);"), frames=5)) == [1] * 5
    assert running.acquisition.fault is None


def test_endless_recursion_overflows_in_the_function_itself(core_bench):
    running = core_bench(planted(2000))
    running.run(faulty("zero = deep(0);"))
    assert running.acquisition.fault.endswith(f"stack of 256 KB (at test.c:{DEEP_LINE})")


def test_a_routine_that_goes_to_sleep_is_woken_by_the_watchdog(core_bench):
    running = core_bench(planted(20_000))
    running.run(faulty('for (;;) __asm__("wfi");'))
    assert running.acquisition.fault.startswith("in frame 40, the routine did not return")


@pytest.mark.slow
@pytest.mark.parametrize(
    "target",
    {
        "linux": 0x10_0000,
        "limits": BASE_ADDRESS + REGISTERS["MAX_WIDTH_US"].offset,
        "pulse register": BASE_ADDRESS + REGISTERS["PULSE_LINE"].offset,
        "system control": 0xF800_0244,
        "watchdog": 0xF8F0_0628,
        "mailbox": SMALL.mailbox.address,
        **{f"{name} ring": ring.address + 8 for name, ring in RINGS.by_name().items()},
        "spikes as shown": "f->spikes",
        "frame": "f",
        "parameter": "&p",
        "array": "a",
        "electrodes": "zyon_electrode_of(0)",
        "its code": "zyon_on_frame",
        "runtime's code": SMALL.cpu1.address + 64,
        "runtime's variables": "zyon_context_",
    }.items(),
    ids=lambda target: target[0],
)
def test_a_stray_write_reaches_nothing_that_is_not_the_routines(core_bench, target):
    code = each_frame(
        f"if (f->index == 2) *(volatile int *){target[1]} = 0x5ca1ab1e;",
        'ZYON_INT(p, 1, 0, 9, "", ""); ZYON_ARRAY(int, a, 4, ""); extern char zyon_context_[];',
    )
    running = core_bench(planted(50))
    running.run(code)
    assert "in frame 2, the routine wrote through a wild pointer" in running.acquisition.fault
    for region in (SMALL.rings, SMALL.exchange):
        assert 0x5CA1AB1E not in running.platform.memory.map(region).view(np.uint32)


def test_running_off_the_end_of_its_variables_is_caught(core_bench):
    running = core_bench(planted(20_000))
    running.run(each_frame("for (volatile int *p = &first;; p++) *p = -1;", "static int first;"))
    assert "in frame 0, the routine wrote through a wild pointer" in running.acquisition.fault


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "words", "frames"),
    [
        ("void zyon_on_start(void) { BAD }", "in zyon_on_start, before frame 0, the routine", 0),
        ("void zyon_on_stop(void) { BAD }", "in zyon_on_stop, after frame 29, the routine", 30),
    ],
)
@pytest.mark.parametrize(
    ("statement", "trouble"), [("abort();", "failed an assertion"), ("for (;;) {}", "did not")]
)
def test_the_other_callbacks_are_guarded_too(
    core_bench, monkeypatch, code, words, frames, statement, trouble
):
    monkeypatch.setattr(loader, "START_LIMIT_S", 0.01)
    running = core_bench(planted(30))
    batch = running.run(f"{code.replace('BAD', statement)}\n{IDLE}")
    assert running.acquisition.fault.startswith(f"{words} {trouble}")
    assert running.acquisition.fault.endswith("(at test.c:2)")
    assert batch.end_frame == frames


@pytest.mark.parametrize(
    ("statement", "words"),
    [("*null = 1;", "wrote through a null pointer"), ("zero = deep(0);", "overflowed its stack")],
)
def test_a_fault_in_the_background_is_named_as_such(core_bench, statement, words):
    running = core_bench(planted(900))
    running.run(f"""{HELPERS} static void task(void) {{ {statement} }}
        void zyon_on_frame(const zyon_frame *f) {{ if (f->index == 7) zyon_background(task); }}""")
    assert f"the routine's background task {words}" in running.acquisition.fault


def test_there_is_no_stop_callback_after_a_fault(core_bench):
    code = each_frame("abort();", "void zyon_on_stop(void) { zyon_report(r, 1); }")
    assert reported(core_bench(planted(30)).run(code)) == []


def test_a_core_that_dies_without_a_word_still_ends_the_run(bench):
    running = bench(planted(30_000)).start().advance(100)
    running.simulator.stop()
    batch = running.finish()
    assert running.acquisition.fault == "in frame 100, CPU1 fell silent"
    assert batch.end_frame < 100 + 18_000
