import csv
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from tests.files.reading import opened
from tests.host.export import recordings as made
from zyon.errors import BadInput, ZyonError
from zyon.protocol.series import DTYPES
from zyon.recording import open_recording
from zyon_host import export
from zyon_host.export import ExportWarning, csv_files

pytestmark = pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning")


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_spikes_come_as_detect_writes_them_and_can_be_played():
    assert export.to_csv(made.full(), "a.csv") == len(made.SPIKES)
    assert Path("a.csv").read_text().startswith("frame,time_s,channel,amplitude_uv\n40,0.002222,")
    read = np.loadtxt("a.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3), dtype=DTYPES["spikes"])
    assert np.array_equal(read, made.SPIKES)
    with opened("a.csv", rate_hz=made.RATE_HZ, channels=6) as source:
        assert source.describe()["spikes"] == len(made.SPIKES)


def test_a_folder_gets_every_table():
    counts = export.to_csv_folder(made.full(), "tables")
    tables = {path.stem: rows_of(path) for path in Path("tables").iterdir()}
    assert counts == {name: len(rows) for name, rows in tables.items()}
    of_series = {
        name: counts[name] for name in DTYPES.keys() - {"units", "unit_loads", "movie_frames"}
    }
    assert of_series == {name: len(records) for name, records in made.RECORDS.items()}
    assert list(tables["electrodes"][3].values())[:6] == ["3", "7", "3", "75.0", "175.0", "0"]
    assert tables["electrodes"][5]["masked"] == "1"
    assert [float(row["value"]) for row in tables["results"][:50]] == [n / 3 for n in range(50)]
    assert list(tables["results"][50].values()) == ["a/b", "2600", "0.144444", "0", "", "'=µV"]
    assert tables["samples"][0]["frame"] == "500"
    assert float(tables["samples"][999]["channel_1_uv"]) == made.COUNTS[999, 1] / 8
    assert tables["samples"][105]["channel_4_uv"] == ""
    assert list(tables["waveforms"][2].values())[2:] == ["0", "", "-20", "4"]
    assert tables["snapshot-0"][3]["channel_5_uv"] == "2.875"
    assert [row["value"] for row in tables["sent"]] == ["0.5", "2.0"]


def test_text_stays_text_in_a_spreadsheet():
    export.to_csv(made.full(), "log.csv", "log")
    cells = [row["text"] for row in rows_of("log.csv")]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)
    assert [cell.removeprefix("'") for cell in cells] == made.TEXTS
    assert Path("log.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_damaged_letters_are_replaced():
    with (made.plain(log=[(1, "abcd")]) / "log.bin").open("r+b") as file:
        file.seek(8)
        file.write(np.array([0xFFFFFFFF, 0xD800, 0], "<u4").tobytes())
    export.to_csv("run", "log.csv", "log")
    assert rows_of("log.csv")[0]["text"] == "\ufffd" * 3 + "d"


def test_pandas_has_the_same_tables_with_their_types():
    pandas = pytest.importorskip("pandas")
    spikes = export.to_pandas(made.full())
    assert np.array_equal(spikes.drop(columns="time_s").to_records(index=False), made.SPIKES)
    assert np.array_equal(spikes["time_s"], made.SPIKES["frame"] / made.RATE_HZ)
    assert (spikes.attrs["lost_frames"], spikes.attrs["cut_short"]) == (160, False)
    assert export.to_pandas("run", "log")["text"].tolist() == made.TEXTS
    for table in ("stimuli", "gaps", "samples", "waveforms"):
        export.to_csv("run", f"{table}.csv", table)
        read, direct = pandas.read_csv(f"{table}.csv"), export.to_pandas("run", table)
        read = read.fillna({"cause": ""})
        pandas.testing.assert_frame_equal(read, direct, check_dtype=False, atol=1e-6)


def test_pandas_of_empty_and_cut_short_recordings():
    pytest.importorskip("pandas")
    empty = made.plain("empty", frames=0)
    for table in ("spikes", "results", "log", "samples", "waveforms", "sent"):
        frame = export.to_pandas(empty, table)
        assert (len(frame), len(frame.columns) > 1) == (0, True)
    spikes = export.to_pandas(made.cut_off())
    assert (len(spikes), spikes.attrs["cut_short"]) == (20, "it was never closed")


def test_empty_and_cut_short_recordings_as_csv():
    assert export.to_csv_folder(made.plain("empty", frames=0), "t") == {
        "spikes": 0,
        "electrodes": 6,
    }
    assert Path("t/spikes.csv").read_text() == "frame,time_s,channel,amplitude_uv\n"
    with pytest.warns(ExportWarning, match="cut short, since it was never closed"):
        export.to_csv(made.cut_off(), "a.csv")
    assert [int(row["frame"]) for row in rows_of("a.csv")] == made.SPIKES["frame"][:20].tolist()


@pytest.mark.parametrize("spike", [(5, 6, -9), (5, -1, -9), (1, 0, -9)])
def test_a_damaged_spike_is_named(spike):
    with pytest.raises(BadInput, match="is damaged at record 1"):
        export.to_csv(made.plain(spikes=[(3, 0, -9), spike]), "a.csv")
    assert not Path("a.csv").exists()


def test_nothing_is_replaced_unasked(monkeypatch):
    made.full()
    Path("a.csv").write_text("mine")
    Path("tables").mkdir()
    for work in (
        lambda: export.to_csv("run", "a.csv"),
        lambda: export.to_csv_folder("run", "tables"),
        lambda: export.to_csv("run", "run/spikes.bin", overwrite=True),
    ):
        with pytest.raises(BadInput, match=r"exists already|the recording itself"):
            work()
    assert Path("a.csv").read_text() == "mine"
    assert export.to_csv("run", "a.csv", overwrite=True) == len(rows_of("a.csv"))
    write = csv_files._write
    monkeypatch.setattr(
        csv_files, "_write", lambda *a: (write(*a), Path("b.csv").write_text("new"))
    )
    with pytest.raises(BadInput, match="exists already"):
        export.to_csv("run", "b.csv")
    assert Path("b.csv").read_text() == "new"


def test_an_interrupted_export_leaves_nothing_and_keeps_the_old_file(here, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    made.full()
    Path("a.csv").write_text("mine")
    monkeypatch.setattr(csv_files, "_cells", interrupt)
    with pytest.raises(KeyboardInterrupt):
        export.to_csv("run", "a.csv", overwrite=True)
    with pytest.raises(KeyboardInterrupt):
        export.to_csv_folder("run", "tables")
    assert sorted(path.name for path in here.iterdir()) == ["a.csv", "run"]
    assert Path("a.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("library", "work"),
    [
        ("pynwb", lambda: export.to_nwb("run", "a.nwb")),
        ("neo", lambda: export.to_neo("run")),
        ("pandas", lambda: export.to_pandas("run")),
        ("spikeinterface", lambda: export.to_spikeinterface("run")),
    ],
)
def test_a_missing_library_gives_the_line_that_installs_it(monkeypatch, library, work):
    made.plain()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ZyonError, match=f"install it with: .* -m pip install {library}$"):
        work()


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, zyon_host.export; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "zyon_host.export" in loaded
    assert {"h5py", "hdmf", "neo", "pandas", "pynwb", "spikeinterface"}.isdisjoint(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "spikes", "work"),
    [
        ("csv", 30_000, lambda run: export.to_csv(run, "a.csv", overwrite=True)),
        ("pynwb", 800_000, lambda run: export.to_nwb(run, "a.nwb", overwrite=True)),
        ("spikeinterface", 800_000, export.to_spikeinterface),
        ("neo", 800_000, export.to_neo),
    ],
)
def test_not_even_one_column_of_the_spikes_is_held_in_memory(monkeypatch, library, spikes, work):
    pytest.importorskip(library)
    monkeypatch.setattr("zyon.mapped.CHUNK_ROWS", spikes // 50)
    monkeypatch.setattr(csv_files, "_CELLS_AT_ONCE", 1000)
    many = np.ones(spikes, DTYPES["spikes"])
    many["frame"], many["channel"] = np.arange(spikes), np.arange(spikes) % 6
    work(made.plain("first", spikes=many[:9]))
    recording = open_recording(made.plain(frames=spikes, spikes=many))
    tracemalloc.start()
    try:
        work(recording)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < many["frame"].nbytes
