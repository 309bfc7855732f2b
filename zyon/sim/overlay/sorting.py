"""The mock's sorter, with its banks in DDR and its two rings."""

from collections.abc import Callable

import numpy as np

from zyon.abi import sorter
from zyon.abi.memory import Region
from zyon.array_types import Frames, Integers
from zyon.board.platform import Memory
from zyon.dsp.reference import Detections
from zyon.dsp.sorter import Sorted, SorterParameters
from zyon.sim.overlay.register_file import RegisterFile
from zyon.sim.scripted import ScriptedChain
from zyon.sim.sorter import NativeSorter


class Sorting:
    """Stages and publishes as Pipeline does. With a `script`, the units' spikes are that one's."""

    def __init__(self, registers: RegisterFile, memory: Memory, script: ScriptedChain | None):
        self._registers, self._memory, self._script = registers, memory, script
        self.spikes = registers.ring("UNIT", memory, sorter.UNIT_SPIKE.dtype)
        self.tallies = registers.ring("TALLY", memory, sorter.TALLY.dtype)
        self._load, self._unsorted = registers["SORTER_LOAD"], 0
        self._sorter = NativeSorter(self._bank(), registers["CHANNELS"], registers["SORTER_BUDGET"])
        self._staged = np.zeros(0, sorter.TALLY.dtype)

    def stage(
        self,
        filtered: Frames,
        found: Detections,
        bounds: Integers,
        numbered: Callable[[Integers], Integers],
    ) -> bool:
        """`bounds` are the edges of the block's frames. False if it gave too many to stage."""
        if self._load != self._registers["SORTER_LOAD"]:
            self._load = self._registers["SORTER_LOAD"]
            self._sorter.load(self._bank())
        self._sorter.checkpoint()
        spikes, unsorted = self._sort(filtered, found)
        if len(spikes) > self.spikes.ring.guard and len(filtered) > 1:
            self._sorter.rollback()
            return False
        records = np.empty(len(spikes), sorter.UNIT_SPIKE.dtype)
        records["frame_low"] = numbered(spikes["frame"])
        records["unit"], records["fit_percent"] = spikes["unit"], spikes["fit_percent"]
        self.spikes.stage(records)
        before, unsorted_before = (
            np.searchsorted(numbered(each), bounds)
            for each in (spikes["reported"], unsorted["reported"])
        )
        self._staged = tallies = np.empty(len(bounds) - 1, sorter.TALLY.dtype)
        tallies["first_spike"] = before[:-1] + self.spikes.written
        tallies["unsorted"] = unsorted_before[1:] + self._unsorted
        tallies["spike_count"], tallies["load"] = np.diff(before), self._load
        tallies["unsorted_count"] = np.diff(unsorted_before)
        self.tallies.stage(tallies)
        return True

    def redo(self, filtered: Frames, found: Detections) -> None:
        """Only these first frames of the block are to be kept."""
        self._sorter.rollback()
        self._sort(filtered, found)

    def publish(self, frames: int) -> None:
        self._unsorted += int(self._staged["unsorted_count"][:frames].sum())
        self.spikes.publish(int(self._staged["spike_count"][:frames].sum()))
        self.tallies.publish(frames)

    def _sort(self, filtered: Frames, found: Detections) -> Sorted:
        if self._script:
            spikes = self._script.units()
            # Each takes one classifier at least.
            _, frame_of, wanted = np.unique(spikes["reported"], False, True, True)
            fits = wanted[frame_of] <= self._registers["SORTER_BUDGET"]
            return Sorted(spikes[fits], spikes[~fits])
        return self._sorter.process(filtered, found)

    def _bank(self) -> SorterParameters:
        registers, bank = self._registers, self._load % sorter.BANKS
        channels, size_bytes = registers["CHANNELS"], sorter.CLASSIFIER.size_bytes
        words = np.array(registers.tables["CLASSIFIER_COUNTS"][bank * sorter.BANK_WORDS :])
        counts = words[:, None] >> sorter.COUNT_BITS * np.arange(sorter.COUNTS_PER_WORD)
        counts = counts.ravel()[:channels] & (1 << sorter.COUNT_BITS) - 1
        first = bank * sorter.MOST_PER_CHANNEL * channels
        address = registers["CLASSIFIERS_ADDRESS"] + first * size_bytes
        stored = self._memory.map(Region(address, int(counts.sum()) * size_bytes))
        classifiers = np.frombuffer(stored.tobytes(), sorter.CLASSIFIER.dtype)
        # The gateware goes by the counts, and the sorter here by each classifier's channel.
        if not np.array_equal(classifiers["channels"][:, 0], np.arange(channels).repeat(counts)):
            raise ValueError("CLASSIFIER_COUNTS does not count the classifiers in DDR")
        return SorterParameters(classifiers, registers["PATCH_SHIFT"], registers["HOLD_FRAMES"])
