"""The declaration as the reference page, docs/abi.md."""

from collections.abc import Iterable

from zyon.abi import layouts, registers
from zyon.abi.memory import GUARD_DIVISOR, MB, Partitions
from zyon.abi.profile import BIOCAM_X
from zyon.abi.schema import Bank, Record


def _table(heading: str, rows: Iterable[Iterable[object]]) -> str:
    rule = "|---" * (heading.count("|") + 1) + "|"
    lines = (
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in row) + " |" for row in rows
    )
    return "\n".join((f"| {heading} |", rule, *lines))


def _named(name: str, count: int) -> str:
    return f"`{name}[{count}]`" if count > 1 else f"`{name}`"


def _memory() -> list[str]:
    partitions = Partitions()
    regions = {"linux": partitions.linux, **partitions.reserved()}
    rings = partitions.lay_out_rings(BIOCAM_X.channels).by_name()
    return [
        "## Memory",
        f"With the default [partition sizes](configuration.md) and {BIOCAM_X.channels} channels.",
        _table(
            "partition | address | MB",
            ((name, f"{at.address:#010x}", at.size_bytes // MB) for name, at in regions.items()),
        ),
        _table(
            "ring | address | records | bytes each",
            (
                (name, f"{ring.address:#010x}", ring.capacity, ring.record_bytes)
                for name, ring in rings.items()
            ),
        ),
        "Record n of a ring is in slot n mod capacity. A writer never waits, publishes its cursor "
        f"last, and may be up to 1/{GUARD_DIVISOR} of the ring ahead of that cursor. A record of "
        "the sample ring is one filtered frame, an int16 for each channel, padded to a multiple "
        "of 8 bytes. The history and replay rings have such records too, and grow at its cost "
        "when a run needs them. A run that sorts also has a ring of units' spikes, one of tallies, "
        "the table of units and two banks of classifiers, after the stimulus ring.",
    ]


def _bank(bank: Bank) -> list[str]:
    rows = (
        (
            f"{each.offset:#06x}",
            _named(each.name, each.count),
            f"{each.bits}, signed" if each.signed else each.bits,
            each.access.value,
            each.doc,
        )
        for each in bank.registers
    )
    return [f"### {bank.name}", bank.doc, _table("offset | name | bits | access | meaning", rows)]


def _record(record: Record) -> list[str]:
    rows = (
        (record.offset_of(each.name), _named(each.name, each.count), each.type, each.doc)
        for each in record.members
    )
    return [
        f"### {record.name}",
        f"{record.doc} {record.size_bytes} bytes.",
        _table("offset | name | type | meaning", rows),
    ]


def reference_page() -> str:
    parts = [
        "# Registers, memory and records",
        "Generated from `zyon/abi` by `make generate`. These layouts are private to one release: "
        "the drivers refuse an overlay or a runtime whose `ABI_ID`, a checksum of the "
        f"layouts, is not theirs. It is {registers.ABI_ID:#010x}.",
        *_memory(),
        "## Registers",
        f"32-bit words from {registers.BASE_ADDRESS:#x}, on GP0.",
    ]
    for bank in registers.REGISTERS.banks:
        parts += _bank(bank)
    parts += ["## Records", "Little-endian, with no padding."]
    for record in layouts.PUBLIC_RECORDS + layouts.PRIVATE_RECORDS:
        parts += _record(record)
    codes = (
        (enum.__name__, ", ".join(f"{item.value} `{item.name}`" for item in enum))
        for enum in layouts.PUBLIC_ENUMS + layouts.PRIVATE_ENUMS
    )
    return "\n\n".join([*parts, "## Codes", _table("name | values", codes)]) + "\n"
