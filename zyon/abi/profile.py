"""What an electrode array delivers."""

from dataclasses import dataclass, replace

import numpy as np

from zyon.abi import miniscope
from zyon.array_types import Floats

# Rows and columns stay below this, so that a table of every place fits a board's memory.
GRID_SIDE = 2048
# Of 16, one stays free, because a band-pass turns a step from rail to rail into twice a rail.
FILTERED_BITS = 15


@dataclass(frozen=True)
class ArrayProfile:
    """An array's channels, rate and geometry. Samples are signed, and fill about `sample_bits`."""

    name: str
    channels: int
    rate_hz: float
    sample_bits: int
    uv_per_count: float
    # Each channel's (row, column) from 0. Empty where channels fill rows of `columns` in order.
    positions: tuple[tuple[int, int], ...] = ()
    columns: int = 64
    pitch_um: float = 42.0

    @property
    def clock_mhz(self) -> int:
        """The overlay takes a sample a clock, and needs some time over between frames."""
        return 100 if self.channels * self.rate_hz <= 85e6 else 125

    @property
    def word_clock_mhz(self) -> float:
        """Camera Link's, unless the configuration gives another. Wider samples need more words."""
        return 50.0 if self.sample_bits <= 12 else 64.0

    @property
    def fraction_bits(self) -> int:
        """How many more a filtered count has than a sample."""
        return max(0, FILTERED_BITS - self.sample_bits)

    @property
    def uv_per_filtered_count(self) -> float:
        """The scale of filtered samples, amplitudes and thresholds, the same for every filter."""
        return self.uv_per_count / (1 << self.fraction_bits)

    @property
    def is_placed(self) -> bool:
        """Otherwise a file gave no positions, and its rows are only a way to draw it."""
        return bool(self.positions) or self.name in PROFILES

    @property
    def is_miniscope(self) -> bool:
        return self.name == MINISCOPE.name

    def frames(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def grid(self) -> tuple[tuple[int, int], ...]:
        """The (row, column) of every channel."""
        return self.positions or tuple(divmod(ch, self.columns) for ch in range(self.channels))

    def xy_um(self) -> Floats:
        """(channels, 2), from the centre of row 0, column 0. x is along a row, y down a column."""
        return np.asarray(np.array(self.grid())[:, ::-1] * self.pitch_um, float)


BIOCAM_X = ArrayProfile(
    "biocam-x", channels=4096, rate_hz=18_000.0, sample_bits=12, uv_per_count=8250 / 4096
)
# Four shanks 560 µm apart, each of two columns.
_SHANKS = tuple(
    (row, 20 * shank + side) for shank in range(4) for row in range(128) for side in range(2)
)
# Each channel is a cell, and what an array has in µV is ΔF/F in percent.
MINISCOPE = ArrayProfile(
    "miniscope",
    miniscope.CELLS,
    miniscope.exact_rate_hz(60),
    miniscope.DFF_BITS,
    miniscope.PERCENT_PER_COUNT,
    columns=32,
)
# The gain of the last two is a setting of their amplifiers; these are nominal.
PROFILES = {
    profile.name: profile
    for profile in (
        BIOCAM_X,
        replace(BIOCAM_X, name="biocam-7k8", rate_hz=7800.0),
        ArrayProfile("cmos-4225", 4225, 25_000.0, 14, uv_per_count=0.5, columns=65, pitch_um=32.0),
        ArrayProfile("sinaps", 1024, 25_000.0, 12, 2.0, positions=_SHANKS, pitch_um=28.0),
        # A corner of the first: few enough channels for the mock overlay on a board's own CPU0.
        replace(BIOCAM_X, name="small-64", channels=64, columns=8),
        MINISCOPE,
    )
}
