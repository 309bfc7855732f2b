"""The retina's routines on the whole simulated array, through daemon and client, against truth."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.fixtures.experiments.retina_truth import Matching, Pairs
from zyon.array_types import Flags
from zyon.sim.tissue.retina import Retina
from zyon_host import connect
from zyon_host.experiments import Reports, load_experiment, reports_of

SEEDS = range(5)  # The routines were developed on seeds from 100 up.
Values = tuple[tuple[str, int], ...]
DEFAULT: Values = ()
CLUSTERS, CLASSES = ("published_clusters", 1), ("published_classes", 1)


@cache
def _run(name: str, values: Values, seed: int) -> Reports:
    with connect("sim", seed=seed) as board:
        board.upload(name, **dict(values))
        reports = reports_of(board.run(seed=seed))
        assert board.run_status
        assert not (board.run_status.late_frames or board.run_status.lost_frames)
    return reports


@cache
def _pairs(seed: int) -> Pairs:
    return Pairs.of(Retina(seed, keep_truth=True))


@dataclass(frozen=True)
class Stage:
    """A later routine's run begins as an earlier one's does, and so serves for it too."""

    name: str
    figures: tuple[str, ...]
    score: Callable[[int, Reports], Mapping[str, Flags]]
    runs: Mapping[str, tuple[str, Values]]


STAGES = (
    Stage(
        "cluster",
        ("clustering_s", "fewer_channels_percent", "frames_too_busy_to_use"),
        lambda seed, reports: _pairs(seed).scores(reports),
        {"default": ("receptive-field", DEFAULT), "published": ("on-off", (CLUSTERS, CLASSES))},
    ),
    Stage(
        "on-off",
        ("flash_pairs",),
        lambda seed, reports: Matching(Retina(seed), reports).classes(),
        {
            "default": ("receptive-field", DEFAULT),
            "published classes": ("on-off", (CLASSES,)),
            "published clusters too": ("on-off", (CLUSTERS, CLASSES)),
        },
    ),
    Stage(
        "receptive-field",
        ("mapping_s",),
        lambda seed, reports: Matching(Retina(seed), reports).fields(),
        {
            "stripes": ("receptive-field", DEFAULT),
            "curtain": ("receptive-field", (("published_curtain", 1),)),
        },
    ),
    Stage(
        "direction",
        ("rounds",),
        lambda seed, reports: Matching(Retina(seed), reports).directions(),
        {"default": ("direction", DEFAULT), "published": ("direction", (("published_index", 1),))},
    ),
)


def _column(stage: Stage, routine: str, values: Values) -> dict[str, str]:
    """The mean over the seeds, and their range."""
    by_seed: dict[str, list[float]] = defaultdict(list)
    for seed in SEEDS:
        reports = _run(routine, values, seed)
        summary = load_experiment(routine).findings(reports).summary
        for name in stage.figures:
            by_seed[name].append(float(summary[name] or 0))
        for name, flags in stage.score(seed, reports).items():
            by_seed[f"{name}, %"].append(100 * float(flags.mean()))
    return {
        name: f"{np.mean(each):.1f} ({min(each):.1f} to {max(each):.1f})"
        for name, each in by_seed.items()
    }


def report() -> Iterator[str]:
    """Each table as soon as it is known, since all of them take an hour."""
    for stage in STAGES:
        columns = [_column(stage, *run) for run in stage.runs.values()]
        yield from (
            f"| {stage.name} | {' | '.join(stage.runs)} |",
            "|---" * (len(columns) + 1) + "|",
        )
        yield from (
            f"| {row} | {' | '.join(each[row] for each in columns)} |" for row in columns[0]
        )
        yield ""
