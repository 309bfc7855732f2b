"""Numbers as the terminal and the report both show them."""

import math
from collections.abc import Sequence

import numpy as np


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number} {noun if number == 1 else plural or f'{noun}s'}"


def shown(value: object) -> str:
    """A dash is a figure that is not defined."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


def first_few(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:8])) + ", ..." * (len(items) > 8)
