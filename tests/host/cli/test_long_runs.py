"""What the commands say and do when a long run meets trouble."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.recording import days
from tests.support import each_frame, routine_file, wait_until
from zyon.server.runs import recorder
from zyon_host import NoAnswer, connect
from zyon_host.cli import main

pytestmark = pytest.mark.usefixtures("here")
WRAP = 1 << 32
SMALL = {"profile": "small-64"}


def test_run_records_signals_as_record_does(capsys):
    Path("about.yaml").write_text("subject: {subject_id: 007}\nnotes: first try\n")
    flags = "--samples 1-2 --waveforms-of 3 --snapshot 0.01 --metadata about.yaml --split 0.5"
    with days.loaded() as board:
        common = ["run", str(routine_file(Path(), days.CODE)), "--board", board.address]
        for flag in flags.replace(" -", "\n-").splitlines():
            assert main([*common, *flag.split()]) == 2
            assert "give -o FOLDER too" in capsys.readouterr().err
        assert main([*common, *flags.split(), "--seconds", "1", "-o", "run", "--json"]) == 0
    said, run = json.loads(capsys.readouterr().out), zyon_host.open("run")
    assert (said["sample_channels"], said["snapshot_frames"], said["parts"]) == ([1, 2], 180, 2)
    own = run.spikes[run.spikes["channel"] == 3][:-1]  # The last is too near the end.
    assert said["waveforms"] == len(own) and np.array_equal(run.waveforms["frame"], own["frame"])
    assert run.metadata == {"subject": {"subject_id": "007"}, "notes": "first try"} and run.levels


def test_a_card_that_fills_is_foretold_told_at_once_and_fails_the_command(capsys, monkeypatch):
    def room(folder):
        return 30_000 - (folder / "spikes.bin").stat().st_size

    monkeypatch.setattr(recorder, "free_bytes", room)
    monkeypatch.setattr(recorder, "FORECAST_AFTER_S", 0.1)
    with days.loaded() as board:
        board.send_image(1, None)
        days.until(blocks := board.run(record_on_board="first", watch=True), 18_000)
        wait_until(lambda: board.status().run.recording.full_at_frame)
        next(blocks)
        # 30,000 bytes hold 3.9 s of these spikes, and somewhat less with the results.
        assert re.search(r"card will be full [34] s into the run", board.run_warnings()[-1])
        blocks.close()
        code = str(routine_file(Path(), days.CODE))
        assert main(["run", code, "--board", board.address, "--record-on-board", "day"]) == 1
    said = capsys.readouterr()
    assert "warning: the board's recording day ENDED EARLY" in said.err
    assert "lacks the run's last" in said.err and "MORE ON THE CARD" in said.out


def test_a_script_that_watches_nothing_is_told_of_the_card_too(caplog, monkeypatch):
    monkeypatch.setattr(recorder, "free_bytes", lambda _: 0)
    with days.loaded() as board:
        list(board.run(1, record_on_board="day"))
    assert caplog.text.count("ENDED EARLY") == 1


@pytest.mark.parametrize(
    ("name", "content", "replaced"),
    [
        ("y.npy", b"\x93NUMPY\x01\x00", False),
        ("notes.txt", b"my notes", False),
        ("binary.csv", b"PK\x03\x04\x00", False),
        ("OLD.CSV", b"a,b\n", True),
        ("wide.csv", "a,b\n".encode("utf-16"), True),
        ("spikes.txt", b"frame,time_s,channel,amplitude_uv\n", True),
        ("empty", b"", True),
    ],
)
def test_detect_replaces_only_a_csv_unasked(capsys, name, content, replaced):
    np.save("x.npy", np.zeros((500, 2), np.int16))
    Path(name).write_bytes(content)
    command = ["detect", "x.npy", "--rate", "18000", "-o", name]
    if not replaced:
        assert main(command) == 2 and "give --overwrite" in capsys.readouterr().err
        assert Path(name).read_bytes() == content
    assert main(command + ["--overwrite"] * (not replaced)) == 0
    assert Path(name).read_text().startswith("frame,")


def test_when_its_own_simulator_dies_no_command_for_a_real_board_is_advised():
    with connect("sim", config=SMALL) as board:
        board.upload(None)
        next(blocks := board.run())
        board._simulator._process.kill()
        board._stream._timeouts = zyon_host.client.stream.Timeouts(0.2, 0)
        with pytest.raises(NoAnswer, match="simulated board that this started") as caught:
            list(blocks)
    assert "zyon stop" not in str(caught.value)


def test_advice_from_a_board_names_that_board():
    with days.loaded() as board, connect(board.address) as other:
        next(blocks := board.run())
        with pytest.raises(zyon_host.ZyonError, match=f"`zyon stop --board {board.address}`"):
            other.selftest()
        blocks.close()


@pytest.mark.parametrize("nth", [1, 3, 20, 150])
def test_ctrl_c_at_any_import_gives_no_traceback(nth):
    script = f"""
import signal, sys
class Pressing:
    count = 0
    def find_spec(self, name, *_):
        Pressing.count += name not in ("zyon", "zyon_host", "zyon_host.cli")
        if Pressing.count == {nth}:
            Pressing.count += 1
            signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Pressing())
from zyon_host.cli import main
sys.exit(main(["demo"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "zyon: interrupted\n")


@pytest.mark.slow
def test_a_run_that_begins_just_before_the_wrap_is_the_same_run():
    code = each_frame(
        """static int n;
        if (n++ % 2000 == 1000) zyon_pulse(0, 0, 50);
        if (n == 4000) zyon_report(r, f->index);"""
    )

    def run_from(first_frame):
        config = SMALL | {"field": True}
        with connect("sim", config=config, source="culture", first_frame=first_frame) as board:
            board.upload(routine_file(Path(), code))
            list(board.run(1, str(first_frame), channels=[5], waveforms=True, levels=True))
        return zyon_host.open(str(first_frame))

    first = WRAP - 9004  # As 0 is, a multiple of the field band's step.
    usual, late = run_from(0), run_from(first)
    assert (late.first_frame, late.frames, late.samples_first_frame) == (
        first,
        first + 18_000,
        first,
    )
    assert np.array_equal(late.spikes["frame"] - first, usual.spikes["frame"])
    assert late.spikes["frame"][0] < WRAP < late.spikes["frame"][-1]
    assert np.array_equal(late.stimuli["frame"] - first, usual.stimuli["frame"])
    assert late.results["r"].tolist() == [(first + 3999, 0, first + 3999)]
    assert np.array_equal(late.samples, usual.samples)
    assert np.array_equal(late.field.counts, usual.field.counts)
    assert np.array_equal(late.waveforms["counts"], usual.waveforms["counts"])
    assert set(late.losses["cause"]) <= {"edge"}
