"""Movies and calibration as their users meet them, on a small simulated retina."""

import json
from pathlib import Path

import numpy as np
import pytest

import zyon_host
from tests.fixtures.optics import random_optics, worst_miss_um
from tests.support import elf_file, planted, profile_of, serving, zyon
from tests.test_light import true_calibration
from zyon.abi.video_registers import VIDEO_MODES
from zyon.config import load_config
from zyon.sim.tissue.retina import Retina
from zyon.source import OpticsSettings, Source
from zyon_host import BadInput, ZyonError, connect
from zyon_host.analysis.spikes.reading import recorded_trains
from zyon_host.offline.checked import CheckedRecording
from zyon_host.report.cells import Cells
from zyon_host.report.figures import Places
from zyon_host.report.movie_fields import LEAST_Z, find_fields

SMALL = {"profile": "small-64", "memory": {"rings_mb": 16, "cpu1_mb": 2}}
FRAMES = np.random.default_rng(0).integers(0, 256, (30, 8, 8), np.uint8)
OPTICS = random_optics(1) | {"offset_x_um": 15, "offset_y_um": -10}


class Screen(Source):
    """Notes the light at each electrode."""

    def __init__(self):
        self.profile, self.seen = profile_of(64), []

    def describe(self):
        return {"name": "screen"}

    def read(self, first_frame, count):
        return np.zeros((count, 64), np.int16)

    def show(self, frame, luminance):
        self.seen.append((frame, luminance[10::20, 10::20]))


@pytest.mark.parametrize("mode", ["lightcrafter", "800x600"])
def test_the_tissue_sees_each_frame_in_its_place_light_and_time(here, mode):
    video = VIDEO_MODES[mode]
    calibration = true_calibration(OPTICS, (screen := Screen()).profile, video)
    config = {**SMALL, "optics": OPTICS, "calibration": calibration, "projector": {"mode": mode}}
    with connect("sim", source=screen, config=config) as board:
        board.upload("movie", repeats=2)
        board.send_movie(FRAMES, 30, linear=True)
        for block in board.run(record="rec", split_s=1):
            if 5 in block.movie_frames["index"]:
                assert board.projected_image(4).any()
    recording = zyon_host.open("rec")
    flips = recording.movie_frames
    assert flips["index"].tolist() == [*range(30)] * 2 and not len(recording.refused)
    assert np.abs(np.diff(flips["frame"]) - 36_000 / video.refresh_hz).max() < 1
    frames, lights = map(np.array, zip(*screen.seen[:60], strict=True))
    assert np.array_equal(frames, flips["frame"] + 18 * OPTICS["delay_ms"])
    assert np.abs(lights - np.tile(FRAMES, (2, 1, 1)) / 255).max() < 0.006
    assert np.allclose(
        recording.projection.light[recording.movie([3])], FRAMES[3] / 255, atol=0.006
    )
    moments = [0, flips["frame"][4] - 1, flips["frame"][4], recording.frames - 1]
    assert recording.on_show(moments).tolist() == [-1, 3, 4, -1]
    later = zyon_host.open("rec/part-0002")
    assert later.on_show([later.first_frame]) == recording.on_show([later.first_frame]) >= 0
    assert np.array_equal(later.movie(range(30)), recording.movie(range(30)))


def test_the_card_and_a_follower_record_the_movie_too(here, tmp_path):
    with serving(planted(9000), storage=tmp_path / "card") as address, connect(address) as board:
        board.upload("movie")
        board.send_movie(FRAMES)
        list(board.run(record_on_board="a"))
        with connect(address) as follower:
            list(follower.follow(record="b"))
        board.selftest()
        with pytest.raises(ZyonError, match="the movie is no longer as this client sent it"):
            list(board.run())
    for folder in (next((tmp_path / "card").rglob("a")), "b"):
        assert np.array_equal(zyon_host.open(folder).movie(range(30)), FRAMES)
    Path("b/movie.bin").write_bytes(bytes(30 * 128))
    with pytest.raises(BadInput, match=r"movie\.bin is damaged"):
        zyon_host.open("b").movie([0])


def test_what_does_not_suit_the_board_is_refused_by_name(here):
    with connect("sim", config={**SMALL, "projector": {"mode": "800x600"}}) as board:
        for ask, words in (
            (
                lambda: board.upload(elf_file(here)),
                "another video mode",
            ),
            (
                lambda: board.configure({"calibration": true_calibration({})}),
                "run `zyon calibrate` again",
            ),
            (
                lambda: board.send_movie(np.zeros((1000, 128, 128), np.uint8)),
                "raise memory.rings_mb",
            ),
            (lambda: board.send_movie([np.ones((4, 4)), np.ones((4, 5))]), "frame 1 of the movie"),
            (lambda: board.send_movie(FRAMES, 120), "rate of 120 is outside"),
            (lambda: board.send_checkerboard(1), "make them about 3 µm or more"),
            (lambda: board.send_image(0, FRAMES[0], "fill"), "unknown fit"),
        ):
            with pytest.raises(BadInput, match=words):
                ask()


@pytest.mark.slow
def test_averages_find_the_true_fields_through_a_mirrored_projector(here):
    retina = Retina(3, profile_of(256, columns=16, uv_per_count=2.0))
    config = {**SMALL, "optics": OPTICS, "calibration": true_calibration(OPTICS, retina.profile)}
    with connect("sim", source=retina, config=config) as board:
        board.upload("movie")
        board.send_checkerboard(84, rate_hz=10, seed=4)
        list(board.run(60, record="rec"))
    checked = CheckedRecording(Path("rec"))
    homes = retina.footprint_channels[:, 0]
    cells = Cells(recorded_trains(checked), Places(retina.profile.xy_um()))
    found = find_fields(checked.recording, cells, np.unique(homes))
    clear = [n for n, z in enumerate(found.fields.z) if np.abs(z).max() > LEAST_Z]
    # An electrode hears several cells, and its field is that of one of them.
    true_um = np.column_stack([retina.cells.field_x_um, retina.cells.field_y_um]) - 21
    heard = (retina.footprint_channels == found.chosen[clear, None, None]) & (
        retina.footprint_uv > 60
    )
    away_um = np.linalg.norm(
        np.array([found.centre_um(n) for n in clear])[:, None] - true_um, axis=2
    )
    away_um[~heard.any(axis=2)] = np.inf
    own, misses_um = away_um.argmin(axis=1), away_um.min(axis=1)
    lags_ms = found.lags_ms[[found.peak(n)[0] for n in clear]]
    assert len(clear) > 20 and np.median(misses_um) < 25
    signs = np.sign([found.fields.values[n][found.peak(n)] for n in clear])
    assert np.mean(signs == np.sign(retina.cells.on_step_hz - retina.cells.off_step_hz)[own]) > 0.85
    assert abs(np.median(lags_ms - 1000 * retina.cells.delay_s[own]) - 30) < 35


@pytest.mark.slow
def test_calibrate_finds_the_map_gamma_and_delay_and_a_slip_in_points(here):
    optics = OPTICS | {"artefact_uv": 300, "photodiode_input": 2}
    Path("rig.yaml").write_text(f"# rig\nprofile: small-64\noptics: {json.dumps(optics)}\n")
    Path("g.csv").write_text(
        "grey,reading\n" + "".join(f"{n},{n ** optics['gamma']}\n" for n in (0, 99, 255))
    )
    flags = "--seconds", 40, "--photometer", "g.csv", "--photodiode", 2, "--json"
    facts = json.loads(zyon("calibrate", "-o", "rig.yaml", *flags).stdout)
    config = load_config(Path("rig.yaml"))
    assert (facts["method"], facts["mirrored"], facts["delay_ms"]) == (
        "artefact",
        True,
        optics["delay_ms"],
    )
    assert worst_miss_um(config) < 21 / 2 and Path("rig.yaml.png").exists()
    assert facts["light_at_half_grey"] == pytest.approx((128 / 255) ** optics["gamma"])

    header, *marks = zyon(
        "calibrate", "--config", "rig.yaml", "--marks", "--seconds", 0.1
    ).stdout.split()
    pixels = np.array([[*map(float, row.split(",")[1:3]), 1] for row in marks])
    seen_um = (
        pixels @ OpticsSettings(**optics).um_of_pixel(config.array, config.projector.video)[:2].T
    )
    for slip_um, status in ((0, 0), (300, 2)):
        seen_um[1, 0] += slip_um
        rows = (f"{row[:-1]}{x:.1f},{y:.1f}" for row, (x, y) in zip(marks, seen_um, strict=True))
        Path("p.csv").write_text("\n".join([header, *rows]))
        assert zyon("calibrate", "-o", "rig.yaml", "--points", "p.csv").returncode == status
        again = load_config(Path("rig.yaml"))
        assert worst_miss_um(again) < 1 and again.calibration.levels == config.calibration.levels


@pytest.mark.slow
def test_calibrate_makes_no_map_where_the_light_misses_the_array(here):
    Path("rig.yaml").write_text(text := "profile: small-64\noptics: {offset_x_um: 2000}\n")
    done = zyon("calibrate", "-o", "rig.yaml", "--seconds", 40)
    assert done.returncode == 1 and "no map fits" in done.stderr and "--points" in done.stderr
    assert Path("rig.yaml").read_text() == text
