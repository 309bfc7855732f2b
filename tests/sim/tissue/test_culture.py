"""The simulated culture."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures import DATA
from tests.fixtures.experiments import network_bursts
from tests.support import public_recording
from zyon.abi.profile import BIOCAM_X
from zyon.lines import Line, Lines
from zyon.sim.tissue.culture import Culture

# Four electrodes, at the corners of the whole dish.
CORNERS = replace(BIOCAM_X, channels=4, positions=((0, 0), (0, 63), (63, 0), (63, 63)))
PLACE_UM = (600, 1900)
LINES = {
    "1": Line(drives="light"),
    "16": Line(kind="biphasic", unit="µA", per_volt=100, max_amplitude=250, place_um=PLACE_UM),
    "17": Line(kind="level", drives="light", max_level=2.5, place_um=PLACE_UM, radius_um=400),
}
MS = 18


def culture_of(seed=5):
    culture = Culture(seed, CORNERS, keep_truth=True)
    culture.lines = Lines(LINES)
    return culture


def fired(culture, first_ms, end_ms):
    culture.read(first_ms * MS, (end_ms - first_ms) * MS)
    spikes = culture.true_spikes()
    return spikes["cell"][(spikes["frame"] >= first_ms * MS) & (spikes["frame"] < end_ms * MS)]


def distances_um(culture, cells):
    return np.hypot(
        culture.cells.x_um[cells] - PLACE_UM[0], culture.cells.y_um[cells] - PLACE_UM[1]
    )


def test_reading_ahead_of_a_stimulus_changes_nothing():
    def played(ahead):
        culture, pieces = culture_of(), []
        for n, first in enumerate(range(0, 9000, 50)):
            if n % 30 == 7:
                culture.analog_pulse(first, 16, 200, -0.6)
                culture.pulse(first, 1, 3000)
            if n % 45 == 9:
                culture.level(first, 17, 4000, n % 2)
                culture.show(first, np.full((2, 2), n % 2 / 9))
            pieces.append(culture.read(first, 50 + ahead)[:50].copy())
        truth = culture.true_spikes()
        return np.concatenate(pieces), truth[truth["frame"] < 9000]

    (frames, truth), (frames_ahead, truth_ahead) = played(0), played(130)
    assert len(truth) > 500 and np.array_equal(truth, truth_ahead)
    assert np.array_equal(frames, frames_ahead)


def test_a_stronger_pulse_reaches_more_cells_around_its_place():
    counts, reaches_um = [], []
    for volts in (0.1, 0.4, 1.6):
        culture = culture_of()
        culture.analog_pulse(200 * MS, 16, 200, -volts)
        cells = fired(culture, 200, 208)
        counts.append(len(cells))
        reaches_um.append(np.median(distances_um(culture, cells)))
    assert 0 < 2 * counts[0] < counts[1] < counts[2] / 2 and reaches_um[1] < reaches_um[2] < 600


def test_light_drives_the_cells_under_it_until_it_is_stopped_and_they_adapt():
    culture = culture_of()
    culture.level(0, 17, 0, 1.0)
    early, late = fired(culture, 0, 15), fired(culture, 0, 5000)
    assert len(early) > 5 and distances_um(culture, early).max() < 450
    first, last = (np.count_nonzero(each) for each in lit_spikes(culture, (0, 500), (4500, 5000)))
    assert len(late) and last < 0.7 * first
    culture.rest(5000 * MS)
    fired(culture, 5000, 5700)
    assert np.count_nonzero(*lit_spikes(culture, (5200, 5700))) < 0.1 * last


def lit_spikes(culture, *spans_ms):
    spikes = culture.true_spikes()
    frames = spikes["frame"][distances_um(culture, spikes["cell"]) < 380]
    return [(frames >= first * MS) & (frames < end * MS) for first, end in spans_ms]


@pytest.mark.slow
def test_its_rates_and_long_bursts_are_like_the_real_cultures_on_an_unseen_seed():
    public_recording(network_bursts.REAL_CULTURE)
    real = network_bursts.statistics(*network_bursts.real_culture(DATA))
    simulated = network_bursts.statistics(*network_bursts.of_network(77, 300))
    for name in ("mean rate (Hz)", "bursts over 1 s, a minute", "their length (s)"):
        assert 0.6 < simulated[name] / real[name] < 1.6, name
