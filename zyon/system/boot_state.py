"""Which slot U-Boot is to boot. It is in the form of U-Boot's `env export -c`."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path

from zyon.errors import ZyonError
from zyon.system.layout import SECTOR_BYTES, SLOTS, STATE_OFFSETS_BYTES

# A state with no version is this one: the U-Boot of the first cards writes none, and stays.
STATE_VERSION = "1"


@dataclass(frozen=True)
class BootState:
    """Tells U-Boot what to boot. It clears `trial` first, so a later reset returns to `slot`."""

    slot: str = "a"
    trial: str | None = None

    def encode(self) -> bytes:
        text = f"zyon_slot={self.slot}\0" + (f"zyon_trial={self.trial}\0" if self.trial else "")
        body = f"{text}zyon_version={STATE_VERSION}\0".encode().ljust(SECTOR_BYTES - 4, b"\0")
        return zlib.crc32(body).to_bytes(4, "little") + body

    @classmethod
    def decode(cls, sector: bytes) -> "BootState | None":
        body = sector[4:]
        if len(sector) != SECTOR_BYTES or zlib.crc32(body).to_bytes(4, "little") != sector[:4]:
            return None
        lines = body.partition(b"\0\0")[0].decode(errors="replace").split("\0")
        values = dict(line.partition("=")[::2] for line in lines)
        if (version := values.get("zyon_version", STATE_VERSION)) != STATE_VERSION:
            raise ZyonError(f"the card's boot state has version {version!r}, of a later release")
        slot, trial = values.get("zyon_slot"), values.get("zyon_trial")
        return cls(slot, trial if trial in SLOTS else None) if slot in SLOTS else None


def read_state(card: Path) -> BootState:
    """The first copy that is whole, as U-Boot takes it."""
    with card.open("rb") as file:
        for offset in STATE_OFFSETS_BYTES:
            file.seek(offset)
            if state := BootState.decode(file.read(SECTOR_BYTES)):
                return state
    return BootState()


def write_state(card: Path, state: BootState) -> None:
    """One copy at a time, so that a power cut leaves the old state or the new."""
    with card.open("r+b", buffering=0) as file:
        for offset in STATE_OFFSETS_BYTES:
            file.seek(offset)
            file.write(state.encode())
            os.fsync(file.fileno())
