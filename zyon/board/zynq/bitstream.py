"""Reads a bitstream, and refuses any that is not a whole one for the ZedBoard's chip."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zyon.disk import read_start
from zyon.errors import BadInput

PART = "7z020clg484"  # As a .bit file's header spells it.
IDCODE = 0x0372_7093
FRAMES = 9996  # Uncompressed, a bitstream has 12 more as padding.
FRAME_WORDS = 101
# Twice a whole one, and what the smallest rings partition can hold for the DMA.
MAX_BITSTREAM_BYTES = 8 << 20
CHECKSUM_DIGITS = 12

_BIT_MAGIC = bytes.fromhex("0009 0ff0 0ff0 0ff0 0ff0 00 0001")
_SYNC = bytes.fromhex("aa995566")
_SYNC_WITHIN_BYTES = 1024
_REVISION_BITS = 0xF000_0000
_MAX_PACKETS = 200_000
_WRITE = 2
# The configuration logic's registers, and its commands.
_CRC, _FRAME_DATA, _COMMAND, _REPEAT_FRAME, _CIPHER_START, _IDCODE = 0, 2, 4, 10, 11, 12
_START, _RESET_CRC, _DESYNC = 5, 7, 13

_COPY_AGAIN = "copy it again"
_BUILD = f"use the .bit file that `make bitstream` builds for the ZedBoard's xc{PART}"
_PARTIAL = "is a partial bitstream"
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
    """CRC-32C of each word and its register's address, as the configuration logic keeps it.

    It is linear, so neighbours are merged pairwise: a loop would take the board a minute.
    """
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


@dataclass(frozen=True)
class Bitstream:
    """A file for the programmable logic that has passed every check, and is safe to load."""

    name: str
    sha256: str  # Of the file, as sha256sum gives it.
    data: bytes = field(repr=False)  # The file.
    # All that follows the header. A view of `data`, so in the file's byte order.
    words: Words = field(repr=False, compare=False)

    @property
    def checksum(self) -> str:
        return self.sha256[:CHECKSUM_DIGITS]


def read_bitstream(path: Path) -> Bitstream:
    return parse_bitstream(read_start(path, MAX_BITSTREAM_BYTES + 1), str(path))


def parse_bitstream(data: bytes, name: str) -> Bitstream:
    """Vivado's .bit, or a .bin in either byte order. Only a .bit says which package it is for."""
    try:
        if len(data) > MAX_BITSTREAM_BYTES:
            raise BadInput(
                f"is over {MAX_BITSTREAM_BYTES >> 20} MB, where a bitstream has 4 MB; {_BUILD}"
            )
        body = _after_header(data) if data.startswith(_BIT_MAGIC) else memoryview(data)
        words, first_packet = _words_of(body)
        _check_writes(list(_writes(words, first_packet)))
    except BadInput as error:
        raise BadInput(f"{name} {error}") from None
    return Bitstream(name, hashlib.sha256(data).hexdigest(), data, words)


def _after_header(data: bytes) -> memoryview:
    """Each field is a letter, a length and a text: design, part, date, time. The body is `e`."""
    at, texts = len(_BIT_MAGIC), {}
    for letter in "abcde":
        start = at + (5 if letter == "e" else 3)
        if start > len(data):
            raise BadInput(f"is cut short within its header; {_COPY_AGAIN}")
        if data[at] != ord(letter):
            raise BadInput(f"has a damaged header; {_COPY_AGAIN}")
        at = start + int.from_bytes(data[at + 1 : start], "big")
        if letter != "e":
            texts[letter] = data[start:at].rstrip(b"\0").decode("ascii", "replace")
    if not texts["b"].lower().removeprefix("xc").startswith(PART):
        raise BadInput(f"is for another part, {texts['b'][:40]!r}; {_BUILD}")
    if "PARTIAL=TRUE" in texts["a"].upper():
        raise BadInput(f"{_PARTIAL}; {_BUILD}")
    if at > len(data):
        raise BadInput(f"is cut short, at {len(data)} of {at} bytes; {_COPY_AGAIN}")
    return memoryview(data)[start:at]


def _words_of(body: memoryview) -> tuple[Words, int]:
    """Also the index of the word after the sync word."""
    head = bytes(body[:_SYNC_WITHIN_BYTES])
    for order, sync in ((">u4", _SYNC), ("<u4", _SYNC[::-1])):
        at = head.find(sync)
        if at >= 0 and at % 4 == 0:
            return np.frombuffer(body, order, len(body) // 4), at // 4 + 1
    raise BadInput(f"is not a bitstream: it has no sync word; {_BUILD}")


def _writes(words: Words, at: int) -> Iterator[tuple[int, Words]]:
    """Each register that is written and its words, up to DESYNC."""
    register = None
    for _ in range(_MAX_PACKETS):
        if at >= len(words):
            raise BadInput(f"is cut short: it ends before its DESYNC command; {_COPY_AGAIN}")
        header = int(words[at])
        if header >> 29 == 1:
            register, count = header >> 13 & 0x1F, header & 0x7FF
        elif header >> 29 == 2 and register is not None:
            count = header & 0x7FF_FFFF
        else:
            raise BadInput(
                f"is damaged, or for another family: word {at} is {header:#010x}, "
                f"which starts no packet; {_BUILD}"
            )
        at += 1
        if header >> 27 & 3 != _WRITE or not count:
            continue
        if register == _CIPHER_START:
            raise BadInput(f"is encrypted, which this board cannot load; {_BUILD}")
        payload, at = words[at : at + count], at + count
        if len(payload) == count:
            yield register, payload
            if register == _COMMAND and payload[-1] == _DESYNC:
                return
    raise BadInput(f"is not a bitstream: it has over {_MAX_PACKETS} packets; {_BUILD}")


def _check_writes(writes: list[tuple[int, Words]]) -> None:
    def written(wanted: int) -> list[Words]:
        return [payload for register, payload in writes if register == wanted]

    idcodes = {int(payload[0]) & ~_REVISION_BITS for payload in written(_IDCODE)}
    if idcodes != {IDCODE}:
        found = ", ".join(f"{each:#010x}" for each in sorted(idcodes)[:4]) or "missing"
        raise BadInput(f"is for another part: its IDCODE is {found}, not {IDCODE:#010x}; {_BUILD}")
    _check_crcs(writes)
    frames = sum(map(len, written(_FRAME_DATA))) // FRAME_WORDS + len(written(_REPEAT_FRAME))
    if frames < FRAMES:
        raise BadInput(f"{_PARTIAL}, with {frames} of the chip's {FRAMES} frames; {_BUILD}")
    if not any(payload[0] == _START for payload in written(_COMMAND)):
        raise BadInput(f"never starts the logic: it has no START command; {_BUILD}")


def _check_crcs(writes: list[tuple[int, Words]]) -> None:
    """The chip checks them too, but only once the overlay that was running is gone."""
    covered: list[tuple[int, Words]] = []
    for register, payload in writes:
        if register == _CRC and covered:
            registers, payloads = zip(*covered, strict=True)
            each_word = np.repeat(np.array(registers, np.uint8), [len(p) for p in payloads])
            if configuration_crc(np.concatenate(payloads), each_word) != payload[0]:
                raise BadInput(f"is damaged: it does not match its own CRC; {_COPY_AGAIN}")
        if register == _CRC or (register == _COMMAND and payload[0] == _RESET_CRC):
            covered = []
        else:
            covered.append((register, payload))
