from itertools import pairwise

import pytest

from tests.support import SMALL
from zyon.abi.memory import DDR_MB, MB, Partitions


def test_the_default_partitions_tile_the_ddr():
    partitions = Partitions()
    regions = [partitions.linux, *partitions.reserved().values()]
    assert (regions[0].address, regions[-1].end) == (0, DDR_MB * MB)
    assert all(low.end == high.address for low, high in pairwise(regions))


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"linux_mb": 321}, "need 513 MB .* take 1 MB off"),
        ({"rings_mb": 400}, r"need 560 MB \(linux_mb 128 \+"),
        ({"cpu1_mb": 0}, "cpu1_mb of 0 is below the least"),
        ({"rings_mb": -8}, "rings_mb of -8 is below the least"),
    ],
)
def test_impossible_sizes_are_refused(sizes, message):
    with pytest.raises(ValueError, match=message):
        Partitions(**sizes)


@pytest.mark.parametrize("partitions", [Partitions(), SMALL, Partitions(rings_mb=333)])
@pytest.mark.parametrize("channels", [1, 36, 4096, 4225, 8192])
def test_rings_keep_apart_inside_their_partitions(partitions, channels):
    rings = partitions.lay_out_rings(channels, history_frames=64, replay_frames=100)
    names = ("spikes", "frames", "stimuli", "history", "replay", "samples")
    regions = [getattr(rings, name).region for name in names]
    assert all(each.address % 128 == each.size_bytes % 128 == 0 for each in regions)
    assert all(low.end <= high.address for low, high in pairwise(regions))
    assert all(partitions.rings.holds(each.address, each.size_bytes) for each in regions)
    assert partitions.mailbox.end <= rings.notes.address
    assert rings.notes.region.end <= partitions.images().address
    assert partitions.images().end <= partitions.exchange.end
    assert rings.spikes.guard >= channels, "every channel may fire in one frame"
