import numpy as np
import pytest

from tests.fixtures.fields import square_um
from tests.support import public_recording
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_path
from zyon_host.analysis import spikes

XY_UM = square_um(20, 100.0)
STARTS_S = np.arange(20, 400, 40)


def tissue(delays_s, length_s, seed=0):
    """Each channel rests at 0.3 Hz, and gives about 20 spikes in each event."""
    random = np.random.default_rng(seed)
    channels = random.integers(400, size=(len(STARTS_S), 8000))
    times_s = STARTS_S[:, None] + delays_s[channels] + random.uniform(0, length_s, channels.shape)
    times_s = np.r_[times_s.ravel(), random.uniform(0, 420, 50_000)]
    return spikes.Trains(
        times_s, np.r_[channels.ravel(), random.integers(400, size=50_000)], 400, 420
    )


@pytest.mark.parametrize("speed_um_per_s", [120, 2000, 30_000])
@pytest.mark.parametrize("distances_um", [XY_UM @ [0.6, 0.8], np.hypot(*(XY_UM - XY_UM.mean(0)).T)])
def test_a_straight_or_a_round_wave_has_its_speed_and_extent(speed_um_per_s, distances_um):
    trains = tissue((distances_um - distances_um.min()) / speed_um_per_s, 300 / speed_um_per_s)
    bursts = spikes.network_bursts(trains)
    assert bursts.start_s == pytest.approx(STARTS_S, abs=0.2 + 400 / speed_um_per_s)
    for wave in spikes.measure_waves(trains, bursts, XY_UM):
        assert wave.speed_um_per_s == pytest.approx(speed_um_per_s, rel=0.2)
        assert (wave.extent_um, wave.area_mm2) == pytest.approx((2687, 3.61), rel=0.1)


def test_a_burst_in_no_order_is_no_wave_and_a_steady_rate_has_no_bursts():
    trains = tissue(np.random.default_rng(1).uniform(0, 0.2, 400), 0.5)
    waves = list(spikes.measure_waves(trains, spikes.network_bursts(trains), XY_UM))
    assert len(waves) == 10 and np.isnan([wave.speed_um_per_s for wave in waves]).all()
    assert not len(spikes.network_bursts(spikes.scattered(trains)))


def test_lost_time_makes_no_burst_of_what_is_left():
    steady = spikes.scattered(tissue(np.zeros(400), 1))
    lost_s = [(first, first + 35) for first in STARTS_S]
    assert not len(
        spikes.network_bursts(spikes.Trains(steady.times_s, steady.channels, 400, 420, lost_s))
    )


def test_a_real_retinas_waves():
    path = public_recording("Maccione2014_P05_AllPhases_Spikes_bursts_filtered.h5")
    trains, xy_um = spikes.read_trains(path), open_path(path, FlatLayout()).profile.xy_um()
    bursts = spikes.network_bursts(trains)
    assert bursts.large.sum() == 22 and not spikes.network_bursts(spikes.scattered(trains))
    for start_s in (501, 1345, 1435, 1749, 1845):
        assert abs(bursts.start_s[bursts.large] - start_s).min() < 2
    assert all(
        90 < wave.speed_um_per_s < 160 for wave in spikes.measure_waves(trains, bursts, xy_um)
    )


def test_a_real_cultures_bursts():
    trains = spikes.read_trains(public_recording("TC89_DIV15_A.nexTimestamps"))
    bursts = spikes.network_bursts(trains)
    assert bursts.large.sum() == 25 and bursts.channels[bursts.large].min() >= 58
    assert not len(spikes.network_bursts(spikes.shifted(trains)))
