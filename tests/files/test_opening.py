import json
from contextlib import closing

import h5py
import numpy as np
import pytest

from tests.support import noisy_recording, public_recording, write_brw3
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_file

COUNTS, _ = noisy_recording(frames=2000)
SCALE = {
    "MinAnalogValue": -8000.0,
    "MaxAnalogValue": 8000.0,
    "MinDigitalValue": 0,
    "MaxDigitalValue": 4095,
}


def read_all(path, layout=None):
    with closing(open_file(path, layout)) as source:
        starts = range(0, source.frames, 333)
        blocks = [source.read(at, min(333, source.frames - at)).copy() for at in starts]
        return source.profile, np.concatenate(blocks)


def write_brw4(path, chunks=((0, 2000),), in_attributes=False, as_bytes=False):
    with h5py.File(path, "w") as file:
        if in_attributes:
            file.attrs.update({"SamplingRate": 2e4, **SCALE})
        else:
            settings = {"ValueConverter": SCALE, "TimeConverter": {"FrameRate": 2e4}}
            file["ExperimentSettings"] = [json.dumps(settings).encode()]
        stored = (COUNTS + 2048).astype("<u2").ravel()
        lengths = [end - first for first, end in chunks]
        file["TOC"] = chunks
        file["Well_A1/Raw"] = stored.view(np.uint8) if as_bytes else stored
        file["Well_A1/RawTOC"] = np.cumsum([0, *lengths[:-1]]) * 6 * (1 + as_bytes)
        file["Well_A1/StoredChIdxs"] = [0, 1, 64, 65, 200, 4095]
    return path


@pytest.mark.parametrize("options", [{}, {"inversion": -1}, {"two_dimensional": True}])
def test_brw_3(tmp_path, options):
    profile, counts = read_all(write_brw3(tmp_path / "named.anything", COUNTS, **options))
    assert np.array_equal(counts, COUNTS)
    assert (profile.uv_per_count, profile.sample_bits) == (8250 / 4096, 12)
    assert profile.grid()[:4] == ((19, 29), (19, 30), (19, 31), (20, 29))


@pytest.mark.parametrize(
    "options",
    [{}, {"in_attributes": True}, {"as_bytes": True, "chunks": [(500, 900), (900, 2500)]}],
)
def test_brw_4(tmp_path, options):
    profile, counts = read_all(write_brw4(tmp_path / "a.brw", **options))
    assert np.array_equal(counts, COUNTS)
    assert (profile.uv_per_count, profile.rate_hz) == (16000 / 4095, 2e4)
    assert profile.grid()[2:] == ((1, 0), (1, 1), (3, 8), (63, 63))


def test_a_constant_2048_reads_as_0_uv_and_one_count_more_as_one_step(tmp_path):
    path = write_brw3(tmp_path / "a.brw", np.tile(np.int16([0, 1]), (100, 1)))
    with h5py.File(path) as file:
        assert file["3BData/Raw"][0] == 2048
        assert file["3BRecInfo/3BRecVars/BitDepth"].dtype == np.uint8
    profile, counts = read_all(path)
    assert (counts * profile.uv_per_count == [0, 8250 / 4096]).all()


def test_a_pause_in_a_brw_4_keeps_later_frames_at_their_time(tmp_path):
    _, counts = read_all(write_brw4(tmp_path / "a.brw", chunks=[(0, 700), (1500, 2800)]))
    assert np.array_equal(counts[:700], COUNTS[:700])
    assert (counts[700:1500] == COUNTS[699]).all()
    assert np.array_equal(counts[1500:], COUNTS[700:])


@pytest.mark.parametrize(
    ("name", "shape", "dataset", "step_uv"),
    [
        ("biocam_hw3.0_fw1.6.brw", (19754, 36), "3BData/Raw", 8250 / 4096),
        ("biocam_hw3.0_fw1.7.0.12_raw.brw", (5000, 100), "Well_A1/Raw", 16000 / 4095),
    ],
)
def test_real_recordings(name, shape, dataset, step_uv):
    profile, counts = read_all(public_recording(name))
    with h5py.File(public_recording(name)) as file:
        assert np.array_equal(counts + 2048, file[dataset][()].reshape(shape))
    assert (profile.uv_per_count, round(profile.rate_hz)) == (step_uv, 19754)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("int16", 1, 0),
        (">i2", 1, 0),
        ("uint16", 1, 2048),
        ("uint16", 100, 32768),
        ("int32", 1, 0),
        ("int32", 100_000, 0),
        ("uint32", 7, 2**31),
        ("float32", 1e-6, 0),
        ("float64", 0.37, 1e9),
    ],
)
def test_flat_files_keep_their_shape_whatever_the_type(tmp_path, dtype, gain, offset):
    (COUNTS.astype(float) * gain + offset).astype(dtype).tofile(tmp_path / "a.raw")
    profile, counts = read_all(tmp_path / "a.raw", FlatLayout(1e4, 6, dtype, 2 / gain))
    error_uv = counts * profile.uv_per_count - COUNTS * 2.0
    assert np.ptp(error_uv) < 0.05
    assert np.abs(counts).max() <= 1 << (profile.sample_bits - 1)


def spoiled(change):
    def make(path):
        with h5py.File(write_brw4(path), "r+") as file:
            change(file)

    return make


def replacing(name, value):
    def change(file):
        del file[name]
        file[name] = value

    return spoiled(change)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(bytes(range(256))), "does not begin as HDF5"),
        (lambda path: path.write_text("frame,µV\n1,2\n", "utf-8-sig"), "is text"),
        (lambda path: path.write_text("frame,µV\n1,2\n", "utf-16"), "is text"),
        (lambda path: path.write_bytes(b"\x93NUMPY" + bytes(99)), "NumPy"),
        (lambda path: h5py.File(path, "w").close(), "HDF5 but not BRW"),
        (lambda path: path.write_bytes(write_brw4(path).read_bytes()[:9000]), "is truncated"),
        (lambda path: write_brw3(path, COUNTS, claimed_frames=2001), "truncated: it claims 2001"),
        (lambda path: write_brw3(path, COUNTS, claimed_frames=2**62), "truncated"),
        (lambda path: write_brw3(path, COUNTS[:0]), "no frames"),
        (lambda path: write_brw4(path, chunks=[(0, 2001)]), "truncated"),
        (lambda path: write_brw4(path, chunks=[(900, 1000), (0, 900)]), "out of order"),
        (spoiled(lambda file: file.pop("TOC")), "lacks /TOC"),
        (spoiled(lambda file: file.pop("ExperimentSettings")), "gives no SamplingRate"),
        (spoiled(lambda file: file.copy("Well_A1", "Well_A2")), "has 2 wells"),
        (spoiled(lambda f: f.move("Well_A1/Raw", "Well_A1/WaveletBasedEncodedRaw")), "RawTOC"),
        (spoiled(lambda file: file.update({"Well_A1/SpikeTimes": [1]})), "is a BXR file"),
        (lambda path: write_brw4(path, chunks=[(0, 700), (2**60, 2**60 + 1300)]), "over a year"),
        (replacing("ExperimentSettings", [b"[" * 100_000]), "damaged header"),
        (replacing("ExperimentSettings", [b"{"]), "damaged header"),
        (replacing("TOC", [1, 2, 3]), "lists 3 chunks of frames, and 1 of samples"),
        (replacing("Well_A1/Raw", np.zeros(12_000)), "samples of float64"),
    ],
)
def test_a_wrong_file_is_refused_by_its_cause(tmp_path, make, message):
    make(tmp_path / "a.brw")
    with pytest.raises(BadInput, match=message):
        open_file(tmp_path / "a.brw")


def test_a_brw_3_with_more_samples_than_its_channels_explain_is_refused(tmp_path):
    with h5py.File(write_brw3(tmp_path / "a.brw", COUNTS), "r+") as file:
        name = "3BRecInfo/3BMeaStreams/Raw/Chs"
        file[name] = file.pop(name)[:5]
    with pytest.raises(BadInput, match="12000 samples, far more than its 2000 frames of 5"):
        open_file(tmp_path / "a.brw")


@pytest.mark.parametrize(
    ("name", "message"), [("truncated_brw.brw", "is truncated"), ("sorted_spikes.bxr", "BXR")]
)
def test_real_wrong_files(name, message):
    with pytest.raises(BadInput, match=message):
        open_file(public_recording(name))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({}, "give its --rate and --channels"),
        (
            {"rate_hz": 1e4, "channels": 7},
            "48000 bytes, which is not a whole number of frames of 7",
        ),
        ({"rate_hz": 1e4, "channels": 0}, "--channels must be above 0"),
        ({"rate_hz": float("nan"), "channels": 6}, "--rate must be above 0"),
        ({"rate_hz": 1e4, "channels": 6, "dtype": "complex64"}, "not a sample type"),
        ({"rate_hz": 1e4, "channels": 6, "dtype": "int12"}, "not a sample type"),
        ({"rate_hz": 1e4, "channels": 6, "dtype": "float32"}, "nan at frame 1500, channel 2"),
    ],
)
def test_a_wrong_flat_layout_is_refused(tmp_path, layout, message):
    samples = COUNTS.astype(np.float32)
    samples[1500, 2] = np.nan
    samples.tofile(tmp_path / "a.raw")
    with pytest.raises(BadInput, match=message):
        open_file(tmp_path / "a.raw", FlatLayout(**layout))


def test_flat_file_flags_are_not_silently_ignored_for_a_brw(tmp_path):
    with pytest.raises(BadInput, match="brings its own rate"):
        open_file(write_brw3(tmp_path / "a.brw", COUNTS), FlatLayout(rate_hz=1e4))


@pytest.mark.parametrize("library_version", ["earliest", "latest"])
def test_a_truncated_hdf5_file_is_told_from_a_damaged_one(tmp_path, library_version):
    path = tmp_path / "a.brw"
    with h5py.File(path, "w", libver=library_version) as file:
        file["samples"] = COUNTS
    whole = path.read_bytes()
    for kept_bytes in (20, 500, len(whole) - 1):
        path.write_bytes(whole[:kept_bytes])
        with pytest.raises(BadInput, match=r"a\.brw is truncated"):
            open_file(path)
    path.write_bytes(whole[:48] + b"\xff" * 200 + whole[248:])
    with pytest.raises(BadInput, match=r"a\.brw cannot be opened"):
        open_file(path)
