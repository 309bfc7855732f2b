"""A miniscope's picture, as the page shows it."""

from dataclasses import dataclass, replace

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.miniscope import PIXEL_BITS
from zyon.abi.profile import ArrayProfile
from zyon.cells import Cells
from zyon.lines import Lines
from zyon.miniscope import MiniscopeSettings, excitation_line

HISTOGRAM_BINS = 128
# While the view records, so that the recording has the link.
SPARING_STEP = 4


@dataclass(frozen=True)
class ScopeAnswer:
    """Fills the page's Miniscope panel."""

    pixels: Records  # Row after row; empty if there is no picture.
    width: int
    histogram: Records
    caption: str
    rings: Records  # A column and a row of `pixels` for each cell, where the tissue now is.
    ring_px: float
    settings: MiniscopeSettings
    led_unit: str | None  # None if no line drives the LED.
    locked: bool  # The run has cells, so its light must stay as it is.


def of_cells(profile: ArrayProfile, cells: int) -> ArrayProfile:
    """So that the raster has no rows for the cells that there are not."""
    if not profile.is_miniscope:
        return profile
    return replace(profile, channels=max(cells, 1), positions=())


def scope_answer(
    picture: Records,
    step: int,
    rate_hz: float,
    settings: MiniscopeSettings,
    lines: Lines,
    cells: Cells | None,
    otherwise: str,
) -> ScopeAnswer:
    """`picture` is one record, or none, and then `otherwise` says why."""
    pixels, caption, rings = np.zeros((0, 0), np.int16), otherwise, np.empty(0, np.float32)
    if len(picture):
        pixels, shift_px = picture["pixels"][0].astype(np.int16), picture["shift_px"][0]
        saturated = np.mean(pixels >= (1 << PIXEL_BITS) - 1)
        caption = (
            f"At {picture['frame'][0] / rate_hz:.2f} s: mean {pixels.mean():.0f} of 1023, "
            f"{saturated:.1%} saturated."
        )
        if cells and np.isnan(shift_px).any():
            caption += " It does not match the learnt tissue."
        elif cells:
            places = np.column_stack([cells.table["column_px"], cells.table["row_px"]])
            rings = ((places + shift_px[::-1]) / step).astype(np.float32)
            caption += f" The tissue has moved by {np.hypot(*shift_px):.1f} px."
    histogram = np.histogram(pixels, HISTOGRAM_BINS, (0, 1 << PIXEL_BITS))[0].astype(np.int32)
    led, ring_px = excitation_line(lines), cells.cell_px / step if cells else 0
    unit, width = None if led is None else lines[led].unit, pixels.shape[1]
    return ScopeAnswer(
        pixels, width, histogram, caption, rings, ring_px, settings, unit, bool(cells)
    )
