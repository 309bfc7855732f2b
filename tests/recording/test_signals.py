"""A recording's samples, waveforms, snapshots and levels, on a full disk and when damaged."""

import errno
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml

import zyon_host
from tests.support import ROOT
from zyon.protocol.blocks import Block
from zyon.protocol.samples import Levels, Samples, waveform_dtype
from zyon.protocol.series import DTYPES
from zyon.recording import RecordingFailed, RecordingWriter
from zyon.recording.signals import Signals
from zyon_host import NO_SAMPLE, BadInput

OLD = zyon_host.open(ROOT / "tests" / "formats" / "recording-1")
CHANNELS = OLD.profile.channels
COUNTS = np.arange(120, dtype=np.int16).reshape(60, 2)
EXPECTED = np.where((np.arange(60) // 10 == 3)[:, None], NO_SAMPLE, COUNTS)[10:]
WHOLE = np.ones((5, CHANNELS), np.int16)


def write(folder):
    """Two blocks, each of which has lost its first 10 frames."""
    empty = {name: np.empty(0, dtype) for name, dtype in DTYPES.items()}
    writer = RecordingWriter(Path(folder), OLD.board, OLD.run, None, Signals((1, 0), 0, 3, 1))
    try:
        for first in (0, 30):
            samples = Samples(first + 10, np.array([1, 0]), COUNTS[first + 10 : first + 30], 1.0)
            waveforms = np.array([(first + 20, 1, [1, 2, 3])], waveform_dtype(3))
            span = {"first_frame": first, "end_frame": first + 30, "lost_frames": 0}
            writer.append(Block(**empty, results={}, **span, samples=samples, waveforms=waveforms))
        writer.add_snapshot(Samples(55, np.arange(CHANNELS), WHOLE, 1.0), empty["gaps"])
        writer.add_levels(Levels(np.ones(CHANNELS), np.ones(CHANNELS), True, 60))
    finally:
        writer.close(OLD.outcome)


def test_a_recording_from_before_there_were_signals_has_none():
    assert (len(OLD.sample_channels), OLD.samples.size, len(OLD.waveforms)) == (0, 0, 0)
    assert (OLD.snapshots, OLD.levels, len(OLD.stimulation_stops)) == ([], None, 0)


@pytest.mark.parametrize("last_rows", [0, 10])
def test_rows_that_were_lost_at_the_end_keep_their_places(here, last_rows):
    empty = {name: np.empty(0, dtype) for name, dtype in DTYPES.items()}
    kept, channels = 30 + last_rows, np.array([1, 0])
    lost = np.array([("samples", kept, 60 - kept, 2 * (60 - kept), "overwritten")], DTYPES["gaps"])
    writer = RecordingWriter(Path("r"), OLD.board, OLD.run, None, Signals((1, 0)))
    for first, rows, gaps in ((0, 30, empty["gaps"]), (30, last_rows, lost)):
        samples = Samples(first, channels, COUNTS[first : first + rows], 1.0)
        span = {"first_frame": first, "end_frame": first + 30, "lost_frames": 0}
        writer.append(Block(**empty | {"gaps": gaps}, results={}, **span, samples=samples))
    writer.close(OLD.outcome)
    expected = np.where((np.arange(60) < kept)[:, None], COUNTS, NO_SAMPLE)
    assert np.array_equal(zyon_host.open("r").samples, expected)


def test_wherever_the_disk_fills_no_frame_that_it_claims_lacks_its_signals(here, monkeypatch):
    real_write, room = os.write, [0]

    def filling(descriptor, data):
        room[0] -= 1
        if room[0] < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_write(descriptor, data if room[0] else data[: len(data) // 2 + 1])

    monkeypatch.setattr(os, "write", filling)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for writes in range(3, 100):
        room[0] = writes
        with suppress(RecordingFailed):
            write(f"r{writes}")
        recording = zyon_host.open(f"r{writes}")
        assert np.array_equal(recording.samples, EXPECTED[: len(recording.samples)])
        assert len(recording.samples) >= recording.frames - 10
        assert len(recording.waveforms) >= recording.frames // 30
        assert all(np.array_equal(each.counts, WHOLE) for each in recording.snapshots)
        if not recording.cut_short:
            break
    assert writes > 12 and not recording.cut_short
    assert (recording.samples_first_frame, len(recording.samples)) == (10, 50)
    assert (recording.snapshots[0].first_frame, recording.levels.frame) == (55, 60)


@pytest.mark.parametrize("stem", ["samples", "waveforms", "snapshot-0", "levels"])
def test_an_incomplete_copy_says_so(here, stem):
    write("r")
    os.truncate(f"r/{stem}.bin", 7)
    assert zyon_host.open("r").why_cut_short.startswith(f"{stem}.bin has ")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"sample_channels": [0, CHANNELS]}, "sample_channels must"),
        ({"sample_channels": [1, 1]}, "sample_channels must"),
        ({"waveform_frames": 10**12}, "cannot have its peak"),
        ({"waveform_frames": -1, "waveform_peak_index": 0}, "cannot have its peak"),
        ({"waveform_peak_index": 3}, "cannot have its peak"),
        ({"samples_first_frame": 10**30}, "beyond any run"),
        ({"snapshots": [{"first_frame": 0, "frames": 1}] * 2}, "snapshot-1.bin"),
    ],
)
def test_a_damaged_description_is_refused_by_name(here, changes, said):
    write("r")
    path = Path("r/recording.yaml")
    description = yaml.safe_load(path.read_text())
    path.write_text(yaml.safe_dump({**description, "signals": description["signals"] | changes}))
    with pytest.raises(BadInput, match=said):
        zyon_host.open("r")
