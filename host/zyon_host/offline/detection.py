"""Runs the board's signal chain over a whole file, into a CSV."""

from collections.abc import Callable, Iterator
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import Detections
from zyon.sim.chain import NativeChain
from zyon.source import Source

# Large enough to spread Python's cost, small enough to stay in the cache from read to filter.
BLOCK_SAMPLES = 1 << 19
BATCH_SPIKES = 1 << 16


def detect(
    source: Source, parameters: ChainParameters, on_frames: Callable[[int], object]
) -> Iterator[Detections]:
    """In order of frame."""
    assert source.frames
    chain = NativeChain(parameters)
    step = max(BLOCK_SAMPLES // parameters.channels, 64)
    for first in range(0, source.frames, step):
        frames = source.read(first, min(step, source.frames - first))
        yield chain.process(frames)
        on_frames(len(frames))
    # A spike in the file's last frames is still inside the filter.
    yield chain.process(np.repeat(frames[-1:], parameters.lag_frames, axis=0))


def write_spikes(
    source: Source, parameters: ChainParameters, file: TextIO, on_frames: Callable[[int], object]
) -> tuple[int, int]:
    """Returns how many spikes there were, and how many of their amplitudes saturated."""
    uv_per_count = source.profile.uv_per_filtered_count
    rate_hz = source.profile.rate_hz
    columns: dict[str, Callable[[int], bytes]] = {
        "frame": lambda frame: b"%d,%.6f," % (frame, frame / rate_hz),
        "channel": lambda channel: b"%d," % channel,
        "amplitude": lambda counts: b"%.6g\n" % (counts * uv_per_count),
    }
    spikes = saturated = 0
    file.write("frame,time_s,channel,amplitude_uv\n")
    for found in in_batches(detect(source, parameters, on_frames), BATCH_SPIKES):
        spikes += len(found)
        saturated += int(np.count_nonzero(np.abs(found["amplitude"]) == FULL_SCALE))
        padded = np.hstack([_texts(found[column], text) for column, text in columns.items()])
        file.write(padded.tobytes().translate(None, b"\0").decode("ascii"))
    return spikes, saturated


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
