"""A recording's spike times in the place of a signal, whatever file they came from."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE, MAX_CHANNELS
from zyon.abi.profile import FILTERED_BITS, GRID_SIDE, ArrayProfile
from zyon.abi.sorter import MAX_SORTED_CHANNELS, MAX_UNITS
from zyon.dsp.reference import DETECTION, Detections
from zyon.dsp.sorter import SORTED
from zyon.errors import BadInput
from zyon.files.spikes import spike_store
from zyon.files.spikes.sorted_units import FileUnits, Waveforms, as_learnt
from zyon.source import Source, SpikeSource, describe_file
from zyon.spans import Spans, joined

EQUAL_AMPLITUDE_UV = -100.0
LARGEST_UV = 1e7
LONGEST_S = 365 * 24 * 3600
RATES_HZ = (100.0, 1e6)
# With this many, the chain keeps no fraction of a count.
WHOLE_COUNT_BITS = FILTERED_BITS
_WINDOW_FRAMES = 4096


class Chunk(NamedTuple):
    """Some spikes as a file has them, not yet checked."""

    frames: NDArray[Any]
    channels: NDArray[Any]
    amplitudes_uv: NDArray[Any] | None
    units: NDArray[Any] | None = None  # Below 0 for a spike that is of none.


@dataclass
class SpikeFile:
    """What a reader found. It may add to `warnings` until its chunks run out."""

    path: Path
    profile: ArrayProfile  # With a uv_per_count of 0 where the file has no scale of its own.
    frames: int | None  # None ends with the last spike.
    chunks: Iterable[Chunk]
    warnings: list[str] = field(default_factory=list)
    triggers: Mapping[int, int] = field(default_factory=dict)
    options: Mapping[str, object] = field(default_factory=dict)  # To open it again.
    first_frame: int = 0  # Of a recording that began during its run.
    gaps: Spans = field(default_factory=lambda: Source.gaps)
    units: FileUnits | None = None
    waveforms: Waveforms | None = None


def check_channels(path: Path, channels: int) -> None:
    if not 0 < channels <= MAX_CHANNELS:
        raise BadInput(f"a run takes 1 to {MAX_CHANNELS} channels, and {path} has {channels}")


def _check_header(file: SpikeFile) -> None:
    path, profile = file.path, file.profile
    check_channels(path, profile.channels)
    if not RATES_HZ[0] <= profile.rate_hz <= RATES_HZ[1]:
        raise BadInput(
            f"{path} would have {profile.rate_hz:g} frames a second; "
            f"spike times play at {RATES_HZ[0]:.0f} to {RATES_HZ[1]:.0f} Hz"
        )
    if not 0 <= (file.frames or 0) <= LONGEST_S * profile.rate_hz:
        raise BadInput(f"{path} claims {file.frames} frames; a run lasts from 0 to a year")
    places = np.array(profile.grid())
    if len(places) != profile.channels or not 0 <= places.min() <= places.max() < GRID_SIDE:
        raise BadInput(f"{path} does not put each electrode in a row and column below {GRID_SIDE}")


def _checked(file: SpikeFile, of_units: IO[bytes]) -> Iterator[Records]:
    """The units' spikes go to `of_units`, with each unit in the place of a channel."""
    before, latest = 0, int(LONGEST_S * file.profile.rate_hz)
    for frames, channels, amplitudes_uv, units in file.chunks:
        if amplitudes_uv is None:
            amplitudes_uv = np.full(len(frames), EQUAL_AMPLITUDE_UV)
        spikes = np.empty(len(frames), spike_store.SPIKE)
        for name, values, lowest, highest in (
            ("frame", frames, 0, latest),
            ("channel", channels, 0, file.profile.channels - 1),
            ("amplitude_uv", amplitudes_uv, -LARGEST_UV, LARGEST_UV),
        ):
            whole = spikes[name].dtype.kind == "i"
            numbers = np.asarray(values, float)
            good = (numbers >= lowest) & (numbers <= highest)
            if whole:
                good &= numbers == np.floor(numbers)
            if len(bad := np.flatnonzero(~good)):
                at = bad[0]
                raise BadInput(
                    f"{file.path}: spike {before + at + 1} has {name} {numbers[at]:.15g}, which "
                    f"is not a {'whole ' * whole}number from {lowest:.0f} to {highest:.0f}"
                )
            spikes[name] = numbers
        before += len(spikes)
        if file.units and units is not None:
            theirs = spikes[units >= 0]
            theirs["channel"] = units[units >= 0]
            of_units.write(theirs.tobytes())
        yield spikes


def _scaled(profile: ArrayProfile, largest_uv: float) -> ArrayProfile:
    """The file's own scale if it holds every amplitude, and else the finest that does."""
    step_uv = profile.uv_per_filtered_count
    if 0 < step_uv < math.inf and round(largest_uv / step_uv) <= FULL_SCALE:
        return profile
    step_uv = 2.0 ** math.ceil(math.log2((largest_uv or -EQUAL_AMPLITUDE_UV) / FULL_SCALE))
    return replace(profile, sample_bits=WHOLE_COUNT_BITS, uv_per_count=step_uv)


class SpikeTimes(SpikeSource):
    """Plays a file's spikes. Reads it all at once, so a bad one is refused before a run."""

    def __init__(self, file: SpikeFile) -> None:
        _check_header(file)
        self._file, self.triggers = file, file.triggers
        with tempfile.TemporaryFile() as of_units:
            self._spikes, given = spike_store.sort_spikes(_checked(file, of_units))
            unsorted = spike_store.in_chunks(spike_store.mapped(of_units))
            self.unit_spikes = spike_store.sort_spikes(unsorted)[0]
        self.units, self.waveforms = file.units, file.waveforms
        end_frame = int(self._spikes["frame"][-1]) + 1 if given else 0
        self.frames = max(file.frames or 0, end_frame)
        self.first_frame = int(self._spikes["frame"][:1].min(initial=file.first_frame))
        if self.frames <= self.first_frame:
            raise BadInput(f"{file.path} is empty: it has no spikes, and no length")
        largest_uv = max((float(sizes_uv.max()) for sizes_uv in self._sizes_uv()), default=0.0)
        self.profile = _scaled(file.profile, largest_uv)
        self._step_uv = self.profile.uv_per_filtered_count
        self._warnings = [*file.warnings, *self._own_warnings(given)]
        self.gaps = self._without_spikes(file.gaps.clip(self.first_frame, self.frames))
        self._units_folder: tempfile.TemporaryDirectory[str] | None = None
        self._units_facts: dict[str, object] = {}
        if file.units:
            self._offer_units(file.units)
        self._window = np.empty(0, DETECTION)
        self._window_frames = np.empty(0, np.int64)
        self._window_span = (0, 0)

    def describe(self) -> dict[str, Any]:
        facts = {"spikes": len(self._spikes), **self._file.options, **self._units_facts}
        facts |= {"first_frame": self.first_frame} if self.first_frame else {}
        return describe_file(self._file.path, self, self._warnings, **facts)

    def units_in(self, first_frame: int, count: int) -> Records:
        stored = spike_store.between(self.unit_spikes, first_frame, first_frame + count)
        spikes = np.zeros(len(stored), SORTED)
        spikes["frame"] = spikes["reported"] = stored["frame"]
        spikes["unit"] = stored["channel"]
        return spikes

    def close(self) -> None:
        if self._units_folder:
            self._units_folder.cleanup()

    def _without_spikes(self, gaps: Spans) -> Spans:
        """A stretch that has a spike was recorded, whatever the header says."""
        empty = [not len(spike_store.between(self._spikes, *gap)) for gap in gaps.tolist()]
        return joined(*gaps[np.array(empty, bool)].T)

    def _offer_units(self, units: FileUnits) -> None:
        """A run takes its units from a file."""
        if len(units.labels) > MAX_UNITS or self.profile.channels > MAX_SORTED_CHANNELS:
            self._warnings.append(
                f"a run takes {MAX_UNITS} units on {MAX_SORTED_CHANNELS} channels at most, so in "
                f"one its {len(units.labels)} units are played as their electrodes"
            )
            return
        counts = np.zeros(len(units.labels), np.int64)
        for chunk in spike_store.in_chunks(self.unit_spikes):
            counts += np.bincount(chunk["channel"], minlength=len(counts))
        seconds = (self.frames - self.first_frame) / self.profile.rate_hz
        learnt = as_learnt(units, self.profile, counts, seconds, self.waveforms)
        self._units_folder = tempfile.TemporaryDirectory(prefix="zyon-")
        (path := Path(self._units_folder.name, "file.units")).write_bytes(learnt.to_bytes())
        self._units_facts = {"units": str(path), "numbering": learnt.numbering}

    def spikes_in(self, first_frame: int, count: int) -> Detections:
        end_frame = first_frame + count
        if not self._window_span[0] <= first_frame <= end_frame <= self._window_span[1]:
            self._load(first_frame, end_frame + _WINDOW_FRAMES)
        start, end = self._window_frames.searchsorted((first_frame, end_frame))
        return self._window[start:end]

    def _load(self, first_frame: int, end_frame: int) -> None:
        stored = spike_store.between(self._spikes, first_frame, end_frame)
        self._window_span = (first_frame, end_frame)
        self._window_frames = np.ascontiguousarray(stored["frame"])
        self._window = window = np.empty(len(stored), DETECTION)
        window["frame"] = window["reported"] = self._window_frames
        window["channel"] = stored["channel"]
        window["amplitude"] = np.rint(stored["amplitude_uv"].astype(float) / self._step_uv)

    def _sizes_uv(self) -> Iterator[NDArray[np.float32]]:
        return (abs(chunk["amplitude_uv"]) for chunk in spike_store.in_chunks(self._spikes))

    def _own_warnings(self, given: int) -> Iterator[str]:
        if not given:
            yield "it has no spikes"
        if merged := given - len(self._spikes):
            yield (
                f"{merged} of its {given} spikes share both electrode and frame with another, "
                "and only the largest of each such group is played"
            )
        stated = self._file.frames
        if stated is not None and self.frames > stated:
            yield (
                f"it claims {stated} frames but has spikes up to frame {self.frames - 1}, "
                "and is played to there"
            )
        half_uv = self._step_uv / 2
        if lost := sum(int(((uv > 0) & (uv <= half_uv)).sum()) for uv in self._sizes_uv()):
            yield f"{lost} amplitudes are so far below the largest that they round to 0"
