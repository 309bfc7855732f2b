"""Adds samples and waveforms to a run's blocks, with a gap for each that could not be had."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon import typed
from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.errors import BadInput
from zyon.protocol import limits
from zyon.protocol.blocks import Block
from zyon.protocol.messages import Description, RunInfo, Status
from zyon.protocol.samples import Samples, waveform_dtype
from zyon.protocol.series import DTYPES
from zyon_host.client.capacity import Capacity
from zyon_host.client.sample_fetcher import Ask, Channels, SampleFetcher, as_channels

if TYPE_CHECKING:
    from zyon.recording import RecordingWriter
    from zyon.recording.signals import Signals

BEFORE_PEAK_S, AFTER_PEAK_S = 0.001, 0.0015
# A burst of spikes may spend what the link had to spare for this long before it.
SAVED_S = 0.25
WAIT_S = 0.002

Gaps = list[tuple[str, int, int, int, str]]


@dataclass(frozen=True)
class Wanted:
    """What a stream takes from the sample ring."""

    channels: Channels | None = None
    waveforms: bool = False
    snapshot_s: float | None = None
    levels: bool = False

    @classmethod
    def checked(
        cls,
        board: Description,
        folder: object,
        channels: ArrayLike | None,
        waveforms: bool,
        snapshot_s: float | None,
        levels: bool,
    ) -> "Wanted":
        chosen = None if channels is None else as_channels(channels, board.profile.channels)
        Capacity.of(board).check_stream(0 if chosen is None else len(chosen))
        if snapshot_s is not None and not 0 < (typed.as_number(snapshot_s) or 0) < 1e9:
            raise BadInput(f"a snapshot of {snapshot_s!r} s is not possible; give more than 0")
        if folder is None and (snapshot_s or levels):
            raise BadInput("snapshot_s and levels go into a recording; give a folder as `record`")
        return cls(chosen, bool(waveforms), snapshot_s and float(snapshot_s), bool(levels))

    def check_against(self, board: Description, status: Status, joins: bool) -> None:
        """Only a run that is already going has a rate of spikes to judge by."""
        capacity, run, rate_hz = Capacity.of(board), status.run, board.profile.rate_hz
        if self.snapshot_s:
            capacity.check_snapshot(self.snapshot_s, status.ring_frames, run_goes_on=False)
        if self.waveforms and joins and run and run.running and run.frames:
            spikes_hz = run.spikes / run.frames * rate_hz
            capacity.check_waveforms(self.channel_count, spikes_hz, waveform_shape(rate_hz)[0])

    @property
    def channel_count(self) -> int:
        return 0 if self.channels is None else len(self.channels)

    def signals(self, rate_hz: float) -> "Signals":
        from zyon.recording.signals import Signals

        frames, peak = waveform_shape(rate_hz) if self.waveforms else (0, 0)
        channels = () if self.channels is None else tuple(self.channels.tolist())
        return Signals(channels, waveform_frames=frames, waveform_peak_index=peak)


def waveform_shape(rate_hz: float) -> tuple[int, int]:
    """Its frames, and which of them is the peak."""
    before = round(BEFORE_PEAK_S * rate_hz)
    return before + 1 + round(AFTER_PEAK_S * rate_hz), before


def _stretches(flags: NDArray[np.bool_]) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


class SignalReader:
    """Adds samples and waveforms to blocks, once their spikes are safe. What is gone is a gap."""

    def __init__(self, ask: Ask, board: Description, run: RunInfo, wanted: Wanted) -> None:
        self.wanted = wanted
        self._ask, self._board, self._run = ask, board, run
        self._fetcher: SampleFetcher | None = None
        self._frames, self._peak = waveform_shape(board.profile.rate_hz)
        self._spare_bytes_per_s = Capacity.of(board).spare_bytes_per_s(wanted.channel_count)
        self._saved_bytes = self._spare_bytes_per_s * SAVED_S

    @property
    def fetcher(self) -> SampleFetcher:
        self._fetcher = self._fetcher or SampleFetcher(self._ask, self._board, self._run.id)
        return self._fetcher

    @property
    def streams(self) -> bool:
        return self.wanted.channels is not None or self.wanted.waveforms

    def begin(self) -> None:
        """Before the first read, so that a simulator knows not to run a ring ahead."""
        if self.streams and self._fetcher is None:
            self._fetcher = SampleFetcher(self._ask, self._board, self._run.id)

    def fill(self, block: Block) -> Block:
        channels, gaps = self.wanted.channels, Gaps()
        if not self.streams:
            return block
        self._await(block.end_frame + self._frames)
        if channels is not None:
            block = replace(block, samples=self._samples(block, channels, gaps))
        if self.wanted.waveforms:
            block = replace(block, waveforms=self._waveforms(block, gaps))
        return _with_gaps(block, gaps)

    def unread(self, block: Block) -> Block:
        """For the stretch of a run before this stream joined it."""
        gaps = self._of_lost_spikes(block) if self.wanted.waveforms else []
        if self.wanted.channels is not None and block.end_frame:
            count = block.end_frame * len(self.wanted.channels)
            gaps.append(("samples", 0, block.end_frame, count, "before"))
        return _with_gaps(block, gaps)

    def conclude(self, writer: "RecordingWriter") -> None:
        """Adds what a recording takes at its end."""
        if self.wanted.snapshot_s:
            writer.add_snapshot(*self._snapshot())
        if self.wanted.levels:
            from zyon_host.client.levels import TooFewFrames, read_levels

            # A recording with no levels says so by having none.
            with suppress(TooFewFrames):
                writer.add_levels(read_levels(self._ask, self.fetcher, self._board.profile))

    def _snapshot(self) -> tuple[Samples, Records]:
        """Of the newest frames, and the gaps in it."""
        held = self.fetcher.refresh()
        frames = max(self._board.profile.frames(self.wanted.snapshot_s or 0), 1)
        samples = self.fetcher.samples(None, None, frames)
        first = max(held.end_frame - frames, 0)
        gaps = self._losses("snapshot", samples, first, held.end_frame)
        return samples, np.array(gaps, DTYPES["gaps"])

    def _await(self, end_frame: int) -> None:
        """A block's last samples are still in the filter when its spikes are reported."""
        fetcher = self.fetcher
        while fetcher.held.running and fetcher.held.end_frame < end_frame:
            if fetcher.refresh().running and fetcher.held.end_frame < end_frame:
                time.sleep(WAIT_S)

    def _samples(self, block: Block, channels: Channels, gaps: Gaps) -> Samples:
        # What was in the filter when the run ended never became a sample.
        end = max(min(block.end_frame, self.fetcher.held.end_frame), block.first_frame)
        first, counts = self.fetcher.rows(channels, block.first_frame, end)
        samples = Samples(min(first, end), channels, counts, self._run.uv_per_filtered_count)
        gaps += self._losses("samples", samples, block.first_frame, end)
        return samples

    def _losses(self, what: str, samples: Samples, first: int, end: int) -> Gaps:
        """All from `first` up to `end` that `samples` lack."""
        start, oldest = min(samples.first_frame, end), self.fetcher.held.oldest_frame
        spans = [(first, start, "overwritten"), (start + len(samples.counts), end, "overwritten")]
        for a, b in _stretches(samples.counts[:, 0] == NO_SAMPLE):
            spans.append((start + a, start + b, "overwritten" if start + a < oldest else "input"))
        width = len(samples.channels)
        return [(what, a, b - a, (b - a) * width, cause) for a, b, cause in sorted(spans) if b > a]

    def _waveforms(self, block: Block, gaps: Gaps) -> Records:
        spikes, fetcher = block.spikes, self.fetcher
        firsts = spikes["frame"] - self._peak
        waveforms = np.zeros(len(spikes), waveform_dtype(self._frames))
        waveforms["frame"], waveforms["channel"] = spikes["frame"], spikes["channel"]
        causes = np.full(len(spikes), "link", "<U16")
        causes[(firsts < 0) | (firsts + self._frames > fetcher.held.end_frame)] = "edge"
        # Counted in the run's own time, so that a simulator that waits loses what a board would.
        block_s = (block.end_frame - block.first_frame) / self._board.profile.rate_hz
        allowed_bytes = self._saved_bytes + self._spare_bytes_per_s * block_s
        each_bytes = waveforms.dtype["counts"].itemsize
        left = np.flatnonzero(causes == "link")
        while len(left):
            gone = firsts[left] < fetcher.held.oldest_frame
            causes[left[gone]] = "overwritten"
            count = min(limits.most_waveforms(self._frames), int(allowed_bytes // each_bytes))
            now, left = left[~gone][:count], left[~gone][count:]
            if not len(now):
                break
            allowed_bytes -= len(now) * each_bytes
            counts = fetcher.windows(firsts[now], spikes["channel"][now], self._frames)
            waveforms["counts"][now], causes[now] = counts, ""
            lost = now[counts[:, 0] == NO_SAMPLE]
            gone = firsts[lost] < fetcher.held.oldest_frame
            causes[lost] = np.where(gone, "overwritten", "input")
        self._saved_bytes = min(allowed_bytes, self._spare_bytes_per_s * SAVED_S)
        gaps += self._of_lost_spikes(block)
        kept = causes == ""
        for cause in np.unique(causes[~kept]).tolist():
            for start, stop in _stretches(causes == cause):
                first, last = spikes["frame"][start:stop].min(), spikes["frame"][start:stop].max()
                gaps.append(("waveforms", first, last + 1 - first, stop - start, cause))
        return waveforms.compress(kept)

    def _of_lost_spikes(self, block: Block) -> Gaps:
        lost = block.gaps[block.gaps["what"] == "spikes"][["first_frame", "frames", "count"]]
        return [("waveforms", first, frames, n, "spikes") for first, frames, n in lost.tolist()]


def _with_gaps(block: Block, gaps: Gaps) -> Block:
    if not gaps:
        return block
    return replace(block, gaps=np.concatenate([block.gaps, np.array(gaps, DTYPES["gaps"])]))
