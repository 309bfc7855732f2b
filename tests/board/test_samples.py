"""Copying samples out of their ring, through the drivers."""

import numpy as np

from tests.support import BENCH_CHANNELS, PLAIN, ArraySource, on_bench
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.records import FrameFault
from zyon.dsp.settings import ChainSettings, FilterSettings

DELAY_FRAMES = 3
DELAYED = ChainSettings(FilterSettings("custom", taps=(0.0, 0.0, 0.0, 1.0)), PLAIN.detector)
GAIN = 8  # Filtered counts have three more bits.


def ramp(frames):
    """Too small to spike, and not the same a ring later."""
    values = np.arange(frames * BENCH_CHANNELS).reshape(frames, -1) % 97
    return ArraySource(values.astype(np.int16))


def test_a_spikes_peak_is_at_its_own_frame_whatever_the_filters_delay(driver_bench):
    bench = driver_bench(on_bench(60, [(20, 5), (41, 33)]))
    spikes = bench.run(None, DELAYED).spikes
    ring = bench.acquisition.samples
    frames, counts = ring.rows(range(100), None)
    assert (frames, counts.shape) == (range(60 - DELAY_FRAMES), (57, BENCH_CHANNELS))
    assert np.argwhere(counts).tolist() == [[20, 5], [41, 33]]
    assert counts[spikes["frame_low"], spikes["channel"]].tolist() == spikes["amplitude"].tolist()
    windows = ring.windows(np.array([18, 39, 53, 52]), np.array([5, 33, 0, 0]), 5)
    peak = [0, 0, -200 * GAIN, 0, 0]
    assert windows.tolist() == [peak, peak, [NO_SAMPLE] * 5, [0] * 5]


def test_the_stale_slot_of_a_dropped_frame_is_never_a_sample(driver_bench):
    source = ramp(40)
    source.faults = {20: FrameFault.SHORT_FRAME, 21: FrameFault.SHORT_FRAME}
    bench = driver_bench(source)
    bench.run(None, DELAYED)
    expected = source.samples[:37, [33, 2]] * GAIN
    expected[20 - DELAY_FRAMES : 22] = NO_SAMPLE
    ring = bench.acquisition.samples
    assert np.array_equal(ring.rows(range(40), np.array([33, 2]))[1], expected)
    windows = ring.windows(np.array([12, 13, 21, 22]), np.full(4, 2), 5)
    assert (windows == NO_SAMPLE).all(axis=1).tolist() == [False, True, True, False]


def test_what_the_writer_reaches_during_the_copy_is_left_out(bench, monkeypatch):
    running = bench(ramp(24_000)).start(None, DELAYED).advance(20_000)
    ring, span = running.acquisition.samples, running.board.rings.samples.span
    assert ring.held() == range(20_000 - span, 20_000 - DELAY_FRAMES)
    gather = ring._some

    def overtaken(*arguments):
        running.advance(24_000)
        return gather(*arguments)

    monkeypatch.setattr(ring, "_some", overtaken)
    frames, counts = ring.rows(range(1, 18_000, 7), np.array([4]))
    assert frames == range(1, 18_000, 7)[-((1 - 24_000 + span) // 7) :]
    assert np.array_equal(counts[:, 0], running.source.samples[frames, 4] * GAIN)
