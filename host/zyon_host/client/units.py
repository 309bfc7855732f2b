"""Files of units on their way to and from a board, and how well they still fit."""

import os
from pathlib import Path

import numpy as np

from zyon.abi.batch import Records
from zyon.cells import Cells
from zyon.errors import ZyonError
from zyon.protocol import messages
from zyon.units import MOST_BYTES, Units, checksum_of, parse_units, read_learnt
from zyon_host.client.sample_fetcher import Ask
from zyon_host.words import counted, first_few

UnitsLike = Units | Cells | str | os.PathLike[str]

# A unit is lost if it fired under this share of its learnt rate, in a time that should have had so
# many spikes. Living cells rest too, so the time is never very short.
LOST_SHARE, EXPECTED_SPIKES, LEAST_S = 0.1, 100, 10.0
POOR_FIT_PERCENT, LEAST_SPIKES = 50, 20
_REMEDY = "if the tissue has moved or changed, make new weights with `zyon learn --renew`"


def as_units(units: UnitsLike) -> Units | Cells:
    return units if isinstance(units, Units | Cells) else read_learnt(Path(units))


class UnitFiles:
    """By checksum. What this client did not send is fetched from the board."""

    def __init__(self, ask: Ask) -> None:
        self._ask = ask
        self._latest: dict[int, bytes] = {}

    def keep(self, data: bytes) -> int:
        self._latest = dict(list(self._latest.items())[-1:]) | {checksum_of(data): data}
        return checksum_of(data)

    def find(self, crc: int) -> bytes:
        if crc not in self._latest:
            data, nothing = bytearray(), messages.NoArguments
            while len(data) <= MOST_BYTES and (
                piece := b"".join(
                    self._ask("read_units", messages.ReadUnits(crc, len(data)), nothing)[1]
                )
            ):
                data += piece
            if self.keep(bytes(data)) != crc:
                raise ZyonError("the board sent other units than those asked for")
        return self._latest[crc]

    def parsed(self, crc: int) -> Units:
        return parse_units(self.find(crc))


class UnitWatch:
    """Judges each unit by the latest stretch that was long enough to tell."""

    def __init__(self, units: Units) -> None:
        # One that was not found again has been told of, and a file's own have no fit to lose.
        self._rates_hz = units.table["rate_hz"] * ~np.isin(units.verdicts, ("lost", "unjudged"))
        self._frame_s, self._unsorted = 1 / units.signal.rate_hz, 0
        self._spikes, self._fits, self._seconds = np.zeros((3, len(units.table)))
        self.lost, self.poor = np.zeros((2, len(units.table)), np.bool_)

    def add(self, spikes: Records, seen_frames: int, unsorted: int = 0) -> None:
        """`seen_frames` leaves out those in which no unit could be found."""
        self._unsorted += unsorted
        self._spikes += np.bincount(spikes["unit"], minlength=len(self._spikes))
        self._fits += np.bincount(spikes["unit"], spikes["fit_percent"], len(self._spikes))
        self._seconds += seen_frames * self._frame_s
        expected = self._seconds * self._rates_hz
        due = (expected >= EXPECTED_SPIKES) & (self._seconds >= LEAST_S)
        if due.any():
            self.lost[due] = (self._spikes < LOST_SHARE * expected)[due]
            poor = (self._spikes >= LEAST_SPIKES) & (self._fits < POOR_FIT_PERCENT * self._spikes)
            self.poor[due] = (poor & ~self.lost)[due]
            self._spikes[due] = self._fits[due] = self._seconds[due] = 0

    def warnings(self) -> list[str]:
        faults = [
            f"{counted(len(units), 'unit')} ({first_few(units)}) {words}"
            for flags, words in (
                (self.lost, f"fell to under {LOST_SHARE:.0%} of the rate that was learnt"),
                (self.poor, f"fell to a fit of under {POOR_FIT_PERCENT}%"),
            )
            if (units := np.flatnonzero(flags).tolist())
        ]
        of_fit = [f"{', and '.join(faults)}; {_REMEDY}"] if faults else []
        return [*of_fit, *overload_warnings(self._unsorted)]


def overload_warnings(unsorted: int) -> list[str]:
    if not unsorted:
        return []
    return [
        f"{counted(unsorted, 'detection')} came in frames with too many to sort, which gave no "
        "units; remove any artefacts by blanking or `filter.reference`, or raise the threshold"
    ]
