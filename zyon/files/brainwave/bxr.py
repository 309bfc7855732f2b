"""The spikes of a 3Brain BXR file of version 2 or 3."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.array_types import Integers
from zyon.files.brainwave.chip import Scale, Well, scale_of_variables
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, column, dataset, member, number, small
from zyon.files.spikes import spike_store
from zyon.files.spikes.sorted_units import FileUnits, Waveforms
from zyon.files.spikes.spike_times import Chunk, SpikeFile, check_channels
from zyon.spans import between, joined

_LONGEST_WAVEFORM = 1024
_CHUNK_SAMPLES = 1 << 21


def _profile(path: Path, scale: Scale, rate_hz: float, rows: int, columns: int) -> ArrayProfile:
    check_channels(path, rows * columns)
    bits, step_uv = max(scale.sample_bits, 8), abs(scale.uv_per_count)
    profile = ArrayProfile(path.name, rows * columns, rate_hz, bits, step_uv, columns=columns)
    return replace(profile, positions=profile.grid())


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
    found = SpikeFile(path, profile, int(number(variables, "NRecFrames")), ())
    _add_spikes(found, file["3BResults/3BChEvents"], "SpikeChIDs", scale, _placing(file, profile))
    return found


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
    found = SpikeFile(path, profile, None, (), well.warnings, options={"well": well.name})
    if "TOC" in file:
        recorded = joined(*small(file, "TOC").astype(np.int64).reshape(-1, 2).T.clip(0))
        found.frames = int(recorded.max(initial=0))
        found.gaps = between(recorded, found.frames)
    # A well in which nothing fired may have no lists at all.
    if "SpikeTimes" in well.group:
        _add_spikes(found, well.group, well.name_of_indices("Spike"), scale, well.within)
    return found


def _forms(events: h5py.Group, spikes: int) -> tuple[Any, int]:
    """And how many samples each has."""
    forms = dataset(events, "SpikeForms") if "SpikeForms" in events else np.empty(0)
    if forms.dtype.kind not in "iuf" or (forms.size and forms.ndim > 1 and len(forms) != spikes):
        raise Unreadable(f"has {forms.dtype} {forms.shape} for the waveforms of {spikes} spikes")
    length, left_over = divmod(forms.size, spikes)
    if left_over or length > _LONGEST_WAVEFORM:
        raise Unreadable(
            f"has {forms.size} samples of waveforms, which do not fit its {spikes} spikes; "
            "it may be truncated"
        )
    return forms, length


def _unit_keys(channels: NDArray[Any], numbers: NDArray[Any]) -> Integers:
    """A number may recur on other electrodes. One below 0 is of no unit, and so is its key."""
    return np.asarray(numbers.astype(np.int64) * MAX_CHANNELS + channels.clip(0, MAX_CHANNELS - 1))


def _add_spikes(
    found: SpikeFile,
    events: h5py.Group,
    channels_name: str,
    scale: Scale,
    place: Callable[[NDArray[Any]], NDArray[Any]],
) -> None:
    times, ids = column(events, "SpikeTimes"), column(events, channels_name)
    numbers = column(events, "SpikeUnits") if "SpikeUnits" in events else np.empty(0)
    if len(times) != len(ids) or len(numbers) not in (0, len(times)):
        other = f"{len(ids)} electrodes" if len(times) != len(ids) else f"{len(numbers)} units"
        raise Unreadable(f"is truncated: it has {len(times)} times for {other}")
    if not len(times):
        return
    forms, length = _forms(events, len(times))
    step = min(spike_store.CHUNK_SPIKES, _CHUNK_SAMPLES // max(length, 1))
    parts, keys = [slice(at, at + step) for at in range(0, len(times), step)], np.empty(0, np.int64)
    for part in parts if len(numbers) else ():
        keys = np.union1d(keys, _unit_keys(place(ids[part]).astype(np.int64), numbers[part]))
        if len(keys := keys[keys >= 0]) > MAX_ELECTRODES:
            raise Unreadable(f"claims over {MAX_ELECTRODES} units")
    if len(keys):
        own, homes = np.divmod(keys, MAX_CHANNELS)
        apart = len(np.unique(own)) == len(own)
        names = [f"{n}" if apart else f"{home}.{n}" for n, home in zip(own, homes, strict=True)]
        found.units = FileUnits(names, homes)
    if length:
        owners = len(keys) or found.profile.channels
        found.waveforms = Waveforms(owners, length, found.profile.rate_hz)

    def chunks() -> Iterator[Chunk]:
        peak, rows = _stated_peak(forms, length), length if forms.ndim == 1 else 1
        for part in parts:
            frames, channels, units, amplitudes_uv = times[part], place(ids[part]), None, None
            if len(keys):
                theirs = _unit_keys(channels.astype(np.int64), numbers[part])
                units = np.where(theirs < 0, -1, np.searchsorted(keys, theirs))
            if found.waveforms:
                stored = forms[part.start * rows : part.stop * rows].reshape(len(frames), length)
                waves_uv = (stored.astype(float) - scale.zero_count) * scale.uv_per_count
                largest = abs(waves_uv).argmax(axis=1)
                if not part.start and peak is None:
                    peak = _shared_peak(largest)
                amplitudes_uv = waves_uv[np.arange(len(frames)), largest if peak is None else peak]
                found.waveforms.add(channels.astype(np.int64) if units is None else units, waves_uv)
            yield Chunk(frames, channels, amplitudes_uv, units)

    found.chunks = chunks()


def _stated_peak(forms: Any, length: int) -> int | None:
    stated = np.ravel(getattr(forms, "attrs", {}).get("WaveTimeOffset", []))
    return int(stated[0]) if len(stated) and 0 <= stated[0] < length else None


def _shared_peak(largest: NDArray[np.intp]) -> int | None:
    """BrainWave lines waveforms up on their peaks. A larger swing elsewhere is another spike's."""
    counts = np.bincount(largest)
    return int(counts.argmax()) if 2 * counts.max() > len(largest) else None
