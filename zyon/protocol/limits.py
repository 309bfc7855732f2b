"""How much a client may ask of a board. docs/protocol.md lists them."""

import re
from collections.abc import Sequence
from itertools import chain

from zyon.abi.memory import SAMPLE_BYTES
from zyon.errors import BadInput, ZyonError

MAX_HEADER_BYTES = 1 << 20
MAX_PARTS = 32
MAX_UPLOAD_BYTES = 32 << 20
MAX_OBSERVER_BYTES = 16 << 10
MAX_NESTING = 16
MAX_NAME_CHARACTERS = 64
MAX_ANNOTATION_CHARACTERS = 250
MAX_METADATA_CHARACTERS = 1 << 16
LEAST_SPLIT_S = 0.1
MAX_SECONDS = 365 * 24 * 3600
MAX_CONNECTIONS = 64
MAX_READERS = 16
MAX_REQUESTS_HZ = 500
MAX_HURRIED_REQUESTS_HZ = 10_000  # For a controller, in a run with low latency.
# How much a connection may send ahead until the board has seen that it is a controller's.
MAX_UNPROVEN_BYTES = 256 << 10
# What one answer copies out of uncached memory, and so how long a poll can wait behind it.
MAX_COPIED_BYTES = 128 << 10
MAX_PACKED_BYTES = 768 << 10  # Before they are packed.
MAX_COPIED_FRAMES = 8192
MAX_WAVEFORMS = 1024  # So that asking for them fits an observer's request.


def most_waveforms(frames: int) -> int:
    return min(MAX_COPIED_BYTES // (SAMPLE_BYTES * frames), MAX_WAVEFORMS)


def check_annotation(text: str) -> None:
    if not text.strip():
        raise BadInput("an annotation needs some text")
    if len(text) > MAX_ANNOTATION_CHARACTERS:
        raise BadInput(
            f"an annotation may have {MAX_ANNOTATION_CHARACTERS} characters, and this has "
            f"{len(text)}; give it as several"
        )
    if found := re.search("[\0\ud800-\udfff]", text):
        raise BadInput(
            f"an annotation cannot hold {found[0]!a}; is this terminal's encoding set wrongly?"
        )


def check_recording_options(split_s: float | None, metadata: object) -> None:
    if split_s is not None and not LEAST_SPLIT_S <= split_s <= MAX_SECONDS:
        raise BadInput(
            f"a split every {split_s:g} s is not possible; give {LEAST_SPLIT_S} s to a year"
        )
    if len(str(metadata)) > MAX_METADATA_CHARACTERS:
        raise BadInput(f"metadata may have {MAX_METADATA_CHARACTERS} characters, and this has more")


def check_sizes(sizes_bytes: Sequence[int]) -> None:
    """Of a request's header, and then of its parts."""
    if len(sizes_bytes) > 1 + MAX_PARTS:
        raise BadInput(f"a request may have {MAX_PARTS} parts, and this has more")
    for what, size_bytes, limit_bytes in (
        ("a request's JSON header", sum(sizes_bytes[:1]), MAX_HEADER_BYTES),
        ("a routine or its arrays", sum(sizes_bytes[1:]), MAX_UPLOAD_BYTES),
    ):
        if size_bytes > limit_bytes:
            raise BadInput(
                f"a board takes {what} of up to {limit_bytes >> 20} MB, "
                f"and this has {size_bytes} bytes"
            )


def check_nesting(data: object, text: bytes) -> None:
    """`text` is its JSON, which has a bracket for each level."""
    if text.count(b"{") + text.count(b"[") <= MAX_NESTING:
        return
    level = [data]
    for _ in range(MAX_NESTING + 1):
        inner = [
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        ]
        if not inner:
            return
        level = list(chain.from_iterable(inner))
    raise too_deep()


def too_large_for_an_observer() -> ZyonError:
    return ZyonError(
        f"your key may only observe, and an observer's request may have {MAX_OBSERVER_BYTES >> 10} "
        "KB; have it listed under keys.controllers in the board's zyon.yaml"
    )


def too_deep() -> BadInput:
    return BadInput(f"a message may be nested {MAX_NESTING} deep, and this is deeper")
