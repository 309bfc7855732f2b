import numpy as np
import pytest
import tifffile

from zyon.files.movies.opening import is_movie
from zyon_host.analysis import calcium
from zyon_host.report.movie import movie_page
from zyon_host.report.page import Note, Picture, as_html


def titles_with(kind, page):
    return [s.title for s in page.sections if any(isinstance(part, kind) for part in s.parts)]


def test_a_movie_is_known_by_its_suffix_or_its_axes(here):
    np.save("movie.npy", np.zeros((2, 2, 2)))
    np.save("samples.npy", np.zeros((2, 2)))
    np.savez("movie.npz", times=[1], frames=np.zeros((2, 2, 2)))
    np.savez("spikes.npz", times=[1])
    for name in ("movie.TIF", "movie.avi", "notes.npy", "spikes.csv"):
        (here / name).write_text("text")
    assert all(is_movie(path) == (path.stem == "movie") for path in here.iterdir())


@pytest.mark.slow
def test_a_movie_with_groups_fills_every_section(here, monkeypatch):
    monkeypatch.setattr("zyon_host.report.movie._RUNS", 30)
    planted = calcium.planted_activity([0] * 4 + [1] * 4, 64, 5, 0.15, shared=0.95, peak_dff=0.3)
    scene = calcium.planted_movie(planted.dff, 5, (56, 72), motion_px=0.5, photons=3000)
    stated = {"axes": "TYX", "finterval": 1 / 30}
    tifffile.imwrite("m.tif", np.array(list(scene.movie.read())), imagej=True, metadata=stated)
    page = movie_page(here / "m.tif", 5)
    assert page.cautions == ["The file states 30 Hz; 5 was used, as asked."]
    assert page.facts["Cells"] == "8" and len(titles_with(Picture, page)) == 6
    assert [row[1] for row in page.sections[4].parts[1].rows] == ["4", "4"]
    assert as_html(page).count("<figure>") == 6


def test_a_blank_movie_says_why_each_section_is_empty(here):
    np.save("m.npy", np.zeros((20, 32, 32), np.uint8))
    page = movie_page(here / "m.npy", None)
    assert "10 Hz was assumed" in page.cautions[0] and "20 frames" in page.cautions[1]
    assert len(titles_with(Note, page)) == 6


@pytest.mark.parametrize("shape", [(1, 40, 40), (50, 4, 4)])
def test_too_small_a_movie_shows_its_mean_alone(here, shape):
    np.save("m.npy", np.ones(shape))
    page = movie_page(here / "m.npy", 20)
    assert not page.cautions and page.facts["Frame rate"] == "20 Hz"
    assert titles_with(Note, page) == titles_with(Picture, page) == ["Cells"]
