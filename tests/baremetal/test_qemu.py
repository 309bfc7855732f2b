"""What QEMU can show beyond the runtime's other tests, which run on it too."""

from dataclasses import fields

import numpy as np
import pytest

from tests.baremetal.test_rate_flash import firing
from tests.support import (
    RATE_HZ,
    WITH_IMAGES,
    each_frame,
    notes_of,
    outcomes_of,
    planted,
    profile_of,
    reported,
    spin,
)
from zyon.abi.records import NoteKind, Outcome, StimulusKind
from zyon.board.cpu1.loader import RunOptions
from zyon.dsp.settings import ChainSettings
from zyon.sim.core import CLOCK_HZ, INSTRUCTION_CYCLES
from zyon.sim.tissue.retina import Retina

pytestmark = pytest.mark.slow

PATCH = profile_of(256, columns=16, uv_per_count=2.0)


def assert_same_run(on_unicorn, on_qemu):
    for each in fields(on_unicorn):
        expected, found = getattr(on_unicorn, each.name), getattr(on_qemu, each.name)
        if each.name == "stimuli":  # Within a frame, the order of two lines is a matter of cycles.
            expected, found = (np.sort(log, order=("frame", "line")) for log in (expected, found))
        np.testing.assert_array_equal(found, expected, each.name)


def test_rate_flash_gives_the_same_flashes_in_the_same_frames(bench, qemu_bench):
    on_unicorn, on_qemu = (
        each(firing(9000, [(2000, 3000), (6000, 7000)])).run(
            "rate-flash", threshold_hz=25, flash_ms=50, rest_ms=50
        )
        for each in (bench, qemu_bench)
    )
    assert_same_run(on_unicorn, on_qemu)
    assert len(on_qemu.stimuli) == 4


# How far the background has got in a frame depends on the emulator, so its work is collected late.
# Delays are whole frames, so that the cost of a register cannot tip a pulse into the next;
# and a line rests between pulses, so that it cannot tip one over a limit either.
EVERYTHING = each_frame(
    """static float level;
    static uint64_t asked[8];
    level += (f->spike_count - level) / 50;
    if (f->spike_count) {
        const uint32_t channel = f->spikes[0].channel;
        zyon_report_at(r, channel, zyon_sample_uv(channel, 2) * exp(-level) + zyon_random_normal());
        if (channel % 4 == 0 && f->index > asked[channel / 32] + 60) {
            zyon_pulse(channel / 32, 500 * zyon_random_below(4), 100);
            asked[channel / 32] = f->index;
        }
    }
    switch (f->index % 1500) {
    case 100: zyon_train(9, 500, 50, 5000, 9); zyon_background(task); break;
    case 400: zyon_cancel(9); break;
    case 700: zyon_flip(1); zyon_log("%d %.17g %g", zyon_background_busy(), sum, level); break;
    case 1400: zyon_fill(zyon_random() & 0x3f3f3f); break;
    }""",
    """static double sum;
    static void task(void) {
        for (int n = 1; n < 5000; n++) sum += sin(n) * zyon_random_uniform();
        zyon_draw_disc(1, 600 * zyon_random_uniform(), 300, 150, ZYON_WHITE);
    }
    void zyon_on_start(void) { zyon_draw_bar(1, 300, 300, 500, 80, 30, ZYON_GREY); }
    void zyon_on_stop(void) { zyon_report(r, sum); }""",
)


def test_a_closed_loop_on_the_retina_that_uses_everything_is_the_same(bench, qemu_bench):
    def run(make, code):
        running = make(Retina(3, PATCH), partitions=WITH_IMAGES)
        batch = running.run(code, ChainSettings(), 9000, options=RunOptions(seed=7))
        assert (running.acquisition.fault, running.acquisition.late_frames) == (None, 0)
        return batch, running.board.projector.pixels(1)

    (on_unicorn, expected_image), (on_qemu, image) = (
        run(each, EVERYTHING) for each in (bench, qemu_bench)
    )
    assert_same_run(on_unicorn, on_qemu)
    assert np.array_equal(image, expected_image)
    delivered = on_qemu.stimuli[on_qemu.stimuli["outcome"] == Outcome.DELIVERED]
    assert set(delivered["kind"]) == {StimulusKind.PULSE, StimulusKind.FLIP, StimulusKind.IMAGE}
    assert Outcome.CANCELLED in outcomes_of(on_qemu)
    assert [line[:2] for line in on_qemu.log["text"]] == [b"0 "] * 6
    assert len(reported(on_qemu)) > 100
    unstimulated, _ = run(bench, each_frame(""))
    assert not np.array_equal(unstimulated.spikes, on_qemu.spikes)


def test_both_count_the_same_instructions_in_every_frame(bench, qemu_bench):
    on_unicorn, on_qemu = (
        each(firing(3000, [(1500, 2500)])).start("rate-flash", threshold_hz=25)
        for each in (bench, qemu_bench)
    )
    metered, core = on_unicorn.simulator.cpu1.meter(3000), on_qemu.simulator.cpu1
    on_unicorn.finish()
    on_qemu.finish()
    counted = core.frame_instructions(3000)
    # Unicorn counts a block as it begins, so its marks are a few instructions past the two reads.
    excess = metered["instructions"] - counted
    assert 0 <= excess[-1] < 8 and (excess == excess[-1]).mean() > 0.99
    # Their timers may differ by a tick, and so on whether a frame takes 14 more to note its margin.
    assert np.abs(excess - excess[-1]).max() <= 14
    assert len(set(counted)) > 5


def test_qemus_own_timer_agrees_with_that_count(qemu_bench):
    running = qemu_bench(planted(100)).start(each_frame(f"if (f->index == 2) {spin(500_000)}"))
    core = running.simulator.cpu1
    late_us = notes_of(running.finish(), NoteKind.LATE)["value"][0]
    counted_us = core.frame_instructions(3)[2] * INSTRUCTION_CYCLES / CLOCK_HZ * 1e6
    # The count includes the writing of the note.
    assert late_us + 1e6 / RATE_HZ == pytest.approx(counted_us, abs=0.5)


MMU, DATA_CACHE, INSTRUCTION_CACHE = 1 << 0, 1 << 2, 1 << 12
# In a fault status register.
WRITE, NO_SECTION, PAGE_FORBIDDEN = 0x800, 0x5, 0xF


@pytest.mark.parametrize(
    ("statement", "exception", "detail"),
    [
        ("for (;;) {}", "IRQ", ""),
        ("__builtin_trap();", "Undefined Instruction", ""),
        ("*(volatile int *)0 = 1;", "Data Abort", f"DFSR {WRITE | NO_SECTION:#x} DFAR 0x0\n"),
        ("*(volatile int *)0x123400;", "Data Abort", f"DFSR {NO_SECTION:#x} DFAR 0x123400\n"),
        ("((void (*)(void))0x123400)();", "Prefetch Abort", f"IFSR {NO_SECTION:#x} IFAR 0x123400"),
        ("*(volatile int *)f = 1;", "Data Abort", f"DFSR {WRITE | PAGE_FORBIDDEN:#x} "),
        ('for (;;) __asm__("push {r0}");', "Data Abort", "DFAR 0x8ffbfffc\n"),
    ],
)
def test_a_fault_is_an_exception_from_user_mode_with_the_mmu_and_caches_on(
    qemu_bench, statement, exception, detail
):
    running = qemu_bench(planted(9000), logged=["int"]).start(each_frame(statement))
    machine = running.parked_core().machine
    *calls, last = machine.output().split("Taking exception ")[1:]
    assert all("[SVC]" in each for each in calls)
    assert f"[{exception}]" in last and "from EL0 " in last and detail in last
    wanted = MMU | DATA_CACHE | INSTRUCTION_CACHE
    assert machine.debugger().system_register("SCTLR") & wanted == wanted


@pytest.mark.parametrize(
    ("statement", "verb"),
    [
        ("zyon_report(r, *(double *)odd);", "read"),
        ("*(float *)odd = f->index * 0.5f;", "wrote"),
        ('__asm__ volatile("ldm %0, {r2, r3}" :: "r"(odd) : "r2", "r3");', "read"),
        ('__asm__ volatile("strd r2, r3, [%0]" :: "r"(odd));', "wrote"),
    ],
)
def test_a_wide_access_that_is_misaligned_faults_as_on_a_board(qemu_bench, statement, verb):
    """Unicorn lets these pass. A hook to catch them would more than halve its speed."""
    declared = "static _Alignas(8) char bytes[16]; static char *volatile odd = bytes + 1;"
    running = qemu_bench(planted(9))
    running.run(each_frame(statement, declared))
    assert f"{verb} through a misaligned or wild pointer" in running.acquisition.fault
    assert running.acquisition.fault.endswith("(at test.c:3)")
