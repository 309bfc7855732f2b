"""The CRC that the configuration logic keeps: CRC-32C of each word and its register's address."""

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]

_POLYNOMIAL = np.uint32(0x82F6_3B78)
_ADDRESS_BITS = 5
_BLOCK_WORDS = 1 << 16


def _shifted(values: Words, bits: int) -> Words:
    for _ in range(bits):
        values = values >> np.uint32(1) ^ (values & np.uint32(1)) * _POLYNOMIAL
    return values


def _apply(table: Words, values: Words) -> Words:
    """A linear map of words, given as the image of each value of each byte."""
    parts = np.ascontiguousarray(values, "<u4").view(np.uint8).reshape(*values.shape, 4)
    result: Words = table[0][parts[..., 0]]
    for byte in (1, 2, 3):
        result ^= table[byte][parts[..., byte]]
    return result


def configuration_crc(words: Words, registers: NDArray[np.uint8]) -> int:
    """It is linear, so neighbours are merged pairwise: a loop would take the board a minute."""
    each_byte = (np.arange(256) << 8 * np.arange(4, dtype=np.int64)[:, None]).astype(np.uint32)
    advance = _shifted(each_byte, 32 + _ADDRESS_BITS)
    by_register = _shifted(np.arange(1 << _ADDRESS_BITS, dtype=np.uint32), _ADDRESS_BITS)
    # Zeros in front change nothing.
    terms = np.zeros(1 << max(len(words) - 1, 0).bit_length(), np.uint32)
    filled = terms[len(terms) - len(words) :]
    for first in range(0, len(words), _BLOCK_WORDS):
        block = slice(first, first + _BLOCK_WORDS)
        filled[block] = _apply(advance, words[block]) ^ by_register[registers[block]]
    while len(terms) > 1:
        terms = _apply(advance, terms[::2]) ^ terms[1::2]
        advance = _apply(advance, advance)
    return int(terms[0])
