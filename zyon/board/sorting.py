"""A run's sorter: gives it classifiers, and drains its rings."""

from dataclasses import replace
from functools import partial

import numpy as np

from zyon.abi import records, sorter
from zyon.abi.batch import Batch, Records, gap
from zyon.abi.memory import SorterMemory
from zyon.abi.records import Loss, NoteKind
from zyon.abi.registers import REGISTERS
from zyon.board.overlay.driver import OverlayDriver
from zyon.board.platform import Memory
from zyon.board.shared import ahead, store, unwrap
from zyon.board.streams import Gaps, RingReader, without_torn_frame
from zyon.errors import ZyonError
from zyon.spans import stretches
from zyon.units import Units

MOST_LOADS = REGISTERS["SORTER_LOAD"].highest


class SorterDriver:
    """Make it before the overlay is prepared. A load fills the bank that is not in use."""

    def __init__(
        self,
        overlay: OverlayDriver,
        memory: Memory,
        layout: SorterMemory,
        units: Units,
        lag_frames: int,
        first_frame: int = 0,
    ) -> None:
        self.units, self._lag_frames = units, lag_frames
        self._overlay, self._memory, self._layout = overlay, memory, layout
        self.spikes, self._tallies = (
            RingReader(ring, record, memory, partial(overlay.read, cursor))
            for ring, record, cursor in (
                (layout.spikes, sorter.UNIT_SPIKE, "UNITS_WRITTEN"),
                (layout.tallies, sorter.TALLY, "FRAMES_WRITTEN"),
            )
        )
        self._tallies.position = first_frame
        self._load = self._load_in_use = self._unsorted = self._checksum = 0
        self._waiting: tuple[Units, int] | None = None
        table = np.zeros(len(units.table), sorter.UNIT_PLACE.dtype)
        for name in ("x_um", "y_um", "rate_hz", "channel"):
            table[name] = units.table[name]
        table["good"] = units.table["verdict"] == 0
        store(memory, layout.table.address, table)
        overlay.write("PATCH_SHIFT", units.sorter.patch_shift)
        overlay.write("HOLD_FRAMES", units.sorter.hold_frames)
        overlay.write("CLASSIFIERS_ADDRESS", layout.classifiers.address)
        self._switch_to(units)

    def load(self, units: Units, checksum: int) -> None:
        """They take over between two frames, once the load before them has."""
        units.check_follows(self.units)
        if self._load >= MOST_LOADS:
            raise ZyonError(f"a run takes new weights {MOST_LOADS} times; start another run")
        self._waiting = units, checksum
        self._flush()

    def added_to(self, batch: Batch) -> Batch:
        """With the units of its frames, their gaps, and a note if new weights took over."""
        first, end = self._tallies.position, batch.end_frame
        # If even that tally is gone, the next batch accounts for these frames too.
        if end == first or not len(newest := self._tallies.peek(end - 1, end)):
            return batch
        first_spike, unsorted_so_far, spike_count, _, load = newest.item()
        lost, spikes = self.spikes.take(unwrap(first_spike + spike_count, self.spikes.position))
        unsorted = ahead(unsorted_so_far, self._unsorted)
        if lost or unsorted or load != self._load_in_use:
            tallies = np.concatenate([self._tallies.peek(first, end - 1), newest])
            gaps = self._overloads(unsorted, tallies, first, end)
            if lost:
                spikes, torn, whole_frames = without_torn_frame(spikes, tallies["spike_count"])
                gaps.append(self._gap(Loss.UNITS, first, end - whole_frames, lost + torn))
            more = np.array(gaps, records.GAP.dtype)
            batch = replace(batch, gaps=np.concatenate([batch.gaps, more]))
            if load != self._load_in_use:
                frame = end - np.count_nonzero(tallies["load"] == load) - self._lag_frames
                note = [(max(frame, 0), self._checksum, 0, load, NoteKind.UNITS_LOADED)]
                notes = np.concatenate([batch.notes, np.array(note, records.NOTE.dtype)])
                batch, self._load_in_use = replace(batch, notes=notes), load
                self._flush()
        self._tallies.position = end
        return replace(batch, units=spikes) if len(spikes) else batch

    def _gap(self, what: Loss, first: int, end: int, count: int) -> tuple[int, ...]:
        """In the frames that spikes have."""
        return gap(what, max(first - self._lag_frames, 0), end - self._lag_frames, count)

    def _overloads(self, unsorted: int, tallies: Records, first: int, end: int) -> Gaps:
        self._unsorted += unsorted
        counts, first_kept, gaps = tallies["unsorted_count"], end - len(tallies), []
        if in_lost_tallies := unsorted - int(counts.sum()):
            gaps.append(self._gap(Loss.UNSORTED, first, first_kept, in_lost_tallies))
        for start, stop in stretches(counts > 0).tolist():
            count = int(counts[start:stop].sum())
            gaps.append(self._gap(Loss.UNSORTED, first_kept + start, first_kept + stop, count))
        return gaps

    def _flush(self) -> None:
        if self._waiting and self._load == self._load_in_use:
            (units, self._checksum), self._waiting = self._waiting, None
            self._load += 1
            self._switch_to(units)

    def _switch_to(self, units: Units) -> None:
        bank, banks = self._load % sorter.BANKS, self._layout.classifiers
        at = banks.address + bank * banks.size_bytes // sorter.BANKS
        store(self._memory, at, units.sorter.classifiers)
        counts = np.diff(units.sorter.firsts(self._overlay.read("CHANNELS")))
        counts = np.pad(counts, (0, -len(counts) % sorter.COUNTS_PER_WORD))
        shifts = sorter.COUNT_BITS * np.arange(sorter.COUNTS_PER_WORD)
        words = (counts.reshape(-1, len(shifts)) << shifts).sum(axis=1).tolist()
        self._overlay.write("CLASSIFIER_COUNTS", words, bank * sorter.BANK_WORDS)
        self._overlay.write("SORTER_LOAD", self._load)
