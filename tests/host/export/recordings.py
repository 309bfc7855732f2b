"""Writes recordings with known contents, and no board."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.support import ROOT
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.routine import ResultSpec
from zyon.protocol.blocks import Block
from zyon.protocol.samples import Levels, Samples, waveform_dtype
from zyon.protocol.series import DTYPES, RESULT_DTYPE
from zyon.recording import open_recording
from zyon.recording.signals import Signals
from zyon.recording.writer import Beginning, RecordingWriter

RATE_HZ, UV_PER_COUNT, PITCH_UM, FRAMES = 18_000, 0.125, 25.0, 3000
PLACES = ((0, 0), (0, 1), (1, 0), (7, 3), (2, 9), (5, 5))
SOURCES = ("/* First, in µs. */\n", "/* Second. */\n")
LOST = [(1000, 1150), (2000, 2010)]
SPIKES = np.array(
    [
        (frame, channel, -50 - frame / 8)
        for frame in range(40, 2900, 23)
        for channel in (4, 0, 3)
        if (frame + channel) % 3 and not any(first <= frame < end for first, end in LOST)
    ],
    DTYPES["spikes"],
)
TEXTS = ["=1+1", "-5 µV", "@home", " +2", "'quoted", 'a "b", c\nd', "plain", "\tx"]
RECORDS = {
    "spikes": SPIKES,
    "stimuli": [
        (90, "pulse", 2, 100, 0, -1),
        (180, "image", -1, 0, 0xFFFFFF, -1),
        (900, "pulse", 1, 250, 0, -1),
        (1800, "image", -1, 0, 0, 3),
    ],
    "refused": [(95, "pulse", 2, 5000, 0, -1, "too_wide")],
    "amplitudes": [(950, "biphasic", 16, 200, -20.5)],
    "shams": [(960, 1, 250)],
    "requests": [(940, 1, "accepted", 0)],
    "triggers": [(18, 1), (36, 0)],
    "changes": [(450, "width_us", 80)],
    "gaps": [
        ("spikes", 1050, 100, 9, ""),
        ("input", 1000, 70, 70, "no_signal"),
        ("routine", 1500, 5, 5, ""),
        ("spikes", 2000, 10, 1, ""),
        ("samples", 600, 10, 20, "overwritten"),
    ],
    "blind": [(1040, 20), (1100, 50)],
    "late": [(700, 12.5)],
    "log": list(enumerate(TEXTS, 10)),
    "annotations": [(n, text) for n, text in enumerate(TEXTS, 700)],
    "swaps": [(2500, 1, 2)],
    "stimulation_stops": [(2800, True)],
}
RESULTS = {
    "heard_uv": np.array([(n, n % 6, n / 3) for n in range(50)], RESULT_DTYPE),
    "a/b": np.array([(2600, 0, np.nan), (2700, 1, 1e-30)], RESULT_DTYPE),
}
SAMPLE_CHANNELS, SAMPLES_FIRST = np.array([4, 1]), 500
COUNTS = np.random.default_rng(0).integers(-900, 900, (1000, 2), np.int16)
COUNTS[100:110] = NO_SAMPLE
KNOWN_COUNTS = np.where(COUNTS == NO_SAMPLE, 0, COUNTS)
SNAPSHOT = Samples(2896, np.arange(6), np.arange(24, dtype=np.int16).reshape(4, 6), UV_PER_COUNT)
WAVEFORMS = np.array(
    [(40, 0, [8, -80, 16]), (63, 4, [0, -8, 0]), (86, 0, [NO_SAMPLE, -160, 32])], waveform_dtype(3)
)


def frames_of(channel, spikes=SPIKES):
    return spikes["frame"][spikes["channel"] == channel]


def _block(frames, records, results, **signals):
    arrays = {name: np.array(records.get(name, []), dtype) for name, dtype in DTYPES.items()}
    return Block(
        **arrays, results=results, first_frame=0, end_frame=frames, lost_frames=0, **signals
    )


def _opened(name, signals=None, beginning=None):
    model = open_recording(ROOT / "tests/formats/recording-1")
    profile = replace(model.profile, channels=6, positions=PLACES, pitch_um=PITCH_UM)
    model.run.config["detector"]["masked_channels"] = [5]
    board = replace(model.board, profile=profile)
    return RecordingWriter(
        Path(name), board, model.run, SOURCES[0], signals, None, beginning
    ), model


def full(name="run", closed=True):
    """With some of everything."""
    writer, model = _opened(name, Signals(tuple(SAMPLE_CHANNELS.tolist()), 0, 3, 1))
    second = replace(model.run.routine, name="second", results=(ResultSpec("a/b", "=µV"),))
    writer.add_routine(second, SOURCES[1])
    writer.add_sent("weights", np.array([0.5, 2]))
    samples = Samples(SAMPLES_FIRST, SAMPLE_CHANNELS, COUNTS, UV_PER_COUNT)
    writer.append(_block(FRAMES, RECORDS, RESULTS, samples=samples, waveforms=WAVEFORMS))
    writer.add_snapshot(SNAPSHOT, np.empty(0, DTYPES["gaps"]))
    writer.add_levels(Levels(np.full(6, 9, np.float32), np.full(6, 45, np.float32), True, FRAMES))
    writer.close(model.outcome if closed else None)
    return Path(name)


def plain(name="run", frames=FRAMES, closed=True, first_frame=0, **records):
    writer, model = _opened(name, None, Beginning(first_frame))
    if frames:
        writer.append(_block(frames, records, {}))
    writer.close(model.outcome if closed else None)
    return Path(name)


def cut_off(spikes=20, frames=100):
    """As a power cut leaves it: never closed, with zeros and half a record after its spikes."""
    folder = plain(frames=frames, closed=False, spikes=SPIKES[:spikes])
    with (folder / "spikes.bin").open("ab") as file:
        file.write(bytes(16 * 5000 + 5))
    return folder
