"""Has SpikeInterface open the well, stream and segment that the user means."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.hdf5 import (
    MAX_ELECTRODES,
    Unreadable,
    dataset,
    member,
    open_hdf5,
    reading,
    small,
)
from zyon.files.parts import choose, choose_segment
from zyon.files.vendors.recognition import Vendor

# Streams with no spikes to find. They are read only when they are named.
_AUXILIARY = re.compile(
    r"SYNC|ADC|AUX|nidq|obx|NI-DAQ|auxiliary|supply|digital|[Ss]tim channel|DC Amp|\.lf$|LFP$"
)
_READERS = {
    "read_intan": "IntanRawIO",
    "read_mcsraw": "RawMCSRawIO",
    "read_spikeglx": "SpikeGLXRawIO",
}


@dataclass
class Part:
    """The one well, stream and segment of a vendor's recording that is to be read."""

    recording: Any
    segment: int = 0
    label: str = ""
    options: dict[str, object] = field(default_factory=dict)  # To open it again.
    warnings: list[str] = field(default_factory=list)
    # Each of these corrects the library where it is known to misread a layout.
    zeros: NDArray[np.float64] | None = None
    rows: NDArray[Any] | None = None
    signed: bool = False

    def traces(self, first_frame: int, end_frame: int) -> NDArray[Any]:
        stored = np.asarray(self.recording.get_traces(self.segment, first_frame, end_frame))
        if self.rows is not None and stored.shape[1] != len(self.rows):
            stored = stored[:, self.rows]
        return stored.view(np.int16) if self.signed else stored

    def close(self) -> None:
        # The libraries close their files when the last reference goes.
        self.recording = None


def open_part(extractors: Any, path: Path, vendor: Vendor, layout: FlatLayout) -> Part:
    if vendor.extractor == "read_maxwell":
        return _maxwell(extractors, path, layout)
    if vendor.extractor == "read_mcsh5":
        return _mcs_hdf5(extractors, path, layout)
    return _by_neo(extractors, path, vendor, layout)


def _stream(path: Path, names: list[str], wanted: str | None, spiking: list[str]) -> str:
    if wanted is None and len(spiking) == 1:
        return spiking[0]
    return choose(path, "stream", names, wanted)


def _header(vendor: Vendor) -> Any:
    from neo import rawio

    name = _READERS.get(vendor.extractor)
    if name is None:
        binary = next(vendor.target.rglob("structure.oebin"), None)
        name = "OpenEphysBinaryRawIO" if binary else "OpenEphysRawIO"
    reader = getattr(rawio, name)(str(vendor.target))
    reader.parse_header()
    return reader


def _implied(path: Path, vendor: Vendor, reader: Any) -> tuple[str | None, int | None]:
    """The stream and segment of the one file that the user named, among those in its folder."""
    if vendor.extractor == "read_spikeglx" and path.is_file():
        for each in reader.signals_info_list:
            if path.with_suffix(".bin").samefile(each["bin_file"]):
                return str(each["stream_name"]), int(each["seg_index"])
    if path.name == "continuous.dat":
        for name in reader.header["signal_streams"]["name"].tolist():
            if name.rpartition("#")[2] == path.absolute().parent.name:
                return name, None
    return None, None


def _by_neo(extractors: Any, path: Path, vendor: Vendor, layout: FlatLayout) -> Part:
    reader = _header(vendor)
    names = reader.header["signal_streams"]["name"].tolist()
    its_stream, its_segment = _implied(path, vendor, reader)
    spiking = [name for name in names if not _AUXILIARY.search(name.rpartition("#")[2])]
    stream = _stream(path, names, layout.stream or its_stream, spiking)
    # Open Ephys has experiments, each with recordings. They are counted straight through.
    segments = [
        (block, segment)
        for block in range(reader.block_count())
        for segment in range(reader.segment_count(block))
    ]
    wanted = its_segment if layout.segment is None else layout.segment
    number = choose_segment(path, len(segments), wanted)
    block, segment = segments[number]
    blocks = {"block_index": block} if reader.block_count() > 1 else {}
    recording = getattr(extractors, vendor.extractor)(vendor.target, stream_name=stream, **blocks)
    label = stream.rpartition("#")[2] if len(names) > 1 else ""
    part = Part(recording, segment, label, {"stream": stream, "segment": number})
    # Neo takes every such file for unsigned, but MC_DataTool marks a signed one by a zero of 0.
    part.signed = vendor.extractor == "read_mcsraw" and not recording.get_channel_offsets().any()
    return part


def _check_header(group: h5py.Group) -> None:
    """The libraries read these whole, and believe what they claim."""
    for name in group:
        if isinstance(member(group, name), h5py.Dataset):
            small(group, name)


def _check_samples(group: h5py.Group, name: str) -> Any:
    samples = dataset(group, name)
    if samples.ndim != 2 or samples.shape[0] > MAX_ELECTRODES:
        raise Unreadable(f"has {samples.shape} for {samples.name}, not channels by frames")
    return samples


def _maxwell(extractors: Any, path: Path, layout: FlatLayout) -> Part:
    with open_hdf5(path) as file, reading(path, "has a damaged header"):
        old = "wells" not in file
        wells = ["well000"] if old else sorted(file["wells"])
        well = choose(path, "well", wells, layout.well)
        takes = [None] if old else sorted(file["wells"][well])
        number = choose_segment(path, len(takes), layout.segment)
        group = file if old else file["wells"][well][takes[number]]
        _check_samples(group, "sig" if old else "groups/routed/raw")
        # Neo also reads the settings of every other well that has this recording.
        others = [] if old else [file["wells"][name].get(takes[number]) for name in wells]
        for each in (group, *filter(None, others)):
            _check_header(member(each, "settings"))
        small(file, "version")
        channels = small(group, "mapping" if old else "settings/mapping", MAX_ELECTRODES)["channel"]
    recording = extractors.read_maxwell(
        path, stream_id=well, rec_name=takes[number], install_maxwell_plugin=False
    )
    label = well if len(wells) > 1 else ""
    part = Part(recording, 0, label, {"well": well, "segment": number})
    # The oldest files store every amplifier, and Neo gives them all where only some are routed.
    part.rows = channels[channels >= 0] if old else None
    return part


def _mcs_hdf5(extractors: Any, path: Path, layout: FlatLayout) -> Part:
    with open_hdf5(path) as file, reading(path, "has a damaged header"):
        if "Data/Recording_0/AnalogStream" not in file:
            raise BadInput(
                f"{path} is from MCS but has no analog stream, "
                "which is the only kind that SpikeInterface reads"
            )
        streams = file["Data/Recording_0/AnalogStream"]
        names = sorted(streams)
        kinds = {name: streams[name].attrs.get("DataSubType", "Electrode") for name in names}
        spiking = [name for name in names if "Electrode" in str(kinds[name])]
        stream = _stream(path, names, layout.stream, spiking)
        frames = _check_samples(streams[stream], "ChannelData").shape[1]
        zeros = small(streams[stream], "InfoChannel", MAX_ELECTRODES)["ADZero"].astype(float)
        spans = small(streams[stream], "ChannelDataTimeStamps")
        # The library makes an array of every frame's time, from the first of these.
        if not 0 <= int(spans[0, 2]) - int(spans[0, 0]) <= frames:
            raise Unreadable(f"is truncated: its time stamps claim more than its {frames} frames")
        warnings = []
        if len(spans) > 1:
            warnings.append(f"its {len(spans)} sweeps are played end to end")
        if (takes := len(file["Data"])) > 1:
            warnings.append(f"only the first of its {takes} recordings is read")
    recording = extractors.read_mcsh5(path, stream_id=int(stream.removeprefix("Stream_")))
    label = stream if len(names) > 1 else ""
    # SpikeInterface scales the zero by the exponent twice.
    return Part(recording, 0, label, {"stream": stream}, warnings, zeros)
