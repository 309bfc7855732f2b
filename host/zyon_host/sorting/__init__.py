"""Learns which cells an array hears, and the classifiers that tell them apart in the loop."""

import numpy as np

from zyon.errors import BadInput
from zyon.extras import check_installed
from zyon.units import Signal, Units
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
    return Units(
        Signal.of(gathered.profile, gathered.chain), learner.patches.seconds, table, sorter
    )
