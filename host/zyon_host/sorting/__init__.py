"""Learns which cells an array hears, and the classifiers that tell them apart in the loop."""

import zlib
from dataclasses import replace

import numpy as np

from zyon.errors import BadInput
from zyon.extras import check_installed
from zyon.units import Signal, Units
from zyon_host.sorting import renewing
from zyon_host.sorting.gathering import Gathered
from zyon_host.sorting.imported import Sorting, templates_of
from zyon_host.sorting.judging import table_of
from zyon_host.sorting.learning import Learner, Progress


def check_libraries() -> None:
    check_installed("learning units", "scipy", "sklearn")


def learn(
    gathered: Gathered, sorting: Sorting | None, only_good: bool, progress: Progress
) -> Units:
    learner = Learner(gathered.patches, gathered.profile, gathered.chain)
    if sorting:
        named, unclaimed = templates_of(learner, sorting)
        cells, labels = list(named.values()), list(named)
        others = [one for each in learner.find(np.flatnonzero(unclaimed), progress) for one in each]
    else:
        cells, others = learner.find(np.arange(len(gathered.patches.frames)), progress)
        labels = [""] * len(cells)
    if not cells:
        raise BadInput("no cell stood out from the noise; learn for longer, or check the signal")
    sorter = learner.train(cells, others, progress)
    table = table_of(learner, cells, sorter, labels)
    if only_good and (poor := table["verdict"] != 0).any():
        if poor.all():
            raise BadInput(f"none of the {len(cells)} units is good; learn without --only-good")
        # Again, so that the good ones learn to refuse the spikes of those left out.
        others += [cells[number] for number in np.flatnonzero(poor)]
        sorter = learner.train(
            [cells[number] for number in np.flatnonzero(~poor)], others, progress
        )
        table = table[~poor]
    signal = Signal.of(gathered.profile, gathered.chain)
    return Units(signal, learner.patches.seconds, table, sorter, zlib.crc32(table.tobytes()))


def renew(gathered: Gathered, old: Units, progress: Progress) -> tuple[Units, int]:
    """New weights for the old units; and how many other cells there are, which get no number."""
    learner = Learner(gathered.patches, gathered.profile, gathered.chain)
    learner.patch_shift = old.sorter.patch_shift
    cells, others = learner.find(np.arange(len(gathered.patches.frames)), progress)
    if not cells or not (places := renewing.matches(learner, old, cells)):
        raise BadInput("none of the units was found again; learn afresh, without --renew")
    kept, taken = [cells[place] for place in places.values()], set(places.values())
    new = [cell for place, cell in enumerate(cells) if place not in taken]
    sorter = learner.train(kept, [*others, *new], progress)
    table = table_of(learner, kept, sorter, [""] * len(kept))
    units = renewing.renumbered(old, list(places), table, sorter)
    return replace(units, seconds=learner.patches.seconds), len(new)
