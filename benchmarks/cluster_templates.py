"""Zaher's template test of the `cluster` routine, over p_add, p_remove and k."""

from collections import defaultdict
from itertools import product

import numpy as np

from tests.fixtures.experiments import templates
from tests.fixtures.experiments.runs import run_on, script_of
from zyon.abi.profile import BIOCAM_X

CHANCES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
RULES = {
    **{f"k = {k}": {"published_clusters": 1, "k": k} for k in (0.4, 0.6, 0.8, 1.0, 1.2)},
    "default": {},
}
SEEDS, SECONDS = range(5), 100
# The trains fire at the usual threshold for an active electrode, and less once spikes are removed.
SETTINGS = {"min_rate_hz": 0.02, "check_s": SECONDS, "cluster_limit_s": SECONDS}

Scores = dict[tuple[str, float, float], list[bool]]


def _scores(
    shapes: tuple[tuple[int, ...], ...], chances: list[tuple[float, float]], runs: range
) -> Scores:
    scores: Scores = defaultdict(list)
    frames = BIOCAM_X.frames(SECONDS + 2)
    for seed in runs:
        random = np.random.default_rng(seed)
        planted = templates.scatter(BIOCAM_X, shapes, chances, random)
        source = script_of(BIOCAM_X, templates.trains(BIOCAM_X, planted, frames, random), frames)
        for rule, values in RULES.items():
            reports = run_on(source, "cluster", 0, None, **SETTINGS, **values).reports
            for each, found in zip(planted, templates.rebuilt(planted, reports), strict=True):
                scores[rule, each.p_add, each.p_remove].append(found)
    return scores


def report() -> list[str]:
    small = _scores(templates.SMALL, list(product(CHANCES, CHANCES)), SEEDS)
    large = _scores(templates.LARGE, [(1.0, 1.0)], SEEDS[:1])

    def shares(rule: str, p_add: float) -> str:
        return " ".join(f"{100 * np.mean(small[rule, p_add, each]):.0f}" for each in CHANCES)

    return [
        f"Percent rebuilt exactly, at p_remove {', '.join(map(str, CHANCES))}; each of at least "
        f"{min(map(len, small.values()))} templates.",
        "",
        f"| p_add | {' | '.join(RULES)} |",
        "|---" * (len(RULES) + 1) + "|",
        *(f"| {p} | {' | '.join(shares(rule, p) for rule in RULES)} |" for p in CHANCES),
        "| 4 to 8 neighbours, both 1 | "
        + " | ".join(f"{100 * np.mean(large[rule, 1, 1]):.0f}" for rule in RULES)
        + " |",
    ]
