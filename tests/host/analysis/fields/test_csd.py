import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.fixtures.fields import kernel_density, planted_sink, square_um
from zyon.errors import BadInput
from zyon_host.analysis.fields import current_source_density
from zyon_host.analysis.fields.csd import SMOOTH_UM

XY_UM = square_um(48, 42.0)
UV, EXACT = planted_sink(XY_UM, 200, SMOOTH_UM)


def test_a_gaussian_trough_gives_its_exact_density_in_any_order_of_electrodes():
    order = np.random.default_rng(0).permutation(len(UV))
    found = current_source_density(UV[order] + 600, XY_UM[order] - 77)
    assert_allclose(found, EXACT[order], atol=0.01 * -EXACT.min())


def test_rows_and_columns_may_differ_in_pitch():
    kept = XY_UM[:, 0] % 84 == 0
    uv, exact = planted_sink(XY_UM[kept], 200, SMOOTH_UM)
    assert_allclose(current_source_density(uv, XY_UM[kept]), exact, atol=0.03 * -exact.min())


def test_missing_electrodes_are_filled_and_a_lost_frame_is_nan():
    random, frames = np.random.default_rng(0), np.tile(UV, (3, 1))
    frames[0, random.random(len(UV)) < 0.02], frames[1] = np.nan, np.nan
    kept = random.random(len(UV)) > 0.02
    found = current_source_density(frames[:, kept], XY_UM[kept])
    assert_allclose(found[::2], [EXACT[kept]] * 2, atol=0.03 * -EXACT.min())
    assert np.isnan(found[1]).all()
    assert current_source_density(frames[:0], XY_UM).shape == (0, len(UV))


def test_shuffled_places_lose_the_sink():
    found = current_source_density(np.random.default_rng(0).permutation(UV), XY_UM)
    assert abs(np.corrcoef(found, EXACT)[0, 1]) < 0.2 and found.min() > 0.3 * EXACT.min()


def test_a_line_agrees_with_elephants_standard_method():
    icsd = pytest.importorskip("elephant.current_source_density_src.icsd")
    units = pytest.importorskip("quantities")
    uv, depth_um = np.random.default_rng(0).normal(0, 100, (12, 5)), 50.0 * np.arange(12)
    theirs = icsd.StandardCSD(uv * 1e-6 * units.V, depth_um * 1e-6 * units.m).get_csd()
    ours = current_source_density(uv.T, np.column_stack([0 * depth_um, depth_um]), smooth_um=0)
    # Theirs is by area: the density times the pitch.
    assert_allclose(ours.T, (theirs / (50 * units.um)).rescale("uA/mm**3").magnitude)


def test_a_grid_gives_the_map_of_elephants_kernel_method():
    pytest.importorskip("elephant")
    xy_um = square_um(10, 140.0)
    uv = -1000 * np.exp(-((xy_um - (500, 700)) ** 2).sum(axis=1) / (2 * 200**2))
    assert np.corrcoef(current_source_density(uv, xy_um), kernel_density(uv, 10, 140))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("xy_um", "words"),
    [
        (np.empty((0, 2)), "at least 3"),
        ([(0, 0), (42, 0)], "at least 3"),
        ([(0, 0), (42, 0), (100, 0)], "not evenly spaced"),
        ([(0, 0), (42, 42), (84, 84)], "less than half"),
        ([(0, 0), (42, 0), (84, 0), (84, 0)], "same position"),
        ([(0, 0), (42, 0), (np.nan, 0)], "no NaN"),
        (square_um(2, 42.0).ravel(), "an x and a y"),
        (square_um(3, 42.0), "each of the 9 positions"),
    ],
)
def test_bad_positions_are_named(xy_um, words):
    with pytest.raises(BadInput, match=words):
        current_source_density(np.zeros(3), xy_um)
