"""The manual's examples run, its links lead somewhere, and it has not drifted from the code."""

import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support import ROOT, SMALL
from zyon.config import Config, load_config
from zyon.protocol.series import DTYPES
from zyon_host.cli import reference
from zyon_host.cli.catalogue import COMMANDS
from zyon_host.cli.parsing import command_parser, parse
from zyon_host.compiler import bundled_routines, compile_routine, find_routine
from zyon_host.metadata import read_metadata

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language, pages=PAGES):
    pattern = rf"(?ms)^```{language}\n(.*?)^```"
    return [code for page in pages for code in re.findall(pattern, page.read_text("utf-8"))]


def command_lines(program):
    """The words after `program` in each command of the shell examples."""
    lines = [
        shlex.split(line, comments=True) for code in examples("sh") for line in code.splitlines()
    ]
    commands = [part for words in lines for part in re.split(r" '(?:&&|>|\|)' ", shlex.join(words))]
    return [words[1:] for words in map(shlex.split, commands) if words[:1] == [program]]


def mentions(program):
    """As `command_lines`, with those in the prose too, which may be only a part of one."""
    prose = re.sub(r"(?ms)^```.*?^```", "", "".join(page.read_text("utf-8") for page in PAGES))
    spans = [span.removeprefix(".venv/bin/").split() for span in re.findall(r"`([^`]+)`", prose)]
    return command_lines(program) + [words[1:] for words in spans if words[:1] == [program]]


@pytest.mark.slow
@pytest.mark.parametrize("code", examples("c"), ids=lambda code: "c")
def test_c_examples_compile_with_no_warning(here, code):
    Path("example.c").write_text(code)
    assert compile_routine(find_routine("example.c"), SMALL.cpu1, strict=True).elf


@pytest.mark.slow
@pytest.mark.parametrize("code", examples("python"), ids=lambda code: "python")
def test_python_examples_run(here, code):
    Path("burst.c").write_text(examples("c")[0])
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_listed_defaults_are_the_defaults(here):
    Path("zyon.yaml").write_text(examples("yaml", [ROOT / "docs" / "configuration.md"])[0])
    assert load_config(Path("zyon.yaml")) == Config()


def test_every_yaml_example_loads(here):
    for name in ("probe.csv", "dead.csv"):
        Path(name).write_text(examples("csv", [ROOT / "docs" / "configuration.md"])[0])
    for code in examples("yaml"):
        Path("example.yaml").write_text(code)
        read = read_metadata if code.startswith("subject:") else load_config
        assert read(Path("example.yaml"))


def test_every_zyon_line_parses_and_names_a_routine_that_there_is():
    lines = [parse(words) for words in command_lines("zyon")]
    assert {line.command for line in lines} == set(COMMANDS)
    for routine in {getattr(line, "routine", None) for line in lines} - {
        None,
        "burst.c",
        "mylab_census",
    }:
        assert routine in bundled_routines() or (ROOT / routine).is_file()


def test_the_commands_and_flags_in_the_prose_exist():
    for name, *words in filter(None, mentions("zyon")):
        if name not in ("COMMAND", "--help"):
            known = re.findall(r"--?[a-z][\w-]*", command_parser(COMMANDS[name]).format_help())
            assert {word for word in words if word.startswith("-")} <= set(known), name


def test_make_targets_and_their_variables_exist():
    makefile = (ROOT / "Makefile").read_text("utf-8")
    words = {word for line in mentions("make") for word in line}
    assert {"demo", "test", "image"} <= words
    for word in words:
        name, is_variable, _ = word.partition("=")
        assert re.search(rf"\$\({name}\)" if is_variable else rf"(?m)^{name}:", makefile), word


def test_the_modules_and_extras_to_run_or_install_exist():
    for words in mentions("python"):
        if words[:2] == ["-m", "benchmarks"]:
            assert all(find_spec(f"benchmarks.{name}") for name in words[2:] if name.islower())
        elif words[:1] == ["-m"]:
            assert find_spec(words[1])
    extras = re.findall(r"\.\[(\w+)\]", " ".join(map(" ".join, mentions("pip"))))
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    assert extras and all(f"\n{extra} = [" in project for extra in extras)


def test_the_commands_reference_is_what_the_parser_gives():
    page = (ROOT / "docs" / "commands.md").read_text("utf-8")
    assert page == reference.refreshed(page), "run python -m zyon_host.cli.reference on it"


def sections(page):
    """The text under each heading, by its anchor."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    return {
        re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-"): text
        for heading, text in re.findall(r"(?ms)^#+ ([^\n]*)(.*?)(?=^#+ |\Z)", prose)
    }


def links(page, text=None):
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text or page.read_text("utf-8"))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def test_links_lead_to_a_file_and_a_heading():
    broken = [
        f"{page.name} links to {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in sections(target))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}


def figures(text):
    """Its numbers, but not those in a link's address or in a name such as BRAM36."""
    return set(re.findall(r"(?<![\w.,])\d+(?:[.,]\d+)*%?", re.sub(r"\]\([^)]*\)", "", text)))


def test_each_figure_in_the_readme_stands_in_a_section_that_its_row_links_to():
    readme = PAGES[0]
    rows = re.findall(r"(?m)^\| .*", sections(readme)["figures"])[1:]
    assert rows
    for row in rows:
        linked = " ".join(sections(page)[anchor] for page, anchor in links(readme, row))
        assert figures(row) and figures(row) <= figures(linked), row


def test_the_pages_that_the_source_names_exist():
    folders = ("baremetal", "benchmarks", "host", "overlays", "petalinux", "zyon")
    kinds = (".py", ".c", ".h", ".yaml")
    files = [path for name in folders for path in (ROOT / name).rglob("*") if path.suffix in kinds]
    missing = [
        f"{path.relative_to(ROOT)} names {page}"
        for path in files
        for page in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))
        if not (ROOT / page).exists()
    ]
    assert not missing


def test_the_tests_that_the_manual_names_exist():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = page.partition("## Known faults")[2].partition("\n## ")[0]
    rows = [line for line in table.splitlines() if line.startswith("| ")][1:]
    assert rows and all("`test_" in row for row in rows)
    assert set(re.findall(r"`(test_\w+)`", page)) <= set(re.findall(r"def (test_\w+)", sources))


def test_the_example_of_channel_tables_reads_as_it_says(here):
    page = [ROOT / "docs" / "configuration.md"]
    Path("zyon.yaml").write_text(examples("yaml", page)[1])
    for name in ("probe.csv", "dead.csv"):
        Path(name).write_text(examples("csv", page)[0])
    config = load_config(Path("zyon.yaml"))
    assert config.channel_map == ((1, 0), (0, 0), (0, 1))
    assert (config.detector.threshold_uv, config.detector.masked_channels) == ((45.5, 60, 60), (2,))


def test_the_manual_gives_each_series_with_its_fields():
    page = (ROOT / "docs" / "python-api.md").read_text("utf-8")
    section = page.partition("\n## Blocks")[2].partition("\n## ")[0]
    rows = dict(re.findall(r"(?m)^\| `(\w+)` \| (.*?) \|", section))
    rows["refused"] = rows["stimuli"] + rows["refused"]
    listed = {name: tuple(re.findall(r"`(\w+)`", fields)) for name, fields in rows.items()}
    assert listed == {name: dtype.names for name, dtype in DTYPES.items()}
