"""BrainWave's lossy compression, which keeps the two coarsest bands of a Symlet 7 transform.

A block has, for each channel in turn, its approximation and then its detail coefficients.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.extras import require
from zyon.files.brainwave.brw_header import WAVELETS, BrwHeader, check_span
from zyon.files.hdf5 import Unreadable, column, member

MOST_LEVEL, MOST_BLOCK_SAMPLES = 8, 1 << 28
# 3Brain's example takes the coefficients as they lie. A laboratory's reader turns them by 5.
TURNS = (0, -5)
_WAVELET, _MODE = "sym7", "periodization"
_JUDGED_CHANNELS, _JUDGED_BLOCKS, _CHANNELS_AT_ONCE = 64, 8, 64


class Wavelets:
    """Gives the frames of a chunk, as stored counts."""

    def __init__(self, header: BrwHeader) -> None:
        self._pywt = require("pywt", "reading a wavelet-compressed BRW")
        self._raw, self._channels = column(header.raw.parent, WAVELETS), len(header.positions)
        # The description puts them on the table of contents, and the example on the data.
        stated = {**member(header.raw.parent, f"{WAVELETS}TOC").attrs, **self._raw.attrs}
        self._level, self._frames = (
            int(np.ravel(stated[name])[0]) for name in ("CompressionLevel", "DataChunkLength")
        )
        most_frames = MOST_BLOCK_SAMPLES // self._channels
        if (
            not 1 <= self._level <= MOST_LEVEL
            or not 16 << self._level <= self._frames <= most_frames
        ):
            raise Unreadable(f"claims wavelets of level {self._level} on {self._frames} frames")
        self._each = 2 * -(-self._frames >> self._level)
        check_span(header)
        firsts, ends, self._offsets = header.filled_chunks.T
        sizes = -((firsts - ends) // self._frames) * float(self._each * self._channels)
        if not np.array_equal(np.diff(self._offsets, append=len(self._raw)), sizes):
            raise Unreadable(
                f"is truncated, or its header is wrong: its frames need {sizes.sum():.0f} wavelet "
                f"coefficients, in chunks that its table does not give; it holds {len(self._raw)}"
            )
        self._most_count = (1 << header.scale.sample_bits) - 1
        self._turn, self._lift = self._judged(header)
        ramp = np.linspace(-0.5, 0.5, self._each << self._level - 1)
        bands = self._pywt.wavedec(ramp, _WAVELET, _MODE, self._level)[:2]
        self._lost_of_ramp = (ramp - self._decoded(np.hstack(bands)[None], 0)[0]).astype(np.float32)
        bends = np.diff(self._lost_of_ramp.astype(float), 2)
        self._ringing = np.convolve(bends / (bends @ bends), [1, -2, 1]).astype(np.float32)
        self._block = lru_cache(2)(self._read_block)
        header.warnings.append(
            f"it is compressed with wavelets, which leave nothing above "
            f"{header.rate_hz / (1 << self._level):.0f} Hz, so spikes are smaller than they were"
        )

    def __call__(self, chunk: int, frame: int, count: int) -> NDArray[Any]:
        offset, size = int(self._offsets[chunk]), self._each * self._channels
        numbers = range(frame // self._frames, -(-(frame + count) // self._frames))
        return np.concatenate(
            [
                self._block(offset + n * size)[
                    max(frame - n * self._frames, 0) : frame + count - n * self._frames
                ]
                for n in numbers
            ]
        )

    def _coefficients(self, offset: int) -> NDArray[Any]:
        stored = self._raw[offset : offset + self._each * self._channels]
        return np.asarray(stored).reshape(self._channels, self._each)

    def _decoded(self, coefficients: NDArray[Any], turn: int) -> NDArray[np.float32]:
        bands = [np.roll(band, turn, 1) for band in np.hsplit(coefficients.astype(np.float32), 2)]
        signal = self._pywt.idwt(*bands, _WAVELET, _MODE)
        for _ in range(self._level - 1):
            signal = self._pywt.idwt(signal, None, _WAVELET, _MODE)
        return np.asarray(signal)

    def _judged(self, header: BrwHeader) -> tuple[int, int]:
        """The turn that leaves a block's seam at its ends, and what makes its counts unsigned."""
        size, some = self._each * self._channels, max(self._channels // _JUDGED_CHANNELS, 1)
        offsets = range(int(self._offsets[0]), len(self._raw), size)[:_JUDGED_BLOCKS]
        rows = np.vstack([self._coefficients(offset)[::some] for offset in offsets])
        slow = rows[:, : self._each // 2].astype(float)
        steps = abs(slow - np.roll(slow, 2, axis=1)).mean(axis=0)
        usual, turned = (steps[np.arange(-1, 3) - turn].max() for turn in TURNS)
        centre = float(np.median(slow)) / 2 ** (self._level / 2)
        zero = header.scale.zero_count
        return TURNS[int(turned > 1.5 * usual)], zero * (abs(centre) < abs(centre - zero))

    def _read_block(self, offset: int) -> NDArray[np.uint16]:
        coefficients = self._coefficients(offset)
        block = np.empty((self._frames, self._channels), np.uint16)
        for first in range(0, self._channels, _CHANNELS_AT_ONCE):
            some = slice(first, first + _CHANNELS_AT_ONCE)
            signal = self._decoded(coefficients[some], self._turn)
            # The transform joins a block's ends. Any step between them rings, and would be a spike,
            # so as much of a step is put back as leaves the ends smoothest.
            signal -= np.multiply.outer(signal @ self._ringing, self._lost_of_ramp) - self._lift
            block[:, some] = np.rint(signal[:, : self._frames]).clip(0, self._most_count).T
        return block
