"""Pulses against the simulated slice's true ripples.

A ripple's onset is when its noise-free envelope first reaches a tenth of its peak, at the place
where it begins. It is caught if the first pulse in its sharp wave rises no more than 20 ms after
that. Every other pulse is false: one outside any ripple's sharp wave, or a second within one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zyon.array_types import Floats
from zyon.sim.tissue.slice import Slice
from zyon_host.experiments import Reports

CATCH_MS = 20.0


@dataclass(frozen=True)
class Score:
    """Both latencies have a value for each ripple, which is infinite where no pulse came."""

    minutes: float
    from_onset_ms: Floats
    from_start_ms: Floats  # From where the envelope leaves 0, which is stricter.
    false: int
    false_on_bare_waves: int

    @classmethod
    def pooled(cls, scores: Sequence["Score"]) -> "Score":
        return cls(
            sum(each.minutes for each in scores),
            np.concatenate([each.from_onset_ms for each in scores]),
            np.concatenate([each.from_start_ms for each in scores]),
            sum(each.false for each in scores),
            sum(each.false_on_bare_waves for each in scores),
        )

    @property
    def caught(self) -> float:
        return float(np.mean(self.from_onset_ms <= CATCH_MS))


def score(tissue: Slice, reports: Reports, from_s: float) -> Score:
    """Of all that happens from `from_s` on, but for a sharp wave that either end cuts."""
    rate_hz, waves = reports.profile.rate_hz, tissue.true_sharp_waves()
    end_s = reports.frames / rate_hz
    # The end of its frame, which is the latest that a pulse can have risen.
    pulses_s = (reports.stimuli["frame"] + 1) / rate_hz
    pulses_s = pulses_s[pulses_s >= from_s]
    explained, on_bare = np.zeros((2, len(pulses_s)), bool)
    from_onset_ms, from_start_ms = [], []
    for wave in waves:
        within = np.flatnonzero((pulses_s >= wave.start_s) & (pulses_s <= wave.end_s))
        if not wave.ripple_uv:
            on_bare[within] = True
            continue
        explained[within[:1]] = True
        if from_s <= wave.start_s and wave.end_s <= end_s:
            first_s = pulses_s[within].min(initial=np.inf)
            from_onset_ms.append(1000 * (first_s - wave.onset_s))
            from_start_ms.append(1000 * (first_s - wave.ripple_start_s))
    return Score(
        (end_s - from_s) / 60,
        np.array(from_onset_ms),
        np.array(from_start_ms),
        int((~explained).sum()),
        int((on_bare & ~explained).sum()),
    )
