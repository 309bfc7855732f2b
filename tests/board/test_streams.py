"""What the drivers make of rings that were overrun."""

import numpy as np
import pytest

from tests.support import ArraySource, planted, spikes_of
from zyon.abi.records import FrameFault, Loss
from zyon.errors import ZyonError


def busy_source(frames, channels):
    """Every channel fires every 16th frame."""
    source = planted(frames, channels)
    source.samples[10:-10:16] = -200
    return source


def test_all_4096_channels_may_fire_in_one_frame(long_bench):
    everyone = [(50, channel) for channel in range(4096)]
    assert spikes_of(long_bench(planted(100, 4096, everyone)).run()) == everyone


def test_a_reader_that_falls_behind_gets_an_exact_gap(long_bench):
    source = busy_source(3000, 1000)
    bench = long_bench(source).start()
    bench.advance(100).read()
    batch = bench.advance(2900).finish()
    ((first_frame, frames, count, what, _),) = batch.gaps.tolist()
    assert (first_frame, what) == (100, Loss.SPIKES)
    truth = np.argwhere(source.samples)
    reported = truth[:, 0] + bench.parameters.lag_frames
    in_gap = (first_frame <= reported) & (reported < first_frame + frames)
    assert count == in_gap.sum() > 0
    assert spikes_of(batch) == list(map(tuple, truth[~in_gap].tolist()))
    assert batch.lost_frames == frames


def test_overwritten_headers_alone_lose_nothing(long_bench):
    bench = long_bench(planted(40_000, 2, [(20, 0), (39_000, 1)])).start()
    assert bench.board.rings.frames.capacity < 40_000
    batch = bench.advance(40_000).finish()
    assert (spikes_of(batch), len(batch.gaps)) == ([(20, 0), (39_000, 1)], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "what", "statement"),
    [
        ("stimuli", Loss.STIMULI, "zyon_pulse(99, 0, 1)"),
        ("notes", Loss.RESULTS, "zyon_report(r, 1)"),
    ],
)
def test_an_overrun_log_gives_a_gap(long_bench, part, what, statement):
    code = f"""ZYON_RESULT(r, "");
        void zyon_on_frame(const zyon_frame *f) {{
            for (int n = 0; n < 20 && f->index < 900; n++) {statement};
        }}"""
    batch = long_bench(planted(1000)).start(code).advance(1000).finish()
    kept = getattr(batch, part)
    ((first_frame, frames, count, lost_what, _),) = batch.gaps.tolist()
    assert (lost_what, count + len(kept)) == (what, 18_000)
    assert (first_frame, frames) == (0, kept["frame"][0] + 1)


def test_a_source_that_fails_ends_the_run_with_its_reason(long_bench):
    class Failing(ArraySource):
        def read(self, first_frame, count):
            if first_frame > 600:
                raise ZyonError("the disk went away")
            return super().read(first_frame, count)

    bench = long_bench(Failing(planted(2000, spikes=[(100, 1)]).samples))
    assert spikes_of(bench.run()) == [(100, 1)]
    assert bench.acquisition.fault.endswith("the disk went away")


def test_dropped_frames_are_counted_even_if_their_headers_are_overwritten(long_bench):
    source = planted(40_000, 2)
    source.faults = dict.fromkeys((5, 6, 39_000), FrameFault.SHORT_FRAME)
    early, late = long_bench(source).start().advance(40_000).finish().gaps.tolist()
    assert (early[0], *early[2:]) == (0, 2, Loss.INPUT, FrameFault.NONE)
    assert late == (39_000, 1, 1, Loss.INPUT, FrameFault.SHORT_FRAME)
