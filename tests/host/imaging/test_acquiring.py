"""A miniscope's pictures: live, in a burst and on the card; and where they go afterwards."""

import json
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.fixtures.cable import Cable
from tests.fixtures.striatum import CORNER, true_cells
from tests.host.view.support import ask
from tests.support import SMALL, serving, wait_until
from zyon.abi.records import FrameFault
from zyon.config import Config
from zyon.lines import Lines
from zyon.sim.tissue.striatum import Striatum
from zyon_host import BadInput, ZyonError, connect, export
from zyon_host.analysis import calcium
from zyon_host.cli import main
from zyon_host.report.recordings import recording_page
from zyon_host.simulation.server import with_miniscope
from zyon_host.view.playback import Playback

pytestmark = pytest.mark.usefixtures("here")


class Watched(Striatum):
    """Keeps the pictures that it gave."""

    def rewind(self):
        super().rewind()
        self.given = {}

    def picture(self, frame, settings):
        self.given[frame] = super().picture(frame, settings)
        return self.given[frame]


@pytest.fixture(scope="module")
def made():
    return Watched(0)


@pytest.fixture
def tissue(made):
    made.faults = {}
    return made


@contextmanager
def served(tissue, real_time=False, **sections):
    config = with_miniscope(Config(memory=SMALL, miniscope=CORNER, **sections), tissue)
    tissue.lines = Lines(config.lines)
    with serving(tissue, config, storage=Path("card"), real_time=real_time) as address:
        yield address


@pytest.fixture
def board(tissue):
    with served(tissue) as address, connect(address) as client:
        client.upload(None)
        yield client


def assert_as_given(pictures, tissue):
    assert len(pictures)
    assert all(np.array_equal(each["pixels"], tissue.given[each["frame"]]) for each in pictures)


def lost(recording, cause):
    gaps = recording.losses[recording.losses["what"] == "pictures"]
    return int(gaps["count"][gaps["cause"] == cause].sum())


def test_a_burst_has_every_picture_but_the_faulty_and_is_as_long_as_the_ring(board, tissue):
    tissue.faults = {3: FrameFault.SHORT_FRAME, 4: FrameFault.NO_SIGNAL, 9: FrameFault.LONG_FRAME}
    list(board.run(record="burst", pictures="burst"))
    burst = zyon_host.open("burst")
    assert burst.frames == burst.run.picture_frames == 92
    assert burst.pictures["frame"].tolist() == [n for n in range(92) if n not in tissue.faults]
    assert_as_given(burst.pictures, tissue)
    assert lost(burst, "input") == 3
    faults = burst.losses[burst.losses["what"] == "input"][["first_frame", "cause"]].tolist()
    assert faults == [(3, "short_frame"), (4, "no_signal"), (9, "long_frame")]
    assert [np.isnan(frame).all() for frame in calcium.open_movie("burst")][2:6] == [0, 1, 1, 0]
    with pytest.raises(BadInput, match=r"at most 92 frames, which is 1\.53 s"):
        list(board.run(2, "long", pictures="burst"))


def test_a_stream_keeps_what_the_link_has_room_for_and_says_so(tissue):
    with served(tissue, stream_mb_per_s=1.5) as address, connect(address) as board:
        board.upload(None)
        list(board.run(0.5, "thin", watch=True))
    thin = zyon_host.open("thin")
    assert thin.pictures["frame"].tolist() == list(range(0, 30, 4)) and not len(thin.losses)
    assert "one picture in 4 is kept" in thin.warnings[0]


@pytest.mark.slow
def test_over_a_slow_link_that_breaks_pictures_are_lost_and_counted_and_events_are_not(tissue):
    cells = true_cells(Striatum(0), CORNER)
    with (
        served(tissue, real_time=True) as address,
        closing(Cable(address)) as cable,
        connect(cable.address, timeout_s=1) as board,
    ):
        board.upload(None)
        board.load_units(cells)
        cable.bytes_per_s, broken = 300e3, False
        for block in board.run(6, "slow", watch=True):
            if block.end_frame > 90 and not broken:
                cable.pull()
                cable.plug()
                broken = True
    slow = zyon_host.open("slow")
    assert_as_given(slow.pictures, tissue)
    assert lost(slow, "link") > 100 and set(slow.losses["what"]) == {"pictures"}
    assert len(slow.pictures) + slow.losses["count"].sum() == slow.frames == 360
    assert len(slow.spikes) == slow.outcome.spikes > 0 and not np.isnan(slow.field.dff).any()
    assert any("could not be fetched in time" in each for each in slow.warnings)


def test_the_card_goes_on_with_no_host(tissue):
    with served(tissue, real_time=True) as address:
        with closing(Cable(address)) as cable:
            lost_board = connect(cable.address, timeout_s=0.2, reconnect_s=0)
            lost_board.upload(None)
            lost_board.load_units(true_cells(Striatum(0), CORNER))
            next(blocks := lost_board.run(1.5, record_on_board="alone"))
            cable.pull()
            with pytest.raises(ZyonError):
                list(blocks)
            lost_board.close()
        with connect(address) as board:
            wait_until(lambda: not board.status().run.running)
            board.fetch("alone", "alone")
    alone = zyon_host.open("alone")
    assert alone.pictures["frame"].tolist() == list(range(90)) and not alone.cut_short
    assert_as_given(alone.pictures, tissue)
    assert alone.field.dff.shape == (90, len(alone.cells.table))


def test_the_light_follows_its_settings_and_is_dark_while_stimulation_is_stopped(board):
    blocks = board.run(pictures=1)

    def brightness():
        end_frame = next(blocks).end_frame + 45
        while (block := next(blocks)).end_frame < end_frame:
            pass
        return block.pictures["pixels"][-1].mean()

    usual = brightness()
    board.set_sensor(exposure_ms=4.15, gain=2)
    assert brightness() == pytest.approx(usual / 2, rel=0.2)
    board.set_sensor(led=20)
    assert brightness() == pytest.approx(usual, rel=0.2)
    board.stop_stimulation()
    assert brightness() < 3
    board.set_sensor(led=10)
    assert brightness() < 3
    board.resume_stimulation()
    assert brightness() == pytest.approx(usual / 2, rel=0.2)
    with pytest.raises(BadInput, match="above its line's max_level, 20 mA"):
        board.set_sensor(led=21)
    assert board.picture(step=2)["pixels"].shape == (1, 80, 96)


def test_cells_keep_the_light_that_they_were_learnt_in(board):
    board.load_units(true_cells(Striatum(0), replace(CORNER, gain=1.5)))
    next(blocks := board.run())
    assert board.run_info.config["miniscope"]["gain"] == 1.5
    with pytest.raises(ZyonError, match="would be wrong in another light"):
        board.set_sensor(gain=2)
    blocks.close()
    board.set_sensor(gain=2)
    with pytest.raises(BadInput, match=r"learnt with .* gain 1\.5"):
        next(board.run())


def test_what_is_for_the_other_kind_of_board_is_refused(board):
    for call, words in (
        (lambda: board.run(waveforms=True), "are an array's"),
        (lambda: board.configure({"filter": {"kind": "linear"}}), "has its own filter"),
        (lambda: board.configure({"miniscope": {"rate_hz": 30}}), "belongs to the board"),
        (board.levels, "file of cells"),
    ):
        with pytest.raises(BadInput, match=words):
            call()
    with connect("sim", config={"profile": "small-64"}) as array:
        for call in (array.picture, lambda: array.run(pictures=True)):
            with pytest.raises(BadInput, match="has no miniscope"):
                call()
        with pytest.raises(BadInput, match="a miniscope's cells, and this board has small-64"):
            array.load_units(true_cells(Striatum(0), CORNER))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zyon_host.export.ExportWarning")
def test_a_recording_in_parts_is_viewed_reported_exported_and_played(board, tissue, capsys):
    pynwb, tifffile = pytest.importorskip("pynwb"), pytest.importorskip("tifffile")
    cells = true_cells(Striatum(0), CORNER)
    tissue.faults = {12: FrameFault.SHORT_FRAME}
    board.load_units(cells)
    list(board.run(6, "rec", pictures=6, split_s=2))
    recording = zyon_host.open("rec")
    pixels = np.asarray(recording.pictures["pixels"])
    assert len(recording.parts) == 3 and len(pixels) == 59

    shown = ask(Playback(recording), "miniscope", end_frame=20)
    assert np.array_equal(shown.pixels, tissue.given[18]) and shown.histogram.sum() == 160 * 192
    page = recording_page(Path("rec"))
    assert page.sections[0].title == "Cells" and "It lacks 1 of the pictures." in page.cautions

    assert main(["export", "rec", "-o", "a.tif"]) == 0
    assert "lacks 1 picture; each repeats" in capsys.readouterr().err
    with tifffile.TiffFile("a.tif") as file:
        assert np.array_equal(np.delete(file.asarray(), 2, axis=0), pixels)
        assert file.imagej_metadata["finterval"] == pytest.approx(0.1, rel=1e-3)
    export.to_nwb("rec", "a.nwb")
    assert not pynwb.validate(path="a.nwb")
    with pynwb.NWBHDF5IO("a.nwb") as reader:
        file = reader.read()
        series, ophys = file.acquisition["pictures"], file.processing["ophys"]
        assert np.array_equal(series.data[:].transpose(0, 2, 1), pixels) and file.electrodes is None
        assert series.timestamps[2] == pytest.approx(0.3, rel=1e-3)
        assert np.array_equal(
            ophys["DfOverF"]["online"].data[:], recording.field.dff, equal_nan=True
        )
        assert ophys["events"]["cell"].data[:].tolist() == recording.spikes["channel"].tolist()
        x, y, _ = np.mean(
            [*map(tuple, ophys["ImageSegmentation"]["cells"]["pixel_mask"][0])], axis=0
        )
        assert (y, x) == pytest.approx(cells.table[["row_px", "column_px"]][0].tolist(), abs=0.3)
    assert list(export.to_pandas("rec")) == ["frame", "time_s", "cell", "rise_percent"]

    flags = ["--source", "rec", "--units", "rec/part-0001/cells.units", "--json"]
    assert main(["record", *flags, "-o", "again"]) == 0
    assert json.loads(capsys.readouterr().out)["pictures"] == 59
    again = zyon_host.open("again").field.dff
    assert np.array_equal(again, recording.field.dff[::6], equal_nan=True)


@pytest.mark.parametrize(
    ("shape", "rate_hz", "words"),
    [
        ((5, 40, 40), None, "states no frame rate"),
        ((5, 40, 40), 3, "rate_hz of 3 is outside"),
        ((5, 600, 40), 30, "crop it"),
    ],
)
def test_a_movie_that_the_sensor_could_not_give_is_refused(shape, rate_hz, words):
    np.save("movie.npy", np.zeros(shape, np.uint8))
    with pytest.raises(BadInput, match=words):
        connect("sim", source="movie.npy", rate_hz=rate_hz)


def test_a_movie_of_16_bits_is_scaled_and_says_so():
    np.save("movie.npy", np.linspace(0, 40_920, 3 * 40 * 42).reshape(3, 40, 42))
    with connect("sim", source="movie.npy", rate_hz=30) as board:
        board.upload(None)
        pixels = np.concatenate([block.pictures["pixels"] for block in board.run(pictures=1)])
        assert "multiplied by 0.025" in board.description.source["warning"]
    assert np.array_equal(pixels, np.rint(np.load("movie.npy")[:, :, :40] / 40))
