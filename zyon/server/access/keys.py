"""Who may connect: the keys that the configuration lists, less those that have been revoked."""

import logging
import os
import re
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from zyon.config import load_config
from zyon.errors import BadInput, ZyonError
from zyon.protocol import keys, messages
from zyon.protocol.keys import AllowedKeys, KeyPair
from zyon.protocol.private_file import FileFormat
from zyon.server.access.control import Control
from zyon.server.calls import Call, Deferred, Reply

KEY_FILE_NAME = "board-key.json"
REVOKED_FILE_NAME = "revoked-keys.json"
LOOK_EVERY_S = 0.5

_REVOKED_FILE = FileFormat(
    "zyon-revoked-keys", 1, "check `zyon keys`, and revoke again any key that should be"
)

_log = logging.getLogger(__name__)

SAVE_PATIENCE_S = 30.0


class Access:
    """Says which keys may connect and which may control, and keeps the revocations."""

    def __init__(
        self,
        board: KeyPair,
        listed: AllowedKeys,
        folder: Path | None = None,
        config_path: Path | None = None,
    ) -> None:
        """Revocations are kept in `folder`. The lists follow any change to `config_path`."""
        self.board, self.listed = board, listed
        self._problems: dict[str, str] = {}
        self._path = folder / REVOKED_FILE_NAME if folder else None
        self._revoked = self._read_revoked()
        self._thread = ThreadPoolExecutor(1, "revocations")
        self._config_path = config_path
        self._seen = self._loaded = (-1, -1)
        self._next_look_s = 0.0

    @classmethod
    def of_config(cls, path: Path | None, folder: Path | None) -> "Access | None":
        """None if the file lists no key."""
        listed = load_config(path).keys
        if not listed.everyone:
            return None
        if folder is None:
            raise BadInput(
                f"{path} lists keys, so the daemon needs a place for its own; add --storage FOLDER"
            )
        return cls(keys.load_or_create(folder / KEY_FILE_NAME), listed, folder, path)

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(self._problems.values())

    def admits(self, key: str) -> bool:
        return key in self.listed.everyone and key not in self._revoked

    def may_control(self, key: str) -> bool:
        return key in self.listed.controllers and key not in self._revoked

    def status(self) -> messages.Keys:
        return messages.Keys(
            tuple(filter(self.admits, self.listed.controllers)),
            tuple(filter(self.admits, self.listed.observers)),
            tuple(sorted(self._revoked)),
        )

    def revoke(self, key: str) -> "Future[None]":
        """It holds at once. The future ends when it will outlast a restart too."""
        self._check_known(key)
        if set(self.status().controllers) == {key}:
            raise ZyonError(
                "that is the last controller's key, and without it nobody could stop a run; "
                "list another in the board's zyon.yaml first"
            )
        return self._save(self._revoked | {key})

    def restore(self, key: str) -> "Future[None]":
        self._check_known(key)
        return self._save(self._revoked - {key})

    def reread(self) -> bool:
        """True if the lists have changed."""
        if self._config_path is None or time.monotonic() < self._next_look_s:
            return False
        self._next_look_s = time.monotonic() + LOOK_EVERY_S
        before, seen, self._seen = self.listed, self._seen, (0, 0)
        with suppress(OSError):
            found = self._config_path.stat()
            self._seen = (found.st_mtime_ns, found.st_size)
        # Only once it is at rest: a file that is half saved would cut everyone off.
        if self._seen == seen != self._loaded:
            self._loaded = seen
            try:
                self.listed = load_config(self._config_path).keys
                self._problems.pop("lists", None)
            except BadInput as error:
                self._note_problem("lists", f"the keys stay as they were: {error}")
        return self.listed != before

    def close(self) -> None:
        self._thread.shutdown()

    def _check_known(self, key: str) -> None:
        if key not in self.listed.everyone and key not in self._revoked:
            raise BadInput(f"the board does not list {key}; `zyon keys` shows those that it does")

    def _save(self, revoked: frozenset[str]) -> "Future[None]":
        self._revoked = revoked
        return self._thread.submit(self._write, sorted(revoked))

    def _write(self, revoked: list[str]) -> None:
        if self._path is None:
            raise ZyonError("the board has nowhere to keep it")
        _REVOKED_FILE.write(self._path, {"keys": revoked}, replace=True)
        self._problems.pop("revoked", None)

    def _read_revoked(self) -> frozenset[str]:
        if self._path is None or not os.path.lexists(self._path):
            return frozenset()
        try:
            listed = _REVOKED_FILE.read(self._path).get("keys")
            if isinstance(listed, list):
                with suppress(BadInput):
                    return frozenset(keys.checked_public_key(str(key)) for key in listed)
            raise _REVOKED_FILE.damaged(self._path, "it has no list of keys")
        except BadInput as error:
            self._note_problem("revoked", str(error))
        # Nobody can log in to mend it, so every key that can still be made out stays revoked.
        with suppress(OSError):
            text = self._path.read_text("ascii", "replace")
            return frozenset(re.findall(rf"{keys.PUBLIC_PREFIX}[a-z2-7]+", text))
        return frozenset()

    def _note_problem(self, kind: str, problem: str) -> None:
        self._problems[kind] = problem
        _log.error("%s", problem)


class KeyCommands:
    """Shows, revokes and restores keys. A change holds at once, and is answered once saved."""

    def __init__(self, access: Access | None, control: Control) -> None:
        if access is None:
            raise ZyonError(
                "this daemon has no keys, and obeys every program on its machine; "
                "start it with a --config that has `keys:`"
            )
        self._access, self._control = access, control

    def on_keys(self, *_: object) -> Reply:
        return Reply(self._access.status())

    def on_revoke(self, request: messages.NamedKey, _: Call) -> Deferred:
        return self._once_saved(self._access.revoke(keys.checked_public_key(request.key)))

    def on_restore(self, request: messages.NamedKey, _: Call) -> Deferred:
        return self._once_saved(self._access.restore(keys.checked_public_key(request.key)))

    def _once_saved(self, saved: "Future[None]") -> Deferred:
        def make() -> Reply:
            if failure := saved.exception() if saved.done() else "the card is slow to take it":
                raise ZyonError(f"that is done, but may last only until a restart: {failure}")
            return self.on_keys()

        self._control.release_unless(self._access.may_control)
        return Deferred(saved.done, make, SAVE_PATIENCE_S, outlasts_key=True)
