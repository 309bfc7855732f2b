from functools import partial

import h5py
import numpy as np
import pytest

from tests.files.brainwave_files import SCATTERED, around, write_sparse_3, write_sparse_4
from tests.files.reading import compared, opened, spikes_found, whole
from tests.support import noisy_recording, public_recording
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings
from zyon.errors import BadInput

COUNTS, TROUGHS = noisy_recording(frames=9000, first=1570)
KEPT = around(COUNTS.shape, [*TROUGHS, (0, 2), (8990, 3)])
RECORDS = "Well_A1/EventsBasedSparseRaw"
CHAINS = [
    ChainSettings(FilterSettings(kind), DetectorSettings(detector))
    for kind in ("fast", "linear")
    for detector in ("median", "window")
]
LAYOUTS = {
    "4": partial(write_sparse_4, indices=SCATTERED),
    "4 from BrainWave 6": partial(write_sparse_4, indices=SCATTERED, release=6),
    "4 that starts late": partial(write_sparse_4, origin=10**10),
    "4 with ranges across chunks": partial(write_sparse_4, split=False),
    "4 with empty chunks": partial(write_sparse_4, chunk_frames=50),
    "4 with no noise figures": partial(write_sparse_4, noise=False),
    "3": write_sparse_3,
    "3 with wide indices": partial(write_sparse_3, head="<ii"),
    "3 inverted": partial(write_sparse_3, inversion=-1),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_kept_sample_and_every_spike_is_found_and_nothing_else(here, layout):
    assert KEPT[1999:2001].all(axis=0).any(), "a range must cross from chunk to chunk"
    read = whole(LAYOUTS[layout]("a.brw", COUNTS, KEPT))
    assert np.array_equal(read.counts[KEPT], COUNTS[KEPT])
    assert f"sparse, with {100 * KEPT.mean():.2g}% of its samples" in read.warning
    assert compared(spikes_found("a.brw"), TROUGHS) == (0, 0)


def test_positions_are_the_stored_indices(here):
    profile = whole(write_sparse_4("a.brw", COUNTS, KEPT, SCATTERED)).profile
    assert profile.grid()[2:] == ((1, 0), (1, 1), (3, 8), (63, 63))


@pytest.mark.slow
def test_how_the_frames_are_cut_changes_nothing(here):
    counts = COUNTS + np.arange(len(COUNTS), dtype=np.int16)[:, None] // 30
    kept = KEPT | around(KEPT.shape, [(frame + 90, channel) for frame, channel in TROUGHS])
    expected = whole(write_sparse_4("a.brw", counts, kept), step=9000).counts
    with opened("a.brw") as source:
        for first in range(2700, 1400, -13):
            assert np.array_equal(source.read(first, 50), expected[first : first + 50])


@pytest.mark.parametrize("settings", CHAINS)
def test_long_gaps_give_no_spike_and_do_not_deafen_the_detector(here, settings):
    counts, troughs = noisy_recording(frames=90_000, every=9001)
    write_sparse_4("a.brw", counts, around(counts.shape, troughs))
    assert compared(spikes_found("a.brw", settings), troughs) == (0, 0)


@pytest.mark.parametrize("settings", CHAINS)
def test_ranges_on_a_slow_wave_and_an_offset_leave_no_steps(here, settings):
    wave = 40 * np.sin(np.arange(len(COUNTS)) / 300)[:, None]
    offsets = np.array([0, 300, -300, 0, 50, 0])
    counts = (COUNTS + wave + offsets).astype(np.int16)
    write_sparse_4("a.brw", counts, KEPT, noise=(offsets + 2048, np.full(6, 5)))
    assert compared(spikes_found("a.brw", settings), TROUGHS) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("settings", CHAINS)
def test_small_spikes_in_real_noise_fare_as_in_the_whole_file(here, settings):
    name = public_recording("biocam_hw3.0_fw1.7.0.12_raw.brw")
    with h5py.File(name) as file:
        noise = [file[f"Well_A1/{figure}"][:99] for figure in ("NoiseMean", "NoiseStdDev")]
    counts = whole(name).counts[:, 1:].astype(float)
    true = [(frame + channel, channel) for frame in range(900, 4800, 450) for channel in range(99)]
    for frame, channel in true:
        shape = np.exp(-((np.arange(-8, 9) / 3) ** 2))
        counts[frame - 8 : frame + 9, channel] -= 8 * noise[1][channel] * shape
    counts = np.rint(counts).astype(np.int16)
    write_sparse_4("whole.brw", counts, np.ones(counts.shape, bool), noise=noise)
    write_sparse_4("sparse.brw", counts, around(counts.shape, true), noise=noise)
    missed, false = compared(spikes_found("sparse.brw", settings), true)
    missed_in_whole, false_in_whole = compared(spikes_found("whole.brw", settings), true)
    assert missed <= missed_in_whole + len(true) // 100
    assert false <= false_in_whole + len(true) // 100


def test_a_mean_that_counts_from_the_zero_leaves_no_steps(here):
    counts, troughs = noisy_recording()
    stated = np.zeros(6), np.full(6, 5)
    path = write_sparse_4("a.brw", counts, around(counts.shape, troughs), noise=stated)
    assert compared(spikes_found(path), troughs) == (0, 0)


def test_a_file_in_which_nothing_happened_gives_no_spikes(here):
    write_sparse_4("a.brw", COUNTS, np.zeros_like(KEPT))
    assert (len(whole("a.brw").counts), spikes_found("a.brw")) == (9000, [])


def patched(at, value):
    def spoil(file):
        file[RECORDS][at : at + value.nbytes] = np.frombuffer(value.tobytes(), np.uint8)

    return spoil


def replaced(name, change):
    return lambda file: file.__setitem__(name, change(file.pop(name)[()]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (patched(0, np.int32(77)), "electrode 77, which is not among those stored"),
        (patched(4, np.int32(1 << 30)), "claims 1073741824 bytes"),
        (patched(4, np.int32(-8)), "claims -8 bytes"),
        (patched(16, np.int64(1 << 50)), "claims frames 1552 to 1125899906842624"),
        (patched(8, np.int64([90_000, 90_054])), "samples from frame 90000, but ends at 9000"),
        (replaced(RECORDS, lambda records: records[:-7]), "damaged or truncated"),
        (replaced(RECORDS, lambda records: records[:100]), "is truncated"),
        (replaced(RECORDS, np.float32), "not bytes"),
        (replaced(f"{RECORDS}TOC", lambda offsets: offsets[::-1]), "out of order"),
        (replaced("TOC", lambda spans: spans << 40), "over a year"),
        (lambda file: file.pop(f"{RECORDS}TOC"), "lacks /Well_A1/EventsBasedSparseRawTOC"),
        (
            lambda file: (file.pop(RECORDS), file.create_dataset(RECORDS, (1 << 40,), "u1")),
            "is truncated",
        ),
    ],
)
def test_a_damaged_file_is_refused_before_it_is_played(here, spoil, message):
    with h5py.File(write_sparse_4("a.brw", COUNTS, KEPT), "r+") as file:
        spoil(file)
    with pytest.raises(BadInput, match=message):
        opened("a.brw")


def test_an_unknown_encoding_of_version_3_is_not_taken_for_a_known_one(here):
    with pytest.raises(BadInput, match="an encoding that Zyon does not know"):
        opened(write_sparse_3("a.brw", COUNTS, KEPT, head="<qq"))
