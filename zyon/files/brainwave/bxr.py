"""The spikes of a 3Brain BXR file of version 2 or 3."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.files.brainwave.chip import Scale, Well, scale_of_variables
from zyon.files.hdf5 import Unreadable, column, dataset, member, number, small
from zyon.files.spikes import spike_store
from zyon.files.spikes.spike_times import Chunk, SpikeFile, check_channels

_LONGEST_WAVEFORM = 1024
_CHUNK_SAMPLES = 1 << 21


def _profile(path: Path, scale: Scale, rate_hz: float, rows: int, columns: int) -> ArrayProfile:
    check_channels(path, rows * columns)
    bits, step_uv = max(scale.sample_bits, 8), abs(scale.uv_per_count)
    return ArrayProfile(path.name, rows * columns, rate_hz, bits, step_uv, columns=columns)


def read_bxr(path: Path, file: h5py.File, well: str | None = None) -> SpikeFile:
    if "3BResults" not in file:
        return _version_3(path, file, Well(path, file, well))
    if well is not None:
        raise Unreadable("is of a single chip, with no wells; leave out --well")
    return _version_2(path, file)


def _version_2(path: Path, file: h5py.File) -> SpikeFile:
    variables = member(file, "3BRecInfo/3BRecVars")
    scale = scale_of_variables(variables)
    rows, columns = (
        int(number(file, name)) if name in file else BIOCAM_X.columns
        for name in ("3BRecInfo/3BMeaChip/NRows", "3BRecInfo/3BMeaChip/NCols")
    )
    profile = _profile(path, scale, number(variables, "SamplingRate"), rows, columns)
    if "3BResults/3BChEvents" not in file:
        raise Unreadable("holds no detected spikes: it lacks /3BResults/3BChEvents")
    chunks = _chunks(file["3BResults/3BChEvents"], "SpikeChIDs", scale, _placing(file, profile))
    return SpikeFile(path, profile, int(number(variables, "NRecFrames")), chunks)


def _placing(file: h5py.File, profile: ArrayProfile) -> Callable[[NDArray[Any]], NDArray[Any]]:
    """From the file's own numbers for its electrodes, to their places on the chip."""
    name = "3BResults/3BInfo/MeaChs2ChIDsVector"
    if name not in file:
        return np.asarray
    listed = np.sort(small(file, name), order="ID")
    rows, columns = (listed[axis].astype(np.int64) - 1 for axis in ("Row", "Col"))
    if ((columns < 0) | (columns >= profile.columns)).any():
        raise Unreadable(f"lists an electrode outside its {profile.columns} columns")
    channels = rows * profile.columns + columns

    def place(ids: NDArray[Any]) -> NDArray[Any]:
        at = np.searchsorted(listed["ID"], ids).clip(max=len(listed) - 1)
        if len(unknown := ids[listed["ID"][at] != ids]):
            raise Unreadable(f"has a spike on electrode {unknown[0]}, which /{name} does not list")
        return np.asarray(channels[at])

    return place


def _version_3(path: Path, file: h5py.File, well: Well) -> SpikeFile:
    if well.has_scale:
        scale = well.scale
    else:
        scale = Scale(BIOCAM_X.sample_bits, BIOCAM_X.uv_per_count, 1 << BIOCAM_X.sample_bits - 1)
        if "SpikeForms" in well.group:
            well.warnings.append("it gives no range of voltages, so a BioCam's is taken")
    profile = _profile(path, scale, well.rate_hz, well.side, well.side)
    profile = replace(profile, name=well.label, pitch_um=well.pitch_um)
    frames = int(small(file, "TOC").max(initial=0)) if "TOC" in file else None
    chunks: Iterator[Chunk] = iter(())
    # A well in which nothing fired may have no lists at all.
    if "SpikeTimes" in well.group:
        chunks = _chunks(well.group, well.name_of_indices("Spike"), scale, well.within)
    return SpikeFile(path, profile, frames, chunks, well.warnings, options={"well": well.name})


def _chunks(
    events: h5py.Group,
    channels_name: str,
    scale: Scale,
    place: Callable[[NDArray[Any]], NDArray[Any]],
) -> Iterator[Chunk]:
    times, channels = column(events, "SpikeTimes"), column(events, channels_name)
    if len(times) != len(channels):
        raise Unreadable(f"is truncated: it has {len(times)} times for {len(channels)} electrodes")
    if not len(times):
        return
    forms = dataset(events, "SpikeForms") if "SpikeForms" in events else np.empty(0)
    if forms.dtype.kind not in "iuf" or (
        forms.size and forms.ndim > 1 and len(forms) != len(times)
    ):
        raise Unreadable(
            f"has {forms.dtype} {forms.shape} for the waveforms of {len(times)} spikes"
        )
    length, left_over = divmod(forms.size, len(times))
    if left_over or length > _LONGEST_WAVEFORM:
        raise Unreadable(
            f"has {forms.size} samples of waveforms, which do not fit its {len(times)} spikes; "
            "it may be truncated"
        )
    step, peak = min(spike_store.CHUNK_SPIKES, _CHUNK_SAMPLES // max(length, 1)), None
    stated_peak = _stated_peak(forms, length)
    rows_a_spike = length if forms.ndim == 1 else 1
    for start in range(0, len(times), step):
        frames, amplitudes_uv = times[start : start + step], None
        if length:
            stored = forms[start * rows_a_spike : (start + step) * rows_a_spike]
            waves = stored.reshape(len(frames), length).astype(np.float32) - scale.zero_count
            largest = abs(waves).argmax(axis=1)
            if not start:
                peak = _shared_peak(largest) if stated_peak is None else stated_peak
            peaks = waves[np.arange(len(waves)), largest if peak is None else peak]
            amplitudes_uv = peaks.astype(float) * scale.uv_per_count
        yield Chunk(frames, place(channels[start : start + step]), amplitudes_uv)


def _stated_peak(forms: Any, length: int) -> int | None:
    stated = np.ravel(getattr(forms, "attrs", {}).get("WaveTimeOffset", []))
    return int(stated[0]) if len(stated) and 0 <= stated[0] < length else None


def _shared_peak(largest: NDArray[np.intp]) -> int | None:
    """BrainWave lines waveforms up on their peaks. A larger swing elsewhere is another spike's."""
    counts = np.bincount(largest)
    return int(counts.argmax()) if 2 * counts.max() > len(largest) else None
