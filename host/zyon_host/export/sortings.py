"""A recording as SpikeInterface's objects."""

from bisect import bisect_left
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from probeinterface import Probe
from spikeinterface.core import BaseRecording, BaseRecordingSegment, NumpySorting

from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.array_types import Integers
from zyon.errors import BadInput
from zyon.mapped import in_pieces, spooled
from zyon.protocol.samples import Samples
from zyon.recording import open_recording
from zyon_host.export.contents import SORTED, UNSORTED, Contents, samples_of, warn
from zyon_host.export.tables import unit_columns
from zyon_host.recorded_units import as_channels

_SPIKE = np.dtype([(name, "i8") for name in ("sample_index", "unit_index", "segment_index")])


class SpikeInterfaceObjects(NamedTuple):
    """What `to_spikeinterface` returns: the spikes, the array and any samples."""

    sorting: Any  # Every spike, by its frame. A unit is a sorted one, or else a channel that fired.
    probe: Any  # The whole array.
    recording: Any  # None with no samples.
    sampled_sorting: Any  # The spikes within `recording`, by its samples; or None.


class _Segment(BaseRecordingSegment):  # type: ignore[misc]
    def __init__(self, samples: Samples, rate_hz: float) -> None:
        super().__init__(sampling_frequency=rate_hz, t_start=samples.first_frame / rate_hz)
        self._counts = samples.counts

    def get_num_samples(self) -> int:
        return len(self._counts)

    def get_traces(self, start_frame: Any, end_frame: Any, channel_indices: Any) -> NDArray[Any]:
        chosen = slice(None) if channel_indices is None else channel_indices
        counts = np.array(self._counts[start_frame:end_frame, chosen])
        counts[counts == NO_SAMPLE] = 0
        return counts


class ZyonRecording(BaseRecording):  # type: ignore[misc]
    """Gives SpikeInterface a recording's samples. It opens by name, for worker processes."""

    def __init__(self, folder_path: str, snapshot: int | None = None) -> None:
        recording = open_recording(folder_path)
        samples, rate_hz = samples_of(recording, snapshot), recording.profile.rate_hz
        if samples is None:
            raise BadInput(f"{folder_path} has no samples")
        super().__init__(rate_hz, samples.channels, "int16")
        self.add_recording_segment(_Segment(samples, rate_hz))
        self.set_channel_gains(samples.uv_per_count)
        self.set_channel_offsets(0.0)
        self.annotate(is_filtered=True)
        self._kwargs = {"folder_path": str(Path(folder_path).absolute()), "snapshot": snapshot}


def _probe(contents: Contents, channels: Integers) -> Any:
    probe, pitch_um = Probe(ndim=2, si_units="um"), contents.profile.pitch_um
    # A recording does not know its electrodes' size, which only drawings use.
    probe.set_contacts(contents.profile.xy_um()[channels], "square", {"width": pitch_um / 2})
    probe.set_contact_ids(channels.astype(str))
    probe.set_device_channel_indices(np.arange(len(channels)))
    probe.annotate(name=contents.profile.name)
    return probe


def _vector(spikes: Records, ids: Integers, end_id: int, first_frame: int) -> Records:
    """Of the spikes whose channels are among `ids`."""
    unit_of = np.full(end_id, -1)
    unit_of[ids] = np.arange(len(ids))

    def numbered(piece: Records) -> Records:
        kept = piece[unit_of[piece["channel"]] >= 0]
        vector = np.zeros(len(kept), _SPIKE)
        vector["sample_index"] = kept["frame"] - first_frame
        vector["unit_index"] = unit_of[kept["channel"]]
        return vector

    return spooled(map(numbered, in_pieces(spikes)), _SPIKE)


def _sorting(contents: Contents, spikes: Records, channels: NDArray[Any], first_frame: int) -> Any:
    counts = np.zeros(contents.profile.channels, np.int64)
    for piece in in_pieces(spikes):
        counts += np.bincount(piece["channel"], minlength=len(counts))
    units = np.intersect1d(np.flatnonzero(counts), channels)
    vector = _vector(spikes, units, len(counts), first_frame)
    sorting = NumpySorting(vector, contents.profile.rate_hz, units)
    sorting.annotate(description=UNSORTED, **contents.annotations)
    if len(units):
        sorting.set_property("x_um", contents.profile.xy_um()[units, 0])
        sorting.set_property("y_um", contents.profile.xy_um()[units, 1])
    return sorting


def _of_units(contents: Contents, spikes: Records, channels: NDArray[Any], first_frame: int) -> Any:
    """Those whose homes are among `channels`."""
    assert contents.units
    columns = unit_columns(contents.units.learnt)
    units = columns.pop("unit")[np.isin(columns["channel"], channels)]
    vector = _vector(as_channels(spikes), units, len(contents.units.counts), first_frame)
    sorting = NumpySorting(vector, contents.profile.rate_hz, units)
    sorting.annotate(description=SORTED, **contents.annotations)
    for name, values in columns.items() if len(units) else ():
        sorting.set_property(name, values[units])
    return sorting


def converted(contents: Contents, snapshot: int | None, electrodes: bool) -> SpikeInterfaceObjects:
    every, spikes, sort = np.arange(contents.profile.channels), contents.spikes, _sorting
    if contents.units and not electrodes:
        spikes, sort = contents.units.spikes, _of_units
    elif contents.recording.only_units:
        raise BadInput(f"{contents.recording.folder} has only its units' spikes")
    samples = samples_of(contents.recording, snapshot)
    sorting, probe = sort(contents, spikes, every, 0), _probe(contents, every)
    if samples is None:
        return SpikeInterfaceObjects(sorting, probe, None, None)
    gaps = contents.recording.losses
    if lost := int(
        gaps["frames"][gaps["what"] == ("samples" if snapshot is None else "snapshot")].sum()
    ):
        warn(f"the samples of {lost} frames were lost; any within the recording read as 0")
    recording = ZyonRecording(str(contents.recording.folder), snapshot)
    # Earlier releases return a new recording, and later ones change this one.
    placed = recording.set_probe(_probe(contents, samples.channels))
    recording = recording if placed is None else placed
    start, stop = (
        bisect_left(spikes["frame"], at) for at in (samples.first_frame, samples.end_frame)
    )
    sampled = sort(contents, spikes[start:stop], samples.channels, samples.first_frame)
    sampled.register_recording(recording, check_spike_frames=False)
    return SpikeInterfaceObjects(sorting, probe, recording, sampled)
