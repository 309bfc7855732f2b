"""Acquisition through the drivers."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import (
    BENCH_CHANNELS,
    PATIENT,
    PLAIN,
    ArraySource,
    noisy_recording,
    on_bench,
    profile_of,
    script,
    spikes_of,
)
from zyon.abi.records import FrameFault, Loss
from zyon.abi.registers import REGISTERS
from zyon.board.driver import BoardDriver
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.overlay.settings import BoardSettings, DenoiserSettings, LinkSettings
from zyon.board.selftest.chain import selftest
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings
from zyon.errors import BadInput, ZyonError
from zyon.sim.oversampled import OversampledArray


def quick(settings):
    """With the shortest epoch and window, so that both wrap within a few hundred frames."""
    chain = derive_parameters(settings, profile_of(BENCH_CHANNELS))
    return replace(chain, epoch_shift=5, window_shift=3, settle_frames=256)


@pytest.mark.parametrize(
    "settings",
    [
        ChainSettings(),
        ChainSettings(FilterSettings("linear"), DetectorSettings("window", sign="negative")),
        ChainSettings(detector=DetectorSettings("static", threshold_uv=40.0, masked_channels=(2,))),
    ],
    ids=["median", "window", "static"],
)
def test_the_rings_hold_what_the_reference_computes_around_a_stimulus(driver_bench, settings):
    samples, _ = noisy_recording(620, BENCH_CHANNELS, first=260, every=5)
    bench = driver_bench(ArraySource(samples))
    batch = bench.run(script({99: "zyon_pulse(0, 0, 100)"}), quick(settings))
    reference, filtered = ReferenceChain(bench.parameters), np.empty_like(samples)
    reference.process(samples[:100], filtered[:100])
    reference.blank()
    expected = reference.process(samples[100:], filtered[100:])
    assert len(expected) > 20
    assert batch.spikes.tolist() == expected[["frame", "channel", "amplitude"]].tolist()
    assert np.array_equal(bench.filtered(len(samples)), filtered)


def test_a_run_ends_on_its_frame(driver_bench):
    bench = driver_bench(on_bench(100, [(10, 1), (60, 2)]))
    batch = bench.run(frames=41)
    assert (batch.end_frame, spikes_of(batch), bench.acquisition.fault) == (41, [(10, 1)], None)


@pytest.mark.parametrize(
    "order",
    [range(BENCH_CHANNELS)[::-1], np.random.default_rng(0).permutation(BENCH_CHANNELS)],
    ids=["reversed", "shuffled"],
)
def test_samples_go_to_the_channels_that_the_configuration_names(driver_bench, order):
    order = tuple(map(int, order))
    settings = BoardSettings(link=LinkSettings(channel_order=order))
    source = on_bench(30, [(10, 0), (12, 33)], in_wire_order=True)
    batch = driver_bench(source, settings=settings).run()
    assert spikes_of(batch) == [(10, order[0]), (12, order[33])]


@pytest.mark.parametrize(
    "fault", [FrameFault.SHORT_FRAME, FrameFault.LONG_FRAME, FrameFault.NO_SIGNAL]
)
def test_a_bad_frame_is_reported_and_the_next_is_right(driver_bench, fault):
    code = 'ZYON_RESULT(r, ""); void zyon_on_frame(const zyon_frame *f) { zyon_report(r, 0); }'
    source = on_bench(40, [(19, 0), (20, 1), (22, 2)], faults={20: fault, 21: fault})
    bench = driver_bench(source)
    batch = bench.run(code)
    assert batch.gaps.tolist() == [(20, 2, 2, Loss.INPUT, fault)]
    assert (spikes_of(batch), batch.lost_frames) == ([(19, 0), (22, 2)], 2)
    assert batch.notes["frame"].tolist() == [*range(20), *range(22, 40)]
    assert np.array_equal(bench.filtered(40)[22:], source.samples[22:] * 8)
    health = bench.board.overlay.health()
    assert (health["link_locked"], health["link_losses"] > 0) == (1, fault is FrameFault.NO_SIGNAL)


def test_a_replay_takes_the_arrays_place_and_closes_the_loop(driver_bench):
    code = "void zyon_on_frame(const zyon_frame *f) { if (f->spike_count) zyon_pulse(0, 0, 9); }"
    bench = driver_bench(on_bench(100, [(5, 5)]))
    bench.source.frames = None  # So that only the replay can end the run.
    batch = bench.run(code, replay=on_bench(37, [(20, 33)]).samples)
    assert (batch.end_frame, spikes_of(batch)) == (37, [(20, 33)])
    assert batch.stimuli["frame"].tolist() == [21 + bench.parameters.lag_frames]


def test_a_replay_that_does_not_fit_is_refused_with_nothing_started(driver_bench):
    bench = driver_bench(on_bench(10))
    with pytest.raises(BadInput, match="must fit the overlay's 12 bits"):
        bench.start(replay=np.full((5, BENCH_CHANNELS), 2048, np.int16))
    with pytest.raises(BadInput, match=r"replay of 100000 frames does not fit .* memory\.rings_mb"):
        bench.start(replay=np.zeros((100_000, BENCH_CHANNELS), np.int16))
    assert not bench.board.overlay.busy


def test_the_selftest_passes_and_notices_one_wrong_tap(driver_bench, monkeypatch):
    board = driver_bench(on_bench(10_000)).board
    monkeypatch.setattr("zyon.board.selftest.chain.FRAMES_AFTER_SETTLING", 30)
    assert [(check.failure, check.spikes > 0) for check in selftest(board)] == [(None, True)] * 5

    monkeypatch.setattr("zyon.board.selftest.chain._chains", lambda _: {"plain": chain})
    chain = derive_parameters(PLAIN, board.platform.profile)
    monkeypatch.setattr(board.overlay, "prepare", spoil(board.overlay.prepare))
    assert "frame 0, channel" in selftest(board)[0].failure


def spoil(prepare):
    return lambda chain, *rest: prepare(replace(chain, taps=(chain.taps[0] // 2,)), *rest)


def test_the_denoiser_is_calibrated_and_feeds_the_chain(driver_bench):
    levels = np.tile(np.random.default_rng(0).integers(-300, 300, 32, np.int16), (80, 1))
    source = OversampledArray(ArraySource(levels))
    noise = {}
    for shift in (0, None):
        bench = driver_bench(source, settings=BoardSettings(denoiser=DenoiserSettings(shift)))
        bench.run(None)
        source.shift = bench.board.overlay.read("DENOISE_SHIFT")
        assert np.array_equal(bench.filtered(80), source.read(0, 80) * 8)
        noise[source.shift] = bench.filtered(80).std(axis=0).mean()
        bench.simulator.close()
    assert noise[0] / noise[4] == pytest.approx(4, rel=0.1)


def test_a_new_daemon_takes_over_a_running_design(driver_bench):
    bench = driver_bench(on_bench(40, [(10, 1), (30, 2)]))
    bench.start().advance(20)
    bench.board = BoardDriver(bench.platform, PATIENT)
    assert not bench.board.overlay.busy
    assert spikes_of(bench.run()) == [(10, 1), (30, 2)]


@pytest.mark.slow
def test_runs_start_afresh_time_after_time(driver_bench):
    code = """ZYON_RESULT(seen, ""); static int frames;
        void zyon_on_frame(const zyon_frame *f) { if (f->spike_count) zyon_report(seen, frames);
                                                  frames++; }"""
    bench = driver_bench(on_bench(14, [(8, 1)]))
    for _ in range(20):
        assert bench.run(code).notes["value"].tolist() == [8 + bench.parameters.lag_frames]


def test_an_overlay_of_another_design_is_refused_untouched():
    class ForeignBus:
        def read(self, offset):
            return 0xDEADBEEF

    with pytest.raises(ZyonError, match="ID is 0xdeadbeef"):
        OverlayDriver(ForeignBus(), profile_of(4096))


def test_an_overlay_for_another_array_is_refused(driver_bench):
    with pytest.raises(ZyonError, match="built for 34 channels of 12 bits, but test has 4096"):
        OverlayDriver(driver_bench(on_bench(10)).platform.bus, profile_of(4096))


def test_every_register_keeps_its_own_value(driver_bench):
    overlay = driver_bench(on_bench(10)).board.overlay
    random = np.random.default_rng(0)
    kept = [each for each in REGISTERS if each.access.value == "read-write"]
    values = {each.name: random.integers(each.lowest, each.highest + 1) for each in kept}
    overlay.write_all(values)
    assert {name: overlay.read(name) for name in values} == values


def test_no_value_is_truncated_and_no_name_misspelt(driver_bench):
    overlay = driver_bench(on_bench(10)).board.overlay
    with pytest.raises(ValueError, match="does not fit"):
        overlay.write("MAX_WIDTH_US", 1 << 24)
    with pytest.raises(ValueError, match="65 values do not fit"):
        overlay.write("TAPS", [0] * 65)
    with pytest.raises(KeyError):
        overlay.write("MAX_WIDHT_US", 1)


def test_every_address_answers_and_read_only_ones_keep_their_value(driver_bench):
    bus = driver_bench(on_bench(10)).platform.bus
    unused, channels = 0x7FFC, REGISTERS["CHANNELS"].offset
    for offset in (unused, channels):
        bus.write(offset, 77)
    assert (bus.read(unused), bus.read(channels)) == (0, BENCH_CHANNELS)
