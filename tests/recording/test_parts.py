"""A split recording, against the same run recorded whole."""

import shutil
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.host.view.support import ask
from tests.recording import days
from zyon.protocol.series import DTYPES
from zyon.recording import rows
from zyon.recording.rows import JoinedRows, Stretch
from zyon_host import BadInput, connect, export
from zyon_host.offline.picture import draw
from zyon_host.report.page import as_html
from zyon_host.report.recordings import recording_page
from zyon_host.view.playback import Playback
from zyon_host.view.server import pack

OPEN_FILES = Path("/proc/self/fd")
SIGNALS = {"channels": [3, 1], "waveforms": True, "levels": True, "snapshot_s": 0.01}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """`day` on the host and `card` are in parts. `whole` is the same run, from a second client."""
    folder = tmp_path_factory.mktemp("parts")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        with days.loaded() as board, connect(board.address) as other:
            choices = {"split_s": 1, "metadata": days.METADATA, **SIGNALS}
            blocks = board.run(record="day", record_on_board="day", **choices)
            first = next(blocks)
            follower = other.follow("whole", metadata=days.METADATA, **SIGNALS)

            def in_step():
                """A follower two blocks behind would find its samples overwritten."""
                reached = 0
                for block in chain([first], blocks):
                    while reached < block.end_frame:
                        reached = next(follower).end_frame
                    yield block

            both = in_step()
            days.begin_drug_stage(board, both)
            board.stop_stimulation()
            list(both), list(follower)
            assert board.recordings().recordings[0].state == "complete"
            board.fetch("day", "fetched")
    return folder


@pytest.fixture(params=["in memory", "left on disk"])
def day(request, made, monkeypatch, here):
    if request.param == "left on disk":
        monkeypatch.setattr(rows, "WHOLE_BYTES", 0)
        monkeypatch.setattr(rows, "SLICE_BYTES", 0)
    return zyon_host.open(made / "day")


def test_the_parts_open_as_the_whole_does_with_nothing_lost_or_doubled(day, made):
    whole, card = (zyon_host.open(made / name) for name in ("whole", "fetched"))
    assert len(day.parts) == len(card.parts) == 5 and day.metadata == card.metadata == days.METADATA
    assert whole.spikes[["frame", "channel"]].tolist() == days.SPIKES
    for split in (day, card):
        assert (split.first_frame, split.frames, split.cut_short) == (0, days.FRAMES, False)
        for name in DTYPES.keys() - {"gaps"}:
            assert np.array_equal(getattr(split, name), getattr(whole, name)), name
        assert np.array_equal(split.results["r"], whole.results["r"]) and not len(split.losses)
        assert [(each.name, len(each.values)) for each in split.sent] == [
            (each.name, len(each.values)) for each in whole.sent
        ]
    assert np.array_equal(day.samples, whole.samples) and len(day.samples) > days.FRAMES - 50
    assert np.array_equal(day.waveforms, whole.waveforms) and day.levels and day.snapshots


def test_each_part_stands_alone_and_counts_no_event_twice(made):
    whole, parts = zyon_host.open(made / "whole"), zyon_host.open(made / "day").parts
    alone = [zyon_host.open(part) for part in parts]
    assert [each.first_frame for each in alone[1:]] == [each.frames for each in alone[:-1]]
    assert [each.first_frame // 18_000 for each in alone] == [0, 1, 2, 3, 4]
    for name in ("spikes", "stimuli", "amplitudes", "annotations"):
        assert np.array_equal(
            np.concatenate([getattr(p, name) for p in alone]), getattr(whole, name)
        )
    assert not any(each.cut_short or len(each.losses) for each in alone)
    state, last = ask(Playback(alone[-1]), "state"), alone[-1]
    assert state.routine.values == {"dose": 5} and state.reports.log[0].text == "TTX 1 µM in"
    assert last.stimulation_stops["stopped"].tolist() == [True]
    assert last.run_started == alone[0].run_started and last.sent[-1].name == "image 1"


@pytest.mark.slow
def test_the_parts_are_viewed_exported_and_reported_as_the_whole_is(day, made):
    whole = zyon_host.open(made / "whole")
    moment = {"end_frame": 36_500, "channels": [3]}
    for request in ("activity", "electrodes"):
        answers = [ask(Playback(each), request, **moment) for each in (day, whole)]
        assert len({pack({**vars(answer), "key": ""}) for answer in answers}) == 1
    assert len({pack(ask(Playback(each), "state").reports) for each in (day, whole)}) == 1
    counts = [export.to_csv_folder(each, name) for name, each in (("a", day), ("b", whole))]
    assert counts[0] == counts[1]
    for name in counts[0].keys() - {"electrodes", "snapshot-0", "sent"}:
        assert Path("a", f"{name}.csv").read_bytes() == Path("b", f"{name}.csv").read_bytes(), name
    pages = [recording_page(each.folder) for each in (day, whole)]
    assert pages[0].sections == pages[1].sections and "TTX" in as_html(pages[0])
    draw(day, Path("day.png"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning")
def test_other_tools_get_the_parts_as_one(day):
    pynwb, _ = pytest.importorskip("pynwb"), pytest.importorskip("spikeinterface")
    export.to_nwb(day, "day.nwb")
    with pynwb.NWBHDF5IO("day.nwb") as reader:
        file = reader.read()
        assert len(file.units["spike_times"].target) == len(days.SPIKES)
        samples = file.processing["ecephys"]["FilteredEphys"]["samples"].data[:]
    assert np.array_equal(samples, day.samples)
    objects = export.to_spikeinterface(day)
    assert np.array_equal(objects.recording.get_traces(), samples)
    assert sum(map(len, export.to_neo(day).segments[0].spiketrains)) == len(days.SPIKES)


def test_the_parts_are_played_as_one(made):
    with connect("sim", source=made / "day") as board:
        board.upload(None)
        played = np.concatenate([block.spikes for block in board.run()])
    assert played[["frame", "channel"]].tolist() == days.SPIKES


@pytest.mark.parametrize(
    ("gone", "why"),
    [(1, None), (3, "what came before part-0004 is missing"), (5, "the part after part-0004 is")],
)
def test_a_missing_part_is_never_taken_for_silence(made, here, gone, why):
    shutil.copytree(made / "day", "day")
    lost = zyon_host.open(made / "day" / f"part-000{gone}")
    shutil.rmtree(f"day/part-000{gone}")
    day, whole = zyon_host.open("day"), zyon_host.open(made / "whole")
    assert day.why_cut_short == why or day.why_cut_short.startswith(why)
    assert len(day.spikes) == len(whole.spikes) - len(lost.spikes)
    assert day.changes[-2:].tolist() == whole.changes[-2:].tolist()
    assert day.first_frame == (lost.frames if gone == 1 else 0)
    holes = day.losses[day.losses["what"] == "spikes"][["first_frame", "frames"]].tolist()
    assert holes == [(lost.first_frame, lost.frames - lost.first_frame)] * (gone == 3)
    at = 70_000 - day.samples_first_frame
    assert np.array_equal(day.samples[at : at + 500], whole.samples[70_000:70_500])


def test_a_part_of_another_recording_is_refused(made, here):
    shutil.copytree(made / "day", "day")
    shutil.copytree(made / "day" / "part-0002", "day/part-0009")
    with pytest.raises(BadInput, match="part-0009 does not follow part-0005"):
        zyon_host.open("day")


@pytest.mark.skipif(not OPEN_FILES.is_dir(), reason="it counts Linux's open files")
def test_more_parts_keep_no_more_files_open(made, here):
    def opened_for(parts):
        for part in sorted((made / "day").iterdir())[-parts:]:
            shutil.copytree(part, Path(str(parts), part.name))
        before, day = len([*OPEN_FILES.iterdir()]), zyon_host.open(str(parts))
        return len([*OPEN_FILES.iterdir()]) - before, day

    assert opened_for(5)[0] == opened_for(2)[0]


@pytest.mark.parametrize("seed", range(20))
def test_rows_on_disk_index_as_an_array_does(here, monkeypatch, seed):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(rows, "SLICE_BYTES", int(random.choice([0, 64])))
    dtype, stretches, kept = np.dtype([("frame", "<i8"), ("counts", "<i2", (3,))]), [], []
    for number in range(4):
        stored = np.frombuffer(random.bytes(dtype.itemsize * 30), dtype)
        stored.tofile(f"{number}.bin")
        first, count = random.integers(0, 10), random.integers(1, 20)
        stretches.append(Stretch(Path(f"{number}.bin"), int(first), int(count)))
        kept.append(stored[first : first + count])
    lazy, plain = JoinedRows(stretches, dtype), np.concatenate(kept)
    a, b, step = (*random.integers(-90, 90, 2).tolist(), int(random.choice([1, 3, -2])))
    for take in (
        lambda x: x[a:b:step],
        lambda x: x[a:b][::step]["frame"],
        lambda x: x["counts"][a:, 1],
        lambda x: x["counts"][a % len(x), 1:],
        lambda x: x[x["frame"] > 0],
        lambda x: x[[a % len(x), -1]]["counts"],
        lambda x: x["frame"] // 7 + x["frame"].min(),
        lambda x: [each["frame"] for each in x],
    ):
        assert np.array_equal(take(lazy), take(plain))
    with pytest.raises(IndexError):
        lazy[len(plain)]
