"""What was done to the board, and by whom: lines of JSON. See docs/security.md."""

import json
import logging
import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timezone
from itertools import islice
from pathlib import Path
from typing import Any

from zyon.protocol import messages, wire
from zyon.server.calls import Caller

FILE_NAME, OLDER_FILE_NAME = "audit.jsonl", "audit.1.jsonl"
FILE_BYTES = 1 << 20
MAX_UNWRITTEN = 1024

_log = logging.getLogger(__name__)


def _entry(line: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(entry := json.loads(line), dict):
            return entry
    return {}


class Audit:
    """Keeps the audit log. Reads are from memory and writes by a thread: a card may stall."""

    def __init__(self, folder: Path | None = None) -> None:
        """With no folder it lasts as long as the daemon."""
        self.problem: str | None = None
        self._folder = folder
        self._lines: deque[bytes] = deque()
        self._size_bytes = 0
        self._unwritten: deque[bytes] = deque(maxlen=MAX_UNWRITTEN)
        self._thread = ThreadPoolExecutor(1, "audit")
        self._job: Future[None] | None = None
        if folder:
            self._load(folder)
        numbers = (_entry(line).get("number") for line in reversed(self._lines))
        self._number = next((each for each in numbers if isinstance(each, int)), 0)

    def note(self, event: str, caller: Caller | None = None, /, **details: object) -> None:
        self._number += 1
        entry = messages.AuditEntry(
            messages.AUDIT_VERSION,
            self._number,
            datetime.now(timezone.utc).isoformat(timespec="seconds"),
            event,
            caller.name if caller else None,
            caller.key or None if caller else None,
            caller.address if caller else None,
            details,
        )
        # JSON escapes line ends and all that is not ASCII, so no text can forge an entry.
        line = wire.to_json(entry) + b"\n"
        self._remember(line)
        if self._folder:
            self._unwritten.append(line)
            # One that has not begun will write this too.
            if self._job is None or self._job.running() or self._job.done():
                self._job = self._thread.submit(self._write, self._folder)

    def note_change(self, event: str, now: object) -> None:
        """Unless it is as the latest such entry has it."""
        mark = wire.to_json({"event": event})[1:-1]
        entries = (_entry(line) for line in reversed(self._lines) if mark in line)
        details = next(
            (each.get("details") for each in entries if each.get("event") == event), None
        )
        before = details.get("now") if isinstance(details, dict) else None
        if before != json.loads(wire.to_json(now)):
            self.note(event, before=before, now=now)

    def latest(self, count: int | None) -> bytes:
        first = 0 if count is None else max(len(self._lines) - count, 0)
        return b"".join(islice(self._lines, first, None))

    def close(self) -> None:
        self._thread.shutdown()

    def _remember(self, line: bytes) -> None:
        self._lines.append(line)
        self._size_bytes += len(line)
        while self._size_bytes > 2 * FILE_BYTES:
            self._size_bytes -= len(self._lines.popleft())

    def _load(self, folder: Path) -> None:
        for name in (OLDER_FILE_NAME, FILE_NAME):
            try:
                with (folder / name).open("rb") as file:
                    file.seek(max(file.seek(0, os.SEEK_END) - 2 * FILE_BYTES, 0))
                    for line in file:
                        self._remember(line.rstrip(b"\n") + b"\n")
            except FileNotFoundError:
                continue
            except OSError as error:
                self._fail(error)

    def _write(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            while self._unwritten:
                line = self._unwritten.popleft()
                try:
                    self._append(folder / FILE_NAME, line)
                except OSError:
                    # For the next try, by when a full card may have room again.
                    self._unwritten.appendleft(line)
                    raise
            self.problem = None
        except OSError as error:
            self._fail(error)

    def _append(self, path: Path, line: bytes) -> None:
        if path.exists() and path.stat().st_size + len(line) > FILE_BYTES:
            path.replace(path.with_name(OLDER_FILE_NAME))
        with path.open("a+b") as file:
            # A power cut or a full card may have left half a line.
            file.seek(max(file.tell() - 1, 0))
            file.write(line if file.read(1) in (b"", b"\n") else b"\n" + line)
            file.flush()
            if not self._unwritten:
                os.fsync(file.fileno())

    def _fail(self, error: OSError) -> None:
        if self.problem is None:
            _log.error("the audit log cannot be kept: %s", error)
        self.problem = f"the audit log is only in memory for now: {error.strerror or error}"
