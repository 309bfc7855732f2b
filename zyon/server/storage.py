"""The recordings on the board's card."""

import os
import shutil
from pathlib import Path

from zyon.errors import BadInput, ZyonError, unknown_name
from zyon.protocol.messages import Fetch, NamedRecording, NoArguments, Recordings, StoredRecording
from zyon.protocol.names import is_plain, plain_name
from zyon.recording import read_head
from zyon.recording.layout import part_folders
from zyon.server.calls import Call, Reply

FETCH_BYTES = 2 << 20
# Kept free, so that a recording can always be closed and an overlay installed.
RESERVE_BYTES = 16 << 20


def free_bytes(folder: Path) -> int:
    return max(shutil.disk_usage(folder).free - RESERVE_BYTES, 0)


def _started_and_state(folder: Path) -> tuple[str | None, str]:
    parts = part_folders(folder) or [folder]
    try:
        started, head = read_head(parts[0]).started, read_head(parts[-1])
    except BadInput:
        return None, "unreadable"
    if head.outcome is None or head.continued:
        return started, "cut short"
    return started, "ended early" if head.ended_early else "complete"


class Storage:
    """Lists, serves and deletes the recordings in the board's folder."""

    def __init__(self, folder: Path | None, why_none: str = "") -> None:
        self._root = folder
        self._why_none = why_none or "give `zyon sim` or `zyond` a folder with --storage"

    def new_folder(self, name: str) -> Path:
        """Not yet made."""
        folder = self._folder() / plain_name(name)
        if os.path.lexists(folder):
            raise BadInput(f"the board already has a recording {name}; choose another name")
        if not free_bytes(folder.parent):
            raise ZyonError("the board's card is full; fetch and delete some recordings")
        return folder

    def on_recordings(self, *_: object) -> Reply:
        found = []
        for name in self._names():
            files = self._files(name)
            started, state = _started_and_state(self._folder() / name)
            found.append(StoredRecording(name, started, sum(files.values()), state, files))
        return Reply(Recordings(tuple(found), free_bytes(self._folder())))

    def on_fetch(self, request: Fetch, _: Call) -> Reply:
        name, file, offset_bytes = request.name, request.file, request.offset_bytes
        # Not all the files, for each piece: a day's recording may have thousands of parts.
        size_bytes = self._files(self._known(name), file.rpartition("/")[0]).get(file)
        if size_bytes is None:
            raise unknown_name("file", file, self._files(name))
        if not 0 <= offset_bytes <= size_bytes:
            raise BadInput(f"{file} has {size_bytes} bytes, and no offset {offset_bytes}")
        with (self._folder() / name / file).open("rb") as opened:
            opened.seek(offset_bytes)
            return Reply(NoArguments(), (opened.read(FETCH_BYTES),))

    def on_delete(self, request: NamedRecording, _: Call) -> Reply:
        shutil.rmtree(self._folder() / self._known(request.name))
        return self.on_recordings()

    def _folder(self) -> Path:
        if self._root is None:
            raise ZyonError(f"this board has nowhere to keep recordings; {self._why_none}")
        self._root.mkdir(parents=True, exist_ok=True)
        return self._root

    def _names(self) -> list[str]:
        folders = (each for each in self._folder().iterdir() if not each.is_symlink())
        return sorted(each.name for each in folders if each.is_dir() and is_plain(each.name))

    def _known(self, name: str) -> str:
        """A client's name is only ever matched against what is there."""
        if name not in self._names():
            raise unknown_name("recording", name, self._names())
        return name

    def _files(self, name: str, only_part: str = "") -> dict[str, int]:
        """Those of a part are named as in part-0001/spikes.bin."""
        root = self._folder() / name
        parts = [part for part in part_folders(root) if only_part in ("", part.name)]
        folders = [root, *(part for part in parts if not part.is_symlink())]
        files = (each for one in folders for each in one.iterdir() if not each.is_symlink())
        # A draft of the description comes and goes while a recording is open.
        kept = (each for each in files if each.suffix != ".new" and each.is_file())
        return {each.relative_to(root).as_posix(): each.stat().st_size for each in sorted(kept)}
