"""The same stretch of every channel, cut around each stimulus or event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats
from zyon.errors import BadInput
from zyon_host.analysis.arrays import (
    check_not_negative,
    check_positive,
    mean_of_known,
    nan_unless_finite,
)
from zyon_host.analysis.fields.signals import as_traces


@dataclass(frozen=True)
class Sweeps:
    """The potentials around each event, aligned so that the event is at `event_sample`."""

    uv: Floats  # Events by samples by channels, NaN where missing.
    rate_hz: float
    event_sample: int

    def __post_init__(self) -> None:
        check_positive(rate_hz=self.rate_hz)
        object.__setattr__(self, "uv", nan_unless_finite(self.uv))
        if self.uv.ndim != 3:
            raise BadInput(
                f"sweeps must be events by samples by channels, not of shape {self.uv.shape}"
            )

    @property
    def times_ms(self) -> Floats:
        return np.asarray(1000 * (np.arange(self.uv.shape[1]) - self.event_sample) / self.rate_hz)

    def mean(self) -> "Sweeps":
        """One sweep: the average of those that miss nothing on the channel."""
        whole = ~np.isnan(self.uv).any(axis=1, keepdims=True)
        mean_uv = mean_of_known(np.where(whole, self.uv, np.nan))
        return Sweeps(mean_uv[None], self.rate_hz, self.event_sample)

    def minus_level(self, level_ms: tuple[float, float]) -> "Sweeps":
        """Each trace minus its mean in `level_ms`. A flat one is a dead electrode's, and is NaN."""
        level_uv = self.uv[:, self.span("level_ms", level_ms)].mean(axis=1, keepdims=True)
        level_uv[np.ptp(self.uv, axis=1, keepdims=True) == 0] = np.nan
        return Sweeps(self.uv - level_uv, self.rate_hz, self.event_sample)

    def span(self, name: str, span_ms: tuple[float, float]) -> slice:
        """The samples from one time to another, both included. `name` is for the error."""
        times_ms, sample_ms = self.times_ms, 1000 / self.rate_hz
        inside = np.flatnonzero((times_ms >= span_ms[0]) & (times_ms <= span_ms[1]))
        if not len(inside):
            raise BadInput(f"{name} ({span_ms[0]:g} to {span_ms[1]:g} ms) holds no sample")
        if span_ms[0] < times_ms[0] - sample_ms or span_ms[1] > times_ms[-1] + sample_ms:
            raise BadInput(
                f"the sweeps ({times_ms[0]:g} to {times_ms[-1]:g} ms) are too short for {name} "
                f"({span_ms[0]:g} to {span_ms[1]:g} ms); cut longer ones, or narrow it"
            )
        return slice(inside[0], inside[-1] + 1)


def cut_sweeps(
    uv: ArrayLike,
    rate_hz: float,
    times_s: ArrayLike,
    before_ms: float = 10.0,
    after_ms: float = 40.0,
) -> Sweeps:
    """A sweep for each time, in the order given, with NaN beyond either end of the recording.

    Frame 0 is at 0 s, and each time goes to its nearest frame.
    """
    check_positive(rate_hz=rate_hz)
    check_not_negative(before_ms=before_ms, after_ms=after_ms)
    traces, events_s = as_traces(uv), np.atleast_1d(np.asarray(times_s, dtype=float))
    if events_s.ndim != 1:
        raise BadInput(f"times_s must be a list of times, not of shape {events_s.shape}")
    if not np.isfinite(events_s).all():
        raise BadInput("times_s holds NaN or infinity; leave those events out")
    before, after = round(before_ms * rate_hz / 1000), round(after_ms * rate_hz / 1000)
    frames = np.rint(events_s * rate_hz)[:, None] + np.arange(-before, after + 1)
    inside = (frames >= 0) & (frames < len(traces))
    cut_uv = np.full((*frames.shape, traces.shape[1]), np.nan)
    for sweep_uv, wanted, there in zip(cut_uv, frames, inside, strict=True):
        sweep_uv[there] = traces[wanted[there].astype(np.intp)]
    return Sweeps(cut_uv, rate_hz, before)
