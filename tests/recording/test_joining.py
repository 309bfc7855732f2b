"""A recording that begins during its run says what was in force, and raises no false alarm."""

import json
import time
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

import zyon_host
from tests.host.view.support import ask
from tests.recording import days
from zyon.server.runs import run as server_run
from zyon.server.runs import sent_values
from zyon.server.runs.backlog import Backlog
from zyon_host import BadInput, ZyonError, connect, export
from zyon_host.cli import main
from zyon_host.link.connection import Connection
from zyon_host.report.recordings import recording_page
from zyon_host.view.playback import Playback

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def board():
    with days.loaded() as client:
        yield client


def join(board, folder="late", past_s=0.1, **options):
    with connect(board.address) as other:
        for _ in other.follow(folder, past_s=past_s, **options):
            break
    return zyon_host.open(folder)


@pytest.mark.parametrize("kept_frames", [180_000, 100], ids=["recent", "long gone"])
def test_it_holds_all_that_was_in_force(board, monkeypatch, kept_frames):
    monkeypatch.setattr(server_run, "Backlog", lambda *_, **rest: Backlog(kept_frames))
    noted = days.begin_drug_stage(board, blocks := board.run())
    # What is older than the board keeps may go between joining and the first read.
    late = join(board, past_s=0)
    assert late.first_frame > noted and not late.cut_short and not len(late.losses)
    assert late.changes[["name", "value"]].tolist() == [("dose", 5), ("w", 2)]
    assert late.stimuli[["kind", "image"]].tolist() == [("image", 1), ("level", -1)]
    assert late.amplitudes["amplitude"] == pytest.approx([0.5], abs=1e-3)
    assert late.annotations.tolist() == [(noted, "TTX 1 µM in")]
    sent = {each.name: each.values for each in late.sent}
    assert sent["w"].tolist() == [2, 4] and np.array_equal(sent["image 1"], days.PICTURE.ravel())
    # Each of the run's stimuli is either there, or counted in the gap before it.
    assert late.gaps[late.gaps["what"] == "stimuli"]["count"].tolist() == [1]
    view = Playback(late)
    assert ask(view, "state").routine.values == {"dose": 5} and not ask(view, "state").warnings
    assert ask(view, "picture").caption.startswith("Image 1 since 0.1")

    board.stop_stimulation()
    days.until(blocks, late.frames + 9000)
    stopped = Playback(join(board, "stopped", 0))
    assert ask(stopped, "activity").marks.stopped[-1] and not ask(stopped, "picture").rgb.any()


def test_after_a_swap_it_has_the_routine_that_runs(board):
    days.until(blocks := board.run(), 3000)
    board.upload(days.routine_file(Path(), days.CODE.replace("dose", "gain")), gain=2, w=[1])
    days.until(blocks, 18_000)
    board.set(gain=4)
    days.until(blocks, 36_000)
    assert ask(Playback(join(board)), "state").routine.values == {"gain": 4}


def test_a_reader_that_falls_behind_loses_nothing_that_stays_in_force(board, monkeypatch):
    monkeypatch.setattr(server_run, "Backlog", lambda *_, **rest: Backlog(100))
    blocks = board.run()
    next(blocks)
    with connect(board.address) as other:
        next(slow := other.follow("slow"))
        noted = days.begin_drug_stage(board, blocks)
        list(slow)
    slow = zyon_host.open("slow")
    assert "spikes" in slow.losses["what"] and slow.annotations["frame"].tolist() == [noted]
    assert ("dose", 5) in slow.changes[["name", "value"]].tolist()
    assert slow.sent[-1].values.tolist() == [2, 4]
    assert len(slow.stimuli) + slow.losses[slow.losses["what"] == "stimuli"]["count"].sum() == 3


def test_an_array_that_another_client_sends_is_recorded_or_else_is_a_gap(board, monkeypatch):
    monkeypatch.setattr(sent_values, "MAX_REPLACED_BYTES", 600)
    next(blocks := board.run(record="run"))
    with connect(board.address) as other:
        for value in (1, 2, 3):
            other.set(w=[value])
    list(blocks)
    run = zyon_host.open("run")
    # The first is this client's own, and is kept as it was given and not as a float32.
    assert [each.values.tolist() for each in run.sent if each.name == "w"] == [[0.1], [2], [3]]
    assert run.losses[["what", "count"]].tolist() == [("sent", 1)]


@pytest.mark.slow
def test_its_exports_and_its_report_raise_no_alarm_and_have_the_right_times(board):
    pynwb = pytest.importorskip("pynwb")
    began = time.time()
    noted = days.begin_drug_stage(board, board_run := board.run())
    late = join(board, metadata=days.METADATA)
    board_run.close()
    subject = {"species": "Mus musculus", "sex": "F", "age": "P30D"}
    with warnings.catch_warnings():
        warnings.simplefilter("error", export.ExportWarning)
        export.to_nwb(late, "late.nwb", {"subject": subject})
    with pynwb.NWBHDF5IO("late.nwb") as reader:
        file = reader.read()
        assert began - 0.1 <= file.session_start_time.timestamp() <= time.time()
        assert (file.subject.subject_id, file.subject.sex) == ("007", "F")
        assert file.experimenter == ("Müller",) and file.invalid_times is None
        assert file.notes.startswith("a\n=b\u00a0c\n\nThe recording is complete.")
        assert file.processing["zyon"]["annotations"]["text"][:].tolist() == ["TTX 1 µM in"]
        assert file.events["annotations"]["timestamp"][:] * 18_000 == pytest.approx([noted])
        words = days.PICTURE[..., None] >> np.array([16, 8, 0]) & 0xFF
        assert np.array_equal(file.stimulus_template["sent_images"].data[:], [words])
        assert file.intervals["images"]["picture"][:].tolist() == [0]
        assert len(file.processing["zyon"]["sent"]) == 2
    page = recording_page(late.folder)
    assert not page.cautions and "into its run" in page.facts["begins"]
    assert page.sections[0].parts[0].rows[0][1] == "TTX 1 µM in"
    assert page.facts["subject id"] == "007"
    export.to_csv_folder(late, "csv")
    assert np.array_equal(Image.open("csv/picture-0.png"), words)
    assert len(Path("csv/sent.csv").read_text().splitlines()) == 3


def as_first_released(folder):
    path = Path(folder) / "recording.yaml"
    description = yaml.safe_load(path.read_text())
    del description["beginning"], description["continued"]
    description["ended_early"] = "its client stopped following the run"
    description["started"] = "2026-01-01T08:00:00+00:00"
    path.write_text(yaml.safe_dump(description, sort_keys=False))
    return zyon_host.open(folder)


def test_one_that_the_first_release_joined_is_whole_but_says_what_it_cannot_know(board):
    days.begin_drug_stage(board, blocks := board.run())
    late, old = join(board), as_first_released("late")
    blocks.close()
    assert (old.first_frame, old.cut_short, len(old.losses)) == (late.first_frame, False, 0)
    opened = datetime.fromisoformat("2026-01-01T08:00:00+00:00")
    before = opened - datetime.fromisoformat(old.run_started)
    assert before.total_seconds() == pytest.approx(old.first_frame / 18_000, abs=1e-3)
    assert "may have differed" in ask(Playback(old), "state").warnings[0]


def test_it_is_replayed_from_its_first_spike_under_its_own_frames(board):
    days.begin_drug_stage(board, blocks := board.run())
    late = join(board)
    blocks.close()
    with connect("sim", source="late") as replay:
        replay.upload(None)
        played = list(replay.run())
    assert not replay.description.source.get("warning")
    assert played[0].first_frame == min(late.first_frame, late.spikes["frame"][0])
    assert np.array_equal(np.concatenate([each.spikes for each in played]), late.spikes)


def test_an_annotation_reaches_every_client_once_and_stays_text(board, capsys, monkeypatch):
    with pytest.raises(ZyonError, match="no run is in progress"):
        board.annotate("early")
    text = "=1+1 <b>\n\x1b[2J 薬"
    next(blocks := board.run(record="run", record_on_board="run"))
    assert main(["annotate", text, "--board", board.address, "--json"]) == 0
    first = json.loads(capsys.readouterr().out)["frame"]
    send = Connection._send
    monkeypatch.setattr(Connection, "_send", lambda *given: [send(*given), send(*given)])
    assert main(["annotate", text, "--board", board.address]) == 0
    monkeypatch.setattr(Connection, "_send", send)
    assert capsys.readouterr().out.endswith("): =1+1 <b>\\n\\x1b[2J 薬\n")
    for bad, why in (
        ("", "some text"),
        ("x" * 251, "250 char"),
        ("\udce4", "encoding"),
        (3, "text"),
    ):
        with pytest.raises(BadInput, match=why):
            board.annotate(bad)
    live = np.concatenate([block.annotations for block in blocks])
    assert live["text"].tolist() == [text] * 2 and live["frame"][0] == first > 0
    for folder in ("run", "card/run"):
        assert np.array_equal(zyon_host.open(folder).annotations, live)
    export.to_csv("run", "notes.csv", "annotations")
    assert ",\"'=1+1" in Path("notes.csv").read_text("utf-8-sig")


def test_a_late_reader_gets_only_the_latest_annotations(board, monkeypatch):
    monkeypatch.setattr(server_run, "MOST_ANNOTATIONS", 3)
    next(blocks := board.run())
    frames = [board.annotate(str(number)) for number in range(5)]
    days.until(blocks, frames[-1] + 9000)
    assert join(board).annotations["text"].tolist() == ["2", "3", "4"]
