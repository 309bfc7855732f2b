from dataclasses import replace

import pytest

from zyon.abi.profile import PROFILES
from zyon.board.cpu1.electrodes import electrodes

SMALL = PROFILES["small-64"]


def neighbours(places, pitch_um=42.0):
    profile = replace(SMALL, channels=len(places), positions=tuple(places), pitch_um=pitch_um)
    found = [row["neighbours"][: row["neighbour_count"]].tolist() for row in electrodes(profile)]
    assert all(channel in found[other] for channel, own in enumerate(found) for other in own)
    return found


@pytest.mark.parametrize("step", [2, 5])
def test_every_nth_electrode_has_the_neighbours_of_a_whole_grid(step):
    spread = [(step * row, step * column) for row, column in SMALL.grid()]
    assert neighbours(spread) == neighbours(SMALL.grid())
    assert neighbours(spread)[9] == [0, 1, 2, 8, 10, 16, 17, 18]


def test_neuropixels_sites_have_those_within_40_um():
    """From imec's drawings: 1.0 is staggered, 16 and 20 µm a step; 2.0 has 32 and 15."""
    first = [(20 * (n // 2), 32 * (n % 2) + 16 * (n // 2 % 2 == 0)) for n in range(384)]
    assert neighbours(first, pitch_um=1)[100] == [96, 98, 99, 101, 102, 103, 104]
    second = [(15 * (n // 2), 32 * (n % 2)) for n in range(384)]
    assert neighbours(second, pitch_um=1)[100] == [96, 98, 99, 101, 102, 103, 104]


@pytest.mark.parametrize(
    ("places", "expected"),
    [([(0, 0)], [[]]), ([(0, 0), (0, 3), (0, 6), (0, 90)], [[1], [0, 2], [1], []])],
)
def test_a_lone_electrode_has_none(places, expected):
    assert neighbours(places) == expected
