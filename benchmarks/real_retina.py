"""The simulated retina's cells beside real ones, measured by the same code."""

import numpy as np

from tests.fixtures import DATA
from tests.fixtures.experiments import real_cells
from tests.fixtures.experiments.real_cells import Answers, measures
from zyon.array_types import Floats
from zyon.sim.tissue.retina.ganglion import Kind

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


def _spread(values: Floats) -> str:
    levels = np.percentile(values, PERCENTILES)
    return ", ".join(f"{each:.2g}" if abs(each) < 10 else f"{each:.0f}" for each in levels)


def report() -> list[str]:
    if not (DATA / real_cells.STEPS_FILE).exists():
        return [f"The real cells are not in {DATA}."]
    both = [Answers(real_cells.real_steps()), Answers(real_cells.simulated_steps(seed=0))]
    real, simulated = map(measures, both)
    shares = [", ".join(f"{np.mean(each.kind == kind):.0%}" for kind in Kind) for each in both]
    bars = real_cells.real_bars()
    indices = real_cells.tuned_indices(bars)
    return [
        f"| percentiles {', '.join(map(str, PERCENTILES))} | real | simulated |",
        "|---|---|---|",
        f"| share unresponsive, ON, OFF, ON-OFF | {' | '.join(shares)} |",
        *(f"| {name} | {_spread(real[name])} | {_spread(simulated[name])} |" for name in real),
        f"| direction index of the {len(indices) / len(bars):.0%} that are tuned "
        f"| {_spread(indices)} | |",
    ]
