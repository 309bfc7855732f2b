"""The projector's geometry, greys and checkerboard, each against something from outside."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from tests.fixtures.optics import random_optics
from zyon.abi.profile import BIOCAM_X
from zyon.abi.video_registers import LIGHTCRAFTER, SVGA
from zyon.config import load_config, parse_config
from zyon.errors import BadInput
from zyon.light import Calibration, Projection, light_of_greys
from zyon.movie import checker_bits, threefry
from zyon.source import OpticsSettings
from zyon_host.calibration import tables
from zyon_host.calibration.measuring import delays_ms
from zyon_host.client.movies import stored_reel
from zyon_host.client.pictures import Placement, as_pixels

IDEAL = Projection(BIOCAM_X)
READINGS = [(0, 0.5), (64, 5.25), (128, 22.5), (192, 54.25), (255, 100.5)]


def true_calibration(optics, profile=BIOCAM_X, video=LIGHTCRAFTER):
    across, down, corner = OpticsSettings(**optics).um_of_pixel(profile, video)[:2].T.tolist()
    levels = [[grey, (grey / 255) ** optics.get("gamma", 1)] for grey in (0, 100, 200, 255)]
    places = {"corner_um": corner, "across_um": across, "down_um": down}
    return {"mode": video.name, **places, "levels": levels, "delay_ms": optics.get("delay_ms", 0)}


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_the_generator_gives_random123s_known_answers(key, counter, expected):
    assert tuple(threefry(key, *counter)[0]) == expected


def test_a_checkerboard_is_white_noise():
    signs = 2.0 * checker_bits(7, np.arange(4000), 100) - 1
    together = np.corrcoef(np.hstack([signs[1:], signs[:-1]]).T) - np.eye(200)
    assert abs(signs.mean()) < 0.006 and np.abs(together).max() < 5 / np.sqrt(4000)


def test_a_few_readings_of_an_srgb_display_give_its_whole_curve():
    shares = np.arange(256) / 255
    srgb = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    levels = tuple((grey, 0.3 + 80 * srgb[grey]) for grey in (0, 32, 64, 128, 192, 255))
    assert np.abs(light_of_greys(levels) - srgb).max() < 0.003
    assert Projection(BIOCAM_X, calibration=Calibration(levels=levels)).greys(
        [0, 0.216, 1]
    ).tolist() == [0, 128, 255]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("grey,reading\n", "{0},{1}\n"),
        ("Rig 2\r\n\r\nLuminance (cd/m²);Gray level;Note\r\n", "{2};{0};µ\r\n"),
        ('"Input"\t"Power (µW)"\r', "{0}\t{1}\r"),
    ],
)
def test_a_photometers_table_reads_the_same_however_it_was_saved(here, encoding, header, row):
    rows = (row.format(grey, n, str(n).replace(".", ",")) for grey, n in READINGS[::-1])
    Path("g.csv").write_bytes((header + "".join(rows)).encode(encoding))
    assert tables.read_photometer(Path("g.csv")) == tuple(READINGS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grey,reading\n0,1\n128,5\n250,9\n", "from 0 to 250; measure 0, 255"),
        ("grey,reading\n0,1\n100,6\n128,5\n255,9\n", "grey 128 reads dimmer"),
        ("grey,reading\n0,9\n128,5\n255,1\n", "white reads no brighter"),
        ("grey,reading\n0,1\n128,n/a\n255,9\n", "line 3: reading is 'n/a'"),
        ("0,1\n128,5\n255,9\n", "has no header"),
    ],
)
def test_a_photometers_slips_are_named(here, text, words):
    Path("g.csv").write_text(text)
    with pytest.raises(BadInput, match=words):
        tables.read_photometer(Path("g.csv"))


@given(
    st.sampled_from(["grey,reading\n0,0\n255,9\n", "pixel_x,pixel_y,channel\n"]),
    st.text("0123456789,.-e\n", max_size=60),
)
def test_any_table_is_read_or_refused_in_words(tmp_path_factory, header, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(header + text)
    try:
        if "grey" in header:
            assert np.all(np.diff(light_of_greys(tables.read_photometer(path))) >= 0)
        else:
            assert len(tables.read_points(path, BIOCAM_X, LIGHTCRAFTER)[0].pixels) >= 3
    except BadInput as error:
        assert "any.csv" in str(error)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_configuration_keeps_its_comments_and_gets_one_calibration(here, encoding):
    text = "# ours\r\ncalibration:\r\n  delay_ms: 3\r\n\r\n  levels: []\r\n# µ\r\nname: rig  # a"
    Path("z.yaml").write_bytes(text.encode(encoding))
    Path("z.yaml").write_bytes(
        changed := tables.with_section(Path("z.yaml"), Calibration(delay_ms=9))
    )
    assert changed.decode().startswith("# ours\r\n# µ\r\nname: rig  # a\r\ncalibration:")
    assert load_config(Path("z.yaml")).calibration == Calibration(delay_ms=9)
    Path("z.yaml").write_text('{"name": "rig"}')
    with pytest.raises(BadInput, match="give -o a new file"):
        tables.with_section(Path("z.yaml"), Calibration(delay_ms=9))


def test_a_photodiode_that_flickers_is_timed_and_one_that_is_inverted_is_named():
    white = checker_bits(0, np.arange(60), 1)[:, 0].astype(int)
    flips, steps = np.arange(60) * 250, np.diff(white, prepend=0)
    flickers = (flips[white > 0, None] + 17 + np.arange(0, 250, 4)).ravel()
    assert set(delays_ms(flips, steps, flickers, 1000, 1)) == {17}
    with pytest.raises(BadInput, match="invert it"):
        delays_ms(flips, steps, flips[steps < 0] + 17, 1000, 1)
    with pytest.raises(BadInput, match="also rises in the dark"):
        delays_ms(flips, steps, np.arange(0, 15_000, 10), 1000, 1)


@pytest.mark.parametrize(("seed", "video"), [(0, LIGHTCRAFTER), (1, SVGA)])
def test_a_picture_lands_where_pillow_would_put_it(seed, video):
    section = true_calibration(random_optics(seed), video=video)
    projection = parse_config(
        {"calibration": section, "projector": {"mode": video.name}}
    ).projection(BIOCAM_X)
    picture = np.random.default_rng(0).integers(1, 256, (9, 16), np.uint8)
    words = as_pixels(picture, projection, Placement(centre_um=(1000, 1500), width_um=1600))
    # Its cells are 100 µm, from (200, 1050).
    cell_of_pixel = (projection.um_of_pixel[:2] - [[0, 0, 200], [0, 0, 1050]]) / 100
    size = video.width, video.height
    theirs = np.asarray(
        Image.fromarray(picture).transform(size, Image.AFFINE, cell_of_pixel.ravel().tolist())
    )
    assert theirs.any() and np.mean(words != theirs.astype(np.uint32) * 0x010101) < 1e-3
    reel = stored_reel(
        [picture], projection, None, Placement("cover", (1000, 1500), 1600), 0, False
    )
    assert np.mean(reel.movie.picture(picture, projection) != theirs) < 2e-3


@pytest.mark.parametrize(
    ("fit", "lit_rows", "middle_columns"),
    [("contain", 342, 304), ("cover", 684, 608), ("stretch", 684, 304)],
)
def test_each_fit(fit, lit_rows, middle_columns):
    words = as_pixels(np.array([[9, 200, 200, 9]] * 2), IDEAL, Placement(fit)) & 0xFF
    assert (words.any(axis=1).sum(), (words[342] == 200).sum()) == (lit_rows, middle_columns)


def test_a_fine_grating_is_grey_and_no_moire():
    grating = np.tile(np.array([0, 255], np.uint8), (3000, 1501))
    assert np.abs((as_pixels(grating, IDEAL)[5:-5] & 0xFF).astype(int) - 128).max() <= 26


@pytest.mark.parametrize("name", ["m.gif", "m.tif", "m.npy", "m.mkv"])
def test_a_movie_reads_the_same_from_any_file(here, name):
    frames = np.random.default_rng(0).integers(0, 256, (5, 16, 32), np.uint8)
    if name.endswith("npy"):
        np.save(name, frames)
    elif name.endswith("mkv"):
        av = pytest.importorskip("av")
        with av.open(name, "w") as video:
            stream = video.add_stream("ffv1", rate=20, width=32, height=16, pix_fmt="gray")
            for frame in [*(av.VideoFrame.from_ndarray(each, "gray") for each in frames), None]:
                video.mux(stream.encode(frame))
    else:
        first, *others = map(Image.fromarray, frames)
        first.save(name, save_all=True, append_images=others, duration=50)
    reel = stored_reel(name, IDEAL, None, Placement(), 0, False)
    assert reel.data == frames.tobytes()
    assert reel.movie.refreshes == (3 if name in ("m.gif", "m.mkv") else 1)


def test_a_movie_says_when_it_is_not_shown_as_it_was_given():
    with pytest.warns(UserWarning) as said:
        reel = stored_reel(np.ones((2, 480, 640)), IDEAL, 25, Placement(), 0, False)
    assert [str(each.message).split(",")[0] for each in said] == [
        "the movie plays at 30 Hz and not 25",
        "the movie is shrunk from 640 by 480 to 147 by 110",
    ]
    assert reel.movie.size_um == (2688, 2016)
