"""Open Ephys's binary folders, and its legacy ones."""

import json
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zyon.array_types import Floats
from zyon.disk import read_start
from zyon.files.flat import FlatLayout
from zyon.files.hdf5 import MAX_HEADER_BYTES, Unreadable
from zyon.files.npy import mapped_npy
from zyon.files.parts import choose_segment, in_natural_order
from zyon.files.timeline import Timeline
from zyon.files.vendors.part import (
    UV_PER_UNIT,
    Part,
    as_slice,
    choose_stream,
    counted,
    interleaved,
    probe_positions,
)
from zyon.files.vendors.recognition import files_below
from zyon.textfile import read_text

_NO_SPIKES = re.compile(r"SYNC$|_AUX$|ADC|NI-DAQ|LFP$")
_OLD_HEADER_BYTES = _OLD_FRAMES = 1024
_OLD_RECORD = np.dtype(
    [("at", "<i8"), ("n", "<u2"), ("take", "<u2"), ("samples", ">i2", _OLD_FRAMES), ("end", "V10")]
)


@dataclass(frozen=True)
class _Stream:
    """Those columns of one continuous.dat that are of one kind."""

    folder: Path
    header: dict[str, Any]
    columns: list[int]


def _kind(channel: dict[str, Any]) -> str:
    """As its stream's name ends. Only from version 1.0 does a channel state its type."""
    name = str(channel["channel_name"])
    if name.endswith("SYNC"):
        return "SYNC"
    if "type" in channel:
        return {1: "_AUX", 2: "_ADC"}.get(channel["type"], "")
    return "_ADC" if re.search(r"ADC|^AI\d", name) else "_AUX" if "AUX" in name else ""


def _step_uv(channel: dict[str, Any]) -> float:
    """The inputs beside the headstages are in volts, whatever unit the header gives them."""
    unit = "V" if _kind(channel) in ("_ADC", "_AUX") else channel.get("units")
    return float(channel["bit_volts"]) * UV_PER_UNIT.get(unit or "uV", 1.0)


def _streams(structures: list[Path]) -> dict[str, list[_Stream]]:
    """By name, with each recording that has it."""
    found: dict[str, list[_Stream]] = {}
    for structure in structures:
        node = structure.parent.parent.parent.name
        for header in json.loads(read_text(structure, MAX_HEADER_BYTES))["continuous"]:
            folder = structure.parent / "continuous" / Path(header["folder_name"]).name
            kinds = [_kind(channel) for channel in header["channels"]]
            for kind in dict.fromkeys(kinds) if (folder / "continuous.dat").is_file() else ():
                name = f"{node}#" * node.startswith("Record") + folder.name
                columns = [column for column, each in enumerate(kinds) if each == kind]
                found.setdefault(name + kind * (kind != kinds[0]), []).append(
                    _Stream(folder, header, columns)
                )
    return found


def _timeline(folder: Path, frames: int, rate_hz: float, remarks: list[str]) -> Timeline:
    """Until version 0.6, timestamps.npy held the frames' numbers, and since then seconds."""
    names = [name for name in ("sample_numbers.npy", "timestamps.npy") if (folder / name).is_file()]
    stamps = {name: mapped_npy(folder / name)[:, 0] for name in names}
    for times_s in (each for each in stamps.values() if each.dtype.kind == "f"):
        steps_s = np.diff(times_s[len(times_s) // 2 :][:1000])
        # They are all alike while a stream is not synchronised.
        if len(steps_s) and (step_s := np.median(steps_s)) > 0 and abs(step_s * rate_hz - 1) > 0.02:
            raise Unreadable(f"claims {rate_hz:g} Hz, and has time stamps at {1 / step_s:g} Hz")
    for name, numbers in stamps.items():
        if numbers.dtype.kind != "f":
            return counted(numbers, frames, name)
    remarks.append("it lacks sample_numbers.npy, so any gap in it cannot be seen")
    return Timeline.unbroken(frames)


def _positions(stream: _Stream, remarks: list[str]) -> Floats | None:
    experiment = stream.folder.parent.parent.parent
    number = experiment.name.removeprefix("experiment")
    settings = [experiment.parent / name for name in (f"settings_{number}.xml", "settings.xml")]
    # Another experiment's settings may choose other electrodes.
    found = [each for each in settings[: 2 if number == "1" else 1] if each.is_file()]
    if not found or not re.search("(?i)probe|neuropix", stream.folder.name):
        return None

    def read(library: Any) -> Any:
        reader = getattr(library, "read_openephys_neuropixels", None) or library.read_openephys
        xy_um = reader(found[0], stream_name=stream.folder.name).contact_positions
        return xy_um.reshape(len(stream.columns), 2)

    return probe_positions(read, remarks)


def _binary(path: Path, structures: list[Path], layout: FlatLayout) -> Part:
    streams = _streams(structures)
    spiking = [name for name in streams if not _NO_SPIKES.search(name.rpartition("#")[2])]
    its_own = path.absolute().parent.name if path.name == "continuous.dat" else None
    name = choose_stream(path, sorted(streams), layout.stream or its_own, spiking)
    segment = choose_segment(path, len(streams[name]), layout.segment)
    stream = streams[name][segment]
    channels, rate_hz = stream.header["channels"], float(stream.header["sample_rate"])
    if (claimed := stream.header.get("num_channels", len(channels))) != len(channels):
        raise Unreadable(f"claims {claimed} channels, and describes {len(channels)}")
    samples = interleaved(stream.folder / "continuous.dat", "<i2", len(channels))
    columns, remarks = as_slice(np.array(stream.columns)), list[str]()
    return Part(
        lambda first, end: samples[first:end, columns],
        _timeline(stream.folder, len(samples), rate_hz, remarks),
        rate_hz,
        np.array([_step_uv(channels[column]) for column in stream.columns]),
        xy_um=None if _kind(channels[stream.columns[0]]) else _positions(stream, remarks),
        label=name.rpartition("#")[2] if len(streams) > 1 else "",
        options={"stream": name, "segment": segment},
        warnings=remarks,
    )


def _old_records(file: Path) -> Any:
    count, left_over = divmod(file.stat().st_size - _OLD_HEADER_BYTES, _OLD_RECORD.itemsize)
    if left_over or count <= 0:
        raise Unreadable(f"is truncated: {file.name} is not whole records of {_OLD_FRAMES} frames")
    return np.memmap(file, _OLD_RECORD, "r", _OLD_HEADER_BYTES)


def _legacy(path: Path, folder: Path, layout: FlatLayout) -> Part:
    """A file for each channel. Those of a later recording end in _2, _3 and so on."""
    streams: dict[str, dict[int, dict[Path, dict[str, str]]]] = {}
    for file in in_natural_order(folder.glob("*.continuous")):
        text = read_start(file, _OLD_HEADER_BYTES).decode(errors="replace")
        header = dict(re.findall(r"header\.(\w+) = '?([^';]*)'?;", text))
        kind = re.search("AUX|ADC", header["channel"])
        take = re.search(r"\d_(\d+)$", file.stem.partition("_")[2])
        takes = streams.setdefault(f"Signals {kind[0] if kind else 'CH'}", {})
        takes.setdefault(int(take[1]) if take else 1, {})[file] = header
    name = choose_stream(path, list(streams), layout.stream, sorted({"Signals CH"} & {*streams}))
    segment = choose_segment(path, len(streams[name]), layout.segment)
    headers = streams[name][sorted(streams[name])[segment]]
    channels = [_old_records(file) for file in headers]
    records = min(map(len, channels))
    rates_hz = {float(header["sampleRate"]) for header in headers.values()}
    if (
        len(rates_hz) > 1
        or len({(each["at"][0], each["at"][records - 1]) for each in channels}) > 1
    ):
        raise Unreadable("has channels that differ in their rate, or in their time stamps")

    def traces(first: int, end: int) -> Any:
        whole = slice(first // _OLD_FRAMES, -(-end // _OLD_FRAMES))
        samples = np.array([each["samples"][whole].ravel() for each in channels], np.int16)
        return samples[:, first % _OLD_FRAMES :][:, : end - first].T

    steps = np.array([float(header["bitVolts"]) for header in headers.values()])
    part = Part(
        traces,
        Timeline.of_counter(channels[0]["at"][:records], _OLD_FRAMES),
        rates_hz.pop(),
        steps * UV_PER_UNIT["uV" if name == "Signals CH" else "V"],
        label=name if len(streams) > 1 else "",
        options={"stream": name, "segment": segment},
    )
    if max(map(len, channels)) > records:
        part.warnings.append("its channels differ in length, so all end with the shortest")
    return part


def read(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    found = in_natural_order(each for each in files_below(target) if each.name == "structure.oebin")
    return _binary(path, found, layout) if found else _legacy(path, target, layout)
