import numpy as np
import pytest
import yaml

import zyon_host
from tests.support import ROOT, planted, routine_file, serving
from zyon.config import parse_config
from zyon.errors import BadInput

SPIKES = [(frame, frame % 8) for frame in range(100, 17_000, 101)]
ECHO = """ZYON_INT(width_us, 50, 1, 5000, "us", ""); ZYON_RESULT(heard, "");
    void zyon_on_frame(const zyon_frame *f) {
        if (!f->spike_count) return;
        zyon_pulse(2, 0, f->spikes[0].channel ? width_us : 5000);
        zyon_report_at(heard, f->spikes[0].channel, 1);
    }"""


@pytest.fixture
def recorded(tmp_path):
    with serving(planted(18_000, spikes=SPIKES)) as address, zyon_host.connect(address) as board:
        board.upload(routine_file(tmp_path, ECHO), width_us=70)
        blocks = []
        for block in board.run(record=tmp_path / "run"):
            blocks.append(block)
            board.set(width_us=80)
    return tmp_path / "run", blocks


def test_a_recording_holds_what_was_streamed_and_how_to_repeat_it(recorded):
    folder, blocks = recorded
    recording = zyon_host.open(folder)
    for name in ("spikes", "stimuli", "refused", "changes"):
        streamed = np.concatenate([getattr(block, name) for block in blocks])
        assert len(streamed) and np.array_equal(getattr(recording, name), streamed)
    assert isinstance(recording.spikes, np.memmap)
    assert recording.results["heard"]["index"].tolist() == [channel for _, channel in SPIKES]
    assert (recording.frames, recording.cut_short) == (18_000, False)
    assert recording.run.routine.values == {"width_us": 70}
    assert recording.run.config["detector"]["threshold_uv"] == 100
    assert recording.profile.grid()[7] == (0, 7)
    assert ECHO in (folder / "routine.c").read_text()


def test_numpy_and_the_description_are_enough_to_read_it(recorded):
    folder, _ = recorded
    fields = yaml.safe_load((folder / "recording.yaml").read_text())["arrays"]["spikes"]
    assert fields == {"frame": "<i8", "channel": "<i4", "amplitude_uv": "<f4"}
    spikes = np.fromfile(folder / "spikes.bin", list(fields.items()))
    assert spikes.tolist() == [(frame, channel, -200) for frame, channel in SPIKES]


def test_it_opens_up_to_its_last_whole_record(recorded):
    folder, _ = recorded
    with (folder / "spikes.bin").open("r+b") as file:
        file.truncate(10 * 16 + 5)
    assert zyon_host.open(folder).spikes[["frame", "channel"]].tolist() == SPIKES[:10]


def test_until_it_is_closed_it_opens_as_cut_short(tmp_path):
    with serving(planted(90_000, spikes=SPIKES)) as address, zyon_host.connect(address) as board:
        board.upload("rate-flash")
        for block in board.run(record=tmp_path / "run"):
            recording = zyon_host.open(tmp_path / "run")
            assert (recording.cut_short, recording.frames) == (True, block.end_frame)
            break
    assert not zyon_host.open(tmp_path / "run").cut_short


def test_a_later_version_and_other_folders_are_refused(recorded, tmp_path):
    description = recorded[0] / "recording.yaml"
    description.write_text(description.read_text().replace("\nversion: 1", "\nversion: 2"))
    with pytest.raises(BadInput, match="reads version 1, not 2"):
        zyon_host.open(recorded[0])
    with pytest.raises(BadInput, match="is not a recording"):
        zyon_host.open(tmp_path)


def test_a_recording_of_version_1_opens_whole():
    """The folder stands for users' own recordings: never write it again."""
    recording = zyon_host.open(ROOT / "tests" / "formats" / "recording-1")
    assert (recording.frames, recording.cut_short, recording.profile.channels) == (700, False, 4)
    assert recording.spikes.tolist() == [(100, 1, -200), (450, 3, -200)]
    assert recording.stimuli[["kind", "width_us", "rgb"]].tolist() == [
        ("pulse", 50, 0),
        ("image", 0, 0x808080),
        ("image", 0, 0x808080),
    ]
    assert recording.refused["reason"].tolist() == ["width"]
    assert recording.triggers.tolist() == [(200, 0)]
    assert recording.gaps.tolist() == [("input", 300, 1, 1, "short_frame")]
    assert recording.results["heard_uv"]["value"].tolist() == [-200, -200]
    assert parse_config(recording.run.config).detector.threshold_uv == 100
