"""The oversampling denoiser's reference, and the calibration that says how much to average."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.abi.denoiser_registers import MAX_SHIFT, OVERSAMPLES
from zyon.array_types import Floats
from zyon.errors import BadInput

MIN_CAPTURES = 16
_TAIL = OVERSAMPLES // 2
_NOISE_TAIL = OVERSAMPLES // 4
_TIME_CONSTANTS = np.geomspace(0.1, 2 * OVERSAMPLES, 1000)
# Electrodes this many times the noise apart would show a transient if there were one.
_CLEAR_SPREAD = 10
_ROUNDING_VARIANCE = 1 / 12


@dataclass(frozen=True)
class Calibration:
    """How much to average, and why. Counts are RMS over the captures; tuples go by m."""

    shift: int
    noise_counts: float  # Of one oversample.
    settling: float  # The transient's time constant in oversamples; 0 if none shows.
    transient_counts: tuple[float, ...]  # What the mean keeps of the electrode before.
    error_counts: tuple[float, ...]  # That and the noise together.


def averaged(shift: int) -> int:
    """How many oversamples go into a sample."""
    if not 0 <= shift <= MAX_SHIFT:
        raise BadInput(f"the denoiser's shift must be 0 to {MAX_SHIFT}, not {shift}")
    return 1 << shift


def denoise(oversamples: ArrayLike, shift: int) -> NDArray[np.int16]:
    """The mean of the last 2^shift along the last axis. A half rounds up."""
    count, values = averaged(shift), np.asarray(oversamples)
    if values.shape[-1:] != (OVERSAMPLES,) or values.dtype.kind not in "iu":
        raise BadInput(
            f"the denoiser takes {OVERSAMPLES} whole counts along the last axis, "
            f"not {values.dtype} of shape {values.shape}"
        )
    total = values[..., -count:].sum(axis=-1, dtype=np.int32)
    return np.asarray((total + count // 2) >> shift, np.int16)


def calibrate(captures: ArrayLike) -> Calibration:
    """Doubles the number averaged for as long as the error falls (Seu, listing 4.1).

    `captures` is (n, 32), best of many electrodes that sit at different levels. The listing takes
    the error about each electrode's own mean, where the transient from a steady neighbour does
    not show; here it is taken about the level that the transient is heading for.

    The choice suits steps as large as those captured. Noise that is not white defeats it, and so
    does a transient whose shape in the second half of the slot depends on the size of the step.
    """
    live = _live_captures(captures)
    levels = live.mean(axis=1)
    centred = live - levels[:, None]

    # Each capture is its own multiple of one shape, which is thus the first principal component.
    energies, shapes = np.linalg.eigh(centred.T @ centred)
    energy, shape = float(energies[-1]), shapes[:, -1]
    late = (centred - np.outer(centred @ shape, shape))[:, -_NOISE_TAIL:]
    noise = math.sqrt(late.var(axis=1, ddof=1).sum() / (len(live) - 1))

    energy_of_noise_alone = (noise * (math.sqrt(len(live)) + math.sqrt(OVERSAMPLES))) ** 2
    if energy > 2 * energy_of_noise_alone:
        settling, transient = _fit_transient(shape * math.sqrt(energy / len(live)))
    elif levels.std() > _CLEAR_SPREAD * noise:
        settling, transient = 0.0, np.zeros(OVERSAMPLES)
    else:
        raise BadInput(
            f"the captures show no switching transient, and their levels differ by only "
            f"{levels.std():.1f} counts in {noise:.1f} of noise; capture electrodes that are held "
            f"over {_CLEAR_SPREAD * noise:.0f} counts apart"
        )

    counts = [averaged(shift) for shift in range(MAX_SHIFT + 1)]
    kept = tuple(abs(float(transient[-count:].mean())) for count in counts)
    errors = tuple(
        math.sqrt(noise**2 / count + left**2 + (_ROUNDING_VARIANCE if count > 1 else 0))
        for count, left in zip(counts, kept, strict=True)
    )
    shift = next((m for m in range(MAX_SHIFT) if errors[m + 1] >= errors[m]), MAX_SHIFT)
    return Calibration(shift, noise, settling, kept, errors)


def _live_captures(captures: ArrayLike) -> Floats:
    """Leaves out dead and railed electrodes, which would pass for quiet ones."""
    try:
        values = np.asarray(captures, np.float64)
    except (TypeError, ValueError):
        raise BadInput(f"the captures must be rows of {OVERSAMPLES} numbers") from None
    if values.ndim != 2 or values.shape[1] != OVERSAMPLES:
        raise BadInput(f"the captures must have shape (n, {OVERSAMPLES}), not {values.shape}")
    if not np.isfinite(values).all():
        raise BadInput("the captures hold a value that is not finite")
    if len(values) < MIN_CAPTURES:
        raise BadInput(f"the calibration needs {MIN_CAPTURES} captures or more, not {len(values)}")
    live: Floats = values[np.ptp(values[:, -_TAIL:], axis=1) > 0]
    if len(live) < MIN_CAPTURES:
        raise BadInput(
            f"{len(values) - len(live)} of {len(values)} captures are flat or railed, and the "
            f"calibration needs {MIN_CAPTURES} with noise; check that the ADCs run and are in range"
        )
    return live


def _fit_transient(shape: Floats) -> tuple[float, Floats]:
    """The time constant of `shape`, and `shape` measured from where it would come to rest."""
    decays = np.exp(-np.arange(OVERSAMPLES) / _TIME_CONSTANTS[:, None])
    centred = decays - decays.mean(axis=1, keepdims=True)
    best = np.argmax((centred @ shape) ** 2 / (centred**2).sum(axis=1))
    # Only the tail places the resting level, so an amplifier may slew or ring before it.
    _, rest = np.polyfit(decays[best, :_TAIL], shape[-_TAIL:], 1)
    return float(_TIME_CONSTANTS[best]), shape - float(rest)
