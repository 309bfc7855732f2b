"""What the daemon needs of the machine, when that is a board running from Zyon's card."""

import hashlib
from dataclasses import dataclass
from typing import Protocol

from zyon.board.platform import Platform
from zyon.errors import BadInput, ZyonError
from zyon.protocol import messages
from zyon.protocol.messages import SystemStatus
from zyon.server.replies import Reply
from zyon.system.bundle import Piece
from zyon.system.update import SystemUpdate


@dataclass(frozen=True)
class Hardware:
    """The platform, or else why there is none."""

    platform: Platform | None
    problem: str | None = None


class System(Protocol):
    hardware: Hardware
    update: SystemUpdate

    def status(self) -> SystemStatus: ...

    def set_time(self, unix_time_s: float) -> None: ...

    def expect_delay(self) -> None:
        """The command in hand may take longer than the daemon's watchdog allows."""

    def check_overlay(self, bitstream: bytes) -> None:
        """Raises if it could not be installed. Touches nothing."""

    def install_overlay(self, bitstream: bytes) -> None:
        """Changes `hardware`. Raises if the old overlay, or none, is what came up."""

    def reboot(self) -> None:
        """Returns at once."""


def updatable(system: System | None) -> System:
    if system is None:
        raise ZyonError("only a board that runs from Zyon's SD card can be updated")
    return system


def checked_overlay(system: System, request: messages.UpdateOverlay, parts: list[bytes]) -> bytes:
    if [hashlib.sha256(part).hexdigest() for part in parts] != [request.sha256]:
        raise BadInput("the bitstream does not match its checksum; nothing was changed")
    system.check_overlay(parts[0])
    return parts[0]


def begin(system: System, request: messages.UpdateBegin, _: list[bytes]) -> None:
    root = Piece(request.root_bytes, request.root_sha256)
    system.update.begin(root, Piece(request.kernel_bytes, request.kernel_sha256))


def write(system: System, request: messages.UpdateWrite, parts: list[bytes]) -> Reply:
    system.update.write(request.offset_bytes, b"".join(parts))
    return Reply(messages.NoArguments())


def finish(system: System, *_: object) -> None:
    system.update.finish()
    system.reboot()


def confirm(system: System, *_: object) -> None:
    system.update.confirm()


def reject(system: System, *_: object) -> None:
    if not system.update.on_trial:
        raise ZyonError("no system is on trial")
    system.reboot()
