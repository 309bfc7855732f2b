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
from zyon.files.vendors.samples import grid_of
from zyon_host.cli import main

COUNTS, TROUGHS = noisy_recording(frames=3072)
GLX_UV = 0.6 / 512 / 500 * 1e6
needs_library = pytest.mark.skipif(
    not find_spec("spikeinterface"), reason="the extra spikeinterface is not installed"
)


@pytest.fixture(autouse=True)
def _no_network(here, monkeypatch):
    def refuse(*arguments):
        pytest.fail("a library went for the network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setenv("HOME", str(here))


def one_well(counts):
    return files.write_maxwell({"well000/rec0000": counts})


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


@needs_library
@pytest.mark.parametrize("layout", LAYOUTS)
def test_microvolts_rate_and_spikes(layout, capsys):
    write, step_uv, offset = LAYOUTS[layout]
    read = whole(path := write(COUNTS))
    np.testing.assert_allclose(read.uv, (COUNTS + offset) * step_uv, rtol=1e-6)
    assert read.profile.rate_hz == pytest.approx(files.RATE_HZ)
    assert (read.warning, capsys.readouterr().out) == ("", "")
    assert compared(spikes_found(path), TROUGHS) == (0, 0)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_without_the_library_the_error_is_the_line_that_installs_it(layout, monkeypatch):
    monkeypatch.setitem(sys.modules, "spikeinterface", None)
    line = f"reading {layout.split()[0]}.* needs spikeinterface; .* -m pip install spikeinterface$"
    with pytest.raises(ZyonError, match=line):
        opened(LAYOUTS[layout][0](COUNTS))


def test_bare_samples_can_still_be_read_as_flat_binary_with_no_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "spikeinterface", None)
    path = files.write_spikeglx(COUNTS) / "run_g0_t0.imec0.ap.bin"
    assert np.array_equal(whole(path, rate_hz=2e4, channels=7).counts[:, :6], COUNTS)


@needs_library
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


@needs_library
def test_channels_of_different_gain_and_values_of_24_bits_keep_their_microvolts():
    gains = np.array([500, 250, 500, 3000, 50, 500])
    read = whole(files.write_spikeglx(COUNTS, gains=gains))
    assert abs(read.uv - COUNTS * GLX_UV * 500 / gains).max() <= read.profile.uv_per_count / 2 < 1
    read = whole(files.write_mcs_hdf5(wide := COUNTS.astype(int) * 30_000))
    assert abs(read.uv - wide * 0.059605).max() <= read.profile.uv_per_count * 0.501
    assert abs(read.counts).max() > 4000


@needs_library
def test_maxwells_wells_and_recordings():
    takes = ["well000/rec0000", "well002/rec0000", "well002/rec0001"]
    path = files.write_maxwell({name: COUNTS + n for n, name in enumerate(takes)})
    with pytest.raises(BadInput, match="choose one with --well: well000, well002"):
        opened(path)
    with pytest.raises(BadInput, match="choose one with --segment: 0, 1"):
        opened(path, well="2")
    assert np.array_equal(whole(path, well="2", segment=1).counts, COUNTS + 514)
    assert np.array_equal(whole(path, well="well000").counts, COUNTS + 512)


@needs_library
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


@needs_library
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


@needs_library
def test_a_spikeglx_file_names_its_own_band_and_trigger():
    files.write_spikeglx(COUNTS)
    folder = files.write_spikeglx(-COUNTS, trigger=1)
    assert np.array_equal(whole(folder / "run_g0_t1.imec0.ap.bin").counts, -COUNTS)
    read = whole(folder / "run_g0_t0.imec0.lf.meta")
    assert np.array_equal(read.counts, COUNTS[::8])
    assert (read.profile.rate_hz, read.facts["stream"]) == (2500, "imec0.lf")


@needs_library
def test_detect_does_not_write_over_another_file_of_its_recording(monkeypatch, capsys):
    monkeypatch.setattr("zyon_host.cli.commands.detect.raise_on_ending_signals", lambda: None)
    samples = files.write_intan_folder(COUNTS) / "amplifier.dat"
    assert main(["detect", "intan/info.rhd", "-o", str(samples)]) == 2
    assert "is an input of this command" in capsys.readouterr().err
    assert samples.read_bytes() == COUNTS.tobytes()


@needs_library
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


TAKE = "wells/well000/rec0000"
STREAM = "Data/Recording_0/AnalogStream/Stream_1"


@needs_library
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cut(files.write_intan(COUNTS), 200), "cannot be read as a recording from Intan"),
        (lambda: cut(files.write_mcs_raw(COUNTS), 60), "cannot be read as a recording from MCS"),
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
