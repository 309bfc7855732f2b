"""What the projector shows, worked out from the overlay's log, since no register says it."""

from dataclasses import dataclass

from zyon.abi.batch import Records
from zyon.abi.records import Outcome, StimulusKind


@dataclass(frozen=True)
class Shown:
    """A stored image, or else a full field."""

    image: int | None = None
    rgb: int = 0


class Screen:
    def __init__(self) -> None:
        self.shown: Shown | None = Shown()  # None if entries were lost, and none came since.
        self._first_entry = 0

    def darken(self, entries_so_far: int) -> None:
        """Those entries, read or not, are from before it went black."""
        self.shown, self._first_entry = Shown(), entries_so_far

    def follow(self, end_entry: int, lost: int, entries: Records) -> None:
        start = end_entry - len(entries)
        if lost and start > self._first_entry:
            self.shown = None
        entries = entries[max(self._first_entry - start, 0) :]
        kinds = entries["kind"]
        is_picture = (kinds == StimulusKind.FLIP.value) | (kinds == StimulusKind.IMAGE.value)
        (pictures,) = (is_picture & (entries["outcome"] == Outcome.DELIVERED.value)).nonzero()
        for last in pictures[-1:]:
            image, rgb = int(entries["line"][last]), int(entries["value"][last])
            self.shown = Shown(image) if kinds[last] == StimulusKind.FLIP else Shown(rgb=rgb)
