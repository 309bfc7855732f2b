"""A compiled routine, checked against the board before any of it is loaded."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zyon.abi import routine_records as records
from zyon.abi.batch import Records
from zyon.abi.memory import Region
from zyon.abi.routine import ArraySpec, LineTable, ParameterSpec, ResultSpec
from zyon.abi.schema import Record
from zyon.board.cpu1.elf import Executable, parse_elf
from zyon.board.cpu1.layout import check_shared, find_layout
from zyon.errors import BadInput, unknown_name
from zyon.typed import as_number

_NUMBER_TYPES = {each.value: each.name.lower() for each in records.NumberType}
Values = dict[str, float | Records]

TYPE_LIMITS = {"int": (-(2**31), 2**31 - 1), "float": (-3.4028235e38, 3.4028235e38)}


def checked_number(spec: ParameterSpec, value: object) -> float:
    number = as_number(int(value) if isinstance(value, bool) else value)
    if number is None or (spec.type == "int" and number != int(number)):
        wanted = "a whole number" if spec.type == "int" else "a number"
        given = "an array" if isinstance(value, np.ndarray) else reprlib.repr(value)
        raise BadInput(f"parameter {spec.name} must be {wanted}, not {given}")
    type_lowest, type_highest = TYPE_LIMITS[spec.type]
    lowest, highest = max(spec.lowest, type_lowest), min(spec.highest, type_highest)
    if not lowest <= number <= highest:
        raise BadInput(
            f"parameter {spec.name} of {number:.10g} is outside its range, "
            f"{lowest:.10g} to {highest:.10g} {spec.unit}".rstrip()
        )
    return int(number) if spec.type == "int" else float(number)


def checked_array(spec: ArraySpec, value: object) -> Records:
    """Flat, in C's order. Nothing is rounded to a whole number, clipped or left off."""
    try:
        if value is None or np.iscomplexobj(value):  # type: ignore[arg-type]
            raise TypeError
        numbers = np.asarray(value, np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        raise BadInput(f"array {spec.name} must hold numbers, not {reprlib.repr(value)}") from None
    if len(numbers) > spec.capacity:
        raise BadInput(
            f"array {spec.name} holds {spec.capacity} items, not {len(numbers)}; "
            "send fewer, or raise its capacity in the routine"
        )
    dtype = np.dtype(spec.type)
    if dtype.kind == "f":
        wrong = np.isfinite(numbers) & (np.abs(numbers) > np.finfo(dtype).max)
        wanted = f"a {spec.type}"
    else:
        lowest, highest = np.iinfo(dtype).min, np.iinfo(dtype).max
        wrong = ~((numbers >= lowest) & (numbers <= highest) & (numbers == np.floor(numbers)))
        wanted = f"a whole number from {lowest} to {highest}"
    if len(places := np.flatnonzero(wrong)):
        raise BadInput(f"{spec.name}[{places[0]}] must be {wanted}, not {numbers[places[0]]:.10g}")
    return numbers.astype(dtype)


@dataclass(frozen=True)
class Routine:
    """Compiled code that fits this board, with the parameters, arrays and results it declares."""

    executable: Executable
    parameters: tuple[ParameterSpec, ...]
    arrays: tuple[ArraySpec, ...]
    results: tuple[ResultSpec, ...]
    lines: LineTable
    addresses: dict[str, int]  # Those of its header and its layout.
    array_buffers: tuple[tuple[int, int], ...]  # The two addresses of each array.

    def defaults(self) -> Values:
        numbers = {spec.name: spec.default for spec in self.parameters}
        try:
            return self.check({**numbers, **{spec.name: () for spec in self.arrays}})
        except BadInput as error:
            raise BadInput(f"a default that the routine declares will not do: {error}") from None

    def check(self, values: Mapping[str, object]) -> Values:
        """The values as numbers and arrays, if every one is declared and fits its declaration."""
        specs: dict[str, ParameterSpec | ArraySpec] = {
            **{spec.name: spec for spec in self.parameters},
            **{spec.name: spec for spec in self.arrays},
        }
        checked: Values = {}
        for name, value in values.items():
            spec = specs.get(name)
            if spec is None:
                raise unknown_name("parameter", name, specs)
            if isinstance(spec, ArraySpec):
                checked[name] = checked_array(spec, value)
            else:
                checked[name] = checked_number(spec, value)
        return checked


@dataclass(frozen=True)
class Program:
    """A routine with a checked value for each of its parameters and arrays."""

    routine: Routine
    values: Values

    @classmethod
    def of(cls, routine: Routine, values: Mapping[str, object] | None = None) -> "Program":
        return cls(routine, routine.defaults()).changed(values or {})

    def changed(self, values: Mapping[str, object]) -> "Program":
        return Program(self.routine, self.values | self.routine.check(values))


def _table(executable: Executable, header: dict[str, int], record: Record, most: int) -> Records:
    start, end = header[f"{record.name}s"], header[f"{record.name}s_end"]
    count, left_over = divmod(end - start, record.size_bytes)
    if left_over or count < 0:
        raise BadInput(f"the routine's table of {record.name}s is damaged")
    if count > most:
        raise BadInput(f"the routine declares {count} {record.name}s; the limit is {most}")
    return np.frombuffer(executable.read(start, end - start) if count else b"", record.dtype)


def _text(field: bytes) -> str:
    return field.decode(errors="replace")


def _parameter(row: np.void) -> ParameterSpec:
    if not row["lowest"] <= row["highest"]:
        raise BadInput(f"the range of parameter {_text(row['name'])} holds no number")
    # An open range may be written with infinities, which JSON cannot carry.
    lowest, highest = np.clip([row["lowest"], row["highest"]], *TYPE_LIMITS["float"]).tolist()
    return ParameterSpec(
        name=_text(row["name"]),
        type="int" if row["type"] == records.NumberType.INT32 else "float",
        default=float(row["initial"]),
        lowest=lowest,
        highest=highest,
        unit=_text(row["unit"]),
        help=_text(row["help"]),
    )


def _array(row: np.void) -> ArraySpec:
    number_type, capacity = _NUMBER_TYPES.get(int(row["type"])), int(row["capacity"])
    if number_type is None or capacity * np.dtype(number_type).itemsize > row["buffer_bytes"]:
        raise BadInput("the routine's table of arrays is damaged")
    return ArraySpec(_text(row["name"]), number_type, capacity, _text(row["help"]))


def _require_inside(partition: Region, spans: list[tuple[int, int]]) -> None:
    for address, size_bytes in spans:
        if not partition.holds(address, size_bytes):
            raise BadInput(
                f"the routine uses {address:#x} to {address + size_bytes:#x}, outside CPU1's "
                f"partition ({partition.address:#x} to {partition.end:#x}); "
                "compile it for this board"
            )


def _header(executable: Executable, partition: Region) -> dict[str, int]:
    layout = records.ROUTINE_HEADER
    try:
        row = np.frombuffer(executable.read(partition.address, layout.size_bytes), layout.dtype)[0]
    except BadInput:
        raise BadInput(
            f"the ELF has no header at {partition.address:#x}, where CPU1's partition begins; "
            "compile it for this board"
        ) from None
    header = {member.name: int(row[member.name]) for member in layout.members}
    if header["magic"] != records.ROUTINE_MAGIC:
        raise BadInput("the ELF was not linked with Zyon's runtime")
    if header["abi_id"] != records.ROUTINE_ABI_ID:
        raise BadInput(
            f"the routine was compiled for ABI {header['abi_id']:#010x}, but the board has "
            f"{records.ROUTINE_ABI_ID:#010x}; compile it again"
        )
    return header


def parse_routine(elf: bytes, partition: Region, lines: LineTable | None = None) -> Routine:
    executable = parse_elf(elf)
    _require_inside(partition, [(each.address, each.size_bytes) for each in executable.segments])
    header = find_layout(elf, _header(executable, partition), partition)
    parameters = _table(executable, header, records.PARAMETER, records.MAX_PARAMETERS)
    arrays = _table(executable, header, records.ARRAY, records.MAX_ARRAYS)
    results = _table(executable, header, records.RESULT, records.MAX_RESULTS)
    buffers = arrays[["buffers", "buffer_bytes"]].tolist()
    check_shared(header, parameters, arrays)
    return Routine(
        executable,
        tuple(map(_parameter, parameters)),
        tuple(map(_array, arrays)),
        tuple(ResultSpec(_text(name), _text(unit)) for name, unit in results.tolist()),
        lines or LineTable(),
        header,
        tuple((first, first + size) for first, size in buffers),
    )
