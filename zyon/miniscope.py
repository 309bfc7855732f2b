"""The configuration's section `miniscope`. See docs/miniscope.md."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from zyon import typed
from zyon.abi import miniscope as abi
from zyon.abi.miniscope import SENSOR_COLUMNS, SENSOR_ROWS
from zyon.errors import BadInput
from zyon.lines import Line, Lines

EXCITATION = "excitation"  # The name of the LED's line.
RATES_HZ, GAINS, LEAST_SIDE_PX = (10.0, 400.0), (1.0, 4.0), 32
# An exposure lasts its rows and one more, less this many clocks.
_SHUTTER_CLOCKS = 255
GAIN_STEPS = 16


@dataclass(frozen=True)
class MiniscopeSettings:
    """The sensor and its LED. The rate is the board's own, and a client may set the rest."""

    rate_hz: float | None = None  # None is the board's, or else 60.
    window: tuple[int, ...] = (0, 0, SENSOR_COLUMNS, SENSOR_ROWS)  # Left, top, width and height.
    binning: int = 1
    exposure_ms: float | None = None  # None is the longest.
    gain: float = 1.0
    led: float | None = None  # In its line's unit. None is half of that line's max_level.

    def __post_init__(self) -> None:
        # The sensor's nearest rate to either end lies a little beyond it.
        if self.rate_hz is not None and not RATES_HZ[0] - 0.1 < self.rate_hz < RATES_HZ[1] + 0.5:
            typed.check_range("rate_hz", self.rate_hz, *RATES_HZ)
        typed.check_range("gain", self.gain, *GAINS)
        typed.check_range("led", self.led or 0, 0, 1e9)
        if self.exposure_ms is not None:
            typed.check_range("exposure_ms", self.exposure_ms, 0.06, 100)
        if self.binning not in (1, 2, 4):
            raise BadInput(f"binning is {self.binning}; give 1, 2 or 4")
        if len(self.window) != 4:
            raise BadInput(f"window is {list(self.window)}; give [left, top, width, height]")
        left, top, width, height = self.window
        if min(left, top) < 0 or left + width > SENSOR_COLUMNS or top + height > SENSOR_ROWS:
            raise BadInput(
                f"the window {list(self.window)} goes outside the sensor's {SENSOR_COLUMNS} × "
                f"{SENSOR_ROWS} pixels"
            )
        step = abi.PIXELS_PER_WORD * self.binning
        if width % step or height % self.binning or min(self.shape) < LEAST_SIDE_PX:
            raise BadInput(
                f"with a binning of {self.binning}, a window's width must be a multiple of {step}, "
                f"its height one of {self.binning}, and each at least "
                f"{LEAST_SIDE_PX * self.binning}; not {width} × {height}"
            )

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "MiniscopeSettings":
        """From the configuration of a status or a run."""
        return typed.build(cls, config.get("miniscope") or {}, lenient=True)

    @property
    def shape(self) -> tuple[int, int]:
        """A picture's rows and columns."""
        return self.window[3] // self.binning, self.window[2] // self.binning

    @property
    def gain_code(self) -> int:
        """From a gain of 2, only the even ones count."""
        code = round(self.gain * GAIN_STEPS)
        return code if code < 2 * GAIN_STEPS else 2 * round(self.gain * GAIN_STEPS / 2)

    def exposure_rows(self, rate_hz: float) -> int:
        row_clocks, rows = abi.frame_timing(rate_hz)
        if self.exposure_ms is None:
            return rows - 2  # With more, the sensor would lengthen its frame.
        clocks = self.exposure_ms / 1000 * abi.SENSOR_CLOCK_HZ + _SHUTTER_CLOCKS
        return min(max(round(clocks / row_clocks) - 1, 1), rows - 2)

    def settled(self, rate_hz: float, lines: Lines) -> "MiniscopeSettings":
        """With the very values that this board will have, or else refused."""
        row_clocks, rows = abi.frame_timing(rate_hz)
        if self.rate_hz and abi.exact_rate_hz(self.rate_hz) != rate_hz:
            raise BadInput(
                f"miniscope.rate_hz belongs to the board, which has {rate_hz:.4g}; leave it out, "
                "or change it in the board's zyon.yaml"
            )
        if self.shape[0] > (most := rows - abi.LEAST_BLANK_ROWS):
            raise BadInput(
                f"at {rate_hz:.4g} Hz a picture may have {most} rows, and this has "
                f"{self.shape[0]}; give miniscope a lower window, more binning or a lower rate_hz"
            )
        if (self.exposure_ms or 0) > 1000 / rate_hz:
            raise BadInput(
                f"an exposure of {self.exposure_ms:g} ms is longer than a frame, which is "
                f"{1000 / rate_hz:.3g} ms"
            )
        number = excitation_line(lines)
        line = Line() if number is None else lines[number]
        if self.led and number is None:
            raise BadInput(
                f"miniscope.led needs an analogue line named {EXCITATION}, under `lines` in the "
                "board's zyon.yaml"
            )
        if (self.led or 0) > line.max_level:
            raise BadInput(
                f"an LED of {self.led:g} is above its line's max_level, {line.max_level:g} "
                f"{line.unit}"
            )
        return replace(
            self,
            rate_hz=rate_hz,
            exposure_ms=round(exposure_ms_of(self.exposure_rows(rate_hz), row_clocks), 3),
            gain=self.gain_code / GAIN_STEPS,
            led=line.max_level / 2 if self.led is None else self.led,
        )

    def words(self) -> str:
        exposure = "the longest" if self.exposure_ms is None else f"{self.exposure_ms:g} ms"
        led = "at half" if self.led is None else f"{self.led:g}"
        return f"exposure {exposure}, gain {self.gain:g}, LED {led}"


def exposure_ms_of(rows: int, row_clocks: int) -> float:
    return ((rows + 1) * row_clocks - _SHUTTER_CLOCKS) * 1000 / abi.SENSOR_CLOCK_HZ


def excitation_line(lines: Lines) -> int | None:
    named = (n for n, name in lines.names.items() if typed.plain_word(name) == EXCITATION)
    return next((number for number in named if lines[number].kind == "level"), None)
