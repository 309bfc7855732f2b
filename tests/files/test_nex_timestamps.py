"""NeuroExplorer's columns of times, as a source."""

from pathlib import Path

import pytest

from tests.support import public_recording
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_file
from zyon.files.spikes import spike_store
from zyon_host.simulation.sources import open_source

pytestmark = pytest.mark.usefixtures("here")

AT_1_KHZ = FlatLayout(1000.0)
TABLE = (
    "ch_12A_unit_0\tch_87A_unit_0\tch_12A_unit_1\tSweep_Start\tSweep_Stop\r\n"
    "0.500000\t0.010000\t1.250000\t0.000000\t3.000000\r\n"
    " \t0.020000\t \t \t \r\n"
    " \t2.001000\t \t \t \r\n"
)
SPIKES = [(10, 1), (20, 1), (500, 0), (1250, 0), (2001, 1)]


def opened(text, layout=AT_1_KHZ, name="culture.nexTimestamps", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return open_source(name, layout)


def played(source):
    return source.spikes_in(0, source.frames)[["frame", "channel"]].tolist()


def test_units_play_as_their_electrode_at_its_place_until_the_sweep_stops():
    source = opened(TABLE)
    assert (played(source), source.frames) == (SPIKES, 3000)
    assert source.profile.grid() == ((1, 0), (6, 7))
    assert "warning" not in source.describe()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TABLE, {"name": "renamed.txt"}),
        (TABLE, {"encoding": "utf-16"}),
        (TABLE.replace("\t", ";").replace(".", ","), {}),
        (TABLE.replace("\t", ",").replace(" ", ""), {}),
        (f"Culture 89\n\n{TABLE}\n\n", {}),
    ],
    ids=["renamed", "utf-16", "decimal commas", "csv", "title"],
)
def test_a_table_that_was_saved_again_reads_the_same(text, options):
    assert played(opened(text, **options)) == SPIKES


def test_a_long_table_is_read_in_stretches(monkeypatch):
    monkeypatch.setattr(spike_store, "CHUNK_SPIKES", 5)
    assert played(opened(TABLE)) == SPIKES


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ch_12A_unit_1", "Event1", "left out: event1"),
        ("ch_87A", "ch_87B", "laid in rows of 2"),
        ("\t0.000000", "\t0.005000", "lacks 5 frames (0.005 s), in a gap at 0 s"),
        ("0.020000", "0.020400", "1 of its 5 times lie between frames"),
        ("3.000000", "2.000000", "claims 2000 frames"),
    ],
)
def test_what_is_odd_is_warned_of(old, new, words):
    assert words in opened(TABLE.replace(old, new)).describe()["warning"]


@pytest.mark.parametrize(
    ("text", "layout", "words"),
    [
        (TABLE.replace("2.001000", "NaN"), AT_1_KHZ, "line 4: ch_87a_unit_0 is 'NaN'"),
        (TABLE.replace("2.001000", "-2.5"), AT_1_KHZ, "line 4: .* -2.5 s, not from 0 to a year"),
        (TABLE[:-12], AT_1_KHZ, "line 4: 2 values for 5 columns"),
        (TABLE.replace("unit_1", "unit_0"), AT_1_KHZ, "two columns are called ch_12a_unit_0"),
        (TABLE.partition("\n")[0] + "\n", AT_1_KHZ, "no spikes, and no length"),
        (TABLE.partition("\n")[2], AT_1_KHZ, "no header that names electrodes"),
        (TABLE, None, "give --rate"),
        (TABLE, FlatLayout(1000.0, 60), "give only --rate"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, layout, words):
    with pytest.raises(BadInput, match=words):
        opened(text, layout)


def test_columns_of_voltages_are_not_taken_for_times():
    with pytest.raises(BadInput, match="is text"):
        opened("ch_12,ch_13\n1.5,2.5\n", name="traces.csv")


def test_it_has_no_signal_to_search():
    opened(TABLE)
    with pytest.raises(BadInput, match="already detected"):
        open_file(Path("culture.nexTimestamps"))


@pytest.mark.slow
def test_a_real_culture_gives_its_rate_and_every_time():
    path = public_recording("TC89_DIV15_A.nexTimestamps")
    source = open_source(str(path))
    rows = [line.split("\t")[:-2] for line in path.read_text().splitlines()[1:]]
    listed = [
        (round(float(cell) * 25_000), channel)
        for row in rows
        for channel, cell in enumerate(row)
        if cell.strip()
    ]
    assert (source.profile.rate_hz, source.profile.channels) == (25_000, 59)
    assert (source.frames, played(source)) == (911.6 * 25_000, sorted(listed))
