"""zyon calibrate"""

import argparse
import json
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from zyon.array_types import Floats
from zyon.config import read_sections
from zyon.errors import BadInput, ZyonError
from zyon.light import Calibration, Projection
from zyon.yamlfile import as_yaml
from zyon_host.calibration import measuring, tables
from zyon_host.calibration.figure import figure_of
from zyon_host.calibration.fitting import Fit, NoFit
from zyon_host.calibration.marks import marks
from zyon_host.cli import terminal
from zyon_host.cli.interrupts import raise_on_ending_signals
from zyon_host.cli.plan import check_seconds, connect_for, is_simulated
from zyon_host.client import Board
from zyon_host.client.plan import RunPlan
from zyon_host.output import check_target, whole_file

_METHODS = {
    "artefact": "the light's artefact on the chip",
    "tissue": "the tissue's answers",
    "points": "the points that were given",
}
_BY_HAND = "try more --seconds, or find the --marks under a microscope and give --points"


def _show_marks(board: Board, seconds: float) -> None:
    reel, pixels = marks(board.projection.video)
    board.use_reel(reel)
    board.upload("movie", repeats=1000)
    print("dots,pixel_x,pixel_y,x_um,y_um")
    print(*(f"{n},{x:.1f},{y:.1f},," for n, (x, y) in enumerate(pixels, 1)), sep="\n", flush=True)
    with terminal.progress("marks", board.profile.frames(seconds), board.profile) as bar:
        for block in board.run(seconds, field=False):
            bar.update(block.end_frame - block.first_frame)


def _by_answers(board: Board, arguments: argparse.Namespace) -> Fit:
    profile, patterns = board.profile, round(arguments.seconds / 2 / measuring.PATTERN_S)
    if not measuring.LEAST_PATTERNS <= patterns <= measuring.MOST_PATTERNS:
        least, most = (
            2 * n * measuring.PATTERN_S for n in (measuring.LEAST_PATTERNS, measuring.MOST_PATTERNS)
        )
        raise BadInput(f"--seconds of {arguments.seconds:g} is outside {least:g} to {most:g}")
    if board.description.source.get("frames"):
        raise BadInput("a file does not answer to light; give --points")
    frames = profile.frames(arguments.seconds + 1)
    with terminal.progress("stripes", frames, profile) as bar:
        answers = [
            measuring.Answers.measure(
                board, axis, patterns, arguments.seed or 0, partial(terminal.advance, bar)
            )
            for axis in range(2)
        ]
    try:
        fit = measuring.fit_answers(answers, profile.xy_um(), board.projection.video)
        if (fit.error_um or 0) > profile.pitch_um / 2:
            raise NoFit(
                f"the best map may be {fit.error_um:.0f} µm out, which is over half a pitch"
            )
    except NoFit as error:
        terminal.warn(board.run_warnings())
        raise ZyonError(f"{error}; check that the image reaches the array, {_BY_HAND}") from None
    return fit


def _by_points(board: Board, path: Path) -> Fit:
    profile = board.profile
    try:
        fit = Fit.of(
            "points", *tables.read_points(path, profile, board.projection.video), profile.xy_um()
        )
    except NoFit as error:
        raise BadInput(f"{path}: {error}") from None
    misses_um = np.hypot(fit.misses_um(0), fit.misses_um(1))
    if misses_um.max() > profile.pitch_um:
        raise BadInput(
            f"{path}: no map fits these points, and the best misses one by {misses_um.max():.0f} "
            "µm; check each for a slip"
        )
    if fit.error_um is None:
        terminal.warn(["so few points fit any map, so a slip would not show; give 5 or more"])
    return fit


def _facts(projection: Projection, fit: Fit | None) -> dict[str, Any]:
    video, (across_um, down_um) = projection.video, projection.um_of_pixel[:2, :2].T
    mirrored = bool(np.linalg.det([across_um, down_um]) < 0)
    places = np.linalg.inv(projection.um_of_pixel)[:2] @ np.vstack(
        [projection.profile.xy_um().T, np.ones(projection.profile.channels)]
    )
    lit = ((places.T >= 0) & ([video.width, video.height] > places.T)).all(axis=1)
    return {
        "method": fit and fit.method,
        "places": fit and min(len(fit.columns.pixels), len(fit.rows.pixels)),
        "error_um": fit and fit.error_um,
        "width_um": math.hypot(*across_um) * video.width,
        "height_um": math.hypot(*down_um) * video.height,
        "rotation_deg": math.degrees(math.atan2(-down_um[0], down_um[1])),
        "mirrored": mirrored,
        "lit_percent": 100 * float(lit.mean()),
        "light_at_half_grey": float(projection.light[128]),
        "delay_ms": projection.delay_ms,
    }


def _print(facts: dict[str, Any], calibration: Calibration) -> None:
    rows = {}
    if facts["method"]:
        error = (
            ""
            if facts["error_um"] is None
            else f", with a standard error of {facts['error_um']:.1f} µm at the worst corner"
        )
        rows["fitted to"] = f"{_METHODS[facts['method']]}, at {facts['places']} places{error}"
    rows["image"] = (
        f"{facts['width_um']:.0f} by {facts['height_um']:.0f} µm, turned by "
        f"{facts['rotation_deg']:.1f} degrees"
        f"{', mirrored' * facts['mirrored']}; it lights {facts['lit_percent']:.0f}% of the "
        "electrodes"
    )
    gamma = f"grey 128 gives {facts['light_at_half_grey']:.1%} of the light"
    rows["gamma"] = gamma if calibration.levels else "not measured; give --photometer"
    rows["delay"] = (
        f"{facts['delay_ms']:.1f} ms"
        if calibration.delay_ms
        else "none measured; give --photodiode"
    )
    terminal.print_rows(rows | {name: facts[name] for name in ("file", "figure")})


def _delays_ms(board: Board, trigger_input: int) -> Floats:
    frames = board.profile.frames(measuring.FLASHES * measuring.FLASH_REFRESHES / 60 + 0.6)
    with terminal.progress("flashes", frames, board.profile) as bar:
        found = measuring.measure_delay(board, trigger_input, partial(terminal.advance, bar))
    if np.ptp(found) > 2:
        terminal.warn(
            [
                f"the delay varied from {found.min():.1f} to {found.max():.1f} ms; check the "
                "display's own processing"
            ]
        )
    return found


def execute(arguments: argparse.Namespace) -> None:
    raise_on_ending_signals()
    check_seconds(arguments.seconds)
    output = arguments.output or terminal.unused_path("calibration", ".yaml")
    levels = tables.read_photometer(arguments.photometer) if arguments.photometer else ()
    if not output.resolve().parent.is_dir():
        raise BadInput(f"cannot write {output}: there is no such folder")
    check_target(output, None, overwrite=True)
    # A configuration that is there keeps all else, and so must be one.
    own = read_sections(output) if output.exists() else {}
    if output.exists():
        tables.with_section(output, Calibration(delay_ms=1))
    plan = RunPlan(None, config=arguments.config or (output if output.exists() else None))
    with connect_for(plan, arguments) as board:
        if not is_simulated(arguments):
            board.configure(plan.config)
        if arguments.marks:
            return _show_marks(board, arguments.seconds)
        projection, fit = board.projection, None
        kept = (
            Projection.of(own, board.profile).calibration or projection.calibration or Calibration()
        )
        found = replace(kept, mode=projection.video.name, levels=levels or kept.levels)
        delays_ms = (
            None if arguments.photodiode is None else _delays_ms(board, arguments.photodiode)
        )
        if delays_ms is not None:
            found = replace(found, delay_ms=round(float(np.median(delays_ms)), 2))
        if not arguments.keep_map:
            fit = (
                _by_points(board, arguments.points)
                if arguments.points
                else _by_answers(board, arguments)
            )
            across, down, corner = (tuple(each) for each in fit.um_of_pixel[:2].T.round(5).tolist())
            found = replace(found, corner_um=corner, across_um=across, down_um=down)
    new = as_yaml(plan.config | {"calibration": tables.section_of(found)})
    with whole_file(output, overwrite=True) as draft:
        draft.write_bytes(tables.with_section(output, found) if output.exists() else new)
    projection = replace(projection, calibration=found)
    with whole_file(picture := Path(f"{output}.png"), overwrite=True) as draft:
        figure_of(projection, fit, delays_ms).savefig(draft, dpi=100)
    facts: dict[str, Any] = _facts(projection, fit) | {"file": str(output), "figure": str(picture)}
    if facts["lit_percent"] < 100:
        terminal.warn(
            [
                f"the image lights only {facts['lit_percent']:.0f}% of the electrodes; move or "
                "enlarge it"
            ]
        )
    return print(json.dumps(facts, indent=2)) if arguments.json else _print(facts, found)
