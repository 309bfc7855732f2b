"""Training one electrode's classifiers from what an imported or a faint unit can give."""

import numpy as np
import pytest

from zyon_host.sorting.classifiers import Lesson, train
from zyon_host.sorting.patches import WIDE_FRAMES, WIDE_PEAK


@pytest.mark.parametrize(
    ("size_sd", "rate_hz", "classifiers"), [(8, 5.0, 1), (8, 0.0, 1), (1, 5.0, 0), (0, 0.0, 0)]
)
def test_a_unit_gets_a_classifier_if_the_detector_can_see_it(size_sd, rate_hz, classifiers):
    waveforms, one = np.zeros((1, 4, WIDE_FRAMES), np.float32), np.ones(1)
    waveforms[0, :2, WIDE_PEAK - 1 : WIDE_PEAK + 2] = -size_sd * np.array([0.5, 1, 0.5])
    noise = np.random.default_rng(0).standard_normal((50, 4, WIDE_FRAMES), np.float32)
    cell = waveforms, rate_hz * one, 0 * one, np.array([7]), -one
    made = train(Lesson(np.arange(4), *cell, noise, np.full(4, 4.0), 4))
    assert made["unit"].tolist() == [7] * classifiers
