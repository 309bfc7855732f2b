"""The simulated retina's cells beside real ones, measured by the same code."""

import h5py
import numpy as np
from scipy.optimize import least_squares

from tests.fixtures import DATA
from tests.fixtures.experiments import real_cells
from tests.fixtures.experiments.real_cells import Answers, measures
from zyon.array_types import Floats
from zyon.sim.tissue import waveforms
from zyon.sim.tissue.retina.ganglion import Kind

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


def _spread(values: Floats) -> str:
    levels = np.percentile(values, PERCENTILES)
    return ", ".join(f"{each:.2g}" if abs(each) < 10 else f"{each:.0f}" for each in levels)


def _waveform_lines() -> list[str]:
    """Fits the mean of each electrode that has 25 spikes or more."""
    with h5py.File(DATA / "sorted_spikes.bxr") as file:
        rate_hz, events = file["3BRecInfo/3BRecVars/SamplingRate"][0], file["3BResults/3BChEvents"]
        channels = events["SpikeChIDs"][()]
        forms = events["SpikeForms"][()].reshape(len(channels), -1) - 2048.0
    fits = []
    for channel in np.flatnonzero(np.bincount(channels) >= 25):
        mean = forms[channels == channel].mean(axis=0)
        time_ms = (np.arange(len(mean)) - mean.argmin()) * 1000 / rate_hz
        fitted = least_squares(
            lambda q, at, to: q[0] * waveforms.shape(at - q[1], *q[2:]) - to,
            [-mean.min(), 0, 0.17, 0.2, 0.3, 0.6, 0.4],
            bounds=([0, -0.3, 0.03, 0.03, 0, 0.2, 0.1], [1e4, 0.3, 1, 1, 1, 2.5, 1.5]),
            args=(time_ms, mean),
        )
        fits.append([*fitted.x[2:], (forms[channels == channel] @ mean / (mean @ mean)).std()])
    real = np.quantile(fits, waveforms.QUANTILES, axis=0).T
    simulated = {**waveforms.MEASURED, "spread of size": (waveforms.SIZE_SPREAD,)}
    return [
        f"| waveforms of {len(fits)} electrodes, at {waveforms.QUANTILES} | real | drawn from |",
        "|---|---|---|",
        *(
            f"| {name} | {', '.join(f'{each:.2f}' for each in found)} | {used} |"
            for (name, used), found in zip(simulated.items(), real, strict=True)
        ),
    ]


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
        "",
        *_waveform_lines(),
    ]
