import hashlib

import numpy as np
import pytest

from tests.board.zynq import bitstreams
from tests.board.zynq.bitstreams import bin_file, bit_file, design_of
from zyon.board.zynq.bitstream import configuration_crc, parse_bitstream, read_bitstream
from zyon.errors import BadInput


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]


def of_writes(*writes):
    return np.array(bitstreams.PREAMBLE + bitstreams.packets(writes), ">u4").tobytes()


@pytest.mark.parametrize("compressed", [False, True])
def test_every_form_gives_the_same_words(compressed):
    expected = np.frombuffer(bin_file(7, compressed=compressed), ">u4")
    for data in (
        bit_file(7, compressed=compressed),
        bin_file(7, compressed=compressed),
        bin_file(7, compressed=compressed, order="<u4"),
    ):
        bitstream = parse_bitstream(data, "x")
        assert np.array_equal(bitstream.words, expected)
        assert hashlib.sha256(data).hexdigest().startswith(bitstream.checksum)


def test_the_chips_revision_does_not_matter():
    assert design_of(parse_bitstream(bit_file(3, idcode=0x2372_7093), "x").words) == 3


REFUSED = {
    "not a bitstream: it has no sync": lambda: b"",
    "is not a bitstream": lambda: b"<html>404</html>" * 100,
    "another part, '7z010clg400'": lambda: bit_file(part="7z010clg400"),
    "another part, '7z020clg400'": lambda: bit_file(part="7z020clg400"),
    "IDCODE is 0x03722093, not 0x03727093": lambda: bit_file(idcode=0x0372_2093),
    "IDCODE is missing": lambda: of_writes((bitstreams.CMD, [bitstreams.DESYNC])),
    "cut short, at 100000 of": lambda: bit_file()[:100_000],
    "before its DESYNC": lambda: bin_file()[:100_001],
    "is a partial bitstream;": lambda: bit_file(title="zyon;PARTIAL=TRUE"),
    "partial bitstream, with 900 of": lambda: bin_file(frames=900),
    "partial bitstream, with 90 of": lambda: bin_file(frames=90, compressed=True),
    "over 8 MB": lambda: bin_file() * 3,
    "its own CRC": lambda: flipped(bin_file(compressed=True), 200),
    "starts no packet": lambda: flipped(bin_file(), 56),
    "damaged header": lambda: flipped(bit_file(), 13),
    "encrypted": lambda: of_writes((bitstreams.CBC, [1, 2, 3, 4])),
    "no START": lambda: flipped(bin_file(), len(bin_file()) - 73),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_anything_else_is_refused_with_its_cause(cause):
    with pytest.raises(BadInput, match=f"^mine.bit .*{cause}"):
        parse_bitstream(REFUSED[cause](), "mine.bit")


def test_a_file_cut_anywhere_before_its_desync_is_refused():
    whole = bit_file()
    body = bin_file()
    ends = range(len(body) - 90, len(body) - 64)
    for data in [whole[:size] for size in range(250)] + [body[:size] for size in ends]:
        with pytest.raises(BadInput, match=r"cut short|not a bitstream"):
            parse_bitstream(data, "x")


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(BadInput, match=r"cannot read .*none\.bit: No such file"):
        read_bitstream(tmp_path / "none.bit")


@pytest.mark.parametrize("count", [1, 2, 3, 64, 1000])
def test_the_crc_agrees_with_a_bit_by_bit_one(count):
    random = np.random.default_rng(count)
    words = random.integers(0, 1 << 32, count, np.uint32)
    registers = random.integers(0, 32, count, np.uint8)
    writes = [(int(register), [int(word)]) for register, word in zip(registers, words, strict=True)]
    assert configuration_crc(words, registers) == bitstreams.plain_crc(writes)
