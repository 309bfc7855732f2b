"""Today's code has all that each release offered, and reads what each release stored."""

import pytest

from tests.released import flags, outputs, protocol, python_names, settings, stored
from tests.released.facts import RELEASES, losses, read_facts
from zyon_host.testing import simulate

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def _python(scratch):
    listed = [(release / "offered" / "import-paths.txt").read_text() for release in RELEASES]
    return python_names.offered(scratch, sorted(set("".join(listed).split())))


_SURFACES = {
    "flags": lambda _: flags.offered(),
    "settings": lambda _: settings.offered(),
    "outputs": outputs.offered,
    "protocol": protocol.offered,
    "python": _python,
}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(name, marks=[pytest.mark.slow] * (name == "outputs")) for name in _SURFACES
    ],
)
def surface(request, tmp_path_factory):
    return request.param, _SURFACES[request.param](tmp_path_factory.mktemp(request.param))


def assert_nothing_lost(path, today):
    if lost := losses(read_facts(path), today):
        pytest.fail("\n".join([f"against {path}:", *lost]), pytrace=False)


def test_the_first_release_is_among_those_held():
    assert "9f12765" in [release.name for release in RELEASES]


@each_release
def test_nothing_that_was_offered_is_lost(release, surface):
    name, today = surface
    assert_nothing_lost(release / "offered" / f"{name}.yaml", today)


@each_release
def test_all_of_the_released_header_compiles_and_links(release):
    simulate(release / "offered" / "header.c", [], config={"profile": "small-64"})


@each_release
def test_what_was_stored_is_read_as_the_release_read_it(release, tmp_path):
    assert_nothing_lost(release / "stored.yaml", stored.read(release / "stored", tmp_path))
