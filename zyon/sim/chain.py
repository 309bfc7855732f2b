"""The signal chain in vectorised C, bit for bit the same as zyon.dsp.reference."""

import numpy as np
from numpy.typing import NDArray

from zyon import native
from zyon.abi.chain_registers import CHAIN_REGISTERS, MAX_TAPS
from zyon.array_types import Frames
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.reference import DETECTION, Detections, FieldRows, check_block
from zyon.errors import unknown_name

KERNELS = ("portable", "neon", "avx2", "avx512")
MAX_ROLLBACK_FRAMES = 128


def available_kernels() -> tuple[str, ...]:
    """Those that this processor runs, slowest first."""
    _, library = native.load("chain")
    return tuple(name for name in KERNELS if library.chain_kernel_available(_number(name)))


def _number(kernel: str) -> int:
    _, library = native.load("chain")
    return int(getattr(library, f"CHAIN_{kernel.upper()}"))


class NativeChain:
    """A ReferenceChain that can also undo a block. For one thread at a time."""

    def __init__(self, parameters: ChainParameters, kernel: str | None = None) -> None:
        available = available_kernels()
        if kernel is not None and kernel not in available:
            raise unknown_name("kernel for this processor", kernel, available)
        self.parameters = parameters
        self.kernel = kernel or available[-1]
        self._ffi, self._library = native.load("chain")
        scalars = [register.name.lower() for register in CHAIN_REGISTERS if register.count == 1]
        chain = self._library.chain_create(
            self._ffi.new("chain_parameters *", {key: getattr(parameters, key) for key in scalars}),
            self._ffi.new(f"int16_t[{MAX_TAPS}]", parameters.taps),
            self._ffi.new(f"int16_t[{MAX_TAPS}]", parameters.field_taps),
            parameters.channel_table,
            parameters.channels,
            MAX_ROLLBACK_FRAMES,
            _number(self.kernel),
        )
        if not chain:
            raise MemoryError(f"no memory for a chain of {parameters.channels} channels")
        self._chain = self._ffi.gc(chain, self._library.chain_destroy)
        self._frames_since_checkpoint: int | None = None

    def process(
        self, frames: Frames, filtered: Frames | None = None, field: FieldRows | None = None
    ) -> Detections:
        """The spikes reported during `frames`, in order of (reported, channel)."""
        check_block(self.parameters, frames, filtered, field)
        ffi = self._ffi
        outputs = (
            ffi.NULL if each is None else ffi.from_buffer("int16_t[]", each, require_writable=True)
            for each in (filtered, field.counts if field else None)
        )
        count = self._library.chain_process(
            self._chain,
            native.pointer(ffi, frames),
            len(frames),
            *outputs,
            field.first if field else 0,
        )
        if count < 0:
            raise MemoryError(f"no memory for the spikes of {len(frames)} frames")
        if self._frames_since_checkpoint is not None:
            self._frames_since_checkpoint += len(frames)
        spikes = np.empty(count, dtype=DETECTION)
        self._library.chain_copy_spikes(self._chain, ffi.from_buffer(spikes))
        return spikes

    def blank(self, frames: int | None = None) -> None:
        """A stimulus is delivered in the next frame to be processed."""
        frames = self.parameters.blanking_frames if frames is None else frames
        self._library.chain_blank(self._chain, frames)

    def thresholds(self) -> NDArray[np.int16]:
        """The lower of each channel's two, in filtered counts; FULL_SCALE where it is silent."""
        thresholds = np.empty(self.parameters.channels, dtype=np.int16)
        self._library.chain_thresholds(self._chain, native.pointer(self._ffi, thresholds))
        return thresholds

    def checkpoint(self) -> None:
        self._library.chain_checkpoint(self._chain)
        self._frames_since_checkpoint = 0

    def rollback(self) -> None:
        """Returns to the last checkpoint, which stays valid."""
        frames = self._frames_since_checkpoint
        if frames is None or frames > MAX_ROLLBACK_FRAMES:
            raise RuntimeError(f"no checkpoint within the last {MAX_ROLLBACK_FRAMES} frames")
        self._library.chain_rollback(self._chain)
        self._frames_since_checkpoint = 0
