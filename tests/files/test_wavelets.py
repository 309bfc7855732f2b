import h5py
import numpy as np
import pytest

from tests.files.brainwave_files import write_settings
from tests.files.reading import compared, opened, spikes_found, whole
from tests.support import noisy_recording
from zyon.errors import BadInput

pywt = pytest.importorskip("pywt")
COUNTS, TROUGHS = noisy_recording(frames=12_000, every=331)
CLEAR = [(frame, channel) for frame, channel in TROUGHS if 30 < frame % 1000 < 970]
SWELL = 300 * np.sin(np.arange(12_000)[:, None] / 431 + np.arange(6))


def write(counts, level=2, frames=1000, turn=0, zero=2048, toc=((0, 4000), (4000, 12_000))):
    """A chunk of the table holds several blocks, as real files do."""
    blocks = []
    for first in range(0, len(counts), frames):
        signal = np.pad(counts[first : first + frames].T, [(0, 0), (0, -frames % 2**level)], "edge")
        bands = pywt.wavedec(signal + float(zero), "sym7", "periodization", level)[:2]
        blocks.append(np.hstack([np.roll(band, turn, axis=1) for band in bands]))
    with h5py.File("a.brw", "w") as file:
        write_settings(file)
        file["TOC"], file["Well_A1/StoredChIdxs"] = toc, np.arange(6)
        file["Well_A1/WaveletBasedEncodedRaw"] = np.rint(blocks).astype("i2").ravel()
        file["Well_A1/WaveletBasedEncodedRawTOC"] = [0, 4000 // frames * blocks[0].size]
        file["Well_A1/WaveletBasedEncodedRawTOC"].attrs.update(
            CompressionLevel=level, DataChunkLength=frames
        )
    return "a.brw"


@pytest.mark.parametrize("options", [{}, {"turn": 5}, {"zero": 0}, {"level": 3, "frames": 500}])
def test_the_signal_comes_back_and_the_seams_of_its_blocks_are_no_spikes(here, options):
    read = whole(path := write(COUNTS + SWELL, **options))
    assert np.sqrt(np.mean((read.counts - COUNTS - SWELL) ** 2)) < 8
    assert "wavelets, which leave nothing above" in read.warning
    found = spikes_found(path)
    assert compared(found, CLEAR)[0] == compared(found, TROUGHS)[1] == 0


def test_away_from_the_seams_it_is_what_3brains_example_gives(here):
    read = whole(write(COUNTS))
    with h5py.File("a.brw") as file:
        stored = file["Well_A1/WaveletBasedEncodedRaw"][()].reshape(12, 6, 2, 250)[5, 3]
    theirs = pywt.waverec([*stored.astype(float), None], "sym7", "periodization") - 2048
    assert np.array_equal(read.counts[5050:5950, 3], np.rint(theirs[50:950]))


def test_a_pause_is_a_gap_and_a_table_that_disagrees_is_refused(here):
    with opened(write(COUNTS, toc=[(100, 4100), (9100, 17_100)])) as source:
        assert (source.frames, source.gaps.tolist()) == (17_000, [[4000, 9000]])
    with pytest.raises(BadInput, match=r"its frames need 39000 wavelet coefficients.* holds 36000"):
        opened(write(COUNTS, toc=[(0, 4000), (4000, 13_000)]))
