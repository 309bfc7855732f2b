"""What NAME=VALUE means on the command line."""

from collections.abc import Iterable
from pathlib import Path

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon_host.client.inputs import as_pixels, read_npy

Assignments = Iterable[tuple[str, str]]


def _value(text: str) -> object:
    if text.lower().endswith(".npy"):
        return read_npy(Path(text).expanduser())
    return text.split(",") if "," in text else text


def values_of(assignments: Assignments) -> dict[str, object]:
    """A number stays text, for the board to judge. An array is 1,2,3 or FILE.npy."""
    return {name: _value(text) for name, text in assignments}


def images_of(assignments: Assignments) -> dict[int, Records]:
    images = {}
    for number, file in assignments:
        if not number.isdecimal():
            raise BadInput(f"--image takes an image's number and a file, not {number}={file}")
        images[int(number)] = as_pixels(Path(file).expanduser())
    return images
