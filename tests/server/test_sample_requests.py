"""What any client may copy out of DDR, and how much."""

import math

import numpy as np
import pytest

from tests.server.peer import Peer, request
from tests.support import IDLE, elf_of, planted, serving, wait_until
from zyon.protocol import limits
from zyon.server.calls import Reply, TooFast
from zyon.server.runs.pacing import POLL_S, SLOWEST_POLL_S
from zyon.server.runs.rate_limit import SAVED_S, RateLimit

CHANNELS = 64


@pytest.fixture(scope="module")
def peer():
    with serving(planted(4000, CHANNELS)) as address, Peer(address) as peer:
        assert "no run" in peer.ask("samples")["message"]
        peer.ask("upload", elf_of(IDLE), name="a")
        peer.ask("start", run="r")
        wait_until(lambda: not peer.ask("status")["run"]["running"])
        yield peer


def test_no_answer_copies_more_than_the_limit(peer):
    held = peer.ask("samples", frames=10**9)
    assert (held["first_frame"], held["end_frame"]) == (0, 4000)
    assert held["rows"] * CHANNELS * 2 == len(peer.parts[0]) == limits.MAX_COPIED_BYTES


def numbers(dtype, *values):
    return np.array(values, dtype).tobytes()


@pytest.mark.parametrize(
    ("command", "arguments", "parts", "said"),
    [
        ("samples", {"frames": 1}, [numbers("<u2", CHANNELS)], "channel must be from 0 to 63"),
        ("samples", {"frames": 1}, [bytes(2 * CHANNELS + 2)], "1 to 64 numbers"),
        ("samples", {"frames": 1}, [b"\0"], "numbers of 2 bytes"),
        ("samples", {"step": 0}, [], "step must be from 1"),
        ("samples", {"first_frame": -1}, [], "first_frame must be from 0"),
        ("waveforms", {"frames": 5}, [bytes(16), bytes(2)], "2 first frames came with 1"),
        ("waveforms", {"frames": 5}, [bytes(8 * 1025), bytes(2 * 1025)], "1 to 1024 numbers"),
        ("waveforms", {"frames": 8192}, [bytes(8 * 9), bytes(2 * 9)], "1 to 8 numbers"),
        ("projected", {"first_row": 684}, [], "first_row must be from 0 to 683"),
    ],
)
def test_a_wrong_request_is_refused_by_name(peer, command, arguments, parts, said):
    refusal = peer.ask(command, *parts, **arguments)
    assert refusal["kind"] == "bad_input" and said in refusal["message"]


def test_the_most_waveforms_fit_an_observers_request():
    header = request("waveforms", {"frames": 64, "run": "r" * 64}, client="c" * 64, name="n" * 64)
    assert len(header) + 10 * limits.MAX_WAVEFORMS < limits.MAX_OBSERVER_BYTES


def test_clients_together_get_the_ration_and_no_more():
    now_s, sent = [0.0], [0, 0]
    rate_limit = RateLimit(1e6, lambda: now_s[0], lambda: 0.0)

    def ask(client):
        def copy():
            sent[client] += 50_000
            return Reply(None, (bytes(50_000),))

        return rate_limit.in_turn(copy)

    now_s[0] = 100.0  # A long rest earns next to nothing.
    waiting = [0, 1]
    for _ in range(1000):
        if (turn := ask(waiting[0])).ready():
            turn.make()
            waiting.reverse()
        now_s[0] += 0.01
    assert sum(sent) == pytest.approx(10e6, abs=50_000 + SAVED_S * 1e6)
    now_s[0] += 1
    saved_turns = math.ceil(SAVED_S / 0.05)
    for _ in range(saved_turns):
        ask(0).make()
    with pytest.raises(TooFast, match="1 MB/s") as early:
        ask(1).make()
    assert early.value.retry_after_s == pytest.approx(saved_turns * 0.05 - SAVED_S)


@pytest.mark.parametrize("poll_s", [POLL_S, SLOWEST_POLL_S])
def test_a_client_gets_the_whole_ration_however_seldom_the_daemon_polls(poll_s):
    now_s, sent_bytes, seconds = [0.0], 0, 10
    rate_limit = RateLimit(10e6, lambda: now_s[0], lambda: 0.0)
    reply = Reply(None, (bytes(limits.MAX_COPIED_BYTES),))
    for now_s[0] in np.arange(0, seconds, poll_s):
        # It asks again at once, and a request that has to wait is next looked at in a poll.
        while (turn := rate_limit.in_turn(lambda: reply)).ready():
            sent_bytes += len(turn.make().parts[0])
    assert sent_bytes / seconds == pytest.approx(10e6, rel=0.01)


def test_a_slow_copy_is_followed_by_as_long_a_rest():
    now_s = [0.0]
    rate_limit = RateLimit(1e6, lambda: now_s[0], lambda: now_s[0])

    def copy():
        now_s[0] += 0.25
        return Reply(None)

    rate_limit.in_turn(copy).make()
    ready = []
    for now_s[0] in (0.49, 0.5):
        ready.append(rate_limit.in_turn(copy).ready())
    assert ready == [False, True]
