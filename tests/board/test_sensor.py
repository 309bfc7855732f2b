"""The MT9V022's registers and timing, against figures from its data sheet and Linux's driver."""

import pytest

from tests.support import IDLE
from zyon.abi.miniscope import exact_rate_hz
from zyon.abi.profile import MINISCOPE
from zyon.board.overlay.sensor import SensorDriver, SensorRegister, all_registers
from zyon.config import Config, chain_for, parse_config
from zyon.errors import BadInput, ZyonError
from zyon.lines import Line, Lines
from zyon.miniscope import MiniscopeSettings
from zyon.sim.sensor import Sensor
from zyon.sim.tissue.striatum import Striatum


@pytest.fixture(scope="module")
def tissue():
    return Striatum(0, cell_count=5)


def test_the_models_default_frame_is_the_data_sheets():
    assert Sensor().frame_clocks == 444_154


@pytest.mark.parametrize(
    ("rate_hz", "window", "binning"),
    [
        (60, (0, 0, 752, 480), 1),
        (10, (720, 448, 32, 32), 1),
        (110, (0, 0, 752, 480), 2),
        (200, (0, 0, 752, 480), 4),
        (400, (8, 8, 64, 40), 1),
    ],
)
def test_every_register_is_within_the_drivers_limits_and_gives_the_rate(rate_hz, window, binning):
    exact_hz = exact_rate_hz(rate_hz)
    settings = MiniscopeSettings(rate_hz, window, binning).settled(exact_hz, Lines())
    (sensor := Sensor()).registers |= (values := all_registers(settings, exact_hz))
    limits = {1: (1, 752), 2: (4, 482), 3: (1, 480), 4: (1, 752), 5: (43, 1023), 6: (4, 3000)}
    limits |= {0x0B: (1, 32767), 0x35: (16, 64)}
    assert all(least <= values[at] <= most for at, (least, most) in limits.items())
    assert values[4] + values[5] >= 660 and values[0x0D] == {1: 0x300, 2: 0x305, 4: 0x30A}[binning]
    assert 25e6 / sensor.frame_clocks == exact_hz == pytest.approx(rate_hz, rel=5e-4)
    assert sensor.settings().window == window and settings.exposure_ms > 0.97e3 / rate_hz


@pytest.mark.parametrize(("gain", "code"), [(1, 16), (1.94, 31), (2.06, 32), (2.1, 34), (4, 64)])
def test_a_gain_is_one_that_the_sensor_has(gain, code):
    assert MiniscopeSettings(gain=gain).gain_code == code


def test_a_write_is_on_the_wires_as_the_data_sheet_draws_it(bench, tissue):
    rig, bits = bench(tissue), []
    sensor = rig.simulator.overlay.sensor
    drive, before = sensor.drive, [3]

    def listen(pulls):
        was, now = before[0], drive(pulls)
        if was & 1 and now & 1 and (was ^ now) & 2:
            bits.append("P" if now & 2 else "S")
        elif now & 1 and not was & 1:
            bits.append(str(now >> 1))
        before[0] = now
        return now

    sensor.drive = listen
    SensorDriver(rig.board.overlay).set({SensorRegister.SHUTTER_ROWS: 0x0184})
    # 0x90, the register, and the high byte first. The sensor answers each with a 0.
    assert "S1001000000000101100000000101000010000P" in "".join(bits)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda sensor: setattr(sensor, "drive", lambda pulls: ~pulls & 3), "does not answer"),
        (lambda sensor: setattr(sensor, "drive", lambda pulls: 0), "does not answer"),
        (lambda sensor: sensor.registers.update({0: 0x1324}), "0x1324, which is no MT9V022"),
    ],
    ids=["unplugged", "shorted", "another sensor"],
)
def test_no_run_begins_without_the_sensor(bench, tissue, damage, words):
    rig = bench(tissue)
    damage(rig.simulator.overlay.sensor)
    with pytest.raises(ZyonError, match=words):
        rig.start(IDLE, chain_for(Config(), MINISCOPE))
    assert not rig.simulator.overlay.running


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"window": [700, 0, 64, 64]}, "goes outside the sensor"),
        ({"window": [0, 0, 66, 64]}, "multiple of 4"),
        ({"window": [0, 0, 64, 64], "binning": 4}, "at least 128"),
        ({"window": [0, 0]}, "left, top, width, height"),
        ({"binning": 3}, "1, 2 or 4"),
        ({"gain": 5}, "gain"),
        ({"rate_hz": 1000}, "rate_hz"),
        ({"rate_hz": 100}, "may have 276 rows"),
        ({"exposure_ms": 20}, "longer than a frame"),
        ({"led": 3}, "above its line's max_level"),
    ],
)
def test_settings_that_the_sensor_cannot_have_are_refused(section, words):
    lines = {"16": vars(Line("Excitation", "level", max_level=2))}
    with pytest.raises(BadInput, match=words):
        config = parse_config({"profile": "miniscope", "miniscope": section, "lines": lines})
        chain_for(config, config.array)
