import csv
import json
import re
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
import yaml

import zyon_host
from tests.fixtures.vendor import PROFILE, Vendor, record_with_zyon
from tests.support import write_brw3
from zyon.errors import BadInput
from zyon.protocol.series import DTYPES
from zyon_host.cli import main
from zyon_host.sync import FlatLayout, align

pytestmark = pytest.mark.slow

RUN_S = 6
# Enough that, left uncorrected, it would put most spikes outside the tolerance.
VENDOR = Vendor(offset_s=1.2345, drift_ppm=400)
FLAGS = ("--rate", "20000", "--channels", "65", "--uv-per-count", str(PROFILE.uv_per_count))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sync")
    detector = {"kind": "static", "threshold_uv": 80}
    run = record_with_zyon(folder, 3, RUN_S, detector=detector)
    return run, folder / "vendor.raw", VENDOR.record(folder / "vendor.raw", 3, RUN_S, 9)


def sync(*arguments):
    return main(["sync", *map(str, arguments)])


def samples_of(raw):
    return np.fromfile(raw, np.int16).reshape(-1, 65)


def edges_table(path, first=0):
    times_s = VENDOR.seconds(np.arange(first, RUN_S))
    path.write_text(
        "Time (s);note\r\n" + "".join(f"{t:.5f};\r\n".replace(".", ",") for t in times_s)
    )
    return path


def spikes_table(path, spikes):
    frames = np.rint(VENDOR.seconds(spikes["frame"] / PROFILE.rate_hz) * VENDOR.rate_hz)
    rows = (f"{frame:.0f},{ch}\n" for frame, ch in zip(frames, spikes["channel"], strict=True))
    path.write_text("frame,channel\n" + "".join(rows))
    return path


def test_offset_drift_and_spikes_are_found_in_the_vendors_samples(files, capsys):
    run, raw, _ = files
    assert sync(run, raw, "--sync-channel", 64, "--json", *FLAGS) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["pulses_found"], found["pulses_sent"], found["pulses_missed"]) == (6, 6, 0)
    assert found["offset_s"] == pytest.approx(VENDOR.offset_s, abs=1e-4)
    assert found["drift_ppm"] == pytest.approx(400, abs=15)
    spikes = found["spikes"]
    assert spikes["zyon"] == len(zyon_host.open(run).spikes) > 1000
    assert min(spikes["share_of_vendor"], spikes["share_of_zyon"]) > 0.9
    assert spikes["by_chance"] < 0.1 * spikes["both"]


def copy_with(run, folder, spikes):
    shutil.copytree(run, folder)
    (folder / "spikes.bin").write_bytes(spikes.tobytes())
    return folder


def test_a_damaged_recording_is_compared_as_far_as_it_is_known(files, here):
    ours, edges = np.array(zyon_host.open(files[0]).spikes), edges_table(here / "edges.csv")
    options = {"spikes": spikes_table(here / "s.csv", ours), "layout": FlatLayout(20_000, 64)}
    half = ours[ours["frame"] < ours["frame"][len(ours) // 2]]
    found = align(copy_with(files[0], here / "half", half), edges, **options).agreement
    assert (found.both, found.vendor) == (len(half), len(half))
    assert found.vendor_in_gaps == len(ours) - len(half)

    cut = copy_with(files[0], here / "cut", np.concatenate([ours, np.zeros(5000, ours.dtype)]))
    description = yaml.safe_load((cut / "recording.yaml").read_text())
    (cut / "recording.yaml").write_text(
        yaml.safe_dump(description | {"outcome": None}, sort_keys=False)
    )
    assert align(cut, edges, **options).agreement.both == len(ours)

    ours["channel"][7] = 64
    with pytest.raises(BadInput, match="damaged at record 7"):
        align(copy_with(files[0], here / "wrong", ours), edges, **options)


def test_the_counts_are_exact_for_spikes_that_were_moved_dropped_and_added(files, here):
    ours = zyon_host.open(files[0]).spikes
    theirs = np.array(ours[100:])
    # A spike that is moved must not land on another of its channel.
    keys = theirs["channel"].astype(np.int64) << 32 | theirs["frame"]
    alone = np.flatnonzero((np.abs(keys - keys[:, None]) < 40).sum(axis=1) == 1)
    theirs["frame"][alone[:50]] += 7  # 0.39 ms
    theirs["frame"][alone[50:90]] -= 11  # 0.61 ms
    options = {"spikes": spikes_table(here / "s.csv", theirs), "layout": FlatLayout(20_000, 64)}
    found = align(files[0], edges_table(here / "edges.csv"), **options).agreement
    assert (found.vendor, found.both) == (len(theirs), len(theirs) - 40)
    assert found.zyon == pytest.approx(len(ours), abs=3)  # The table ends with its last spike.


def test_spikes_in_a_gap_of_the_recording_are_set_aside(files, here):
    whole = zyon_host.open(files[0])
    lost = (whole.spikes["frame"] >= 30_000) & (whole.spikes["frame"] < 50_000)
    gaps = np.array([("spikes", 30_000, 20_000, lost.sum(), "")], DTYPES["gaps"])
    options = {
        "spikes": spikes_table(here / "s.csv", whole.spikes),
        "layout": FlatLayout(20_000, 64),
    }
    holed = replace(whole, spikes=whole.spikes[~lost], gaps=gaps)
    found = align(holed, edges_table(here / "edges.csv"), **options).agreement
    assert (found.share_of_vendor, found.vendor_in_gaps) == (1, lost.sum())


def test_a_file_with_neither_end_of_the_train_is_placed_by_its_spikes(files, here):
    run, raw, layout = files
    samples_of(raw)[54_000:114_000].tofile("middle.raw")
    found = align(run, "middle.raw", sync_channel=64, layout=layout)
    assert (found.anchored_by, len(found.clock.pulse_frames)) == ("spikes", 3)
    assert found.clock.offset_s == pytest.approx(VENDOR.offset_s - 2.7, abs=2e-4)


def test_a_brw_of_part_of_the_array_is_compared_by_its_electrodes_places(files, here):
    run, raw, _ = files
    channels = [64, *range(63, 31, -1)]
    write_brw3(here / "part.brw", samples_of(raw)[:, channels])
    with h5py.File("part.brw", "r+") as file:
        file["3BRecInfo/3BRecVars/SamplingRate"][0] = VENDOR.rate_hz
        places = file["3BRecInfo/3BMeaStreams/Raw/Chs"]
        places[:] = np.array([(n % 64 // 8 + 1, n % 8 + 1) for n in channels], places.dtype)
    found = align(run, "part.brw", sync_channel=0).agreement
    assert found.electrodes == 32
    assert found.zyon == np.count_nonzero(zyon_host.open(run).spikes["channel"] >= 32)
    assert found.share_of_vendor > 0.9


def test_a_lost_first_pulse_is_not_taken_for_the_start(files, here):
    run, raw, layout = files
    samples = samples_of(raw)[:110_000]
    samples[:30_000, 64] = 0
    samples.tofile("late.raw")
    found = align(run, "late.raw", sync_channel=64, layout=layout)
    assert found.clock.offset_s == pytest.approx(VENDOR.offset_s, abs=2e-4)


def test_a_line_that_was_exported_alone_gives_the_stimuli_in_the_vendors_time(files, here, capsys):
    run, raw, _ = files
    shutil.copytree(run, "run")
    np.array([(27_000, "pulse", 2, 100, 0, -1)], DTYPES["stimuli"]).tofile("run/stimuli.bin")
    samples_of(raw)[:, 64].tofile("line.raw")
    command = ("run", "line.raw", "--rate", 20_000, "--channels", 1, "-o", "stimuli.csv")
    assert sync(*command) == 0
    assert "not compared" in capsys.readouterr().out
    (row,) = csv.DictReader((here / "stimuli.csv").read_text().splitlines())
    assert float(row["vendor_time_s"]) == pytest.approx(VENDOR.seconds(1.5), abs=1e-4)
    assert int(row["vendor_frame"]) == pytest.approx(VENDOR.seconds(1.5) * 20_000, abs=2)
    assert (row["frame"], row["kind"], row["line"]) == ("27000", "pulse", "2")
    assert sync(*command) == 2
    assert "stimuli.csv exists" in capsys.readouterr().err


def test_another_runs_spikes_fail_and_write_nothing(files, here, capsys):
    others = np.array(zyon_host.open(files[0]).spikes)
    others["frame"] = PROFILE.frames(RUN_S) - others["frame"]
    table, edges = spikes_table(here / "s.csv", others), edges_table(here / "edges.csv")
    flags = ("--rate", 20_000, "--channels", 64, "-o", "out.csv")
    assert sync(files[0], edges, "--spikes", table, *flags) == 1
    assert "no better than by chance" in capsys.readouterr().err
    assert not (here / "out.csv").exists()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "has 65 channels; name the one"),
        (("--sync-channel", 65), "no channel 65"),
        (("--sync-channel", 5), "cannot align"),
        (("--sync-channel", 64, "--tolerance-ms", "nan"), "tolerance must be"),
        (("--sync-channel", 64, "--rate", 30_000), "666.9.. ms apart, and the run's were 1000"),
    ],
)
def test_bad_input_is_named(files, capsys, flags, words):
    assert sync(*files[:2], *FLAGS, *flags) == 2
    assert re.search(words, capsys.readouterr().err)
