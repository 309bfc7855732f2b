"""Flat binary: frame after frame, a sample for each channel, and no header."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.errors import BadInput
from zyon.files.flat_guess import likely_layout
from zyon.files.scanned import ScannedFile
from zyon.files.timeline import Timeline

SAMPLE_OPTIONS = ("rate_hz", "channels", "dtype", "uv_per_count")
PART_OPTIONS = ("well", "stream", "segment")


@dataclass(frozen=True)
class FlatLayout:
    """What a file cannot say for itself."""

    rate_hz: float | None = None
    channels: int | None = None
    dtype: str | None = None  # int16 if not given
    uv_per_count: float | None = None  # 1 if not given
    # Which part to read, of a file that has several.
    well: str | None = None
    stream: str | None = None
    segment: int | None = None

    def __post_init__(self) -> None:
        for flag, value in (
            ("--rate", self.rate_hz),
            ("--channels", self.channels),
            ("--uv-per-count", self.uv_per_count),
        ):
            if value is not None and not 0 < value < math.inf:
                raise BadInput(f"{flag} must be above 0, not {value}")

    def given(self, names: tuple[str, ...]) -> dict[str, object]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def refuse_parts(self, what: str, but: tuple[str, ...] = ()) -> None:
        for name in self.given(PART_OPTIONS):
            if name not in but:
                raise BadInput(f"{what} has no {name}s to choose from; leave out --{name}")


def _sample_type(name: str) -> np.dtype[Any]:
    try:
        dtype = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        dtype = None
    if dtype is None or dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise BadInput(f"--dtype {name} is not a sample type such as int16, uint16, float32 or >i2")
    return dtype


class FlatFile(ScannedFile):
    """Plays a file with no header: frame after frame, a sample for each channel."""

    remedy = "check --dtype, or replace such values"

    def __init__(self, path: Path, layout: FlatLayout, guesses: bool = False) -> None:
        if layout.rate_hz is None or layout.channels is None:
            raise BadInput(
                f"{path} has no header that Zyon knows; "
                "if it is flat binary, give its --rate and --channels"
            )
        self._channels = layout.channels
        self._dtype = _sample_type(layout.dtype or "int16")
        self._frame_bytes = self._channels * self._dtype.itemsize
        size_bytes = path.stat().st_size
        frames, left_over = divmod(size_bytes, self._frame_bytes)
        likely = likely_layout(path, self._dtype, self._channels)
        if likely:
            self.remedy = f"its samples suggest {likely}"
        if left_over:
            advice = "check --channels and --dtype, or whether it is truncated"
            raise BadInput(
                f"{path} has {size_bytes} bytes, which is not a whole number of frames of "
                f"{self._channels} channels of {self._dtype} ({self._frame_bytes} bytes each, "
                f"{left_over} left over); {self.remedy if likely else advice}"
            )
        self._file = path.open("rb")
        try:
            timeline, step_uv = Timeline.unbroken(frames), layout.uv_per_count or 1
            guesses &= self._dtype.kind in "iu" and self._dtype.itemsize <= 2
            super().__init__(path, timeline, self._channels, layout.rate_hz, step_uv, guesses)
        except BadInput:
            self.close()
            raise
        self.options = {name: getattr(layout, name) for name in SAMPLE_OPTIONS}
        if likely:
            given = f"{self._dtype} with --channels {self._channels}"
            self.warnings.append(f"it does not look like {given}; {self.remedy}")

    def close(self) -> None:
        self._file.close()

    def read_stored(self, first_frame: int, count: int) -> NDArray[Any]:
        stored = np.empty((count, self._channels), self._dtype)
        self._file.seek(first_frame * self._frame_bytes)
        if self._file.readinto(stored.view(np.uint8).data) != stored.nbytes:
            raise BadInput(f"{self.path} was cut short while it was being read")
        return stored
