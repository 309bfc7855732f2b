"""The simulated retina's cells beside real ones, measured by the same code."""

import numpy as np

from benchmarks.experiments import real_cells
from benchmarks.experiments.real_cells import Answers
from tests.fixtures import DATA
from zyon.array_types import Floats
from zyon.sim.tissue.retina.ganglion import Kind

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


def measures(answers: Answers) -> dict[str, Floats]:
    plain = np.isin(answers.kind, (Kind.ON, Kind.OFF))
    return {
        "resting rate, Hz": answers.resting_hz,
        "resting rate of those up to 30 Hz": answers.resting_hz[answers.resting_hz <= 30],
        "answer of ON and OFF cells, Hz": answers.step_hz[plain],
        "answer of ON-OFF cells, Hz": answers.step_hz[answers.kind == Kind.ON_OFF],
        "answer to the opposite step, as a part of it": answers.opposite[plain],
        "part left after 4 s": answers.sustained[plain],
        "variance over mean of counts at rest": answers.resting_fano,
        "variance over mean of answers": answers.answer_fano,
    }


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
