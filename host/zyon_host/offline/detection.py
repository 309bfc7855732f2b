"""Runs the board's signal chain over a whole file, into a CSV."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE
from zyon.abi.profile import ArrayProfile
from zyon.abi.sorter import MAX_SORTED_CHANNELS, MOST_BUDGET
from zyon.array_types import Frames
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import Detections
from zyon.sim.chain import NativeChain
from zyon.sim.sorter import NativeSorter
from zyon.source import BLIND_AFTER_GAP_FRAMES, Source
from zyon.spans import between, skipping
from zyon.units import Units
from zyon_host.client.signal_watch import LOOK_ROWS, SignalWatch, look_step
from zyon_host.client.units import UnitWatch

# Large enough to spread Python's cost, small enough to stay in the cache from read to filter.
BLOCK_SAMPLES, BLOCKS_AHEAD = 1 << 21, 3
BATCH_SPIKES = 1 << 16
# Keeping filtered samples slows the chain, so a large array gets fewer looks.
MOST_LOOKS, MOST_LOOKED_SAMPLES = 100, 1 << 25

# Takes a block's filtered samples and its spikes, and gives the spikes that count.
Stage = Callable[[Frames, Detections], Records]
_Searched = tuple[int, Frames, Frames | None, Detections]


class _Looks:
    """Takes a few stretches of the filtered samples to a watch, spread over the whole file."""

    def __init__(self, watch: SignalWatch, profile: ArrayProfile, frames: int) -> None:
        self._watch, self._step = watch, look_step(profile)
        self._frames = min(LOOK_ROWS * self._step, frames)
        affordable = 2 + MOST_LOOKED_SAMPLES // (self._frames * profile.channels)
        count = min(-(-frames // self._frames), MOST_LOOKS, affordable)
        starts = np.linspace(0, frames - self._frames, count).astype(int).tolist()
        self._rows: dict[int, list[Frames]] = {start: [] for start in starts}

    def _within(self, first: int, count: int) -> list[int]:
        return [start for start in self._rows if first - self._frames < start < first + count]

    def want(self, first: int, count: int) -> bool:
        return bool(self._within(first, count))

    def add(self, first: int, filtered: Frames) -> None:
        for start in self._within(first, len(filtered)):
            frames = np.arange(start, start + self._frames, self._step) - first
            self._rows[start].append(filtered[frames[(frames >= 0) & (frames < len(filtered))]])
            if (end := start + self._frames) <= first + len(filtered):
                self._watch.look(np.concatenate(self._rows.pop(start)), end)


def detect(
    source: Source,
    parameters: ChainParameters,
    on_frames: Callable[[int], object],
    watch: SignalWatch | None = None,
    then: Stage | None = None,
    end_frame: int | None = None,
) -> Iterator[Detections]:
    """In order of frame."""
    end_frame = end_frame or source.frames
    assert end_frame
    chain, looks = NativeChain(parameters), watch and _Looks(watch, source.profile, end_frame)
    # At most a second, since the watches judge a block as a whole.
    step = max(min(BLOCK_SAMPLES // parameters.channels, source.profile.frames(1)), 64)

    def numbered(spikes: Records) -> Records:
        """The chain, and `then`, count only the frames that the file holds."""
        if len(source.gaps):
            spikes = spikes.copy()
            spikes["frame"] = skipping(source.gaps, spikes["frame"])
        return spikes

    def search(first: int, frames: Frames, after_gap: bool, keeps: bool) -> _Searched:
        if after_gap:
            chain.blank(BLIND_AFTER_GAP_FRAMES)
        filtered = np.empty_like(frames) if keeps else None
        return first, frames, filtered, chain.process(frames, filtered)

    def searches() -> Iterator[Callable[[], _Searched]]:
        for start, end in between(source.gaps.clip(max=end_frame), end_frame).tolist():
            for first in range(start, end, step):
                frames = source.read(first, min(step, end - first))
                keeps = bool(then or (looks and looks.want(first, len(frames))))
                yield partial(search, first, frames, 0 < start == first, keeps)

    done = 0
    for first, frames, filtered, spikes in _on_another_core(searches()):
        if watch:
            watch.add_spikes(numbered(spikes), first + len(frames))
        if looks and filtered is not None:
            looks.add(first, filtered)
        yield numbered(then(filtered, spikes) if then and filtered is not None else spikes)
        on_frames(first + len(frames) - done)
        done = first + len(frames)
    # A spike in the file's last frames is still inside the filter.
    frames = np.repeat(frames[-1:], parameters.lag_frames, axis=0)
    spikes = chain.process(frames, filtered := np.empty_like(frames))
    yield numbered(then(filtered, spikes) if then else spikes)


def _on_another_core(jobs: Iterator[Callable[[], _Searched]]) -> Iterator[_Searched]:
    """In order, while this thread reads the next blocks and writes what the last ones gave."""
    with ThreadPoolExecutor(1) as worker:
        begun: deque[Future[_Searched]] = deque()
        for job in jobs:
            begun.append(worker.submit(job))
            if len(begun) > BLOCKS_AHEAD:
                yield begun.popleft().result()
        yield from (each.result() for each in begun)


def write_spikes(
    source: Source,
    parameters: ChainParameters,
    file: TextIO,
    on_frames: Callable[[int], object],
    watch: SignalWatch | None = None,
    sort: Stage | None = None,
) -> tuple[int, int]:
    """Returns how many spikes there were, and how many of their amplitudes saturated."""
    uv_per_count = source.profile.uv_per_filtered_count
    rate_hz = source.profile.rate_hz
    columns: dict[str, Callable[[int], bytes]] = {
        "frame": lambda frame: b"%d,%.6f," % (frame, frame / rate_hz),
        "channel": lambda channel: b"%d," % channel,
        "amplitude": lambda counts: b"%.6g%s" % (counts * uv_per_count, b"," if sort else b"\n"),
    }
    if sort:
        columns["unit"] = lambda unit: b"%d\n" % unit
    spikes = saturated = 0
    file.write(f"frame,time_s,channel,amplitude_uv{',unit' if sort else ''}\n")
    for found in in_batches(detect(source, parameters, on_frames, watch, sort), BATCH_SPIKES):
        spikes += len(found)
        saturated += int(np.count_nonzero(np.abs(found["amplitude"]) == FULL_SCALE))
        padded = np.hstack([_texts(found[column], text) for column, text in columns.items()])
        file.write(padded.tobytes().translate(None, b"\0").decode("ascii"))
    return spikes, saturated


def sorting_stage(units: Units, watch: UnitWatch) -> Stage:
    """A file would wait for the sorter, but the budget also keeps artefacts from being sorted."""
    channels = units.signal.channels
    sorter = NativeSorter(units.sorter, channels, MOST_BUDGET * -(-channels // MAX_SORTED_CHANNELS))

    def sort(filtered: Frames, detections: Detections) -> Records:
        spikes, unsorted = sorter.process(filtered, detections)
        watch.add(spikes, len(filtered), len(unsorted))
        return spikes

    return sort


def in_batches(blocks: Iterator[Records], least_spikes: int) -> Iterator[Records]:
    waiting, count = [], 0
    for block in filter(len, blocks):
        waiting.append(block)
        count += len(block)
        if count >= least_spikes:
            yield np.concatenate(waiting)
            waiting, count = [], 0
    if waiting:
        yield np.concatenate(waiting)


def _texts(values: NDArray[Any], text: Callable[[int], bytes]) -> NDArray[np.uint8]:
    """A row for each value, padded with zeros. Most values recur, and formatting is slow."""
    distinct, which = np.unique(values, return_inverse=True)
    texts = np.array([text(value) for value in distinct.tolist()])
    return texts[which].view(np.uint8).reshape(len(values), -1)
