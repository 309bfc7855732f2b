"""The whole top level at full size: serial bits in, DDR bytes and pins out, by the real drivers."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest

from overlays.link.bench import FVAL, encode
from overlays.sim.overlay import US
from overlays.sim.simulation import Violation
from overlays.video.bench import capture_picture
from tests.fixtures.drawing import draw
from tests.fixtures.latency import measure_latency
from tests.support import (
    WITH_IMAGES,
    ArraySource,
    on_bench,
    planted,
    public_recording,
    script,
    spikes_of,
)
from zyon.abi.profile import PROFILES
from zyon.abi.records import FrameFault, Loss, StimulusKind
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.board.overlay.settings import BoardSettings, LinkSettings, SyncSettings
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import FieldRows, ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FieldSettings, FilterSettings
from zyon.files.opening import open_file

FULL = replace(WITH_IMAGES, rings_mb=32)
FILTERS = {
    "fast": FilterSettings(),
    "referenced": FilterSettings(mains_hz=50, reference=True),
    "linear": FilterSettings("linear"),
    "lowpass": FilterSettings("lowpass"),
    "custom": FilterSettings("custom", taps=tuple(np.random.default_rng(0).normal(0, 0.5, 64))),
}
DETECTORS = {
    "median": DetectorSettings(),
    "window": DetectorSettings("window"),
    "static": DetectorSettings("static", threshold_uv=60.0, masked_channels=(7,)),
}


def extreme(frames, channels, bits=12):
    """Seeded: noise of every size with spikes and rail-to-rail jumps, flat and railed channels."""
    random, rail = np.random.default_rng(1), 1 << bits - 1
    size = np.exp(random.uniform(np.log(0.3), np.log(rail), channels))
    samples = random.normal(0, size, (frames, channels))
    samples *= np.where(random.random(samples.shape) < 0.01, 12, 1)
    samples += random.uniform(-rail, rail, channels) * (random.random(channels) < 0.5)
    # Slow waves, for the low-pass to find.
    samples[frames - 66 : frames - 58, 3::2] += random.normal(0, 300 * size[3::2])
    samples[:, 5::41], samples[frames // 2 :, 6::43], samples[::2, 8::47] = 0, rail, -rail
    return np.clip(samples, -rail, rail - 1).astype(np.int16)


def real(frames, channels):
    """Stretches of the locust recording, and of BioCam noise, side by side."""
    locust = np.fromfile(public_recording("locust_trial_01.raw"), "<i2").reshape(-1, 4) - 2048
    with closing(open_file(public_recording("biocam_hw3.0_fw1.6.brw"))) as file:
        noise = file.read(0, file.frames)
    stretches = [
        each[: len(each) // frames * frames].reshape(-1, frames, each.shape[1]).transpose(1, 0, 2)
        for each in (noise[: 12 * frames], locust)
    ]
    return np.hstack([each.reshape(frames, -1) for each in stretches])[:, :channels].copy()


def assert_same_as_reference(make_bench, source, settings, stall_percent):
    bench = make_bench(source, partitions=FULL)
    bench.simulator.overlay.simulation.set("stall_percent", stall_percent)
    # The shortest epoch and window, so that both wrap within the run.
    chain = derive_parameters(settings, source.profile)
    batch = bench.run(None, replace(chain, epoch_shift=5, window_shift=3, settle_frames=64))
    filtered = np.empty_like(source.samples)
    rows = np.empty((chain.field_rows(len(filtered)), source.profile.channels), np.int16)
    field = FieldRows(chain.field_delay_frames, rows) if settings.field else None
    expected = ReferenceChain(bench.parameters).process(source.samples, filtered, field)
    assert (bench.acquisition.fault, len(batch.gaps)) == (None, 0)
    assert np.array_equal(bench.filtered(len(filtered)), filtered)
    assert np.array_equal(bench.filtered(len(rows), "field"), rows)
    assert batch.spikes.tolist() == expected[["frame", "channel", "amplitude"]].tolist()
    assert len(expected) > 50


@pytest.mark.parametrize(
    ("filter_name", "detector"),
    [("fast", "window"), ("linear", "median"), ("custom", "window"), ("referenced", "static")],
)
def test_extreme_input(gateware_bench, filter_name, detector):
    """With the field band, which shares a port with the window. test_chain.py has every pair."""
    source = ArraySource(extreme(100 if detector == "static" else 330, 4096))
    settings = ChainSettings(FILTERS[filter_name], DETECTORS[detector], FieldSettings())
    assert_same_as_reference(gateware_bench, source, settings, stall_percent=30)


@pytest.mark.parametrize(
    ("filter_name", "detector"),
    [("fast", "median"), ("linear", "window"), ("lowpass", "static"), ("referenced", "median")],
)
def test_real_recordings(gateware_bench, filter_name, detector):
    settings = ChainSettings(FILTERS[filter_name], DETECTORS[detector])
    assert_same_as_reference(gateware_bench, ArraySource(real(400, 4096)), settings, 50)


@pytest.mark.parametrize("name", ["biocam-7k8", "cmos-4225", "sinaps"])
def test_each_other_profile_keeps_its_pace(gateware_bench, name):
    profile = PROFILES[name]
    source = ArraySource(extreme(330, profile.channels, profile.sample_bits))
    source.profile = profile
    settings = ChainSettings(FILTERS["referenced"], field=FieldSettings())
    assert_same_as_reference(gateware_bench, source, settings, stall_percent=10)


def test_all_4096_channels_may_fire_in_one_frame(gateware_bench):
    everyone = [(10, channel) for channel in range(4096)]
    bench = gateware_bench(planted(20, 4096, everyone), partitions=FULL)
    bench.simulator.overlay.simulation.set("stall_percent", 20)
    batch = bench.run()
    assert (spikes_of(batch), len(batch.gaps)) == (everyone, 0)


@pytest.mark.parametrize("stalled_frames", [3, 40])
def test_a_long_stall_drops_whole_frames_and_counts_them(gateware_bench, stalled_frames):
    source = planted(70, 4096, [(frame, frame * 50) for frame in range(6, 64)])
    bench = gateware_bench(source, partitions=FULL).start(None).advance(10)
    overlay = bench.simulator.overlay
    with bench.simulator.between_steps():
        overlay.simulation.set("stall_percent", 100)
        overlay.step(stalled_frames, None)
        overlay.simulation.set("stall_percent", 0)
    batch = bench.finish()
    assert {gap[3:] for gap in batch.gaps.tolist()} == {(Loss.INPUT, FrameFault.BUS_STALL)}
    dropped = [n for first, frames, *_ in batch.gaps.tolist() for n in range(first, first + frames)]
    kept = np.setdiff1d(np.arange(70), dropped)
    assert batch.end_frame == 70
    assert stalled_frames - 1 <= len(dropped) == batch.lost_frames <= stalled_frames + 4
    assert np.array_equal(bench.filtered(70)[kept], source.samples[kept] * 8)
    assert batch.spikes["channel"].tolist() == [n * 50 for n in kept if 6 <= n < 64]


def test_log_entries_that_ddr_has_no_time_for_are_counted(gateware_bench):
    bench = gateware_bench(on_bench(20)).start(None).advance(2)
    simulation = bench.simulator.overlay.simulation
    simulation.set("stall_percent", 100)
    for _ in range(50):
        bench.board.overlay.write("PULSE_LINE", 99)
    bench.board.overlay.write_all({"PULSE_WIDTH_US": 10, "PULSE_LINE": 3})
    with bench.simulator.between_steps():
        simulation.run(3 * US)
    simulation.set("stall_percent", 0)
    batch = bench.finish()
    assert (len(batch.stimuli), batch.lost(Loss.STIMULI)) == (17, 34)
    assert batch.stimuli[-1][["line", "outcome"]].tolist() == (3, 0), "a real pulse keeps its place"


def test_a_run_of_whole_sync_periods_ends_with_no_extra_mark(gateware_bench):
    settings = BoardSettings(sync=SyncSettings(period_ms=5 / 18, width_ms=1 / 18))
    bench = gateware_bench(on_bench(10), settings=settings)
    bench.run(None)
    assert bench.simulator.overlay.simulation.pop("pins").tolist() == [1 << 16, 0] * 2


def test_an_error_from_ddr_ends_the_run(gateware_bench):
    bench = gateware_bench(on_bench(50)).start(None).advance(5)
    bench.simulator.overlay.simulation.set("bus_error", 1)
    assert bench.finish().end_frame < 10
    assert bench.acquisition.fault.endswith("DDR answered the overlay with an error")


def test_the_pc_gets_every_word_and_control_bits_follow_the_configuration(gateware_bench):
    source = ArraySource(extreme(3, 4096))
    settings = BoardSettings(link=LinkSettings(frame_bits=("spare",)))
    bench = gateware_bench(source, partitions=FULL, settings=settings)
    camera = bench.simulator.overlay.camera
    camera.listen()
    # Also while the bench runs in its own thread and adds to them.
    with ThreadPoolExecutor() as pool:
        run, pieces = pool.submit(bench.run, None), []
        while not wait([run], 0.001).done:
            pieces.append(camera.passed_through())
    batch, words = run.result(), np.concatenate([*pieces, camera.passed_through()])
    assert np.array_equal(words[words & FVAL != 0], encode(source.samples, 12).ravel())
    assert batch.gaps.tolist() == [(0, 3, 3, Loss.INPUT, FrameFault.NO_SIGNAL)]


def test_pulses_have_their_exact_width_and_delay_and_a_reset_ends_them(gateware_bench):
    code = script(
        {
            2: "zyon_pulse(0, 0, 7); zyon_pulse(0, 0, 9); zyon_pulse(1, 0, 1)",
            5: "zyon_pulse(0, 1234, 1000)",
        }
    )
    bench = gateware_bench(on_bench(100)).start(code).advance(30)
    simulation = bench.simulator.overlay.simulation
    bench.simulator.close()
    simulation.set("reset", 1)
    # The reset also cuts short whatever the HDMI transmitter was being told.
    with suppress(Violation):
        simulation.run(US // 10)
    levels, times_ps = simulation.pop_timed("pins")
    edges = [
        times_ps[np.diff(levels >> np.uint64(n) & np.uint64(1), prepend=0) != 0] for n in (0, 1)
    ]
    assert np.diff(edges[1]).tolist() == [US]
    rise, fall, second_rise, cut = edges[0].tolist()
    assert fall - rise == 7 * US
    assert (second_rise - rise) / US == pytest.approx(3e6 / 18_000 + 1234, abs=2)
    assert (levels[-1], cut - second_rise < 1000 * US) == (0, True)


def test_the_register_port_takes_bursts_and_ignores_what_is_not_a_register(gateware_bench):
    bench = gateware_bench(on_bench(1))
    overlay, first = bench.simulator.overlay, BASE_ADDRESS + REGISTERS["MAX_WIDTH_US"].offset
    with bench.simulator.between_steps():
        overlay.access(first, 500, beats=3)
        overlay.access(first + REGISTERS.size_bytes, 77)
        overlay.simulation.set("gp_masked_bytes", 0b1110)
        overlay.access(first, 88)
        assert overlay.access(first, beats=3) == [500, 501, 502]
        assert overlay.access(first + REGISTERS.size_bytes) == [0]


def test_the_picture_at_the_hdmi_pins_is_the_one_drawn(gateware_bench):
    bench = gateware_bench(planted(1200, 4096), partitions=FULL).start(None).advance(1)
    driver, overlay = bench.board.overlay, bench.simulator.overlay
    overlay.simulation.set("stall_percent", 20)
    expected = np.full((684, 608, 3), 0x80)
    draw(driver, 0, 0x808080)
    for grey, x, y, width, height in (
        (0xFF, 101, 50, 333, 9),
        (0, 0, 55, 107, 629),
        (0x37, 607, 0, 1, 1),
    ):
        draw(driver, 0, grey * 0x010101, x, y, width, height)
        expected[y : y + height, x : x + width] = grey
    driver.write("FLIP", 0)
    with bench.simulator.between_steps():
        while not overlay.read(REGISTERS["STIMULI_WRITTEN"].offset):
            overlay.step(1, None)
        picture = capture_picture(overlay.simulation)
    assert np.array_equal(picture, expected)
    assert bench.acquisition.stop().stimuli["kind"].tolist() == [StimulusKind.FLIP]
    health = bench.board.overlay.health()
    assert (health["transmitter_ready"], health["video_underruns"]) == (1, 0)


def test_a_spike_becomes_a_pulse_within_half_a_millisecond():
    """In simulated time, which is the same on any machine."""
    stages_us = measure_latency(channel=0)
    assert all(stage_us > 0 for stage_us in stages_us.values())
    assert sum(stages_us.values()) < 500
