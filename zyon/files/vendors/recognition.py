"""Knows other vendors' recordings by sight, before any of it is read."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from zyon.errors import BadInput
from zyon.recording import is_recording

# Open Ephys keeps its header at Record Node/experiment/recording, below the session's folder.
_DEEPEST = 3
_MOST_FOLDERS = 2000
_ENDINGS = (".bin", ".continuous", ".dat", ".meta", ".npy", ".oebin", ".rhd", ".rhs", ".xml")
_INTAN = (b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6")


@dataclass(frozen=True)
class Vendor:
    """Whose format a recording is in, and where its reader is to begin."""

    name: str
    layout: str  # Names the reader.
    target: Path  # The header, or the folder to search.
    parts: tuple[str, ...] = ("stream", "segment")
    headerless: bool = False  # The user named a file of bare samples, with its header beside it.

    def may_read(self, path: Path) -> bool:
        """One recording is often several files."""
        folder, file = self.target if self.target.is_dir() else self.target.parent, path.resolve()
        return file.suffix in _ENDINGS and folder.resolve() in file.parents


def vendor_of(path: Path) -> Vendor | None:
    try:
        if path.is_dir():
            return None if is_recording(path) else _of_folder(path)
        return _of_file(path) if path.is_file() else None
    except OSError:
        # Whoever opens it next reports that.
        return None


def _start(path: Path, most_bytes: int) -> bytes:
    with path.open("rb") as file:
        return file.read(most_bytes)


def _open_ephys(folder: Path) -> Vendor:
    return Vendor("Open Ephys", "open_ephys", folder)


def _of_file(path: Path) -> Vendor | None:
    start, whole = _start(path, 64), path.absolute()
    if start.startswith(b"\x89HDF"):
        return _of_hdf5(path)
    if start.startswith(_INTAN):
        return Vendor("Intan", "intan", path)
    if start.startswith(b"MC_DataTool binary conversion"):
        return Vendor("MCS", "mcs_raw", path)
    if start.startswith(b"header.format = 'Open Ephys") or path.name == "structure.oebin":
        return _open_ephys(whole.parent)
    recording = whole.parent.parent.parent
    if path.name == "continuous.dat" and (recording / "structure.oebin").is_file():
        return replace(_open_ephys(recording), headerless=True)
    if path.suffix in (".bin", ".meta") and is_spikeglx(path):
        return Vendor("SpikeGLX", "spikeglx", whole.parent, headerless=path.suffix == ".bin")
    if path.name == "amplifier.dat" and (vendor := _intan_in(path.parent)):
        return replace(vendor, headerless=True)
    return None


def is_spikeglx(path: Path) -> bool:
    header = path.with_suffix(".meta")
    if not header.is_file() or not path.with_suffix(".bin").is_file():
        return False
    return b"nSavedChans=" in _start(header, 1 << 16)


def _of_hdf5(path: Path) -> Vendor | None:
    # Late, because h5py is slow to import.
    from zyon.files.hdf5 import open_hdf5, reading

    with open_hdf5(path) as file, reading(path, "has a damaged header"):
        if "version" in file and ("wells" in file or "sig" in file):
            return Vendor("Maxwell", "maxwell", path, ("well", "stream", "segment"))
        if "McsHdf5ProtocolType" in file.attrs or "Data/Recording_0" in file:
            return Vendor("MCS", "mcs_hdf5", path)
    return None


def _intan_in(folder: Path) -> Vendor | None:
    headers = [folder / name for name in ("info.rhd", "info.rhs") if (folder / name).is_file()]
    return Vendor("Intan", "intan", headers[0]) if headers else None


def files_below(folder: Path) -> Iterator[Path]:
    for place, folders, names in islice(os.walk(folder), _MOST_FOLDERS):
        if len(Path(place).relative_to(folder).parts) >= _DEEPEST:
            folders.clear()
        yield from (Path(place, name) for name in names)


def _of_folder(folder: Path) -> Vendor | None:
    if vendor := _intan_in(folder):
        return vendor
    legacy: set[Path] = set()
    for path in files_below(folder):
        if path.suffix == ".continuous":
            legacy.add(path.parent)
        if path.name == "structure.oebin":
            return _open_ephys(folder.absolute())
        if path.suffix == ".meta" and is_spikeglx(path):
            return Vendor("SpikeGLX", "spikeglx", folder)
    # The reader of the legacy format looks in one folder only.
    if len(legacy) > 1:
        names = ", ".join(sorted(map(str, legacy))[:20])
        raise BadInput(f"{folder} holds {len(legacy)} Open Ephys recordings; name one: {names}")
    return _open_ephys(legacy.pop().absolute()) if legacy else None
