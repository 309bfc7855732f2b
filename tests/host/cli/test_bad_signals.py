"""What the commands say of a bad signal, and what a recording keeps of blind time and the field."""

import json
from itertools import pairwise

import numpy as np
import pynwb
import pytest

import zyon_host
from tests.fixtures import DATA
from tests.support import SMALL, ArraySource, routine_file, serving
from zyon.abi.profile import PROFILES
from zyon.config import Config
from zyon.dsp.settings import FieldSettings
from zyon.errors import BadInput
from zyon.sim.dirty import Dirty
from zyon.sim.tissue.retina import Retina
from zyon.source import TissueSettings
from zyon_host import export
from zyon_host.analysis import spikes
from zyon_host.cli import main

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore")]
RATE = 18_000


def noise(seconds=1.0, channels=64):
    return np.random.default_rng(0).normal(0, 5, (int(seconds * RATE), channels))


def spoilt(trouble):
    samples, times_s = noise(), np.arange(RATE) / RATE
    if trouble == "hum":
        samples += 60 * np.sin(2 * np.pi * 60 * times_s)[:, None]
    elif trouble == "flat":
        samples[RATE // 2 :, 3] = 2047
    elif trouble == "railed":
        samples[:, 3] += 4000 * np.sin(2 * np.pi * 9 * times_s)
    elif trouble == "runaway":
        samples[::40, 3] -= 900
    elif trouble == "artefacts":
        samples[2000::2000] -= 300
    return samples.round().clip(-2048, 2047).astype(np.int16)


def said(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    out, err = capsys.readouterr()
    return out, [line.partition("warning: ")[2] for line in err.splitlines() if "warning" in line]


def configured(here, text):
    (here / "zyon.yaml").write_text(text)
    return "--config", "zyon.yaml"


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("hum", "60 Hz hum on 64 channels hides spikes; set `filter.mains_hz: 60`"),
        ("flat", "1 channel (3) stayed flat or at a rail; check the electrodes"),
        ("railed", "1 channel (3) kept reaching a rail; lower the gain"),
        ("runaway", "1 channel (3) ran away, at over 250 spikes a second; raise the threshold"),
        ("artefacts", "8 array-wide artefacts gave spikes on most channels at once; set `filter.r"),
    ],
)
def test_detect_names_the_fault_and_its_remedy(capsys, trouble, words):
    np.save("bad.npy", spoilt(trouble))
    (warning,) = said(capsys, "detect", "bad.npy", "--rate", RATE)[1]
    assert warning.startswith(words)


@pytest.mark.parametrize(
    ("trouble", "remedy"),
    [("", "{}"), ("hum", "filter: {mains_hz: 60}"), ("artefacts", "filter: {reference: true}")],
)
def test_with_the_remedy_or_no_fault_nothing_is_said(capsys, here, trouble, remedy):
    np.save("bad.npy", spoilt(trouble))
    assert said(capsys, "detect", "bad.npy", "--rate", RATE, *configured(here, remedy))[1] == []


def test_an_artefact_is_noticed_on_a_small_array_too(capsys):
    np.save("bad.npy", spoilt("artefacts")[:, :16])
    assert said(capsys, "detect", "bad.npy", "--rate", RATE)[1][0].startswith("8 array-wide")


@pytest.mark.skipif(not DATA.is_dir(), reason=f"no public recordings in {DATA}")
def test_of_real_files_only_the_flat_channel_is_mentioned(capsys):
    assert said(capsys, "detect", DATA / "biocam_hw3.0_fw1.6.brw")[1] == []
    (warning,) = said(capsys, "detect", DATA / "biocam_hw3.0_fw1.7.0.12_raw.brw")[1]
    assert warning.startswith("1 channel (0) stayed flat")


def test_masked_channels_are_counted_and_a_note_of_ok_is_questioned(capsys, here):
    np.save("good.npy", noise(0.3, 2).astype(np.int16))
    (here / "dead.csv").write_text("channel,note\n0,dead\n1, OK\n")
    flags = configured(here, "detector: {masked_channels: dead.csv}")
    with pytest.warns(UserWarning, match="line 3: its note is 'ok'"):
        warnings = said(capsys, "detect", "good.npy", "--rate", RATE, *flags)[1]
    assert warnings[-1].startswith("all 2 channels are masked")


@pytest.mark.slow
@pytest.mark.parametrize("source", ["retina", "slice"])
def test_clean_tissue_draws_no_warning(capsys, here, source):
    flags = "--source", source, "--seconds", 3, *configured(here, "profile: small-64")
    summary = json.loads(said(capsys, "run", "rate-flash", *flags, "--json")[0])
    assert [summary[key] for key in ("warnings", "blind_frames", "masked_channels")] == [[], 0, 0]


@pytest.mark.slow
def test_blind_time_reaches_the_summary_the_recording_nwb_and_the_rates(capsys, here):
    code = """void zyon_on_frame(const zyon_frame *f) {
        if (f->index == 8999) zyon_train(15, 0, 150, 2000, 100000); }"""
    text = "{profile: small-64, tissue: {hum_uv: 300}, detector: {masked_channels: [1, 2]}}"
    flags = *configured(here, text), "--seconds", 1, "-o", "run", "--json"
    out, warnings = said(capsys, "run", routine_file(here, code), *flags)
    summary, recording = json.loads(out), zyon_host.open("run")
    assert (summary["blind_frames"], summary["masked_channels"]) == (9000, 2)
    assert [each[:12] for each in summary["warnings"]] == [
        "50 Hz hum on",
        "the detector",
        "2 of 64 chan",
    ]
    assert set(summary["warnings"]) == set(recording.warnings) <= set(warnings)
    assert recording.blind.tolist() == [(8999, 9000)]
    assert spikes.read_trains("run").observed_s == pytest.approx(0.5)
    export.to_nwb("run", "run.nwb")
    with pynwb.NWBHDF5IO("run.nwb") as file:
        invalid = file.read().invalid_times.to_dataframe().to_numpy()
    assert invalid == pytest.approx(np.array([[8999, 17_999]]) / RATE)


def test_a_trial_is_kept_though_its_own_pulse_blanks_it():
    onsets_s = np.arange(1.0, 9.0)
    blind_s = np.column_stack([onsets_s, onsets_s + 0.015])
    lost_s = np.vstack([blind_s, [8.05, 8.06]])
    trains = spikes.Trains(np.arange(0.0005, 10, 0.001), [0] * 10_000, 1, 10, lost_s, blind_s)
    histogram = spikes.psth(trains, onsets_s, (-10, 100), 10)
    assert histogram.trials == 7
    assert histogram.rates_hz[0] == pytest.approx([1000, np.nan, *[1000] * 9], nan_ok=True)
    assert spikes.information_per_spike(trains, onsets_s, (0, 100), 10).raw_bits == [0]


@pytest.mark.slow
def test_status_looks_at_a_run_in_progress(capsys):
    with (
        serving(ArraySource(np.tile(spoilt("hum"), (3, 1))), Config(memory=SMALL)) as address,
        zyon_host.connect(address) as board,
    ):
        board.upload(None)
        for block in board.run():
            if block.end_frame > 9000:
                status = json.loads(said(capsys, "status", "--board", address, "--json")[0])
                break
    assert "`filter.mains_hz: 60`" in status["warnings"][-1]


@pytest.mark.slow
def test_the_field_band_is_streamed_recorded_and_exported_beside_the_spikes():
    samples = noise(1, 8)
    wave = 300 * np.sin(2 * np.pi * 20 * np.arange(RATE) / RATE)
    samples[:, 2] += wave
    samples[9000, 5] -= 200
    config = Config(memory=SMALL, field=FieldSettings())
    source = ArraySource(samples.round().astype(np.int16))
    with serving(source, config) as address, zyon_host.connect(address) as board:
        board.upload(None)
        blocks = list(board.run(record="run"))
        assert board.field([2], 17_880, 24).frames.tolist() == [17_880, 17_892]
        assert all(block.field is None for block in board.run(0.1, field=False))
        board.configure({"field": False})
        with pytest.raises(BadInput, match="no field band"):
            board.run(field=[2])
    recording = zyon_host.open("run")
    field = recording.field
    assert np.array_equal(np.concatenate([block.field.counts for block in blocks]), field.counts)
    assert field.frames.tolist() == list(range(0, RATE - 31, 12)) and not len(recording.gaps)
    assert field.uv[4:, 2] / source.profile.uv_per_count == pytest.approx(
        wave[field.frames[4:]], abs=6
    )
    assert (9000, 5) in recording.spikes[["frame", "channel"]].tolist()
    export.to_nwb("run", "run.nwb")
    with pynwb.NWBHDF5IO("run.nwb") as file:
        series = file.read().processing["ecephys"]["LFP"]["field"]
        assert (series.rate, series.starting_time) == (1500, 0)
        assert series.data[:] * series.conversion * 1e6 == pytest.approx(field.uv, rel=1e-5)


def test_a_dirty_signal_is_the_same_however_it_is_read():
    settings = TissueSettings(100, 60, 10, 20, 300, 50, 3000, 500, from_s=0.1)
    clean, source = (Retina(0, PROFILES["small-64"]) for _ in range(2))
    dirty = Dirty(source, settings, seed=1)
    whole = dirty.read(0, 9000).copy()
    dirty.rewind()
    cuts = [0, 1, 1799, 1801, 4095, 4097, 9000]
    pieces = [dirty.read(a, b - a).copy() for a, b in pairwise(cuts)]
    assert np.array_equal(np.concatenate(pieces), whole)
    added = whole - clean.read(0, 9000)
    assert not added[:1800].any() and added[1800:].std() > 50
