"""What each stimulus line is for, as `lines` in the configuration has it. See docs/lines.md."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from zyon import typed
from zyon.abi.lines import (
    CODES_PER_VOLT,
    LINE_NAME_BYTES,
    LINES,
    MOST_CODE,
    TTL_LINES,
    LineKind,
)
from zyon.abi.registers import REGISTERS
from zyon.errors import BadInput, unknown_name

WIDEST_PHASE_US = 100_000
LONGEST_BLANKING_MS = 2000
_LONGEST_UNIT = 16
_FARTHEST_UM = 1e6
# Undoes the error of binary fractions, in C's floats too.
_NUDGE_CODES = 0.01


def check_timing(max_width_us: float, min_interval_us: float, max_duty_percent: float) -> None:
    typed.check_range("max_width_us", max_width_us, 0, REGISTERS["MAX_WIDTH_US"].highest)
    typed.check_range("min_interval_us", min_interval_us, 0, REGISTERS["MIN_INTERVAL_US"].highest)
    # At 100, pulses could join into one of any width.
    typed.check_range("max_duty_percent", max_duty_percent, 0, 99)


@dataclass(frozen=True)
class Line:
    """One line. A limit that is None is that of `limits`, and a blanking the detector's."""

    name: str = ""
    kind: Literal["ttl", "level", "biphasic"] = "ttl"
    drives: Literal["electrode", "light"] = "electrode"
    max_width_us: int | None = None
    min_interval_us: int | None = None
    max_duty_percent: float | None = None
    blanking_ms: float | None = None
    place_um: tuple[float, ...] = ()
    radius_um: float | None = None
    unit: str = "V"
    per_volt: float = 1.0
    max_amplitude: float = 0.0
    max_level: float = 0.0
    max_charge: float | None = None  # Amplitude × ms, so nC if the unit is µA.

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name.strip())
        self._check_words()
        check_timing(self.max_width_us or 0, self.min_interval_us or 0, self.max_duty_percent or 0)
        typed.check_range("blanking_ms", self.blanking_ms or 0, 0, LONGEST_BLANKING_MS)
        if len(self.place_um) not in (0, 2) or any(abs(um) > _FARTHEST_UM for um in self.place_um):
            raise BadInput(f"place_um must be [x, y] on the array, not {list(self.place_um)}")
        if self.radius_um is not None:
            typed.check_range("radius_um", self.radius_um, 1, _FARTHEST_UM)
        typed.check_range("per_volt", self.per_volt, 1e-9, 1e9)
        self._check_amplitudes()

    @property
    def line_kind(self) -> LineKind:
        return LineKind[self.kind.upper()]

    @property
    def step(self) -> float:
        """The least change of amplitude."""
        return self.per_volt / CODES_PER_VOLT

    def code(self, amplitude: float) -> int:
        """Towards 0, so never more than was asked. The very top of the range is one code short."""
        size = math.floor(min(abs(amplitude) / self.step + _NUDGE_CODES, 2 * MOST_CODE))
        return int(math.copysign(size - (size == MOST_CODE + 1), amplitude))

    def _check_words(self) -> None:
        if not (self.name + self.unit).isprintable():
            raise BadInput("name and unit must be printable text, on one line")
        if len(self.name.encode()) >= LINE_NAME_BYTES or len(self.unit) > _LONGEST_UNIT:
            raise BadInput(
                f"a name may have {LINE_NAME_BYTES - 1} bytes, and a unit {_LONGEST_UNIT} letters"
            )
        if self.name.isdecimal():
            raise BadInput(f"the name {self.name!r} would be taken for a line's number")

    def _check_amplitudes(self) -> None:
        unused = {
            "ttl": ("max_amplitude", "max_level", "max_charge"),
            "level": ("max_charge",),
            "biphasic": ("max_level",),
        }
        for name in unused[self.kind]:
            if getattr(self, name):
                raise BadInput(f"{name} means nothing for a line of kind {self.kind}")
        most = self.step * (MOST_CODE + 1)
        for name in ("max_amplitude", "max_level"):
            if not 0 <= (value := getattr(self, name)) <= most * (1 + 1e-9):
                raise BadInput(
                    f"{name} of {value:g} is outside 0 to {most:g} {self.unit}, which is the "
                    "DAC's 2.5 V; check per_volt"
                )
        typed.check_range("max_charge", self.max_charge or 0, 0, math.inf)
        if self.kind != "ttl" and not self.max_amplitude and not self.max_level:
            wanted = "max_amplitude or max_level" if self.kind == "level" else "max_amplitude"
            raise BadInput(f"an analogue line needs its {wanted}")
        if self.kind == "biphasic":
            typed.check_range("max_width_us", self.max_width_us or 0, 0, WIDEST_PHASE_US)
            typed.check_range("max_duty_percent", self.max_duty_percent or 0, 0, 50)


def numbered(lines: Mapping[Any, Line]) -> dict[str, Line]:
    """Checked together, and under their numbers as text, which is how JSON must have them."""
    found: dict[int, Line] = {}
    for key, line in lines.items():
        number = typed.as_number(key)
        if number not in range(LINES):
            raise BadInput(
                f"lines has {reprlib.repr(key)}; give each line under its number: 0 to "
                f"{TTL_LINES - 1} are TTL, and {TTL_LINES} to {LINES - 1} analogue"
            )
        number = int(number or 0)
        if (line.kind == "ttl") != (number < TTL_LINES):
            wanted = "ttl" if number < TTL_LINES else "level or biphasic"
            raise BadInput(f"lines.{number}: its kind must be {wanted}")
        for other_number, other in found.items():
            if other_number == number:
                raise BadInput(f"lines has line {number} twice")
            if line.name and typed.plain_word(line.name) == typed.plain_word(other.name):
                raise BadInput(f"lines {other_number} and {number} are both named {line.name!r}")
        found[number] = line
    return {str(number): found[number] for number in sorted(found)}


@dataclass(frozen=True)
class _Section:
    lines: dict[str, Line] | None = None


class Lines(Mapping[int, Line]):
    """A board's lines by number: every TTL line, and the analogue ones that are configured."""

    def __init__(self, configured: Mapping[str, Line] | None = None) -> None:
        self._lines = dict.fromkeys(range(TTL_LINES), Line())
        self._lines |= {int(key): line for key, line in numbered(configured or {}).items()}

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Lines":
        """From the configuration of a status or a run."""
        return cls(typed.build(_Section, {"lines": config.get("lines")}, lenient=True).lines)

    def __getitem__(self, number: int) -> Line:
        return self._lines[number]

    def __iter__(self) -> Iterator[int]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def names(self) -> dict[int, str]:
        return {number: line.name for number, line in self.items() if line.name}

    def label(self, number: int) -> str:
        name = self.get(number, Line()).name
        return f"{name} (line {number})" if name else f"line {number}"

    def number(self, line: int | str) -> int:
        """Of a name, in any case. A number stays as it is, for the board to judge."""
        if isinstance(line, Integral) and not isinstance(line, bool):
            return int(line)
        if not isinstance(line, str):
            raise BadInput(f"a line is a number or a name, not {reprlib.repr(line)}")
        for number, name in self.names.items():
            if typed.plain_word(name) == typed.plain_word(line):
                return number
        raise unknown_name("line", line, self.names.values())


def analog_steps(config: Mapping[str, Any]) -> list[float]:
    """Each output's `step`. Far quicker than Lines.of, for a board that records every block."""
    lines = config.get("lines") or {}
    of_outputs = (lines.get(str(number), {}) for number in range(TTL_LINES, LINES))
    return [line.get("per_volt", 1) / CODES_PER_VOLT for line in of_outputs]
