import struct

import numpy as np
import pytest

from tests.support import IDLE, SMALL, elf_of
from zyon.abi.memory import Partitions
from zyon.abi.routine import ParameterSpec, ResultSpec
from zyon.abi.routine_records import ROUTINE_ABI_ID
from zyon.board.cpu1.routine import parse_routine
from zyon.errors import BadInput

DECLARING = f"""
    ZYON_INT(count, 3, 1, 10, "spikes", "How many");
    ZYON_FLOAT(level_uv, -0.5, -__builtin_inf(), 2, "µV", "How far");
    ZYON_RESULT(rate, "Hz");
    {IDLE}"""


@pytest.fixture
def routine():
    return parse_routine(elf_of(DECLARING), SMALL.cpu1)


def test_declarations_are_read_from_the_elf(routine):
    count, level = routine.parameters
    assert count == ParameterSpec("count", "int", 3, 1, 10, "spikes", "How many")
    assert (level.type, level.unit, np.isfinite(level.lowest)) == ("float", "µV", True)
    assert routine.results == (ResultSpec("rate", "Hz"),)
    assert routine.defaults() == {"count": 3, "level_uv": -0.5}


def test_values_may_come_as_text(routine):
    assert routine.check({"count": "1e1", "level_uv": " -2.5"}) == {"count": 10, "level_uv": -2.5}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cont": 3}, "did you mean 'count'"),
        ({"count": 11}, "count of 11 is outside its range, 1 to 10 spikes"),
        ({"count": 2.5}, "must be a whole number"),
        ({"level_uv": "nan"}, "must be a number"),
        ({"level_uv": [1]}, "must be a number"),
    ],
)
def test_wrong_values_are_refused(routine, values, message):
    with pytest.raises(BadInput, match=message):
        routine.check(values)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda elf: b"", "not an ELF"),
        (lambda elf: b"#include <zyon.h>\n" * 9, "not an ELF"),
        (lambda elf: elf[:70], "cut short"),
        (lambda elf: elf[:4200], "cut short"),
        (lambda elf: elf[:18] + b"\x3e" + elf[19:], "32-bit little-endian ARM"),
        (lambda elf: elf.replace(b"ZYON", b"ZZZZ", 1), "not linked with Zyon's runtime"),
        (lambda elf: elf.replace(struct.pack("<I", ROUTINE_ABI_ID), bytes(4), 1), "for ABI"),
        (lambda elf: elf_of(IDLE, Partitions().cpu1), "outside CPU1's partition"),
    ],
)
def test_a_wrong_elf_is_refused(spoil, message):
    with pytest.raises(BadInput, match=message):
        parse_routine(spoil(elf_of(IDLE)), SMALL.cpu1)


def test_a_damaged_elf_is_refused_or_stays_inside_the_partition():
    random, elf, refused = np.random.default_rng(0), elf_of(DECLARING), 0
    places = [*range(200), *range(elf.index(b"ZYON"), elf.index(b"ZYON") + 32)]
    for _ in range(2000):
        damaged = bytearray(elf)
        damaged[random.choice(places)] = random.integers(256)
        try:
            segments = parse_routine(bytes(damaged), SMALL.cpu1).executable.segments
        except BadInput:
            refused += 1
        else:
            assert all(SMALL.cpu1.holds(each.address, each.size_bytes) for each in segments)
    assert refused > 200
