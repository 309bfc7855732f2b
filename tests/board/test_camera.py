"""What the self-test makes of a camera's raw words."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zyon.abi.profile import BIOCAM_X
from zyon.board.selftest.camera import read_stream
from zyon.config import parse_config
from zyon.yamlfile import read_yaml

LVAL, FVAL, DVAL, SPARE = 1, 2, 4, 8
DEFAULT = FVAL, LVAL | DVAL


def stream(frame, period=2778, noise=0xFF_FFFF):
    """`frame` is each word's control bits. The capture begins in the middle of one."""
    control = np.tile(np.pad(frame, (0, period - len(frame))), 6)[700:].astype(np.uint32)
    return control << 24 | np.random.default_rng(0).integers(1 << 24, size=len(control)) & noise


def lines(bits, between, words=32, count=64):
    return np.tile([bits] * words + [between] * 3, count)


def read(words, masks=DEFAULT, clock_mhz=50.0):
    report = read_stream(words, clock_mhz, masks, BIOCAM_X)
    return report, {each.name: each for each in report.findings}


def test_a_camera_that_fits_the_settings_passes():
    report, found = read(stream(lines(7, FVAL)))
    assert [each.failure for each in found.values()] == [None] * 4
    assert found["frame rate"].value == pytest.approx(18_000, abs=2)
    assert [word >> 24 for word in report.words[:6]] == [0, 0, 0, 0, 7, 7]


@pytest.mark.parametrize(
    ("frame", "frame_bits", "valid_bits"),
    [
        (lines(FVAL | LVAL, FVAL), ("fval",), ("lval",)),
        (lines(SPARE | DVAL, SPARE), ("spare",), ("dval",)),
        ([LVAL] * 2048, ("lval",), ()),
        ([LVAL | DVAL] * 2047 + [LVAL, LVAL | DVAL], ("lval",), ("dval",)),
    ],
)
def test_the_section_that_it_prints_is_one_that_fits(tmp_path, frame, frame_bits, valid_bits):
    report, found = read(stream(np.array(frame)))
    assert "paste the link section" in found["control bits"].failure
    (tmp_path / "zyon.yaml").write_text(report.link_section)
    config = parse_config(read_yaml(tmp_path / "zyon.yaml"))
    link, registers = config.link, config.registers(BIOCAM_X)
    assert (link.frame_bits, link.valid_bits, link.word_clock_mhz) == (frame_bits, valid_bits, 50)
    masks = registers["LINK_FRAME_MASK"], registers["LINK_VALID_MASK"]
    assert not any(each.failure for each in read(stream(np.array(frame)), masks)[0].findings)


@pytest.mark.parametrize(
    ("words", "name", "said"),
    [
        (stream(np.zeros(9, int)), "frame length", "start an acquisition"),
        (
            stream(lines(7, FVAL, count=16)),
            "frame length",
            "1024 samples, but biocam-x has 4096; that fits the profile sinaps",
        ),
        (stream(lines(7, FVAL, count=63)), "frame length", "4032 samples"),
        (stream(lines(7, FVAL)) ^ 7 << 24, "frame length", "active low"),
        (
            np.random.default_rng(1).integers(1 << 28, size=9000),
            "frame length",
            "no control bit marks",
        ),
        (stream(lines(7, FVAL), period=6410), "frame rate", "biocam-x has 18000 Hz"),
    ],
)
def test_what_is_wrong_is_named(words, name, said):
    assert said in read(words)[1][name].failure


def test_a_dead_lanes_bits_are_listed():
    assert (
        read(stream(lines(7, FVAL), noise=0xFF_FFF6))[1]["data bits"].note == "never changed: 0, 3"
    )


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 15), st.integers(1, 3000)), min_size=1, max_size=30))
def test_any_words_get_a_verdict(stretches):
    control = np.repeat(*np.array(stretches).T).astype(np.uint32)
    report, found = read(control << 24)
    assert bool(report.link_section) == (found["frame length"].failure is None)
