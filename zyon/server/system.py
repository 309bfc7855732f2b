"""What the daemon needs of the machine, when that is a board running from Zyon's card."""

from dataclasses import dataclass
from typing import Protocol

from zyon.board.platform import Platform
from zyon.errors import ZyonError
from zyon.protocol import messages
from zyon.server.calls import Call, Reply
from zyon.system.bundle import Piece
from zyon.system.update import SystemUpdate


@dataclass(frozen=True)
class Hardware:
    """The platform, or else why there is none."""

    platform: Platform | None
    problem: str | None = None


class System(Protocol):
    """What the daemon asks of a board that runs from the card: its clock, overlay and updates."""

    hardware: Hardware
    update: SystemUpdate

    def status(self) -> messages.SystemStatus: ...

    def set_time(self, unix_time_s: float) -> None: ...

    def expect_delay(self) -> None:
        """The command in hand may take longer than the daemon's watchdog allows."""

    def check_overlay(self, bitstream: bytes) -> None:
        """Raises if it could not be installed. Touches nothing."""

    def install_overlay(self, bitstream: bytes) -> None:
        """Changes `hardware`. Raises if the old overlay, or none, is what came up."""

    def reboot(self) -> None:
        """Returns at once."""


class UpdateCommands:
    """Carries out the commands that replace the system on the card."""

    def __init__(self, system: System | None) -> None:
        if system is None:
            raise ZyonError("only a board that runs from Zyon's SD card can be updated")
        self.system = system

    def on_update_begin(self, request: messages.UpdateBegin, _: Call) -> None:
        root = Piece(request.root_bytes, request.root_sha256)
        self.system.update.begin(root, Piece(request.kernel_bytes, request.kernel_sha256))

    def on_update_write(self, request: messages.UpdateWrite, call: Call) -> Reply:
        self.system.update.write(request.offset_bytes, b"".join(call.parts))
        return Reply(messages.NoArguments())

    def on_update_finish(self, *_: object) -> None:
        self.system.update.finish()
        self.system.reboot()

    def on_update_confirm(self, *_: object) -> None:
        self.system.update.confirm()

    def on_update_reject(self, *_: object) -> None:
        if not self.system.update.on_trial:
            raise ZyonError("no system is on trial")
        self.system.reboot()
