"""The simulated culture beside the real one. Run as a module, it fits the model's dynamics anew."""

from collections.abc import Iterator
from dataclasses import asdict
from multiprocessing import Pool

import numpy as np

from benchmarks.tables import table_head, table_row
from tests.fixtures import DATA
from tests.fixtures.experiments.network_bursts import of_network, real_culture, statistics
from zyon.sim.tissue.culture.network import Dynamics

FITTED_SEEDS, UNSEEN_SEEDS = (0, 1), range(101, 106)
FITTED_S = 200
GENERATIONS, OFFSPRING, PARENTS = 6, 16, 4
# How much each statistic counts, in their order. The model has no short bursts to fit.
WEIGHTS = np.array([3, 0.5, 0.5, 0.3, 3, 3, 2, 0, 0, 0.3])


def _misfit(dynamics: Dynamics, real: dict[str, float]) -> float:
    """By ratio. A statistic that is missing counts as a twentieth of the real one."""
    wanted = np.array([*real.values()])
    found = [[*statistics(*of_network(seed, FITTED_S, dynamics)).values()] for seed in FITTED_SEEDS]
    return float(
        (WEIGHTS * np.log(np.array(found).clip(0) / wanted + 0.05) ** 2).sum(axis=1).mean()
    )


def fit(start: Dynamics, spread: float = 0.08) -> Iterator[tuple[float, Dynamics]]:
    """An evolution strategy on the parameters' logarithms. Yields each generation's best."""
    real, random = statistics(*real_culture(DATA)), np.random.default_rng(0)
    mean = np.log([*asdict(start).values()])
    spreads = np.full(len(mean), spread)
    for _ in range(GENERATIONS):
        tried = random.normal(mean, spreads, (OFFSPRING, len(mean)))
        candidates = [Dynamics(*(float(f"{v:.3g}") for v in np.exp(each))) for each in tried]
        with Pool() as pool:
            misfits = pool.starmap(_misfit, [(each, real) for each in candidates])
        best = np.argsort(misfits)[:PARENTS]
        spreads = 0.6 * spreads + 0.4 * np.sqrt(((tried[best] - mean) ** 2).mean(axis=0))
        mean = tried[best].mean(axis=0)
        yield misfits[best[0]], candidates[best[0]]


def report() -> Iterator[str]:
    times_s, trains, seconds = real_culture(DATA)
    simulated = [statistics(*of_network(seed, seconds)) for seed in UNSEEN_SEEDS]
    yield from table_head("of an electrode, or of the network", "real", "simulated", "range")
    for name, value in statistics(times_s, trains, seconds).items():
        low, median, high = np.quantile([each[name] for each in simulated], (0, 0.5, 1))
        yield table_row(name, f"{value:.3g}", f"{median:.3g}", f"{low:.3g} to {high:.3g}")


if __name__ == "__main__":
    for misfit, dynamics in fit(Dynamics()):
        print(f"{misfit:.3f} {dynamics}", flush=True)
