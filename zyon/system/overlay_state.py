"""What the overlay store remembers from one start to the next."""

import json
import os
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from zyon import typed
from zyon.disk import sync_folder

FORMAT_VERSION = 1
COPY_BYTES = 4096

Place = Literal["a", "b", "card"]


@dataclass(frozen=True)
class Entry:
    """One stored overlay, and how the tries to load it have gone."""

    place: Place
    sha256: str
    proven: bool = False  # It has come up.
    unfinished: int = 0  # Tries in a row that ended in a hang or a power cut.
    deferred: bool = False  # At the next start, the others go first.


@dataclass(frozen=True)
class OverlayState:
    """Which overlays are stored, and in which order the next start is to try them."""

    entries: tuple[Entry, ...] = ()  # Newest first.
    current: Place | None = None  # The last to come up.
    trial: str | None = None  # The SHA-256 of an update that is being tried.


class StateFile:
    """Saves the state in two copies, in turn: safe from a power cut, and fine on a full disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._serial = -1

    def read(self) -> OverlayState | None:
        """None if there is no whole copy in this release's format."""
        try:
            with self.path.open("rb") as file:
                copies = [_decode(file.read(COPY_BYTES)) for _ in range(2)]
        except OSError:
            copies = []
        whole = [copy for copy in copies if copy]
        self._serial, state = max(whole, key=lambda copy: copy[0], default=(-1, None))
        return state

    def write(self, state: OverlayState) -> None:
        """After `read`."""
        serial = self._serial + 1
        fields = {"version": FORMAT_VERSION, "serial": serial, **asdict(state)}
        body = json.dumps(fields).encode().ljust(COPY_BYTES - 9) + b"\n"
        is_new = not self.path.exists()
        if is_new:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch()
        with self.path.open("r+b", buffering=0) as file:
            file.seek(serial % 2 * COPY_BYTES)
            file.write(b"%08x" % zlib.crc32(body) + body)
            os.fsync(file.fileno())
        if is_new:
            sync_folder(self.path.parent)
            sync_folder(self.path.parent.parent)
        self._serial = serial


def _decode(copy: bytes) -> tuple[int, OverlayState | None] | None:
    """Every version keeps the CRC, `version` and `serial`, so that the latest copy is known."""
    if len(copy) != COPY_BYTES or copy[:8] != b"%08x" % zlib.crc32(copy[8:]):
        return None
    try:
        fields = json.loads(copy[8:])
        is_ours = fields["version"] == FORMAT_VERSION
        state = typed.build(OverlayState, fields, lenient=True) if is_ours else None
        return int(fields["serial"]), state
    except (ValueError, KeyError, TypeError):
        return None
