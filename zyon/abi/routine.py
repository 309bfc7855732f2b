"""What a routine declares about itself, and where its instructions came from."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ParameterSpec:
    """A number that the host may set, as ZYON_INT or ZYON_FLOAT declares it."""

    name: str
    type: Literal["int", "float"]
    default: float
    lowest: float
    highest: float
    unit: str
    help: str


@dataclass(frozen=True)
class ArraySpec:
    """An array that the host may send, as ZYON_ARRAY declares it."""

    name: str
    type: str  # NumPy's name.
    capacity: int
    help: str


@dataclass(frozen=True)
class ResultSpec:
    """A value that a routine may report, as ZYON_RESULT declares it."""

    name: str
    unit: str


@dataclass(frozen=True)
class LineTable:
    """Finds an address's source line.

    From `addresses[n]` up to the next, the code is of `lines[n]` in `files[file_numbers[n]]`.
    """

    files: tuple[str, ...] = ()
    addresses: tuple[int, ...] = ()
    file_numbers: tuple[int, ...] = ()
    lines: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not len(self.addresses) == len(self.file_numbers) == len(self.lines):
            raise ValueError("addresses, file_numbers and lines differ in length")
        if not all(0 <= number < len(self.files) for number in self.file_numbers):
            raise ValueError(f"a file number is not among its {len(self.files)} files")

    def place(self, address: int) -> str | None:
        """As FILE:LINE."""
        row = bisect_right(self.addresses, address) - 1
        return f"{self.files[self.file_numbers[row]]}:{self.lines[row]}" if row >= 0 else None
