"""What the commands make of the flags that choose a board, a source, a routine and its inputs."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from zyon.errors import BadInput
from zyon.protocol.limits import check_recording_options
from zyon_host.cli.flags.common import flat_layout
from zyon_host.client import Board
from zyon_host.client.inputs import read_npy
from zyon_host.client.plan import RunPlan
from zyon_host.metadata import read_metadata
from zyon_host.plugins import NAMES

Assignments = Iterable[tuple[str, str]]


def _value(text: str) -> object:
    if text.lower().endswith(".npy"):
        return read_npy(Path(text).expanduser())
    return text.split(",") if "," in text else text


def values_of(assignments: Assignments) -> dict[str, object]:
    """A number stays text, for the board to judge. An array is 1,2,3 or FILE.npy."""
    return {name: _value(text) for name, text in assignments}


def _images_of(assignments: Assignments) -> dict[int, Path]:
    images = {}
    for number, file in assignments:
        if not number.isdecimal():
            raise BadInput(f"--image takes an image's number and a file, not {number}={file}")
        images[int(number)] = Path(file).expanduser()
    return images


def _movie_of(arguments: argparse.Namespace) -> Callable[[Board], object] | None:
    if arguments.command != "run":
        return None
    if arguments.movie:
        return lambda board: board.send_movie(arguments.movie, arguments.movie_hz)
    if (check_um := arguments.checkerboard) is not None:
        return lambda board: board.send_checkerboard(
            check_um, arguments.movie_hz, (arguments.seed or 0) % (1 << 32)
        )
    if arguments.movie_hz is not None:
        raise BadInput("--movie-hz is for --movie or --checkerboard; give one of them")
    return None


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise BadInput(f"--seconds of {seconds:g} is not possible; give more than 0")


def is_simulated(arguments: argparse.Namespace) -> bool:
    """Whether the board is one that this command starts."""
    if arguments.board == "":
        raise BadInput("--board is empty; give HOST or HOST:PORT")
    return arguments.board in (None, "sim")


def plan_of(arguments: argparse.Namespace, routine: str | None) -> RunPlan:
    images = _images_of(getattr(arguments, "image", ()))
    values, units = values_of(arguments.set), getattr(arguments, "units", None)
    if routine in NAMES and Path(f"{routine}.c").is_file():
        print(
            f"zyon: this is the bundled {routine}; for your own, give {routine}.c", file=sys.stderr
        )
    return RunPlan(
        routine,
        values,
        config=arguments.config,
        images=images,
        units=units,
        movie=_movie_of(arguments),
    )


def connect_for(plan: RunPlan, arguments: argparse.Namespace, **options: Any) -> Board:
    options |= flat_layout(arguments)
    if is_simulated(arguments):
        return plan.connect(source=arguments.source, seed=arguments.seed, **options)
    return plan.connect(arguments.board, **options)


def recording_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """What the flags of `add_recording_flags` ask for, as Board.run and Board.follow take it."""
    if arguments.command == "run" and not arguments.output:
        on_card = () if arguments.record_on_board is None else ("split", "metadata")
        for name in (
            "waveforms",
            "waveforms_of",
            "samples",
            "field",
            "snapshot",
            "pictures",
            "split",
            "metadata",
        ):
            value = getattr(arguments, name)
            if value is not None and value is not False and name not in on_card:
                flag = name.replace("_", "-")
                raise BadInput(f"--{flag} is for a recording on this computer; give -o FOLDER too")
        # Nothing would read the band.
        arguments.field = False
    check_recording_options(arguments.split, None)
    return {
        "channels": arguments.samples,
        "waveforms": arguments.waveforms_of or arguments.waveforms,
        "snapshot_s": arguments.snapshot,
        "field": arguments.field,
        "only_units": arguments.only_units,
        "pictures": arguments.pictures,
        "split_s": arguments.split,
        "metadata": arguments.metadata and read_metadata(arguments.metadata),
    }
