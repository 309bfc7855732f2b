from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.host.export import recordings as made
from zyon.errors import BadInput
from zyon_host.export import ExportWarning, to_nwb

pynwb = pytest.importorskip("pynwb")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning"),
]
MOUSE = {"subject_id": "m1", "species": "Mus musculus", "sex": "F", "age": "P30D"}
GIVEN = {"subject": MOUSE, "location": "CA1", "session_start_time": "2024-03-01T14:30:00Z"}


@contextmanager
def exported(folder, metadata=GIVEN, allowed=()):
    """Checks the file against NWB's schema and its best practices, and opens it."""
    inspector = pytest.importorskip("nwbinspector")
    to_nwb(folder, "a.nwb", metadata)
    found = inspector.inspect_nwbfile("a.nwb", importance_threshold="BEST_PRACTICE_VIOLATION")
    assert [each for each in found if each.check_function_name not in allowed] == []
    with pynwb.NWBHDF5IO("a.nwb") as reader:
        yield reader.read()


def test_no_spike_lies_outside_the_time_that_was_observed():
    """A spike is reported some frames after its peak, and gaps go by the reports."""
    spikes = [(frame, 1, -80) for frame in (995, 1500, 2098, 2500)]
    gaps = [("spikes", 0, 1000, 7, ""), ("spikes", 2000, 100, 2, "")]
    with exported(made.plain(first_frame=1000, spikes=spikes, gaps=gaps)) as file:
        assert frames(file.units["obs_intervals"][0]) == [[995, 2000], [2098, 3000]]
        assert frames(rows(file.invalid_times, "start_time", "stop_time")) == [[2000, 2098]]


def frames(times_s):
    return np.rint(np.asarray(times_s) * made.RATE_HZ).astype(int).tolist()


def rows(table, *names):
    return list(zip(*(table[name][:].tolist() for name in names), strict=True))


def check_spikes(file):
    units = file.units
    assert (units.id[:].tolist(), "not sorted units" in units.description) == ([0, 3, 4], True)
    for row, channel in enumerate(units.id[:]):
        own = made.SPIKES[made.SPIKES["channel"] == channel]
        assert frames(units["spike_times"][row]) == own["frame"].tolist()
        assert np.array_equal(units["amplitude_uv"][row], own["amplitude_uv"])
        assert units["electrodes"][row].index.tolist() == [channel]
        assert frames(units["obs_intervals"][row]) == [[0, 1000], [1150, 2000], [2010, 3000]]
    assert frames(rows(file.invalid_times, "start_time", "stop_time")) == list(map(list, made.LOST))
    assert rows(file.electrodes, "rel_y", "rel_x") == [(25 * r, 25 * c) for r, c in made.PLACES]
    assert rows(file.electrodes, "masked", "threshold_uv")[4:] == [(False, 45), (True, 45)]


def check_events(file):
    own = file.processing["zyon"]
    for name, records in made.RECORDS.items():
        if name != "spikes":
            table = file.stimulus[name] if name == "stimuli" else own[name]
            assert rows(table, *(key for key in table.colnames if key != "time_s")) == records
    pulses, images = (
        rows(file.intervals[n], "start_time", "stop_time") for n in ("pulses", "images")
    )
    assert np.allclose(pulses, [(0.005, 0.0051), (0.05, 0.05025)], rtol=0)
    assert frames(images) == [[180, 1800], [1800, 2800]], "a stop of stimulation darkens it"
    assert (
        rows(own["result_heard_uv"], "frame", "index", "value") == made.RESULTS["heard_uv"].tolist()
    )
    assert "a/b, in =µV" in own["result_1"].description
    assert rows(own["routines"], "label", "source")[1] == ("second", made.SOURCES[1])
    assert rows(own["sent"], "label", "value") == [("weights", 0.5), ("weights", 2)]
    assert file.source_script == made.SOURCES[0]
    assert yaml.safe_load(file.data_collection)["run"]["routine"]["values"] == {"width_us": 50}


def check_signals(file):
    filtered = file.processing["ecephys"]["FilteredEphys"]
    samples = filtered["samples"]
    assert np.allclose(samples.get_data_in_units() * 1e6, made.KNOWN_COUNTS / 8)
    assert (frames(samples.starting_time), samples.rate) == (500, made.RATE_HZ)
    assert samples.electrodes.data[:].tolist() == [4, 1]
    parts = [filtered[f"snapshot_0_part_{n}"] for n in range(2)]
    assert np.array_equal(np.hstack([part.data[:] for part in parts]), made.SNAPSHOT.counts)
    assert parts[1].electrodes.data[:].tolist() == [4, 5]
    waveforms_uv = file.processing["ecephys"]["waveforms"]["uv"][:]
    np.testing.assert_equal(waveforms_uv, [[1, -10, 2], [0, -1, 0], [np.nan, -20, 4]])
    means_uv = file.units["waveform_mean"][:] * 1e6
    np.testing.assert_allclose(means_uv, [[1, -15, 3], [np.nan] * 3, [0, -1, 0]])


def test_everything_is_read_back(monkeypatch):
    monkeypatch.setattr("zyon_host.export.nwb_data._CHUNK_VALUES", 30)
    with exported(made.full()) as file:
        check_spikes(file)
        check_events(file)
        check_signals(file)
        assert {name: getattr(file.subject, name) for name in MOUSE} == MOUSE
        assert file.session_start_time == datetime(2024, 3, 1, 14, 30, tzinfo=timezone.utc)
        assert "is complete" in file.notes


def test_with_no_frames_and_no_metadata_nothing_is_made_up():
    missing = "subject_id, species, sex, age"
    with (
        pytest.warns(ExportWarning, match=f"{missing} are unknown; give --subject-id, --species"),
        exported(made.plain(frames=0), None, ["check_subject_species_exists"]) as file,
    ):
        subject = file.subject
        assert (subject.subject_id, subject.species, subject.sex) == ("unknown", None, "U")
        assert (subject.age, missing in subject.description) == ("P0D/", True)
        assert (file.units, len(file.electrodes), "no spikes" in file.notes) == (None, 6, True)


def test_a_recording_that_was_cut_short_says_so():
    with exported(made.cut_off()) as file:
        assert "cut short, since it was never closed" in file.notes
        assert sorted(frames(file.units.spike_times.data[:])) == made.SPIKES["frame"][:20].tolist()


def test_the_missing_end_of_an_incomplete_copy_is_not_silence():
    together = [(9, "pulse", line, 50, 0, -1) for line in (0, 1)]
    with (made.plain(spikes=made.SPIKES, stimuli=together) / "spikes.bin").open("r+b") as file:
        file.truncate(16 * 10)
    with exported("run") as file:
        lost = frames(rows(file.invalid_times, "start_time", "stop_time"))
        assert lost == [[made.SPIKES["frame"][9] + 1, made.FRAMES]]
        assert rows(file.stimulus["stimuli"], "frame", "line") == [(9, 0), (9, 1)]


def test_a_failure_leaves_nothing_and_a_file_is_not_replaced(here, monkeypatch):
    def fail(*arguments):
        raise OSError("the disk is full")

    Path("a.nwb").write_text("mine")
    with pytest.raises(BadInput, match="exists already"):
        to_nwb(made.full(), "a.nwb")
    monkeypatch.setattr(pynwb.NWBHDF5IO, "write", fail)
    with pytest.raises(OSError, match="full"):
        to_nwb("run", "a.nwb", overwrite=True)
    assert sorted(path.name for path in here.iterdir()) == ["a.nwb", "run"]
    assert Path("a.nwb").read_text() == "mine"
