"""Sends a board a new overlay or a new system, and sees it come up."""

import hashlib
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from zyon.board.zynq.bitstream import read_bitstream
from zyon.errors import BadInput, ZyonError
from zyon.protocol import messages
from zyon.system import bundle
from zyon_host.link.connection import CARD_PATIENCE_S, Connection, Progress

OVERLAY_PATIENCE_S = 180.0
# A board gives up on a system that is not confirmed in 10 minutes, and then has to boot the old.
RETURN_PATIENCE_S = 15 * 60.0
ASK_EVERY_S = 2.0


def update(connection: Connection, path: Path, progress: Progress) -> messages.Status:
    try:
        with path.open("rb") as file:
            is_system = file.read(2) == b"PK"
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if path.name.endswith((".img", ".img.xz")):
        raise BadInput(f"{path} is for writing to a card; over the network, send zyon-system.zip")
    return _system(connection, path, progress) if is_system else _overlay(connection, path)


def _ask(connection: Connection, command: str, arguments: Any = None) -> messages.Status:
    arguments = arguments or messages.NoArguments()
    return connection.request(command, arguments, messages.Status, CARD_PATIENCE_S)[0]


def _overlay(connection: Connection, path: Path) -> messages.Status:
    read_bitstream(path)
    data = path.read_bytes()
    request = messages.UpdateOverlay(hashlib.sha256(data).hexdigest())
    return connection.request(
        "update_overlay", request, messages.Status, OVERLAY_PATIENCE_S, [data]
    )[0]


def _system(connection: Connection, path: Path, progress: Progress) -> messages.Status:
    manifest = bundle.verify_bundle(path)
    root, kernel = manifest.root, manifest.kernel
    request = messages.UpdateBegin(root.size_bytes, root.sha256, kernel.size_bytes, kernel.sha256)
    before = _ask(connection, "update_begin", request)
    sent_bytes = 0
    with zipfile.ZipFile(path) as archive:
        for name in bundle.PIECES:
            with archive.open(name) as file:
                for chunk in bundle.chunks(file):
                    where = messages.UpdateWrite(sent_bytes)
                    connection.request(
                        "update_write", where, messages.NoArguments, CARD_PATIENCE_S, [chunk]
                    )
                    sent_bytes += len(chunk)
                    if progress:
                        progress(sent_bytes, root.size_bytes + kernel.size_bytes)
    _ask(connection, "update_finish")
    return _judge(connection, before, _await_return(connection, before))


def _judge(
    connection: Connection, before: messages.Status, after: messages.Status
) -> messages.Status:
    old, new = before.system, after.system
    assert old and new
    reason = "its serial console says why"
    if new.slot != old.slot:
        # With other registers, it cannot have an overlay until that has been updated too.
        if not after.problem or before.problem or new.abi_id != old.abi_id:
            return _ask(connection, "update_confirm")
        reason = f"it said: {after.problem}"
        _ask(connection, "update_reject")
        _await_return(connection, after)
    raise ZyonError(
        f"the new system did not come up, and the board is back on {old.system}; {reason}"
    )


def _await_return(connection: Connection, before: messages.Status) -> messages.Status:
    assert before.system
    deadline_s = time.monotonic() + RETURN_PATIENCE_S
    while time.monotonic() < deadline_s:
        time.sleep(ASK_EVERY_S)
        # On its way down and up, a board may be silent, refuse, or hang up.
        with suppress(ZyonError):
            status, _ = connection.request("status", messages.NoArguments(), messages.Status, 5.0)
            if status.system and status.system.boot_id != before.system.boot_id:
                return status
    raise ZyonError(
        f"the board has not come back in {RETURN_PATIENCE_S / 60:g} minutes; "
        "switch it off and on, which returns it to the old system"
    )
