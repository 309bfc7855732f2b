"""A file of cells: what is written is read, and nothing that is read can upset the overlay."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures.striatum import CORNER, true_cells
from zyon.cells import MOST_BYTES, parse_cells
from zyon.dsp.imaging import finished, measure, start_step
from zyon.errors import BadInput
from zyon.sim.overlay.imaging import measure_natively
from zyon.sim.tissue.striatum import Striatum
from zyon.units import read_units


@pytest.fixture(scope="module")
def cells():
    return true_cells(Striatum(0), CORNER)


def sealed(data):
    return bytes(data) + zlib.crc32(data).to_bytes(4, "little")


def test_it_reads_back_as_it_was(cells):
    again = parse_cells(cells.to_bytes())
    assert again.settings == cells.settings and again.to_bytes() == cells.to_bytes()


def test_what_is_wrong_with_a_file_is_named(cells, tmp_path):
    data = cells.to_bytes()
    outside = replace(cells.program, steps=finished(start_step(0)))
    endless = replace(cells.program, steps=cells.program.steps[:-32])
    for wrong, words in (
        (data[:-9], "checksum is wrong"),
        (data + bytes(MOST_BYTES), "over 1 MB"),
        (sealed(data[:-4].replace(b'"version": 1', b'"version": 2')), "not of version 1"),
        (replace(cells, program=outside).to_bytes(), "reads outside the picture"),
        (replace(cells, program=endless).to_bytes(), "does not give 1024 cells"),
    ):
        with pytest.raises(BadInput, match=words):
            parse_cells(wrong)
    (tmp_path / "a.units").write_bytes(data)
    with pytest.raises(BadInput, match="has a miniscope's cells"):
        read_units(tmp_path / "a.units")


def test_any_damage_is_refused_or_can_be_run(cells):
    data, random, accepted = cells.to_bytes()[:-4], np.random.default_rng(0), []
    for trial in range(300):
        damaged = bytearray(data)
        damaged[random.integers(400 if trial % 3 else len(data))] = random.integers(256)
        try:
            accepted.append(parse_cells(sealed(damaged)))
        except BadInput:
            continue
    assert 30 < len(accepted) < 270
    for each in accepted[:6]:
        pixels = random.integers(0, 1024, each.settings.shape).astype(np.uint16)
        assert np.array_equal(
            measure(pixels, each.program).dff, measure_natively(pixels, each.program).dff
        )
