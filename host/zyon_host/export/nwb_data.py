"""Hands pynwb its arrays and tables a piece at a time."""

import math
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import DynamicTable, ElementIdentifiers, VectorData
from hdmf.data_utils import AbstractDataChunkIterator, DataChunk
from numpy.typing import NDArray

from zyon.mapped import copied, pieces
from zyon_host.export.tables import Table

_CHUNK_VALUES = 1 << 16
# NWB's tables have a name of their own.
_RENAMED = {"name": "label"}
MEANINGS = {
    "frame": "Frames since the start of the run.",
    "first_frame": "The first frame that it concerns.",
    "after_frame": "A frame that had passed when the board got it.",
    "time_s": "Seconds since the start of the run.",
    "start_time": "In seconds.",
    "stop_time": "In seconds.",
    "channel": "The id in the table of electrodes.",
    "cell": "The id in the table of cells.",
    "rise_percent": "How far its dF/F had risen, in percent.",
    "row": "On the array, from 0.",
    "column": "On the array, from 0.",
    "masked": "Whether the detector was told to report nothing here.",
    "spikes": "How many threshold crossings it had.",
    "fit_percent": "About 100 for a spike like those learnt, and near 0 for one in doubt.",
    "x_um": "Along a row of the array, in micrometres.",
    "y_um": "Along a column of the array, in micrometres.",
    "amplitude_uv": "Its filtered peak as it was learnt, in microvolts.",
    "snr": "That over the noise's standard deviation.",
    "rate_hz": "Its rate while it was learnt.",
    "violations_percent": "The share of its intervals that were then under 1.5 ms.",
    "recalled_percent": "The share of its learnt spikes that the sorter gives to it.",
    "verdict": "good, faint, rare, mixed, confused or lost.",
    "label": "Its name in the result of another sorter.",
    "load": "The number of the file of units, in the recording's folder.",
    "checksum": "That file's CRC-32.",
    "noise_uv": "The filtered noise at the end of the run, in microvolts.",
    "threshold_uv": "The threshold at the end of the run, in microvolts.",
    "kind": "pulse, biphasic, level, ramp or image.",
    "line": "The stimulus line, or -1 for an image.",
    "line_name": "Its name in the board's configuration.",
    "type": "ttl, level or biphasic.",
    "drives": "electrode or light.",
    "amplitude": "Of a pulse, a first phase or a level, in the line's own unit.",
    "amplitude_unit": "The line's own unit.",
    "request": "The number that the script was given for it.",
    "outcome": "accepted, or why not.",
    "width_us": "The width of a pulse, a phase or a ramp, in microseconds.",
    "rgb": "The colour of a plain image, as 0xRRGGBB.",
    "image": "The number of a stored image, 255 for the movie, and otherwise -1.",
    "reason": "Why it was refused.",
    "input": "The trigger input.",
    "name": "Its name.",
    "index": "Its index, such as a channel.",
    "value": "Its value; for a change of an array, the array's length.",
    "text": "The text.",
    "picture": "Its index in the series sent_images; -1 for a full field, or one not recorded.",
    "late_us": "By how much, in microseconds.",
    "routine": "Its id in the table of routines.",
    "unseen_frames": "The frames before it that no routine saw.",
    "stopped": "False where stimulation was allowed again.",
    "what": "The kind of data that was lost.",
    "frames": "For how many frames.",
    "count": "How many items.",
    "cause": "Why, where that is known.",
    "uv": "In microvolts; NaN where a sample was lost.",
    "source": "Its C source; empty if it was not recorded.",
}

Reader = Callable[[int, int], NDArray[Any]]


class _Pieces(AbstractDataChunkIterator):  # type: ignore[misc]
    def __init__(self, rows: int, read: Reader) -> None:
        first = read(0, 1)
        self._read, self._shape = read, (rows, *first.shape[1:])
        self._is_text = first.dtype.kind in "UO"
        self._dtype = h5py.string_dtype() if self._is_text else first.dtype
        self._step = min(max(_CHUNK_VALUES // math.prod(first.shape[1:]), 1), rows)
        self._pieces = pieces(rows, self._step)

    def __iter__(self) -> "_Pieces":
        return self

    def __next__(self) -> Any:
        piece = next(self._pieces)
        values = np.asarray(self._read(piece.start, piece.stop))
        selection = (piece, *(slice(0, size) for size in self._shape[1:]))
        return DataChunk(values.astype(object) if self._is_text else values, selection)

    def __len__(self) -> int:
        return self._shape[0]

    def recommended_chunk_shape(self) -> tuple[int, ...]:
        return (self._step, *self._shape[1:])

    def recommended_data_shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def dtype(self) -> Any:
        return self._dtype

    @property
    def maxshape(self) -> tuple[int, ...]:
        return self._shape


def streamed(rows: int, read: Reader) -> Any:
    """Of one row or more."""
    data = _Pieces(rows, read)
    return H5DataIO(data, compression="gzip", compression_opts=1, shuffle=data.dtype.kind != "O")


def streamed_array(values: NDArray[Any]) -> Any:
    return streamed(len(values), lambda start, stop: copied(values[start:stop]))


def dynamic_table(table: Table, name: str | None = None, kind: Any = DynamicTable) -> Any:
    def column(key: str) -> Any:
        data = streamed(table.rows, lambda start, stop: table.columns(start, stop)[key])
        meaning = MEANINGS.get(key, "See Zyon's recording format.")
        return VectorData(name=_RENAMED.get(key, key), description=meaning, data=data)

    return kind(
        name=name or table.name,
        description=table.description,
        id=ElementIdentifiers(name="id", data=streamed(table.rows, np.arange)),
        columns=[column(key) for key in table.columns(0, 0)],
    )
