"""A run in real time, whose blocks come unasked."""

import time

import pytest
import zmq

from tests.server.peer import Peer, request
from tests.support import elf_file, planted, serving, spikes_in
from zyon.protocol import briefs
from zyon_host import connect
from zyon_host.client import board_load
from zyon_host.link.connection import Connection

SPIKES = [(frame, frame % 8) for frame in range(100, 36_000, 23)]


@pytest.fixture
def board(here):
    source = planted(36_100, spikes=SPIKES)
    with serving(source, real_time=True) as address, connect(address) as connected:
        connected.upload(elf_file(here))
        yield connected


@pytest.fixture
def came(monkeypatch):
    """The further answers. Those whose numbers are in `came.lost` go astray."""

    class Came(list):
        lost = ()

    frames, further = Came(), Connection.further

    def watched(connection, timeout_s):
        while frame := further(connection, timeout_s):
            frames.append(frame)
            if len(frames) not in frames.lost:
                break
        return frame

    monkeypatch.setattr(Connection, "further", watched)
    return frames


@pytest.mark.parametrize("lost", [(), range(2, 1000, 3)])
def test_every_spike_comes_once_though_answers_go_astray(board, came, lost):
    came.lost = lost
    blocks = list(board.run())
    assert came and spikes_in(blocks) == SPIKES
    assert [each.first_frame for each in blocks[1:]] == [each.end_frame for each in blocks[:-1]]
    assert not any(len(each.gaps) for each in blocks)


def test_other_requests_and_annotations_fall_between_them(board, came):
    blocks = []
    for block in board.run():
        blocks.append(block)
        if len(blocks) == 4:
            frame = board.annotate("drug in")
    assert came and spikes_in(blocks) == SPIKES
    assert [row for each in blocks for row in each.annotations.tolist()] == [(frame, "drug in")]


def test_a_slow_reader_gets_what_has_come_as_one_block(board, came):
    blocks, taken = [], [0]
    for block in board.run():
        blocks.append(block)
        taken.append(len(came) - sum(taken))
        time.sleep(0.3)
    assert max(taken) > 1 and spikes_in(blocks) == SPIKES


@pytest.mark.parametrize("more", [None, 3])
def test_only_as_many_come_as_were_asked_for(board, more):
    run = board.run()
    next(run)
    with Peer(board.address, zmq.DEALER) as peer:
        arguments = {"run": board.run_info.id} | ({"more": more} if more else {})
        peer.socket.send_multipart([b"", request("read", arguments, id=5)])
        list(run)
        answers = []
        while peer.socket.poll(300):
            answers.append(peer.socket.recv_multipart())
    assert answers[0][0] == b"" and (b"packed" not in answers[0][1])
    following = [briefs.HEAD.unpack_from(frame)[1:3] for (frame,) in answers[1:]]
    assert following[-1:] == [(0, 5)] * bool(more) and len(following) <= (more or 0)


@pytest.mark.parametrize(("each_s", "warns"), [(0.9 / 783, False), (1.4 / 783, True)])
def test_a_simulated_run_says_if_a_board_could_not_have_kept_up(here, monkeypatch, each_s, warns):
    """The source has 783 spikes a second, for two seconds."""
    monkeypatch.setattr(board_load, "SPIKE_S", each_s)
    with serving(planted(36_100, spikes=SPIKES)) as address, connect(address) as board:
        board.upload(elf_file(here))
        list(board.run())
        said = [each.partition(" with ")[0] for each in board.run_warnings()]
    assert said == ["by estimate, a board would fall 0.8 s behind"] * warns
