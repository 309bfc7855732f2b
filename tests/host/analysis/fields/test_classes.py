from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from tests.fixtures.fields import planted_classes, shuffled
from zyon.errors import BadInput
from zyon_host.analysis.fields import ripple_classes

EVENTS, XY_UM, TRUTH = planted_classes(100, kinds=3)


@pytest.mark.slow
@pytest.mark.parametrize("xy_um", [XY_UM, None], ids=["density", "potential"])
def test_kinds_are_told_apart_by_place_and_by_direction(xy_um):
    classes = ripple_classes(EVENTS, xy_um)
    assert adjusted_rand_score(TRUTH, classes.labels) == 1
    alike = TRUTH[:, None] == TRUTH
    assert classes.distances[alike].mean() < classes.distances[~alike].mean() / 3


def test_shuffled_events_are_one_class():
    assert ripple_classes(shuffled(EVENTS, 0), XY_UM).count == 1


@pytest.mark.slow
def test_size_alone_makes_no_class():
    events, xy_um, _ = planted_classes(100, kinds=1)
    assert ripple_classes(events, xy_um).count == 1
    copies = replace(events, uv=events.uv[:1] * np.repeat([1, 3], 4)[:, None, None])
    assert ripple_classes(copies, xy_um).count == 1


@pytest.mark.parametrize("xy_um", [XY_UM, None], ids=["density", "potential"])
def test_an_event_with_a_gap_gets_no_class_and_dead_channels_do_no_harm(xy_um):
    uv = EVENTS.uv.copy()
    uv[0, 100], uv[:, :, 20], uv[:, :, 43] = np.nan, np.nan, 4000
    labels = ripple_classes(replace(EVENTS, uv=uv), xy_um).labels
    assert labels[0] == -1 and adjusted_rand_score(TRUTH[1:], labels[1:]) == 1
    assert np.bincount(labels[1:]).tolist() == [10, 10, 9]


@pytest.mark.parametrize("uv", [EVENTS.uv[:0], EVENTS.uv[:1], 0 * EVENTS.uv, np.nan * EVENTS.uv])
def test_too_few_events_are_refused(uv):
    with pytest.raises(BadInput, match="at least 6 events"):
        ripple_classes(replace(EVENTS, uv=uv), XY_UM)
