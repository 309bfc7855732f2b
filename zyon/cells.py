"""A file of cells: what `zyon learn` found in a miniscope's movie, and how to measure it."""

from dataclasses import dataclass

import numpy as np

from zyon import typed
from zyon.abi import miniscope as abi
from zyon.abi.batch import Records
from zyon.abi.miniscope import CELL, CELLS, STEP, StepKind
from zyon.dsp.imaging import NO_JUMP, WHOLE, ImagingProgram
from zyon.envelope import Envelope
from zyon.errors import BadInput
from zyon.miniscope import MiniscopeSettings

MOST_BYTES = 1 << 20
_ENVELOPE = Envelope("cells", 1, MOST_BYTES)
_MOST_SUM_SHIFT = 31


@dataclass(frozen=True)
class _Head:
    settings: MiniscopeSettings
    seconds: float
    cell_px: float
    cells: int
    steps: int
    shrink_shift: int
    most_shift: int
    most_jump: int

    def __post_init__(self) -> None:
        typed.check_range("cells", self.cells, 1, CELLS)
        typed.check_range("cell_px", self.cell_px, 1, abi.SENSOR_ROWS)
        typed.check_range("steps", self.steps, CELLS, abi.MOST_STEPS)
        typed.check_range("shrink_shift", self.shrink_shift, 0, 2)
        typed.check_range("most_shift", self.most_shift, 0, 64 * WHOLE)
        typed.check_range("most_jump", self.most_jump, 0, NO_JUMP)


@dataclass(frozen=True)
class Cells:
    """A cell's number is its place in `table`, and its channel in a run."""

    settings: MiniscopeSettings  # Its ΔF/F is only right with these.
    seconds: float  # That they were learnt from.
    cell_px: float
    table: Records
    program: ImagingProgram

    def to_bytes(self) -> bytes:
        program = self.program
        sizes = len(self.table), len(program.steps), program.shrink_shift, program.most_shift
        head = _Head(self.settings, self.seconds, self.cell_px, *sizes, program.most_jump)
        return _ENVELOPE.sealed(head, self.table, program.steps)


def is_cells(data: bytes) -> bool:
    return _ENVELOPE.holds(data)


def parse_cells(data: bytes) -> Cells:
    """Errors complete "FILE ..."."""
    return _ENVELOPE.opened(data, _Head, _checked)


def _checked(head: _Head, body: bytes) -> Cells:
    split = head.cells * CELL.size_bytes
    if len(body) != split + head.steps * STEP.size_bytes:
        raise BadInput("it is not as long as its first line says")
    table = np.frombuffer(body, CELL.dtype, head.cells)
    if not all(np.isfinite(table[name]).all() for name in CELL.dtype.names or ()):
        raise BadInput("a cell has a value that is not a number")
    if table["threshold_percent"].min() < abi.PERCENT_PER_COUNT:
        raise BadInput("a cell has no threshold")
    steps = np.frombuffer(body[split:], STEP.dtype)
    program = ImagingProgram(steps, head.shrink_shift, head.most_shift, head.most_jump)
    _check_program(program, head.settings.shape)
    return Cells(head.settings, head.seconds, head.cell_px, table, program)


def _check_program(program: ImagingProgram, shape: tuple[int, int]) -> None:
    """It must end, and read only what the picture has written, at any shift."""
    steps, (rows, stride) = program.steps, (each >> program.shrink_shift for each in shape)
    kinds = steps["kind"]
    used = kinds[kinds != StepKind.NOTHING]
    counts = np.bincount(kinds, minlength=len(StepKind))
    if len(counts) > len(StepKind) or len(steps) % abi.BURST_WORDS:
        raise BadInput("its program has a step that no overlay knows")
    if (counts[StepKind.CELL], counts[StepKind.END]) != (CELLS, 1) or used[-1] != StepKind.END:
        raise BadInput(f"its program does not give {CELLS} cells and then end")
    is_row, is_start = kinds == StepKind.ROW, kinds == StepKind.START
    if (is_row & ~np.roll(is_row | is_start, 1)).any():
        raise BadInput("its program has a row outside any strip")
    if (steps["data"][kinds >= StepKind.CELL, 4].view(np.uint8) > _MOST_SUM_SHIFT).any():
        raise BadInput("its program shifts a sum too far")
    firsts = steps.view("<u4")[::2][is_start].astype(np.int64)
    heights = np.bincount(np.cumsum(is_start)[is_row] - 1, minlength=len(firsts))
    reach = -(-program.most_shift // WHOLE) * (stride + 1)
    lasts = firsts + heights * stride + abi.STRIP_COLUMNS
    if rows * stride > abi.STORED_PIXELS or (
        len(firsts) and (firsts.min() < reach or lasts.max() + reach >= rows * stride)
    ):
        raise BadInput("its program reads outside the picture")
