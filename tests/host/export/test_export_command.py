import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.host.export import recordings as made
from tests.support import wait_until, zyon_command
from zyon.errors import BadInput
from zyon_host.cli import main
from zyon_host.cli.terminal import ENDING_SIGNALS
from zyon_host.export import ExportWarning
from zyon_host.export.contents import warn
from zyon_host.metadata import checked_metadata

METADATA = """\
subject:
  subject_id: 007
  sex: female
  date_of_birth: 2024-01-15
  weight: 21.5g
  strain:
experimenter: Müller, Anna
session_id: 1.10
"""


@pytest.fixture(autouse=True)
def _signals_stay_pytests(monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    handlers = {number: signal.getsignal(number) for number in ENDING_SIGNALS}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_csv_and_its_warnings(capsys):
    assert main(["export", str(made.full()), "-o", "a.CSV", "--table", "stimuli"]) == 0
    out, err = capsys.readouterr()
    assert out == "stimuli  4 rows, in a.CSV\n"
    assert err == "zyon: warning: run lacks the spikes of 160 frames, which is not silence\n"
    assert main(["export", "run", "-o", "a.CSV", "--overwrite"]) == 0
    assert len(Path("a.CSV").read_text().splitlines()) == 1 + len(made.SPIKES)
    assert main(["export", "run", "-o", "tables"]) == 0
    assert Path("tables/spikes.csv").read_text() == Path("a.CSV").read_text()


def test_nwb_takes_flags_over_the_file_and_a_name_that_is_free(capsys):
    pynwb = pytest.importorskip("pynwb")
    Path("about.yaml").write_text(METADATA, "utf-16")
    Path("run.nwb").write_text("mine")
    assert main(["export", str(made.plain()), "--metadata", "about.yaml", "--sex", "m"]) == 0
    assert "species is unknown; give --species, or --metadata FILE" in capsys.readouterr().err
    with pynwb.NWBHDF5IO("run-2.nwb") as reader:
        file = reader.read()
        assert (file.subject.subject_id, file.subject.sex, file.subject.age) == ("007", "M", None)
        assert (file.subject.date_of_birth.day, file.subject.weight) == (15, "21.5 g")
        assert (file.experimenter, file.session_id) == (("Müller, Anna",), "1.10")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere -o a.csv", "nowhere is not a recording"),
        ("run -o a.xlsx", "give FILE.nwb, FILE.csv"),
        ("run -o no/a.csv", "cannot write no/a.csv"),
        ("run -o run", "exists already"),
        ("run -o a.csv --table stimulus", "did you mean 'stimuli'"),
        ("run -o a.nwb --table log", "--table is for FILE.csv"),
        ("run -o a.csv --age P3D", "CSV has no place for a subject"),
        ("run -o a.nwb --age P30", "write it as P30D"),
        ("run -o a.nwb --metadata none.yaml", "none.yaml"),
    ],
)
def test_bad_input_leaves_nothing(here, capsys, arguments, message):
    made.plain()
    assert main(["export", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in here.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject: {speces: x}", "did you mean 'species'"),
        ("subject: {sex: mouse}", "NWB takes M, F, U, O"),
        ("subject: {weight: 21}", "write it as 21.5 g"),
        ("subject: {age: /}", "write it as P30D"),
        ("subject: {date_of_birth: 01/02/2024}", "write it as 2024-03-01"),
        ("subject: mouse", "subject must hold"),
        ("- a list", "must hold"),
        ("lab: a\nlab: b", "lab is given twice"),
    ],
)
def test_wrong_metadata_names_the_file_and_the_cause(text, message):
    Path("about.yaml").write_text(text)
    with pytest.raises(BadInput, match=f"about.yaml.*{message}"):
        checked_metadata("about.yaml")


def test_a_code_page_is_read_with_a_warning():
    Path("about.yaml").write_text(METADATA, "cp1252")
    with pytest.warns(ExportWarning, match="Western code page"):
        assert checked_metadata("about.yaml", warn)["experimenter"] == "Müller, Anna"


@pytest.mark.slow
def test_a_full_disk_is_one_line_and_leaves_nothing(here):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    # Imported here first, so that its caches are not written under the limit.
    pytest.importorskip("pynwb")
    command = zyon_command("export", made.full(), "-o", "a.nwb")
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit)
    assert (done.returncode, done.stderr) == (1, "zyon: cannot write a.nwb: File too large\n")
    assert [path.name for path in here.iterdir()] == ["run"]


def test_an_interrupt_that_lands_in_a_finaliser_still_ends_the_export(monkeypatch, capsys):
    class Finalised:
        def __del__(self):
            raise KeyboardInterrupt

    def work(*arguments, **options):
        Finalised()
        wait_until(lambda: False)

    monkeypatch.setattr("zyon_host.export.to_csv", work)
    assert main(["export", "run", "-o", "a.csv"]) == 1
    assert capsys.readouterr().err == "zyon: interrupted\n"
