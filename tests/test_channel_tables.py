"""Thresholds, masks, channel maps and channel orders as CSV files."""

import csv
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from petalinux.image.card import tables_of
from tests.support import noisy_recording, planted, routine_file, serving
from zyon import channel_tables
from zyon.config import load_config
from zyon.errors import BadInput
from zyon.protocol import messages
from zyon.system.card_settings import read_card_settings
from zyon_host.cli import main
from zyon_host.link.connection import Connection

pytestmark = pytest.mark.usefixtures("here")

THRESHOLDS = "channel,threshold_uv\n0,45.5\n1,1250.5\n2,80\n"
# One sheet for a probe of two shanks, with its rows in any order.
PROBE = """\
channel,row,column,threshold_uv,masked,note
5,2,10,60,0,
0,1,0,60,0,
1,0,0,900,0,far above its spikes
2,0,1,60,1,broken
3,1,10,60,0,
4,0,10,60,0,
"""
PLACES = ((1, 0), (0, 0), (0, 1), (1, 10), (0, 10), (2, 10))
PROBE_CONFIG = """\
memory: {cpu1_mb: 2, rings_mb: 8, exchange_mb: 1}
channel_map: tables/probe.csv
pitch_um: 25
link: {channel_order: [5, 4, 3, 2, 1, 0]}
detector: {kind: static, threshold_uv: tables/probe.csv, masked_channels: tables\\probe.csv}
"""


def table(content, name="table.csv"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


@pytest.fixture
def probe():
    """A configuration away from the working folder, and the troughs in its probe's signal."""
    table(PROBE, "rig/tables/probe.csv")
    counts, troughs = noisy_recording(frames=4000)
    counts.tofile("probe.raw")
    return table(PROBE_CONFIG, "rig/zyon.yaml"), troughs


@pytest.mark.parametrize(
    "content",
    [
        *(THRESHOLDS.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        THRESHOLDS.replace("\n", "\r\n") + "\x1a",
        THRESHOLDS.replace("\n", "\r").rstrip(),
        THRESHOLDS.replace(",", "\t"),
        "sep=;\n" + THRESHOLDS.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        "Rétine 3\n\n Channel ; Threshold (µV);\n2;80;\n;;\n1;1 250,5;\n0;45,5;".encode("cp1252"),
        ',threshold_uv,why,channel\n7,"1,250.5","two\nlines",1\n8,45.5,,0.0\n9,8E+01,,2\n',
        "# channel,threshold_uv\n0.000e+00,4.550e+01\n# rechecked\n1e0,1.2505e3\n2e0,8e1\n",
        THRESHOLDS.replace("2,80", "channel,threshold_uv\n2,80"),
        THRESHOLDS.replace("45.5", "'45.5").replace("80", '="80"'),
        THRESHOLDS.replace("45.5", "\uff14\uff15\uff0e\uff15").replace("ch", "\uff43\uff48"),
        THRESHOLDS.replace("45.5", "45.500").replace("80", "80.000"),
        f"```csv\n{THRESHOLDS}```\n",
    ],
    ids=lambda content: ascii(content)[:40],
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert channel_tables.read_thresholds(table(content)) == [45.5, 1250.5, 80]


def test_three_decimals_between_commas_are_a_fraction():
    assert channel_tables.read_thresholds(table("channel,threshold_uv\n0,45.125\n")) == [45.125]


@pytest.mark.parametrize(
    ("content", "masked"),
    [
        ("channel\n1030\n3\n3\n", [3, 1030]),
        ("Channel;\n3;\n1.030;\n1.000;\n", [3, 1000, 1030]),
        ('channel,remarks\n"1,030",noisy\n3,\n', [3, 1030]),
        ("channel;masked\n0;FALSCH\n3;WAHR\n7;\n1030;x\n", [3, 1030]),
        ("channel,masked\n0,no\n3,Yes\n7,0.0\n1030,1.0\n", [3, 1030]),
        ("channel\n", []),
    ],
)
def test_a_mask_is_a_list_or_a_column_of_flags(content, masked):
    assert channel_tables.read_mask(table(content)) == masked


def test_a_channel_order_gives_each_sample_its_channel():
    table("channel,sample\n0,1\n1,2\n2,0\n", "order.csv")
    config = load_config(table("link: {channel_order: order.csv}", "zyon.yaml"))
    assert config.link.channel_order == (2, 0, 1)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("thresholds", "channel,treshold_uv\n0,1", "line 1: .*did you mean 'threshold_uv'"),
        ("thresholds", "Rig 2\nchanel;Threshold\n0;1", "line 2: .*did you mean 'channel'"),
        ("thresholds", "channel,threshold_mv\n0,1", "unknown column 'threshold_mv'"),
        ("thresholds", "channel\n0", "no column is called threshold_uv"),
        ("thresholds", "0,45\n1,50", "has no header; make its first line `channel,threshold_uv`"),
        ("thresholds", "", "has no header"),
        ("thresholds", b"PK\x03\x04\x14\x00", "is a workbook"),
        ("thresholds", "channel,threshold_uv\n", "no rows below its header"),
        ("thresholds", "channel,channel,threshold_uv\n0,0,1", "two columns are called channel"),
        ("thresholds", THRESHOLDS.replace("0,45", "3,45"), "no row for channel 0; .* from 0"),
        ("thresholds", THRESHOLDS.replace("2,80", "1,80"), "line 4: channel 1 is also on line 3"),
        ("thresholds", THRESHOLDS.replace("2,80", "2.5,80"), "channel 2.5 is not a whole number"),
        ("thresholds", THRESHOLDS.replace("80", "-80"), "line 4: .*size above 0.*detector.sign"),
        ("thresholds", THRESHOLDS.replace("80", ""), "line 4: threshold_uv is empty"),
        ("thresholds", THRESHOLDS.replace("80", "#DIV/0!"), "line 4: threshold_uv is '#DIV/0!'"),
        ("thresholds", THRESHOLDS.replace("80", "NaN"), "line 4: threshold_uv is 'NaN'"),
        ("thresholds", THRESHOLDS.replace("45.5", "45,5"), "line 2: 3 values for 2 columns"),
        ("thresholds", THRESHOLDS.replace("uv\n", "uv\n-,µV\n"), "line 2: channel is '-'"),
        ("thresholds", "channel;threshold_uv\n0;1.250", "could be thousands or a fraction"),
        ("thresholds", 'channel,threshold_uv\n0,"1,250"', "could be thousands or a fraction"),
        ("mask", "channel,maksed\n0,0\n1,1", "did you mean 'masked'"),
        ("mask", "channel,good\n0,0\n1,1", "has a column good but none called masked"),
        ("mask", THRESHOLDS, "none called masked"),
        ("mask", "channel,masked\n0,maybe", "line 2: masked is 'maybe'"),
        ("mask", "channel,masked\n0,1\n0,0", "line 3: channel 0 is also on line 2"),
        ("mask", "channel\n#N/A", "line 2: channel is '#N/A'"),
        ("mask", 'channel,note\n1,"loose\n2,dead\n', "line 2: a quotation mark is never closed"),
        ("channel_map", "channel,row,col\n0,0,0", "did you mean 'column'"),
        ("channel_map", "channel,row,column\n0,0,-1", "column -1 is not a whole number from 0"),
        ("channel_map", "channel,row,column\n0,2048,0", "row 2048 is not .* from 0 to 2047"),
        ("channel_map", "channel,row,column\n0,1,2\n1,1,2", r"\(1, 2\) is also on line 2"),
        ("channel_order", "sample,channel\n0,1\n1,1", "line 3: channel 1 is also on line 2"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_mistake_is_named_with_its_file(kind, content, message):
    with pytest.raises(BadInput, match=rf"table\.csv.*{message}"):
        getattr(channel_tables, f"read_{kind}")(table(content))


@pytest.mark.slow
def test_a_run_follows_the_tables_and_its_recording_holds_their_values(probe):
    config, troughs = probe
    routine = """ZYON_RESULT(near, ""); ZYON_RESULT(far_um, "");
        void zyon_on_frame(const zyon_frame *f) {}
        void zyon_on_start(void) {
            const zyon_electrode *at = zyon_electrode_of(3);
            for (uint32_t n = 0; n < at->neighbour_count; n++) zyon_report(near, at->neighbours[n]);
            zyon_report(far_um, zyon_distance_um(0, 3));
        }"""
    flat = {"source": "probe.raw", "rate_hz": 18_000, "channels": 6}
    with zyon_host.connect("sim", config=config, **flat) as board:
        board.upload(routine_file(Path(), routine))
        list(board.run(record="run"))
    Path("rig/tables/probe.csv").unlink()
    recording = zyon_host.open("run")
    assert recording.spikes["channel"].tolist() == [at for _, at in troughs if at not in (1, 2)]
    assert recording.results["near"]["value"].tolist() == [4, 5]
    assert recording.results["far_um"]["value"].tolist() == [250]
    assert recording.profile.grid() == PLACES
    detector = recording.run.config["detector"]
    assert (detector["threshold_uv"], detector["masked_channels"]) == ([60, 900, *[60] * 4], [2])


def test_detect_follows_them_and_never_writes_over_one(probe, capsys):
    config, troughs = probe
    command = f"detect probe.raw --rate 18000 --channels 6 --config {config} -o".split()
    assert main([*command, "spikes.csv"]) == 0
    found = [int(row["channel"]) for row in csv.DictReader(Path("spikes.csv").read_text().split())]
    assert found == [channel for _, channel in troughs if channel not in (1, 2)]
    assert main([*command, "rig/tables/probe.csv"]) == 2
    assert Path("rig/tables/probe.csv").read_text() == PROBE


def test_a_script_may_name_a_table_but_a_board_opens_none():
    table("channel\n3\n", "dead.csv")
    sections = {"detector": {"masked_channels": "dead.csv"}}
    with serving(planted(10)) as address, zyon_host.connect(address, config=sections) as board:
        assert board.status().config["detector"]["masked_channels"] == [3]
        connection = Connection(board.address)
        with pytest.raises(BadInput, match="a board opens no file for a client"):
            connection.request("configure", messages.Configure(sections), messages.Status, 30)
        connection.close()
        table("channel,threshold_uv\n0,50\n", "one.csv")
        with pytest.raises(BadInput, match="1 values for 8 channels"):
            board.configure({"detector": {"kind": "static", "threshold_uv": Path("one.csv")}})


def test_the_cards_own_file_names_tables_beside_it():
    rows = "".join(f"{channel};{channel % 32};{channel // 32}\r\n" for channel in range(64))
    table(f"Channel;Row;Column\r\n{rows}".encode("utf-16"), "boot/map.csv")
    config = table("name: rig\nprofile: small-64\nchannel_map: ./map.csv\n", "boot/zyon.yaml")
    settings = read_card_settings(Path("boot"))
    assert (settings.error, settings.config.array.grid()[33]) == (None, (1, 1))
    assert tables_of(config) == {"map.csv": Path("boot/map.csv")}

    table("name: rig\nchannel_map: map.csv\n", config)
    assert "places 64 channels, but biocam-x has 4096" in read_card_settings(Path("boot")).error
    table("name: rig\nchannel_map: maps/map.csv\n", config)
    settings = read_card_settings(Path("boot"))
    assert "channel_map: cannot read boot/maps/map.csv" in settings.error
    assert settings.config.name == "rig"
    with pytest.raises(BadInput, match="keep that file beside it"):
        tables_of(config)


def test_the_picture_follows_the_map():
    from matplotlib.figure import Figure

    from zyon_host.offline.picture import _draw_array

    config = load_config(table(f"channel_map: {table(PROBE)}", "zyon.yaml"))
    source = planted(10, 6)
    source.profile = config.placed(source.profile)
    with serving(source) as address, zyon_host.connect(address) as board:
        board.upload("rate-flash")
        list(board.run(record="run"))
    _draw_array(axes := Figure().subplots(), zyon_host.open("run"), np.arange(6.0))
    assert [axes.images[0].get_array()[place] for place in PLACES] == list(range(6))
