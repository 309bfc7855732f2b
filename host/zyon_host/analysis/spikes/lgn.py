"""An integrate-and-fire cell of the thalamus, driven by one retinal train."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from zyon.array_types import Flags, Floats
from zyon.errors import BadInput
from zyon_host.analysis.arrays import check_not_negative, check_positive
from zyon_host.analysis.spikes.direction import Trials, direction_tuning, index_ratio
from zyon_host.analysis.spikes.trains import Trains, bin_of

STEP_MS = 0.1
PLAUSIBLE_TRANSFER = (0.07, 0.7)
# After this many time constants, a conductance is under a thousandth of its peak.
_OPEN_TAUS = 11


@dataclass(frozen=True)
class LgnCell:
    """The model cell's parameters, from Martiniuc's table 1. Conductances are alpha peaks in µS."""

    excitation_microsiemens: float = 0.06
    inhibition_microsiemens: float = 0.0
    after_microsiemens: float = 0.59  # The after-hyperpolarisation, which acts as a reset.
    capacitance_nf: float = 1.0
    membrane_ms: float = 10.0
    excitation_ms: float = 1.0
    inhibition_ms: float = 1.0
    after_ms: float = 0.5
    inhibition_delay_ms: float = 1.0
    rest_mv: float = -60.0
    threshold_mv: float = -45.0
    excitation_mv: float = 20.0
    inhibition_mv: float = -90.0
    after_mv: float = -95.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith(("microsiemens", "delay_ms")):
                check_not_negative(**{name: value})
            elif not name.endswith("_mv"):
                check_positive(**{name: value})
            elif not math.isfinite(value):
                raise BadInput(f"{name} must be a number, not {value}")
        if self.threshold_mv <= self.rest_mv:
            raise BadInput("threshold_mv must be above rest_mv")


@dataclass(frozen=True)
class Sharpening:
    """How much the model sharpens each channel's direction tuning. NaN for an empty train."""

    index: Floats  # The model's direction index over its input's.
    transfer_ratio: Floats  # Its spikes over its input's, in the direction where that is highest.

    @property
    def plausible(self) -> Flags:
        """Whether real cells have such a ratio. The thesis sets the others' index to 0."""
        low, high = PLAUSIBLE_TRANSFER
        return (self.transfer_ratio >= low) & (self.transfer_ratio <= high)


def relay(trains: Trains, cell: LgnCell | None = None) -> Trains:
    """The spikes of one such cell behind each channel. Its cost grows with the input's spikes."""
    fired = [_fire(trains.of(n), cell or LgnCell()) for n in range(trains.channel_count)]
    times_s = np.concatenate(fired)
    channels = np.repeat(np.arange(len(fired)), [len(each) for each in fired])
    inside = times_s <= trains.duration_s
    return replace(trains, times_s=times_s[inside], channels=channels[inside])


def _fire(inputs_s: Floats, cell: LgnCell) -> Floats:
    """Each alpha function is the second of two decays in a row, which a step advances exactly."""
    excited = Counter(bin_of(inputs_s, STEP_MS / 1000).tolist())
    delay = round(cell.inhibition_delay_ms / STEP_MS)
    taus_ms = (cell.excitation_ms, cell.inhibition_ms, cell.after_ms)
    keep_e, keep_i, keep_a = (math.exp(-STEP_MS / tau_ms) for tau_ms in taus_ms)
    peaks = (cell.excitation_microsiemens, cell.inhibition_microsiemens, cell.after_microsiemens)
    kick_e, kick_i, kick_a = (
        math.e * peak * STEP_MS / tau_ms for peak, tau_ms in zip(peaks, taus_ms, strict=True)
    )
    leak = cell.capacitance_nf / cell.membrane_ms
    open_steps = delay + math.ceil(_OPEN_TAUS * max(taus_ms) / STEP_MS)
    fired, step, mv = [], 0, cell.rest_mv
    for start in excited:
        if start < step:
            continue
        # With every conductance shut, the membrane only relaxes.
        relaxed = math.exp(-(start - step) * STEP_MS / cell.membrane_ms)
        mv, step, until = cell.rest_mv + (mv - cell.rest_mv) * relaxed, start, start + 1
        rise_e = rise_i = rise_a = g_e = g_i = g_a = 0.0
        while step < until:
            if step in excited:
                rise_e, until = rise_e + kick_e * excited[step], step + open_steps
            rise_i += kick_i * excited.get(step - delay, 0)
            g_e, rise_e = (g_e + rise_e) * keep_e, rise_e * keep_e
            g_i, rise_i = (g_i + rise_i) * keep_i, rise_i * keep_i
            g_a, rise_a = (g_a + rise_a) * keep_a, rise_a * keep_a
            total = leak + g_e + g_i + g_a
            pull = leak * cell.rest_mv + g_e * cell.excitation_mv + g_i * cell.inhibition_mv
            toward_mv, below = (pull + g_a * cell.after_mv) / total, mv < cell.threshold_mv
            # Unlike Euler's step, this cannot overshoot however large a conductance is.
            mv = toward_mv + (mv - toward_mv) * math.exp(-total * STEP_MS / cell.capacitance_nf)
            step += 1
            if below and mv >= cell.threshold_mv:
                fired.append(step)
                rise_a, until = rise_a + kick_a, step + open_steps
    return np.asarray(np.array(fired, float) * STEP_MS / 1000)


def sharpening(trains: Trains, trials: Trials, cell: LgnCell | None = None) -> Sharpening:
    given, passed = (
        direction_tuning(trials.counts(each), trials.directions_deg)
        for each in (trains, relay(trains, cell))
    )
    ratios = passed.means / np.where(given.means > 0, given.means, np.nan)
    return Sharpening(index_ratio(passed.index, given.index), np.fmax.reduce(ratios, axis=1))
