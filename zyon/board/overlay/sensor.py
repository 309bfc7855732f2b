"""Sets the MT9V022's registers over I2C, a bit at a time. Linux's mt9v032 driver has the same."""

import time
from enum import IntEnum

from zyon.abi.miniscope import SCL, SDA, frame_timing
from zyon.board.overlay.driver import OverlayDriver
from zyon.errors import ZyonError
from zyon.miniscope import MiniscopeSettings

ADDRESS = 0x48  # With both of its address pins low.
VERSIONS = (0x1311, 0x1313)
FIRST_COLUMN, FIRST_ROW = 1, 4  # Those before are dark.
# Its own frame timing, its outputs on, and each exposure during the readout of the one before.
STREAMING = 0x0188
READ_MODE_RESERVED = 0x0300
# For 100 kHz, which any cable of a miniscope can carry.
_PAUSE_S = 5e-6


class SensorRegister(IntEnum):
    """Those of the sensor's registers that Zyon uses."""

    VERSION = 0x00
    COLUMN_START = 0x01
    ROW_START = 0x02
    HEIGHT = 0x03
    WIDTH = 0x04
    BLANK_COLUMNS = 0x05
    BLANK_ROWS = 0x06
    CONTROL = 0x07
    SHUTTER_ROWS = 0x0B
    READ_MODE = 0x0D
    GAIN = 0x35
    ROW_NOISE = 0x70
    AUTOMATIC = 0xAF


def light_registers(settings: MiniscopeSettings, rate_hz: float) -> dict[SensorRegister, int]:
    """Those that may change in a run."""
    rows = settings.exposure_rows(rate_hz)
    return {SensorRegister.SHUTTER_ROWS: rows, SensorRegister.GAIN: settings.gain_code}


def all_registers(settings: MiniscopeSettings, rate_hz: float) -> dict[SensorRegister, int]:
    (left, top, width, height), (row_clocks, rows) = settings.window, frame_timing(rate_hz)
    binning = settings.binning.bit_length() - 1
    return {
        # Either would change the picture's brightness by itself.
        SensorRegister.AUTOMATIC: 0,
        SensorRegister.ROW_NOISE: 0,
        SensorRegister.READ_MODE: READ_MODE_RESERVED | binning << 2 | binning,
        SensorRegister.COLUMN_START: FIRST_COLUMN + left,
        SensorRegister.ROW_START: FIRST_ROW + top,
        SensorRegister.WIDTH: width,
        SensorRegister.HEIGHT: height,
        SensorRegister.BLANK_COLUMNS: row_clocks - width,
        SensorRegister.BLANK_ROWS: rows - settings.shape[0],
        **light_registers(settings, rate_hz),
        SensorRegister.CONTROL: STREAMING,
    }


class SensorDriver:
    """Reads back all that it writes, since a tether may be loose."""

    def __init__(self, overlay: OverlayDriver) -> None:
        self._pull, self._wires = overlay.writer("SENSOR_PULLS"), overlay.reader("SENSOR_WIRES")

    def set(self, values: dict[SensorRegister, int]) -> None:
        if (version := self.read(SensorRegister.VERSION)) not in VERSIONS:
            raise ZyonError(f"the sensor's version is {version:#06x}, which is no MT9V022's")
        for register, value in values.items():
            self._begin(ADDRESS << 1, register, *value.to_bytes(2, "big"))
            self._end()
            if (found := self.read(register)) != value:
                raise ZyonError(
                    f"the sensor's register {register:#04x} is {found} after being set to {value}; "
                    "check its cable"
                )

    def read(self, register: SensorRegister) -> int:
        self._begin(ADDRESS << 1, register)
        self._begin(ADDRESS << 1 | 1)
        high, low = (self._nine_bits(0x1FE | is_last) >> 1 for is_last in (0, 1))
        self._end()
        return high << 8 | low

    def _drive(self, *steps: int) -> None:
        for pulls in steps:
            self._pull(pulls)
            until_s = time.perf_counter() + _PAUSE_S
            while time.perf_counter() < until_s:
                pass

    def _nine_bits(self, bits: int) -> int:
        """Sends them, and returns what was on the wire, where a 1 lets the sensor speak."""
        heard = 0
        for place in range(8, -1, -1):
            data = 0 if bits >> place & 1 else SDA
            self._drive(SCL | data, data)
            heard = heard << 1 | bool(self._wires() & SDA)
            self._drive(SCL | data)
        return heard

    def _begin(self, *data: int) -> None:
        self._drive(SCL, 0, SDA, SCL | SDA)
        for byte in data:
            if self._nine_bits(byte << 1 | 1) != byte << 1:
                self._end()
                raise ZyonError(
                    "the miniscope's sensor does not answer on I2C; check its cable, its power "
                    "and its address pins"
                )

    def _end(self) -> None:
        self._drive(SCL | SDA, SDA, 0)
