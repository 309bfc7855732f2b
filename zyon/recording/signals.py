"""A recording's samples, field band, waveforms, snapshots and levels: described, and mapped."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.miniscope import picture_dtype
from zyon.errors import BadInput
from zyon.protocol.limits import MAX_COPIED_FRAMES
from zyon.protocol.samples import Levels, Samples, waveform_dtype
from zyon.recording.layout import map_records

LEVEL_DTYPE = np.dtype([("noise_uv", "<f4"), ("threshold_uv", "<f4")])
MAX_SNAPSHOTS = 1000


@dataclass(frozen=True)
class Snapshot:
    """Where in the run a stored stretch of every channel's samples lies."""

    first_frame: int
    frames: int


@dataclass(frozen=True)
class Signals:
    """Lists a recording's samples, waveforms, snapshots and levels, before each is written."""

    sample_channels: tuple[int, ...] = ()
    samples_first_frame: int = 0
    waveform_frames: int = 0
    waveform_peak_index: int = 0
    waveform_channels: tuple[int, ...] = ()  # If not every channel's were taken.
    waveforms_of_units: bool = False  # Each is of a unit's spike, at its home.
    snapshots: tuple[Snapshot, ...] = ()
    levels_frame: int | None = None
    levels_estimated: bool = True
    field_channels: tuple[int, ...] = ()
    field_first_frame: int = 0
    field_step_frames: int = 1
    warnings: tuple[str, ...] = ()  # Of what was wrong with the signal.
    only_units: bool = False  # Its client did not take the electrodes' spikes.
    picture_step: int = 0  # It has a miniscope's picture of one frame in so many.

    def __post_init__(self) -> None:
        frames, peak = self.waveform_frames, self.waveform_peak_index
        if (frames, peak) != (0, 0) and not 0 <= peak < frames <= MAX_COPIED_FRAMES:
            raise BadInput(
                f"a waveform of {self.waveform_frames} frames cannot have its peak at "
                f"{self.waveform_peak_index}"
            )
        if not 0 <= self.picture_step < 1 << 31:
            raise BadInput(f"picture_step is {self.picture_step}, which no recording has")
        if len(self.snapshots) > MAX_SNAPSHOTS:
            raise BadInput(f"it lists {len(self.snapshots)} snapshots, of {MAX_SNAPSHOTS} at most")
        if not 1 <= self.field_step_frames <= MAX_COPIED_FRAMES:
            raise BadInput(f"field_step_frames is {self.field_step_frames}, which no board gives")
        firsts = [each.first_frame for each in self.snapshots]
        firsts += [self.samples_first_frame, self.field_first_frame]
        if not 0 <= min(firsts) <= max(firsts) < 1 << 62:
            raise BadInput("a first frame is below 0, or beyond any run")


class MappedSignals:
    """Maps the files that `Signals` lists into arrays."""

    def __init__(self, folder: Path, signals: Signals, channels: int, uv_per_count: float) -> None:
        chosen = signals.sample_channels
        for name, listed in (("sample", chosen), ("field", signals.field_channels)):
            if len(set(listed)) != len(listed) or not all(0 <= each < channels for each in listed):
                raise BadInput(
                    f"signals.{name}_channels must each come once, and be below {channels}"
                )
        self.arrays: dict[str, Records] = {}  # By file stem.
        self._folder = folder
        self.sample_channels: NDArray[np.int64] = np.array(chosen, np.int64)
        self.samples = self._rows("samples", len(chosen)) if chosen else np.empty((0, 0), np.int16)
        dtype = waveform_dtype(signals.waveform_frames)
        self.waveforms = (
            self._map("waveforms", dtype) if dtype["counts"].itemsize else np.empty(0, dtype)
        )
        self.snapshots = [
            Samples(
                each.first_frame,
                np.arange(channels, dtype=np.int64),
                self._rows(f"snapshot-{number}", channels),
                uv_per_count,
            )
            for number, each in enumerate(signals.snapshots)
        ]
        self.field = None
        if signals.field_channels:
            self.field = Samples(
                signals.field_first_frame,
                np.array(signals.field_channels, np.int64),
                self._rows("field", len(signals.field_channels)),
                uv_per_count,
                signals.field_step_frames,
            )
        self.levels = None
        if signals.levels_frame is not None:
            table = self._map("levels", LEVEL_DTYPE)
            if len(table) == channels:
                estimated, frame = signals.levels_estimated, signals.levels_frame
                self.levels = Levels(table["noise_uv"], table["threshold_uv"], estimated, frame)

    def pictures(self, shape: tuple[int, int]) -> Records:
        return self._map("pictures", picture_dtype(shape))

    def _rows(self, stem: str, channels: int) -> Records:
        return self._map(stem, np.dtype(("<i2", (channels,))))

    def _map(self, stem: str, dtype: np.dtype[np.void]) -> Records:
        self.arrays[stem] = map_records(self._folder / f"{stem}.bin", dtype)
        return self.arrays[stem]
