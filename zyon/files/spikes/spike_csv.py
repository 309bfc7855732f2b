"""The CSV of `zyon detect`, also after a spreadsheet in any language has saved it again."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zyon import csvfile
from zyon.abi.profile import ArrayProfile
from zyon.csvfile import Header, Rows
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.spikes.spike_times import WHOLE_COUNT_BITS, Chunk, SpikeFile, check_channels

COLUMNS = ("frame", "time_s", "channel", "amplitude_uv")
CHUNK_ROWS = 1 << 15
# A rate that was typed to five figures still agrees with the file's times.
RATE_TOLERANCE = 1e-4


def find_header(path: Path) -> Header | None:
    """None unless the file is a table of spikes."""
    return csvfile.find_header(
        path, lambda names: "channel" in names and ("frame" in names or "time_s" in names)
    )


def refuse_misspelt_header(path: Path) -> None:
    """For text that is no table of spikes, and may have been meant as one."""
    header = csvfile.find_header(path, lambda names: not set(names).isdisjoint(COLUMNS))
    if header is None:
        return
    for name in (name for name in COLUMNS if name not in header.names):
        if error := csvfile.misspelt_column(path, header, name, COLUMNS):
            raise error


def read_csv(path: Path, header: Header, layout: FlatLayout, array: ArrayProfile) -> SpikeFile:
    """The file has no positions: they are `array`'s if that has as many channels."""
    if layout.dtype is not None or layout.uv_per_count is not None:
        raise BadInput(f"{path} is a table of spikes; --dtype and --uv-per-count are for samples")
    if layout.rate_hz is None or layout.channels is None:
        raise BadInput(
            f"{path} is a table of spikes; give the --rate and --channels of the recording "
            "that they were found in"
        )
    check_channels(path, layout.channels)
    warnings = []
    if layout.channels != array.channels:
        columns = math.isqrt(layout.channels - 1) + 1
        array = ArrayProfile("", layout.channels, 0, 0, 0, columns=columns)
        warnings.append(f"it has no positions, so its channels are laid in rows of {columns}")
    elif array.is_placed:
        array = replace(array, positions=array.grid())
    if "amplitude_uv" not in header.names:
        if misspelt := csvfile.misspelt_column(path, header, "amplitude_uv", COLUMNS):
            raise misspelt
        warnings.append("it has no column amplitude_uv, so all amplitudes are equal")
    profile = replace(
        array, name=path.name, rate_hz=layout.rate_hz, sample_bits=WHOLE_COUNT_BITS, uv_per_count=0
    )
    chunks = _chunks(path, header, profile)
    options = {"rate_hz": layout.rate_hz, "channels": layout.channels}
    return SpikeFile(path, profile, None, chunks, warnings, options=options)


def _chunks(path: Path, header: Header, profile: ArrayProfile) -> Iterator[Chunk]:
    for rows in csvfile.read_rows(path, header, COLUMNS, ("time_s", "amplitude_uv"), CHUNK_ROWS):
        columns = {name: rows.numbers(name) for name in rows.cells}
        channels, known = columns["channel"], profile.channels
        if len(bad := np.flatnonzero(channels >= known)):
            at = bad[0]
            raise rows.error(at, f"channel {channels[at]:g} is not below --channels {known}")
        yield Chunk(_frames(rows, columns, profile.rate_hz), channels, columns.get("amplitude_uv"))


def _frames(
    rows: Rows, columns: dict[str, NDArray[np.float64]], rate_hz: float
) -> NDArray[np.float64]:
    """The times show up a wrong --rate, and frames that a spreadsheet has rounded."""
    if "frame" not in columns:
        return np.asarray(np.rint(columns["time_s"] * rate_hz))
    frames = columns["frame"]
    times_s = columns.get("time_s", frames / rate_hz)
    off_s = abs(frames / rate_hz - times_s) - abs(times_s) * RATE_TOLERANCE
    digits = next((n for n in range(6) if (times_s.round(n) == times_s).all()), 6)
    if len(bad := np.flatnonzero(off_s > 0.5 * 10.0**-digits)):
        at = bad[-1]
        implied = f", but at {frames[at] / times_s[at]:.6g} Hz" if times_s[at] else ""
        raise rows.error(
            at,
            f"frame {frames[at]:.0f} is not {times_s[at]:.10g} s at --rate {rate_hz:.10g}{implied}",
        )
    return frames
