"""Small versioned JSON files that only their owner may read, and that are whole or absent."""

import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zyon.disk import sync_folder
from zyon.errors import BadInput, ZyonError
from zyon.textfile import read_text


@dataclass(frozen=True)
class FileFormat:
    """Names one kind of file, so that no other kind or version is taken for it."""

    name: str
    version: int
    remedy: str
    """What to do about a damaged file."""

    def damaged(self, path: Path, why: str) -> BadInput:
        return BadInput(f"{path} is damaged ({why}); {self.remedy}")

    def read(self, path: Path) -> dict[str, Any]:
        text = read_text(path)
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict) or fields.get("format") != self.name:
            raise self.damaged(path, f"it is not a whole {self.name} file")
        version = fields.get("version")
        if not isinstance(version, int):
            raise self.damaged(path, "it has no version")
        if version != self.version:
            raise BadInput(
                f"{path} has format version {version}, and this release reads "
                f"{self.version}; update Zyon"
            )
        return fields

    def write(self, path: Path, fields: Mapping[str, object], *, replace: bool) -> None:
        """Without `replace`, a file that is there stays, and FileExistsError is raised."""
        text = json.dumps({"format": self.name, "version": self.version, **fields}, indent=2)
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            written = _write_whole(path, f"{text}\n".encode(), replace)
        except OSError as error:
            raise ZyonError(
                f"cannot write {path}: {error.strerror}; check that its folder is writable"
            ) from None
        if not written:
            raise FileExistsError(path)


def _write_whole(path: Path, data: bytes, replace: bool) -> bool:
    # mkstemp gives mode 0600 from the start.
    descriptor, name = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            # Before it has its name, or a power cut could leave the name on an empty file.
            os.fsync(file.fileno())
        if replace:
            draft.replace(path)
        elif not _take_free_name(draft, path):
            return False
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)
    sync_folder(path.parent.parent)  # The folder may be as new as the file.
    return True


def _take_free_name(draft: Path, path: Path) -> bool:
    try:
        # Unlike a rename, this fails if another process got there first.
        os.link(draft, path)
    except OSError:
        if os.path.lexists(path):
            return False
        draft.rename(path)  # FAT and some network shares have no links.
    return True
