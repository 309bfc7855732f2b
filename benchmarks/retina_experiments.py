"""The retina's routines on the whole simulated array, through daemon and client, against truth."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.fixtures.experiments.retina_truth import Matching, Pairs, best_units
from zyon.array_types import Flags, Floats, Integers
from zyon.sim.tissue.retina import Retina
from zyon.units import Units
from zyon_host import connect
from zyon_host.cli.learning import learn_first
from zyon_host.client.plan import RunPlan
from zyon_host.experiments import Reports, load_experiment, reports_of
from zyon_host.experiments.cluster import on_units

SEEDS = range(5)  # The routines were developed on seeds from 100 up.
Values = tuple[tuple[str, int], ...]
DEFAULT: Values = ()
# The second is on electrodes, with the stimuli and the stopping rules that units have.
UNITS, AS_LONG = (("units", 1),), (("as long", 1),)
CLUSTERS, CLASSES = ("published_clusters", 1), ("published_classes", 1)


@cache
def _units(seed: int) -> Units:
    """As a bare `zyon run on-off` learns them."""
    with connect("sim", seed=seed) as board:
        units = learn_first(RunPlan("on-off"), board, None)
    assert isinstance(units, Units)
    return units


@cache
def _matched(seed: int) -> tuple[Integers, Floats]:
    return best_units(Retina(seed, keep_truth=True), _units(seed))


def _matching(seed: int, reports: Reports) -> Matching:
    return Matching(Retina(seed), reports, _matched(seed)[0] if on_units(reports) else None)


@cache
def _run(name: str, values: Values, seed: int) -> Reports:
    plan = RunPlan(name, units=_units(seed)) if values == UNITS else RunPlan(name, dict(values))
    if values == AS_LONG:
        plan.parameters = dict(load_experiment(name).unit_parameters or {})
    with connect("sim", seed=seed) as board:
        reports = reports_of(plan.run(board, seed=seed))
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
        lambda seed, reports: _matching(seed, reports).classes(),
        {
            "units": ("receptive-field", UNITS),
            "electrodes, as for units": ("receptive-field", AS_LONG),
            "electrodes": ("receptive-field", DEFAULT),
            "published classes": ("on-off", (CLASSES,)),
            "published clusters too": ("on-off", (CLUSTERS, CLASSES)),
        },
    ),
    Stage(
        "receptive-field",
        ("mapping_s",),
        lambda seed, reports: _matching(seed, reports).fields(),
        {
            "units": ("receptive-field", UNITS),
            "electrodes, as for units": ("receptive-field", AS_LONG),
            "stripes": ("receptive-field", DEFAULT),
            "curtain": ("receptive-field", (("published_curtain", 1),)),
        },
    ),
    Stage(
        "direction",
        ("rounds",),
        lambda seed, reports: _matching(seed, reports).directions(),
        {
            "units": ("direction", UNITS),
            "electrodes, as for units": ("direction", AS_LONG),
            "electrodes": ("direction", DEFAULT),
            "published": ("direction", (("published_index", 1),)),
        },
    ),
)


def _spread(values: list[float]) -> str:
    return f"{np.mean(values):.1f} ({min(values):.1f} to {max(values):.1f})"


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
    return {name: _spread(each) for name, each in by_seed.items()}


def report() -> Iterator[str]:
    """Each table as soon as it is known, since all of them take an hour."""
    accuracies = [100 * _matched(seed)[1].mean() for seed in SEEDS]
    found = [100 * (_matched(seed)[0] >= 0).mean() for seed in SEEDS]
    yield f"Cells with a unit: {_spread(found)}%. Mean accuracy: {_spread(accuracies)}%.\n"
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
