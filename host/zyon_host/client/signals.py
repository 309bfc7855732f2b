"""Adds samples, the field band and waveforms to blocks, with a gap for what could not be had."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.protocol import limits
from zyon.protocol.blocks import Block
from zyon.protocol.messages import Description, RunInfo
from zyon.protocol.pictures import PictureTaker
from zyon.protocol.samples import Samples, waveform_dtype
from zyon.protocol.series import DTYPES
from zyon.spans import stretches
from zyon_host.client.capacity import Capacity
from zyon_host.client.miniscope import PictureFetcher
from zyon_host.client.sample_fetcher import WAIT_S, Ask, Channels, SampleFetcher
from zyon_host.client.units import UnitFiles
from zyon_host.client.wanted import Wanted, waveform_shape

if TYPE_CHECKING:
    from zyon.recording import RecordingWriter

# A burst of spikes may spend what the link had to spare for this long before it.
SAVED_S = 0.25

Gaps = list[tuple[str, int, int, int, str]]


class SignalReader:
    """Adds samples and waveforms to blocks, once their spikes are safe. What is gone is a gap."""

    def __init__(
        self, ask: Ask, board: Description, run: RunInfo, wanted: Wanted, unit_files: UnitFiles
    ) -> None:
        self.wanted, self._homes = wanted, None
        if wanted.waveforms_of_units and run.units_crc is not None:
            self._homes = unit_files.parsed(run.units_crc).table["channel"]
        self._ask, self._board, self._run = ask, board, run
        self._fetcher: SampleFetcher | None = None
        self._frames, self._peak = waveform_shape(board.profile.rate_hz)
        self._field_fetcher: SampleFetcher | None = None
        field = wanted.field_channels
        flows = wanted.channel_count + (0 if field is None else len(field) / run.field_step_frames)
        self._spare_bytes_per_s = Capacity.of(board).spare_bytes_per_s(flows)
        self._saved_bytes = self._spare_bytes_per_s * SAVED_S
        of = PictureFetcher(ask, run.id)
        self._pictures = PictureTaker(
            run, wanted.picture_step, of.picture, lambda: of.newest_frame, "link"
        )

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
        if self.wanted.field_channels is not None and self._field_fetcher is None:
            step = self._run.field_step_frames
            self._field_fetcher = SampleFetcher(self._ask, self._board, self._run.id, step)

    def fill(self, block: Block) -> Block:
        channels, gaps = self.wanted.channels, Gaps()
        if self._field_fetcher and (field := self.wanted.field_channels) is not None:
            block = replace(block, field=_rows(self._field_fetcher, "field", block, field, gaps))
        if channels is not None:
            block = replace(block, samples=_rows(self.fetcher, "samples", block, channels, gaps))
        if self.wanted.waveforms:
            _await(self.fetcher, block.end_frame + self._frames)
            block = replace(block, waveforms=self._waveforms(block, gaps))
        if self.wanted.picture_step:
            block = self._pictures.added_to(block)
        return _with_gaps(block, gaps)

    def unread(self, block: Block) -> Block:
        """For the stretch of a run before this stream joined it."""
        gaps = self._of_lost_spikes(block) if self.wanted.waveforms else []
        if self.wanted.channels is not None and block.end_frame:
            count = block.end_frame * len(self.wanted.channels)
            gaps.append(("samples", 0, block.end_frame, count, "before"))
        if (field := self.wanted.field_channels) is not None and block.end_frame:
            count = -(-block.end_frame // self._run.field_step_frames) * len(field)
            gaps.append(("field", 0, block.end_frame, count, "before"))
        return replace(_with_gaps(block, gaps), lost_frames=0)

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
        first = max(held.end_frame - frames, self._run.first_frame)
        gaps = _losses(self.fetcher, "snapshot", samples, first, held.end_frame)
        return samples, np.array(gaps, DTYPES["gaps"])

    def _waveforms(self, block: Block, gaps: Gaps) -> Records:
        spikes, fetcher = self._chosen(block), self.fetcher
        firsts = spikes["frame"] - self._peak
        waveforms = np.zeros(len(spikes), waveform_dtype(self._frames))
        waveforms["frame"], waveforms["channel"] = spikes["frame"], spikes["channel"]
        causes = np.full(len(spikes), "link", "<U16")
        ends = firsts + self._frames
        causes[(firsts < self._run.first_frame) | (ends > fetcher.held.end_frame)] = "edge"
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
            for start, stop in stretches(causes == cause).tolist():
                first, last = spikes["frame"][start:stop].min(), spikes["frame"][start:stop].max()
                gaps.append(("waveforms", first, last + 1 - first, stop - start, cause))
        return waveforms.compress(kept)

    def _chosen(self, block: Block) -> Records:
        """The frame and the channel of each spike that is to have its waveform."""
        if self._homes is not None:
            spikes = np.zeros(len(block.units), DTYPES["spikes"])
            spikes["frame"], spikes["channel"] = (
                block.units["frame"],
                self._homes[block.units["unit"]],
            )
            return spikes
        if (channels := self.wanted.waveform_channels) is None:
            return block.spikes
        return block.spikes.compress(np.isin(block.spikes["channel"], channels))

    def _of_lost_spikes(self, block: Block) -> Gaps:
        """Of chosen channels, nobody knows how many."""
        what = "units" if self.wanted.waveforms_of_units else "spikes"
        lost = block.gaps[block.gaps["what"] == what][["first_frame", "frames", "count"]].tolist()
        known = self.wanted.waveform_channels is None
        return [("waveforms", first, frames, n * known, "spikes") for first, frames, n in lost]


def _await(fetcher: SampleFetcher, end_frame: int) -> None:
    """A block's last samples are still in the filter when its spikes are reported."""
    while fetcher.held.running and fetcher.held.end_frame < end_frame:
        if fetcher.refresh().running and fetcher.held.end_frame < end_frame:
            time.sleep(WAIT_S)


def _rows(
    fetcher: SampleFetcher, what: str, block: Block, channels: Channels, gaps: Gaps
) -> Samples:
    first, end = fetcher.next_row(block.first_frame), fetcher.next_row(block.end_frame)
    start, counts = fetcher.rows(channels, first, end, fetcher.step, waits=True)
    # What was in the filter when the run ended never became a sample.
    end = max(min(end, fetcher.next_row(fetcher.held.end_frame)), first)
    samples = Samples(min(start, end), channels, counts, fetcher.held.uv_per_count, fetcher.step)
    gaps += _losses(fetcher, what, samples, first, end)
    return samples


def _losses(fetcher: SampleFetcher, what: str, samples: Samples, first: int, end: int) -> Gaps:
    """All from `first` up to `end` that `samples` lack."""
    start, step = min(samples.first_frame, end), samples.step_frames
    spans = [
        (first, start, "overwritten"),
        (start + len(samples.counts) * step, end, "overwritten"),
    ]
    for a, b in (start + stretches(samples.counts[:, 0] == NO_SAMPLE) * step).tolist():
        spans.append((a, b, "overwritten" if a < fetcher.held.oldest_frame else "input"))
    width = len(samples.channels)
    return [(what, a, b - a, (b - a) // step * width, why) for a, b, why in sorted(spans) if b > a]


def _with_gaps(block: Block, gaps: Gaps) -> Block:
    if not gaps:
        return block
    return replace(block, gaps=np.concatenate([block.gaps, np.array(gaps, DTYPES["gaps"])]))
