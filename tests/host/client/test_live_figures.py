"""What a live view shows: levels, the projected image, the margin and the buffers."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import zyon_host
from tests.support import (
    IDLE,
    PLAIN,
    SMALL,
    WITH_IMAGES,
    ArraySource,
    elf_file,
    planted,
    script,
    serving,
    spin,
    wait_until,
)
from zyon.abi.chain_registers import FULL_SCALE
from zyon.abi.profile import BIOCAM_X
from zyon.config import Config
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import DetectorSettings
from zyon.sim.chain import NativeChain
from zyon.sim.tissue.retina import Retina
from zyon_host import ZyonError, connect
from zyon_host.client import levels

FRAME_US = 1e6 / 18_000


@contextmanager
def board_on(source, config=None, code=IDLE):
    with serving(source, config) as address, connect(address) as board:
        board.upload(elf_file(".", code))
        yield board


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["median", "window"])
def test_estimated_thresholds_are_near_the_chains_own(here, monkeypatch, kind):
    """With -s it prints the figures of docs/python-api.md."""
    profile, frames = replace(BIOCAM_X, channels=256, columns=16), 81_000
    # As few frames as 4096 channels get.
    monkeypatch.setattr(levels, "MOST_SAMPLE_BYTES", levels.MOST_SAMPLE_BYTES // 16)
    config = Config(memory=replace(SMALL, rings_mb=16), detector=DetectorSettings(kind))
    with board_on(Retina(0, profile), config) as board:
        list(board.run(frames / profile.rate_hz))
        found = board.levels()
    parameters, retina = derive_parameters(config.chain, profile), Retina(0, profile)
    chain = NativeChain(parameters)
    for first in range(0, frames, 100):
        chain.process(retina.read(first, 100))
    heard = chain.thresholds() < FULL_SCALE
    true_uv = chain.thresholds()[heard] * profile.uv_per_filtered_count
    typical, most = np.percentile(abs(found.threshold_uv[heard] / true_uv - 1), [50, 95])
    print(f"{kind}: within {typical:.1%} on half of the channels, and {most:.1%} on 95% of them")
    assert found.estimated and np.array_equal(np.isnan(found.threshold_uv), ~heard)
    assert typical < 0.08 and most < 0.28


def test_static_thresholds_are_exact_the_noise_is_measured_and_a_recording_keeps_both(here):
    noise_uv = np.array([5.0, 10, 20, 40])
    samples = np.rint(np.random.default_rng(0).normal(0, noise_uv * 8, (5000, 4))).astype(np.int16)
    detector = DetectorSettings("static", threshold_uv=(900, 800, 700, 1500), masked_channels=(1,))
    config = Config(memory=SMALL, filter=PLAIN.filter, detector=detector)
    with board_on(ArraySource(samples), config) as board:
        list(board.run(0.001, "short", levels=True))
        with pytest.raises(ZyonError, match="has 18 of this run"):
            board.levels()
        list(board.run(record="r", levels=True))
        for found in (board.levels(), zyon_host.open("r").levels):
            assert (found.estimated, found.frame) == (False, 5000)
            np.testing.assert_array_equal(found.threshold_uv, [900, np.nan, 700, 1500])
            np.testing.assert_allclose(found.noise_uv, [40, np.nan, 160, 320], rtol=0.06)
    assert zyon_host.open("short").levels is None


def test_asking_for_levels_lets_no_time_pass_on_a_simulator_that_waits(here):
    with board_on(planted(90_000), Config(memory=SMALL)) as board:
        blocks = board.run()
        lead = next(blocks).end_frame + 4500
        wait_until(lambda: board.status().run.frames == lead)
        unread = board.status().run.buffer_fill
        for _ in range(3):
            board.levels()
        run = board.status().run
        assert (run.frames, run.buffer_fill) == (lead, unread)


def test_the_projected_image_follows_fills_flips_draws_and_the_stop(here):
    actions = {
        2: "zyon_fill(0x102030)",
        9000: "zyon_flip(1)",
        18_000: "zyon_draw_rectangle(1, 8, 4, 100, 600, 0xFF0001)",
    }
    config = Config(memory=WITH_IMAGES, filter=PLAIN.filter, detector=PLAIN.detector)
    picture = np.random.default_rng(0).integers(0, 256, (684, 608, 3), np.uint8)
    with board_on(planted(90_000), config, script(actions)) as board:
        board.send_image(1, picture)
        assert not board.projected_image().any()
        blocks = board.run()

        def after(frame):
            while board.status().run is None or board.status().run.frames < frame:
                next(blocks)

        after(400)
        assert (board.projected_image(4) == [0x10, 0x20, 0x30]).all()
        after(9400)
        assert np.array_equal(board.projected_image(3), picture[::3, ::3])
        after(18_400)
        picture[4:604, 8:108] = [0xFF, 0, 1]
        assert np.array_equal(board.projected_image(), picture)
        board.stop_stimulation()
        assert board.projected_image(4).shape == (171, 152, 3) and not board.projected_image().any()


def test_the_margin_is_the_least_of_recent_frames_and_below_zero_when_late(bench):
    code = script({100: spin(10_000), 40_000: spin(100_000)})
    running, margins_us = bench(planted(41_000)).start(code), []
    assert running.acquisition.margin_us is None
    for frame in (50, 200, 32_000, 33_000, 40_100):
        for step in range(running.simulator.overlay.frames_written, frame, 5000):
            running.advance(step).read()
        running.advance(frame).read()
        margins_us.append(running.acquisition.margin_us)
    idle, busy, still, forgotten, late = margins_us
    assert FRAME_US - 2 < idle < FRAME_US and 0 < busy == still < idle - 10
    assert forgotten == pytest.approx(idle, abs=0.5)
    assert late == pytest.approx(-running.acquisition.worst_late_us, abs=0.02) and late < 0


def test_a_rings_fill_is_its_unread_share(bench):
    spikes = [(frame, channel) for frame in range(10, 4000, 10) for channel in range(8)]
    running = bench(planted(5000, 8, spikes)).start()
    running.advance(4100).read()
    assert running.acquisition.ring_fill == len(spikes) / running.board.rings.spikes.span
    running.advance(4200).read()
    assert running.acquisition.ring_fill == 0
