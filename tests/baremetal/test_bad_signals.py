"""Every bundled routine on one set of bad signals: none may fault, or stimulate for them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.fixtures.experiments.runs import run_on
from tests.support import ArraySource, profile_of
from zyon.firmware import BAREMETAL
from zyon.sim.dirty import Dirty
from zyon.source import TissueSettings

pytestmark = pytest.mark.slow

PROFILE, SECONDS, BAD_FROM_S = profile_of(32, rate_hz=6000.0, columns=8), 9, 4
BAD_SIGNALS = {
    "the noise triples": TissueSettings(noise_uv=14),
    "hum starts": TissueSettings(hum_uv=400),
    "common noise": TissueSettings(common_noise_uv=40),
    "drift and rails": TissueSettings(drift_uv=1500, railing_percent=10),
    "artefacts": TissueSettings(artefacts_per_minute=180),
    "small artefacts": TissueSettings(artefacts_per_minute=180, artefact_uv=100),
}
# One takes a miniscope, whose bad signals are in tests/host/imaging, and one reads no signal.
OTHERS = {"calcium-trigger", "movie"}
ROUTINES = sorted({path.stem for path in (BAREMETAL / "routines").glob("*.c")} - OTHERS)
# So that each is at work by the time that the signal turns bad.
VALUES = {
    "ripple": {"survey_s": 1, "learn_s": 2},
    "ltp": {"speedup": 60, "least_uv": 0},
    "rate-flash": {"threshold_hz": 5},
}
# With the remedies that the warnings name. Without, hum hides spikes, as a silent retina would.
SECTIONS = {"filter": {"mains_hz": 50, "reference": True}}


def steady_cells():
    """Each channel fires at 20 Hz, in 5 µV of noise."""
    random = np.random.default_rng(0)
    samples = random.normal(0, 5, (PROFILE.frames(SECONDS), PROFILE.channels))
    for channel in range(PROFILE.channels):
        samples[channel * 9 :: 300, channel] -= 150
    source = ArraySource(samples.round().astype(np.int16))
    source.profile = PROFILE
    return source


def stimuli_on(source, name, **values):
    run = run_on(source, name, SECONDS, SECTIONS, **VALUES.get(name, {}) | values)
    assert not len(run.block.late) and not len(run.block.refused)
    return np.count_nonzero(run.block.stimuli["frame"] >= PROFILE.frames(BAD_FROM_S)), run.fault


@cache
def when_clean(name):
    return stimuli_on(steady_cells(), name)


def turned_bad(trouble):
    return Dirty(steady_cells(), replace(BAD_SIGNALS[trouble], from_s=BAD_FROM_S), seed=0)


@pytest.mark.parametrize("trouble", BAD_SIGNALS)
@pytest.mark.parametrize("name", ROUTINES)
def test_a_bad_signal_adds_at_most_one_stimulus_and_no_fault(name, trouble):
    (clean, clean_fault), (bad, fault) = when_clean(name), stimuli_on(turned_bad(trouble), name)
    assert fault == clean_fault is None
    # A change that lasts cannot be told at once from the start of a ripple, or from one spike.
    assert bad <= clean + (name in ("ripple", "spike-triggered") and "artefacts" not in trouble)


def test_the_published_rule_does_not_lock_either():
    values = {"published_minimum": 1, "threshold_uv": 100}
    assert stimuli_on(turned_bad("hum starts"), "ripple", **values) == (1, None)
