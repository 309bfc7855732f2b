"""Multi Channel Systems' HDF5 files, and MC_DataTool's raw ones."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from zyon.disk import read_start
from zyon.files.flat import FlatLayout
from zyon.files.grid import mcs_places
from zyon.files.hdf5 import Unreadable, member, open_hdf5, small, table
from zyon.files.parts import choose_segment, in_natural_order
from zyon.files.timeline import Timeline
from zyon.files.vendors.part import (
    UV_PER_UNIT,
    Part,
    channels_by_frames,
    choose_stream,
    interleaved,
)

MOST_HEADER_BYTES = 1 << 16
_FACTS = ("Exponent", "ADZero", "Tick", "ConversionFactor", "Label")


def _timeline(stream: Any, frames: int, tick_us: float) -> Timeline:
    """A row is a time in µs, and the first and the last stored frame that run on from it."""
    stamps = small(stream, "ChannelDataTimeStamps")
    if stamps.ndim != 2 or stamps.shape[1] != 3 or not len(stamps) or not abs(stamps).max() < 1e17:
        raise Unreadable(f"has {stamps.shape} for its time stamps, not rows of 3 numbers")
    times_us, firsts, lasts = stamps.astype(np.int64).T
    if (claimed := int(lasts[-1]) + 1) != frames:
        raise Unreadable(
            f"is truncated, or its header is wrong: its time stamps claim "
            f"{'more' if claimed > frames else 'fewer'} than its {frames} frames"
        )
    starts = np.rint(times_us / tick_us).astype(np.int64)
    ends = starts + lasts + 1 - firsts
    whole = not firsts[0] and (firsts[1:] == lasts[:-1] + 1).all() and (lasts >= firsts).all()
    if not whole or (starts[1:] < ends[:-1]).any():
        raise Unreadable("has time stamps that are out of order")
    return Timeline(np.column_stack([starts, ends]))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_hdf5(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    file = stack.enter_context(open_hdf5(path))
    takes = in_natural_order(member(file, "Data"))
    segment = choose_segment(path, len(takes), layout.segment or 0)
    streams = file["Data"][takes[segment]].get("AnalogStream")
    if not streams:
        raise Unreadable("is from MCS but has no analog stream, which is the kind that Zyon reads")
    names = in_natural_order(streams)
    kinds = {name: _text(streams[name].attrs.get("DataSubType", "Electrode")) for name in names}
    spiking = [name for name in names if kinds[name] == "Electrode"]
    name = choose_stream(path, names, layout.stream, spiking)
    samples = channels_by_frames(streams[name], "ChannelData")
    channels = table(streams[name], "InfoChannel", _FACTS)
    rows = channels["RowIndex"] if "RowIndex" in channels.dtype.names else np.arange(len(channels))
    if not np.array_equal(np.sort(rows), np.arange(len(samples))):
        raise Unreadable(f"does not describe each of its {len(samples)} rows of samples once")
    channels = channels[np.argsort(rows)]
    if np.ptp(channels["Tick"]) or not (tick_us := float(channels["Tick"][0])) > 0:
        raise Unreadable("does not give all its channels one sampling rate")
    part = Part(
        lambda first, end: samples[:, first:end].T,
        _timeline(streams[name], samples.shape[1], tick_us),
        1e6 / tick_us,
        channels["ConversionFactor"] * 10.0 ** (channels["Exponent"].clip(-99, 99) + 6.0),
        channels["ADZero"].astype(float),
        places=mcs_places([_text(label) for label in channels["Label"]]),
        label=name if len(names) > 1 else "",
        options={"stream": name} | ({"segment": segment} if takes[1:] else {}),
    )
    if takes[1:] and layout.segment is None:
        part.warnings.append(
            f"only the first of its {len(takes)} recordings is read; --segment chooses another"
        )
    return part


def read_raw(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    header, mark, _ = read_start(path, MOST_HEADER_BYTES).partition(b"EOH\r\n")
    text = header.decode("cp1252", "replace")
    facts = dict(re.findall(r"(?m)^(Sample rate|ADC zero|Streams) *= *(\S+)", text))
    if not mark or len(facts) < 3:
        raise Unreadable("has a header that lacks its rate, its zero, its streams or its end")
    segment = choose_segment(path, 1, layout.segment)
    stream = choose_stream(path, ["signals"], layout.stream, ["signals"])
    steps_uv = {
        kind: float(size.replace(",", ".")) * UV_PER_UNIT[unit]
        for kind, size, unit in re.findall(r"(\w+) *= *([\d.,]+) *([µum]?V)/AD", text)
    }
    if not steps_uv:
        raise Unreadable("has a header that gives no gain")
    names = [name.partition("_") for name in facts["Streams"].split(";") if name]
    # A signed file is marked by a zero of 0.
    zero = int(facts["ADC zero"])
    samples = interleaved(path, "<u2" if zero else "<i2", len(names), len(header + mark))
    return Part(
        lambda first, end: samples[first:end],
        Timeline.unbroken(len(samples)),
        float(facts["Sample rate"].replace(",", ".")),
        # Digital inputs have no gain.
        np.array([steps_uv.get(kind, min(steps_uv.values())) for kind, _, _ in names]),
        float(zero),
        places=mcs_places([label for _, _, label in names]),
        options={"stream": stream, "segment": segment},
    )
