import h5py
import numpy as np
import pytest

from tests.files.brainwave_files import (
    SCATTERED,
    STEP_UV,
    as_encoded_3,
    write_plate,
    write_settings,
)
from tests.files.reading import opened, whole
from tests.support import RATE_HZ, noisy_recording, public_recording, write_brw3
from zyon.errors import BadInput

COUNTS, _ = noisy_recording(frames=2000)


def six_wells(release=5):
    names = ["A1", "A2", "A3", "B1", "B2", "B10"]
    wells = {name: (np.add(SCATTERED, 4096 * n), COUNTS + n) for n, name in enumerate(names)}
    return write_plate("plate.brw", wells, release)


@pytest.mark.parametrize("release", [5, 6])
@pytest.mark.parametrize(("well", "number"), [("A1", 0), ("b2", 4), ("Well_B10", 5)])
def test_a_well_has_its_own_samples_and_its_own_rows_and_columns(here, release, well, number):
    read = whole(six_wells(release), well=well)
    assert np.array_equal(read.counts, COUNTS + number)
    assert read.profile.grid() == ((0, 0), (0, 1), (1, 0), (1, 1), (3, 8), (63, 63))
    assert (read.profile.rate_hz, read.profile.uv_per_count) == (RATE_HZ, STEP_UV)
    assert (read.facts["well"], read.warning) == (well.upper().removeprefix("WELL_"), "")


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({}, "has 6 wells; choose one with --well: A1, A2, A3, B1, B2, B10$"),
        ({"well": "C1"}, "has no well 'C1'; --well takes: A1, A2"),
        ({"well": "A1", "stream": "x"}, "leave out --stream"),
        ({"well": "A1", "rate_hz": 1e4}, "brings its own rate"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(here, layout, message):
    with pytest.raises(BadInput, match=message):
        opened(six_wells(), **layout)


@pytest.mark.parametrize("release", [5, 6])
def test_wells_smaller_than_a_chip(here, release):
    counts = np.tile(np.arange(2304, dtype=np.int16) % 100, (4, 1))
    wells = {"A1": (range(2304), counts), "A2": (range(2304, 4608), -counts)}
    read = whole(write_plate("plate.brw", wells, release), well="A2")
    assert np.array_equal(read.counts, -counts)
    assert (read.profile.grid()[49], read.profile.grid()[-1]) == ((1, 1), (47, 47))


def test_the_top_rows_of_a_chip_are_not_taken_for_a_small_well(here):
    counts = np.zeros((4, 1024), np.int16)
    wells = {"A1": (range(1024), counts), "A2": (range(4096, 5120), counts)}
    assert whole(write_plate("plate.brw", wells), well="A2").profile.grid()[-1] == (15, 63)
    assert whole(write_plate("chip.brw", {"A1": wells["A1"]})).profile.grid()[-1] == (15, 63)


def test_a_well_of_unknown_size_says_so(here):
    wells = {"A1": (range(6), COUNTS), "A2": (range(2304, 2310), COUNTS)}
    assert "give a channel_map" in whole(write_plate("plate.brw", wells), well="A2").warning


@pytest.mark.parametrize("rate", ["FrameRateHertz", "FrameRateHerz"])
def test_brainwave_6_with_either_spelling(here, rate):
    read = whole(write_plate("a.brw", {"A1": (SCATTERED, COUNTS)}, release=6, rate=rate))
    assert np.array_equal(read.uv, COUNTS * STEP_UV)
    assert (read.profile.rate_hz, read.profile.grid()[4]) == (RATE_HZ, (3, 8))


def test_the_scale_factor_and_the_chips_pitch(here):
    read = whole(write_plate("a.brw", {"A1": (SCATTERED, COUNTS)}, model="Stimulo", factor=-2))
    assert np.array_equal(read.uv, COUNTS * STEP_UV * -2)
    assert read.profile.pitch_um == 81


def test_the_real_accura_chip_has_its_pitch():
    assert whole(public_recording("biocam_hw3.0_fw1.7.0.12_raw.brw")).profile.pitch_um == 60


def test_version_3_with_whole_frames_under_the_encoded_name(here):
    read = whole(as_encoded_3("a.brw", COUNTS, inversion=-1))
    assert np.array_equal(read.counts, COUNTS)
    assert (read.profile.grid()[3], read.warning) == ((20, 29), "")
    read = whole(as_encoded_3("a.brw", COUNTS, claimed_frames=5000))
    assert np.array_equal(read.counts, COUNTS)
    assert "spans 5000 frames but stores 2000" in read.warning


def test_version_3_refuses_wavelets_by_name_and_has_no_wells(here):
    with pytest.raises(BadInput, match="leave out --well"):
        opened(write_brw3("a.brw", COUNTS), well="A1")
    with h5py.File("a.brw", "r+") as file:
        del file["3BData/Raw"]
        file.move("3BRecInfo/3BMeaStreams/Raw", "3BRecInfo/3BMeaStreams/WaveletCoefficients")
    with pytest.raises(BadInput, match=r"wavelet data .* export it from BrainWave as raw"):
        opened("a.brw")


@pytest.mark.parametrize(("high", "bits"), [(9000, 15), (60_000, 16)])
def test_samples_wider_than_the_header_claims_get_more_bits(here, high, bits):
    counts = COUNTS.astype(int)
    counts[700, 2] = high
    read = whole(write_brw3("a.brw", counts))
    assert np.ptp(read.counts - counts) == 0
    assert read.profile.sample_bits == bits
    assert "claims 12 bits but holds values" in read.warning


def test_a_lone_sample_that_would_wrap_round_is_an_error(here, monkeypatch):
    monkeypatch.setattr("zyon.files.brainwave.brw._PROBE_SAMPLES", 6)
    counts = COUNTS.astype(int)
    counts[701, 2] = 60_000
    with pytest.raises(BadInput, match="holds 62048 between frames 666 and 999"):
        whole(write_brw3("a.brw", counts))


def plate_of_spikes(release):
    stored = [*range(1024), *range(1024, 2048), *range(2048, 3072)]
    forms = np.full((2, 6), 2048, np.int16)
    forms[:, 1], forms[:, 4] = (2038, 2068), 2148
    with h5py.File("plate.bxr", "w") as file:
        write_settings(file, release, stored)
        file["TOC"] = [[0, 40]]
        for n, name in enumerate(("A1", "A2", "A3")):
            well = file.create_group(f"Well_{name}")
            if release == 5:
                well["StoredChIdxs"] = stored[1024 * n : 1024 * (n + 1)]
            if name != "A3":
                well["SpikeTimes"], well["SpikeForms"] = [5 + n, 9], forms.ravel()
                well["SpikeForms"].attrs["WaveTimeOffset"] = 1
                listing = "SpikeChIdxs" if release == 5 else "SpikePlateElIdxs"
                well[listing] = np.add([33, 1023], 1024 * n)
    return "plate.bxr"


@pytest.mark.parametrize("release", [5, 6])
def test_a_bxr_with_several_wells(here, release):
    with pytest.raises(BadInput, match="choose one with --well: A1, A2, A3"):
        opened(plate_of_spikes(release))
    with opened("plate.bxr", well="A2") as source:
        spikes = source.spikes_in(0, 40)
        assert spikes[["frame", "channel"]].tolist() == [(6, 33), (9, 1023)]
        amplitudes_uv = spikes["amplitude"] * source.profile.uv_per_filtered_count
        assert amplitudes_uv == pytest.approx([-10 * STEP_UV, 20 * STEP_UV])
        assert (source.profile.grid()[33], source.describe()["well"]) == ((1, 1), "A2")
    with opened("plate.bxr", well="A3") as source:
        assert "has no spikes" in source.describe()["warning"]
