"""A run, as a client that did not begin it sees it."""

import pytest

import zyon_host
from tests.support import elf_file, planted, reported_from, serving, spikes_in
from zyon.server.runs import instrument
from zyon.server.runs import run as server_run
from zyon_host import BadInput, ZyonError, connect

SPIKES = [(frame, frame % 8) for frame in range(100, 36_000, 97)]


@pytest.fixture
def owner(here):
    with serving(planted(36_000, spikes=SPIKES)) as address, connect(address) as board:
        board.upload(elf_file(here))
        yield board


@pytest.fixture
def follower(owner):
    with connect(owner.address) as board:
        yield board


def until(blocks, frame):
    while (block := next(blocks)).end_frame < frame:
        pass
    return block.end_frame


def test_a_follower_gets_what_the_owner_gets_and_leaving_stops_nothing(owner, follower):
    with pytest.raises(ZyonError, match="no run to follow"):
        next(follower.follow())
    run = owner.run()
    first = next(run)
    for _ in follower.follow(record="part"):
        break
    assert owner.status().run.running
    part = zyon_host.open("part")
    assert not part.cut_short and not part.reaches_the_end
    with pytest.raises(ZyonError, match="in progress, begun by"):
        follower.upload("routine.elf")
    with pytest.raises(ZyonError, match="a run of its own"):
        next(owner.follow())
    assert spikes_in(list(follower.follow())) == spikes_in([first, *run]) == SPIKES
    assert follower.run_info == owner.run_info


def test_one_that_joins_late_begins_there_and_its_recording_accounts_for_the_rest(owner, follower):
    run = owner.run()
    reached = until(run, 20_000)
    blocks = list(follower.follow("late", past_s=0.5))
    joined = blocks[0].first_frame
    assert reached - 9000 - 4500 <= joined <= reached + 4500 - 9000
    assert spikes_in(blocks) == reported_from(SPIKES, joined)
    recording = zyon_host.open("late")
    assert recording.gaps.tolist() == [
        ("spikes", 0, joined, len(SPIKES) - len(recording.spikes), "")
    ]
    assert follower.run_status.lost_frames == 0


def test_a_bookmark_lets_a_new_client_go_on_even_after_the_next_run_has_begun(owner, follower):
    run = owner.run()
    next(run)
    first = next(follower.follow())
    list(run)
    list(owner.run(seconds=0.1))
    with connect(owner.address) as successor:
        assert spikes_in([first, *successor.follow(bookmark=follower.bookmark)]) == SPIKES


def test_earlier_runs_give_way_in_memory_and_leave_an_exact_gap(owner, follower, monkeypatch):
    list(owner.run())
    earlier = f"{owner.run_info.id}{':0' * 8}"
    backlog = server_run.Backlog
    monkeypatch.setattr(
        server_run, "Backlog", lambda frames, **rest: backlog(frames, max_bytes=1000)
    )
    list(owner.run(seconds=0.1))
    (block,) = follower.follow(bookmark=earlier)
    assert block.gaps.tolist() == [("spikes", 0, 36_000, len(SPIKES), "")]
    for _ in range(instrument.PAST_RUNS):
        list(owner.run(seconds=0.001))
    with pytest.raises(ZyonError, match="no longer has run"):
        next(follower.follow(bookmark=earlier))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bookmark": "r:1:2"}, "not a bookmark"),
        ({"bookmark": "r", "past_s": 1}, "give one of them"),
        ({"past_s": -1}, "outside 0 to"),
    ],
)
def test_a_wrong_place_to_begin_is_refused(owner, options, message):
    list(owner.run(seconds=0.001))
    with pytest.raises(BadInput, match=message):
        next(owner.follow(**options))
