"""Whatever arrives gets a result or a clear error, and the daemon serves on."""

import dataclasses
import json
from contextlib import contextmanager

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.server.peer import Peer, request
from tests.support import elf_of, planted, serving
from zyon.protocol import limits, messages
from zyon.protocol.commands import COMMANDS
from zyon.server.net.reception import MAX_MESSAGE_CHARACTERS

pytestmark = pytest.mark.slow

ROUTINE = """ZYON_INT(n, 1, 0, 9, "", ""); ZYON_ARRAY(float, w, 4, "");
void zyon_on_frame(const zyon_frame *f) {}"""

AWKWARD = [None, True, -1, 0, 1, 0.01, 2**31, 2**64, -(10**400), 1e308, 5e-324, float("nan")]
AWKWARD += ["", "r", "n", "w", "../x", "\0", "\ud800", "\x1b[2J\n", "1e999", "x" * 5000, "stop"]
LEAVES = st.sampled_from(AWKWARD) | st.integers() | st.text(max_size=5)
KEYS = st.sampled_from(
    [
        "n",
        "w",
        "filter",
        "detector",
        "kind",
        "limits",
        "version",
        "files",
        "lines",
        "\x1b",
        *vars(messages.Cursor()),
    ]
)
VALUES = LEAVES | st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)
PARTS = st.lists(st.sampled_from([b"", bytes(8), b"\xff" * 8, b"\x7fELF", b"\xff"]), max_size=3)
GOOD = {
    "upload": {"name": "a"},
    "image": {"image": 0},
    "read": {"run": "r"},
    "samples": {"frames": 100},
    "waveforms": {"frames": 5},
    "configure": {"config": {}},
    "fetch": {"name": "r", "file": "spikes.bin"},
    "delete": {"name": "x"},
}
# It takes no arguments, and some seconds.
NAMES = sorted(COMMANDS.keys() - {"selftest"})


@contextmanager
def running(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MAX_REQUESTS_HZ", 10**6)
        with serving(planted(180_000), storage=folder) as address, Peer(address) as peer:
            assert peer.ask("upload", elf_of(ROUTINE), name="a")["name"] == "a"
            assert peer.ask("start", run="r", record="r")["id"] == "r"
            yield peer


@pytest.fixture(scope="module", params=["in a run", "after it"])
def peer(request, tmp_path_factory):
    with running(tmp_path_factory.mktemp("card")) as peer:
        peer.in_a_run = request.param == "in a run"
        yield peer


def check(peer, *frames):
    if not peer.in_a_run:
        peer.ask("stop")
    reply = peer.send(*frames)
    assert ("result" in reply) != ("error" in reply)
    if error := reply.get("error"):
        message = error["message"]
        assert error["kind"] in ("bad_input", "failed")
        assert "the daemon failed" not in message
        assert message.isprintable() and 10 < len(message) < 7 * MAX_MESSAGE_CHARACTERS
    status = peer.ask("status")
    assert status["routine"] and not status["run"]["fault"]
    if peer.in_a_run and not status["run"]["running"]:
        assert b"stop" in frames[0]
        peer.ask("start", if_lost="continue")


@st.composite
def commands(draw):
    """Right but for an argument or two, so that they reach their handlers."""
    name = draw(
        st.sampled_from([name for name in NAMES if dataclasses.fields(COMMANDS[name].arguments)])
    )
    fields = [field.name for field in dataclasses.fields(COMMANDS[name].arguments)]
    changed = draw(st.dictionaries(st.sampled_from(fields), VALUES, max_size=2))
    first = [elf_of(ROUTINE)] if name == "upload" else []
    if name == "waveforms" and draw(st.booleans()):
        frame = draw(st.sampled_from([0, 10, 2**31, 2**60, 2**64 - 1]))
        return request(name, GOOD[name] | changed), frame.to_bytes(8, "little"), bytes(2)
    return request(name, GOOD.get(name, {}) | changed), *first, *draw(PARTS)


@settings(max_examples=300)
@given(commands())
def test_any_arguments(peer, frames):
    check(peer, *frames)


@given(
    st.sampled_from(NAMES),
    st.dictionaries(
        st.sampled_from(["protocol", "id", "command", "arguments", "client", "daemon"]), VALUES
    ),
    PARTS,
)
def test_any_header(peer, name, changes, parts):
    check(peer, json.dumps(json.loads(request(name)) | changes).encode(), *parts)


@given(st.integers(0, 90), st.integers(0, 9), st.binary(max_size=9), PARTS)
def test_any_damage(peer, at, cut_bytes, inserted, parts):
    whole = request("set", {"values": {"n": 2}, "arrays": ["w"]})
    check(peer, whole[:at] + inserted + whole[at + cut_bytes :], *parts)
