"""Runs build.tcl and the constraints in Tcl, with every name looked up in the netlist."""

import shutil
import subprocess
from pathlib import Path

import pytest

from overlays.zedboard import bitstream
from overlays.zedboard.circuit import Circuit
from overlays.zedboard.crossings import PIN, find_crossings
from overlays.zedboard.netlist import TOP
from overlays.zedboard.synthesis import cells_of, count_resources, synthesise, top_module

BUILD = bitstream.build_of("biocam-x")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vivado")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shutil, "which", lambda program: None)
        bitstream.make_bitstream(BUILD, folder)
    return folder


@pytest.fixture(scope="module")
def circuit(written):
    return Circuit(top_module(synthesise((written / "zyon.v").read_text())))


def bits(name, count):
    return [f"{name}[{n}]" for n in range(count)] if count > 1 else [name]


def ports_of(circuit):
    ports = circuit.module["ports"]
    return [bit for name, port in ports.items() for bit in bits(name, len(port["bits"]))]


@pytest.fixture
def vivado(written, circuit, tmp_path):
    def run(old="", new="", setup_slack=0.1):
        shutil.copytree(written, tmp_path, dirs_exist_ok=True)
        xdc = (tmp_path / "zyon.xdc").read_text()
        assert old in xdc
        (tmp_path / "zyon.xdc").write_text(xdc.replace(old, new))
        # Only the cells that the design names keep their names in Vivado.
        pins = [
            bit
            for name, cell in circuit.cells.items()
            if not cell["hide_name"]
            for port, nets in cell["connections"].items()
            for bit in bits(f"{name.replace('.', '/')}/{port}", len(nets))
        ]
        lists = {"ports": ports_of(circuit), "pins": pins, "top": [TOP]}
        lists["slacks"] = ["-setup", setup_slack, "-hold", 0.1]
        text = "".join(
            f"set {name} {{{' '.join(map(str, each))}}}\n" for name, each in lists.items()
        )
        (tmp_path / "names.tcl").write_text(text)
        script = Path(__file__).with_name("vivado.tcl")
        done = subprocess.run(["tclsh", script], cwd=tmp_path, capture_output=True, text=True)
        return [line.split("\t") for line in done.stdout.splitlines()], done.stderr

    return run


def test_the_design_is_within_its_budget(circuit):
    resources = count_resources(cells_of(circuit.module))
    assert 1000 < resources["lut"] <= 20_000
    assert 84 < resources["bram36"] <= 128 and resources["dsp"] <= 200


def test_every_port_is_placed_and_timed_and_every_crossing_is_bounded(vivado, circuit):
    notes, error = vivado()
    assert (error, notes[-1]) == ("", ["bitstream", "zyon.bit"])
    ports = set(ports_of(circuit))
    for wanted in ("PACKAGE_PIN", "IOSTANDARD"):
        assert {note[1] for note in notes if note[0] == "property" and note[2] == wanted} == ports
    clocks = {note[1]: note[3] for note in notes if note[0] == "clock"}
    assert clocks["sync"] == "system/processor/ps7/FCLKCLK[0]"
    timed = {note[1] for note in notes if note[0] == "timed"}
    # The receivers' pins are timed no further than their deserialisers.
    assert {port for port in ports - timed if not port.startswith("link_in_")} == set()
    assert len([pin for pin in timed if pin.endswith("_master/DDLY")]) == 5
    bounded = {tuple(note[1:3]) for note in notes if note[0] == "crossing"}
    for each in find_crossings(circuit):
        ends = tuple(
            clock.removesuffix("_word") for clock in (each.source_clock, each.target_clock)
        )
        assert each.source_clock == PIN or ends in bounded, each


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("{ttl[15]}", "{ttl[16]}", "nothing matches ttl[16]"),
        ("*ps7/FCLKCLK[1]", "*ps/FCLKCLK[1]", "nothing matches *ps/FCLKCLK[1]"),
        ("-name pixel", "-name pixels", "nothing matches pixel"),
        ("-datapath_only", "-data_only", "unknown option -data_only"),
    ],
)
def test_a_wrong_name_is_noticed(vivado, old, new, said):
    assert said in vivado(old, new)[1]


def test_a_design_that_misses_timing_gets_no_bitstream(vivado):
    notes, error = vivado(setup_slack=-0.01)
    assert "timing is not met" in error and notes[-1][0] != "bitstream"


def test_the_cameras_clock_reaches_the_multiplier_through_its_deserialiser(circuit):
    def source(cell, port):
        return circuit.drivers[circuit.cells[cell]["connections"][port][0]]

    (multiplier,) = (name for name in circuit.cells if circuit.kind(name).startswith("MMCM"))
    site, (port, _) = source(multiplier, "CLKIN1")
    assert (circuit.kind(site), port) == ("ISERDESE2", "O")
    assert circuit.kind(source(site, "D")[0]) == "IBUFDS"
    for name in (name for name in circuit.cells if circuit.kind(name) == "IBUFDS"):
        loads = circuit.loads[circuit.cells[name]["connections"]["O"][0]]
        assert sorted(circuit.kind(load) for load, _ in loads) == ["IDELAYE2", "ISERDESE2"]
