import base64
import io
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from tests.fixtures.trains import coupled
from tests.host.export import recordings
from tests.support import noisy_recording, public_recording, write_brw3
from zyon.protocol.series import DTYPES
from zyon.recording import open_recording
from zyon_host.analysis import spikes
from zyon_host.cli import main
from zyon_host.experiments import load_experiment
from zyon_host.report import activity, network, potentials, routine
from zyon_host.report.events import events_of
from zyon_host.report.figures import Places
from zyon_host.report.page import Picture, Section

pytestmark = pytest.mark.usefixtures("here")


class Read(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.words, self.titles, self.addresses = [], [], [], []
        self.feed(Path(path).read_text("utf-8"))
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        if data.strip() and self.tags:
            self.words.append(data)
            self.titles += [data] * (self.tags[-1] == "h2")

    def after(self, words):
        return self.words[self.words.index(words) + 1]


def report(*arguments, rendered=False):
    """Rendering takes most of the time, and only some tests need to pay for it."""
    with pytest.MonkeyPatch.context() as patch:
        if not rendered:
            patch.setattr(Figure, "savefig", lambda *_, **options: None)
        assert main(["report", *map(str, arguments), "-o", "page.html"]) == 0
    return Read("page.html")


@pytest.mark.slow
def test_a_recording_with_everything_gives_one_page_that_needs_nothing_else(capsys):
    page = report(recordings.full("<script>$x$ & µ"), rendered=True)
    assert page.titles[:9] == [
        "Annotations",
        "Activity",
        "Network bursts",
        "Bursts",
        "Responses",
        "Connections",
        "Lines",
        "Routine",
        "Waveforms",
    ]
    assert "<script>$x$ & µ" in page.words and "script" not in page.tags and "=1+1" in page.words
    pictures = [each for each in page.addresses if not each.startswith("#")]
    assert len(pictures) >= 5
    for each in pictures:
        png = base64.b64decode(each.removeprefix("data:image/png;base64,"), validate=True)
        assert np.ptp(Image.open(io.BytesIO(png)).convert("L")) > 100
    seen_s = (recordings.FRAMES - 160) / recordings.RATE_HZ
    assert page.after("network rate") == f"{len(recordings.SPIKES) / seen_s:.4g} spikes/s"
    assert "were lost" in page.text and "were lost" in capsys.readouterr().err


def test_a_planted_answer_is_reported_at_its_delay():
    onsets = np.arange(1, 20) * 18_000
    fired = np.array([(frame + 18 * 45, 2, -80) for frame in onsets], DTYPES["spikes"])
    stimuli = [(frame, "pulse", 3, 100, 0, -1) for frame in onsets]
    page = report(recordings.plain(frames=20 * 18_000, spikes=fired, stimuli=stimuli))
    words = "19 trials; 1 of 6 electrodes excited, 0 suppressed; peak at 46 ms"
    assert page.after("pulse on line 3") == words


def onsets_s(folder):
    return {each.name: each.onsets_s.tolist() for each in events_of(open_recording(folder))}


def test_only_a_known_change_of_light_is_a_rise_or_a_fall():
    shown = [(0x808080, -1), (0xFFFFFF, -1), (0, 2), (0xFFFFFF, -1), (0, -1), (0xFFFFFF, -1)]
    stimuli = [(180 * n, "image", -1, 0, rgb, image) for n, (rgb, image) in enumerate(shown)]
    folder = recordings.plain(stimuli=stimuli, gaps=[("stimuli", 800, 50, 1, "")])
    assert onsets_s(folder) == {"light rises": [0, 0.01], "light falls": [0.04], "image 2": [0.02]}


def test_a_stop_of_stimulation_is_a_fall_of_light():
    stimuli = [(frame, "image", -1, 0, 0xFFFFFF, -1) for frame in (180, 720)]
    folder = recordings.plain(stimuli=stimuli, stimulation_stops=[(360, True), (540, False)])
    assert onsets_s(folder) == {"light rises": [0.01, 0.04], "light falls": [0.02]}


def test_zeros_that_a_power_cut_left_are_no_stimuli():
    folder = recordings.plain(closed=False, stimuli=recordings.RECORDS["stimuli"])
    with (folder / "stimuli.bin").open("ab") as file:
        file.write(bytes(4096))
    assert report(folder).after("stimuli") == "4 delivered, 0 refused"


def test_a_recording_that_joined_its_run_shows_its_own_stretch_and_no_findings(monkeypatch):
    hour, drawn = 3600 * 18_000, []
    monkeypatch.setattr(
        activity, "picture", lambda figure, _: drawn.append(figure) or Picture([], "")
    )
    monkeypatch.setattr(routine, "find_experiment", lambda _: load_experiment("cluster"))
    monkeypatch.setattr(routine, "reports_of", lambda _: pytest.fail("it has too few results"))
    fired = [(hour + frame, 1, -80) for frame in range(0, 54_000, 100)]
    gaps = [("spikes", 0, hour, 9, ""), ("results", 0, hour, 26, "")]
    page = report(recordings.plain(frames=hour + 54_000, first_frame=hour, spikes=fired, gaps=gaps))
    assert (page.after("length"), page.after("network rate")) == ("3 s", "180 spikes/s")
    assert page.after("begins").startswith("3600 s into") and "lacks" not in page.text
    assert "were lost" not in page.text and drawn[-1].axes[0].get_xlim() == (3600, 3603)


@pytest.mark.slow
def test_a_planted_link_is_reported_from_a_table_of_times():
    trains, delays_ms = coupled(pairs=1, share=0.3, duration_s=60)
    rows = np.column_stack([np.round(trains.times_s, 4), trains.channels + 5])
    np.savetxt("s.csv", rows, ["%.4f", "%d"], ",", header="time_s,channel", comments="")
    page = report("s.csv", "--rate", 10_000, "--channels", 9, rendered=True)
    assert page.after("by transfer entropy") == "1 of 2"
    at = page.words.index("delay (ms)")
    assert page.words[at + 1 : at + 3] == ["5", "6"] and float(page.words[at + 5]) == delays_ms[0]


def test_a_file_of_samples_gets_its_spikes_detected_and_its_potentials_shown():
    write_brw3(Path("slice.brw"), noisy_recording()[0])
    page = report("slice.brw")
    assert page.after("spikes").startswith(f"{len(spikes.read_trains('slice.brw'))}, by the fast")
    assert page.titles[0] == "Activity" and "From 6 of 6 channels" in page.text


def test_a_slow_real_trace_has_ripples_and_no_spikes():
    page = report(public_recording("neurodsp_sample_data_2.npy"), "--rate", 1000)
    assert "Spikes were not looked for" in page.text and "Ripples" in page.titles


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (recordings.plain, "There are no spikes."),
        (lambda: recordings.plain(spikes=recordings.SPIKES[:1]), "This needs two electrodes"),
        (recordings.cut_off, "cut short"),
    ],
)
def test_a_recording_with_little_in_it_says_so(make, words):
    assert words in report(make(), rendered=True).text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.brw"], "cannot read missing.brw"),
        (["retina"], "cannot read retina"),
        (["run", "--rate", "5"], "describes itself"),
        (["run", "-o", "run/spikes.bin"], "give -o PAGE.html"),
        (["run", "-o", "kept.html"], "exists already"),
        (["run", "-o", "nowhere/page.html"], "cannot write"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(arguments, cause, capsys):
    recordings.plain()
    Path("kept.html").write_text("mine")
    assert main(["report", *arguments]) == 2 and cause in capsys.readouterr().err
    assert sorted(map(str, Path().iterdir())) == ["kept.html", "run"]
    assert Path("kept.html").read_text() == "mine"


def test_a_long_recording_is_cut_to_what_connectivity_can_afford(monkeypatch):
    # Each second has 11 spikes, which are paired with themselves and with about one more.
    monkeypatch.setattr(network, "_MOST_PAIRS", 22 * 50)
    facts = network.network_section(coupled(pairs=1, share=0.3)[0]).parts[0].values
    assert 40 < float(facts["analysed"].split()[-2]) < 70


def test_connectivity_holds_only_so_many_spikes(monkeypatch):
    monkeypatch.setattr(network, "_MOST_SPIKES", 500)
    trains = coupled(pairs=1, share=0.3)[0]
    facts = network.network_section(trains).parts[0].values
    assert float(facts["analysed"].split()[-2]) == pytest.approx(trains.times_s[500], rel=1e-3)


def test_many_samples_are_averaged_down_on_a_grid(monkeypatch):
    given = []
    monkeypatch.setattr(potentials, "MOST_VALUES", 16 * 100)
    monkeypatch.setattr(potentials, "potential_sections", lambda *a: [Section(given.extend(a), [])])
    uv, xy_um = np.arange(400 * 64.0).reshape(400, 64), np.argwhere(np.ones((8, 8))) * 42.0

    def read(first, count, columns):
        return uv[first : first + count, columns]

    list(potentials.slow_sections(read, 400, 8000, np.arange(64), Places(xy_um), []))
    kept_uv, rate_hz, channels = given[:3]
    assert (rate_hz, channels.tolist()) == (
        2000,
        np.arange(64).reshape(8, 8)[::2, ::2].ravel().tolist(),
    )
    assert kept_uv == pytest.approx(uv.reshape(100, 4, 64).mean(axis=1)[:, channels])


def test_the_client_and_the_commands_help_import_no_analysis():
    code = "import sys, zyon_host.cli, zyon_host.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "zyon_host.client" in loaded
    assert not [name for name in loaded if name.startswith(("zyon_host.analysis", "scipy", "sk"))]
