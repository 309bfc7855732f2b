"""The checks can fail: each kind of loss is found, and each kind of addition passes."""

import argparse
from dataclasses import make_dataclass
from typing import Literal

import numpy as np
import pytest

from tests.released import flags, python_names, settings, stored
from tests.released.facts import RELEASES, json_shape, losses
from zyon_host import BadInput
from zyon_host.testing import simulate


def command(**arguments):
    parser = argparse.ArgumentParser()
    for name, options in arguments.items():
        parser.add_argument(name.replace("_", "-"), **options)
    return flags.of_parser("x", parser)


def function(made):
    return {"x": python_names.of_signature(made)}


def keys(*fields):
    return {"x": settings.keys_of(make_dataclass("Section", fields, kw_only=True))}


def printed(**data):
    return {"x": json_shape(data)}


def series(*fields):
    return python_names.of_instance("x", np.zeros(1, list(fields)))


def values(**columns):
    records = np.rec.fromarrays(list(columns.values()), names=list(columns))
    return {"x": stored.values_of(records)}


LOSSES = {
    "x --a is gone": (command(__a={}), command(__b={})),
    "x --a no longer takes no value": (command(__a={"action": "store_true"}), command(__a={})),
    "x --a no longer defaults to 1": (command(__a={"default": 1}), command(__a={"default": 10})),
    'x --a no longer takes "q"': (command(__a={"choices": "pq"}), command(__a={"choices": "p"})),
    "x --a now requires one of its choices": (command(__a={}), command(__a={"choices": "p"})),
    "x now requires --b": (command(), command(__b={"required": True})),
    "x now requires argument 2": (command(a={}), command(a={}, b={})),
    "x no longer takes a; in place 1": (function(lambda a: 0), function(lambda b: 0)),
    "x no longer takes b; in place 2": (function(lambda a, b: 0), function(lambda a, *, b: 0)),
    "x no longer defaults a to 1": (function(lambda a=1: 0), function(lambda a=2: 0)),
    "x now requires b": (function(lambda a: 0), function(lambda a, b: 0)),
    "x no longer takes a; by default 1": (keys(("a", int, 1)), keys(("a", int, 2))),
    "x no longer takes a as q": (keys(("a", Literal["p", "q"])), keys(("a", Literal["p"]))),
    "x now requires a": (keys(), keys(("a", int))),
    "x no longer has .a[].b": (printed(a=[{"b": None}]), printed(a=[{"c": None}])),
    "x no longer has .a; number; whole": (printed(a=1), printed(a=1.0)),
    "x no longer has a; as field 1; of <i8": (series(("a", "<i8")), series(("a", "<i4"))),
    "x no longer reads .a as [1, 2]": (values(a=[1, 2]), values(a=[1, 3])),
}
ADDITIONS = {
    "flag": (command(a={}), command(b={}, __c={})),
    "choice": (command(__a={"choices": "p"}), command(__a={"choices": "pq"})),
    "fraction": (command(__a={"type": int}), command(__a={"type": float})),
    "argument": (function(lambda a, *, b=1: 0), function(lambda a=0, b=1.0, c=2: 0)),
    "setting": (keys(("a", int)), keys(("a", int, 1), ("b", int, 2))),
    "key": (printed(a=None, b=[]), printed(a="text", b=[1], c=2)),
    "field": (series(("a", "<U4")), series(("a", "<U8"), ("b", "<i4"))),
    "column": (values(a=[1]), values(a=[1], b=[2])),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_is_named(loss):
    assert loss in losses(*LOSSES[loss])


@pytest.mark.parametrize("addition", ADDITIONS)
def test_an_addition_passes(addition):
    assert losses(*ADDITIONS[addition]) == []


def test_a_name_that_cannot_be_imported_is_gone():
    path = "zyon_host.testing.never_there"
    assert losses({path: []}, python_names.of_name(path)) == [f"{path} is gone"]


def test_each_kind_of_loss_in_the_header_is_named(tmp_path):
    planted = """#include <zyon.h>
        #define zyon_cancel zyon_never_there
        #define zyon_rows zyon_pitch_um
        #define spike_count index
        #undef ZYON_ARRAY
        #undef ZYON_LINES
        #define ZYON_LINES 8
    """
    probe = tmp_path / "probe.c"
    probe.write_text(planted + (RELEASES[0] / "offered" / "header.c").read_text())
    with pytest.raises(BadInput) as refused:
        simulate(probe, [], config={"profile": "small-64"})
    errors = "".join(line for line in str(refused.value).splitlines() if "error:" in line)
    for name in ("zyon_never_there", "zyon_rows", "spike_count", "ZYON_ARRAY", "ZYON_LINES"):
        assert name in errors
