"""The words in which registers and records are declared."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

WORD_BYTES = 4


class RegisterAccess(Enum):
    """Whether the processor may read a register, write it, or both."""

    READ = "read-only"
    WRITE = "write-only"
    READ_WRITE = "read-write"


@dataclass(frozen=True)
class Register:
    """One value in a 32-bit word, or a table of `count` of them.

    No word holds two values, so that no write is a read-modify-write.
    """

    name: str
    doc: str
    bits: int = 32
    signed: bool = False
    count: int = 1
    access: RegisterAccess = RegisterAccess.READ_WRITE
    offset: int = -1  # Given by RegisterMap.

    @cached_property
    def lowest(self) -> int:
        return -(1 << (self.bits - 1)) if self.signed else 0

    @cached_property
    def highest(self) -> int:
        return self.lowest + (1 << self.bits) - 1

    def encode(self, value: int) -> int:
        """The bus word for `value`. One that does not fit is refused, never truncated."""
        if not self.lowest <= value <= self.highest:
            raise ValueError(
                f"{value} does not fit register {self.name} ({self.lowest} to {self.highest})"
            )
        return int(value) & ((1 << self.bits) - 1)

    def decode(self, word: int) -> int:
        value = int(word) & ((1 << self.bits) - 1)
        return value - (1 << self.bits) if value > self.highest else value


@dataclass(frozen=True)
class Bank:
    """Registers that follow each other from `offset`."""

    name: str
    doc: str
    offset: int
    registers: tuple[Register, ...]


class RegisterMap:
    """Gives every register its offset, and finds one by name or by offset."""

    def __init__(self, size_bytes: int, banks: Iterable[Bank]) -> None:
        self.size_bytes = size_bytes
        self.banks: list[Bank] = []
        self._by_name: dict[str, Register] = {}
        self._by_offset: dict[int, tuple[Register, int]] = {}
        for bank in banks:
            offset, placed = bank.offset, []
            for register in bank.registers:
                placed.append(self._place(replace(register, offset=offset)))
                offset += register.count * WORD_BYTES
            self.banks.append(replace(bank, registers=tuple(placed)))

    def _place(self, register: Register) -> Register:
        if register.name in self._by_name:
            raise ValueError(f"register {register.name} is declared twice")
        self._by_name[register.name] = register
        for index in range(register.count):
            offset = register.offset + index * WORD_BYTES
            if offset in self._by_offset or offset >= self.size_bytes:
                raise ValueError(f"register {register.name} does not fit at {offset:#x}")
            self._by_offset[offset] = (register, index)
        return register

    def __getitem__(self, name: str) -> Register:
        return self._by_name[name]

    def __iter__(self) -> Iterator[Register]:
        return iter(self._by_name.values())

    def at(self, offset: int) -> tuple[Register, int] | None:
        """The register at a byte offset, and the index into its table."""
        return self._by_offset.get(offset)


@dataclass(frozen=True)
class Member:
    """One field of a record, or an array of `count` of them."""

    name: str
    type: str  # A NumPy type name, or "char" for text.
    doc: str
    count: int = 1

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.type == "char":
            return np.dtype(f"S{self.count}")
        element = np.dtype(self.type).newbyteorder("<")
        return element if self.count == 1 else np.dtype((element, (self.count,)))


@dataclass(frozen=True)
class Record:
    """A little-endian structure with no implicit padding, so every compiler lays it out alike."""

    name: str
    doc: str
    members: tuple[Member, ...]

    def __post_init__(self) -> None:
        aligned = np.dtype([(member.name, member.dtype) for member in self.members], align=True)
        if aligned.itemsize != self.size_bytes:
            raise ValueError(f"record {self.name} has implicit padding; reorder its members")

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype([(member.name, member.dtype) for member in self.members])

    @property
    def size_bytes(self) -> int:
        return self.dtype.itemsize

    def offset_of(self, member: str) -> int:
        assert self.dtype.fields is not None
        return int(self.dtype.fields[member][1])
