"""What each vendor's reader gives, and what the readers share."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Floats, Integers
from zyon.files.hdf5 import MAX_ELECTRODES, Unreadable, dataset
from zyon.files.parts import choose
from zyon.files.timeline import Timeline

UV_PER_UNIT = {"uV": 1.0, "µV": 1.0, "mV": 1e3, "V": 1e6}


@dataclass
class Part:
    """The one well, stream and segment of a vendor's recording that is to be read."""

    traces: Callable[[int, int], NDArray[Any]]  # From a stored frame to another, frame by frame.
    timeline: Timeline
    rate_hz: float
    gains_uv: Floats  # Of each channel.
    zeros: Floats | float = 0.0
    xy_um: Floats | None = None
    places: tuple[tuple[int, int], ...] | None = None  # On MCS's array, in the stead of `xy_um`.
    label: str = ""
    options: dict[str, object] = field(default_factory=dict)  # To open it again.
    warnings: list[str] = field(default_factory=list)


def choose_stream(
    path: Path, names: Sequence[str], wanted: str | None, spiking: Sequence[str]
) -> str:
    """Sync, auxiliary and field-potential streams are taken only where nothing else is meant."""
    if exact := [name for name in names if wanted in (name, name.rpartition("#")[2])]:
        return exact[0] if len(exact) == 1 else choose(path, "stream", exact, wanted)
    for among in (spiking, [name for name in names if wanted and not name.endswith("SYNC")]):
        likely = [name for name in among if (wanted or "").casefold() in name.casefold()]
        if len(likely) == 1:
            return likely[0]
    return choose(path, "stream", names, wanted)


def as_slice(indices: Integers) -> slice | Integers:
    """Where it can be, since that copies nothing."""
    unbroken = len(indices) and (np.diff(indices) == 1).all()
    return slice(int(indices[0]), int(indices[-1]) + 1) if unbroken else indices


def interleaved(path: Path, dtype: str, channels: int, header_bytes: int = 0) -> NDArray[Any]:
    """A file of frame after frame."""
    size_bytes = path.stat().st_size - header_bytes
    if not 0 < channels <= MAX_ELECTRODES:
        raise Unreadable(f"claims {channels} channels")
    frames, left_over = divmod(size_bytes, channels * np.dtype(dtype).itemsize)
    if left_over:
        raise Unreadable(
            f"is truncated, or its header is wrong: the {size_bytes} bytes of samples in "
            f"{path.name} are not whole frames of {channels} channels"
        )
    if frames <= 0:
        raise Unreadable("is empty: it has no frames")
    return np.memmap(path, dtype, "r", header_bytes, (frames, channels))


def channels_by_frames(group: Any, name: str) -> Any:
    samples = dataset(group, name)
    if samples.ndim != 2 or samples.shape[0] > MAX_ELECTRODES or samples.dtype.kind not in "iuf":
        raise Unreadable(f"has {samples.shape} for {samples.name}, not channels by frames")
    if not samples.size:
        raise Unreadable("is empty: it has no frames")
    return samples


def counted(numbers: Any, frames: int, name: str) -> Timeline:
    if numbers.dtype.kind not in "iu" or numbers.shape != (frames,):
        raise Unreadable(
            f"is truncated, or its header is wrong: it has {frames} frames of samples, "
            f"and {numbers.size} in {name}"
        )
    return Timeline.of_counter(numbers)


def probe_positions(read: Callable[[Any], Any], remarks: list[str]) -> Floats | None:
    """Of a Neuropixels probe. `read` takes probeinterface, which has the table of all models."""
    try:
        import probeinterface
    except ImportError:
        remarks.append("its electrodes have no positions until probeinterface is installed")
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(read(probeinterface), float)
    except Exception:  # noqa: BLE001 - it raises every kind for a probe that it does not know.
        remarks.append(
            "its electrodes have no positions, since probeinterface does not know this probe; "
            "update that, or give a channel_map"
        )
        return None
