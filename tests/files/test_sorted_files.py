"""Gaps and sorted units, from a file through a run to its export."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.files import vendor_files
from tests.files.reading import opened, spikes_found
from tests.support import noisy_recording, public_recording
from zyon.errors import BadInput
from zyon.recording import open_recording
from zyon_host.analysis.spikes import read_trains, read_unit_trains
from zyon_host.cli import main

pytestmark = pytest.mark.filterwarnings("ignore")
pynwb = pytest.importorskip("pynwb")
TRAINS = {3: [100, 5000, 9000], 7: [100, 700], 12: [4000]}
XY_UM = [(0, 0), (32, 0), (0, 20), (32, 20)]


def recorded(source, folder="run"):
    Path("idle.c").write_text("#include <zyon.h>\nvoid zyon_on_frame(const zyon_frame *f) {}\n")
    assert main(["run", "idle.c", "--source", str(source), "-o", folder]) == 0
    return open_recording(folder)


def frames_by_unit(path, rate_hz=30_000):
    trains = read_unit_trains(path)
    return [np.rint(trains.of(n) * rate_hz).tolist() for n in range(trains.channel_count)]


def write_phy():
    """Clusters 3 and 7 are largest on channel 2, and 12, once unwhitened, on channel 1."""
    (folder := Path("phy")).mkdir()
    spikes = sorted((at, n) for n, frames in (TRAINS | {20: [50]}).items() for at in frames)
    frames, clusters = np.array(spikes).T
    templates = np.zeros((2, 9, 4))
    templates[0, 4], templates[1, 4] = [0, 0, -3, -1], [-2, -1, 0, 0]
    for name, values in {
        "spike_times": frames[:, None].astype(np.uint64),
        "spike_clusters": clusters,
        "spike_templates": clusters // 10 % 2,
        "templates": templates,
        "whitening_mat_inv": np.diag([1, 5, 1, 1]),
        "channel_positions": XY_UM,
    }.items():
        np.save(folder / name, values)
    (folder / "params.py").write_text("dat_path = 'x'\r\nsample_rate = 30000.\r\nraise SystemExit")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n3\tgood\n20\tnoise\n")
    return folder


def write_nwb():
    from datetime import datetime, timezone

    file = pynwb.NWBFile("sorted", "1", datetime(2020, 1, 1, tzinfo=timezone.utc))
    group = file.create_electrode_group("shank", "", "CA1", file.create_device("probe"))
    for x, y in XY_UM:
        file.add_electrode(group=group, location="CA1", rel_x=float(x), rel_y=float(y))
    file.units = pynwb.misc.Units(name="units", resolution=1 / 30_000, waveform_rate=30_000.0)
    for (number, frames), home in zip(TRAINS.items(), (2, 2, 1), strict=True):
        shape = np.outer([0, -1e-5 * number, 0], [0.1, 1])
        seen_s = [[0, 0.2], [0.25, 0.4]]
        times_s = np.divide(frames, 30_000)
        file.add_unit(
            id=number,
            spike_times=times_s,
            electrodes=[0, home],
            waveform_mean=shape,
            obs_intervals=seen_s,
        )
    with pynwb.NWBHDF5IO("sorted.nwb", "w") as writer:
        writer.write(file)
    return "sorted.nwb"


@pytest.mark.parametrize("write", [write_phy, write_nwb])
def test_units_keep_their_spikes_names_and_places_through_a_run_and_its_export(here, write):
    recording = recorded(path := write())
    table = recording.learnt.table
    assert table["label"].tolist() == [b"3", b"7", b"12"]
    assert np.c_[table["x_um"], table["y_um"]].tolist() == [[0, 20], [0, 20], [32, 0]]
    assert main(["export", "run", "-o", "out.nwb"]) == 0
    for each in (path, "run", "out.nwb"):
        assert frames_by_unit(each) == list(TRAINS.values())


def test_nwbs_waveforms_and_unobserved_time(here):
    with opened(write_nwb()) as source:
        assert source.waveforms.mean_uv[:, 1] == pytest.approx([-30, -70, -120])
        assert (source.frames, source.gaps.tolist()) == (12_000, [[6000, 7500]])
    assert read_trains("sorted.nwb").observed_s == pytest.approx(0.35)


@pytest.mark.parametrize("seed", range(12))
def test_a_spoilt_phy_folder_or_table_of_units_is_read_or_refused(here, seed):
    random, folder = np.random.default_rng(seed), write_phy()

    def spoilt(values):
        values = np.array(values)
        values.flat[random.integers(values.size)] = random.choice([0, 99, 2**31 - 1])
        return (values, values[1:], values.ravel(), values[:0], -1.5 * values)[random.integers(5)]

    np.save(file := random.choice(sorted(folder.glob("*.npy"))), spoilt(np.load(file)))
    with h5py.File(write_nwb(), "r+") as file:
        name = f"units/{random.choice(sorted(file['units']))}"
        file[name] = spoilt(file.pop(name))
    for path in (folder, "sorted.nwb"):
        try:
            with opened(path) as source:
                assert source.unit_spikes["channel"].max() < len(source.units.labels)
        except BadInput as error:
            assert str(path) in str(error)


def test_a_real_bxrs_units_and_waveforms():
    with h5py.File(path := public_recording("sorted_spikes.bxr")) as file:
        events = {name: each[()] for name, each in file["3BResults/3BChEvents"].items()}
    with opened(path) as source:
        assert source.units.labels == [str(n) for n in range(2371)]
        counts = np.bincount(source.unit_spikes["channel"])
        assert np.array_equal(counts, np.bincount(events["SpikeUnits"].clip(-1) + 1)[1:])
        theirs = events["SpikeForms"].reshape(-1, 28)[events["SpikeUnits"] == counts.argmax()]
        mean_uv = source.waveforms.mean_uv[counts.argmax()]
        np.testing.assert_allclose(abs(mean_uv), abs(theirs.mean(axis=0) - 2048) * 8250 / 4096)


def test_a_files_gap_is_one_in_its_run_its_replay_and_its_export(here, capsys):
    counts, later = noisy_recording()[0], np.arange(9000) >= 4000
    numbers = np.arange(9000) + 300_000 * later
    path = vendor_files.write_open_ephys(counts - 300 * later[:, None], numbers=numbers)
    first = recorded(path)
    assert first.spikes[["frame", "channel"]].tolist() == spikes_found(path)
    assert (first.spikes["frame"] > 304_000).sum() > 20
    for recording in (first, recorded("run", "again")):
        lost = recording.losses
        assert (lost["first_frame"].min(), lost["frames"].sum()) == (4000, 300_000)
        assert np.array_equal(recording.spikes["frame"], first.spikes["frame"])
    capsys.readouterr()
    assert main(["export", "run", "-o", "out.nwb"]) == 0
    assert "gives no positions: NWB gets none" in capsys.readouterr().err
    with pynwb.NWBHDF5IO("out.nwb") as reader:
        file = reader.read()
        assert file.invalid_times.to_dataframe().to_numpy()[0] == pytest.approx(
            [0.2, 15.2], abs=0.004
        )
        assert not {"rel_x", "rel_y", "row", "column"} & set(file.electrodes.colnames)
    with opened("out.nwb") as source:
        assert source.units is None and len(source.gaps) == 1
