"""Writes a new system into the slot that is not running, for U-Boot to try once."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

from zyon.errors import BadInput, ZyonError
from zyon.system.boot_state import BootState, write_state
from zyon.system.bundle import Piece
from zyon.system.layout import KERNEL_BYTES, KERNEL_OFFSET_BYTES, MB, SECTOR_BYTES, SLOTS


@dataclass
class _Transfer:
    root: Piece
    kernel: Piece
    received_bytes: int = 0
    root_digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    kernel_data: bytearray = field(default_factory=bytearray)


class SystemUpdate:
    """Fills the spare slot. U-Boot needs a whole kernel, so that is erased first, written last."""

    def __init__(self, card: Path, slot: str, trial_boot: bool, confirmed_file: Path) -> None:
        self.slot = slot
        self._card, self._trial_boot, self._confirmed_file = card, trial_boot, confirmed_file
        (self._other,) = SLOTS.keys() - {slot}
        self._transfer: _Transfer | None = None

    @property
    def on_trial(self) -> bool:
        return self._trial_boot and not self._confirmed_file.exists()

    def begin(self, root: Piece, kernel: Piece) -> None:
        if self.on_trial:
            raise ZyonError(
                "this system is still on trial, and the other slot is what it would fall back to; "
                "keep it with `zyon update --confirm`, or restart the board to go back"
            )
        for name, piece, most_bytes in (
            ("root", root, KERNEL_OFFSET_BYTES),
            ("kernel", kernel, KERNEL_BYTES),
        ):
            if not 0 < piece.size_bytes <= most_bytes:
                raise BadInput(
                    f"a {name} of {piece.size_bytes} bytes does not fit "
                    f"the slot's {most_bytes // MB} MB"
                )
        self._transfer = None
        write_state(self._card, BootState(self.slot))
        self._store(KERNEL_OFFSET_BYTES, bytes(SECTOR_BYTES))
        self._transfer = _Transfer(root, kernel)

    def write(self, offset_bytes: int, data: bytes) -> None:
        transfer = self._begun()
        total_bytes = transfer.root.size_bytes + transfer.kernel.size_bytes
        if offset_bytes != transfer.received_bytes or offset_bytes + len(data) > total_bytes:
            raise BadInput(
                f"the update is at byte {transfer.received_bytes} of {total_bytes}, so "
                f"{len(data)} more at {offset_bytes} are out of place; begin it again"
            )
        of_root = data[: max(transfer.root.size_bytes - offset_bytes, 0)]
        if of_root:
            transfer.root_digest.update(self._store(offset_bytes, of_root))
        transfer.kernel_data += data[len(of_root) :]
        transfer.received_bytes += len(data)

    def finish(self) -> None:
        transfer, self._transfer = self._begun(), None
        kernel = bytes(transfer.kernel_data)
        if (
            transfer.root_digest.hexdigest() != transfer.root.sha256
            or hashlib.sha256(kernel).hexdigest() != transfer.kernel.sha256
            or self._store(KERNEL_OFFSET_BYTES, kernel) != kernel
        ):
            raise ZyonError(
                "what is on the card does not match the update's checksums, and will not be "
                "booted; try again, and if this comes back, replace the card"
            )
        write_state(self._card, BootState(self.slot, trial=self._other))

    def confirm(self) -> None:
        write_state(self._card, BootState(self.slot))
        self._confirmed_file.parent.mkdir(parents=True, exist_ok=True)
        self._confirmed_file.touch()

    def _begun(self) -> _Transfer:
        if self._transfer is None:
            raise ZyonError("no update is under way; begin it again")
        return self._transfer

    def _store(self, offset_bytes: int, data: bytes) -> bytes:
        """Into the other slot. Returns what the card itself then holds."""
        start = SLOTS[self._other].start_bytes + offset_bytes
        with self._card.open("r+b") as card:
            card.seek(start)
            card.write(data)
            card.flush()
            os.fsync(card.fileno())
        with self._card.open("rb") as card:
            os.posix_fadvise(card.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            card.seek(start)
            return card.read(len(data))
