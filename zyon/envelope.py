"""What files of units and of cells share: a line of JSON, arrays, and a CRC-32 of both."""

import json
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from zyon import typed
from zyon.abi.batch import Records
from zyon.errors import BadInput

MOST_HEAD_BYTES = 1 << 16
Head = TypeVar("Head")
Held = TypeVar("Held")


@dataclass(frozen=True)
class Envelope:
    """Of the format `zyon-NOUN`."""

    noun: str
    version: int
    most_bytes: int

    def _first_line(self, data: bytes) -> tuple[bytes, dict[str, Any] | None]:
        line = data[:MOST_HEAD_BYTES].partition(b"\n")[0]
        try:
            given = json.loads(line)
        except (ValueError, RecursionError):
            return line, None
        is_ours = isinstance(given, dict) and given.get("format") == f"zyon-{self.noun}"
        return line, given if is_ours else None

    def holds(self, data: bytes) -> bool:
        return self._first_line(data)[1] is not None

    def sealed(self, head: Any, *arrays: Records) -> bytes:
        line = json.dumps({"format": f"zyon-{self.noun}", "version": self.version, **asdict(head)})
        data = b"".join([line.encode(), b"\n", *(array.tobytes() for array in arrays)])
        return data + zlib.crc32(data).to_bytes(4, "little")

    def opened(self, data: bytes, head: type[Head], read: Callable[[Head, bytes], Held]) -> Held:
        """Errors complete "FILE ..."."""
        line, given = self._first_line(data)
        if given is None:
            raise BadInput(f"is not a file of {self.noun}; `zyon learn` writes one")
        if len(data) > self.most_bytes:
            raise BadInput(f"is over {self.most_bytes >> 20} MB, which no file of {self.noun} is")
        if given.get("version") != self.version:
            raise BadInput(
                f"is not of version {self.version}, which this release reads; update Zyon"
            )
        if zlib.crc32(data[:-4]).to_bytes(4, "little") != data[-4:]:
            raise BadInput("is damaged or cut short: its checksum is wrong; copy it again")
        try:
            return read(typed.build(head, given, lenient=True), data[len(line) + 1 : -4])
        except BadInput as error:
            raise BadInput(f"is damaged: {error}") from None
