"""The analogue outputs as a voltmeter on the DAC would see them."""

from contextlib import suppress

import numpy as np
import pytest

from overlays.sim.simulation import Violation
from tests.board.test_lines import RIG
from tests.support import on_bench, script

US = 10**6  # In picoseconds.


def outputs_of(bench):
    """For each output, (time_us, code) at each change. The fields are those of Linux's ad5064.c."""
    words, times_ps = bench.simulator.overlay.simulation.pop_timed("dac")
    channels, changes, has_reference = [0] * 8, [[] for _ in range(4)], False
    for word, time_ps in zip(words.tolist(), times_ps.tolist(), strict=True):
        command, address, code = word >> 24 & 15, word >> 20 & 15, word >> 8 & 4095
        if command == 8:
            has_reference = word & 1
        elif code != channels[address]:
            assert command == 3 and has_reference
            assert word >> 32, "the line that enables the stimulator was low"
            channels[address] = code
            plus, minus = channels[address & ~1 : (address | 1) + 1]
            changes[address // 2].append((time_ps / US, plus - minus))
    return changes


def shape_of(changes):
    """(code, for how many µs), and the code at the end."""
    times_us, codes = zip(*changes, strict=True)
    return [*zip(codes, np.diff(times_us).round(6).tolist(), strict=False), codes[-1]]


def test_biphasic_trains_levels_and_pulses_have_their_shape_at_the_dac(gateware_bench):
    actions = {
        2: "zyon_biphasic_train(19, 0, 60, -1234, 1500, 2); zyon_level(16, 300)",
        4: "zyon_analog_pulse(16, 0, 250, 2999)",
        20: "zyon_ramp(16, 1000, 700)",
        58: "zyon_sham(19, 0, 60); zyon_sham(0, 0, 60)",
    }
    bench = gateware_bench(on_bench(64), settings=RIG)
    stimuli = bench.run(script(actions)).stimuli
    assert not stimuli["outcome"].any() and len(stimuli) == 7
    light, *unused, current = outputs_of(bench)
    assert unused == [[], []]
    assert not (bench.simulator.overlay.simulation.pop("pins") & np.uint64(0xFFFF)).any()
    pulse = [(-1234, 60), (0, 10), (1234, 60)]
    assert shape_of(current) == [*pulse, (0, 1370), *pulse, 0]
    assert [code for _, code in light[:3]] == [300, 2999, 300] and light[-1][1] == 0
    assert shape_of(light)[1] == (2999, 250)
    times_us, codes = np.array(light[3:-1]).T
    assert (len(codes), codes[-1]) in ((70, 1000), (71, 1000))
    assert np.ptp(codes[:-1] - times_us[:-1]) <= 1  # A code a microsecond.


@pytest.mark.parametrize("how", ["inhibit", "stop", "fault", "watchdog", "reset"])
def test_whatever_cuts_a_pulse_short_it_is_balanced_and_all_goes_to_0(gateware_bench, how):
    actions = {2: "zyon_level(16, 300)", 12: "zyon_biphasic(19, 0, 1000, 150)"}
    actions |= {17: "__builtin_trap()"} if how == "fault" else {}
    bench = gateware_bench(on_bench(60), settings=RIG)
    overlay = bench.simulator.overlay
    bench.board.overlay.write("WATCHDOG_MS", 1 if how == "watchdog" else 1000)
    bench.start(script(actions)).advance(22 if how in ("fault", "watchdog") else 17)
    if how in ("inhibit", "stop"):
        bench.board.overlay.write(*{"inhibit": ("INHIBIT", 1), "stop": ("RUN", 0)}[how])
    bench.simulator.close()
    overlay.simulation.set("reset", how == "reset")
    for _ in range(600):
        # A reset also cuts short whatever the HDMI transmitter was being told.
        with suppress(*[Violation] * (how == "reset")):
            overlay.simulation.run(US)
    light, _, _, current = outputs_of(bench)
    (first, first_us), gap, second, end = shape_of(current)
    assert (first, gap, second, end) == (150, (0, 10), (-150, first_us), 0) and first_us < 400
    assert [code for _, code in light] == [300, 0]
    assert light[1][0] == pytest.approx(current[1][0], abs=10)
