"""Turns the tissue's picture and its cells into weights. zyon/dsp/imaging.py runs them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.signal.windows import tukey

from zyon.abi import miniscope as abi
from zyon.abi.miniscope import STRIP_COLUMNS, StepKind
from zyon.array_types import Floats
from zyon.dsp.imaging import NO_JUMP, WHOLE, ImagingProgram, finished, result_step, start_step
from zyon.errors import BadInput
from zyon_host.analysis.calcium.traces import regions_of

# The tissue may move by this many of a cell's diameters.
MOST_SHIFT_CELLS = 1.0
# The blur of each pass that finds the shift, in diameters. The first sees far, and the last finely.
BLURS_CELLS = (0.7, 0.4, 0.25, 0.25)
GLOW_BLURS = 3
# A cell is shrunk as far as leaves it this wide, since the shift is then found over more tissue.
LEAST_CELL_PX = 3.5
# If the last pass still moves this far, the shift has not been found.
SETTLED_CELLS = 0.06
# No tissue's glow changes so much from one picture to the next.
MOST_JUMP_SHARE = 0.08
MOST_MOTION_STEPS, LEAST_MOTION_STEPS = 26_000, 18_000
_MOST_WEIGHT, _MOST_OPERAND = 127, 32767


def _strips(weights: Floats, top: int, left: int, stride: int) -> Iterator[bytes]:
    for first in range(0, weights.shape[1], STRIP_COLUMNS):
        strip = weights[:, first : first + STRIP_COLUMNS]
        if len(used := np.flatnonzero(strip.any(axis=1))):
            rows = np.zeros((used[-1] + 1 - used[0], STRIP_COLUMNS + 1), np.int8)
            rows[:, : strip.shape[1]], rows[:, -1] = strip[used[0] : used[-1] + 1], StepKind.ROW
            yield start_step((top + used[0]) * stride + left + first) + rows.tobytes()


def _sum(
    kind: StepKind, weights: Floats, corner: tuple[int, int], stride: int, operand: float = 0
) -> bytes:
    """The steps whose value is the sum of `weights` times the stored pixels."""
    step = np.abs(weights).max() / _MOST_WEIGHT
    # Rounding the running sum keeps their total, so that an even glow still counts for nothing.
    whole = np.diff(np.rint(np.cumsum(weights / step)), prepend=0).reshape(weights.shape)
    mantissa, exponent = math.frexp(step / WHOLE**2)
    shift, gain = -exponent - 2, min(round(mantissa * (1 << abi.GAIN_BITS - 2)), _MOST_OPERAND)
    if shift < 0:
        raise BadInput("the movie is too dark to measure; raise the LED, the exposure or the gain")
    strips = b"".join(_strips(whole.clip(-_MOST_WEIGHT, _MOST_WEIGHT), *corner, stride))
    return strips + result_step(kind, gain, round(operand), shift)


def _band(image: Floats, blur_px: float) -> Floats:
    narrow, wide = (ndimage.gaussian_filter(image, px * blur_px) for px in (1, GLOW_BLURS))
    return np.asarray(narrow - wide)


def _motion_steps(frames: Floats, margin: int, cell_px: float, most_steps: int) -> bytes:
    """Each pass is a step of Lucas and Kanade's method, over the middle of the picture."""
    template = frames.mean(axis=0)
    room, stride = np.subtract(template.shape, 2 * margin), template.shape[1]
    sums = 2 * len(BLURS_CELLS) + 1
    share = min(
        math.sqrt(most_steps / sums * STRIP_COLUMNS / np.add(room, (2, STRIP_COLUMNS)).prod()), 1
    )
    rows, columns = (room * share).astype(int).tolist()
    top, left = (np.subtract(template.shape, (rows, columns)) // 2).tolist()
    inside = np.s_[top : top + rows, left : left + columns]
    taper = np.outer(tukey(rows, 0.3), tukey(columns, 0.3))
    slopes = np.gradient(template)
    glows = [np.ones((rows, columns)), *np.indices((rows, columns))]

    def dual(blur_px: float) -> Floats:
        """Weights for a shift down, one to the right, and brightness, each blind to the others."""
        wanted = [each[inside] for each in (*slopes, template)]
        # Where cells flash, the picture says little of where it is.
        unrest = np.mean([_band(each - template, blur_px) ** 2 for each in frames], axis=0)
        unrest = ndimage.gaussian_filter(unrest, blur_px)
        trust = 1 / (unrest + np.median(unrest) + 1e-9) ** 2
        probes = [
            _band(trust * _band(each, blur_px), blur_px)[inside] for each in (*slopes, template)
        ]
        seen, tried = (np.reshape(each + glows, (6, -1)) for each in (wanted, probes))
        tried = tried * taper.ravel()
        return np.asarray(np.linalg.solve(tried @ seen.T, tried)[:3].reshape(3, rows, columns))

    steps = b""
    for number, blur_cells in enumerate(BLURS_CELLS, 1):
        down, right, match = dual(blur_cells * cell_px)
        limit = SETTLED_CELLS * cell_px * WHOLE if number == len(BLURS_CELLS) else _MOST_OPERAND
        for kind, weights in ((StepKind.DOWN, down), (StepKind.RIGHT, right)):
            steps += _sum(kind, -WHOLE * weights, (top, left), stride, limit)
    return steps + _sum(StepKind.MATCH, match * (1 << abi.MATCH_BITS), (top, left), stride)


def margin_px(cell_px: float, shrink_shift: int) -> int:
    """Stored pixels this near the edge may be out of view."""
    return math.ceil(MOST_SHIFT_CELLS * cell_px / (1 << shrink_shift)) + 2


def edge_px(cell_px: float) -> float:
    """A cell this far from the edge is whole within that margin, however the picture is shrunk."""
    return (MOST_SHIFT_CELLS + 0.5) * cell_px + 12


def _cell_steps(
    template: Floats,
    shape: tuple[int, int],
    centres_px: Floats,
    cell_px: float,
    shrink_shift: int,
    whole_light: float | None,
) -> bytes:
    """The offline analysis's disc less its ring, over the disc's resting light."""
    margin, steps = margin_px(cell_px, shrink_shift), list[bytes]()
    for regions in zip(*regions_of(centres_px, cell_px, shape), strict=True):
        body, ring = np.zeros((2, *template.shape))
        for weights, region in zip((body, ring), regions, strict=True):
            rows, columns = (at >> shrink_shift for at in np.unravel_index(region, shape))
            ends = np.subtract(template.shape, margin)
            seen = (np.minimum(rows, columns) >= margin) & (rows < ends[0]) & (columns < ends[1])
            np.add.at(weights, (rows[seen], columns[seen]), 1 / max(seen.sum(), 1))
        rows, columns = np.nonzero(body + ring)
        box = np.s_[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
        resting = whole_light or max(float(np.sum(body[box] * template[box])), 1)
        weights = (body - ring)[box] / resting * 100 / abi.PERCENT_PER_COUNT
        rest = float(np.clip(np.sum(weights * template[box]), -_MOST_OPERAND, _MOST_OPERAND))
        corner = int(rows.min()), int(columns.min())
        steps.append(_sum(StepKind.CELL, weights, corner, template.shape[1], rest))
    return b"".join(steps)


def rests_percent(program: ImagingProgram) -> Floats:
    """How far each cell stands out of its surround at rest."""
    rests = program.steps.view("<i2")[1::4][program.steps["kind"] == StepKind.CELL]
    return np.asarray(rests * abi.PERCENT_PER_COUNT)


def with_rests_raised(program: ImagingProgram, percents: Floats) -> ImagingProgram:
    """So that each cell's ΔF/F is lower by so much."""
    steps, raised = program.steps.copy(), rests_percent(program)
    raised[: len(percents)] += percents
    counts = np.rint(raised / abi.PERCENT_PER_COUNT).clip(-_MOST_OPERAND, _MOST_OPERAND)
    steps.view("<i2")[1::4][steps["kind"] == StepKind.CELL] = counts
    return replace(program, steps=steps)


def program_for(
    still: Floats, centres_px: Floats, cell_px: float, whole_light: float | None = None
) -> ImagingProgram:
    """`still` is some aligned frames. `whole_light` is every cell's F, where they have none."""
    shape = (still.shape[1], still.shape[2])
    for shrink_shift in range(3):
        side = 1 << shrink_shift
        rows, columns = shape[0] // side, shape[1] // side
        can_be_smaller = shrink_shift < 2 and cell_px / (2 * side) >= LEAST_CELL_PX
        if can_be_smaller or rows * columns > abi.STORED_PIXELS:
            continue
        sums = still[:, : rows * side].reshape(-1, rows, side, columns, side).sum(axis=(2, 4))
        scale = min(side**2, 1 << abi.STORED_BITS - abi.PIXEL_BITS)
        frames, light = sums.astype(float) * scale / side**2, whole_light and whole_light * scale
        cells = _cell_steps(frames.mean(axis=0), shape, centres_px, cell_px, shrink_shift, light)
        room = abi.MOST_STEPS - len(finished(cells)) - abi.BURST_WORDS
        if room >= LEAST_MOTION_STEPS:
            margin, most = margin_px(cell_px, shrink_shift), min(room, MOST_MOTION_STEPS)
            motion = _motion_steps(frames, margin, cell_px / side, most)
            most_shift = round(MOST_SHIFT_CELLS * cell_px / side * WHOLE)
            # With no resting light, the match follows the cells' own flashes.
            most_jump = NO_JUMP if whole_light else round(MOST_JUMP_SHARE * (1 << abi.MATCH_BITS))
            return ImagingProgram(finished(motion + cells), shrink_shift, most_shift, most_jump)
    raise BadInput(
        f"{len(centres_px)} cells of {cell_px:.0f} px take too long to measure; set "
        "miniscope.binning to 2"
    )
