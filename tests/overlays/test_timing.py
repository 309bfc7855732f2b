"""The estimate of timing and the audit of crossings, on netlists small enough to add up by eye."""

import pytest

from overlays.core.core import Build
from overlays.shallow import MAX_FAN_OUT
from overlays.zedboard.circuit import Circuit
from overlays.zedboard.crossings import find_crossings
from overlays.zedboard.slack import tightest_paths
from overlays.zedboard.timing import judge, overloaded_nets
from zyon.errors import ZyonError

SYNC, PIXEL = 2, 3
OUTPUTS = ("Q", "O", "CO", "P", "FCLKCLK")


def cell(kind, parameters=None, **ports):
    return {
        "type": kind,
        "hide_name": 1,
        "parameters": parameters or {},
        "port_directions": {port: "output" if port in OUTPUTS else "input" for port in ports},
        "connections": {port: n if isinstance(n, list) else [n] for port, n in ports.items()},
    }


def flip_flop(d, q, clock=SYNC):
    return cell("FDRE", C=clock, D=d, Q=q)


def circuit(*cells, marked=(), **names):
    nets = {
        name: {"hide_name": 0, "bits": bits, "attributes": {}} for name, bits in names.items()
    } | {
        "marked": {"hide_name": 1, "bits": marked, "attributes": {"ASYNC_REG": 1, "max_fanout": 1}}
    }
    everything = [
        cell("PS7", FCLKCLK=[4, 5]),
        cell("BUFG", I=4, O=SYNC),
        cell("BUFG", I=5, O=PIXEL),
    ]
    everything += cells
    return Circuit(
        {
            "cells": {str(n): each for n, each in enumerate(everything)},
            "netnames": nets,
            "ports": {},
        }
    )


def chain_of(luts):
    gates = [cell("LUT1", I0=10 + n, O=11 + n) for n in range(luts)]
    return [flip_flop("0", 10), *gates, flip_flop(10 + luts, 99)]


def test_each_net_gets_an_equal_share_of_what_the_cells_leave():
    (path,) = tightest_paths(circuit(*chain_of(3), first=[10], last=[99]), "sync", 10, 1)
    assert path.net_budget_ns == pytest.approx((10 - 0.48 - 3 * 0.124 - 0.06) / 4)
    assert str(path) == "first to last (D): 4 nets, and 0.91 ns in cells (3 LUT)"


def test_the_worst_path_depends_on_the_period():
    unregistered = dict.fromkeys(("AREG", "BREG", "CREG", "MREG", "PREG"), "0")
    multiplier = [cell("DSP48E1", unregistered, CLK=SYNC, A=10, P=50), flip_flop(50, 51)]
    both = circuit(*chain_of(3), *multiplier)
    assert tightest_paths(both, "sync", 5, 1)[0].through == ("DSP48E1",)
    assert tightest_paths(both, "sync", 10, 1)[0].through == ("LUT",) * 3


def test_a_carry_chain_needs_no_routing_and_another_clocks_path_is_not_counted():
    def carry(first, carry_in, total):
        zeros = ["0"] * 4
        outputs = {"O": list(range(first, first + 4)), "CO": list(range(first + 4, first + 8))}
        return cell("CARRY4", CI=carry_in, CYINIT="0", DI=zeros, S=[total, *zeros[1:]], **outputs)

    adder = [cell("LUT1", I0=10, O=11), carry(20, "0", 11), carry(30, 27, "0"), flip_flop(33, 40)]
    netlist = circuit(flip_flop("0", 10), *adder, flip_flop(33, 41, PIXEL))
    assert [path.nets for path in tightest_paths(netlist, "sync", 10, 9)] == [2]
    assert tightest_paths(netlist, "pixel", 10, 9) == []


def test_the_gate_fails_a_deep_path_and_an_unknown_cell():
    build = Build(16, 12, 100)
    assert judge(circuit(*chain_of(6)), build, 1.2)[1] == []
    assert "leaves 1.07 ns a net, not 1.2" in judge(circuit(*chain_of(7)), build, 1.2)[1][0]
    with pytest.raises(ZyonError, match="LDCE"):
        circuit(cell("LDCE", D=1, Q=4))


def test_only_a_marked_flip_flop_may_drive_many_pins():
    loads = [flip_flop(10, 100 + n) for n in range(MAX_FAN_OUT + 1)]
    assert overloaded_nets(circuit(flip_flop("0", 10), *loads[1:])) == []
    assert overloaded_nets(circuit(flip_flop("0", 10), *loads, marked=[10])) == []
    assert overloaded_nets(circuit(flip_flop("0", 10), *loads))
    assert overloaded_nets(circuit(cell("LUT1", I0="0", O=10), *loads, marked=[10]))


def synchroniser(source, first):
    return [flip_flop(source, first, PIXEL), flip_flop(first, first + 1, PIXEL)]


@pytest.mark.parametrize(
    ("cells", "name", "safe"),
    [
        (synchroniser(10, 20), "flag", True),
        (synchroniser(10, 20)[:1], "flag", False),
        (synchroniser(10, 40), "flag", False),
        ([cell("LUT1", I0=10, O=12), *synchroniser(12, 20)], "flag", False),
        ([*synchroniser(10, 20), flip_flop(20, 50, PIXEL)], "flag", False),
        ([*synchroniser(10, 20), *synchroniser(11, 30)], "count", False),
        ([*synchroniser(10, 20), *synchroniser(11, 30)], "count_gray", True),
    ],
    ids=["right", "one stage", "unmarked", "after logic", "tapped", "a word", "a Gray count"],
)
def test_a_crossing_must_be_synchronised(cells, name, safe):
    sources = [flip_flop("0", 10), flip_flop("0", 11)]
    (found,) = find_crossings(
        circuit(*sources, *cells, marked=[20, 21, 30, 31], **{name: [10, 11]})
    )
    assert (found.source_clock, found.target_clock) == ("sync", "pixel")
    assert bool(found.safe_because) == safe
