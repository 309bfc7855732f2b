"""The declaration as C headers, and as declarations for cffi."""

import re
from collections.abc import Iterable
from enum import IntEnum

from zyon.abi import layouts, lines, records, registers, routine_records, video_registers
from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.abi.memory import CACHE_LINE_BYTES, STACK_BYTES
from zyon.abi.schema import Member, Record
from zyon.abi.sorter import MAX_UNITS

_BANNER = "/* Generated from zyon.abi. */"
_C_TYPES = {"char": "char", "float32": "float", "float64": "double"}


def _member(member: Member) -> str:
    c_type = _C_TYPES.get(member.type, f"{member.type}_t")
    array = f"[{member.count}]" if member.count > 1 else ""
    return f"    {c_type} {member.name}{array}; /* {member.doc} */"


def _struct(record: Record) -> str:
    members = "\n".join(map(_member, record.members))
    return f"/* {record.doc} */\ntypedef struct {{\n{members}\n}} zyon_{record.name};"


def _checked_structs(declared: Iterable[Record]) -> list[str]:
    return [
        f"{_struct(record)}\n"
        f'_Static_assert(sizeof(zyon_{record.name}) == {record.size_bytes}, "layout");\n'
        for record in declared
    ]


def _enums(enums: Iterable[type[IntEnum]]) -> list[str]:
    defines = []
    for enum in enums:
        prefix = "_".join(re.findall("[A-Z][a-z]*", enum.__name__)).upper()
        defines += [f"#define ZYON_{prefix}_{item.name} {item.value}" for item in enum]
    return defines


def cffi_declarations() -> str:
    return "\n".join(map(_struct, layouts.PUBLIC_RECORDS + layouts.PRIVATE_RECORDS))


def headers() -> dict[str, str]:
    """By file name: the types that zyon.h shows to a routine, and the rest for the runtime."""
    public = [
        _BANNER,
        "#pragma once",
        "#include <stdint.h>",
        f"#define ZYON_MAX_CHANNELS {MAX_CHANNELS}",
        f"#define ZYON_MAX_UNITS {MAX_UNITS}",
        f"#define ZYON_LINES {lines.TTL_LINES}",
        f"#define ZYON_ALL_LINES {lines.LINES}",
        f"#define ZYON_ANALOG_STEP_US {lines.STEP_US}",
        "#ifndef ZYON_IMAGE_WIDTH /* The compiler is told of another video mode. */",
        f"#define ZYON_IMAGE_WIDTH {video_registers.LIGHTCRAFTER.width}",
        f"#define ZYON_IMAGE_HEIGHT {video_registers.LIGHTCRAFTER.height}",
        "#endif",
        f"#define ZYON_CACHE_LINE_BYTES {CACHE_LINE_BYTES}u",
        *_enums(layouts.PUBLIC_ENUMS),
        *_checked_structs(layouts.PUBLIC_RECORDS),
    ]
    private = [
        _BANNER,
        "#pragma once",
        f"#define ZYON_ROUTINE_ABI_ID {routine_records.ROUTINE_ABI_ID:#x}",
        f"#define ZYON_BLIND_FLAG {records.BLIND_FLAG}",
        f"#define ZYON_NOW_BYTES {routine_records.NOW_BYTES}",
        f"#define ZYON_ROUTINE_MAGIC {routine_records.ROUTINE_MAGIC:#x}",
        f"#define ZYON_STACK_BYTES {STACK_BYTES}",
        "#define ZYON_IMAGE_BYTES (ZYON_IMAGE_WIDTH * ZYON_IMAGE_HEIGHT * 4)",
        f"#define ZYON_MOVIE_FRAME_BITS {video_registers.MOVIE_FRAME_BITS}",
        f"#define ZYON_DRAW_QUEUE {video_registers.DRAW_QUEUE}",
        f"#define ZYON_QUEUE_RECORDS {lines.QUEUE_RECORDS}",
        f"#define ZYON_MESSAGE_RECORDS {lines.MESSAGE_RECORDS}",
        f"#define ZYON_MOST_CODE {lines.MOST_CODE}",
        f"#define ZYON_EVERY_LINE {lines.EVERY_LINE}",
        f"#define ZYON_TIME_US_BITS {lines.TIME_US_BITS}",
        f"#define ZYON_MAX_PARAMETERS {routine_records.MAX_PARAMETERS}",
        *(
            f"#define ZYON_REGISTER_{each.name} {registers.BASE_ADDRESS + each.offset:#x}"
            for each in registers.REGISTERS
        ),
        *_enums(layouts.PRIVATE_ENUMS),
        "#ifndef __ASSEMBLER__",
        "#include <zyon_types.h>",
        *_checked_structs(layouts.PRIVATE_RECORDS),
        "#endif\n",
    ]
    return {"zyon_types.h": "\n".join(public), "zyon_abi.h": "\n".join(private)}
