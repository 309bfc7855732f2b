"""A lab's experiment, in a package of its own, as the manual writes it."""

import json
import re
from pathlib import Path

import pytest

from tests.support import ROOT
from zyon_host import BadInput
from zyon_host.cli import main
from zyon_host.compiler import bundled_routines, find_routine
from zyon_host.experiments import load_experiment

PAGE = (ROOT / "docs" / "own-experiments.md").read_text("utf-8")
CODE = dict(reversed(re.findall(r"(?ms)^```(\w+)\n(.*?)^```", PAGE)))


@pytest.fixture
def install(here, monkeypatch):
    """Leaves what pip would: the package, and its entry points in a dist-info folder."""
    monkeypatch.syspath_prepend(here / "site")

    def installed(package, name, module=CODE["python"]):
        for path, text in {
            f"{package}/__init__.py": "",
            f"{package}/census.py": module,
            f"{package}/census.c": CODE["c"],
            f"{package}-1.dist-info/METADATA": f"Name: {package}\nVersion: 1\n",
            f"{package}-1.dist-info/entry_points.txt": (
                f"[zyon.experiments]\n{name} = {package}.census\n"
            ),
        }.items():
            (here / "site" / path).parent.mkdir(parents=True, exist_ok=True)
            (here / "site" / path).write_text(text)

    return installed


@pytest.mark.slow
def test_it_is_checked_run_and_reported_like_a_bundled_one(install, capsys):
    assert '[project.entry-points."zyon.experiments"]' in CODE["toml"]
    install("mylab", "mylab_census")
    install("broken", "other", "raise ImportError")
    Path("small.yaml").write_text("profile: small-64")
    assert main(["check", "mylab_census", "--config", "small.yaml", "--seconds", "0.1"]) == 0
    capsys.readouterr()
    assert main(["run", "mylab_census", "--config", "small.yaml", "--json", "-o", "out"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert (said["frames"], said["table"]) == (36_000, "out/mylab_census.csv")
    assert said["findings"]["spikes"] == said["spikes"] > 0
    assert main(["report", "out", "-o", "out.html"]) == 0
    assert "What mylab_census found" in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("package", "name", "module", "message"),
    [
        ("lab1", "mine", "import absent", r"cannot load .* mine from lab1\.census: .*absent"),
        ("lab2", "mine", "SECONDS = 1", "no attribute 'findings'"),
        ("lab3", "ripple", CODE["python"], "are both the experiment ripple"),
        ("lab4", "rate-flash", CODE["python"], "has the name of the bundled rate-flash"),
    ],
    ids=["import", "incomplete", "experiment's name", "routine's name"],
)
def test_one_that_is_broken_or_takes_a_name_is_refused(install, package, name, module, message):
    install(package, name, module)
    with pytest.raises(BadInput, match=message):
        find_routine(name)


def test_it_cannot_hide_a_file_and_a_misspelt_name_finds_it(install):
    install("lab5", "mine.c")
    install("lab6", "lab_census")
    Path("mine.c").write_text("/* mine */")
    assert find_routine("mine.c").path == Path("mine.c")
    for find in (find_routine, load_experiment):
        with pytest.raises(BadInput, match="did you mean 'lab_census'"):
            find("lab_sensus")


def test_names_with_an_underscore_are_left_to_labs():
    assert [name for name in bundled_routines() if "_" in name] == []
