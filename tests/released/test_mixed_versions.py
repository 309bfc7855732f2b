"""Each release's client against today's daemon, and today's client against its daemon."""

import json
import os
import shutil
from pathlib import Path

import pytest

import zyon_host
from tests.fixtures.units import random_units
from tests.released.facts import HERE, RELEASES
from tests.released.stored import LAB
from tests.released.trees import TODAY, from_git, output_of
from tests.support import PLAIN, each_frame, planted, routine_file, serving, spikes_in
from zyon.dsp.parameters import derive_parameters

pytestmark = pytest.mark.slow
_OLD_CLIENT = """
import json, sys, numpy, zyon_host
with zyon_host.connect(sys.argv[1]) as board:
    if sys.argv[2] == "upload":
        sys.exit(not board.upload("routine.c"))
    blocks = list(board.follow())
columns = [(b.spikes["channel"], b.results["r"]["value"], b.gaps["count"]) for b in blocks]
print(json.dumps([numpy.concatenate(each).tolist() for each in zip(*columns)]))
"""


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    if tree := from_git(release.name, tmp_path_factory.mktemp(release.name)):
        return tree
    give_up = pytest.fail if os.environ.get("ZYON_REQUIRE_RELEASES") else pytest.skip
    return give_up(f"git cannot give commit {release.name}; this needs a clone with its history")


def outcome_of(client, lab, address, key):
    output_of(client.zyon("pin", address, key, folder=lab))
    script = client.python(HERE / "user_script.py", address, lab.name, folder=lab)
    printed = json.loads(output_of(script))
    assert all(Path(package).is_relative_to(client.root) for package in printed["packages"])
    return printed["outcome"]


@pytest.mark.parametrize("older", ["client", "daemon"])
def test_a_run_gives_what_the_daemons_own_client_gets(release, released, older, tmp_path):
    """The reference is not frozen, since a later release may correct the simulated tissue."""
    client, daemon = (released, TODAY) if older == "client" else (TODAY, released)
    board, mixed, same = (
        shutil.copytree(release / "stored" / LAB, tmp_path / name)
        for name in ("board", "mixed", "same")
    )
    with daemon.serving(board, "--fast") as pin:
        found, expected = outcome_of(client, mixed, *pin), outcome_of(daemon, same, *pin)
    assert found == expected
    assert all(found.values())
    assert found["spikes"] == found["followed"] == found["fetched"]
    assert found["samples"] == found["asked"]
    assert (found["routines"], found["stops"]) == (["first", "second"], [True, False])
    assert found["status"] == ["second", False, None, "run_end"]


def test_a_released_client_and_its_routine_are_unchanged_by_a_run_that_sorts(released, tmp_path):
    source = planted(6000, spikes=[(frame, frame % 8) for frame in range(100, 5900, 97)])
    chain = derive_parameters(PLAIN, source.profile)
    routine_file(tmp_path, each_frame("if (f->spike_count) zyon_report(r, f->spikes[0].channel);"))
    with serving(source) as address, zyon_host.connect(address) as board:
        output_of(released.python("-c", _OLD_CLIENT, address, "upload", folder=tmp_path))
        board.load_units(random_units(source.profile, chain, least=6))
        blocks = list(board.run())
        followed = output_of(released.python("-c", _OLD_CLIENT, address, "follow", folder=tmp_path))
    spikes = spikes_in(blocks)
    assert sum(len(block.units) for block in blocks) > 10 and len(spikes) == 60
    assert json.loads(followed) == [[channel for _, channel in spikes]] * 2 + [[]]
