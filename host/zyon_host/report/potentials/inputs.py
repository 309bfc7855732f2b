"""What the sections on field potentials are given: the potentials, and the electrical stimuli."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.array_types import Flags, Floats, Indices
from zyon_host.report.figures import Places


@dataclass(frozen=True)
class Pulses:
    """When the tissue was stimulated, with the line and width that tell the kinds apart."""

    times_s: Floats  # Rising.
    lines: Indices
    widths_us: Indices

    @classmethod
    def of(cls, times_s: ArrayLike, lines: ArrayLike, widths_us: ArrayLike) -> "Pulses":
        """In any order. Those at one time evoke one response, so only the first is kept."""
        given = cls(np.asarray(times_s, float), np.asarray(lines), np.asarray(widths_us))
        given = given.where(np.isfinite(given.times_s))
        return given.where(np.unique(given.times_s, return_index=True)[1])

    def __len__(self) -> int:
        return len(self.times_s)

    def where(self, chosen: Flags | Indices) -> "Pulses":
        return Pulses(self.times_s[chosen], self.lines[chosen], self.widths_us[chosen])


@dataclass(frozen=True)
class Potentials:
    """The samples, electrodes and stimuli that every section on field potentials analyses."""

    uv: NDArray[Any]
    rate_hz: float
    channels: Indices
    places: Places
    pulses: Pulses

    @property
    def seconds(self) -> float:
        return len(self.uv) / self.rate_hz


def evenly(count: int, most: int) -> Indices:
    """At most so many of the numbers below `count`, and at least one if there are any."""
    return np.linspace(0, count - 1, min(count, max(most, 1))).round().astype(np.intp)
