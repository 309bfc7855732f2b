"""The self-test's measurements, on the gateware: a camera on its cable, and a wire on its pins."""

import numpy as np
import pytest

from overlays.link.bench import DVAL, FVAL, IDLE_WORD, LVAL, NO_CLOCK, SPARE, encode
from overlays.sim.overlay import US
from tests.support import BENCH_CHANNELS, SMALL, on_bench
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.overlay.settings import BoardSettings, Limits
from zyon.board.selftest import camera, replay
from zyon.board.selftest.jumper import try_jumper
from zyon.firmware import BAREMETAL
from zyon_host.compiler import compile_routine, find_routine

LINE, INPUT = 11, 2


@pytest.fixture
def probe():
    built = compile_routine(find_routine(BAREMETAL / "selftest/probe.c"), SMALL.cpu1)
    return Program.of(parse_routine(built.elf, SMALL.cpu1))


@pytest.fixture
def rig(gateware_bench, monkeypatch):
    for module in ("replay", "jumper"):
        monkeypatch.setattr(f"zyon.board.selftest.{module}.LOOP_FRAMES", 64)
        monkeypatch.setattr(f"zyon.board.selftest.{module}.PEAK_FRAME", 40)
    bench = gateware_bench(on_bench(1), settings=BoardSettings(Limits(10, 60, 20)))
    bench.board.overlay.write("WATCHDOG_MS", 2)
    bench.simulator.overlay.simulation.set("jumper", 64 + 4 * LINE + INPUT)
    return bench


def failures(findings):
    return {each.name for each in findings if each.failure}


def test_one_wire_proves_a_line(rig, probe):
    findings = try_jumper(rig.board, probe, LINE, INPUT)
    found = {each.name: each for each in findings}
    assert (len(found), failures(findings)) == (8, set())
    assert (found["pulse width"].value, found["period at the limits"].value) == (10, 60)
    assert found["spike to edge"].value == pytest.approx(found["spike to edge"].expected, abs=3)
    assert 1.8 <= found["watchdog"].value <= 2.1
    assert (rig.board.overlay.read("WATCHDOG_MS"), rig.board.overlay.read("PINS")) == (2, 0)


def test_with_the_wire_elsewhere_it_stops_after_one_pulse(rig, probe):
    (finding,) = try_jumper(rig.board, probe, LINE - 1, INPUT)
    assert "0 pulses came back" in finding.failure
    levels = rig.simulator.overlay.simulation.pop("pins") & np.uint64(0xFFFF)
    assert levels[levels != 0].tolist() == [1 << LINE - 1]


def test_a_board_that_ignores_its_limits_or_its_inhibit_fails(rig, probe, monkeypatch):
    overlay = rig.board.overlay
    write = overlay.write

    def faulty(name, value):
        if name != "INHIBIT":
            write(name, value + 1 if name == "MAX_WIDTH_US" else value)

    monkeypatch.setattr(overlay, "write", faulty)
    assert failures(try_jumper(rig.board, probe, LINE, INPUT)) == {"width limit", "inhibit"}


def test_a_routine_is_timed_with_its_pulses_held_back(rig, probe):
    slowest, write = replay.time_routine(rig.board, probe.changed({"line": LINE, "reads": 100}))
    assert 1500 < slowest.value < 6000 and 300 < write.value < 600
    assert not (rig.simulator.overlay.simulation.pop("pins") & np.uint64(0xFFFF)).any()


def test_a_cameras_clock_and_framing_are_read_off_the_wire(gateware_bench, monkeypatch):
    monkeypatch.setattr(camera, "CAPTURE_WORDS", 12_000)
    bench = gateware_bench(on_bench(1))
    overlay = bench.simulator.overlay
    samples = np.random.default_rng(0).integers(-2048, 2048, (1, BENCH_CHANNELS))
    frame = encode(samples, 12)[0].astype(int) & ~(FVAL | LVAL | DVAL) | SPARE
    period = np.pad(frame, (0, 2779 - len(frame)), constant_values=IDLE_WORD)
    monkeypatch.setattr(overlay, "_rewind", lambda: overlay.camera.send_words(np.tile(period, 9)))
    with bench.simulator.between_steps():
        overlay.simulation.run(8100 * US)
    report = camera.examine_camera(bench.board)
    found = {each.name: each.value for each in report.findings}
    assert found["word clock"] == pytest.approx(1e6 / overlay.camera.word_ps, abs=0.002)
    assert found["frame rate"] == pytest.approx(18_000, abs=2)
    assert failures(report.findings) == {"control bits"}
    assert report.link_section.endswith("frame_bits: [spare]\n  valid_bits: []")
    first, second = (samples[0, :2] + 2048).tolist()
    assert report.words[4] == 8 << 24 | second << 12 | first

    with bench.simulator.between_steps():
        overlay.camera.send_words(np.full(500_000, NO_CLOCK))
        overlay.simulation.run(9000 * US)
    (none,) = camera.examine_camera(bench.board).findings
    assert "no clock arrives" in none.note
