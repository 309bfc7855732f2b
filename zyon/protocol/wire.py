"""How a message is framed: a JSON header, then binary parts. See docs/protocol.md."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from zyon.abi.batch import PARTS, Batch, Records
from zyon.abi.video_registers import VideoMode
from zyon.errors import BadInput
from zyon.protocol import limits

PROTOCOL_VERSION = 1
DEFAULT_PORT = 5555
ARRAY_ITEM = np.dtype("<f8")


def _plain(value: object) -> object:
    if (names := getattr(value, "__dataclass_fields__", None)) is not None:
        # Far quicker than asdict, which copies every item.
        attributes = getattr(value, "__dict__", {})
        if later := getattr(value, "LATER", ()):
            attributes = attributes.copy()
            for name in later:
                if attributes[name] == names[name].default:
                    del attributes[name]
            return attributes
        if len(attributes) == len(names):
            return attributes
        return {name: getattr(value, name) for name in names}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise BadInput(f"{value!r} cannot be sent to the board")


_ENCODER = json.JSONEncoder(default=_plain)


def to_json(data: object) -> bytes:
    """NumPy's numbers and arrays count as Python's, and a dataclass as its fields."""
    return _ENCODER.encode(data).encode()


def encode(header: dict[str, Any], parts: Sequence[bytes] = ()) -> list[bytes]:
    return [to_json({"protocol": PROTOCOL_VERSION, **header}), *parts]


def decode_header(frame: bytes) -> dict[str, Any]:
    try:
        header = json.loads(frame)
    except RecursionError:
        raise limits.too_deep() from None
    except ValueError:
        header = None
    if not isinstance(header, dict):
        raise BadInput("a message must begin with a JSON object")
    return header


def _bytes_of(records: Records) -> bytes:
    """With no copy, if they are a view of the whole of some."""
    base: object = records.base
    if type(base) is bytes and len(base) == records.nbytes and records.flags.c_contiguous:
        return base
    return records.tobytes()


def batch_to_parts(batch: Batch) -> list[bytes]:
    return [_bytes_of(part) if len(part) else b"" for part in batch.parts]


def batch_from_parts(first_frame: int, end_frame: int, parts: Sequence[bytes]) -> Batch:
    # Not strict: a later release may add parts at the end.
    pairs = zip(parts, PARTS.values(), strict=False)
    return Batch(first_frame, end_frame, *(np.frombuffer(part, of.dtype) for part, of in pairs))


def arrays_from_parts(names: Sequence[str], parts: Sequence[bytes]) -> dict[str, Records]:
    if len(names) != len(parts):
        raise BadInput(f"{len(names)} arrays are named, but {len(parts)} parts came for them")
    for name, part in zip(names, parts, strict=True):
        if len(part) % ARRAY_ITEM.itemsize:
            raise BadInput(f"array {name} has {len(part)} bytes, which are not whole float64s")
    return {name: np.frombuffer(part, ARRAY_ITEM) for name, part in zip(names, parts, strict=True)}


def text_from_part(what: str, part: bytes) -> str:
    try:
        return part.decode()
    except UnicodeDecodeError as error:
        raise BadInput(f"{what} must be UTF-8, and byte {error.start} is not") from None


def image_from_parts(parts: Sequence[bytes], video: VideoMode) -> Records | None:
    if not parts:
        return None
    if [len(part) for part in parts] != [video.image_bytes]:
        raise BadInput(f"an image is one part of {video.image_bytes} bytes")
    return np.frombuffer(parts[0], "<u4").reshape(video.height, video.width)
