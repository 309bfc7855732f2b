"""A recording's spike times in the place of a signal, whatever file they came from."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE, MAX_CHANNELS
from zyon.abi.profile import FILTERED_BITS, GRID_SIDE, ArrayProfile
from zyon.dsp.reference import DETECTION, Detections
from zyon.errors import BadInput
from zyon.files.spikes import spike_store
from zyon.source import SpikeSource, describe_file

EQUAL_AMPLITUDE_UV = -100.0
LARGEST_UV = 1e7
LONGEST_S = 365 * 24 * 3600
RATES_HZ = (100.0, 1e6)
# With this many, the chain keeps no fraction of a count.
WHOLE_COUNT_BITS = FILTERED_BITS
_WINDOW_FRAMES = 4096

# For recovering a frame rate from spike times that were saved in seconds.
LOWEST_HZ, HIGHEST_HZ = 1000.0, 60_000.0
# Fewer times than this could lie on some grid by chance.
LEAST_TIMES = 20
TOLERANCE_FRAMES = 0.1
_SAME_S = 1e-7
_LONGEST_FIRST_STEP_S = 10.0


class Chunk(NamedTuple):
    """Some spikes as a file has them, not yet checked."""

    frames: NDArray[Any]
    channels: NDArray[Any]
    amplitudes_uv: NDArray[Any] | None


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


@dataclass(frozen=True)
class SamplingGrid:
    """Turns spike times that were saved in seconds back into a recording's frames."""

    rate_hz: float
    phase_frames: float = 0.0

    def frames(self, times_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
        """The nearest of each, and how many of the times lie between two."""
        exact = times_s * self.rate_hz - self.phase_frames
        nearest = np.rint(exact)
        return nearest, int(np.count_nonzero(abs(exact - nearest) > TOLERANCE_FRAMES))


def find_grid(times_s: NDArray[np.float64]) -> SamplingGrid | None:
    """The coarsest grid that every time lies on, if there is one that an array could have."""
    times_s = np.unique(times_s)
    steps_s = np.diff(times_s)
    steps_s = steps_s[steps_s > _SAME_S]
    if len(steps_s) < LEAST_TIMES or steps_s.min() > _LONGEST_FIRST_STEP_S:
        return None
    for rate_hz in _candidates(np.sort(np.concatenate([steps_s, times_s[1:] - times_s[0]]))):
        # An instrument's rate is most often a round number, which the estimate just misses.
        for rounded_hz in (*(round(rate_hz, digits) for digits in range(7)), rate_hz):
            first = float(times_s[0]) * rounded_hz
            for grid in (SamplingGrid(rounded_hz), SamplingGrid(rounded_hz, first - round(first))):
                if not grid.frames(times_s)[1]:
                    return grid if rounded_hz >= LOWEST_HZ else None
    return None


def require_grid(path: Path, times_s: NDArray[np.float64]) -> SamplingGrid:
    if (grid := find_grid(times_s)) is None:
        raise BadInput(
            f"{path} does not state its frame rate, and its times are too few or too irregular "
            "to show it; give --rate"
        )
    return grid


def _candidates(spans_s: NDArray[np.float64]) -> list[float]:
    """Each span is whole frames. A short one counts those of a longer, which is then more exact."""
    spans_s = spans_s[spans_s > _SAME_S]
    rates_hz = np.arange(1, int(spans_s[0] * HIGHEST_HZ) + 1) / spans_s[0]
    rungs = np.searchsorted(spans_s, np.geomspace(spans_s[0], spans_s[-1], 200))
    for span_s in spans_s[np.unique(rungs.clip(max=len(spans_s) - 1))]:
        frames = np.rint(span_s * rates_hz)
        rates_hz = frames[abs(span_s * rates_hz - frames) < 3 * TOLERANCE_FRAMES] / span_s
    # Those after the first few are multiples of them.
    return [float(rate_hz) for rate_hz in np.unique(rates_hz)[:8]]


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


def _checked(file: SpikeFile) -> Iterator[Records]:
    before, latest = 0, int(LONGEST_S * file.profile.rate_hz)
    for frames, channels, amplitudes_uv in file.chunks:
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
        self._spikes, given = spike_store.sort_spikes(_checked(file))
        end_frame = int(self._spikes["frame"][-1]) + 1 if given else 0
        self.frames = max(file.frames or 0, end_frame)
        self.first_frame = int(self._spikes["frame"][:1].min(initial=file.first_frame))
        if self.frames <= self.first_frame:
            raise BadInput(f"{file.path} is empty: it has no spikes, and no length")
        largest_uv = max((float(sizes_uv.max()) for sizes_uv in self._sizes_uv()), default=0.0)
        self.profile = _scaled(file.profile, largest_uv)
        self._step_uv = self.profile.uv_per_filtered_count
        self._warnings = [*file.warnings, *self._own_warnings(given)]
        self._window = np.empty(0, DETECTION)
        self._window_frames = np.empty(0, np.int64)
        self._window_span = (0, 0)

    def describe(self) -> dict[str, Any]:
        facts = {"frames": self.frames, "spikes": len(self._spikes), **self._file.options}
        facts |= {"first_frame": self.first_frame} if self.first_frame else {}
        return describe_file(self._file.path, self._warnings, **facts)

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
        for start in range(0, len(self._spikes), spike_store.CHUNK_SPIKES):
            yield abs(self._spikes["amplitude_uv"][start : start + spike_store.CHUNK_SPIKES])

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
