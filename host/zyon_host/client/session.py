"""A connection to a board, and all that it is asked apart from routines and runs."""

import json
import os
import tempfile
import time
import warnings
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from zyon import typed
from zyon.abi.check import Check
from zyon.errors import BadInput, ZyonError, unknown_name
from zyon.protocol import messages
from zyon.protocol.commands import Needs, policy_of
from zyon.protocol.keys import checked_public_key
from zyon.protocol.messages import AUDIT_VERSION, AuditEntry
from zyon.protocol.names import plain_name
from zyon_host.client.inputs import PathLike
from zyon_host.client.stream import LAST_TRY_S, Timeouts
from zyon_host.link.connection import CARD_PATIENCE_S, Connection, Presence, Progress

T = TypeVar("T")

SELFTEST_S = 300.0


def _new_file(draft: Path, name: str) -> BinaryIO:
    """The board chose the name, so it must not lead out of the folder."""
    from zyon.recording.layout import part_number

    part, _, own_name = name.rpartition("/")
    if part_number(part):
        draft, name = draft / part, own_name
        draft.mkdir(exist_ok=True)
    return (draft / plain_name(name, "a file's name")).open("xb")


def _fetch_recording(
    connection: Connection,
    listing: messages.Recordings,
    name: str,
    folder: PathLike | None,
    progress: Progress,
) -> Path:
    """The folder appears only when all of it has come."""
    from zyon.recording import check_free, move_recording

    stored = {each.name: each for each in listing.recordings}
    if name not in stored:
        raise unknown_name("recording", name, stored)
    target = Path(plain_name(name) if folder is None else folder)
    if os.path.lexists(target) and (not target.is_dir() or any(target.iterdir())):
        raise BadInput(f"{target} already exists; fetch {name} into a new or empty folder, with -o")
    check_free(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    done_bytes = 0
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".zyon-") as scratch:
        draft = Path(scratch) / "recording"
        draft.mkdir()
        for file_name, size_bytes in stored[name].files.items():
            with _new_file(draft, file_name) as file:
                while file.tell() < size_bytes:
                    request = messages.Fetch(name, file_name, file.tell())
                    _, parts = connection.request(
                        "fetch", request, messages.NoArguments, CARD_PATIENCE_S
                    )
                    if not (received := file.write(b"".join(parts))):
                        raise ZyonError(f"{name} changed on the board meanwhile; fetch it again")
                    done_bytes += received
                    if progress:
                        progress(done_bytes, stored[name].size_bytes)
                file.flush()
                os.fsync(file.fileno())  # The next thing may well be to delete the original.
        move_recording(draft, target)
    return target


def parse_audit(lines: bytes) -> tuple[AuditEntry, ...]:
    """One bad line, as a power cut leaves, must not hide the others."""
    entries, unread = [], 0
    for line in lines.splitlines():
        try:
            entry = typed.build(AuditEntry, json.loads(line), lenient=True)
        except (BadInput, ValueError, RecursionError):
            entry = None
        if entry and entry.version == AUDIT_VERSION:
            entries.append(entry)
        else:
            unread += 1
    if unread:
        warnings.warn(
            f"{unread} of the audit log's lines are damaged, or of a later release than this",
            stacklevel=3,
        )
    return tuple(entries)


class Session:
    """Asks a board about its status, control, keys and card. `Board` adds routines and runs."""

    def __init__(self, address: str, timeouts: Timeouts) -> None:
        self._connection = Connection(address)
        self._timeouts = timeouts
        self._presence: Presence | None = None
        try:
            self._describe()
        except BaseException:
            self.close()
            raise

    def __repr__(self) -> str:
        about = f"{self.description.platform} at {self.address}, {self.profile.name}"
        return f"<{type(self).__name__}: {about}>"

    @property
    def address(self) -> str:
        return self._connection.address

    def status(self) -> messages.Status:
        return self._ask("status", messages.NoArguments(), messages.Status)

    def take_control(self) -> messages.Status:
        """From whoever has it. A run goes on."""
        self._stay_present()
        return self._ask("take", messages.NoArguments(), messages.Status)

    def selftest(self) -> tuple[Check, ...]:
        """Replays known frames through the overlay, and compares with the reference."""
        return self._ask("selftest", messages.NoArguments(), messages.SelfTest, SELFTEST_S).checks

    def measure(self, request: messages.Measure, elf: bytes | None = None) -> messages.Measured:
        """For `zyon selftest`."""
        return self._ask("measure", request, messages.Measured, SELFTEST_S, [elf] if elf else [])

    def link_mb_per_s(self) -> float:
        """For `zyon selftest`: what comes from the board in half a second, through the cipher."""
        started_s, total_bytes, nothing = time.monotonic(), 0, messages.NoArguments
        while (elapsed_s := time.monotonic() - started_s) < 0.5:
            total_bytes += sum(map(len, self._exchange("bulk", nothing(), nothing)[1]))
        return total_bytes / elapsed_s / 1e6

    def keys(self) -> messages.Keys:
        return self._ask("keys", messages.NoArguments(), messages.Keys)

    def revoke_key(self, key: str) -> messages.Keys:
        """Blocks it at once, and after a restart, though the board's zyon.yaml still lists it."""
        request = messages.NamedKey(checked_public_key(key))
        return self._ask("revoke", request, messages.Keys, CARD_PATIENCE_S)

    def restore_key(self, key: str) -> messages.Keys:
        request = messages.NamedKey(checked_public_key(key))
        return self._ask("restore", request, messages.Keys, CARD_PATIENCE_S)

    def audit(self, last: int | None = None) -> tuple[messages.AuditEntry, ...]:
        """The board's audit log, oldest first."""
        _, parts = self._exchange("audit", messages.ReadAudit(last), messages.NoArguments)
        return parse_audit(b"".join(parts))

    def recordings(self) -> messages.Recordings:
        """Those on the board's card, and the room that is left."""
        return self._ask("recordings", messages.NoArguments(), messages.Recordings, CARD_PATIENCE_S)

    def fetch(self, name: str, folder: PathLike | None = None, progress: Progress = None) -> Path:
        """Copies a recording from the board into a new folder, by default of the same name."""
        return _fetch_recording(self._connection, self.recordings(), name, folder, progress)

    def delete_recording(self, name: str) -> messages.Recordings:
        request = messages.NamedRecording(name)
        return self._ask("delete", request, messages.Recordings, CARD_PATIENCE_S)

    def update(self, file: PathLike, progress: Progress = None) -> messages.Status:
        """Installs a bitstream, or a system from `make image`, and waits until that is running."""
        from zyon_host.client.updating import update

        self._stay_present()
        status = update(self._connection, Path(file), progress)
        self._describe()
        return status

    def confirm_update(self) -> messages.Status:
        """Keeps a system that is on trial. `update` does so itself, unless it is interrupted."""
        return self._ask("update_confirm", messages.NoArguments(), messages.Status, CARD_PATIENCE_S)

    def close(self) -> None:
        """Gives up control."""
        try:
            if self._is_remembered() and self._connection.answering:
                nothing = messages.NoArguments
                # The board would find out by itself, only later.
                with suppress(ZyonError):
                    self._connection.request("leave", nothing(), nothing, LAST_TRY_S)
        finally:
            if self._presence:
                self._presence.end()
            self._connection.close()

    def _require_revision(self, purpose: str) -> None:
        if not self.description.revision:
            raise self._too_old(purpose)

    def _too_old(self, purpose: str) -> ZyonError:
        advice = f"this board's release cannot {purpose}; update it with `zyon update`"
        return ZyonError(self._connection.aimed(advice))

    def _is_remembered(self) -> bool:
        """Whether the board holds anything for this client."""
        return self._presence is not None

    def _describe(self) -> None:
        self.description = self._ask("describe", messages.NoArguments(), messages.Description)
        self.profile = self.description.profile

    def _stay_present(self) -> None:
        if self._presence is None:
            self._presence = Presence(self._connection)
            # A Board that is dropped unclosed must not keep control.
            weakref.finalize(self, self._presence.end)

    def _ask(
        self,
        command: str,
        arguments: Any,
        answer: type[T],
        extra_s: float = 0,
        parts: Sequence[bytes] = (),
    ) -> T:
        if policy_of(command).needs is Needs.CONTROL:
            self._stay_present()
        timeout_s = self._timeouts.timeout_s + extra_s
        return self._connection.request(command, arguments, answer, timeout_s, parts)[0]

    def _exchange(
        self, command: str, arguments: Any, answer: type[T], parts: Sequence[bytes] = ()
    ) -> tuple[T, list[bytes]]:
        return self._connection.request(command, arguments, answer, self._timeouts.timeout_s, parts)
