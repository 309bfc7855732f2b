"""Reading an animal's behaviour from its cells, scored on time that the decoder never saw."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zyon.array_types import Floats, Indices
from zyon.errors import BadInput
from zyon.extras import require
from zyon.files.movies.movie import PURPOSE
from zyon_host.analysis.arrays import check_not_negative, check_positive, nan_unless_finite
from zyon_host.analysis.calcium.traces import as_dff

IMMOBILE, AMBULATING = 0, 1


@dataclass(frozen=True)
class Decoding:
    """How well the cells predict behaviour. Accuracy is each state's share correct, averaged."""

    accuracy: float
    chance_accuracy: Floats  # By control.
    p_value: float
    predicted: Floats  # By frame, with NaN where it was not scored.
    states: Floats  # Those that occur, in order.
    weights: Floats  # States by cells, for a deviation of each trace; fitted to every frame.


def locomotion_states(
    speed_cm_per_s: ArrayLike, immobile_cm_per_s: float = 0.2, ambulating_cm_per_s: float = 2.0
) -> Floats:
    """`IMMOBILE` or `AMBULATING`, and NaN for the fine movement between them."""
    check_positive(immobile_cm_per_s=immobile_cm_per_s, ambulating_cm_per_s=ambulating_cm_per_s)
    if immobile_cm_per_s > ambulating_cm_per_s:
        raise BadInput(
            f"immobile_cm_per_s ({immobile_cm_per_s:g}) exceeds ambulating_cm_per_s "
            f"({ambulating_cm_per_s:g}); lower it"
        )
    speed = np.abs(nan_unless_finite(speed_cm_per_s))
    cases = [speed < immobile_cm_per_s, speed > ambulating_cm_per_s]
    return np.select(cases, [IMMOBILE, AMBULATING], np.nan)


def decode_behaviour(
    dff: ArrayLike,
    states: ArrayLike,
    rate_hz: float,
    blocks: int = 5,
    gap_s: float = 5.0,
    controls: int = 99,
    seed: int = 0,
) -> Decoding:
    """A linear decoder predicts each block's states, learning from the rest minus the gaps.

    `states` has a number for each frame. A frame with NaN in it or in a trace is left out, as
    is a cell that is NaN throughout. Each control shifts the states circularly in time.
    """
    traces, truth = as_dff(dff), nan_unless_finite(states)
    check_positive(rate_hz=rate_hz, controls=controls, **{"blocks - 1": blocks - 1})
    check_not_negative(gap_s=gap_s)
    if truth.shape != traces.shape[:1]:
        raise BadInput(f"states has shape {truth.shape}; give one for each of {len(traces)} frames")
    seen = np.asarray(~np.isnan(traces).all(axis=0))
    if not seen.any():
        raise BadInput("no cell has a trace to decode from")
    traces, gap = traces[:, seen], math.ceil(gap_s * rate_hz)
    if len(traces) < blocks * max(2 * gap, 1):
        raise BadInput(
            f"{len(traces) / rate_hz:g} s is too short for {blocks} blocks of twice gap_s "
            f"({gap_s:g}); give more, or lower either"
        )
    whole = np.asarray(~np.isnan(traces).any(axis=1))
    scored = whole & ~np.isnan(truth)
    names = np.unique(truth[scored])
    if not 2 <= len(names) <= scored.sum() / blocks:
        raise BadInput(
            f"the {scored.sum()} frames without NaN have {len(names)} different states; "
            "give two or a few, as locomotion_states does"
        )
    codes = np.where(np.isin(truth, names), np.searchsorted(names, truth), -1)
    folds = [(a[whole[a]], b[whole[b]]) for a, b in held_out_blocks(len(traces), blocks, gap)]
    for learnt, _ in folds:
        if len(unseen := np.setdiff1d(np.arange(len(names)), codes[learnt])):
            raise BadInput(
                f"state {names[unseen[0]]:g} occurs only in or next to one of the {blocks} blocks, "
                "so it cannot be both learnt and tested; give a longer recording"
            )
    guesses, accuracy = _held_out(traces, codes, folds)
    shifts = np.random.default_rng(seed).integers(gap + 1, len(traces) - gap, size=controls)
    chance = np.array([_held_out(traces, np.roll(codes, shift), folds)[1] for shift in shifts])
    fitted = np.atleast_2d(_decoder().fit(traces[scored], codes[scored])[-1].coef_)
    weights = np.zeros((len(names), len(seen)))
    weights[:, seen] = np.vstack([-fitted, fitted]) if len(names) == 2 else fitted
    p_value = (1 + int(np.sum(chance >= accuracy))) / (1 + controls)
    predicted = np.where(scored, names[guesses], np.nan)
    return Decoding(accuracy, chance, p_value, predicted, names, weights)


def held_out_blocks(frame_count: int, blocks: int, gap: int) -> list[tuple[Indices, Indices]]:
    """Frames to learn from and to test on. Neighbours are alike, so none is within `gap`."""
    frames = np.arange(frame_count)
    return [
        (frames[(frames < tested[0] - gap) | (frames > tested[-1] + gap)], tested)
        for tested in np.array_split(frames, blocks)
    ]


def _decoder() -> Any:
    """Ridge regression has a closed form, which makes the controls affordable."""
    return require("sklearn.pipeline", PURPOSE).make_pipeline(
        require("sklearn.preprocessing", PURPOSE).StandardScaler(),
        require("sklearn.linear_model", PURPOSE).RidgeClassifier(class_weight="balanced"),
    )


def _held_out(
    traces: Floats, codes: Indices, folds: list[tuple[Indices, Indices]]
) -> tuple[Indices, float]:
    guesses, scored = np.zeros_like(codes), np.zeros(len(codes), bool)
    for others, block in folds:
        learnt, tested = others[codes[others] >= 0], block[codes[block] >= 0]
        scored[tested] = True
        # A control can move all of a state into one block.
        if len(np.unique(codes[learnt])) < 2:
            guesses[tested] = codes[learnt].max(initial=0)
        elif len(tested):
            guesses[tested] = _decoder().fit(traces[learnt], codes[learnt]).predict(traces[tested])
    named = [np.mean(guesses[scored & (codes == code)] == code) for code in set(codes[scored])]
    return guesses, float(np.mean(named)) if named else 0.0
