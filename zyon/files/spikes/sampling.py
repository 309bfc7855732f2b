"""Recovers a frame rate from spike times that were saved in seconds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.errors import BadInput
from zyon.files import Unreadable
from zyon.files.spikes import spike_store
from zyon.files.spikes.spike_times import LONGEST_S

LOWEST_HZ, HIGHEST_HZ = 1000.0, 60_000.0
# Fewer times than this could lie on some grid by chance.
LEAST_TIMES = 20
TOLERANCE_FRAMES = 0.1
_SAME_S = 1e-7
_LONGEST_FIRST_STEP_S = 10.0


@dataclass(frozen=True)
class SamplingGrid:
    """Turns spike times that were saved in seconds back into a recording's frames."""

    rate_hz: float
    phase_frames: float = 0.0

    def frames(self, times_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
        """The nearest of each, and how many of the times lie between two."""
        exact = times_s * self.rate_hz - self.phase_frames
        nearest = np.rint(exact)
        return nearest, int(np.count_nonzero(abs(exact - nearest) > TOLERANCE_FRAMES))

    def remarks(self, moved: int, given: int) -> list[str]:
        words = f"{moved} of its {given} times lie between frames at {self.rate_hz:.10g} Hz"
        return [f"{words}, and are moved to the nearest"] if moved else []


def checked_times_s(stored: Any, start: int) -> NDArray[np.float64]:
    """A chunk of them."""
    times_s = np.asarray(stored[start : start + spike_store.CHUNK_SPIKES], float)
    if len(bad := np.flatnonzero(~((times_s >= 0) & (times_s <= LONGEST_S)))):
        raise Unreadable(
            f"gives spike {start + bad[0] + 1} the time {times_s[bad[0]]:g} s, not from 0 to a year"
        )
    return times_s


def find_grid(times_s: NDArray[np.float64]) -> SamplingGrid | None:
    """The coarsest grid that every time lies on, if there is one that an array could have."""
    times_s = np.unique(times_s)
    steps_s = np.diff(times_s)
    steps_s = steps_s[steps_s > _SAME_S]
    if len(steps_s) < LEAST_TIMES or steps_s.min() > _LONGEST_FIRST_STEP_S:
        return None
    for rate_hz in _candidates(np.sort(np.concatenate([steps_s, times_s[1:] - times_s[0]]))):
        # An instrument's rate is most often a round number, which the estimate just misses.
        for rounded_hz in (*(round(rate_hz, digits) for digits in range(7)), rate_hz):
            first = float(times_s[0]) * rounded_hz
            for grid in (SamplingGrid(rounded_hz), SamplingGrid(rounded_hz, first - round(first))):
                if not grid.frames(times_s)[1]:
                    return grid if rounded_hz >= LOWEST_HZ else None
    return None


def require_grid(path: Path, times_s: NDArray[np.float64]) -> SamplingGrid:
    if (grid := find_grid(times_s)) is None:
        raise BadInput(
            f"{path} does not state its frame rate, and its times are too few or too irregular "
            "to show it; give --rate"
        )
    return grid


def _candidates(spans_s: NDArray[np.float64]) -> list[float]:
    """Each span is whole frames. A short one counts those of a longer, which is then more exact."""
    spans_s = spans_s[spans_s > _SAME_S]
    rates_hz = np.arange(1, int(spans_s[0] * HIGHEST_HZ) + 1) / spans_s[0]
    rungs = np.searchsorted(spans_s, np.geomspace(spans_s[0], spans_s[-1], 200))
    for span_s in spans_s[np.unique(rungs.clip(max=len(spans_s) - 1))]:
        frames = np.rint(span_s * rates_hz)
        rates_hz = frames[abs(span_s * rates_hz - frames) < 3 * TOLERANCE_FRAMES] / span_s
    # Those after the first few are multiples of them.
    return [float(rate_hz) for rate_hz in np.unique(rates_hz)[:8]]
