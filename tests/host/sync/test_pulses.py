import numpy as np
import pytest

from zyon.errors import BadInput
from zyon_host.sync.agreement import paired
from zyon_host.sync.anchor import SentPulses, anchor
from zyon_host.sync.clock import Clock
from zyon_host.sync.pulses import find_trains, rising_edges

STEP_S = 1 / 20_000
STARTS = np.arange(350, 20_000, 1000)


def line_of(width=20, height=900, noise=4):
    line = np.random.default_rng(0).normal(-300, noise, 20_000)
    line[(STARTS[:, None] + np.arange(width)).ravel().clip(0, 19_999)] += height
    return line


@pytest.mark.parametrize(
    "options",
    [{}, {"height": -900}, {"noise": 0, "height": 1}, {"width": 1}, {"width": 500}],
    ids=["plain", "inverted", "digital", "one sample", "square"],
)
def test_edges_are_the_first_samples_of_the_pulses(options):
    duty = options.get("width", 20) / 1000
    assert np.array_equal(rising_edges(line_of(**options).astype(np.int16), 1000, duty), STARTS)


def test_a_high_passed_line_gives_the_starts_of_its_pulses():
    line = np.diff(line_of(), prepend=-300).astype(np.int16)
    assert np.array_equal(rising_edges(line, 1000, 0.02), STARTS)


def test_a_huge_artefact_hides_no_pulse_and_noise_has_none():
    line = line_of()
    line[5000] = 30_000
    assert set(rising_edges(line.astype(np.int16), 1000, 0.02)) == {*STARTS, 5000}
    assert not len(rising_edges(line_of(height=0).astype(np.int16), 1000, 0.02))


def sampled(times_s):
    return np.unique(np.ceil(np.asarray(times_s) / STEP_S)) * STEP_S


@pytest.mark.parametrize("period_s", [0.01, 1.0, 1.00897])
def test_missed_pulses_bounces_and_artefacts_do_not_upset_the_count(period_s):
    numbers = np.delete(np.arange(400), [5, 50, 51, *range(100, 160)])
    true_s = 3.21 + numbers * period_s * (1 + 70e-6)
    extra_s = [*(true_s + 0.001), *(3.21 + period_s * np.array([-2.5, 7.3, 120.6]))]
    (train,) = find_trains(sampled([*true_s, *extra_s]), round(period_s, 2), STEP_S)
    assert np.array_equal(train.numbers, numbers)
    assert train.times_s == pytest.approx(true_s, abs=STEP_S)


def test_each_run_is_a_train():
    trains = find_trains(sampled([*np.arange(1, 9), *np.arange(11.4, 16)]), 1, STEP_S)
    assert [len(train.numbers) for train in trains] == [8, 5]


@pytest.mark.parametrize(
    ("edges_s", "words"),
    [([1, 2], "2 sync pulses"), ([0, 0.5, 1.2, 1.7], "500 ms apart"), ([0, 1, 2.5], "keep a beat")],
)
def test_a_line_that_is_not_the_runs_is_refused(edges_s, words):
    with pytest.raises(BadInput, match=words):
        find_trains(np.array(edges_s, float), 1, STEP_S)


def offset_s(edges_s, length_s, cut_short=False, first_pulse=None):
    trains = find_trains(np.array(edges_s, float), 1, STEP_S)
    beat = SentPulses(18_000, 10, 18_000, cut_short)
    return anchor(beat, trains, length_s, None, first_pulse)[0].offset_s


def test_silence_before_or_after_a_part_of_the_train_tells_which_part():
    assert offset_s([2, 3, 4], 4.5) == pytest.approx(2)
    assert offset_s([0.5, 1.5, 2.5], 9) == pytest.approx(-6.5)
    assert offset_s(np.arange(0.5, 10), None) == pytest.approx(0.5)
    assert offset_s(np.arange(2, 30), 40, cut_short=True) == pytest.approx(2)
    assert offset_s([0.5, 1.5, 2.5], 3, first_pulse=4) == pytest.approx(-3.5)


@pytest.mark.parametrize(
    ("edges_s", "length_s", "first_pulse", "words"),
    [
        ([0.5, 1.5, 2.5], 3, None, "3 of the run's 10 pulses.*--first-pulse"),
        ([2, 3, 4], 9, None, "3 of the run's 10 pulses"),
        (np.arange(12), 20, None, "12 pulses in a row, and the run sent only 10"),
        ([0.5, 1.5, 2.5], 3, 8, "cannot begin with pulse 8"),
    ],
)
def test_pulses_that_cannot_be_numbered_are_never_guessed(edges_s, length_s, first_pulse, words):
    with pytest.raises(BadInput, match=words):
        offset_s(edges_s, length_s, first_pulse=first_pulse)


def test_a_clock_passes_through_its_pulses_and_goes_on_at_their_mean_pace():
    clock = Clock(np.array([100.0, 200, 300]), np.array([5.0, 6.002, 7.002]), 100)
    frames = [0, 150, 200, 400]
    assert clock.to_vendor_s(frames) == pytest.approx([3.999, 5.501, 6.002, 8.003])
    assert clock.to_frames(clock.to_vendor_s(frames)) == pytest.approx(frames)
    assert (clock.drift_ppm, clock.wander_ms) == pytest.approx((1000, 2 / 3))


def test_a_spike_has_one_partner_at_most_and_the_tolerance_counts():
    theirs = np.array([209.0, 101, 97, 310, 500])
    assert paired(np.array([300.0, 100, 200]), theirs, 9).tolist() == [1, 1, 0, 0, 0]
    assert not paired(np.empty(0), theirs, 9).any()
