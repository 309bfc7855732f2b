"""What a client changes on a board, before and during a run, through the daemon."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import zyon_host
from tests.support import (
    IDLE,
    PLAIN,
    SMALL,
    WITH_IMAGES,
    each_frame,
    elf_of,
    planted,
    serving,
    spin,
    wait_until,
    zyon,
    zyon_command,
)
from zyon.abi.profile import BIOCAM_X
from zyon.config import Config
from zyon.light import Projection
from zyon_host import BadInput, RunFault, ZyonError, connect
from zyon_host.client.pictures import as_picture, as_pixels

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here")]

FRAMES = 60_000
SPIKES = [(frame, frame % 8) for frame in range(50, FRAMES - 50, 37)]
CONFIG = Config(memory=WITH_IMAGES, filter=PLAIN.filter, detector=PLAIN.detector)
FIRST = each_frame(
    "if (f->index % 100 == 0) zyon_report(r, gain * w[0]);",
    'ZYON_INT(gain, 1, 0, 9, "", ""); ZYON_ARRAY(uint8_t, w, 4, "");',
)
SECOND = """ZYON_RESULT(extra, "s"); ZYON_RESULT(r, ""); ZYON_FLOAT(level, 0, -9, 9, "", "");
    void zyon_on_start(void) { zyon_report(extra, 1); zyon_log("second\\n"); }
    void zyon_on_frame(const zyon_frame *f) { if (f->index % 100 == 0) zyon_report(r, level); }"""


def saved(name, code):
    Path(name).write_text(f"#include <zyon.h>\n{code}\n")
    return name


@pytest.fixture
def address():
    with serving(planted(FRAMES, spikes=SPIKES), CONFIG) as address:
        yield address


def at_frames(blocks, actions):
    """Does each action once the run has passed its frame."""
    for block in blocks:
        for frame in [frame for frame in actions if frame < block.end_frame]:
            actions.pop(frame)()
        yield block


def distinct(series):
    return list(dict.fromkeys(series["value"].tolist()))


def test_a_swap_keeps_the_stream_whole_and_the_recording_has_both_routines(address):
    with connect(address) as board:
        board.upload(saved("first.c", FIRST), w=[2])
        actions = {
            1000: lambda: board.set(gain=3, w=np.array([[4, 5]])),
            15_000: lambda: board.upload(saved("second.c", SECOND), level=-1),
            35_000: lambda: board.set(level=-2),
        }
        blocks = list(at_frames(board.run(record="run"), actions))
        assert [each.name for each in board.run_routines] == ["first", "second"]
    recording = zyon_host.open("run")
    assert recording.spikes[["frame", "channel"]].tolist() == SPIKES
    assert (len(recording.gaps), recording.outcome.lost_frames) == (0, 0)
    assert distinct(recording.results["r"]) == [2, 12, -1, -2]
    assert (list(blocks[0].results), list(blocks[-1].results)) == (["r"], ["r", "extra"])
    assert recording.results["extra"]["value"].tolist() == [1]
    assert recording.changes[["name", "value"]].tolist() == [("gain", 3), ("w", 2), ("level", -2)]
    ((frame, number, unseen),) = recording.swaps.tolist()
    assert recording.log.tolist() == [(frame - unseen - 1, "second")]
    assert recording.routines[number].values == {"level": -1}
    assert SECOND in Path("run/routine-1.c").read_text()
    assert [(each.name, each.values.tolist()) for each in recording.sent] == [
        ("w", [2]),
        ("w", [4, 5]),
    ]


def spoilt(change):
    Path("bad.elf").write_bytes(change(elf_of(IDLE)))
    return "bad.elf"


@pytest.mark.parametrize(
    ("routine", "values", "message"),
    [
        (lambda: saved("bad.c", "oops"), {}, "does not compile"),
        (lambda: saved("b.c", SECOND), {"level": 10}, "outside its range"),
        (lambda: saved("b.c", FIRST), {"w": [1, 256]}, r"w\[1\] must be a whole number from 0 to"),
        (lambda: spoilt(lambda elf: elf[:18] + b"\x3e" + elf[19:]), {}, "little-endian ARM"),
        (lambda: spoilt(lambda elf: elf[:5000]), {}, "cut"),
        (lambda: spoilt(lambda elf: elf[:4100] + bytes(4) + elf[4104:]), {}, "compiled for ABI"),
        (lambda: spoilt(lambda elf: elf + bytes(32 << 20)), {}, "over 32 MB"),
        (
            lambda: spoilt(lambda _: elf_of(IDLE, replace(SMALL, cpu1_mb=3).cpu1)),
            {},
            "outside CPU1's partition",
        ),
    ],
)
def test_a_refused_upload_leaves_the_routine_running(address, routine, values, message):
    def refused():
        with pytest.raises(BadInput, match=message):
            board.upload(routine(), **values)

    with connect(address) as board:
        board.upload(saved("first.c", FIRST), w=[7])
        blocks = list(at_frames(board.run(seconds=1), {1000: refused}))
        assert board.status().routine.name == "first"
    results = np.concatenate([block.results["r"] for block in blocks])
    assert results[["frame", "value"]].tolist() == [(frame, 7) for frame in range(0, 18_000, 100)]


def test_another_client_replaces_a_runs_routine_only_by_asking_to(address):
    def meddle():
        with connect(address) as other:
            with pytest.raises(ZyonError, match="in progress, begun by"):
                other.upload(saved("second.c", SECOND))
            other.swap("second.c", level=5)

    with connect(address) as board:
        with pytest.raises(ZyonError, match="no run is in progress"):
            board.swap(saved("first.c", FIRST))
        board.upload("first.c")
        list(at_frames(board.run(record="run"), {1000: meddle}))
    assert distinct(zyon_host.open("run").results["r"]) == [0, 5]
    assert not Path("run/routine-1.c").exists()


def test_swap_and_set_from_a_second_terminal():
    with serving(planted(3_000_000), real_time=True) as address:
        command = zyon_command("run", saved("first.c", FIRST), "--board", address, "--json")
        with connect(address) as watcher, subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            try:
                wait_until(lambda: watcher.status().run or run.poll() is not None)
                assert (
                    "second" in zyon("swap", saved("second.c", SECOND), "--board", address).stdout
                )
                assert (
                    "parameter level  4 (float" in zyon("set", "level=4", "--board", address).stdout
                )
                assert zyon("set", "level=44", "--board", address).returncode == 2
                until = watcher.status().run.frames + 5000
                wait_until(lambda: watcher.status().run.frames > until)
            finally:
                watcher.stop()
            summary = json.loads(run.stdout.read())
    assert (summary["swaps"][0]["routine"], summary["results"]["r"]["last"]) == ("second", 4)
    assert (summary["lost_frames"], summary["fault"]) == (0, None)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1] * 5, "holds 4 items, not 5"),
        ([0.5], r"w\[0\] must be a whole number from 0 to 255, not 0.5"),
        ([np.nan], "not nan"),
        ([[1], [1, 2]], "must be numbers"),
        (np.array([1j]), "must be numbers"),
        ("many", "must hold numbers"),
        (None, "must hold numbers"),
    ],
)
def test_a_wrong_array_is_refused_and_nothing_sent_with_it_is_set(address, value, message):
    with connect(address) as board:
        board.upload(saved("first.c", FIRST), w=range(3))
        with pytest.raises(BadInput, match=message):
            board.set(gain=2, w=value)
        routine = board.status().routine
        assert (routine.values, routine.lengths) == ({"gain": 1}, {"w": 3})


def test_late_frames_reach_the_client_and_end_the_run_if_it_chose_so(address):
    with connect(address) as board:
        board.upload(saved("slow.c", each_frame(f"if (f->index == 70) {spin(30_000)}")))
        late = np.concatenate([block.late for block in board.run(seconds=0.1)])
        assert late.tolist() == [(70, pytest.approx(35, abs=1))]
        late_us = board.run_status.worst_late_us
        assert late_us == pytest.approx(late["late_us"][0])
        with pytest.raises(RunFault, match=f"in frame 70, .* {late_us:.1f} us late"):
            list(board.run(seconds=0.1, stop_if_late=True))
    done = zyon("run", "slow.c", "--board", address, "--stop-if-late")
    assert done.returncode == 1 and f"1 late, by up to {late_us:.1f} us" in done.stdout


def test_the_daemon_outlives_a_fault_and_the_message_names_a_header_of_the_users(address):
    Path("mine.h").write_text("\n\nstatic void poke(int *p) { *p = 1; }\n")
    saved("bad.c", '#include "mine.h"\n' + each_frame("if (f->index == 5) poke(0);"))
    with connect(address) as board:
        board.upload("bad.c")
        with pytest.raises(RunFault, match=r"in frame 5, .* null pointer.* \(at .*mine.h:3\)"):
            list(board.run())
        board.upload("rate-flash")
        assert list(board.run(seconds=0.1))[-1].end_frame == 1800


def test_a_seed_repeats_a_routines_random_numbers_and_is_recorded(address):
    def drawn(**options):
        blocks = board.run(seconds=0.01, **options)
        return [value for block in blocks for value in block.results["r"]["value"]]

    with connect(address) as board:
        board.upload(saved("dice.c", each_frame("zyon_report(r, zyon_random());")))
        assert drawn(seed=5, record="run") == drawn(seed=5) != drawn() == drawn(seed=0)
        with pytest.raises(BadInput, match="seed of -1"):
            drawn(seed=-1)
    assert zyon_host.open("run").run.seed == 5


def test_an_image_from_the_host_is_what_the_tissue_sees():
    source, stripes = planted(900), np.zeros((684, 608), np.uint8)
    stripes[:171] = 255
    Image.fromarray(stripes).save("stripes.png")
    saved("flip.c", each_frame("if (!f->index) zyon_flip(1);"))
    with serving(source, CONFIG) as address:
        assert zyon("run", "flip.c", "--board", address, "--image", "1=stripes.png").returncode == 0
        with connect(address) as board:
            board.send_image(1, np.ones((684, 608, 3)) * (0, 1, 0))
            list(board.run(record="run"))
            with pytest.raises(BadInput, match="no image 2: the board stores 2"):
                board.send_image(2, stripes)
        assert zyon("run", "flip.c", "--board", address).returncode == 0
    assert [light for _, light in source.images] == pytest.approx([0.25, 0.7152, 0])
    (sent,) = zyon_host.open("run").sent
    assert (sent.name, set(sent.values)) == ("image 1", {0x00FF00})


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "LA", "I;16"])
def test_a_picture_reads_the_same_however_it_was_saved(mode):
    white = np.indices((684, 608))[1] < 100
    if mode == "I;16":
        Image.fromarray(white.astype(np.uint16) * 0xFFFF).save("a.png")
    else:
        Image.fromarray(white).convert("L").convert(mode).save("a.png")
    assert np.array_equal(as_pixels("a.png", Projection(BIOCAM_X)), white * 0xFFFFFF)


@pytest.mark.parametrize(
    ("pixels", "message"),
    [
        (np.zeros((608, 684, 2)), r"this has \(608, 684, 2\)"),
        (np.full((684, 608), 255.0), "floats from 0 to 1"),
        (np.full((684, 608), -1), "from 0 to 255"),
        ("missing.png", "cannot read missing.png: No such file"),
    ],
    ids=["two colours", "floats", "negative", "missing"],
)
def test_a_wrong_picture_is_refused(pixels, message):
    with pytest.raises(BadInput, match=message):
        as_picture(pixels)


def test_a_flood_of_log_lines_is_cut_short_on_the_terminal_and_stays_text(address):
    saved("talk.c", each_frame(r'zyon_log("\033[2J %llu \xff", f->index);'))
    done = zyon("run", "talk.c", "--board", address, "--seconds", 0.1, "-o", "run")
    assert "\033" not in done.stderr and r"frame 199: \x1b[2J 199" in done.stderr
    assert "frame 200" not in done.stderr and "the log goes on" in done.stderr
    assert zyon_host.open("run").log[-1].tolist() == (1799, "\033[2J 1799 \ufffd")
