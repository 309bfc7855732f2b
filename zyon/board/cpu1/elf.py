"""Reads what the loader needs of an ARM executable. The board has no ELF library."""

import struct
from collections.abc import Collection
from dataclasses import dataclass

from zyon.errors import BadInput

# The linker makes a handful. Each costs the loader its whole size, however small the file is.
MAX_SEGMENTS = 16
MAX_SYMBOLS = 50_000

_HEADER = struct.Struct("<6s10xHH4xIII6xHHHH")
_PROGRAM_HEADER = struct.Struct("<II4xIII8x")
_SECTION_HEADER = struct.Struct("<4xI8xIII12x")
_SYMBOL = struct.Struct("<III4x")
_IDENTITY = b"\x7fELF\x01\x01"  # 32 bits, little-endian
_EXECUTABLE, _ARM, _LOADABLE, _SYMBOL_TABLE = 2, 40, 1, 2


@dataclass(frozen=True)
class Segment:
    """A piece of an ELF file, and the address that it is loaded at."""

    address: int
    data: bytes
    size_bytes: int  # Beyond the data, zeros.


@dataclass(frozen=True)
class Executable:
    """An ELF file's segments, and where it starts."""

    entry_address: int
    segments: tuple[Segment, ...]

    def read(self, address: int, size_bytes: int) -> bytes:
        for segment in self.segments:
            offset = address - segment.address
            if 0 <= offset <= offset + size_bytes <= len(segment.data):
                return segment.data[offset : offset + size_bytes]
        raise BadInput(f"the ELF has no data at {address:#x}")

    def image(self, start: int, end: int) -> bytes:
        """Those addresses as they are loaded, less any zeros at their end."""
        image = bytearray()
        for segment in sorted(self.segments, key=lambda each: each.address):
            first = max(segment.address, start)
            if piece := segment.data[first - segment.address : max(end - segment.address, 0)]:
                image += bytes(first - start - len(image)) + piece
        return bytes(image)


def parse_elf(elf: bytes) -> Executable:
    if len(elf) < _HEADER.size or not elf.startswith(_IDENTITY[:4]):
        raise BadInput("the routine is not an ELF file")
    identity, kind, machine, entry, table, _, entry_bytes, count, _, _ = _HEADER.unpack_from(elf)
    if (identity, kind, machine) != (_IDENTITY, _EXECUTABLE, _ARM):
        raise BadInput("the ELF is not a linked executable for 32-bit little-endian ARM")
    if entry_bytes != _PROGRAM_HEADER.size or table + count * entry_bytes > len(elf):
        raise BadInput("the ELF's table of segments is damaged or cut short")
    segments: list[Segment] = []
    unclaimed_bytes = len(elf)
    for row in _PROGRAM_HEADER.iter_unpack(elf[table : table + count * entry_bytes]):
        kind, offset, address, file_bytes, memory_bytes = row
        if kind != _LOADABLE or not memory_bytes:
            continue
        unclaimed_bytes -= file_bytes
        if offset + file_bytes > len(elf) or file_bytes > memory_bytes or unclaimed_bytes < 0:
            raise BadInput(f"the ELF's segment at {address:#x} is damaged or cut short")
        if len(segments) == MAX_SEGMENTS:
            raise BadInput(f"the ELF has more than {MAX_SEGMENTS} segments to load")
        end = address + memory_bytes
        if any(
            address < each.address + each.size_bytes and each.address < end for each in segments
        ):
            raise BadInput(f"the ELF's segment at {address:#x} overlaps another")
        segments.append(Segment(address, elf[offset : offset + file_bytes], memory_bytes))
    return Executable(entry, tuple(segments))


def _symbol_table(elf: bytes) -> tuple[bytes, bytes]:
    """The symbols, and the text of their names. Both are empty if the file has lost them."""
    table, _, _, entry_bytes, count = _HEADER.unpack_from(elf)[5:]
    if entry_bytes != _SECTION_HEADER.size or table + count * entry_bytes > len(elf):
        return b"", b""
    sections = list(_SECTION_HEADER.iter_unpack(elf[table : table + count * entry_bytes]))
    for kind, offset, size_bytes, link in sections:
        if kind == _SYMBOL_TABLE and link < count:
            _, names_offset, names_bytes, _ = sections[link]
            return elf[offset:][:size_bytes], elf[names_offset:][:names_bytes]
    return b"", b""


def find_symbols(elf: bytes, wanted: Collection[str]) -> dict[str, int]:
    """Their addresses, in a file that `parse_elf` has accepted."""
    return {name: address for name, (address, _) in place_symbols(elf, wanted).items()}


def place_symbols(
    elf: bytes, wanted: Collection[str], optional: Collection[str] = ()
) -> dict[str, tuple[int, int]]:
    """The address and the size of each."""
    symbols, names = _symbol_table(elf)
    count, longest = len(symbols) // _SYMBOL.size, max(map(len, [*wanted, *optional])) + 1
    if count > MAX_SYMBOLS:
        raise BadInput(f"the ELF has {count} symbols; the limit is {MAX_SYMBOLS}")
    # Global symbols come last, and so win over any that a routine has made static.
    found = {
        names[start : start + longest].partition(b"\0")[0]: (address, size_bytes)
        for start, address, size_bytes in _SYMBOL.iter_unpack(symbols[: count * _SYMBOL.size])
    }
    for name in wanted:
        if name.encode() not in found:
            raise BadInput(
                f"the ELF has no symbol {name}, by which a board joins it to its runtime; "
                "link it with Zyon, and do not strip it"
            )
    return {name: found.get(name.encode(), (0, 0)) for name in (*wanted, *optional)}
