"""What an experiment is, and how one is found: bundled, or by a lab's own entry point."""

import re
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats
from zyon.errors import BadInput, unknown_name

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from matplotlib.figure import Figure

NAMES: tuple[str, ...] = ("cluster", "on-off", "receptive-field", "direction", "ripple", "ltp")
NAMES += ("clamp", "spike-triggered", "burst", "phase", "calcium-trigger")
GROUP = "zyon.experiments"


@dataclass(frozen=True)
class Reports:
    """What an experiment analyses: a whole run except its spikes, which may be too many to hold."""

    profile: ArrayProfile
    frames: int
    parameters: Mapping[str, float]
    results: Mapping[str, Records]
    stimuli: Records
    shams: Records = field(default_factory=lambda: np.empty(0, [("frame", "<i8")]))

    def values(self, name: str) -> Floats:
        return np.asarray(self.results[name]["value"])

    def times_s(self, name: str) -> Floats:
        return np.asarray(self.results[name]["frame"] / self.profile.rate_hz)

    def by_channel(self, name: str) -> Floats:
        """The last value reported at each channel, or NaN."""
        series, values = self.results[name], np.full(self.profile.channels, np.nan)
        values[series["index"]] = series["value"]
        return values


@dataclass(frozen=True)
class Findings:
    """What an experiment found. Names carry units; None is a figure that the run did not reach."""

    summary: dict[str, float | int | str | bool | None]
    table: dict[str, NDArray[Any]]  # Columns of one length: a row for each cell, event or pulse.


@dataclass(frozen=True)
class Experiment:
    """A routine, what it needs, and what makes sense of its reports."""

    name: str  # Also its routine's.
    source: str  # The simulated tissue that it is meant for.
    config: Mapping[str, Any]  # The sections that it needs.
    seconds: float | None  # None where the routine finishes by itself.
    findings: Callable[[Reports], Findings]
    draw: Callable[[Reports, "Figure"], None]
    routine: Path | None = None  # None for a bundled one.
    # Where it works on sorted units, the values that it then has unless the user gives others.
    unit_parameters: Mapping[str, float] | None = None
    caption: str = ""  # Of its figure in a report: what it shows, and how that was measured.

    def figure(self, reports: Reports, title: str | None = None) -> "Figure":
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        self.draw(reports, figure)
        # A dollar sign in a file's name is not a formula.
        figure.suptitle(title or self.name, parse_math=False)
        return figure


def _installed() -> list["EntryPoint"]:
    from importlib.metadata import entry_points  # Slow to import.

    return list(entry_points(group=GROUP))


def find_experiment(name: str) -> Experiment | None:
    """Only the named one is imported, so no other can slow it down or break it."""
    if not re.fullmatch(r"[\w-]+", name):
        return None  # No experiment may hide a user's file.
    homes = {each.module for each in _installed() if each.name == name}
    if name in NAMES:
        homes.add(f"zyon_host.experiments.{name.replace('-', '_')}")
    if not homes:
        return None
    home, *others = sorted(homes)
    if others:
        raise BadInput(f"{home} and {others[0]} are both the experiment {name}; uninstall one")
    try:
        module = import_module(home)
        return Experiment(
            name,
            getattr(module, "SOURCE", "retina"),
            deepcopy(getattr(module, "CONFIG", {})),
            module.SECONDS,
            module.findings,
            module.draw,
            None if name in NAMES else Path(str(module.__file__)).with_suffix(".c"),
            getattr(module, "UNIT_PARAMETERS", None),
            str(getattr(module, "CAPTION", "")),
        )
    except Exception as error:
        raise BadInput(f"cannot load the experiment {name} from {home}: {error!r}") from error


def experiment_names() -> list[str]:
    return sorted({*NAMES, *(each.name for each in _installed())})


def load_experiment(name: str) -> Experiment:
    if experiment := find_experiment(str(name)):
        return experiment
    raise unknown_name("experiment", name, experiment_names())
