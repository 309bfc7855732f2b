"""A `.units` file: the cells that `zyon learn` found, and the classifiers that sort them."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zyon import typed
from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.abi.sorter import (
    CLASSIFIER,
    MAX_UNITS,
    MOST_BIAS,
    MOST_PER_CHANNEL,
    PATCH_CHANNELS,
)
from zyon.cells import Cells, is_cells, parse_cells
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.sorter import SorterParameters
from zyon.envelope import Envelope
from zyon.errors import BadInput

MOST_BYTES = 16 << 20
_ENVELOPE = Envelope("units", 1, MOST_BYTES)
WAVEFORM_FRAMES, WAVEFORM_PEAK = 24, 9
JUDGEMENTS = ("good", "faint", "rare", "mixed", "confused", "lost")
VERDICTS = (*JUDGEMENTS, "unjudged")  # The last is for those of a file of sorted spikes.
UNIT = np.dtype(
    [
        ("channel", "<u2"),  # Its home, where its spike is largest.
        ("verdict", "<u2"),
        ("label", "S24"),  # Its name in another sorter's result.
        ("x_um", "<f4"),
        ("y_um", "<f4"),
        ("amplitude_uv", "<f4"),
        ("snr", "<f4"),
        ("rate_hz", "<f4"),
        ("violations_percent", "<f4"),
        ("recalled_percent", "<f4"),
        ("waveform_channels", "<u2", PATCH_CHANNELS),
        ("waveform_uv", "<f4", (PATCH_CHANNELS, WAVEFORM_FRAMES)),
    ]
)


@dataclass(frozen=True)
class Signal:
    """What a classifier's weights are only right for."""

    channels: int
    rate_hz: float
    uv_per_count: float
    positions_crc: int | None  # None where the channels have no known places.
    filter_crc: int

    @classmethod
    def of(cls, profile: ArrayProfile, chain: ChainParameters) -> "Signal":
        grid = np.array(profile.grid(), "<i4").tobytes()
        places = zlib.crc32(grid) if profile.is_placed else None
        filtering = np.array([*chain.taps, chain.filter_shift, chain.reference], "<i4")
        scale = profile.uv_per_filtered_count
        return cls(
            profile.channels, profile.rate_hz, scale, places, zlib.crc32(filtering.tobytes())
        )

    def difference(self, other: "Signal") -> str | None:
        """Completes "they were learnt ..."."""
        if self.channels != other.channels:
            return f"on {self.channels} channels, and this array has {other.channels}"
        # Files of one rig give its rate and gain with more or fewer digits.
        if not np.isclose(self.rate_hz, other.rate_hz, rtol=1e-3):
            return f"at {self.rate_hz:g} frames a second, and this array has {other.rate_hz:g}"
        if not np.isclose(self.uv_per_count, other.uv_per_count, rtol=1e-2, atol=0):
            return (
                f"at {self.uv_per_count:.4g} µV a filtered count, and this array has "
                f"{other.uv_per_count:.4g}"
            )
        if None not in (places := {self.positions_crc, other.positions_crc}) and len(places) > 1:
            return "with the electrodes in other places"
        if self.filter_crc != other.filter_crc:
            return "with another `filter` in the configuration"
        return None


@dataclass(frozen=True)
class _Head:
    signal: Signal
    seconds: float
    patch_shift: int
    hold_frames: int
    units: int
    classifiers: int
    numbering: int

    def __post_init__(self) -> None:
        typed.check_range("patch_shift", self.patch_shift, 0, 15)
        typed.check_range("hold_frames", self.hold_frames, 0, 255)
        typed.check_range("units", self.units, 1, MAX_UNITS)
        typed.check_range("classifiers", self.classifiers, 0, MOST_BYTES)


@dataclass(frozen=True)
class Units:
    """A unit's number is its place in `table`."""

    signal: Signal
    seconds: float  # That they were learnt from.
    table: Records
    sorter: SorterParameters
    numbering: int = 0  # The same in all files whose numbers mean the same cells.

    @property
    def verdicts(self) -> list[str]:
        return [VERDICTS[code] for code in self.table["verdict"]]

    def check_suits(self, signal: Signal, name: object) -> None:
        if difference := self.signal.difference(signal):
            raise BadInput(f"the units in {name} were learnt {difference}; run `zyon learn` again")

    def check_follows(self, first: "Units") -> None:
        """Only then can these take over in a run."""
        if self._kept_in_a_run() != first._kept_in_a_run():
            raise BadInput(
                "these units are not numbered as the run's are; make new weights for the same "
                "cells with `zyon learn --renew UNITS`"
            )

    def _kept_in_a_run(self) -> tuple[int, ...]:
        return self.numbering, len(self.table), self.sorter.patch_shift, self.sorter.hold_frames

    def to_bytes(self) -> bytes:
        sorter = self.sorter
        sizes = len(self.table), len(sorter.classifiers)
        head = _Head(
            self.signal,
            self.seconds,
            sorter.patch_shift,
            sorter.hold_frames,
            *sizes,
            self.numbering,
        )
        return _ENVELOPE.sealed(head, self.table, sorter.classifiers)


def checksum_of(data: bytes) -> int:
    """By which a board and its clients name a file of units."""
    return int.from_bytes(data[-4:], "little")


def parse_units(data: bytes) -> Units:
    """Errors complete "FILE ..."."""
    return _ENVELOPE.opened(data, _Head, _checked)


def _checked(head: _Head, body: bytes) -> Units:
    split = head.units * UNIT.itemsize
    if len(body) != split + head.classifiers * CLASSIFIER.size_bytes:
        raise BadInput("it is not as long as its first line says")
    table = np.frombuffer(body, UNIT, head.units)
    classifiers = np.frombuffer(body[split:], CLASSIFIER.dtype)
    at = classifiers["channels"][:, 0].astype(int)
    for what, values, end in (
        ("channel", table["channel"], head.signal.channels),
        ("channel", table["waveform_channels"], head.signal.channels),
        ("channel", classifiers["channels"], head.signal.channels),
        ("verdict", table["verdict"], len(VERDICTS)),
        ("unit", classifiers["unit"], head.units),
        ("bias", np.abs(classifiers["bias"].astype(np.int64)), MOST_BIAS + 1),
        ("number of classifiers on a channel", np.bincount(at), MOST_PER_CHANNEL + 1),
    ):
        if values.size and int(values.max()) >= end:
            raise BadInput(f"it has a {what} of {values.max()}")
    if not all(np.isfinite(table[name]).all() for name in ("x_um", "y_um", "rate_hz")):
        raise BadInput("a unit's place or rate is not a number")
    if (np.diff(at) < 0).any():
        raise BadInput("its classifiers are not in order of channel")
    sorter = SorterParameters(classifiers, head.patch_shift, head.hold_frames)
    return Units(head.signal, head.seconds, table, sorter, head.numbering)


def parse_learnt(data: bytes) -> Units | Cells:
    """Whichever `zyon learn` wrote."""
    return parse_cells(data) if is_cells(data) else parse_units(data)


def read_units(path: Path) -> Units:
    if isinstance(learnt := read_learnt(path), Cells):
        raise BadInput(f"{path} has a miniscope's cells, and not an array's units")
    return learnt


def read_learnt(path: Path) -> Units | Cells:
    try:
        if path.exists() and not path.is_file():
            raise BadInput("is not a regular file")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
        return parse_learnt(data)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path} {error}") from None
