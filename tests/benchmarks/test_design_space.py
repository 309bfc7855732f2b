"""The design space's own instruments, each against the chain or a plain model."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("amaranth")

from benchmarks.design_space import hardware, oracle, spikeinterface_peer, sweeps, thesis, whitening
from overlays import yosys
from overlays.zedboard import synthesis
from tests.fixtures.ground_truth import Population, build, score
from tests.support import gateware_tools_missing
from zyon.abi.profile import BIOCAM_X
from zyon.dsp import filters
from zyon.dsp.settings import DetectorSettings, FilterSettings

LAGS, WIDTHS = np.arange(-9, 19), np.linspace(3, 8, 6)[:, None]
WAVEFORMS = 0.4 * np.exp(-((LAGS - 7) ** 2) / (4 * WIDTHS)) - np.exp(-(LAGS**2) / WIDTHS)
RATE_HZ = BIOCAM_X.rate_hz
FAST = filters.design(sweeps.FAST, RATE_HZ)


def drawn(background):
    return build(WAVEFORMS, RATE_HZ, Population(background), channels=4, seconds=3, seed=1)


@pytest.mark.parametrize("array", thesis.ARRAYS, ids=lambda array: array.name)
def test_resampled_spikes_keep_their_times_and_fill_the_arrays_bits(array):
    recording = sweeps.resampled(drawn(0.05), array)
    assert len(recording.frames) == array.frames(3)
    troughs = recording.frames[recording.trains[0], 0] / 2 ** (array.sample_bits - 12)
    assert -105 < np.median(troughs) < -75


def test_a_filter_scores_the_same_in_the_chain_and_ahead_of_it():
    bench, detector = sweeps.Bench(BIOCAM_X, [drawn(0.15)]), DetectorSettings()
    inside = bench.score(FilterSettings("linear"), detector)
    (ahead,) = bench.score_long(64, [detector])
    assert inside.errors > 30
    assert ahead.accuracy == pytest.approx(inside.accuracy, abs=0.015)


def test_whitened_taps_pass_no_offset_and_wait_no_longer_than_fast():
    taps = whitening.whitened_taps(WAVEFORMS, RATE_HZ, RATE_HZ, white=0.25)
    assert taps.sum() == pytest.approx(0, abs=1e-9)
    assert filters.delay_frames(taps) <= filters.delay_frames(FAST)


def test_no_fixed_threshold_beats_the_oracle():
    whole, statistic = drawn(0.15), oracle.trough(FAST, 1)
    one = replace(whole, frames=whole.frames[:, :1], trains=whole.trains[:1])
    heights = statistic(one.frames[:, 0] * 1.0, one.trains[0])
    peaks = 3 + np.flatnonzero(np.lib.stride_tricks.sliding_window_view(heights, 7).argmax(1) == 3)
    swept = (score(one.trains[0], peaks[heights[peaks] > at], RATE_HZ) for at in range(20, 90))
    fewest = min(each.errors for each in swept)
    assert fewest - 2 <= oracle.best_score(one, statistic).errors <= fewest


def test_spikeinterface_is_scored_on_real_work():
    pytest.importorskip("spikeinterface")
    scores = spikeinterface_peer.scores([drawn(0.05)])
    strict, lax = (scores[spikeinterface_peer.Choice(sigmas)] for sigmas in (5.0, 2.5))
    assert strict.missed < 0.1 * strict.true
    assert lax.false > 2 * strict.false


@pytest.mark.slow
@pytest.mark.skipif(gateware_tools_missing(), reason="needs the gateware's tools")
def test_yosys_runs_once_for_each_text(tmp_path, monkeypatch):
    scripts, run = [], yosys.run
    monkeypatch.setattr(yosys, "run", lambda script, where: scripts.append(run(script, where)))
    short, long = (hardware.fir_verilog(16, 12, length) for length in (2, 3))
    netlists = [synthesis.synthesise(text, tmp_path) for text in (short, long, short)]
    multipliers = [synthesis.cells_of(synthesis.top_module(each))["DSP48E1"] for each in netlists]
    assert (multipliers, len(scripts)) == ([2, 3, 2], 2)
