import re

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.fixtures.fields import ltp_pulses_s, planted_classes, square_um
from zyon.sim.tissue.slice.anatomy import bell
from zyon_host.report.figures import Places
from zyon_host.report.page import Facts, Note, Picture
from zyon_host.report.potentials import potential_sections
from zyon_host.report.potentials.inputs import Pulses

pytestmark = pytest.mark.slow

RATE_HZ, XY_UM = 1000.0, square_um(8, 168.0)


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering takes most of the time, and other tests cover it."""
    monkeypatch.setattr(Figure, "savefig", lambda _, png, **options: png.write(b"\x89PNG"))


def noise(seconds, channels=64):
    return np.random.default_rng(0).normal(0, 11, (round(seconds * RATE_HZ), channels))


def with_ripples(kinds):
    events, _, _ = planted_classes(100, kinds)
    uv, times_ms = noise(6), events.times_ms[:, None]
    ripple = 80 * bell(times_ms, 12) * np.sin(times_ms - XY_UM[:, 0] / 400)
    uv.reshape(12, 500, 64)[:, 200:361] += ripple + events.uv[:12] * bell(times_ms, 25) / 6
    return uv


def read(uv, pulses_s=(), xy_um=XY_UM, lines=0, widths_us=100):
    """The words of each section."""
    count, words = uv.shape[1], {}
    pulses = Pulses.of(*np.broadcast_arrays(pulses_s, lines, widths_us))
    arguments = np.arange(count) + 1000, Places(xy_um[:count]), pulses
    for section in potential_sections(uv.astype(np.float32), RATE_HZ, *arguments):
        words[section.title] = "\n".join(map(words_of, section.parts))
    return words


def words_of(part):
    if isinstance(part, Facts):
        return "\n".join(f"{name}: {value}" for name, value in part.values.items())
    if isinstance(part, Note):
        return part.text
    assert isinstance(part, Picture) and part.pngs[0].startswith(b"\x89PNG")
    return part.caption


def test_a_tetanus_gives_the_planted_potentiation_and_responses_are_no_ripples():
    pulses_s, uv = ltp_pulses_s(8), noise(19, 8)
    after_ms = np.arange(30)[:, None]
    for pulse_s in pulses_s:
        epsp_uv = (900 if pulse_s > 10 else 600) * bell(after_ms - 10, 2.5)
        uv[round(pulse_s * RATE_HZ) :][:30] += 3000 * (after_ms == 0) - epsp_uv
    words = read(uv, [np.nan, *pulses_s[::-1], 500])
    percent = re.search(r"potentiation: (\d+)", words["Evoked responses"])[1]
    assert int(percent) == pytest.approx(150, abs=3)
    assert "EPSP: 8" in words["Evoked responses"] and "ripples: 0" in words["Ripples"]


def test_a_calibration_and_another_pathway_are_no_part_of_the_potentiation(undrawn):
    tests = np.array([(1, 0, 20, 100), (2, 0, 800, 1500), (3, 0, 400, 1200), (7.5, 1, 100, 300)])
    tests = np.vstack([tests, [(s, 0, 100, 600) for s in (4, 5, 6, 7)]])
    tests = np.vstack([tests, [(s, 0, 100, 900) for s in (9, 10, 11, 12)], [(13, 1, 100, 300)]])
    tetanus = [(8 + n / 100, 0, 100, 0) for n in range(30)]
    pulses_s, lines, widths_us, sizes_uv = np.vstack([tests, tetanus]).T
    uv = noise(14, 8)
    for pulse_s, size_uv in zip(pulses_s, sizes_uv, strict=True):
        uv[round(pulse_s * RATE_HZ) :][:30] -= size_uv * bell(np.arange(30)[:, None] - 10, 2.5)
    words = read(uv, pulses_s, lines=lines, widths_us=widths_us)["Evoked responses"]
    assert int(re.search(r"potentiation: (\d+)", words)[1]) == pytest.approx(150, abs=3)
    assert "responses before and after: 4 and 4" in words


def test_ripples_on_a_grid_get_currents_classes_and_lags():
    words = read(with_ripples(3))
    assert list(words) == ["Field potentials", "Ripples"]
    for expected in ("ripples: 12,", "source density", "Each class's", "leads or lags"):
        assert expected in words["Ripples"]


@pytest.mark.parametrize(
    ("uv", "pulses_s", "section", "reason"),
    [
        (np.empty((0, 4)), [], "Field potentials", "No samples"),
        (np.full((2000, 4), np.nan), [1], "Field potentials", "No samples"),
        (np.ones((2000, 4)), [1], "Evoked responses", "flat or misses samples"),
        (noise(0.003, 1), [0], "Field potentials", "no spectrum"),
        (20 * noise(2, 4), [1], "Evoked responses", "No electrode's mean response"),
        (noise(2, 1), np.arange(200) / 100, "Ripples", "Only 0 s can be searched"),
        (with_ripples(1)[:1500, :2], [], "Ripples", "a grid of 9 electrodes"),
        (with_ripples(1)[:1500], [], "Ripples", "need 6 ripples"),
    ],
)
def test_too_little_data_gets_a_reason(undrawn, uv, pulses_s, section, reason):
    assert reason in read(uv, pulses_s)[section]
