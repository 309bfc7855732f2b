"""Drains a run's rings into batches, with a gap record for whatever was overwritten."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from zyon import native
from zyon.abi import records
from zyon.abi.batch import Batch, Records, gap
from zyon.abi.memory import Ring, Rings
from zyon.abi.records import BLIND_FLAG, Loss, NoteKind, StimulusKind
from zyon.abi.schema import Record
from zyon.board.cpu1.driver import Cpu1Driver
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.overlay.projector import Screen
from zyon.board.platform import Memory
from zyon.board.shared import ahead, unwrap
from zyon.spans import stretches

Gaps = list[tuple[int, ...]]

_NO_GAPS = np.frombuffer(b"", records.GAP.dtype)
_BLIND, _DROPPED, _FIRST_SPIKE, _SPIKE_COUNT = map(
    [member.name for member in records.FRAME_HEADER.members].index,
    ("blind", "dropped", "first_spike", "spike_count"),
)
# NumPy is many times slower to compare with a member of an enum than with its value.
_SKIPPED, _REFUSED = NoteKind.FRAMES_SKIPPED.value, NoteKind.PULSE_REFUSED.value
_BLIND_NOTE = NoteKind.BLIND.value


class RingReader:
    """Reads a DDR ring whose writer never waits, into copies that are read-only.

    Positions count records since the run began, and do not wrap as the cursor does.
    """

    def __init__(
        self, ring: Ring, record: Record, memory: Memory, read_cursor: Callable[[], int]
    ) -> None:
        self.position = 0
        self.fill = 0.0  # The share of it that was unread at the last `take`.
        self.nothing: Records = np.frombuffer(b"", record.dtype)
        self._span, self._record_bytes = ring.span, record.size_bytes
        ffi, library = native.load("carry")
        self._ring, self._carry = ffi.from_buffer(memory.map(ring.region)), library.carry_copy
        self._size_bytes = ring.region.size_bytes
        self._read_cursor = read_cursor

    def written(self) -> int:
        return self.position + (self._read_cursor() - self.position) % (1 << 32)

    def peek(self, start: int, end: int) -> Records:
        """Those of the records from `start` up to `end` that are still intact."""
        if start == end:
            return self.nothing
        start = max(start, end - self._span)
        records = np.frombuffer(self._copy(start, end), self.nothing.dtype)
        # Judged after the copy, since the writer may have come round while it was made.
        overwritten = self.written() - self._span - start
        return records[overwritten:] if overwritten > 0 else records

    def take(self, end: int) -> tuple[int, Records]:
        """Moves on to `end`. Returns how many records were lost, and those that follow them."""
        count = end - self.position
        if not count:
            self.fill = 0.0
            return 0, self.nothing
        records = self.peek(self.position, end)
        self.fill, self.position = min(count / self._span, 1.0), end
        return count - len(records), records

    def _copy(self, start: int, end: int) -> bytes:
        first = start * self._record_bytes % self._size_bytes
        size_bytes = (end - start) * self._record_bytes
        beyond_bytes = first + size_bytes - self._size_bytes
        if beyond_bytes > 0:
            return self._piece(first, size_bytes - beyond_bytes) + self._piece(0, beyond_bytes)
        return self._piece(first, size_bytes)

    def _piece(self, first: int, size_bytes: int) -> bytes:
        # Filled before anything else has seen it, which spares a second copy.
        self._carry(data := bytes(size_bytes), self._ring, first, size_bytes)
        return data


def without_torn_frame(spikes: Records, counts: Records) -> tuple[Records, int, int]:
    """Those of the last frames that are whole, how many others there were, and how many frames.

    A gap then ends between two frames.
    """
    from_the_end = np.cumsum(counts[::-1], dtype=np.int64)
    whole_frames = int(np.searchsorted(from_the_end, len(spikes), side="right"))
    torn = len(spikes) - (int(from_the_end[whole_frames - 1]) if whole_frames else 0)
    return spikes[torn:], torn, whole_frames


def _with_refusals(stimuli: Records, notes: Records) -> Records:
    """Pulses that the runtime refused join those that the overlay did."""
    refused = np.zeros(len(notes), records.STIMULUS.dtype)
    refused["frame"], refused["value"] = notes["frame"], notes["value"]
    refused["line"], refused["outcome"] = notes["index"] & 0xFFFF, notes["id"]
    refused["kind"] = np.maximum(notes["index"] >> 16, StimulusKind.PULSE)
    return in_order(refused, stimuli)


def in_order(*logs: Records) -> Records:
    merged = np.concatenate(logs)
    return merged[np.argsort(merged["frame"], kind="stable")]


class StreamReader:
    """Drains the rings. CPU0 is slow: no Python for each frame or spike, no NumPy if empty."""

    def __init__(
        self,
        rings: Rings,
        memory: Memory,
        overlay: OverlayDriver,
        cpu1: Cpu1Driver,
        delay_frames: int = 0,
    ) -> None:
        self.blind_frames, self._delay_frames = 0, delay_frames
        self.frames = RingReader(
            rings.frames, records.FRAME_HEADER, memory, overlay.reader("FRAMES_WRITTEN")
        )
        self.spikes = RingReader(
            rings.spikes, records.SPIKE, memory, overlay.reader("SPIKES_WRITTEN")
        )
        self.stimuli = RingReader(
            rings.stimuli, records.STIMULUS, memory, overlay.reader("STIMULI_WRITTEN")
        )
        self._mailbox = box = cpu1.mailbox
        self.notes = RingReader(rings.notes, records.NOTE, memory, lambda: box.notes_written)
        self.log = RingReader(rings.log, records.LOG_LINE, memory, lambda: box.lines_written)
        self.screen = Screen()
        self._own_notes: list[tuple[int, ...]] = []
        self._read_unlogged = overlay.reader("STIMULI_DROPPED")
        self._counters: tuple[int, ...] = ()
        self._skips_reported = self._drops_reported = self._unlogged_reported = 0

    def add_note(self, kind: NoteKind, value: int) -> None:
        """One of Linux's own, in the frame that is now arriving."""
        self._own_notes.append((self.frames.written(), value, 0, 0, kind))

    def read(self, end_frame: int) -> Batch:
        """Up to `end_frame`, which has been written."""
        gaps: Gaps = []
        first_frame = self.frames.position
        spikes = self._read_spikes(end_frame, gaps)
        box, stimuli_written = self._mailbox, self.stimuli.written()
        skipped_total, unlogged_total = box.skipped_frames, self._read_unlogged()
        counters = (
            stimuli_written,
            unlogged_total,
            skipped_total,
            box.notes_written,
            box.lines_written,
        )
        if counters == self._counters and not gaps and not self._own_notes:
            # As in most polls, there is nothing but spikes.
            self.stimuli.fill = self.notes.fill = self.log.fill = 0.0
            others = self.stimuli.nothing, self.notes.nothing, _NO_GAPS, self.log.nothing
            return Batch(first_frame, self.frames.position, spikes, *others)
        self._counters = counters
        stimuli = self._read_log(self.stimuli, Loss.STIMULI, first_frame, gaps)
        if unlogged := ahead(unlogged_total, self._unlogged_reported):
            gaps.append(gap(Loss.STIMULI, first_frame, self.frames.written() + 1, unlogged))
            self._unlogged_reported += unlogged
        notes = self._read_log(self.notes, Loss.RESULTS, first_frame, gaps)
        if len(notes) and not {_SKIPPED, _REFUSED}.isdisjoint(notes["kind"].tolist()):
            skips, refusals = notes["kind"] == _SKIPPED, notes["kind"] == _REFUSED
            for frame, count in notes[skips][["frame", "value"]].tolist():
                gaps.append(gap(Loss.ROUTINE, frame, frame + int(count), int(count)))
                self._skips_reported += int(count)
            if refusals.any():
                stimuli = _with_refusals(stimuli, notes[refusals])
            notes = notes[~skips & ~refusals]
        if self._own_notes:
            notes = np.concatenate([notes, np.array(self._own_notes, records.NOTE.dtype)])
            self._own_notes.clear()
        # What is left of the total was in notes that were overwritten.
        if (unreported := ahead(skipped_total, self._skips_reported)) > 0:
            gaps.append(gap(Loss.ROUTINE, first_frame, self.frames.position, unreported))
            self._skips_reported += unreported
        log = self._read_log(self.log, Loss.LOG, first_frame, gaps)
        gap_records = np.array(gaps, records.GAP.dtype) if gaps else _NO_GAPS
        return Batch(first_frame, self.frames.position, spikes, stimuli, notes, gap_records, log)

    def _read_spikes(self, end_frame: int, gaps: Gaps) -> Records:
        first_frame = self.frames.position
        if end_frame == first_frame:
            return self.spikes.nothing
        # Spikes carry their own frames, so unless something was lost, the newest header will do.
        while not len(newest := self.frames.peek(end_frame - 1, end_frame)):
            end_frame = self.frames.written()
        header = newest.item()
        self.frames.position = end_frame
        end_spike = unwrap(header[_FIRST_SPIKE] + header[_SPIKE_COUNT], self.spikes.position)
        lost, spikes = self.spikes.take(end_spike)
        if (
            not lost
            and header[_DROPPED] == self._drops_reported
            and header[_BLIND] == self.blind_frames
        ):
            return spikes
        dropped = ahead(header[_DROPPED], self._drops_reported)
        blind = ahead(header[_BLIND], self.blind_frames)
        if not lost and not dropped and not blind:
            return spikes
        headers = np.concatenate([self.frames.peek(first_frame, end_frame - 1), newest])
        if dropped:
            self._report_drops(dropped, headers, first_frame, gaps)
        if blind:
            self._report_blindness(blind, headers, first_frame)
        if not lost:
            return spikes
        spikes, torn, whole_frames = without_torn_frame(spikes, headers["spike_count"])
        gaps.append(gap(Loss.SPIKES, first_frame, end_frame - whole_frames, lost + torn))
        return spikes

    def _report_drops(self, dropped: int, headers: Records, first_frame: int, gaps: Gaps) -> None:
        self._drops_reported += dropped
        faults, first_kept = headers["fault"], self.frames.position - len(headers)
        if in_lost_headers := dropped - int(np.count_nonzero(faults)):
            gaps.append(gap(Loss.INPUT, first_frame, first_kept, in_lost_headers))
        changes = np.flatnonzero(faults[1:] != faults[:-1]) + 1
        for start, end in pairwise([0, *changes.tolist(), len(faults)]):
            if faults[start]:
                frames = (first_kept + start, first_kept + end)
                gaps.append(gap(Loss.INPUT, *frames, end - start, int(faults[start])))

    def _report_blindness(self, blind: int, headers: Records, first_frame: int) -> None:
        """In the frames that spikes have, which are the filter's delay earlier."""
        self.blind_frames += blind
        flags, first_kept = headers["triggers"] >= BLIND_FLAG, self.frames.position - len(headers)
        spans = stretches(flags) + first_kept
        if blind > np.count_nonzero(flags):
            # Their headers are gone, so any of those frames may have been.
            spans = np.concatenate([[[first_frame, first_kept]], spans])
        for first, end in (spans - self._delay_frames).clip(0).tolist():
            if end > first:
                self._own_notes.append((first, end - first, 0, 0, _BLIND_NOTE))

    def _read_log(self, ring: RingReader, what: Loss, first_frame: int, gaps: Gaps) -> Records:
        lost, entries = ring.take(ring.written())
        if ring is self.stimuli and (lost or len(entries)):
            self.screen.follow(ring.position, lost, entries)
        if lost:
            last_frame = int(entries["frame"][0]) if len(entries) else self.frames.written()
            gaps.append(gap(what, min(first_frame, last_frame), last_frame + 1, lost))
        return entries
