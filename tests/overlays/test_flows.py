"""What Vivado is given, and what Yosys makes of it."""

import re
from collections import Counter
from pathlib import Path

import pytest

from overlays.core.core import Build
from overlays.zedboard import bitstream, constraints
from overlays.zedboard.synthesis import count_resources
from zyon.errors import BadInput, ZyonError

TINY = Build(16, 12, 125)


def test_no_pin_is_used_twice_and_the_clock_is_the_builds():
    text = constraints.xdc(TINY)
    pins = re.findall(r"PACKAGE_PIN (\w+) IOSTANDARD", text)
    assert len(pins) == len(set(pins)) == sum(map(len, constraints.pins(TINY).values()))
    assert "create_clock -name sync -period 8.000" in text


def test_vivado_is_run_if_it_is_there_and_its_failure_is_passed_on(here, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(here))
    bitstream.make_bitstream(TINY, Path("out"))
    assert "cd out && vivado -mode batch" in capsys.readouterr().out
    assert {path.name for path in Path("out").iterdir()} == {
        "build.tcl",
        "zyon.hwh",
        "zyon.v",
        "zyon.xdc",
    }
    assert 'PCW_FCLK0_PERIPHERAL_DIVISOR0" VALUE="8"' in Path("out/zyon.hwh").read_text()

    Path("vivado").write_text('#!/bin/sh\necho "$@" > asked\nexit 1\n')
    Path("vivado").chmod(0o755)
    with pytest.raises(ZyonError, match="Vivado failed"):
        bitstream.make_bitstream(TINY, Path("out"))
    assert Path("out/asked").read_text().endswith("-source build.tcl\n")


def test_an_impossible_build_is_refused():
    with pytest.raises(BadInput, match="multiple of 16 channels"):
        bitstream.build_of("cmos-4225", denoiser=True)


def test_memory_in_luts_counts_as_luts_and_no_cell_goes_uncounted():
    cells = Counter(LUT6=2, INV=1, RAM32M=3, SRL16E=1, RAMB18E1=3, CARRY4=9)
    assert count_resources(cells) == {"lut": 16, "ff": 0, "bram36": 1.5, "dsp": 0}
    with pytest.raises(ZyonError, match="LDCE"):
        count_resources(Counter(LDCE=1))


def test_the_adapter_and_the_word_clock_come_from_the_configuration(here, monkeypatch):
    Path("zyon.yaml").write_text(
        "profile: small-64\nlink: {word_clock_mhz: 40, pins: {in_clock: LA17_CC, out_x3: la33}}\n"
    )
    monkeypatch.setenv("PATH", str(here))
    monkeypatch.setattr("sys.argv", ["bitstream", "--config", "zyon.yaml"])
    assert bitstream.main() == 0
    xdc = Path("build/small-64/zyon.xdc").read_text()
    assert re.search(r"PACKAGE_PIN B19 .*\{link_in_clock_p\}", xdc)
    assert re.search(r"PACKAGE_PIN B22 .*\{link_out_data_n\[3\]\}", xdc)
    assert "create_clock -name link -period 25.000" in xdc
    assert "CLKIN1_PERIOD(25.0" in Path("build/small-64/zyon.v").read_text()
