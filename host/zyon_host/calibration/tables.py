"""The tables that a user gives `zyon calibrate`, and the file that it writes."""

import re
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from zyon import csvfile
from zyon.abi.profile import ArrayProfile
from zyon.abi.video_registers import VideoMode
from zyon.array_types import Floats
from zyon.disk import read_whole
from zyon.errors import BadInput
from zyon.light import GREYS, Calibration, light_of_greys
from zyon.textfile import codec_of
from zyon.yamlfile import as_yaml, parse_yaml
from zyon_host.calibration.fitting import Sightings

MOST_BYTES, MOST_ROWS = 1 << 20, 10_000
_GREY_WORDS = {"grey", "gray", "level", "code", "input", "gun", "dac"}
_LIGHT_WORDS = {
    "reading",
    "luminance",
    "lum",
    "cd",
    "nits",
    "power",
    "irradiance",
    "intensity",
    "lux",
}
_POINTS = ("pixel_x", "pixel_y", "x_um", "y_um")


def _named(names: Collection[str], words: set[str], but: Collection[str] = ()) -> list[str]:
    return [name for name in names if words & set(name.split("_")) and name not in but]


def _rows(
    path: Path, header: csvfile.Header, names: list[str], fractions: list[str]
) -> csvfile.Rows:
    rows = next(csvfile.read_rows(path, header, names, fractions, MOST_ROWS + 1), None)
    if rows is None or len(rows.lines) > MOST_ROWS:
        raise BadInput(f"{path} must have from 1 to {MOST_ROWS} rows")
    return rows


def _check_file(path: Path) -> None:
    # First, since opening a pipe would wait for its writer.
    if path.exists() and not path.is_file():
        raise BadInput(f"{path} is not a regular file")
    read_whole(path, MOST_BYTES)


def read_photometer(path: Path) -> tuple[tuple[float, float], ...]:
    """Each grey, from 0 to 255, with its reading. Several columns of readings are averaged."""

    def columns(names: tuple[str, ...]) -> tuple[list[str], list[str]]:
        light = _named(names, _LIGHT_WORDS)
        return _named(names, _GREY_WORDS, light)[:1], light

    _check_file(path)
    if (header := csvfile.find_header(path, lambda names: all(columns(names)))) is None:
        raise csvfile.missing_column(path, ("grey", "reading"), ("grey", "reading"))
    grey, light = columns(header.names)
    rows = _rows(path, header, grey + light, grey + light)
    greys = rows.numbers(grey[0])
    if greys.max() in (1, 100):  # As shares, or as percentages.
        greys = greys * (GREYS - 1) / greys.max()
    readings = np.mean([rows.numbers(each) for each in light], axis=0)
    levels = tuple(sorted(zip(greys.round(3).tolist(), readings.tolist(), strict=True)))
    try:
        light_of_greys(levels)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    return levels


def read_points(path: Path, profile: ArrayProfile, video: VideoMode) -> tuple[Sightings, Sightings]:
    """The columns' and the rows'. A point's place is its `channel`, or `x_um` and `y_um`."""
    _check_file(path)
    for names in (_POINTS, (*_POINTS[:2], "channel")):
        if header := csvfile.find_header(path, set(names).issubset):
            break
    else:
        raise csvfile.missing_column(path, _POINTS, (*_POINTS, "channel"))
    rows = _rows(path, header, list(names), list(_POINTS))
    numbers = {name: rows.numbers(name) for name in names}
    for name, below in (
        ("pixel_x", video.width + 1),
        ("pixel_y", video.height + 1),
        ("channel", profile.channels),
    ):
        given = numbers.get(name, np.zeros(0))
        if len(
            bad := np.flatnonzero(
                (given < 0) | (given > below - 1) | ((given % 1 > 0) & (name == "channel"))
            )
        ):
            raise rows.error(bad[0], f"{name} is {given[bad[0]]:g}; give from 0 to {below - 1}")
    if len(rows.lines) < 3:
        raise BadInput(f"{path} has {len(rows.lines)} points; give 3 or more, far apart")
    xy_um: Floats = (
        profile.xy_um()[numbers["channel"].astype(int)]
        if "channel" in names
        else np.column_stack([numbers["x_um"], numbers["y_um"]])
    )
    return Sightings(xy_um, numbers["pixel_x"]), Sightings(xy_um, numbers["pixel_y"])


def section_of(calibration: Calibration) -> dict[str, Any]:
    return {name: value for name, value in asdict(calibration).items() if value}


def with_section(path: Path, calibration: Calibration) -> bytes:
    """That configuration with a new `calibration`, and its comments and all else as they were."""
    data = read_whole(path, 16 * MOST_BYTES)
    saved = data.decode(*codec_of(data)).lstrip("\ufeff")
    text = saved.replace("\r\n", "\n")
    others = re.sub(
        r"(?m)^calibration *:.*\n?(?:(?:[ \t]*(?:#.*)?\n)*[ \t]+[^\s#].*\n?)*", "", text
    )
    changed = (others.rstrip("\n") + "\n").lstrip("\n") + as_yaml(
        {"calibration": section_of(calibration)}
    ).decode()
    try:
        before, after = (
            dict(parse_yaml(each, path) or {}) | {"calibration": 0} for each in (text, changed)
        )
    except BadInput:
        before, after = {}, {0: 0}
    if before != after:
        raise BadInput(f"{path} is laid out in a way that this cannot add to; give -o a new file")
    return changed.replace("\n", "\r\n" if "\r\n" in saved else "\n").encode()
