from pathlib import Path

import numpy as np
import pytest

from tests.files.reading import opened, whole
from tests.support import noisy_recording, public_recording
from zyon.errors import BadInput

COUNTS, _ = noisy_recording(frames=2000)


@pytest.mark.parametrize("dtype", ["int16", ">i2", "int64", "float32"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_any_type_and_either_axis_read_the_same(here, dtype, order, turn):
    np.save("a.npy", np.array(turn(COUNTS), dtype, order=order))
    read = whole("a.npy", rate_hz=1e4, uv_per_count=2)
    assert np.array_equal(read.uv, COUNTS * 2)
    assert (read.profile.rate_hz, read.warning) == (1e4, "")


def test_wide_values_are_scaled_and_a_glitch_is_clipped_only_with_a_warning(here):
    np.save("a.npy", wide := COUNTS.astype(np.int32) * 5000)
    read = whole("a.npy", rate_hz=1e4)
    assert abs(read.uv - wide).max() <= read.profile.uv_per_count / 2 < 100
    np.save("a.npy", np.where(np.arange(2000)[:, None] == 7, 1e9, COUNTS))
    assert "are clipped" in whole("a.npy", rate_hz=1e4).warning


def test_a_shape_that_could_be_either_needs_the_channels(here):
    np.save("a.npy", stored := np.arange(300 * 400, dtype=np.int32).reshape(300, 400) % 999)
    with pytest.raises(BadInput, match="either could be its channels; give --channels"):
        opened("a.npy", rate_hz=1e4)
    assert np.array_equal(whole("a.npy", rate_hz=1e4, channels=400).counts, stored)
    assert np.array_equal(whole("a.npy", rate_hz=1e4, channels=300).counts, stored.T)


def test_a_real_single_channel():
    path = public_recording("neurodsp_sample_data_2.npy")
    assert np.array_equal(whole(path, step=50_000, rate_hz=1000).uv.ravel(), np.load(path))


@pytest.mark.parametrize(
    ("array", "layout", "message"),
    [
        (COUNTS, {"rate_hz": None}, "give its --rate"),
        (COUNTS, {"channels": 5}, "--channels cannot be 5"),
        (COUNTS, {"dtype": "float32"}, "holds int16, not float32"),
        (COUNTS, {"well": "A1"}, "leave out --well"),
        (COUNTS[:0], {}, "is empty"),
        (COUNTS.reshape(2000, 2, 3), {}, r"holds int16 \(2000, 2, 3\)"),
        (COUNTS * 1j, {}, "holds complex"),
        (np.array([{}, 1], object), {}, "not a plain NumPy array"),
        (np.where(COUNTS < -190, np.nan, COUNTS), {}, "holds nan at frame 1500, channel 0"),
    ],
)
def test_a_wrong_array_says_why(here, array, layout, message):
    np.save("a.npy", array)
    with pytest.raises(BadInput, match=message):
        opened("a.npy", **{"rate_hz": 1e4, **layout})


def test_a_file_that_was_cut_off(here):
    np.save("a.npy", COUNTS)
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:5000])
    with pytest.raises(BadInput, match="is truncated"):
        opened("a.npy", rate_hz=1e4)
