"""Sorts a file's spikes, and notices the units that are lost on the way."""

import numpy as np

from zyon.abi.batch import Records
from zyon.array_types import Frames
from zyon.dsp.reference import Detections
from zyon.dsp.sorter import ReferenceSorter
from zyon.units import Units
from zyon_host.words import counted, first_few

# A unit is lost if it fired under this share of its learnt rate, in a time that should have had so
# many spikes. Living cells rest too, so the time is never very short.
LOST_SHARE, EXPECTED_SPIKES, LEAST_S = 0.1, 100, 10.0


class WatchedSorter:
    """Judges each unit by the latest stretch that was long enough to tell."""

    def __init__(self, units: Units) -> None:
        self._sorter = ReferenceSorter(units.sorter, units.signal.channels)
        self._rates_hz, self._frame_s = units.table["rate_hz"], 1 / units.signal.rate_hz
        self._spikes, self._seconds = np.zeros((2, len(units.table)))
        self._lost = np.zeros(len(units.table), np.bool_)

    def process(self, filtered: Frames, detections: Detections) -> Records:
        spikes = self._sorter.process(filtered, detections)
        self._spikes += np.bincount(spikes["unit"], minlength=len(self._spikes))
        self._seconds += len(filtered) * self._frame_s
        expected = self._seconds * self._rates_hz
        due = (expected >= EXPECTED_SPIKES) & (self._seconds >= LEAST_S)
        self._lost[due] = (self._spikes < LOST_SHARE * expected)[due]
        self._spikes[due] = self._seconds[due] = 0
        return spikes

    def warnings(self) -> list[str]:
        if not len(lost := np.flatnonzero(self._lost).tolist()):
            return []
        return [
            f"{counted(len(lost), 'unit')} ({first_few(lost)}) ended at under {LOST_SHARE:.0%} of "
            "the rate that was learnt; if the tissue has moved or changed, run `zyon learn` again"
        ]
