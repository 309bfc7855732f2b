"""Takes patches from a file of samples, or through a board's link."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from zyon import typed
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Frames, Integers
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.reference import Detections
from zyon.dsp.settings import ChainSettings
from zyon.dsp.sorter import peak_row
from zyon.errors import BadInput
from zyon.protocol import limits
from zyon.protocol.blocks import Block
from zyon.source import Source
from zyon_host.client import Board
from zyon_host.client.sample_fetcher import SampleFetcher
from zyon_host.client.signal_watch import SignalWatch
from zyon_host.offline.detection import detect
from zyon_host.sorting.patches import STEP_S, WIDE_FRAMES, PatchCollector, Patches

# Of what one client may take: the rest is for spikes, and for falling behind.
LINK_SHARE = 0.7


@dataclass(frozen=True)
class Gathered:
    """Patches, with the array and the chain that they are of."""

    patches: Patches
    profile: ArrayProfile
    chain: ChainParameters


class _Recent:
    """The filtered samples of a file's latest block, and of `frames` before it."""

    def __init__(self, frames: int, delay_frames: int) -> None:
        self._blocks: deque[Frames] = deque()
        self._frames, self._first_frame = frames, -delay_frames
        self._joined: Frames | None = None

    def add(self, filtered: Frames) -> None:
        while self._blocks and sum(map(len, self._blocks)) - len(self._blocks[0]) >= self._frames:
            self._first_frame += len(self._blocks.popleft())
        self._blocks.append(filtered)
        self._joined = None

    def fetch(self, first_frames: Integers, channels: Integers) -> Frames:
        if self._joined is None:
            self._joined = np.concatenate(self._blocks)
        windows = np.lib.stride_tricks.sliding_window_view(self._joined, WIDE_FRAMES, 0)
        return np.asarray(windows[(first_frames - self._first_frame)[:, None], channels])


def from_file(
    source: Source,
    profile: ArrayProfile,
    chain: ChainParameters,
    frames: int,
    on_frames: Callable[[int], object],
    watch: SignalWatch | None = None,
) -> Gathered:
    """Of its first `frames`. `profile` has the electrodes' places."""
    peak_row(chain)
    collector, end_frame = PatchCollector(profile, chain, frames), -chain.lag_frames
    recent = _Recent(profile.frames(1.1 * STEP_S) + 4 * WIDE_FRAMES, chain.delay_frames)

    def take(filtered: Frames, spikes: Detections) -> Detections:
        nonlocal end_frame
        recent.add(filtered)
        end_frame += len(filtered)
        collector.add(spikes, end_frame, recent.fetch)
        return spikes

    deque(detect(source, chain, on_frames, watch, take, frames), maxlen=0)
    return Gathered(collector.patches(), profile, chain)


def _fetch(fetcher: SampleFetcher, first_frames: Integers, channels: Integers) -> Frames:
    firsts, flat = np.repeat(first_frames, channels.shape[1]), channels.ravel()
    rows = np.empty((len(flat), WIDE_FRAMES), np.int16)
    for start in range(0, len(flat), limits.MAX_WAVEFORMS):
        part = slice(start, start + limits.MAX_WAVEFORMS)
        rows[part] = fetcher.windows(firsts[part], flat[part], WIDE_FRAMES)
    return rows.reshape(*channels.shape, WIDE_FRAMES)


def from_board(
    board: Board, blocks: Iterable[Block], frames: int, on_frames: Callable[[int], object]
) -> Gathered:
    """Until `frames` have gone by, or the blocks end."""
    if "spikes" in board.description.source:
        raise BadInput("this source has only spike times, and learning needs the samples")
    collector, first_frame = None, 0
    for block in blocks:
        if collector is None:
            assert board.run_info
            settings = typed.build(ChainSettings, board.run_info.config, lenient=True)
            chain, fetcher = derive_parameters(settings, board.profile), board.sample_fetcher()
            peak_row(chain)
            first_frame, spare = block.first_frame, fetcher.capacity.spare_bytes_per_s(0)
            collector = PatchCollector(
                board.profile, chain, frames, first_frame, LINK_SHARE * spare
            )
        collector.add(block.spikes, block.end_frame - chain.lag_frames, partial(_fetch, fetcher))
        on_frames(block.end_frame - block.first_frame)
        if block.end_frame >= first_frame + frames:
            break
    if collector is None:
        raise BadInput("the run ended before it gave any spikes")
    return Gathered(collector.patches(), board.profile, chain)
