import re
import socket
import sys
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.files import vendor_files as files
from tests.files.reading import compared, opened, spikes_found, whole
from tests.support import noisy_recording
from zyon.errors import BadInput, ZyonError
from zyon.files.grid import grid_of
from zyon_host.cli import main

COUNTS, TROUGHS = noisy_recording(frames=3072)
GLX_UV = 0.6 / 512 / 500 * 1e6
pytestmark = pytest.mark.skipif(
    not find_spec("spikeinterface"), reason="the extra spikeinterface is not installed"
)


@pytest.fixture(autouse=True)
def _no_network(here, monkeypatch):
    def refuse(*arguments):
        pytest.fail("a library went for the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setenv("HOME", str(here))


def one_well(counts, **options):
    return files.write_maxwell({"well000/rec0000": counts}, **options)


# The writer, the µV of a count, and the counts that the vendor leaves in as an offset.
LAYOUTS = {
    "Maxwell": (one_well, 6.25, 512),
    "Maxwell of 2016": (files.write_old_maxwell, 6.25, 512),
    "MCS HDF5": (files.write_mcs_hdf5, 0.059605, 0),
    "MCS HDF5 with a zero": (partial(files.write_mcs_hdf5, zero=1 << 23), 0.059605, 0),
    "MCS raw": (files.write_mcs_raw, 0.1, 0),
    "MCS raw and signed": (partial(files.write_mcs_raw, zero=0), 0.1, 0),
    "Intan": (files.write_intan, 0.195, 0),
    "Intan folder": (files.write_intan_folder, 0.195, 0),
    "Open Ephys": (files.write_open_ephys, 0.195, 0),
    "Open Ephys legacy": (files.write_old_open_ephys, 0.195, 0),
    "SpikeGLX": (files.write_spikeglx, GLX_UV, 0),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_microvolts_rate_and_spikes(layout, capsys):
    write, step_uv, offset = LAYOUTS[layout]
    read = whole(path := write(COUNTS))
    np.testing.assert_allclose(read.uv, (COUNTS + offset) * step_uv, rtol=1e-6)
    assert read.profile.rate_hz == pytest.approx(files.RATE_HZ)
    assert "missing_frames" not in read.facts
    assert (read.warning, capsys.readouterr().out) == ("", "")
    assert compared(spikes_found(path), TROUGHS) == (0, 0)


@pytest.mark.parametrize(
    ("layout", "reader", "options"),
    [
        ("Maxwell", "read_maxwell", {"install_maxwell_plugin": False}),
        ("MCS raw", "read_mcsraw", {}),
        ("Open Ephys", "read_openephys", {}),
        ("Open Ephys legacy", "read_openephys", {}),
        ("SpikeGLX", "read_spikeglx", {"stream_name": "imec0.ap"}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_spikeinterface_reads_the_same_microvolts(layout, reader, options):
    from spikeinterface import extractors

    path = LAYOUTS[layout][0](COUNTS)
    theirs = getattr(extractors, reader)(Path(path).absolute(), **options)
    np.testing.assert_allclose(whole(path).uv, theirs.get_traces(return_in_uV=True), atol=1e-3)


def test_only_intan_and_the_positions_of_probes_need_a_library(monkeypatch):
    for name in ("neo", "probeinterface", "spikeinterface"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ZyonError, match=r"reading Intan .* needs neo; .* -m pip install neo$"):
        opened(files.write_intan(COUNTS))
    read = whole(folder := files.write_spikeglx(COUNTS))
    assert "no positions until probeinterface" in read.warning and not read.profile.is_placed
    assert np.array_equal(read.counts, whole(folder / AP, rate_hz=2e4, channels=7).counts[:, :6])


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if not re.search("raw|GLX", name)])
def test_a_jump_of_the_counter_is_a_gap_and_the_step_across_it_is_no_spike(layout):
    later = np.arange(len(COUNTS)) >= 2048
    path = LAYOUTS[layout][0](COUNTS - 300 * later[:, None], numbers=np.arange(3072) + 5120 * later)
    with opened(path) as source:
        assert (source.frames, source.gaps.tolist()) == (8192, [[2048, 7168]])
        assert "lacks 5120 frames (0.256 s), in a gap at 0.1024 s" in source.describe()["warning"]
    true = [(at + 5120 * (at >= 2048), on) for at, on in TROUGHS if not 2020 < at < 2125]
    assert compared(spikes_found(path), true) == (0, 0) and max(true)[0] > 7168


def test_a_counter_of_32_bits_may_wrap():
    assert not whole(files.write_intan(COUNTS, np.arange(3072) + 2**31 - 99)).warning


def test_maxwells_rows_are_placed_by_their_channels_whatever_else_is_mapped():
    mapping = files._maxwell_mapping([40, 7, 900, 3, 12, 55])
    unrecorded, second = np.array([(9, 0, 0, 0), (7, 1, 17.5, 0)], mapping.dtype)
    mapping = np.array([unrecorded, *mapping, second])
    read = whole(one_well(COUNTS, mapping=mapping, stored=[3, 7, 12, 40, 41, 900]))
    assert read.profile.grid() == tuple(files.MAXWELL_PLACES[n] for n in (3, 1, 4, 0, 2))
    assert np.array_equal(read.counts, COUNTS[:, [0, 1, 2, 3, 5]] + 512)
    assert "several electrodes" in read.warning and "1 of its channels have no" in read.warning


def test_each_of_mcss_rows_has_its_own_gain_and_place():
    factors = np.array([1, 2, 1, 4, 1, 8]) * 59_605
    read = whole(files.write_mcs_hdf5(COUNTS, factors=factors))
    assert abs(read.uv - COUNTS * factors * 1e-6).max() <= read.profile.uv_per_count / 2
    assert read.profile.xy_um().tolist() == [[0, 200 * row] for row in range(1, 7)]


def test_a_saved_subset_of_a_probe_has_the_gains_and_places_of_its_own_channels():
    gains = np.array([500, 250, 500, 3000, 50, 500])
    folder = files.write_spikeglx(COUNTS, gains=gains, saved=100)
    read = whole(folder)
    assert abs(read.uv - COUNTS * GLX_UV * 500 / gains).max() <= read.profile.uv_per_count / 2
    assert read.profile.xy_um()[:, 1].tolist() == [1000, 1000, 1020, 1020, 1040, 1040]
    assert whole(folder, stream="lf").profile.grid() == read.profile.grid()


def test_the_gain_of_a_probe_that_has_one_for_all_and_four_sync_words():
    folder = files.write_spikeglx(COUNTS)
    header = (folder / AP).with_suffix(".meta")
    for old, new in [("=384,384,1", "=384,0,4"), ("=6,0,1", "=3,0,4"), ("0:5,768", "0:2,384:387")]:
        edited(header, old, new)
    edited(header, "imDatPrb_type=0", "imDatPrb_type=2020\nimChan0apGain=100\nimMaxInt=2048")
    np.testing.assert_allclose(whole(folder / AP).uv, COUNTS[:, :3] * 0.6e6 / 2048 / 100)


def test_open_ephys_under_any_name_and_with_inputs_among_its_channels():
    files.write_open_ephys(COUNTS, names=["CH1", "ADC1", "CH2", "AUX1", "CH3", "CH_SYNC"])
    path = Path("session", OEBIN).parent.rename("mouse 3")
    for stream in (None, "Rhythm-100.A", "rhythm"):
        assert np.array_equal(whole(path, stream=stream).counts, COUNTS[:, [0, 2, 4]])
    assert np.array_equal(whole(path, stream="sync").counts, COUNTS[:, 5:])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_spoilt_bytes_give_samples_or_an_error_in_our_own_words(layout, seed):
    path, random = Path(LAYOUTS[layout][0](COUNTS[:1024])), np.random.default_rng(seed)
    others = sorted(each for each in path.rglob("*") if each.is_file())
    for file in (others or [path]) * (1 if others else 4):
        data = np.frombuffer(good := file.read_bytes(), np.uint8).copy()
        data[random.integers(8, min(len(data), 700), 2)] = random.integers(32, 127, 2)
        file.write_bytes(data.tobytes())
        try:
            assert whole(path).counts.size
        except BadInput as error:
            assert not re.search(r"Error|h5py|neo|\w=True|Unable", str(error))
        file.write_bytes(good)


def test_positions():
    profile = whole(one_well(COUNTS)).profile
    assert (profile.grid(), profile.pitch_um) == (tuple(files.MAXWELL_PLACES), 17.5)
    profile = whole(files.write_spikeglx(COUNTS)).profile
    places_um = np.array(profile.grid()) * profile.pitch_um
    assert places_um.tolist() == [[0, 16], [0, 48], [20, 0], [20, 32], [40, 16], [40, 48]]


def test_a_probe_too_long_for_its_exact_grid_is_moved_a_little():
    xy_um = np.array([[0, 0], [32, 15], [250, 9585], [782, 30]], float)
    grid = grid_of(xy_um)
    moved_um = abs(np.array(grid.positions)[:, ::-1] * grid.pitch_um - xy_um).max()
    assert (grid.pitch_um, grid.error_um, moved_um) == (5, 2, 2)


def test_channels_of_different_gain_and_values_of_24_bits_keep_their_microvolts():
    gains = np.array([500, 250, 500, 3000, 50, 500])
    read = whole(files.write_spikeglx(COUNTS, gains=gains))
    assert abs(read.uv - COUNTS * GLX_UV * 500 / gains).max() <= read.profile.uv_per_count / 2 < 1
    read = whole(files.write_mcs_hdf5(wide := COUNTS.astype(int) * 30_000))
    assert abs(read.uv - wide * 0.059605).max() <= read.profile.uv_per_count * 0.501
    assert abs(read.counts).max() > 4000


def test_maxwells_wells_and_recordings():
    takes = ["well000/rec0000", "well002/rec0000", "well002/rec0001"]
    path = files.write_maxwell({name: COUNTS + n for n, name in enumerate(takes)})
    with pytest.raises(BadInput, match="choose one with --well: well000, well002"):
        opened(path)
    with pytest.raises(BadInput, match="choose one with --segment: 0, 1"):
        opened(path, well="2")
    assert np.array_equal(whole(path, well="2", segment=1).counts, COUNTS + 514)
    assert np.array_equal(whole(path, well="well000").counts, COUNTS + 512)


def test_maxwells_compression_is_named_and_nothing_is_fetched(here):
    with h5py.File(path := one_well(COUNTS), "r+") as file:
        name = "wells/well000/rec0000/groups/routed/raw"
        del file[name]
        options = {"chunks": (6, 64), "compression": 401, "allow_unknown_filter": True}
        file.create_dataset(name, (6, 64), "u2", **options).id.write_direct_chunk((0, 0), b"x")
    if h5py.h5z.filter_avail(401):
        pytest.skip("Maxwell's plugin is installed")
    with pytest.raises(BadInput, match="Maxwell's decompression plugin, and set HDF5_PLUGIN_PATH"):
        opened(path)
    assert not list(here.glob("*plugin*"))


def test_open_ephys_streams_and_recordings():
    streams = ("PXI-100.ProbeA", "PXI-100.ProbeB")
    for n, (experiment, recording) in enumerate([(1, 1), (1, 2), (2, 1)]):
        path = files.write_open_ephys(COUNTS + 10 * n, experiment, recording, streams)
    for layout, message in [
        ({}, "2 streams; choose one with --stream: .*ProbeA, .*ProbeB"),
        ({"stream": "probe"}, "more than one stream like 'probe'"),
        ({"stream": "probeb"}, "3 segments; choose one with --segment: 0, 1, 2"),
        ({"stream": "probeb", "segment": 3}, "no segment '3'"),
        ({"well": "A1"}, "leave out --well"),
    ]:
        with pytest.raises(BadInput, match=message):
            opened(path, **layout)
    for segment in range(3):
        read = whole(path, stream="ProbeB", segment=segment)
        assert np.array_equal(read.counts, COUNTS + 10 * segment + 1)
    named = (
        "session/Record Node 101/experiment1/recording2/continuous/PXI-100.ProbeB/continuous.dat"
    )
    assert np.array_equal(whole(named).counts, COUNTS + 11)


def test_a_spikeglx_file_names_its_own_band_and_trigger():
    files.write_spikeglx(COUNTS)
    folder = files.write_spikeglx(-COUNTS, trigger=1)
    assert np.array_equal(whole(folder / "run_g0_t1.imec0.ap.bin").counts, -COUNTS)
    read = whole(folder / "run_g0_t0.imec0.lf.meta")
    assert np.array_equal(read.counts, COUNTS[::8])
    assert (read.profile.rate_hz, read.facts["stream"]) == (2500, "imec0.lf")
    assert read.profile.uv_per_count == pytest.approx(2 * GLX_UV)
    assert set(whole(folder, stream="imec0.ap-SYNC", segment=1).counts.ravel()) == {64}


def test_detect_does_not_write_over_another_file_of_its_recording(monkeypatch, capsys):
    monkeypatch.setattr("zyon_host.cli.commands.detect.raise_on_ending_signals", lambda: None)
    samples = files.write_intan_folder(COUNTS) / "amplifier.dat"
    assert main(["detect", "intan/info.rhd", "-o", str(samples)]) == 2
    assert "is an input of this command" in capsys.readouterr().err
    assert samples.read_bytes() == COUNTS.tobytes()


def test_legacy_open_ephys_within_record_nodes():
    Path("session").mkdir()
    files.write_old_open_ephys(COUNTS).rename("session/Record Node 101")
    assert np.array_equal(whole("session").counts, COUNTS)
    files.write_old_open_ephys(COUNTS).rename("session/Record Node 102")
    with pytest.raises(
        BadInput, match="2 Open Ephys recordings; name one: session/Record Node 101"
    ):
        opened("session")


def cut(path, size_bytes):
    Path(path).write_bytes(Path(path).read_bytes()[:size_bytes])
    return path


def redeclared(path, name, *arguments, **options):
    with h5py.File(path, "r+") as file:
        del file[name]
        file.create_dataset(name, *arguments, **options)
    return path


def edited(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))
    return path


AP, OLD = "run_g0_t0.imec0.ap.bin", "{}/100_CH2.continuous"
OEBIN = "Record Node 101/experiment1/recording1/structure.oebin"
DAT = "Record Node 101/experiment1/recording1/continuous/Rhythm-100.A/continuous.dat"
TAKE = "wells/well000/rec0000"
STREAM = "Data/Recording_0/AnalogStream/Stream_1"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cut(files.write_intan(COUNTS), 200), "cannot be read as a recording from Intan"),
        (lambda: cut(files.write_mcs_raw(COUNTS), 60), "header that lacks its rate"),
        (lambda: cut(files.write_mcs_raw(COUNTS), 9001), "not whole frames of 6 channels"),
        (
            lambda: cut(files.write_spikeglx(COUNTS) / AP, 1400),
            "claims 43008 bytes, and there are 1400",
        ),
        (lambda: cut(OLD.format(files.write_old_open_ephys(COUNTS)), 5000), "not whole records"),
        (
            lambda: cut(f"{files.write_open_ephys(COUNTS)}/{DAT}", 1200),
            "100 frames of samples, and 3072",
        ),
        (lambda: files.write_open_ephys(COUNTS, names="abcd"), "4608 frames of samples, and 3072"),
        (
            lambda: edited(f"{files.write_open_ephys(COUNTS)}/{OEBIN}", "20000", "30000"),
            "at 20000 Hz",
        ),
        (
            lambda: edited(f"{files.write_open_ephys(COUNTS)}/{OEBIN}", "bit_volts", "x"),
            "lacks bit_volts",
        ),
        (
            lambda: edited(f"{files.write_open_ephys(COUNTS)}/{OEBIN}", "]}", ""),
            "header is damaged$",
        ),
        (
            lambda: one_well(COUNTS, numbers=np.arange(3072) % 2000),
            "goes back at stored frame 2000",
        ),
        (lambda: one_well(COUNTS, numbers=np.arange(3072) << 40), "spans over a year"),
        (lambda: one_well(COUNTS, stored=range(5)), "lists 5 channels, and has the samples of 6"),
        (lambda: cut(one_well(COUNTS), 9000), "is truncated"),
        (
            lambda: redeclared(one_well(COUNTS), f"{TAKE}/groups/routed/raw", (6, 1 << 40), "u2"),
            "is truncated",
        ),
        (
            lambda: redeclared(one_well(COUNTS), f"{TAKE}/settings/lsb", data=[0.0]),
            "no usable gain",
        ),
        (
            lambda: redeclared(one_well(COUNTS), f"{TAKE}/settings/lsb", (9,), "f8", external="x"),
            "to another file",
        ),
        (
            lambda: redeclared(
                files.write_mcs_hdf5(COUNTS), f"{STREAM}/ChannelDataTimeStamps", data=[[0, 0, 1e12]]
            ),
            "time stamps claim more than its 3072 frames",
        ),
    ],
)
def test_a_damaged_file_is_bad_input(make, message):
    with pytest.raises(BadInput, match=message):
        opened(make())
