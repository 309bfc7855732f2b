"""`lines` in the configuration."""

import json
from dataclasses import asdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zyon.config import load_config, parse_config
from zyon.dsp.parameters import derive_parameters
from zyon.errors import BadInput
from zyon.lines import Line, Lines

RIG = """
limits: {max_width_us: 400}
lines:
  1: {name: LED 470 nm, drives: Light, max_width_us: 500000}
  "16":
    name: électrode
    kind: biphasic
    unit: µA
    per_volt: 100
    max_amplitude: 250
    max_charge: 20
"""
LEVEL = {"kind": "level", "max_level": 1}


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
def test_one_lines_limits_leave_the_others_as_they_were(tmp_path, encoding, ending):
    (tmp_path / "zyon.yaml").write_text(RIG, encoding, newline=ending)
    config = load_config(tmp_path / "zyon.yaml")
    assert [config.limits_of(n).max_width_us for n in (0, 1, 16)] == [400, 500_000, 400]
    sent = json.loads(json.dumps(asdict(config)))
    assert parse_config(sent) == config
    lines = Lines.of(sent)
    assert [lines.number(each) for each in ("led 470 NM", "électrode", 7)] == [1, 16, 7]
    rows = config.line_registers(derive_parameters(config.chain, config.array), 18_000)
    assert [rows[n]["LINE_BLANKING_FRAMES"] > 0 for n in (0, 1, 16)] == [True, False, True]
    # 2.5 V is the DAC's 4096 codes, and 20 nC is 0.2 V for 1000 µs.
    assert (rows[16]["MAX_AMPLITUDE"], rows[16]["MAX_CHARGE"]) == (4095, 327_680)
    assert rows[17]["LINE_KIND"] == 0


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"led": {}}, "under its number"),
        ({20: LEVEL}, "under its number"),
        ({1: {}, "01": {}}, "line 1 twice"),
        ({16: {}}, "must be level or biphasic"),
        ({0: LEVEL}, "must be ttl"),
        ({16: {"kind": "level"}}, "needs its max_amplitude or max_level"),
        ({16: {**LEVEL, "max_level": 2.6}}, "check per_volt"),
        ({16: {**LEVEL, "max_charge": 1}}, "max_charge means nothing"),
        ({0: {"max_amplitude": 1}}, "max_amplitude means nothing"),
        ({16: {"kind": "biphasic", "max_amplitude": 1, "max_duty_percent": 51}}, "outside 0 to 50"),
        ({0: {"name": "a"}, 1: {"name": "A"}}, "both named"),
        ({0: {"name": "3"}}, "taken for a line's number"),
        ({0: {"name": "\x1b[2J"}}, "printable"),
        ({0: {"name": "é" * 16}}, "31 bytes"),
        ({0: {"place_um": [1]}}, r"must be \[x, y\]"),
        ({0: {"max_duty_percent": 100}}, "outside 0 to 99"),
        ({0: {"max_widht_us": 1}}, "did you mean 'max_width_us'"),
        ([{"name": "a"}], "must be a mapping"),
    ],
)
def test_a_wrong_line_is_refused_with_its_cause(lines, words):
    with pytest.raises(BadInput, match=words):
        parse_config({"lines": lines})


_VALUES = st.none() | st.floats() | st.integers() | st.text(max_size=5) | st.lists(st.floats())
_LINES = st.dictionaries(st.sampled_from([*vars(Line())]), _VALUES | st.just("level"), max_size=3)


@given(st.dictionaries(st.integers(-1, 21) | st.text(max_size=2), _LINES | _VALUES, max_size=2))
def test_any_section_is_refused_or_gives_registers(lines):
    try:
        config = parse_config({"lines": lines})
    except BadInput:
        return
    assert len(config.line_registers(derive_parameters(config.chain, config.array), 18_000)) == 20


@given(st.floats(-2.5, 2.5), st.floats(1e-3, 1e4))
def test_an_amplitude_is_never_rounded_up_by_more_than_a_floats_error(volts, per_volt):
    line = Line(kind="level", per_volt=per_volt, max_level=per_volt)
    short_by = (abs(volts * per_volt) - abs(line.code(volts * per_volt)) * line.step) / line.step
    assert -0.011 < short_by < 1.001
