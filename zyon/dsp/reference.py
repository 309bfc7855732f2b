"""The signal chain in plain integer NumPy. The mock and the gateware must equal it bit for bit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import DECAY_FRACTION_BITS, FLAT_FRAMES, FULL_SCALE, MASKED, MAX_TAPS
from zyon.array_types import Frames, Integers
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.thresholds import Thresholds

Detections = NDArray[np.void]
Sums = NDArray[np.signedinteger[Any]]

DETECTION = np.dtype(
    [("reported", "<i8"), ("frame", "<i8"), ("channel", "<i4"), ("amplitude", "<i2")]
)


class FieldRows(NamedTuple):
    """Takes the field band of a block's frame `first`, and of each a step later, in its rows."""

    first: int
    counts: Frames


def check_block(
    parameters: ChainParameters, frames: Frames, filtered: Frames | None, field: FieldRows | None
) -> None:
    blocks = [("frames", frames, len(frames)), ("filtered", filtered, len(frames))]
    if field:
        rows = range(field.first, len(frames), parameters.field_step_frames)
        blocks.append(("field", field.counts, len(rows)))
    for name, block, length in blocks:
        if block is None:
            continue
        shape = (length, parameters.channels)
        if block.dtype != np.int16 or block.shape != shape or not block.flags.c_contiguous:
            raise ValueError(
                f"{name} must be C-contiguous int16 of shape {shape}, "
                f"not {block.dtype} of shape {block.shape} and strides {block.strides}"
            )


def _convolved(line: Integers, frames: range, taps: Sequence[int], total: Sums) -> Sums:
    """Adds to `total`, in its own width. `line` has MAX_TAPS - 1 rows ahead of frame 0."""
    for lag, tap in enumerate(taps):
        lagged = line[MAX_TAPS - 1 - lag :][frames.start : frames.stop : frames.step]
        total += total.dtype.type(tap) * lagged
    return total


def _filtered(line: Integers, frames: range, taps: Sequence[int], shift: int) -> Integers:
    half = np.full((len(frames), line.shape[1]), (1 << shift) >> 1, dtype=np.int32)
    return np.asarray(_convolved(line, frames, taps, half) >> shift).clip(-FULL_SCALE, FULL_SCALE)


class _CommonMode:
    """The mean of the live channels, as it would leave the filter."""

    def __init__(self, parameters: ChainParameters) -> None:
        self._parameters = parameters
        self._unmasked = np.array(parameters.channel_table) != MASKED
        self._moving_for = np.zeros(parameters.channels, dtype=np.int64)
        self._first_total: int | None = None

    def of(self, line: Integers) -> Sums:
        """For each sample after the history in `line`: that mean, or 0 on a flat channel.

        A flat channel adds nothing to the change of the total, so only the count leaves it out.
        """
        parameters, frames = self._parameters, range(len(line) - MAX_TAPS + 1)
        totals = line[:, self._unmasked].sum(axis=1, dtype=np.int64)
        if self._first_total is None:
            self._first_total = int(totals[0])
        sums = _convolved(
            totals - self._first_total, frames, parameters.taps, np.zeros(len(frames), np.int64)
        )
        means = np.zeros((len(frames), parameters.channels), dtype=np.int32)
        moved = np.abs(np.diff(line[MAX_TAPS - 2 :], axis=0)) > 1
        for frame, total in enumerate(sums.tolist()):
            # Of the frame before: the gateware has to divide before it has seen this one's.
            live = int(np.count_nonzero(self._moving_for[self._unmasked]))
            size = (abs(total) >> parameters.filter_shift) // live if live > 1 else 0
            self._moving_for = np.where(moved[frame], FLAT_FRAMES, (self._moving_for - 1).clip(0))
            means[frame, self._moving_for > 0] = np.sign(total) * min(size, FULL_SCALE)
        return means


class ReferenceChain:
    """Filters frames and detects spikes. How the frames are cut into blocks changes nothing."""

    def __init__(self, parameters: ChainParameters) -> None:
        self.parameters = parameters
        self._frame = 0
        self._blanked_until = 0
        self._history = np.zeros((MAX_TAPS - 1, parameters.channels), dtype=np.int32)
        self._common_mode = _CommonMode(parameters)
        self._thresholds = Thresholds(parameters)
        self._timer = np.zeros(parameters.channels, dtype=np.int64)
        self._height = np.zeros_like(self._timer)
        self._negative = np.zeros(parameters.channels, dtype=np.bool_)

    def process(
        self, frames: Frames, filtered: Frames | None = None, field: FieldRows | None = None
    ) -> Detections:
        """The spikes reported during `frames`, in order of (reported, channel)."""
        check_block(self.parameters, frames, filtered, field)
        found = [np.empty(0, dtype=DETECTION)]
        if len(frames) == 0:
            return found[0]
        output = self._filter(frames, field)
        if filtered is not None:
            filtered[:] = output
        for row in output:
            frame = row.astype(np.int64)
            blanked = self._frame < self._blanked_until
            channels = self._find_peaks(np.zeros_like(frame) if blanked else frame)
            if len(channels) and self._frame >= self.parameters.settle_frames:
                found.append(self._report(channels))
            if not blanked:
                self._thresholds.observe(frame)
            self._frame += 1
        return np.concatenate(found)

    def blank(self) -> None:
        """A stimulus is delivered in the next frame to be processed."""
        self._blanked_until = self._frame + self.parameters.blanking_frames

    def thresholds(self) -> NDArray[np.int16]:
        """The lower of each channel's two, in filtered counts; FULL_SCALE where it is silent."""
        return np.minimum(self._thresholds.negative, self._thresholds.positive).astype(np.int16)

    def _filter(self, frames: Frames, field: FieldRows | None) -> Frames:
        parameters = self.parameters
        if self._frame == 0:
            # As if the first frame had always been, so that an offset makes no step.
            self._history[:] = frames[0]
        line = np.concatenate([self._history, frames])
        self._history = line[len(frames) :].copy()
        if field:
            rows = range(field.first, len(frames), parameters.field_step_frames)
            field.counts[:] = _filtered(line, rows, parameters.field_taps, parameters.field_shift)
        output = _filtered(line, range(len(frames)), parameters.taps, parameters.filter_shift)
        if parameters.reference:
            output = np.clip(output - self._common_mode.of(line), -FULL_SCALE, FULL_SCALE)
        return output.astype(np.int16)

    def _find_peaks(self, frame: Integers) -> NDArray[np.intp]:
        """Steps every channel by a frame, and returns those whose peak is now confirmed.

        The timer runs down through the confirmation, then through the dead time. `_height` holds
        the highest lobe through both, and for as long as the signal stays over the threshold. Then
        it fades, as a shadow that hides the spike's own wake.
        """
        parameters, timer, height = self.parameters, self._timer, self._height
        size, negative = np.abs(frame), frame < 0
        idle, confirming = timer == 0, timer > parameters.dead_frames
        over = size > np.where(negative, self._thresholds.negative, self._thresholds.positive)
        # A wake is mostly of the opposite sign, where it can outgrow the spike.
        opposite = idle & (negative != self._negative)
        rises = over & (np.where(opposite, size >> 1, size) > height)
        faded = (height * parameters.shadow_decay) >> DECAY_FRACTION_BITS
        self._height = np.where(rises, size, np.where(idle & ~over, faded, height))
        self._negative = np.where(rises, negative, self._negative)
        # A higher lobe in the dead time belongs to the spike just reported.
        restarted = parameters.dead_frames + parameters.confirm_frames * (idle | confirming)
        self._timer = np.where(rises, restarted, np.maximum(timer - 1, 0))
        return np.flatnonzero(confirming & (self._timer == parameters.dead_frames))

    def _report(self, channels: NDArray[np.intp]) -> Detections:
        spikes = np.empty(len(channels), dtype=DETECTION)
        spikes["reported"] = self._frame
        spikes["frame"] = max(0, self._frame - self.parameters.lag_frames)
        spikes["channel"] = channels
        spikes["amplitude"] = np.where(self._negative[channels], -1, 1) * self._height[channels]
        return spikes
