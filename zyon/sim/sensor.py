"""An MT9V022, as its I2C bus and its registers show it."""

from zyon.abi.miniscope import EXTRA_CLOCKS, SCL, SDA
from zyon.board.overlay.sensor import ADDRESS, FIRST_COLUMN, FIRST_ROW, SensorRegister
from zyon.miniscope import GAIN_STEPS, MiniscopeSettings, exposure_ms_of

# After a reset, by the data sheet.
_DEFAULTS = {0x00: 0x1313, 0x01: 1, 0x02: 4, 0x03: 480, 0x04: 752, 0x05: 94, 0x06: 45}
_DEFAULTS |= {0x07: 0x388, 0x0B: 480, 0x0D: 0x300, 0x35: 16, 0x70: 0x34, 0xAF: 3}


class Sensor:
    """Takes a byte at a time: its address, a register's, and then pairs for each from there on."""

    def __init__(self) -> None:
        self.registers = dict(_DEFAULTS)
        self.pulls_data = False
        self._pulls = self._bits = self._count = self._pointer = 0
        self._bytes: list[int] | None = None  # None unless it is being spoken to.

    @property
    def row_clocks(self) -> int:
        return self.registers[SensorRegister.WIDTH] + self.registers[SensorRegister.BLANK_COLUMNS]

    @property
    def frame_clocks(self) -> int:
        rows = self.settings().shape[0] + self.registers[SensorRegister.BLANK_ROWS]
        rows = max(rows, self.registers[SensorRegister.SHUTTER_ROWS] + 2)
        return rows * self.row_clocks + EXTRA_CLOCKS

    def settings(self) -> MiniscopeSettings:
        at, names = self.registers, SensorRegister
        left, top = at[names.COLUMN_START] - FIRST_COLUMN, at[names.ROW_START] - FIRST_ROW
        return MiniscopeSettings(
            window=(left, top, at[names.WIDTH], at[names.HEIGHT]),
            binning=1 << (at[names.READ_MODE] & 3),
            exposure_ms=exposure_ms_of(at[names.SHUTTER_ROWS], self.row_clocks),
            gain=at[names.GAIN] / GAIN_STEPS,
        )

    def drive(self, pulls: int) -> int:
        """Given the wires that the board pulls low, returns those that are high."""
        changed, self._pulls = pulls ^ self._pulls, pulls
        if changed == SDA and not pulls & SCL:
            self._bytes, self._count = [] if pulls & SDA else None, 0
        elif changed & SCL and self._bytes is not None:
            if pulls & SCL:
                self._prepare_bit(self._bytes)
            else:
                self._bits = self._bits << 1 & 0xFF | (not pulls & SDA)
                self._count += 1
        return ~(pulls | SDA * self.pulls_data) & (SCL | SDA)

    def _prepare_bit(self, taken: list[int]) -> None:
        is_read = bool(taken and taken[0] & 1)
        self.pulls_data = False
        if self._count == 8:
            taken.append(self._bits)
            if not is_read:
                self._take(taken)
            return
        if self._count == 9:
            self._count = 0
            if is_read and len(taken) > 1 and self._bits & 1:
                self._bytes = None  # The board wants no more.
                return
        if is_read:
            word = self.registers.get(self._pointer + (len(taken) - 1) // 2, 0)
            self.pulls_data = not word >> 8 * (len(taken) % 2) + 7 - self._count & 1

    def _take(self, taken: list[int]) -> None:
        if taken[0] >> 1 != ADDRESS:
            self._bytes = None
            return
        self.pulls_data = True
        if len(taken) == 2:
            self._pointer = taken[1]
        elif not len(taken) % 2:
            self.registers[self._pointer] = taken[-2] << 8 | taken[-1]
            self._pointer += 1
