"""What is packed comes back the same, and by the layout that docs/protocol.md gives."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zyon.abi.batch import Batch
from zyon.abi.records import SPIKE
from zyon.errors import ZyonError
from zyon.protocol import blocks, briefs, messages
from zyon.protocol.packing import Packer, unpack_counts, unpack_spikes


def spikes_of(seed, count, channels, first_frame, frames_apart):
    """Some are a little out of order, as the sorter's and a replayed file's may be."""
    rng, spikes = np.random.default_rng(seed), np.empty(count, SPIKE.dtype)
    frames = first_frame + np.cumsum(rng.exponential(frames_apart, count)).astype(np.int64)
    spikes["frame_low"] = frames - 9 * (rng.random(count) < 0.02)
    spikes["channel"] = rng.integers(0, channels, count)
    spikes["amplitude"] = rng.integers(-32768, 32768, count)
    return spikes


@given(
    st.integers(0, 99),
    st.integers(0, 300),
    st.sampled_from([1, 7, 4096, 65535]),
    st.sampled_from([10, 2**32 - 40]),
    st.sampled_from([0.01, 1, 300, 3e6]),
)
def test_spikes_come_back_as_they_were(seed, count, channels, first_frame, frames_apart):
    spikes, packer = spikes_of(seed, count, channels, first_frame, frames_apart), Packer(channels)
    joined = b"".join(packer.spikes(each.tobytes()) for each in np.array_split(spikes, 2))
    assert unpack_spikes(joined).tobytes() == spikes.tobytes()


def test_the_layout_is_the_documented_one():
    spikes = np.array([(1000, 3, -5), (1000, 9, 6), (1000, 300, -7)], SPIKE.dtype)
    head, steps = struct.pack("<IIHH", 3, 1000, 4096, 1), bytes([3, 6, 255])
    expected = head + struct.pack("<3h", -5, 6, -7) + steps + struct.pack("<i", 291)
    assert Packer(4096).spikes(spikes.tobytes()) == expected
    counts = np.array([[1, -127], [300, 127], *[[0, 0]] * 4], np.int16)
    narrow = struct.pack("<12b", 1, -127, -128, 127, *[0] * 8)
    assert Packer(2).counts(counts, 2) == (0, narrow + struct.pack("<h", 300))


def test_a_million_spikes_a_second_take_about_three_bytes_each():
    places = np.sort(np.random.default_rng(0).choice(180 * 4096, 10_000, replace=False))
    spikes = np.zeros(len(places), SPIKE.dtype)
    spikes["frame_low"], spikes["channel"] = np.divmod(places, 4096)
    assert 3 < len(Packer(4096).spikes(spikes.tobytes())) / len(spikes) < 3.2


@given(
    st.integers(0, 99),
    st.integers(1, 70),
    st.integers(1, 40),
    st.sampled_from([0, 30, 3e4]),
    st.booleans(),
)
def test_counts_come_back_as_they_were(seed, rows, columns, size, slow):
    rng = np.random.default_rng(seed)
    counts = rng.normal(0, size, (rows, columns)) + slow * rng.normal(0, 9000, columns)
    counts = counts.clip(-32768, 32767).astype(np.int16)
    apart, data = Packer(8).counts(counts, columns)
    assert np.array_equal(unpack_counts(data, counts.size, apart), counts.ravel())
    assert len(data) <= counts.nbytes
    assert size > 30 or rows < 20 or len(data) < 0.7 * counts.nbytes


@pytest.mark.parametrize("end_frame", [5000, 2**32 + 100, 2**40])
def test_the_card_gets_the_spikes_that_a_client_does(end_frame):
    batch = Batch.of_gaps(0, end_frame, [])
    batch.spikes = spikes_of(1, 500, 4096, end_frame - 1000, 1)
    assert Packer(4096).widened(batch, 0.2517).tobytes() == blocks._spikes(batch, 0.2517).tobytes()


@given(st.binary(max_size=400), st.integers(0, 60), st.integers(0, 9))
def test_damaged_data_is_refused_in_words_or_read(noise, at, number):
    whole = Packer(64).spikes(spikes_of(0, 12, 64, 50, 2).tobytes())
    before = messages.Delivery(messages.Cursor(), False, None)
    for read in (
        lambda: unpack_spikes(whole[:at] + noise),
        lambda: unpack_counts(noise, at, number),
    ):
        try:
            assert len(read()) <= len(whole) + len(noise)
        except ZyonError as error:
            assert "do not add up" in str(error)
    with pytest.raises(ZyonError, match="the board sent"):
        briefs.read_brief(b"\xff" * briefs.HEAD.size * (number % 2) + noise[:100], before)
