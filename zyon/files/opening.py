"""Chooses the reader for a file, by its content rather than its ending."""

import codecs
import re
from functools import partial
from pathlib import Path

from zyon.abi.profile import BIOCAM_X, ArrayProfile
from zyon.errors import BadInput
from zyon.files.flat import SAMPLE_OPTIONS, FlatFile, FlatLayout
from zyon.files.npy import NpyFile
from zyon.files.spikes import nex_timestamps
from zyon.files.spikes.phy import is_phy, read_phy
from zyon.files.spikes.spike_csv import find_header, read_csv, refuse_misspelt_header
from zyon.files.spikes.spike_times import SpikeTimes
from zyon.files.vendors.recognition import vendor_of
from zyon.recording import is_recording
from zyon.source import Source

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NPY = b"\x93NUMPY"
# Read as flat binary, these would give plausible nonsense.
_OTHER_FORMATS = {
    b"MATLAB ": "a MATLAB file",
    b"PK\x03\x04": "a ZIP archive",
    b"\x1f\x8b\x08\x00": "a gzip archive",
    b"\x1f\x8b\x08\x08": "a gzip archive",
    b"PAR1": "a Parquet table",
    b"RIFF": "a WAV or AVI file",
    b"\x89PNG": "a picture",
    b"%PDF": "a PDF document",
}


def open_path(path: Path, layout: FlatLayout, profile: ArrayProfile = BIOCAM_X) -> Source:
    """A file of samples or of spike times."""
    # Sorters write their results beside the samples, and the folder then stands for those.
    if is_phy(path) and not vendor_of(path):
        _refuse_all_but_rate(path, layout)
        return SpikeTimes(read_phy(path, layout.rate_hz))
    source = _open_vendors(path, layout) or _open_spikes(path, layout, profile)
    return source or open_file(path, layout)


def _open_vendors(path: Path, layout: FlatLayout) -> Source | None:
    vendor = vendor_of(path)
    # These have no header of their own, so they can be read as flat binary with no library.
    if vendor is None or (vendor.headerless and layout.rate_hz and layout.channels):
        return None
    refuse_layout(layout, f"{path}, from {vendor.name},", but=vendor.parts)
    from zyon.files.vendors.samples import open_vendors

    return open_vendors(path, vendor, layout)


def _start_of(path: Path) -> bytes:
    try:
        if is_recording(path):
            raise _only_spikes(path, "a Zyon recording")
        if is_phy(path):
            raise _only_spikes(path, "a Phy folder")
        # Checked first, since opening a pipe would wait for its writer.
        if path.exists() and not path.is_file():
            folder = (
                "a folder, with no recording from Zyon, Open Ephys, SpikeGLX, Intan or Phy in it"
            )
            raise BadInput(f"{path} is {folder if path.is_dir() else 'not a regular file'}")
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if not start:
        raise BadInput(f"{path} is empty")
    return start


def _only_spikes(path: Path, what: str) -> BadInput:
    return BadInput(
        f"{path} is {what}: it has spikes that were already detected, and no signal to search; "
        "`zyon run ROUTINE --source` plays them"
    )


def _refuse_all_but_rate(path: Path, layout: FlatLayout) -> None:
    layout.refuse_parts(f"{path}, a file of spike trains,")
    if layout != FlatLayout(layout.rate_hz):
        raise BadInput(f"{path} brings its own channels, and has no samples; give only --rate")


def _open_spikes(path: Path, layout: FlatLayout, profile: ArrayProfile) -> SpikeTimes | None:
    start = _start_of(path)
    if not start.startswith(_HDF5):
        if start.startswith((_NPY, *_OTHER_FORMATS)):
            return None
        if header := find_header(path):
            layout.refuse_parts(f"{path}, a table,")
            return SpikeTimes(read_csv(path, header, layout, profile))
        if header := nex_timestamps.find_header(path):
            _refuse_all_but_rate(path, layout)
            return SpikeTimes(nex_timestamps.read_timestamps(path, header, layout.rate_hz))
        return None
    # Late, because h5py is slow to import.
    from zyon.files.brainwave import bxr
    from zyon.files.spikes import eglen, nwb_units, spike_hdf5

    kind = spike_hdf5.layout_of(path)
    if kind == "bxr":
        refuse_layout(layout, f"{path}, a BXR file,", but=("well",))
        return spike_hdf5.play(path, partial(bxr.read_bxr, well=layout.well))
    if kind:
        _refuse_all_but_rate(path, layout)
        read = eglen.read_eglen if kind == "eglen" else nwb_units.read_nwb
        return spike_hdf5.play(path, partial(read, rate_hz=layout.rate_hz))
    return None


def open_file(path: Path, layout: FlatLayout | None = None, guesses: bool = False) -> Source:
    """Only a file, or another vendor's folder, of samples. ScannedFile explains `guesses`."""
    layout = layout or FlatLayout()
    if source := _open_vendors(path, layout):
        return source
    start = _start_of(path)
    if start.startswith(_HDF5):
        from zyon.files.brainwave.brw import open_brw
        from zyon.files.spikes.spike_hdf5 import layout_of

        if (kind := layout_of(path)) == "nwb":
            raise BadInput(f"{path} is NWB, of which Zyon reads the spike times and no signal")
        if kind:
            raise _only_spikes(path, "a BXR file" if kind == "bxr" else "a file of spike trains")
        refuse_layout(layout, f"{path}, an HDF5 file,", but=("well",))
        return open_brw(path, layout.well)
    if start.startswith(_NPY):
        layout.refuse_parts(f"{path}, a NumPy array,")
        return NpyFile(path, layout)
    what = next((what for mark, what in _OTHER_FORMATS.items() if start.startswith(mark)), None)
    if what is None and (find_header(path) or nex_timestamps.find_header(path)):
        raise _only_spikes(path, "a table")
    if what is None and path.suffix.lower() == nex_timestamps.ENDING:
        raise BadInput(f"{path} has no header that names electrodes, such as ch_12A_unit_0")
    if what is None and (_is_text(start) or path.suffix.lower() == ".csv"):
        refuse_misspelt_header(path)
        what = "text, with no header that names frame and channel"
    if what:
        raise BadInput(
            f"{path} is {what}; Zyon reads 3Brain's, Maxwell's, Open Ephys's, MCS's, Intan's and "
            "SpikeGLX's files, .npy, flat binary, and spike times. Save its samples as .npy, "
            "or its spikes as CSV with the columns time_s and channel"
        )
    if (ending := path.suffix[1:].upper()) in ("BRW", "BXR"):
        raise BadInput(f"{path} is not a {ending} file: it does not begin as HDF5 does")
    layout.refuse_parts(f"{path}, read as flat binary,")
    return FlatFile(path, layout, guesses)


def _is_text(start: bytes) -> bool:
    """8-bit samples can be all printable, but then they do not come in lines too."""
    marked = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = codecs.getincrementaldecoder("utf-16" if marked else "utf-8-sig")().decode(start)
    except UnicodeDecodeError:
        return False
    return "\n" in text and re.sub("[\t\r\n]", "", text).isprintable()


def refuse_layout(layout: FlatLayout | None, what: str, but: tuple[str, ...] = ()) -> None:
    """`but` names the parts that may be chosen."""
    if layout is None:
        return
    layout.refuse_parts(what, but)
    if layout.given(SAMPLE_OPTIONS):
        raise BadInput(
            f"{what} brings its own rate, channels and scale; "
            "--rate, --channels, --dtype and --uv-per-count are for flat binary files"
        )
