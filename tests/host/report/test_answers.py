"""What the report says of responses, units and artefacts, and what every figure must have."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import zyon_host
from tests.host.export import recordings
from tests.host.report.test_report import report
from tests.support import public_recording
from zyon.abi.profile import PROFILES
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.retina.ganglion import Kind
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes.responding import rest_before
from zyon_host.cli import main
from zyon_host.report import figures
from zyon_host.report.stimulus import CLASSES, light_classes

pytestmark = pytest.mark.usefixtures("here")


def test_a_short_flash_gives_true_cells_their_classes_and_the_off_peak_its_own_time():
    retina, onsets_s = Retina(3, PROFILES["biocam-7k8"], keep_truth=True), 1 + 1.2 * np.arange(20)
    for onset_s in onsets_s:
        for time_s, level in ((onset_s, 1.0), (onset_s + 0.2, 0.0)):
            retina._fire_until(frame := round(7800 * time_s))
            retina.show(frame, np.full((4, 4), level))
    retina._fire_until(7800 * 25)
    true, kinds = retina.true_spikes(), retina.cells.kind
    trains = spikes.Trains(true["frame"] / 7800, true["cell"], len(kinds), 26)
    short_s, long_s = np.full(20, 0.2), np.ones(20)
    rest = rest_before(trains, onsets_s, long_s, 1)
    rise = spikes.responses_to(trains, onsets_s, 200, long_s, short_s, rest)
    fall = spikes.responses_to(trains, onsets_s + 0.2, 1000, short_s, long_s, rest)
    classes = np.array([*CLASSES, "none"])[light_classes(rise, fall)]
    assert (
        150 < fall.peak_ms(fall.rates_hz.mean(axis=0)) < 230
        and fall.rates_hz.mean(0)[20:].argmax() < 3
    )
    assert set(classes[kinds == Kind.UNRESPONSIVE]) == {"none"}
    # Some cells answer a little to the other step too, and weak ones not to so short a flash.
    for kind, name in ((Kind.ON, "ON"), (Kind.OFF, "OFF")):
        found = classes[(kinds == kind) & np.isin(classes, CLASSES[:3])]
        assert (found == name).mean() > 0.9 and len(found) > 0.6 * (kinds == kind).sum()


def test_a_trial_stops_at_the_next_stimulus_and_the_first_counts():
    fired = [(frame + 540, 1, -80) for frame in range(3600, 180_000, 18_000) for _ in range(3)]
    stimuli = [
        (frame, "image", -1, 0, 0xFFFFFF * (frame % 18_000 == 0), -1)
        for frame in sorted([*range(0, 180_000, 18_000), *range(3600, 180_000, 18_000)])
    ]
    page = report(recordings.plain(frames=180_000, spikes=fired, stimuli=stimuli))
    assert page.after("light rises") == "10 trials; 0 of 6 electrodes excited, 0 suppressed"
    assert page.after("light falls").startswith("10 trials; 1 of 6 electrodes excited")
    assert page.after("OFF") == "1"


@pytest.mark.parametrize("trials", [3, 30])
def test_a_real_bursting_culture_does_not_answer_stimuli_that_were_never_given(trials):
    trains, random = (
        spikes.read_trains(public_recording("TC89_DIV15_A.nexTimestamps")),
        np.random.default_rng(0),
    )
    onsets_s = np.sort(random.uniform(1, 900, (20, trials)))
    assert np.mean([spikes.responses_to(trains, each, 400).sign != 0 for each in onsets_s]) < 0.005


def test_a_real_sorted_file_shows_its_units_and_flags_its_artefact():
    page = report(public_recording("sorted_spikes.bxr"))
    assert page.titles[0] == "Units" and page.after("units").startswith("2,371, of which")
    assert "gave spikes on 1,723 electrodes at once, at 1.686 s" in page.text
    assert "The mean waveforms in the file" in page.text


def test_a_real_retinas_unrecorded_minutes_are_pointed_out_and_no_interval_is_dropped():
    page = report(public_recording("Maccione2014_P05_AllPhases_Spikes_bursts_filtered.h5"))
    assert "silent for 120 s, from 600, 1260 s" in page.text
    assert f"All {63_014 - 367:,} intervals" in page.text


def ran(*arguments):
    assert main(["run", *map(str, arguments), "-o", "run"]) == 0
    return "run"


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: recordings.full("run"),
        lambda: recordings.plain(spikes=recordings.SPIKES[:2]),
        lambda: ran("ripple", "--seconds", 1, "--field", "none"),
        lambda: ran("rate-flash", "--seconds", 5, "--config", "small.yaml"),
    ],
)
def test_every_panel_has_data_and_labelled_axes_and_no_table_is_empty(here, monkeypatch, make):
    (here / "small.yaml").write_text("profile: small-64\n")
    folder, drawn = make(), list[Figure]()
    monkeypatch.setattr(figures, "_png", lambda figure, _: drawn.append(figure) or b"png")
    page = report(folder)
    for axes in (each for figure in drawn for each in figure.axes if each.get_visible()):
        if axes.get_label() == "<colorbar>":
            assert "/min" not in axes.get_ylabel() or axes.get_ylim()[0] >= 0
            continue
        along = [each.get_xlabel() for each in axes.get_shared_x_axes().get_siblings(axes)]
        assert any(along) and axes.get_ylabel() and not figures.is_blank(axes)
    assert drawn and "<tbody></tbody>" not in (here / "page.html").read_text()
    assert zyon_host.open(folder).samples.size or "Record with " in page.text
