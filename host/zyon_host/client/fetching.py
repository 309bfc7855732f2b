"""Copies a recording from a board's card."""

import os
import tempfile
from pathlib import Path

from zyon.errors import BadInput, ZyonError, unknown_name
from zyon.protocol import messages
from zyon.protocol.names import plain_name
from zyon.recording import check_free, move_recording
from zyon_host.client.inputs import PathLike
from zyon_host.link.connection import CARD_PATIENCE_S, Connection, Progress


def fetch_recording(
    connection: Connection,
    listing: messages.Recordings,
    name: str,
    folder: PathLike | None,
    progress: Progress,
) -> Path:
    """The folder appears only when all of it has come."""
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
            with (draft / plain_name(file_name, "a file's name")).open("xb") as file:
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
