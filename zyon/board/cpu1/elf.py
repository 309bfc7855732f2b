"""Reads the loadable segments of an ARM executable. The board has no ELF library."""

import struct
from dataclasses import dataclass

from zyon.errors import BadInput

# The linker makes a handful. Each costs the loader its whole size, however small the file is.
MAX_SEGMENTS = 16

_HEADER = struct.Struct("<6s10xHH4xII10xHH")
_PROGRAM_HEADER = struct.Struct("<II4xIII8x")
_IDENTITY = b"\x7fELF\x01\x01"  # 32 bits, little-endian
_EXECUTABLE, _ARM, _LOADABLE = 2, 40, 1


@dataclass(frozen=True)
class Segment:
    address: int
    data: bytes
    size_bytes: int  # Beyond the data, zeros.


@dataclass(frozen=True)
class Executable:
    entry_address: int
    segments: tuple[Segment, ...]

    def read(self, address: int, size_bytes: int) -> bytes:
        for segment in self.segments:
            offset = address - segment.address
            if 0 <= offset <= offset + size_bytes <= len(segment.data):
                return segment.data[offset : offset + size_bytes]
        raise BadInput(f"the ELF has no data at {address:#x}")


def parse_elf(elf: bytes) -> Executable:
    if len(elf) < _HEADER.size or not elf.startswith(_IDENTITY[:4]):
        raise BadInput("the routine is not an ELF file")
    identity, kind, machine, entry, table, entry_bytes, count = _HEADER.unpack_from(elf)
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
