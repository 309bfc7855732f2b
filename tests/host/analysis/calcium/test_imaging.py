"""From frames to traces."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage.feature import blob_log
from skimage.registration import phase_cross_correlation

from tests.fixtures.calcium import (
    MINIAN,
    centroid_shifts_px,
    events_found,
    paired,
    peak_bytes,
    shuffled_pixels,
)
from tests.support import public_recording
from zyon.errors import BadInput
from zyon_host.analysis import calcium

PLANTED = calcium.planted_activity([-1] * 10, 30, events_per_s=0.08)
SCENE = calcium.planted_movie(PLANTED.dff, shape_px=(64, 80), photons=3000)
ACTIVE = np.unique(PLANTED.cells)


@pytest.fixture(scope="module")
def frames():
    return np.array(list(SCENE.movie))


@pytest.fixture(scope="module")
def found(frames):
    return calcium.analyse_movie(frames, 10)


@pytest.fixture(scope="module")
def still(frames):
    return np.array(list(calcium.aligned(frames, SCENE.shifts_px)))


@pytest.mark.slow
def test_shifts_are_recovered_to_a_fraction_of_a_pixel(found):
    assert found.motion.matched.all()
    assert np.sqrt(np.mean((found.motion.shifts_px - SCENE.shifts_px) ** 2)) < 0.15


def test_shifts_agree_with_scikit_image_where_the_picture_wraps_round():
    random = np.random.default_rng(0)
    spectrum = np.fft.fft2(ndimage.gaussian_filter(random.normal(size=(96, 75)), 1, mode="wrap"))
    moves = random.uniform(-6, 6, (5, 2))
    frames = [np.fft.ifft2(ndimage.fourier_shift(spectrum, move)).real for move in moves]
    theirs = [phase_cross_correlation(f, frames[0], upsample_factor=50)[0] for f in frames]
    for band_px in ((1, 4), (2, 8)):
        ours = calcium.measure_motion(frames, band_px).shifts_px
        np.testing.assert_allclose(ours - ours[0], theirs, atol=0.2 * band_px[0])


def test_a_pattern_on_the_sensor_moves_the_choice_to_a_coarser_band():
    random = np.random.default_rng(0)
    tissue = ndimage.gaussian_filter(random.normal(size=(128, 192)), 3, mode="wrap")
    moves = random.integers(-5, 6, (11, 2))
    frames = np.array([np.roll(tissue / tissue.std(), move, (0, 1)) for move in moves])
    frames += random.normal(0, 0.7, tissue.shape)
    true_px = moves - np.median(moves, axis=0)
    assert np.abs(calcium.measure_motion(frames, (1, 4)).shifts_px).max() < 1
    assert np.abs(calcium.measure_motion(frames).shifts_px - true_px).max() < 1


def test_noise_matches_nothing_and_is_not_moved():
    motion = calcium.measure_motion(np.random.default_rng(0).poisson(20, (12, 48, 48)))
    assert not motion.matched.any() and not motion.shifts_px.any()


def test_a_lost_frame_takes_its_shift_from_its_neighbours(frames):
    some = frames[:12].copy()
    some[5], some[8] = np.nan, 0
    motion = calcium.measure_motion(some, (1, 4))
    assert np.flatnonzero(~motion.matched).tolist() == [5, 8]
    np.testing.assert_allclose(motion.shifts_px[5], motion.shifts_px[[4, 6]].mean(axis=0))


@pytest.mark.parametrize("shift_px", [(0, 0), (2, -3), (1.3, -0.6), (-4.75, 0.5)])
def test_aligning_agrees_with_scipy_and_marks_what_was_unseen(shift_px):
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(40, 50)), 2)
    (ours,) = calcium.aligned([image], [shift_px])
    theirs = ndimage.shift(image, np.negative(shift_px), cval=np.nan)
    assert np.isnan(ours[np.isnan(theirs)]).all() and not np.isnan(ours[8:-8, 8:-8]).any()
    assert np.nanmax(np.abs(ours - theirs)) < 0.05 * image.std()


def test_the_cells_that_fired_are_found_with_their_traces_and_events(found):
    ours, theirs = paired(found.cells.centres_px, SCENE.centres_px, 1)
    assert len(found.cells) == len(ours) and sorted(theirs) == ACTIVE.tolist()
    assert found.relative and found.cell_px == pytest.approx(8, rel=0.25)
    for mine, true in zip(ours, theirs, strict=True):
        assert np.corrcoef(found.activity[:, mine], PLANTED.dff[:, true])[0, 1] > 0.9
    hits = events_found(found.events.times_s, theirs[found.events.cells], PLANTED)
    assert len(found.events) == hits >= 0.75 * len(PLANTED.cells)


def test_cells_agree_with_scikit_images_blobs(found):
    peak = np.nan_to_num(found.projections.peak)
    blobs = blob_log(peak, 2, 4, 3, threshold=None, threshold_rel=0.3, exclude_border=6)[:, :2]
    assert len(paired(found.cells.centres_px, blobs, 1.5)[0]) == len(blobs) == len(found.cells)


def test_shuffled_pixels_hold_no_cells(still):
    assert not len(calcium.find_cells(shuffled_pixels(still), 10))


@pytest.mark.slow
def test_tissue_that_moves_glows_and_bleaches_holds_no_cells():
    scene = calcium.planted_movie(np.zeros((200, 0)), shape_px=(64, 64))
    fading = np.array(list(calcium.aligned(scene.movie, scene.shifts_px)))
    assert not len(calcium.find_cells(fading * np.linspace(1, 0.5, 200)[:, None, None], 10))


def test_a_spot_is_a_cell_but_a_line_or_one_frames_flash_is_not():
    frames = np.random.default_rng(0).normal(100, 1, (60, 48, 96))
    y, x = np.ogrid[:48, :96]
    frames[30:40] += 20 * np.exp(-((y - 20.4) ** 2 + (x - 15.7) ** 2) / 14)
    frames[30:40] += 20 * np.exp(-((x - y - 30) ** 2) / 14)
    frames[50] += 200 * np.exp(-((y - 15) ** 2 + (x - 80) ** 2) / 14)
    np.testing.assert_allclose(calcium.find_cells(frames, 10).centres_px, [(20.4, 15.7)], atol=0.4)


def test_the_size_of_discs_is_estimated():
    y, x = np.ogrid[:96, :96]
    for px in (6, 12, 24):
        disc = np.hypot(y - 48, x - 48) < px / 2
        assert calcium.estimate_cell_px(disc) == pytest.approx(px, rel=0.15)
    assert np.isnan(calcium.estimate_cell_px(np.zeros((40, 40))))


def test_a_trace_that_follows_the_motion_is_told_from_those_that_do_not(found):
    dff = np.column_stack([found.activity, SCENE.shifts_px @ (1, -2), np.full(300, np.nan)])
    likeness = calcium.motion_likeness(dff, found.motion.shifts_px)
    assert likeness[:-2].max() < 0.3 and likeness[-2] > 0.9 and likeness[-1] == 0


def two_discs():
    """The first gains 10% of its 200, the second 50%, and later the whole field gains 30."""
    y, x = np.ogrid[:40, :50]
    frames = np.full((100, 40, 50), 200.0)
    frames[20:25] += 20 * (np.hypot(y - 20, x - 20) < 4)
    frames[40:45] += 100 * (np.hypot(y - 20, x - 29) < 4)
    frames[60:65] += 30
    return frames, [(20, 20), (20, 29)]


def test_dff_is_exact_and_free_of_the_glow_and_of_the_neighbour():
    expected = np.zeros((100, 2))
    expected[20:25, 0], expected[40:45, 1] = 0.1, 0.5
    np.testing.assert_allclose(calcium.extract_traces(*two_discs(), 10).dff, expected, atol=1e-6)
    bare = calcium.extract_traces(*two_discs(), 10, surround_share=0)
    np.testing.assert_allclose(bare.dff[62], 0.15)


def test_an_unseen_cell_is_nan_and_a_part_seen_one_is_not():
    frames, centres_px = two_discs()
    frames[22, :, :19] = frames[23, :, :23] = np.nan
    dff = calcium.extract_traces(frames, centres_px, 10).dff
    assert np.argwhere(np.isnan(dff)).tolist() == [[23, 0]] and dff[22, 0] == pytest.approx(0.1)


def test_the_baseline_follows_a_drift_from_stretch_to_stretch():
    frames = np.full((100, 30, 30), 100.0)
    frames[:, 10:21, 10:21] += np.arange(100)[:, None, None]
    traces = calcium.extract_traces(frames, [(15, 15)], 10, baseline_s=2)
    assert np.abs(traces.change[10:90]).max() < 1e-3


@pytest.mark.parametrize("level", [0, 7])
def test_a_flat_movie_gives_empty_results(level):
    found = calcium.analyse_movie(np.full((20, 32, 32), level, np.uint8), 10)
    assert (len(found.cells), len(found.events), found.activity.shape) == (0, 0, (20, 0))


FLAT = np.ones((20, 32, 32))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: calcium.analyse_movie(FLAT), "give rate_hz"),
        (lambda: calcium.analyse_movie(FLAT, np.nan), "rate_hz must be"),
        (lambda: calcium.analyse_movie(FLAT * np.nan, 10), "full of NaN"),
        (lambda: calcium.analyse_movie(FLAT[:1], 10), "at least 20"),
        (lambda: calcium.measure_motion(FLAT.T), "first axis must be time"),
        (lambda: calcium.measure_motion(FLAT, (4, 2)), "band_px"),
        (lambda: calcium.measure_motion(FLAT, (20, 40)), "quarter"),
        (lambda: calcium.aligned(FLAT, np.zeros((19, 2))), "20 pairs"),
        (lambda: calcium.find_cells(FLAT, 10, cell_px=20), "cell_px"),
        (lambda: calcium.extract_traces(FLAT, [(5, 32)], 10), "outside"),
        (lambda: calcium.extract_traces(FLAT, [(5, np.nan)], 10), "outside"),
        (lambda: calcium.planted_movie(np.zeros((5, 30)), shape_px=(32, 32)), "do not fit"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(BadInput, match=words):
        call()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames(frames, found):
    def peak(count):
        movie = replace(SCENE.movie, read=lambda: iter(frames[:count]), frame_count=count)

        def work():
            still = calcium.aligned(movie, calcium.measure_motion(movie, (2, 8)).shifts_px)
            calcium.project(still, 10), calcium.find_cells(still, 10)
            calcium.extract_traces(still, SCENE.centres_px, 10)

        return peak_bytes(work)

    assert peak(80) - peak(40) < 10 * frames[0].nbytes


@pytest.mark.slow
def test_the_real_movies_motion_follows_its_bright_cells():
    movie = calcium.open_movie(public_recording(MINIAN))
    assert (len(movie), movie.shape_px, movie.rate_hz) == (100, (480, 752), None)
    # The busy middle, as the whole field would take most of the tests' time.
    frames = np.array([frame[230:422, 290:490] for frame in movie])
    found = calcium.analyse_movie(frames, 10)
    ours, theirs = found.motion.shifts_px.ravel(), centroid_shifts_px(frames).ravel()
    assert np.corrcoef(ours, theirs)[0, 1] > 0.7 and 0.6 < ours.std() / theirs.std() < 1.4
    assert len(found.cells) >= 8 and len(found.events) and not found.relative
    assert not len(calcium.find_cells(shuffled_pixels(frames), 10, found.cell_px))
