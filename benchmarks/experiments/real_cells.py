"""The Jiang lab's mouse ganglion cells, and the same protocols on the simulated ones."""

import numpy as np
import pyarrow.parquet

from tests.fixtures import DATA
from zyon.array_types import Floats, Integers
from zyon.sim.tissue.retina.firing import TICK_S, Firing
from zyon.sim.tissue.retina.ganglion import GanglionCells, Kind
from zyon.sim.tissue.retina.sight import Sight

STEPS_FILE = "firing_rate_frame_aligned_step_up_5s_5i_b0_30x.parquet"
BARS_FILE = "firing_rate_all_directions.parquet"
BIN_HZ, BINS, ON_BIN, OFF_BIN = 60, 599, 60, 360
# After the eighth of the 30 steps, firing falls in every recording, and later to half or less.
STEADY_STEPS = 8
LEAST_T = 3.5
_SIDE_UM, _RATE_HZ = 2688.0, 18_000


def real_steps() -> Integers:
    """Spike counts by cell, step and bin."""
    order = [(name, "ascending") for name in ("dataset_id", "unit_id", "trial_idx")]
    table = pyarrow.parquet.read_table(DATA / STEPS_FILE).sort_by(order)
    rates_hz = np.array(table["firing_rate"].to_pylist())
    counts = np.rint(rates_hz / table["frame_rate_hz"].to_numpy()[:, None]).astype(np.int64)
    return np.asarray(counts.reshape(-1, 30, BINS)[:, :STEADY_STEPS])


def real_bars() -> Integers:
    """Spike counts by cell, direction and repeat."""
    order = [(name, "ascending") for name in ("dataset_id", "unit_id", "direction", "rep_idx")]
    table = pyarrow.parquet.read_table(DATA / BARS_FILE).sort_by(order)
    counts = np.asarray(table["n_spikes"].to_numpy()).reshape(-1, 8, 3)
    return np.asarray(counts[counts.any(axis=(1, 2))])


def simulated_steps(seed: int, side_um: float = _SIDE_UM) -> Integers:
    cells = GanglionCells.scatter(side_um, side_um, np.random.default_rng(seed))
    sight, firing = Sight(cells, side_um, side_um), Firing(cells, _RATE_HZ, seed)
    counts, bin_frames = np.zeros((len(cells), STEADY_STEPS * 600), np.int64), _RATE_HZ // BIN_HZ
    for second in range(STEADY_STEPS * 10):
        if second % 5 == 1:
            white = np.full((1, 1), float(second % 10 == 1))
            firing.illuminate(firing.drawn_frames, sight.look(white))
        for _ in range(round(1 / TICK_S)):
            frames, fired = firing.draw_tick()
            np.add.at(counts, (fired, frames // bin_frames), 1)
    return counts.reshape(len(cells), STEADY_STEPS, 600)[:, :, :BINS]


class Answers:
    """A step's answer is the rate from 67 to 467 ms after it, less that in the second before."""

    def __init__(self, counts: Integers) -> None:
        early = np.stack([counts[..., at + 4 : at + 28].sum(-1) for at in (ON_BIN, OFF_BIN)])
        before = np.stack([counts[..., at - 56 : at + 4].sum(-1) for at in (ON_BIN, OFF_BIN)])
        rise_hz = early * BIN_HZ / 24 - before
        t = rise_hz.mean(-1) / (rise_hz.std(-1, ddof=1) / np.sqrt(counts.shape[1]) + 1e-9)
        (on_hz, off_hz), (dark_hz, light_hz) = rise_hz.mean(-1), before.mean(-1)
        self.step_hz, self.resting_hz = np.maximum(on_hz, off_hz), (dark_hz + light_hz) / 2
        self.opposite = np.minimum(on_hz, off_hz) / self.step_hz.clip(1e-9)
        self.sustained = (light_hz - dark_hz) * np.sign(on_hz - off_hz) / self.step_hz.clip(1e-9)
        self.kind = np.select(
            [t.max(axis=0) < LEAST_T, self.opposite >= 1 / 3, on_hz > off_hz],
            [Kind.UNRESPONSIVE, Kind.ON_OFF, Kind.ON],
            Kind.OFF,
        )
        self.resting_fano = fano(before[0])
        self.answer_fano = fano(np.where((on_hz > off_hz)[:, None], *early)[self.kind > 0])


def fano(counts: Integers) -> Floats:
    """Variance over mean along the last axis, for those that have spikes."""
    counts = counts[counts.any(axis=-1)]
    return np.asarray(counts.var(-1, ddof=1) / counts.mean(-1))


def tuned_indices(bars: Integers) -> Floats:
    """Those over 0.2 that 95% of shuffles fall short of."""

    def index(counts: Integers) -> Floats:
        vector = counts.sum(-1) @ np.exp(1j * np.arange(8) * np.pi / 4)
        return np.asarray(np.abs(vector) / counts.sum((1, 2)))

    random, found, flat = np.random.default_rng(0), index(bars), bars.reshape(len(bars), -1)
    shuffled = [index(random.permuted(flat, axis=1).reshape(bars.shape)) for _ in range(300)]
    return np.asarray(found[(np.mean(shuffled >= found, axis=0) < 0.05) & (found > 0.2)])
