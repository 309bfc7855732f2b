import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.fixtures.experiments.plain_ltp import potentiation_percent
from zyon.errors import BadInput
from zyon_host.analysis.fields import potentiation

RANDOM = np.random.default_rng(0)
BASELINE = RANDOM.normal(500, 90, (54, 400))
FOLLOW_UP = RANDOM.normal(500, 90, (54, 400)) * (1.5 + 0.6 * np.exp(-np.arange(54) / 4))[:, None]


def test_the_lasting_gain_is_found_and_its_error_is_the_scatter():
    change = potentiation(BASELINE, FOLLOW_UP)
    assert change.percent.mean() == pytest.approx(150, abs=1)
    assert change.error_percent.mean() == pytest.approx(change.percent.std(), rel=0.1)
    assert_allclose(change.course_percent[:54].mean(axis=0), 100)


def test_the_p_value_is_welchs():
    theirs = stats.ttest_ind(BASELINE, FOLLOW_UP[27:], equal_var=False)
    assert_allclose(potentiation(BASELINE, FOLLOW_UP).p_value, theirs.pvalue)


@pytest.mark.parametrize("published", [False, True])
def test_it_agrees_with_the_routines_own_rule(published):
    before, after = BASELINE[:, 0], FOLLOW_UP[:, 0]
    theirs = potentiation_percent(before, after, published)
    assert potentiation(before, after, published).percent == pytest.approx(theirs)


def test_shuffled_pulses_show_a_change_only_by_chance():
    mixed = np.random.default_rng(1).permuted(np.vstack([BASELINE, FOLLOW_UP]), axis=0)
    change = potentiation(mixed[:54], mixed[54:])
    assert change.percent.mean() == pytest.approx(100, abs=1.5)
    assert 0.02 < np.mean(change.p_value < 0.05) < 0.09


def test_nan_is_passed_over_and_single_pulses_have_no_error():
    assert potentiation([2, np.nan, 2], [9, 9, np.inf, 3]).percent == 150
    single = potentiation([2], [3])
    assert single.percent == 150 and np.isnan([single.error_percent, single.p_value]).all()
    assert np.isnan([potentiation([0, 0], [1]).percent, potentiation([np.nan], [1]).percent]).all()


def test_bad_input_is_named():
    with pytest.raises(BadInput, match="baseline is empty"):
        potentiation([], [1])
    with pytest.raises(BadInput, match="same channels"):
        potentiation(BASELINE, FOLLOW_UP[:, :3])
