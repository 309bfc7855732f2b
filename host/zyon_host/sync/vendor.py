"""Reads the sync line and the spikes from the vendor's files."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon import csvfile
from zyon.abi.batch import Records
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Floats, Frames
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.settings import ChainSettings
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_file, open_path
from zyon.files.spikes import spike_csv, spike_store
from zyon.source import Source, SpikeSource
from zyon_host.offline.detection import BLOCK_SAMPLES, detect, in_batches
from zyon_host.sync.agreement import VendorSpikes
from zyon_host.sync.pulses import rising_edges

Progress = Callable[[int, int], object]  # Is told the frames so far, and in all.

# A table does not say how finely its times were taken.
TABLE_STEP_S = 0.0005
MOST_TABLE_ROWS = 1 << 22


@dataclass(frozen=True)
class SyncLine:
    """The sync pulses in the vendor's file, with what else was learnt while reading it."""

    edges_s: Floats
    step_s: float
    length_s: float | None = None
    profile: ArrayProfile | None = None
    spikes: VendorSpikes | None = None  # If they were found on the way.


class _Tapped(Source):
    """Keeps one channel of what is read, so that a file of many gigabytes is read once."""

    def __init__(self, source: Source, channel: int) -> None:
        self.profile, self.frames, self.gaps = source.profile, source.frames, source.gaps
        self.pieces: list[NDArray[np.int16]] = []
        self._source, self._channel, self._end = source, channel, 0

    def describe(self) -> dict[str, Any]:
        return self._source.describe()

    def read(self, first_frame: int, count: int) -> Frames:
        frames = self._source.read(first_frame, count)
        if first_frame > self._end:
            self.pieces.append(np.full(first_frame - self._end, self.pieces[-1][-1]))
        self.pieces.append(frames[:, self._channel].copy())
        self._end = first_frame + count
        return frames


def _table_edges_s(path: Path) -> Floats | None:
    header = csvfile.find_header(path, lambda names: "time_s" in names) if path.is_file() else None
    if header is None:
        return None
    if "channel" in header.names:
        raise BadInput(f"{path} has spikes and no sync line; give it with --spikes")
    edges_s = [np.empty(0)]
    for rows in csvfile.read_rows(path, header, ["time_s"], ["time_s"], 1 << 16):
        edges_s.append(rows.numbers("time_s"))
        if sum(map(len, edges_s)) > MOST_TABLE_ROWS:
            raise BadInput(f"{path} has over {MOST_TABLE_ROWS} rows; list only the rising edges")
    return np.unique(np.concatenate(edges_s))


def _sync_channel(path: Path, channels: int, given: int | None) -> int:
    if given is None and channels > 1:
        raise BadInput(
            f"{path} has {channels} channels; name the one with the sync line by --sync-channel"
        )
    if not 0 <= (given or 0) < channels:
        raise BadInput(f"{path} has channels 0 to {channels - 1}, and no channel {given}")
    return given or 0


def _detected(source: Source, chain: ChainSettings, progress: Progress) -> VendorSpikes:
    frames, done = source.frames or 0, [0]
    try:
        parameters = derive_parameters(chain, source.profile)
    except BadInput as error:
        raise BadInput(
            f"the filter and detector do not suit the vendor's file: {error}; "
            "give others with --config, or the vendor's own spikes with --spikes"
        ) from None

    def tell(count: int) -> None:
        done[0] += count
        progress(done[0], frames)

    def chunks() -> Iterator[Records]:
        for found in detect(source, parameters, tell):
            spikes = np.zeros(len(found), spike_store.SPIKE)
            spikes["frame"], spikes["channel"] = found["frame"], found["channel"]
            yield spikes

    # The store's cost goes by the number of its chunks.
    stored = spike_store.sort_spikes(in_batches(chunks(), spike_store.CHUNK_SPIKES))[0]
    return VendorSpikes(source.profile, frames, partial(spike_store.between, stored))


def read_line(
    path: Path,
    channel: int | None,
    layout: FlatLayout,
    pulse_s: tuple[float, float],
    chain: ChainSettings | None,
    progress: Progress,
) -> SyncLine:
    """`pulse_s` is period and width. With a `chain`, any other channels are searched for spikes."""
    if (edges_s := _table_edges_s(path)) is not None:
        return SyncLine(edges_s, TABLE_STEP_S)
    with closing(open_file(path, layout)) as source:
        profile, frames, spikes = source.profile, source.frames or 0, None
        channel = _sync_channel(path, profile.channels, channel)
        tapped = _Tapped(source, channel)
        if chain and profile.channels > 1:
            spikes = replace(_detected(tapped, chain, progress), ignored=channel)
        else:
            step = max(BLOCK_SAMPLES // profile.channels, 64)
            for first in range(0, frames, step):
                tapped.read(first, min(step, frames - first))
                progress(min(first + step, frames), frames)
    period_s, width_s = pulse_s
    line = np.concatenate(tapped.pieces)
    edges = rising_edges(line, max(profile.frames(period_s), 1), width_s / period_s)
    rate_hz = profile.rate_hz
    return SyncLine(edges / rate_hz, 1 / rate_hz, frames / rate_hz, profile, spikes)


def read_spikes(
    path: Path, layout: FlatLayout, own: ArrayProfile, chain: ChainSettings, progress: Progress
) -> VendorSpikes:
    """`layout` is for a CSV, which does not state its own. Samples are searched by `chain`."""
    is_table = path.is_file() and spike_csv.find_header(path)
    layout = replace(layout, well=None) if is_table else FlatLayout(well=layout.well)
    source = open_path(path, layout, own)
    if isinstance(source, SpikeSource):
        return VendorSpikes(
            source.profile, source.frames, lambda first, end: source.spikes_in(first, end - first)
        )
    with closing(source):
        return _detected(source, chain, progress)
