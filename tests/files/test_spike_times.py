"""Files of spike times, as sources."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import zyon_host
from tests.support import each_frame, on_bench, public_recording, routine_file, serving
from zyon.abi.profile import PROFILES
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_file
from zyon.files.spikes import spike_csv, spike_store
from zyon.files.spikes.sampling import find_grid
from zyon_host.cli import main
from zyon_host.simulation.sources import open_replay, open_source

pytestmark = pytest.mark.usefixtures("here")

STEP_UV = 8250 / 4096
LAYOUT = FlatLayout(18_000.0, 64)
HEADER = "frame,time_s,channel,amplitude_uv\n"
CSV = f"{HEADER}9,0.000500,3,-80.5\n18000,1.000000,63,-1234.25\n"
SMALL_CONFIG = {"memory": {"cpu1_mb": 2, "rings_mb": 8, "exchange_mb": 1}}
ECHO = each_frame(
    "for (uint32_t n = 0; n < f->spike_count; n++) zyon_report(r, zyon_spike_uv(&f->spikes[n]));"
)


def opened(path, layout=None):
    return open_source(str(path), layout, profile=PROFILES["small-64"])


def played(source):
    spikes = source.spikes_in(0, source.frames)
    amplitudes_uv = spikes["amplitude"] * source.profile.uv_per_filtered_count
    return list(zip(spikes["frame"], spikes["channel"], amplitudes_uv, strict=True))


def write_hdf5(members, attributes=None):
    with h5py.File("spikes.h5", "w") as file:
        file.attrs.update(attributes or {})
        for name, value in members.items():
            if isinstance(value, dict):
                file.create_dataset(name, **value)
            elif value is not None:
                file[name] = value
    return Path("spikes.h5")


def waveforms(*peaks):
    forms = np.full((len(peaks), 6), 2048, np.int16)
    forms[:, 2] += np.array(peaks, np.int16)
    return forms.ravel()


def bxr_2(**changes):
    variables = {"BitDepth": 12, "MinVolt": -4125, "MaxVolt": 4125, "NRecFrames": 100}
    variables |= {"SamplingRate": 17_840.74, "SignalInversion": 1}
    events = {
        "SpikeTimes": [50, 7, 7],
        "SpikeChIDs": [0, 2, 1],
        "SpikeForms": waveforms(-40, 30, -9),
    }
    listed = np.array(
        [(2, 3, 0), (64, 64, 1), (1, 2, 2)], [(n, "i2") for n in ("Row", "Col", "ID")]
    )
    return write_hdf5(
        {f"3BRecInfo/3BRecVars/{n}": [changes.get(n, value)] for n, value in variables.items()}
        | {f"3BResults/3BChEvents/{n}": changes.get(n, value) for n, value in events.items()}
        | {"3BResults/3BInfo/MeaChs2ChIDsVector": listed}
    )


def eglen(**changes):
    frames = np.random.default_rng(0).choice(70_000, 60, replace=False)
    members = {
        "spikes": frames / 7022,
        "sCount": [20, 0, 30, 10],
        "epos": [[84, 0, 420, 84], [126, 0, 0, 126]],
        "array": [b"APS_64x64_42um"],
        "summary/duration": [10.0],
    }
    return write_hdf5(members | changes), frames


def csv_file(content):
    Path("spikes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path("spikes.csv")


@pytest.mark.parametrize("sign", [1, -1])
def test_bxr_2_gives_places_on_the_chip_and_each_waveforms_own_peak(sign):
    forms = waveforms(-40, 30, -9)
    forms[-1] += 500  # Another spike, later in the same waveform.
    source = opened(bxr_2(SignalInversion=sign, SpikeForms=forms))
    expected = [(7, 1, 30), (7, 4095, -9), (50, 66, -40)]
    assert played(source) == [(frame, at, sign * peak * STEP_UV) for frame, at, peak in expected]
    assert (source.frames, source.profile.rate_hz) == (100, 17_840.74)
    assert source.profile.grid()[66] == (1, 2)
    assert "warning" not in source.describe()


def test_bxr_3_with_its_own_scale_and_with_no_waveforms():
    members = {"Well_A1/SpikeTimes": [5, 9], "Well_A1/SpikeChIdxs": [70, 3], "TOC": [[0, 40]]}
    scale = {"MinAnalogValue": -8190, "MaxAnalogValue": 8190, "MinDigitalValue": 0}
    settings = json.dumps({"ValueConverter": scale | {"MaxDigitalValue": 4095}}).encode()
    forms = {"Well_A1/SpikeForms": waveforms(-10, 20), "ExperimentSettings": [settings]}
    source = opened(write_hdf5(members | forms, {"SamplingRate": 20_000.0}))
    assert (played(source), source.frames) == ([(5, 70, -40), (9, 3, 80)], 40)
    (*_, first_uv), (*_, second_uv) = played(opened(write_hdf5(members, {"SamplingRate": 2e4})))
    assert first_uv == second_uv < 0


@pytest.mark.parametrize(
    ("changes", "warning", "spikes", "frames"),
    [
        ({"SpikeChIDs": [0, 1, 1]}, "1 of its 3 spikes share both electrode and frame", 2, 100),
        ({"NRecFrames": 20}, "claims 20 frames but has spikes up to frame 50", 3, 51),
        ({"SpikeTimes": [], "SpikeChIDs": [], "SpikeForms": []}, "has no spikes", 0, 100),
    ],
)
def test_what_is_odd_is_played_with_a_warning(changes, warning, spikes, frames):
    source = opened(bxr_2(**changes))
    assert warning in source.describe()["warning"]
    assert (len(played(source)), source.frames) == (spikes, frames)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"SpikeTimes": [1, np.nan, 3]}, "spike 2 has frame nan"),
        ({"SpikeTimes": [1, 2, -3]}, "spike 3 has frame -3"),
        ({"SpikeTimes": [1, 2, 1 << 62]}, "spike 3 has frame 4.6"),
        ({"SpikeTimes": [1, 2]}, "truncated: it has 2 times for 3 electrodes"),
        ({"SpikeTimes": None}, "lacks /3BResults/3BChEvents/SpikeTimes"),
        ({"SpikeTimes": {"shape": (10**12,), "dtype": "i8", "chunks": (64,)}}, "is truncated"),
        ({"SpikeForms": np.zeros(17)}, "17 samples of waveforms"),
        ({"SpikeChIDs": [0, 1, 9]}, "electrode 9, which"),
        ({"SamplingRate": 0}, "0 frames a second"),
        ({"NRecFrames": 1 << 60}, "from 0 to a year"),
        ({"MaxVolt": -4125}, "no usable range"),
    ],
)
def test_a_bad_bxr_says_why(changes, message):
    with pytest.raises(BadInput, match=message):
        opened(bxr_2(**changes))


def test_a_file_that_was_cut_off_says_so():
    path = bxr_2()
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(BadInput, match="is truncated"):
        opened(path)


def test_eglens_layout_gives_its_own_grid_in_time_and_space():
    path, frames = eglen()
    source = opened(path)
    profile = source.profile
    assert (profile.rate_hz, source.frames, profile.pitch_um) == (7022, 70_220, 42)
    assert profile.grid() == ((2, 3), (0, 0), (10, 0))
    channels = [0] * 20 + [2] * 30 + [0] * 10
    assert played(source) == sorted(zip(frames, channels, [-100] * 60, strict=True))
    assert "lie between frames" in opened(path, FlatLayout(18_000.0)).describe()["warning"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spikes": np.random.default_rng(0).random(60) * 10}, "give --rate"),
        ({"spikes": np.r_[np.arange(59) / 7022, np.nan]}, "spike 60 the time nan"),
        ({"spikes": np.arange(59.0)}, "truncated: sCount adds up to 60 spikes, not 59"),
        ({"sCount": [70, -10, 0, 0]}, "not all whole numbers"),
        ({"sCount": []}, "is empty"),
        ({"epos": [[0, 30, 71, 5], [0, 0, 13, 0]]}, "not on a square grid"),
        ({"epos": [[0, 42], [0, 42]]}, "two finite numbers"),
    ],
)
def test_a_bad_file_of_trains_says_why(changes, message):
    with pytest.raises(BadInput, match=message):
        opened(eglen(**changes)[0])


@pytest.mark.parametrize("rate_hz", [7702.0, 17_840.7370379, 25_000.0])
@pytest.mark.parametrize(("count", "digits"), [(40, 12), (20_000, 6)])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_the_sampling_grid_is_found_from_sparse_rounded_or_shifted_times(
    rate_hz, count, digits, offset
):
    frames = np.random.default_rng(count).choice(5_000_000, count, replace=False) + 1
    times_s = ((frames + offset) / rate_hz).round(digits)
    grid = find_grid(times_s)
    assert grid.rate_hz == pytest.approx(rate_hz, rel=1e-7)
    assert set(grid.frames(times_s)[0] - frames) in ([{0}, {1}] if offset else [{0}])


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "\r\n").encode("utf-16"),
        CSV.replace("\n", "\r").encode("utf-16-be"),
        CSV.replace(",", "\t").rstrip().encode("utf-8-sig"),
        "sep=;\n" + CSV.replace(",", ";").replace(".", ",").replace("18000", "18.000"),
        "Rétine 3\n\n".encode("cp1252") + CSV.replace("\n", ",\n,,,,\n").encode(),
        'Amplitude (µV), Channel ,note,Frame\n"−1,234.25",63,"a, b","18,000"\n-80.5,3.0,,9\n',
        "time_s,channel,amplitude_uv\n5E-04,3,-80.5\n1,63,-1234.25\n",
        CSV.replace("0.000500", "0.00"),
    ],
)
def test_a_csv_reads_the_same_however_it_was_saved(content, monkeypatch):
    monkeypatch.setattr(spike_csv, "CHUNK_ROWS", 1)
    source = opened(csv_file(content), LAYOUT)
    assert played(source) == [(9, 3, -80.5), (18_000, 63, -1234.25)]
    assert (source.frames, source.profile.grid()[9]) == (18_001, (1, 1))


@pytest.mark.parametrize(
    ("content", "layout", "message"),
    [
        (CSV, None, "give the --rate and --channels"),
        (CSV, FlatLayout(20_000.0, 64), "line 3: frame 18000 is not 1 s .* but at 18000 Hz"),
        (CSV, FlatLayout(18_000.0, 8), "line 3: channel 63 is not below --channels 8"),
        (CSV, FlatLayout(18_000.0, 10**12), "a run takes 1 to 8192 channels"),
        (CSV, FlatLayout(18_000.0, 64, "int16"), "are for samples"),
        (CSV[:-13], LAYOUT, "line 3: 2 values for 4 columns"),
        (CSV.replace("-80.5", "-80,5"), LAYOUT, "line 2: 5 values for 4 columns"),
        (CSV.replace("-80.5", "NaN"), LAYOUT, "line 2: amplitude_uv is 'NaN'"),
        (CSV.replace("-80.5", "1e30"), LAYOUT, "spike 1 has amplitude_uv 1e"),
        (CSV.replace(",3,", ",3.5,"), LAYOUT, "spike 1 has channel 3.5"),
        ("frame;channel\n1.000;2\n", LAYOUT, "line 2: frame 1.000 could be thousands"),
        (HEADER, LAYOUT, "is empty"),
        (CSV.replace("amplitude", "amplitud"), LAYOUT, "did you mean 'amplitude_uv'"),
        (CSV.replace("channel", "chanel"), LAYOUT, "did you mean 'channel'"),
        (CSV.removeprefix(HEADER), LAYOUT, "no header that names frame and channel"),
    ],
)
def test_a_bad_csv_says_why(content, layout, message):
    with pytest.raises(BadInput, match=message):
        opened(csv_file(content), layout)


def test_spikes_in_many_chunks_are_sorted_and_the_largest_of_a_place_stays(monkeypatch):
    monkeypatch.setattr(spike_store, "CHUNK_SPIKES", 128)
    random, spikes = np.random.default_rng(0), np.empty(3000, spike_store.SPIKE)
    spikes["frame"], spikes["channel"] = random.integers(900, size=3000), np.arange(3000) % 4
    spikes["amplitude_uv"] = -random.permutation(3000)
    largest = {(frame, at): uv for frame, at, uv in sorted(spikes.tolist(), reverse=True)}
    stored, given = spike_store.sort_spikes(np.array_split(spikes, 24))
    assert (stored.tolist(), given) == (sorted((*at, uv) for at, uv in largest.items()), 3000)


@pytest.mark.slow
def test_the_routine_gets_each_spike_in_its_own_frame_even_while_it_stimulates():
    frames = np.arange(0, 9000, 7)
    rows = "".join(f"{frame},{frame % 64},{-frame / 4}\n" for frame in frames[::-1])
    path = csv_file(f"frame,channel,amplitude_uv\n{rows}")
    pulsing = ECHO.replace("for (", "if (f->index % 900 == 0) zyon_pulse(0, 0, 100); for (")
    with zyon_host.connect(
        "sim", source=path, rate_hz=18_000, channels=64, config=SMALL_CONFIG
    ) as board:
        board.upload(routine_file(Path(), pulsing))
        list(board.run(record="run"))
        assert [check.failure for check in board.selftest() if check.failure] == []
    recording = zyon_host.open("run")
    assert recording.spikes.tolist() == [(frame, frame % 64, -frame / 4) for frame in frames]
    assert recording.results["r"][["frame", "value"]].tolist() == [(n, -n / 4) for n in frames]
    assert (len(recording.stimuli), recording.run.config["filter"]["taps"]) == (10, [1.0])


@pytest.mark.slow
def test_a_recording_replays_into_another_routine(capsys):
    routine = routine_file(Path(), ECHO)
    source = on_bench(600, [(100, 3), (100, 33), (400, 0)], triggers={250: 0b10})
    with serving(source) as address, zyon_host.connect(address) as board:
        board.upload(routine)
        list(board.run(record="first"))
    Path("small.yaml").write_text(json.dumps(SMALL_CONFIG))
    assert main(f"run {routine} --source first --config small.yaml -o second".split()) == 0
    assert "warning" not in capsys.readouterr().err
    first, second = zyon_host.open("first"), zyon_host.open("second")
    assert (second.profile, second.frames, len(second.spikes)) == (first.profile, 600, 3)
    assert second.spikes.tolist() == first.spikes.tolist()
    assert second.triggers.tolist() == first.triggers.tolist() == [(250, 1)]
    with pytest.raises(BadInput, match=r"a Zyon recording: .* no signal to search"):
        open_file(Path("first"))
    Path("first/spikes.bin").write_bytes(first.spikes.tobytes()[:-5])
    assert "spikes.bin has 2 of its 3 records" in open_replay(Path("first")).describe()["warning"]


@pytest.mark.parametrize("write", [bxr_2, lambda: eglen()[0], lambda: csv_file(CSV)])
def test_they_are_refused_where_a_signal_is_needed(write):
    with pytest.raises(BadInput, match="already detected, and no signal to search"):
        open_file(write(), LAYOUT)


def test_the_real_bxr():
    source = opened(public_recording("sorted_spikes.bxr"))
    _, channels, amplitudes_uv = np.array(played(source)).T
    assert (len(channels), len(set(channels)), source.frames) == (9836, 2106, 215_864)
    assert amplitudes_uv[0] == -66 * STEP_UV
    assert np.mean(amplitudes_uv < 0) > 0.99


def test_macciones_times_land_on_their_own_grid():
    path = public_recording("Maccione2014_P05_AllPhases_Spikes_bursts_filtered.h5")
    source = opened(path)
    assert (source.profile.rate_hz, source.frames) == (7702, 1920 * 7702)
    with h5py.File(path) as file:
        times_s, names = np.sort(file["spikes"]), file["names"].asstr()[()]
    frames = source.spikes_in(0, source.frames)["frame"]
    assert np.abs(frames / 7702 - times_s).max() < 1e-9
    assert [f"Ch{row + 1}.{column + 1}" for row, column in source.profile.grid()] == list(names)
