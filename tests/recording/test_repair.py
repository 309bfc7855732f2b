"""Every reader gets the same repair, since it is made as the recording is opened."""

import os

import numpy as np
import pytest

import zyon_host
from tests.host.export import recordings
from zyon.protocol.series import DTYPES, SERIES
from zyon_host.export import to_pandas
from zyon_host.simulation.sources import open_source

pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning"),
]
SPIKES = [(100, 1, -80.0), (200, 2, -90.0)]


def cut_by_power(zero_bytes, **records):
    folder = recordings.plain(closed=False, frames=1000, **records)
    for path in folder.glob("*.bin"):
        with path.open("ab") as file:
            file.write(bytes(zero_bytes * (path.stem != "electrodes")))
    return folder


@pytest.mark.parametrize("zero_bytes", [4096, 4099, 3 << 20])
def test_zeros_at_the_end_of_each_file_are_no_records(zero_bytes):
    recording = zyon_host.open(cut_by_power(zero_bytes, **recordings.RECORDS))
    for name in SERIES.keys() - {"gaps"}:
        written = np.array(recordings.RECORDS.get(name, []), DTYPES[name])
        assert getattr(recording, name).tolist() == written.tolist(), name
    assert recording.frames == 1000
    assert not any(map(len, recording.results.values()))


def test_the_frames_whose_spikes_became_zeros_are_a_gap_for_every_reader():
    folder = cut_by_power(4096, spikes=SPIKES)
    assert zyon_host.open(folder).gaps.tolist() == [("spikes", 201, 799, 256, "cut_short")]
    played = open_source(str(folder))
    assert played.spikes_in(0, 1000)["frame"].tolist() == [100, 200]
    assert "lost the spikes of 799 frames" in played.describe()["warning"]
    pytest.importorskip("pandas")
    assert to_pandas(folder, "spikes")["frame"].tolist() == [100, 200]
    assert to_pandas(folder, "gaps")["count"].tolist() == [256]


def test_one_spike_of_zeros_is_none_and_one_trigger_in_frame_0_is_kept():
    recording = zyon_host.open(cut_by_power(0, spikes=[(0, 0, 0.0)], triggers=[(0, 0)]))
    assert (len(recording.spikes), recording.triggers.tolist()) == (0, [(0, 0)])


@pytest.mark.parametrize(("kept", "first_frame"), [(1, 101), (0, 0)])
def test_an_incomplete_copy_has_a_gap_for_the_spikes_that_it_lacks(kept, first_frame):
    folder = recordings.plain(frames=1000, spikes=SPIKES)
    os.truncate(folder / "spikes.bin", kept * DTYPES["spikes"].itemsize)
    recording = zyon_host.open(folder)
    lost = ("spikes", first_frame, 1000 - first_frame, 2 - kept, "cut_short")
    assert (recording.gaps.tolist(), recording.first_frame) == ([lost], 0)


@pytest.mark.parametrize(("zeroed", "rows"), [("samples", 2000), ("samples progress", 1000)])
def test_samples_that_end_flat_are_kept_unless_another_file_shows_a_power_cut(zeroed, rows):
    folder = recordings.full(closed=False)
    for stem in zeroed.split():
        with (folder / f"{stem}.bin").open("ab") as file:
            file.write(bytes(recordings.COUNTS.nbytes))
    assert len(zyon_host.open(folder).samples) == rows
