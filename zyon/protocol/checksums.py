"""Lets a client make sure, as it starts a run, that the board still has what it was given."""

import zlib
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from zyon.protocol import wire

CLIENT_SECTIONS = ("filter", "detector", "field", "calibration", "miniscope")


def chain_crc(config: Mapping[str, Any]) -> int:
    """Of a `Status`'s configuration. With no later section, as the first release has it."""
    sections = [config.get("filter"), config.get("detector")]
    return zlib.crc32(
        wire.to_json([*sections, *filter(None, map(config.get, CLIENT_SECTIONS[2:]))])
    )


def image_crc(pixels: NDArray[Any] | None) -> int:
    """0 for none."""
    return 0 if pixels is None else zlib.crc32(pixels.tobytes())
