"""Numbers as the terminal and the report both show them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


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


def sound(texts: NDArray[Any]) -> NDArray[Any]:
    """A damaged record may hold what no encoding can write."""
    texts = np.array(texts)
    letters = texts.view("<u4").reshape(len(texts), texts.itemsize // 4)
    within = np.logical_or.accumulate(letters[:, ::-1] > 0, axis=1)[:, ::-1]
    surrogate = (letters >= 0xD800) & (letters < 0xE000)
    letters[(letters > 0x10FFFF) | surrogate | (within & (letters == 0))] = 0xFFFD
    return texts
