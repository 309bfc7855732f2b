"""The records of a sparse BRW: a channel, a size in bytes, and that many bytes of ranges."""

import struct
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from zyon.array_types import Integers
from zyon.files.hdf5 import Unreadable

MAX_RANGES = 1 << 21
_HEADS = {2: struct.Struct("<Hi"), 4: struct.Struct("<ii")}
_SPAN = struct.Struct("<qq")


@dataclass(frozen=True)
class Ranges:
    """Stretches of one channel's samples."""

    channel: Integers
    first: Integers
    end: Integers
    at: Integers  # Where each begins in `samples`.
    samples: NDArray[np.int16]

    def __len__(self) -> int:
        return len(self.channel)

    def near(self, first_frame: int, end_frame: int) -> "Ranges":
        """Those that reach into these frames, cut to them."""
        kept = (self.first < end_frame) & (self.end > first_frame)
        first = np.maximum(self.first[kept], first_frame)
        end = np.minimum(self.end[kept], end_frame)
        which, steps = spread(end - first)
        samples = self.samples[(self.at[kept] + first - self.first[kept])[which] + steps]
        return Ranges(self.channel[kept], first, end, np.flatnonzero(steps == 0), samples)

    @classmethod
    def joined(cls, parts: "list[Ranges]") -> "Ranges":
        """In order of channel, then of frame."""
        channel = np.concatenate([part.channel for part in parts])
        first = np.concatenate([part.first for part in parts])
        end = np.concatenate([part.end for part in parts])
        before = np.cumsum([0, *(len(part.samples) for part in parts)])
        at = np.concatenate([part.at + start for part, start in zip(parts, before, strict=False)])
        order = np.lexsort((first, channel))
        samples = np.concatenate([part.samples for part in parts])
        return cls(channel[order], first[order], end[order], at[order], samples)


def spread(lengths: Integers) -> tuple[Integers, Integers]:
    """For stretches laid end to end: the stretch that each place is in, and how far along it."""
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]


def parse(records: bytes, index_bytes: int, channel_of: dict[int, int], origin: int) -> Ranges:
    """Every byte must be accounted for, so a layout that is not this one cannot pass for it."""
    head, found = _HEADS[index_bytes], array("q")
    at, size = 0, len(records)
    while at < size:
        if at + head.size > size:
            raise Unreadable("a record is cut off")
        index, length = head.unpack_from(records, at)
        at += head.size
        stop = at + length
        if not at <= stop <= size:
            raise Unreadable(f"a record claims {length} bytes, where {size - at} are left")
        if index not in channel_of:
            raise Unreadable(f"a record is of electrode {index}, which is not among those stored")
        channel = channel_of[index]
        while at < stop:
            if at + _SPAN.size > stop:
                raise Unreadable("a range is cut off")
            first, end = _SPAN.unpack_from(records, at)
            at += _SPAN.size
            if not 0 <= first <= end <= first + (stop - at) // 2:
                raise Unreadable(f"a range claims frames {first} to {end}, and holds fewer")
            if end > first:
                found.extend((channel, first - origin, end - origin, at // 2))
                if len(found) > 4 * MAX_RANGES:
                    raise Unreadable(f"one chunk has over {MAX_RANGES} ranges")
            at += 2 * (end - first)
    channels, firsts, ends, places = np.array(found, np.int64).reshape(-1, 4).T.copy()
    return Ranges(channels, firsts, ends, places, np.frombuffer(records, "<i2"))
