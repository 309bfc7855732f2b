"""Checks what the host gives a routine against what the routine declares."""

import reprlib

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.routine import ArraySpec, ParameterSpec
from zyon.errors import BadInput
from zyon.typed import as_number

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
    for place in np.flatnonzero(wrong)[:1]:
        raise BadInput(f"{spec.name}[{place}] must be {wanted}, not {numbers[place]:.10g}")
    return numbers.astype(dtype)
