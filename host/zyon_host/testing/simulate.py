"""A test's own spikes, given to a routine."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zyon.abi.batch import Records
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.abi.sorter import CLASSIFIER, MAX_UNITS, MOST_FIT_PERCENT
from zyon.cells import Cells
from zyon.config import parse_config
from zyon.dsp.reference import DETECTION
from zyon.dsp.sorter import SORTED, SorterParameters
from zyon.errors import BadInput
from zyon.movie import Movie
from zyon.sim.scripted import Script
from zyon.typed import as_number
from zyon.units import UNIT, Signal, Units
from zyon_host.client import CompilerWarning, ConfigLike, PathLike, RunFault, config_sections
from zyon_host.client.pictures import as_picture
from zyon_host.client.units import UnitsLike, as_units
from zyon_host.compiler import find_routine
from zyon_host.testing.trial import Inputs, Trial, WholeRun

AMPLITUDE_UV = -100.0
TAIL_S = 0.1
_LATEST_FRAME = (1 << 31) - 1


def simulate(
    routine: PathLike,
    spikes: Iterable[Any] = (),
    *,
    seconds: float | None = None,
    parameters: Mapping[str, object] | None = None,
    changes: Mapping[int, Mapping[str, object]] | None = None,
    triggers: Iterable[Any] = (),
    samples_uv: ArrayLike | None = None,
    images: Mapping[int, ArrayLike | PathLike] | None = None,
    movie_frames: int = 0,
    config: ConfigLike | None = None,
    seed: int = 0,
    unit_spikes: Iterable[Any] = (),
    units: UnitsLike | Sequence[int] | None = None,
) -> WholeRun:
    """Runs a routine on the simulated board, and returns the whole run as one block.

    `spikes` are (frame, channel) or (frame, channel, amplitude_uv), and the routine gets each in
    that very frame. With no `seconds`, the run ends 0.1 s after the last input.
    `unit_spikes` are (frame, unit) or (frame, unit, fit_percent), likewise. `units` is their file,
    or a home channel for each; or a miniscope's cells, whose events are `spikes`.
    A fault raises RunFault.
    """
    parsed = parse_config(config_sections(config))
    learnt = as_units(units) if isinstance(units, Units | Cells | str | os.PathLike) else None
    trial = Trial(find_routine(routine), parsed, parsed.array, learnt)
    if not isinstance(units, Units | Cells | str | os.PathLike | None):
        trial.units = _units(units, trial)
    of_units = _unit_spikes(unit_spikes, trial)
    if trial.compiled.warnings:
        warnings.warn(trial.compiled.warnings, CompilerWarning, stacklevel=2)
    chosen, rises = _spikes(spikes, trial), _triggers(triggers)
    samples = None if samples_uv is None else _samples(samples_uv, trial)
    changed = _whole("a change's frame", _rows("changes", [(n,) for n in changes or {}], 1)[:, 0])
    last_frame = max([-1, *chosen["frame"][-1:].tolist(), *rises, *changed.tolist()])
    last_frame = int(of_units["frame"].max(initial=last_frame))
    if seconds is None:
        frames = last_frame + 1 + trial.profile.frames(TAIL_S) if samples is None else len(samples)
    else:
        frames = trial.profile.frames(as_number(seconds) or 0)
        if not 0 < frames <= _LATEST_FRAME:
            raise BadInput(f"a run of {seconds} s is not possible")
    if last_frame >= frames:
        raise BadInput(f"an input in frame {last_frame} would miss this run of {frames} frames")
    pixels = {image: as_picture(picture) for image, picture in (images or {}).items()}
    inputs = Inputs(
        parameters or {},
        changes or {},
        pixels,
        seed,
        Movie(1, 1, movie_frames) if movie_frames else None,
    )
    outcome = trial.run(
        Script(trial.profile, frames, chosen, samples, rises, units=of_units), inputs
    )
    if outcome.fault:
        raise RunFault(outcome.fault)
    return outcome.block


def _rows(what: str, given: Iterable[Any], least: int, fill: tuple[float, ...] = ()) -> Records:
    """A table of `least` columns and then those of `fill`, which a row may leave off."""
    width = least + len(fill)
    try:
        rows = [tuple(row) for row in (given.tolist() if isinstance(given, np.ndarray) else given)]
        if any(not least <= len(row) <= width for row in rows):
            raise ValueError
        return np.array([row + fill[len(row) - least :] for row in rows], float).reshape(-1, width)
    except (TypeError, ValueError):
        shapes = {
            "spikes": "(frame, channel) or (frame, channel, amplitude_uv)",
            "unit_spikes": "(frame, unit) or (frame, unit, fit_percent)",
            "units": "a home channel",
            "triggers": "(frame, input)",
            "changes": "a frame, with its parameters",
        }
        raise BadInput(f"each of the {what} must be {shapes[what]}") from None


def _whole(what: str, numbers: Records, highest: int = _LATEST_FRAME) -> Records:
    if len(bad := numbers[~((numbers >= 0) & (numbers <= highest) & (numbers % 1 == 0))]):
        raise BadInput(f"{what} must be a whole number from 0 to {highest}, not {bad[0]:.10g}")
    return numbers.astype(np.int64)


def _counts(what: str, values_uv: Records, trial: Trial) -> Records:
    most_uv = np.iinfo(np.int16).max * trial.uv_per_count
    if len(bad_uv := values_uv[~(np.abs(values_uv) <= most_uv)]):
        raise BadInput(f"{what} of {bad_uv[0]:g} uV is outside the board's {most_uv:.0f} uV")
    return np.asarray(np.rint(values_uv / trial.uv_per_count), np.int16)


def _spikes(given: Iterable[Any], trial: Trial) -> Records:
    rows = _rows("spikes", given, 2, (AMPLITUDE_UV,))
    spikes = np.empty(len(rows), DETECTION)
    spikes["frame"] = spikes["reported"] = _whole("a spike's frame", rows[:, 0])
    spikes["channel"] = _whole("a spike's channel", rows[:, 1], trial.profile.channels - 1)
    spikes["amplitude"] = _counts("an amplitude", rows[:, 2], trial)
    spikes = spikes[np.lexsort((spikes["channel"], spikes["frame"]))]
    again = (np.diff(spikes["frame"]) == 0) & (np.diff(spikes["channel"]) == 0)
    if again.any():
        frame, channel = spikes[["frame", "channel"]][again.argmax()].tolist()
        raise BadInput(
            f"channel {channel} has two spikes in frame {frame}, which no detector gives"
        )
    return spikes


def _units(given: Sequence[int], trial: Trial) -> Units:
    rows, profile = _rows("units", [(home,) for home in given], 1), trial.profile
    if not 0 < len(rows) <= MAX_UNITS:
        raise BadInput(f"a run has 1 to {MAX_UNITS} units, not {len(rows)}")
    table = np.zeros(len(rows), UNIT)
    table["channel"] = _whole("a unit's home", rows[:, 0], profile.channels - 1)
    table["x_um"], table["y_um"] = profile.xy_um()[table["channel"]].T
    sorter = SorterParameters(np.zeros(0, CLASSIFIER.dtype), 0, 0)
    return Units(Signal.of(profile, trial.chain), 0, table, sorter)


def _unit_spikes(given: Iterable[Any], trial: Trial) -> Records:
    rows = _rows("unit_spikes", given, 2, (100,))
    spikes = np.zeros(len(rows), SORTED)
    if not len(rows):
        return spikes
    if trial.units is None:
        raise BadInput("unit_spikes need `units`: a file from `zyon learn`, or their home channels")
    spikes["frame"] = spikes["reported"] = _whole("a spike's frame", rows[:, 0])
    spikes["unit"] = _whole("a spike's unit", rows[:, 1], len(trial.units.table) - 1)
    spikes["fit_percent"] = _whole("a fit", rows[:, 2], MOST_FIT_PERCENT)
    return spikes[np.argsort(spikes["frame"], kind="stable")]


def _triggers(given: Iterable[Any]) -> dict[int, int]:
    rows, rises = _rows("triggers", given, 2), dict[int, int]()
    lines = _whole("a trigger's input", rows[:, 1], TRIGGER_INPUTS - 1).tolist()
    for frame, line in zip(_whole("a trigger's frame", rows[:, 0]).tolist(), lines, strict=True):
        rises[frame] = rises.get(frame, 0) | 1 << line
    return rises


def _samples(given: ArrayLike, trial: Trial) -> Records:
    samples_uv = np.asarray(given)
    samples_uv = samples_uv[:, None] if samples_uv.ndim == 1 else samples_uv
    channels = trial.profile.channels
    if (
        samples_uv.dtype.kind not in "iuf"
        or samples_uv.ndim != 2
        or not samples_uv.size
        or samples_uv.shape[1] > channels
    ):
        raise BadInput(f"samples_uv must be numbers, as frames by up to {channels} channels")
    return _counts("a sample", samples_uv.astype(float), trial)
