"""The files of a recording, and the types of their records."""

import stat
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zyon.abi.batch import Records
from zyon.errors import BadInput
from zyon.protocol.blocks import result_names
from zyon.protocol.messages import RoutineInfo
from zyon.protocol.series import DTYPES, RESULT_DTYPE, SERIES

FORMAT = "zyon-recording"
FORMAT_VERSION = 1
DESCRIPTION = "recording.yaml"

OTHER_DTYPES = {
    "electrodes": np.dtype([("row", "<i4"), ("column", "<i4")]),
    "sent-values": np.dtype([("value", "<f8")]),
    "sent": np.dtype([("name", "<U32"), ("after_frame", "<i8"), ("count", "<i8")]),
    "progress": np.dtype([("end_frame", "<i8")]),
}
# A recording that lacks these has none of them.
OPTIONAL = (*(name for name, each in SERIES.items() if not each.required), "sent-values", "sent")


def size_bytes_of(path: Path) -> int:
    facts = path.stat()
    # Opening a pipe would wait for its writer.
    if not stat.S_ISREG(facts.st_mode):
        raise BadInput(f"{path.name} is not a regular file")
    return facts.st_size


def map_records(path: Path, dtype: np.dtype[np.void]) -> Records:
    count = size_bytes_of(path) // dtype.itemsize
    return np.memmap(path, dtype, "r", shape=(count,)) if count else np.empty(0, dtype)


def dtypes_of(routines: Sequence[RoutineInfo]) -> dict[str, np.dtype[np.void]]:
    """By file stem. Results go by number, because their names come from outside."""
    results = {f"result-{n}": RESULT_DTYPE for n in range(len(result_names(routines)))}
    return {**DTYPES, **results, **OTHER_DTYPES}
