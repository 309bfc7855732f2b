"""The spikes that the report's sections are about: those of electrodes, or of units."""

from collections.abc import Sequence
from dataclasses import dataclass

from zyon.array_types import Floats
from zyon_host.analysis.spikes.stored import StoredTrains
from zyon_host.report.figures import Places


@dataclass(frozen=True)
class Cells:
    """Each electrode, or each unit, is a channel of `trains`."""

    trains: StoredTrains
    places: Places
    noun: str = "electrode"
    labels: Sequence[str] = ()  # A unit's name in the file that it came from.

    @property
    def heading(self) -> tuple[str, ...]:
        """Of the columns that `named` gives."""
        where = ("x (µm)", "y (µm)") if self.places.are_known else ()
        return ("unit" if self.noun == "unit" else "channel", *where)

    def name(self, number: int) -> str:
        return self.labels[number] if self.labels else str(number)

    def named(self, number: int) -> tuple[object, ...]:
        xy_um: Floats = self.places.xy_um[number].round()
        return (self.name(number), *(xy_um if self.places.are_known else ()))
