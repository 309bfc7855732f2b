"""Which pages of ScanImage's TIFF make a movie. It saves channel after channel, and then planes."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from zyon.array_types import Integers
from zyon.errors import BadInput
from zyon.files.parts import choose

MOST_FRAMES = 1 << 24
_NUMBER = re.compile(r"frameNumbers *= *(\d{1,15})")


def _setting(header: str, name: str) -> str:
    found = re.search(rf"(?m)\.{name} *= *(.*)$", header)
    return found[1].strip() if found else ""


def _numbers(header: str, name: str) -> list[str]:
    return re.findall(r"\d{1,9}(?:\.\d+)?", _setting(header, name))


def _planes(header: str) -> int:
    if not {_setting(header, f"{each}.enable") for each in ("hFastZ", "hStackManager")} & {"true"}:
        return 1
    stated = [
        _numbers(header, f"hStackManager.{name}") for name in ("actualNumSlices", "numSlices")
    ]
    return int(float(next((each[0] for each in stated if each), "1")))


def _on_its_clock(path: Path, tiff: Any, pages: Integers) -> Integers:
    """A frame that was dropped repeats the one before, so that later ones keep their times."""

    def number(page: int) -> int | None:
        found = _NUMBER.search(tiff.pages[page].aspage().description)
        return int(found[1]) if found else None

    first, last = number(int(pages[0])), number(int(pages[-1]))
    if first is None or last is None or last - first + 1 == len(pages):
        return pages
    steps = np.diff([number(page) or 0 for page in pages.tolist()])
    if (steps < 1).any() or last - first >= MOST_FRAMES:
        raise BadInput(f"{path} has frame numbers that repeat, go back or leap; is it one movie?")
    # Frames that were averaged before they were saved count in larger steps.
    held = np.append(np.maximum(steps // int(np.median(steps)), 1), 1)
    if missing := int(held.sum()) - len(pages):
        words = f"{path} lacks {missing} frames, the first after frame {(held > 1).argmax()}"
        warnings.warn(f"{words}; the frame before stands in for each", stacklevel=2)
    return np.repeat(pages, held)


def scanimage_pages(
    path: Path, tiff: Any, channel: str | None
) -> tuple[Integers, float | None] | None:
    """And the frame rate. None for another program's file."""
    header = f"{tiff.pages.first.software}\n{tiff.pages.first.description}".replace("\r", "\n")
    saved = _numbers(header, "hChannels.channelSave") or _numbers(header, "channelsSave")
    if not saved:
        return None
    if (planes := _planes(header)) > 1:
        raise BadInput(f"{path} is a stack of {planes} planes; save one of them as the movie")
    if channel is None and len(saved) > 1:
        raise BadInput(
            f"{path} has {len(saved)} channels; choose one with --stream: {', '.join(saved)}"
        )
    if len(tiff.pages) % len(saved):
        raise BadInput(
            f"{path} is cut short: its pages are not whole frames of {len(saved)} channels"
        )
    pages = np.arange(
        saved.index(choose(path, "stream", saved, channel)), len(tiff.pages), len(saved)
    )
    rate_hz = float(next(iter(_numbers(header, "scanFrameRate")), 0))
    averaged = float(next(iter(_numbers(header, "logAverageFactor")), 1)) or 1
    return _on_its_clock(path, tiff, pages), rate_hz / averaged or None
