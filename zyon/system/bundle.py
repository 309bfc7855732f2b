"""A whole system in one file, for `zyon update`: a ZIP of the root, the kernel and a manifest."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO

from zyon import typed
from zyon.errors import BadInput
from zyon.system.layout import KERNEL_BYTES, KERNEL_OFFSET_BYTES

FORMAT = "zyon-system"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
PIECES = ("root", "kernel")
CHUNK_BYTES = 2 << 20
_MOST_BYTES = {MANIFEST: 1 << 16, "root": KERNEL_OFFSET_BYTES, "kernel": KERNEL_BYTES}


@dataclass(frozen=True)
class Piece:
    """The size and checksum by which a root or a kernel is verified."""

    size_bytes: int
    sha256: str


@dataclass(frozen=True)
class Manifest:
    """Names the system in a bundle, and lets its two pieces be verified."""

    system: str  # What /etc/zyon-system holds in that root.
    root: Piece
    kernel: Piece


def chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(CHUNK_BYTES), b"")


def measure(file: IO[bytes]) -> Piece:
    digest, size_bytes = hashlib.sha256(), 0
    for chunk in chunks(file):
        digest.update(chunk)
        size_bytes += len(chunk)
    return Piece(size_bytes, digest.hexdigest())


def write_bundle(path: Path, system: str, root: Path, kernel: Path) -> None:
    with zipfile.ZipFile(path, "w") as bundle:
        pieces = []
        for name, source in zip(PIECES, (root, kernel), strict=True):
            bundle.write(source, name)
            with source.open("rb") as file:
                pieces.append(measure(file))
        head = {"format": FORMAT, "version": FORMAT_VERSION}
        bundle.writestr(MANIFEST, json.dumps(head | asdict(Manifest(system, *pieces)), indent=2))


def verify_bundle(path: Path) -> Manifest:
    """Reads all of it."""
    try:
        with zipfile.ZipFile(path) as bundle:
            # The library unpacks no more of a member than its entry claims.
            for entry in bundle.infolist():
                most_bytes = _MOST_BYTES.get(entry.filename, entry.file_size)
                if entry.file_size > most_bytes:
                    raise BadInput(f"its {entry.filename} is over {most_bytes} bytes")
            with bundle.open(MANIFEST) as file:
                data = json.loads(file.read(_MOST_BYTES[MANIFEST]))
            if not isinstance(data, dict) or data.get("format") != FORMAT:
                raise KeyError(MANIFEST)
            if data.get("version") != FORMAT_VERSION:
                raise BadInput(f"its version is {data.get('version')}, not {FORMAT_VERSION}")
            manifest = typed.build(Manifest, data, "manifest", lenient=True)
            for name in PIECES:
                with bundle.open(name) as file:
                    if measure(file) != getattr(manifest, name):
                        raise BadInput(f"its {name} does not match its checksum")
            return manifest
    except KeyError:
        raise BadInput(f"{path} is not a system from `make image`") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise BadInput(f"{path} is damaged, or not for this release: {error}") from None
