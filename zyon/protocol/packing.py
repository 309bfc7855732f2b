"""Spikes and samples in fewer bytes, with nothing lost. docs/protocol.md has the layouts.

The daemon packs in C, since the cipher costs it more for each byte. A client needs only NumPy.
"""

import struct

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.abi.records import SPIKE
from zyon.array_types import Frames
from zyon.errors import ZyonError
from zyon.protocol.series import DTYPES

_HEAD = struct.Struct("<IIHH")
_ESCAPE = -128
# So that a place, which is a frame and a channel, always fits 31 bits.
_MOST_PLACES = 1 << 30
_FRAME = struct.Struct("<I")


def _malformed() -> ZyonError:
    return ZyonError("the board sent packed records that do not add up")


class Packer:
    """Making one may have to compile its C."""

    def __init__(self, channels: int) -> None:
        from zyon import native  # Late, since a client has no cffi.

        self._ffi, self._library = native.load("carry")
        self._channels, self._room = channels, self._ffi.new("char[]", 1)

    def spikes(self, records: bytes) -> bytes:
        """Blocks, which may be joined end to end. Records in any order come back as they were."""
        count = len(records) // SPIKE.size_bytes
        if not count:
            return b""
        (first,), (last,) = (
            _FRAME.unpack_from(records),
            _FRAME.unpack_from(records, len(records) - SPIKE.size_bytes),
        )
        if (last - first) % (1 << 32) * self._channels >= _MOST_PLACES:
            half = count // 2 * SPIKE.size_bytes
            return self.spikes(records[:half]) + self.spikes(records[half:])
        room = self._room_for(_HEAD.size + len(records))
        size_bytes = self._library.carry_pack_spikes(room, records, count, self._channels)
        packed: bytes = self._ffi.unpack(room, size_bytes)
        return packed

    def counts(self, counts: Frames, apart: int) -> tuple[int | None, bytes]:
        """With how far apart those are that it subtracts: 0 for none, or None if it is plain."""
        values, room = np.ascontiguousarray(counts), self._room_for(3 * counts.size)
        given = self._ffi.from_buffer("int16_t[]", values)
        # Noise is smaller than its steps, and a slow potential larger.
        for tried in (0, apart):
            size_bytes = self._library.carry_pack_counts(room, given, values.size, tried)
            if size_bytes < (1.3 if not tried else 1.9) * values.size:
                return tried, self._ffi.unpack(room, size_bytes)
        return None, values.tobytes()

    def widened(self, batch: Batch, uv_per_count: float) -> Records:
        """Its spikes as a block has them, for which NumPy takes CPU0 several times as long."""
        spikes, view = np.empty(len(batch.spikes), DTYPES["spikes"]), self._ffi.from_buffer
        self._library.carry_widen_spikes(
            view(spikes), view(batch.spikes), len(spikes), batch.end_frame, uv_per_count
        )
        return spikes

    def _room_for(self, size_bytes: int) -> object:
        if len(self._room) < size_bytes:
            self._room = self._ffi.new("char[]", size_bytes)
        return self._room


def unpack_spikes(data: bytes) -> Records:
    blocks, at = [np.empty(0, SPIKE.dtype)], 0
    try:
        while at < len(data):
            count, first_frame, channels, step_bytes = _HEAD.unpack_from(data, at)
            if step_bytes not in (1, 2) or not channels:
                raise _malformed()
            amplitudes = np.frombuffer(data, "<i2", count, at := at + _HEAD.size)
            narrow = np.frombuffer(data, f"<u{step_bytes}", count, at := at + 2 * count)
            escaped, steps = narrow == (1 << 8 * step_bytes) - 1, narrow.astype(np.int64)
            whole = np.frombuffer(data, "<i4", int(escaped.sum()), at := at + narrow.nbytes)
            steps[escaped], at = whole, at + whole.nbytes
            spikes = np.empty(count, SPIKE.dtype)
            frames, spikes["channel"] = np.divmod(np.cumsum(steps), channels)
            spikes["frame_low"], spikes["amplitude"] = frames + first_frame, amplitudes
            blocks.append(spikes)
    except (struct.error, ValueError):
        raise _malformed() from None
    return blocks[-1] if len(blocks) <= 2 else np.concatenate(blocks)


def unpack_counts(data: bytes, count: int, apart: int | None) -> Frames:
    """Flat."""
    if apart is None:
        return np.frombuffer(data, "<i2")
    if not 0 <= count <= len(data) or apart < 0 or count % (apart or 1):
        raise _malformed()
    counts = np.frombuffer(data, np.int8, count).astype(np.int16)
    escaped = counts == _ESCAPE
    if len(data) != count + 2 * escaped.sum():
        raise _malformed()
    counts[escaped] = np.frombuffer(data, "<i2", offset=count)
    return np.cumsum(counts.reshape(-1, apart), axis=0, dtype=np.int16).ravel() if apart else counts
