"""Each release's client against today's daemon, and today's client against its daemon."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tests.released.facts import HERE, RELEASES
from tests.released.stored import LAB
from tests.released.trees import TODAY, from_git, output_of

pytestmark = pytest.mark.slow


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
