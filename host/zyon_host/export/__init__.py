"""A recording in other tools' terms. See docs/export.md.

Each function takes a folder or an open recording, and loads its library only when it is called.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from zyon.errors import BadInput
from zyon.extras import require
from zyon_host.client.inputs import PathLike
from zyon_host.export.contents import Contents, ExportWarning, warn
from zyon_host.export.csv_files import write_table, write_tables
from zyon_host.export.tables import table_named
from zyon_host.metadata import MetadataLike, checked_metadata, merged_metadata
from zyon_host.offline.checked import CheckedRecording, RecordingLike
from zyon_host.output import check_target

if TYPE_CHECKING:
    from zyon_host.export.sortings import SpikeInterfaceObjects

__all__ = [
    "ExportWarning",
    "to_csv",
    "to_csv_folder",
    "to_neo",
    "to_nwb",
    "to_pandas",
    "to_spikeinterface",
    "to_tiff",
]


def _of_array(recording: RecordingLike) -> Contents:
    if (contents := Contents(recording)).profile.is_miniscope:
        raise BadInput("that is for an array's spikes; export a miniscope to NWB, TIFF or CSV")
    return contents


def to_tiff(recording: RecordingLike, path: PathLike, *, overwrite: bool = False) -> int:
    """A miniscope's pictures. Returns how many pages it wrote."""
    from zyon_host.export.miniscope import write_tiff

    opened = CheckedRecording(recording).recording
    check_target(Path(path), opened.folder, overwrite)
    return write_tiff(opened, Path(path), overwrite)


def to_nwb(
    recording: RecordingLike,
    path: PathLike,
    metadata: MetadataLike = None,
    *,
    overwrite: bool = False,
) -> None:
    """`metadata` is a YAML file about the subject and the session, or a mapping of that shape.

    It goes over any that the recording has.
    """
    given, contents = checked_metadata(metadata, warn), Contents(recording)
    facts = merged_metadata(contents.recording.metadata, given)
    check_target(Path(path), contents.recording.folder, overwrite)
    require("pynwb", "writing NWB")
    from zyon_host.export.nwb import write_nwb

    write_nwb(contents, Path(path), facts, overwrite)


def to_csv(
    recording: RecordingLike, path: PathLike, table: str = "spikes", *, overwrite: bool = False
) -> int:
    """Returns how many rows it wrote."""
    contents = Contents(recording)
    check_target(Path(path), contents.recording.folder, overwrite)
    return write_table(table_named(contents, table), Path(path), overwrite)


def to_csv_folder(recording: RecordingLike, folder: PathLike) -> dict[str, int]:
    """Spikes, and every other table that has rows. Returns how many each has."""
    return write_tables(Contents(recording), Path(folder))


def to_pandas(recording: RecordingLike, table: str = "spikes") -> Any:
    """A DataFrame with the columns of that table's CSV."""
    pandas = require("pandas", "making a DataFrame")
    contents = Contents(recording)
    chosen = table_named(contents, table)
    frame = pandas.DataFrame(chosen.flat(0, chosen.rows))
    frame.attrs.update(contents.annotations)
    return frame


def to_neo(recording: RecordingLike) -> Any:
    """A Block of one Segment, with a spike train for every channel."""
    require("neo", "making spike trains")
    from zyon_host.export.trains import neo_block

    return neo_block(_of_array(recording))


def to_spikeinterface(
    recording: RecordingLike, snapshot: int | None = None, *, electrodes: bool = False
) -> "SpikeInterfaceObjects":
    """Its `recording` has the chosen channels' samples, or else those of `snapshot`.

    Its sortings have the run's units; with `electrodes`, or if it had none, the electrodes.
    """
    require("spikeinterface.core", "making a sorting")
    from zyon_host.export.sortings import converted

    return converted(_of_array(recording), snapshot, electrodes)
