"""From a miniscope's picture to each cell's ΔF/F: the reference, in plain integers.

All is a weighted sum of pixels, read at the tissue's present shift. The first sums find that shift,
the next says whether this is the tissue that was learnt, and each of the rest is a cell.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zyon.abi import miniscope as abi
from zyon.abi.batch import Records
from zyon.abi.chain_registers import MASKED, Detector, Sign
from zyon.abi.miniscope import CELLS, FRACTION_BITS, MATCH_BITS, STEP, STRIP_COLUMNS, StepKind
from zyon.abi.profile import ArrayProfile
from zyon.dsp.filters import quantise
from zyon.dsp.parameters import ChainParameters
from zyon.dsp.settings import ChainSettings, DetectorSettings
from zyon.errors import BadInput
from zyon.typed import check_range

Pixels = NDArray[np.uint16]
WHOLE = 1 << FRACTION_BITS
# An event is the steepest point of a rise: the newest ΔF/F, less what it was shortly before.
NEWEST_S, APART_S, BEFORE_S = 0.015, 0.015, 0.07
REFRACTORY_S = 0.25
NO_JUMP = 0xFFFF
_START, _RESULT = struct.Struct("<IxxxB"), struct.Struct("<hhBxxB")


@dataclass(frozen=True)
class ImagingProgram:
    """What the overlay does with each picture."""

    steps: Records
    shrink_shift: int = 2
    most_shift: int = 0
    # A match that differs by more from the last is a change of light, and blanks as a pulse does.
    most_jump: int = NO_JUMP


class Measurement(NamedTuple):
    """One picture's. Unless it is `matched`, its ΔF/F is dropped."""

    dff: NDArray[np.int16]
    down: int
    right: int
    match: int
    matched: bool


def start_step(position: int) -> bytes:
    return _START.pack(position, StepKind.START)


def result_step(kind: StepKind, gain: int = 0, operand: int = 0, shift: int = 0) -> bytes:
    return _RESULT.pack(gain, operand, shift, kind)


def finished(steps: bytes) -> Records:
    """With an empty cell for each that is lacking, its end, and whole bursts."""
    cells = int(np.count_nonzero(np.frombuffer(steps, STEP.dtype)["kind"] == StepKind.CELL))
    steps += result_step(StepKind.CELL) * (CELLS - cells) + result_step(StepKind.END)
    return np.frombuffer(steps + bytes(-len(steps) % (8 * abi.BURST_WORDS)), STEP.dtype)


def shrunk(pixels: ArrayLike, shrink_shift: int) -> NDArray[np.int64]:
    """As the overlay stores a picture."""
    whole, side = np.asarray(pixels, np.int64), 1 << shrink_shift
    rows, columns = (each // side for each in whole.shape)
    sums = whole[: rows * side].reshape(rows, side, columns, side).sum(axis=(1, 3))
    return np.asarray(sums >> max(abi.PIXEL_BITS + 2 * shrink_shift - abi.STORED_BITS, 0))


def _saturated(value: int, bits: int) -> int:
    return min(max(value, -(1 << bits - 1)), (1 << bits - 1) - 1)


def measure(pixels: Pixels, program: ImagingProgram) -> Measurement:
    stored = shrunk(pixels, program.shrink_shift)
    flat, stride = stored.ravel(), stored.shape[1]
    shift, match, matched = {StepKind.DOWN: 0, StepKind.RIGHT: 0}, 1 << MATCH_BITS, True
    dff, total, at, light = [], 0, 0, match

    def row(first: int) -> NDArray[np.int64]:
        share, values = shift[StepKind.RIGHT] % WHOLE, flat[first : first + STRIP_COLUMNS + 1]
        return values[:-1] * (WHOLE - share) + values[1:] * share

    for step in program.steps:
        if (kind := StepKind(step["kind"])) is StepKind.START:
            down, right = (each >> FRACTION_BITS for each in shift.values())
            at = _START.unpack(step.tobytes())[0] + down * stride + right
        elif kind is StepKind.ROW:
            share = shift[StepKind.DOWN] % WHOLE
            total += int((row(at) * (WHOLE - share) + row(at + stride) * share) @ step["data"])
            at += stride
        elif kind not in (StepKind.NOTHING, StepKind.END):
            gain, operand, bits, _ = _RESULT.unpack(step.tobytes())
            value, total = _saturated(total >> bits, abi.SCALED_BITS) * gain >> abi.GAIN_BITS, 0
            if kind is StepKind.CELL:
                # What it has at rest follows the light, so that a flicker is no event.
                dff.append(_saturated(value - (operand * light >> MATCH_BITS), abi.DFF_BITS))
            elif kind is StepKind.MATCH:
                match = _saturated(value, 16)
                light = match - min(
                    max(match - (1 << MATCH_BITS), -abi.STEADY_MATCH), abi.STEADY_MATCH
                )
                matched &= abi.LEAST_MATCH <= match <= abi.MOST_MATCH
            else:
                matched &= abs(value) <= operand and abs(shift[kind] + value) <= program.most_shift
                shift[kind] += value * matched
    down, right = shift.values()
    return Measurement(np.array(dff, np.int16), down, right, match, matched)


def rise_taps(rate_hz: float) -> NDArray[np.float64]:
    newest, apart, before = (max(round(s * rate_hz), 1) for s in (NEWEST_S, APART_S, BEFORE_S))
    return np.repeat([1 / newest, 0, -1 / before], [newest, apart, before])


def event_chain(
    profile: ArrayProfile, settings: ChainSettings, thresholds_percent: Sequence[float] = ()
) -> ChainParameters:
    """Each cell is a channel: its rise is the filtered sample, and its ΔF/F the field band."""
    detector = settings.detector
    kept = DetectorSettings(
        masked_channels=detector.masked_channels, blanking_inputs=detector.blanking_inputs
    )
    if settings != ChainSettings(detector=kept):
        raise BadInput(
            "a miniscope has its own filter and thresholds; leave out `filter` and `field`, and "
            "all of `detector` but masked_channels and blanking_inputs"
        )
    taps, shift = quantise(rise_taps(profile.rate_hz), profile.fraction_bits)
    field_taps, field_shift = quantise(np.ones(1), profile.fraction_bits)
    table = [min(int(each / profile.uv_per_filtered_count), MASKED) for each in thresholds_percent]
    table += [MASKED] * (CELLS - len(table))
    for cell in kept.masked_channels:
        check_range("a masked channel", cell, 0, CELLS - 1)
        table[cell] = MASKED
    return ChainParameters(
        filter_shift=shift,
        delay_frames=0,
        detector=Detector.STATIC,
        sign=Sign.POSITIVE,
        confirm_frames=max(profile.frames(NEWEST_S), 1),
        dead_frames=profile.frames(REFRACTORY_S),
        shadow_decay=0,
        blanking_frames=len(taps) + 1,
        settle_frames=len(taps) + 1,
        epoch_shift=5,
        window_shift=3,
        alpha_lowest=0,
        alpha_quiet=0,
        alpha_highest=0,
        alpha_clear=0,
        alpha_margin=0,
        taps=taps,
        channel_table=tuple(table),
        blanking_inputs=sum(1 << number for number in set(kept.blanking_inputs)),
        field_shift=field_shift,
        field_step_frames=1,
        field_taps=field_taps,
    )
