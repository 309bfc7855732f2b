"""The strict core faults where a board would go wrong, and the plain emulator does not."""

import shutil
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support import IDLE, PATIENT, Bench, each_frame, planted, reported
from zyon import firmware
from zyon.board.driver import BoardDriver
from zyon.sim.core import DDR_CYCLES
from zyon.sim.cpu1.emulated import EmulatedCpu1
from zyon.sim.cpu1.strict import StrictCpu1

READS_AN_ARRAY = each_frame("zyon_report(r, given[0]);", 'ZYON_ARRAY(int32_t, given, 4, "");')
VECTORS_AT_VBAR = "bic r0, r0, #1 << 13"
# Each is the runtime with one line changed: the file, the line, what takes its place, the finding.
PLANTED = {
    "as first released": (
        "start.S",
        VECTORS_AT_VBAR,
        f"{VECTORS_AT_VBAR}; orr r0, r0, #3 << 11",
        "instruction cache or prediction with the MMU off",
    ),
    "prediction alone": (
        "start.S",
        VECTORS_AT_VBAR,
        f"{VECTORS_AT_VBAR}; orr r0, r0, #1 << 11",
        "with the MMU off",
    ),
    "half of the sets": ("start.S", "#255 << 5", "#127 << 5", "without emptying it first"),
    "the last routine's code": ("start.S", "mcr p15, 0, r0, c7, c5, 0", "", "without emptying"),
    "an array's old lines": (
        "updates.c",
        "forget_cached(buffer, array->buffer_bytes);",
        "",
        "though DDR has changed since",
    ),
    "a dirty line": (
        "updates.c",
        "forget_cached(buffer, array->buffer_bytes);",
        "forget_cached(buffer, array->buffer_bytes), forget_cached((uint32_t)NOW, 4);",
        "and a write with it",
    ),
    "a register": (
        "runtime.c",
        "start_timers();",
        'start_timers(); __asm__("ldr r0, [%0]" ::"r"(ZYON_REGISTER_PULSE_DELAY_US + 2) : "r0");',
        "unaligned access to device memory",
    ),
}


def run_with_arrays(core, runtime, may_hang=False):
    with closing(Bench(planted(40), core=core)) as bench:
        if may_hang:
            bench.platform.cpu1.slowdown = 2
        bench.board = BoardDriver(replace(bench.platform, runtime=runtime), PATIENT)
        bench.start(READS_AN_ARRAY, given=[1])
        started = bench.simulator.cpu1 or made[-1]
        for value in (2, 3):
            if not bench.acquisition.ended:
                bench.advance(10 * value - 10).set(given=[value])
        return started, set(reported(bench.finish())), bench.acquisition.fault


made = []


def strict(*arguments):
    made.append(StrictCpu1(*arguments))
    return made[-1]


def test_the_runtime_breaks_no_rule():
    core, values, fault = run_with_arrays(strict, firmware.runtime_elf())
    assert (core.violation, values, fault) == (None, {1, 2, 3}, None)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTED)
def test_a_mistake_that_the_emulator_forgives_is_caught(tmp_path, name):
    file, line, mistake, finding = PLANTED[name]
    folder = shutil.copytree(firmware.BAREMETAL / "runtime", tmp_path / "runtime")
    text = (folder / file).read_text()
    assert text.count(line) == 1
    (folder / file).write_text(text.replace(line, mistake))
    runtime = firmware.link_runtime(folder)
    assert run_with_arrays(EmulatedCpu1, runtime)[1:] == ({1, 2, 3}, None)
    core, _, fault = run_with_arrays(strict, runtime, may_hang=True)
    assert fault and finding in core.violation


@pytest.mark.parametrize(
    ("load", "faults"),
    [("vldr s0, [%0]", True), ("ldrd r2, r3, [%0]", True), ("ldr r2, [%0]", False)],
)
def test_only_what_a_board_refuses_must_be_aligned(load, faults):
    code = each_frame(
        f'__asm__ volatile("{load}" :: "r"(bytes + one) : "r2", "r3", "s0");',
        "_Alignas(8) char bytes[16]; volatile int one = 1;",
    )
    with closing(Bench(planted(3), core=strict)) as bench:
        bench.run(code)
        fault = bench.acquisition.fault
    assert ("read through a misaligned or wild pointer" in fault) if faults else fault is None


def cycles_of(code):
    with closing(Bench(planted(12), core=strict)) as bench:
        costs = bench.start(code).simulator.cpu1.meter(12)
        bench.finish()
        return int(costs["cycles"][8])


@pytest.mark.parametrize(("ways", "misses"), [(2, 0), (6, 60)])
def test_lines_that_do_not_fit_their_set_cost_a_miss_each(ways, misses):
    def walk(stride_bytes, start):
        loops = f"for (int n = 0; n < {ways * 10}; n++)"
        body = f"{loops} bytes[n % {ways} * stride + {start}];"
        return cycles_of(
            each_frame(body, f"volatile char bytes[60000]; int stride = {stride_bytes};")
        )

    # Lines that are 8 KB apart share one of the cache's sets, which has four ways.
    # One set may also hold a line of the runtime's, so two are tried.
    assert min(walk(8192, at) - walk(1, at) for at in (4000, 5000)) == misses * DDR_CYCLES
    assert cycles_of(IDLE) > 0
