"""The onsets of calcium transients, as spike trains."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.files.spikes.spike_times import LONGEST_S
from zyon_host.analysis.arrays import check_not_negative, check_positive
from zyon_host.analysis.calcium.traces import as_dff
from zyon_host.analysis.spikes.trains import Trains


@dataclass(frozen=True)
class Events:
    """The onsets of transients. Each array has a value for each, by time and then by cell."""

    times_s: Floats
    cells: Indices
    peaks: Floats  # In the traces' unit.
    cell_count: int
    duration_s: float

    def __len__(self) -> int:
        return len(self.times_s)


def detect_events(
    dff: ArrayLike,
    rate_hz: float,
    threshold_dff: float = 0.05,
    threshold_rms: float = 3.0,
    shortest_s: float = 0.3,
) -> Events:
    """Where a trace crosses both thresholds and stays there. Its baseline must be 0.

    It must first have been under half the threshold, so a transient that is under way at the
    start, or that rides on another, is no event. A frame of NaN is passed over.
    """
    traces = as_dff(dff)
    check_positive(rate_hz=rate_hz)
    check_not_negative(
        threshold_dff=threshold_dff, threshold_rms=threshold_rms, shortest_s=shortest_s
    )
    least = max(round(shortest_s * rate_hz), 1)
    found: list[tuple[int, int, float]] = []
    for cell, trace in enumerate(traces.T):
        known = np.flatnonzero(~np.isnan(trace))
        values = trace[known]
        # Transients only rise, so what lies below the baseline is noise alone.
        rms = np.sqrt(np.mean(values[values < 0] ** 2)) if (values < 0).any() else 0.0
        threshold = max(threshold_dff, threshold_rms * rms)
        if not threshold:
            continue
        rests = np.append(np.flatnonzero(values < threshold / 2), len(values))
        starts, ends = (
            np.flatnonzero(np.diff(values >= threshold, prepend=0, append=0)).reshape(-1, 2).T
        )
        for rest in np.unique(np.searchsorted(rests, starts[ends - starts >= least])):
            if rest:
                first = rests[rest - 1]
                transient = values[first : rests[rest]]
                onset = known[first + np.argmax(transient >= threshold)]
                found.append((onset, cell, transient.max()))
    frames, cells, peaks = np.array(sorted(found), dtype=np.float64).reshape(-1, 3).T
    return Events(
        frames / rate_hz, cells.astype(np.intp), peaks, traces.shape[1], len(traces) / rate_hz
    )


def write_events(path: str | PathLike[str], times_s: ArrayLike, cells: ArrayLike) -> None:
    """A CSV for `zyon run --source`, with each cell as a channel. It replaces no file."""
    trains = Trains(times_s, cells, MAX_CHANNELS, LONGEST_S)
    rows = sorted(zip(trains.times_s.tolist(), trains.channels.tolist(), strict=True))
    try:
        with Path(path).open("x", encoding="ascii") as file:
            file.write("time_s,channel\n")
            file.writelines(f"{s:.6f},{n}\n" for s, n in rows)
    except FileExistsError:
        raise BadInput(f"{path} exists; remove it, or choose another name") from None
