import neo
import numpy as np
import pytest
import quantities as pq
from elephant.sta import spike_triggered_average
from elephant.statistics import time_histogram
from scipy.stats import entropy

from tests.fixtures.trains import joined, poisson
from zyon.errors import BadInput
from zyon_host.analysis import spikes

pytestmark = pytest.mark.filterwarnings("ignore::quantities.QuantitiesDeprecationWarning")
ONSETS_S = np.arange(200) * 2.0


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr("zyon_host.analysis.spikes.trains.CHUNK_PAIRS", 500)


def answering(share_of_window):
    """Channel 0 fires only in the start of each window, and channel 1 at any time."""
    random = np.random.default_rng(0)
    locked_s = np.repeat(ONSETS_S, 20) + random.uniform(0, 2 * share_of_window, 4000)
    return joined([locked_s, random.uniform(0, 400, 4000)], 400)


def test_the_histogram_agrees_with_elephant_also_where_trials_overlap():
    trains, onsets_s = poisson(2, 3000, 60), np.random.default_rng(1).uniform(1, 58, 40)
    ours = spikes.psth(trains, onsets_s, (-100, 900), 20)
    cut_s = [trains.of(1) - onset_s + 0.1 for onset_s in onsets_s]
    trials = [neo.SpikeTrain(each[(each >= 0) & (each < 1)] * pq.s, 1 * pq.s) for each in cut_s]
    theirs = time_histogram(trials, 20 * pq.ms, output="rate").rescale("Hz")
    assert ours.rates_hz[1] == pytest.approx(theirs.magnitude.ravel())
    assert ours.edges_ms[[0, -1]].tolist() == [-100, 900]


def test_a_spike_on_an_edge_is_in_the_bin_that_begins_there():
    onsets = np.arange(1, 300) * 9973
    trains = spikes.Trains.single(np.concatenate([onsets, onsets + 90, onsets + 360]) / 18e3, 200)
    assert spikes.psth(trains, onsets / 18e3, (0, 20)).counts.tolist() == [[299, 299, 0, 0]]


@pytest.mark.parametrize("bits", [1, 3])
def test_firing_in_a_part_of_the_window_carries_its_bits_and_poisson_firing_none(bits):
    trains = answering(2.0**-bits)
    found = spikes.information_per_spike(trains, ONSETS_S)
    assert found.bits == pytest.approx([bits, 0], abs=0.025)
    assert found.chance_bits == pytest.approx([0, 0], abs=0.06)
    assert found.raw_bits[1] > 0.05 and found.published_bits[1] > 0.05
    flat = np.ones(400)
    counts = spikes.psth(trains, ONSETS_S).counts
    assert found.raw_bits == pytest.approx([entropy(each, flat, base=2) for each in counts])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"onsets_s": [1, np.nan]}, r"onsets_s\[1\] is nan"),
        ({"onsets_s": [1, 399]}, "2 whole trials"),
        ({"onsets_s": ONSETS_S, "window_ms": (5, 0)}, "must hold from 1"),
        ({"onsets_s": ONSETS_S, "window_ms": (0, np.nan)}, "must hold from 1"),
        ({"onsets_s": ONSETS_S, "bin_ms": 1e-9}, "must hold from 1"),
    ],
)
def test_bad_trials_are_refused(options, cause):
    with pytest.raises(BadInput, match=cause):
        spikes.information_per_spike(answering(1), **options)


KERNEL = np.outer([0, 0.3, 0.8, -0.4, -0.2], [0.2, 1, 0.2])


def noise_driven(frames):
    random = np.random.default_rng(2)
    stimulus = random.normal(size=(frames, 3))
    drive = sum(np.convolve(stimulus[:, n], KERNEL[:, n])[:frames] for n in range(3))
    rates_hz = 2 + 60 * np.maximum(drive, 0)
    shown = np.repeat(np.arange(frames), random.poisson(rates_hz / 50))
    return (shown + random.uniform(0.1, 0.9, len(shown))) / 50, stimulus + 7, rates_hz


def test_the_model_recovers_filter_and_rate_and_finds_neither_in_shuffled_frames():
    times_s, stimulus, rates_hz = noise_driven(30_000)
    model = spikes.fit_linear_nonlinear(times_s[::-1], stimulus, 50, lags=5)
    assert np.corrcoef(model.kernel.ravel(), KERNEL.ravel())[0, 1] > 0.99
    predicted_hz = model.predict_hz(stimulus)
    assert np.isnan(predicted_hz[:4]).all() and model.held_out_r > 0.6
    assert np.abs(predicted_hz - rates_hz)[4:].mean() < 0.1 * rates_hz.mean()
    assert spikes.spike_triggered_average(times_s, stimulus, 50, 5).z[2, 1] > 30
    shuffled = np.random.default_rng(3).permutation(stimulus)
    assert abs(spikes.fit_linear_nonlinear(times_s, shuffled, 50, 5).held_out_r) < 0.05
    assert 0.7 < spikes.spike_triggered_average(times_s, shuffled, 50, 40).z.std() < 1.3


@pytest.mark.slow
def test_the_average_agrees_with_elephant():
    times_s, stimulus, _ = noise_driven(400)
    times_s = times_s[(times_s > 0.2) & (times_s < 7.8)]
    signal = neo.AnalogSignal(stimulus[:, 1], "V", sampling_rate=50 * pq.Hz)
    train = neo.SpikeTrain(times_s * pq.s, 8 * pq.s)
    theirs = spike_triggered_average(signal, train, (-80 * pq.ms, 20 * pq.ms)).magnitude.ravel()
    ours = spikes.spike_triggered_average(times_s, stimulus[:, 1], 50, 5)
    assert ours.values[::-1] + stimulus[:, 1].mean() == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("times_s", "stimulus", "cause"),
    [
        ([], np.arange(100.0), "no spike falls"),
        ([1], np.full(100, np.nan), "holds NaN"),
        ([1], np.ones(3), "fewer than the 5 lags"),
        ([1], np.ones(12), "holding out"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(times_s, stimulus, cause):
    with pytest.raises(BadInput, match=cause):
        spikes.fit_linear_nonlinear(times_s, stimulus, 50, 5)
