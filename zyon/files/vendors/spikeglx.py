"""SpikeGLX's pairs of a .bin and a .meta, scaled as its own reader scales them."""

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from zyon.array_types import Floats, Integers
from zyon.files.flat import FlatLayout
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable
from zyon.files.parts import choose_segment, in_natural_order
from zyon.files.timeline import Timeline
from zyon.files.vendors.part import Part, choose_stream, interleaved, probe_positions
from zyon.files.vendors.recognition import files_below, is_spikeglx
from zyon.textfile import read_text

Header = dict[str, str]

_PREFIXES = {"imec": "im", "nidq": "ni", "obx": "ob"}
_SYNC = "-SYNC"
# By type of probe, for the headers that were written before they stated it.
_FIXED_GAINS = {"21": 80.0, "24": 80.0, "2003": 100.0, "2004": 100.0, "2013": 100.0, "2014": 100.0}


def _header(file: Path) -> Header:
    lines = (line.partition("=") for line in read_text(file).splitlines())
    return {name.strip().removeprefix("~"): value.strip() for name, _, value in lines}


def _counts(header: Header, name: str) -> list[int]:
    return [int(count) for count in header[name].split(",")]


def _sync_words(header: Header) -> int:
    name = {"imec": "snsApLfSy", "obx": "snsXaDwSy"}.get(header["typeThis"])
    return _counts(header, name)[2] if name else 0


def _stream_name(file: Path, header: Header) -> str:
    """A file may have been renamed, so its device comes from either of its names."""
    kind, names = (
        header["typeThis"],
        f"{PureWindowsPath(header.get('fileName', '')).name} {file.name}",
    )
    device = re.search(rf"\.({kind}\d*)\.", names)
    band = (".ap" if _counts(header, "snsApLfSy")[0] else ".lf") if kind == "imec" else ""
    return (device[1] if device else kind) + band


def _acquired(header: Header) -> Integers:
    """The number that each saved channel has among all those acquired."""
    if header["snsSaveChanSubset"] == "all":
        return np.arange(int(header["nSavedChans"]))
    ends = [list(map(int, each.split(":"))) for each in header["snsSaveChanSubset"].split(",")]
    if not all(0 <= each[0] <= each[-1] < MAX_ELECTRODES for each in ends):
        raise Unreadable("lists saved channels that no probe has")
    return np.unique(np.concatenate([np.arange(each[0], each[-1] + 1) for each in ends]))


def _probe_gains(header: Header, channels: int) -> Floats:
    of_spikes = _counts(header, "acqApLfSy")[0]
    acquired = _acquired(header)[:channels]
    is_field = acquired >= of_spikes
    head, *entries = re.findall(r"\(([^)]*)\)", header["imroTbl"])
    kind, rows = header.get("imDatPrb_type", "0"), [entry.split() for entry in entries]
    # Only probes with a band for field potentials have gains that can be set.
    if _counts(header, "acqApLfSy")[1] and len(rows) == of_spikes and len(rows[0]) >= 5:
        gains = np.array([row[3:5] for row in rows], float)
        return np.asarray(gains[acquired % of_spikes, is_field.astype(int)])
    if kind == "1110":
        return np.asarray(np.array(head.split(",")[3:5], float)[is_field.astype(int)])
    stated = header.get("imChan0lfGain" if is_field.any() else "imChan0apGain")
    if (gain := stated or _FIXED_GAINS.get(kind)) is None:
        raise Unreadable(f"states no gain, and its probe is of the unknown type {kind}")
    return np.full(channels, float(gain))


def _steps_uv(header: Header, channels: int) -> Floats:
    prefix = _PREFIXES[header["typeThis"]]
    usual = 1 << 15 if prefix != "im" else 512 if _counts(header, "acqApLfSy")[1] else 8192
    step_uv = 1e6 * float(header[f"{prefix}AiRangeMax"]) / int(header.get(f"{prefix}MaxInt", usual))
    gains = _probe_gains(header, channels) if prefix == "im" else np.ones(channels)
    if prefix == "ni":
        neural, auxiliary = _counts(header, "snsMnMaXaDw")[:2]
        gains[:neural] = float(header["niMNGain"])
        gains[neural : neural + auxiliary] = float(header["niMAGain"])
    return step_uv / gains


def _positions(file: Path, header: Header, channels: int, remarks: list[str]) -> Floats | None:
    def read(library: Any) -> Any:
        # Of every channel, since the library cannot pick out those saved of field potentials.
        with tempfile.TemporaryDirectory() as folder:
            whole = Path(shutil.copyfile(file, Path(folder, "whole.meta")))
            acquired = _counts(header, "acqApLfSy")[0]
            with whole.open("a") as text:
                text.write(f"\nsnsSaveChanSubset=0:{acquired - 1}\n")
            xy_um = library.read_spikeglx(whole).contact_positions
        return xy_um[_acquired(header)[:channels] % acquired]

    return probe_positions(read, remarks)


def read(path: Path, target: Path, layout: FlatLayout, stack: ExitStack) -> Part:
    own = [path.with_suffix(".meta")] if path.is_file() else []
    files = (each for each in files_below(target) if each.suffix == ".meta" and is_spikeglx(each))
    streams: dict[str, list[Path]] = {}
    # A file that is named is read whatever lies beside it.
    for file in own if own and not layout.given(("stream", "segment")) else in_natural_order(files):
        name = _stream_name(file, header := _header(file))
        for each in [name, name + _SYNC][: 1 + bool(_sync_words(header))]:
            streams.setdefault(each, []).append(file)
    its_own = _stream_name(own[0], _header(own[0])) if own else None
    spiking = [name for name in streams if name.endswith(".ap")]
    name = choose_stream(path, sorted(streams), layout.stream or its_own, spiking)
    takes = [file.name.split(".")[0] for file in streams[name]]
    its_take = [takes.index(take) for file in own if (take := file.name.split(".")[0]) in takes]
    wanted = layout.segment if layout.segment is not None or not its_take else its_take[0]
    header = _header(file := streams[name][segment := choose_segment(path, len(takes), wanted)])
    size_bytes = file.with_suffix(".bin").stat().st_size
    if (claimed := int(header.get("fileSizeBytes", size_bytes))) != size_bytes:
        raise Unreadable(
            f"is truncated, or its header is another file's: {file.name} claims {claimed} bytes, "
            f"and there are {size_bytes}; if it was cut on purpose, correct fileSizeBytes"
        )
    samples = interleaved(file.with_suffix(".bin"), "<i2", saved := int(header["nSavedChans"]))
    if len(_acquired(header)) != saved:
        raise Unreadable(f"claims {saved} channels, and lists {len(_acquired(header))}")
    channels, is_sync, remarks = saved - _sync_words(header), name.endswith(_SYNC), list[str]()
    columns = slice(channels, None) if is_sync else slice(channels)
    is_probe = header["typeThis"] == "imec" and not is_sync
    return Part(
        lambda first, end: samples[first:end, columns],
        Timeline.unbroken(len(samples)),
        float(header[f"{_PREFIXES[header['typeThis']]}SampRate"]),
        np.ones(saved - channels) if is_sync else _steps_uv(header, channels),
        xy_um=_positions(file, header, channels, remarks) if is_probe else None,
        label=name if len(streams) > 1 else "",
        options={"stream": name} | ({} if own and layout.segment is None else {"segment": segment}),
        warnings=remarks,
    )
