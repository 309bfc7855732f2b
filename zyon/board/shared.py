"""C views of shared memory, its counters, and waiting on it."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from zyon.abi.generate_c import cffi_declarations
from zyon.abi.memory import SAMPLE_BYTES, Region, frame_bytes
from zyon.abi.schema import Record
from zyon.abi.video_registers import VideoMode
from zyon.array_types import Frames
from zyon.board.platform import Bytes, Memory

_WRAP = 1 << 32


@cache
def ffi() -> FFI:
    interface = FFI()
    interface.cdef(cffi_declarations())
    return interface


def view(record: Record, memory: Bytes) -> Any:
    """A pointer to `record` at the start of `memory`. A misspelt member raises."""
    # Not a memoryview: Python crashes if it collects one in a cycle while cffi holds it.
    return ffi().from_buffer(f"zyon_{record.name} *", cast(Any, memory))


def unwrap(counter: int, not_before: int) -> int:
    """The whole value of a 32-bit counter, given one that it has reached."""
    return not_before + (counter - not_before) % _WRAP


def ahead(counter: int, other: int) -> int:
    """How far one 32-bit counter is ahead of another; negative if it is behind."""
    return (counter - other + _WRAP // 2) % _WRAP - _WRAP // 2


def wait_for(condition: Callable[[], bool], timeout_s: float) -> bool:
    """Most waits are over within microseconds, so the pauses begin short."""
    deadline, pause_s = time.monotonic() + timeout_s, 50e-6
    while not condition():
        if time.monotonic() > deadline:
            return condition()
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.001)
    return True


def padded_frames(memory: Memory, region: Region, channels: int) -> Frames:
    """A ring of frames, a row each. The padding stays, so that a row is whole 64-bit words."""
    return memory.map(region).view("<i2").reshape(-1, frame_bytes(channels) // SAMPLE_BYTES)


def image_pixels(
    memory: Memory, images_address: int, image: int, video: VideoMode
) -> NDArray[np.uint32]:
    """Rows of 0xRRGGBB."""
    region = Region(images_address + image * video.image_bytes, video.image_bytes)
    return memory.map(region).view(np.uint32).reshape(video.height, video.width)


def store(memory: Memory, address: int, array: NDArray[Any]) -> None:
    """In whole words: uncached memory faults on an unaligned access."""
    words = np.frombuffer(array.tobytes(), np.uint64)
    memory.map(Region(address, words.nbytes)).view(np.uint64)[:] = words
