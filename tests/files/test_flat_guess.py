import numpy as np
import pytest

from tests.files.reading import opened
from tests.support import noisy_recording, public_recording
from zyon.errors import BadInput

COUNTS = noisy_recording(frames=12_600)[0]


def warning(values, **layout):
    values.tofile("a.bin")
    try:
        with opened("a.bin", rate_hz=2e4, **{"channels": values.shape[1], **layout}) as source:
            return source.describe().get("warning", "")
    except BadInput as error:
        return str(error)


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        *((stored, "int16") for stored in ("uint16", ">i2", "int32", "float32", "float64")),
        *(("int16", given) for given in ("uint16", "float32", "int32")),
        ("float64", "float32"),
    ],
)
def test_another_type_is_named(here, stored, given):
    values = COUNTS * (0.195 if "float" in stored else 1.0) + 32768 * (stored == "uint16")
    assert warning(values.astype(stored), dtype=given).endswith(f"suggest --dtype {stored}")
    assert not warning(values.astype(stored), dtype=stored)


@pytest.mark.parametrize("given", [1, 3, 4, 5, 7, 11, 12])
@pytest.mark.parametrize("offsets", [0, 1])
def test_another_count_is_named(here, given, offsets):
    values = COUNTS + offsets * np.int16([900, -40, 300, 20, -700, 150])
    assert warning(values, channels=given).endswith("suggest --channels 6")


@pytest.mark.parametrize("seed", range(20))
def test_no_honest_signal_is_doubted(here, seed):
    random = np.random.default_rng(seed)
    channels = int(random.choice([1, 2, 4, 16, 60, 64, 385]))
    frames, size = 200_000 // channels, 10 ** random.uniform(0, 2.5)
    own, common, hum, offset = size * random.choice([0, 1, 10], 4) + [size, 0, 0, 0]
    values = own * random.normal(size=(frames, channels)) + common * random.normal(size=(frames, 1))
    values += hum * np.sin(np.arange(frames)[:, None] * 2 * np.pi / 400)
    values += offset * random.normal(size=channels)
    values[:, random.random(channels) < 0.05] = 32767
    assert not warning(values.clip(-32768, 32767).astype("i2"))
    assert "suggest" not in warning(values.astype("f4"), dtype="float32")


def test_a_real_tetrode(here):
    values = np.fromfile(public_recording("locust_trial_01.raw"), "i2").reshape(-1, 4)
    assert not warning(values)
    for given in (2, 3, 8):
        assert warning(values, channels=given).endswith("suggest --channels 4")
