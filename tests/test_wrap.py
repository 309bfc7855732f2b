"""A run whose 32-bit counters all wrap, from the rings to the recording."""

from bisect import bisect_left

import numpy as np
import pytest

import zyon_host
from tests.support import profile_of, routine_file, serving
from zyon.abi.records import FrameFault
from zyon.board import acquisition
from zyon.board.cpu1.driver import Cpu1Driver
from zyon.board.streams import StreamReader
from zyon.dsp.reference import DETECTION
from zyon.sim.overlay.mock import MockOverlay
from zyon.source import SpikeSource

WRAP = 1 << 32
FIRST_CURSOR = WRAP - 20
LAG_FRAMES = 3
# Each is short of the half of a wrap within which two counters can be compared.
LEAPS = {n * WRAP // 4 + 100: (n + 1) * WRAP // 4 - 2000 for n in range(4)}
SPIKES = [(WRAP + offset, offset % 8) for offset in range(-1202, 1200, 40)]
SWAP_FRAME, DROPPED_FRAME, TRIGGER_FRAME, END_FRAME = (WRAP + n for n in (2000, 10, 20, 30_000))
ROUTINE = """ZYON_RESULT(peak, ""); ZYON_RESULT(sample_uv, "");
    void zyon_on_frame(const zyon_frame *f) {
        if (!f->spike_count) return;
        zyon_report(peak, zyon_spike_frame(f, f->spikes));
        zyon_report(sample_uv, zyon_sample_uv(0, 5));
        zyon_pulse(0, 0, 10);
        zyon_log("%llu", f->index);
    }"""


class Weeks(SpikeSource):
    """Channel 0 tells its frame, and each spike is reported some frames after its peak."""

    def __init__(self):
        self.profile, self.frames = profile_of(8), END_FRAME
        self.faults, self.triggers = {DROPPED_FRAME: FrameFault.SHORT_FRAME}, {TRIGGER_FRAME: 1}
        self._spikes = np.zeros(len(SPIKES), DETECTION)
        self._spikes["frame"], self._spikes["channel"] = np.array(SPIKES).T
        self._spikes["reported"] = self._spikes["frame"] + LAG_FRAMES

    def describe(self):
        return {"name": "weeks", "frames": self.frames}

    def spikes_in(self, first_frame, count):
        reported = self._spikes["reported"]
        start, end = (bisect_left(reported, first_frame + n) for n in (0, count))
        return self._spikes[start:end].copy()

    def read(self, first_frame, count):
        frames = np.zeros((count, 8), np.int16)
        frames[:, 0] = np.arange(first_frame, first_frame + count) % 1000 * 8
        return frames


class LeapingOverlay(MockOverlay):
    """Leaps over the hours in which nothing happens. Its cursors begin just short of their wrap."""

    def _prepare(self):
        super()._prepare()
        run, registers = self._prepared, self._registers
        run.pipeline.spikes.written = run.outputs._log.written = FIRST_CURSOR
        registers["SPIKES_WRITTEN"] = registers["STIMULI_WRITTEN"] = FIRST_CURSOR

    def step(self, most_frames, cpu1):
        run, now = self._prepared, self.frames_written
        if now in LEAPS:
            leap = LEAPS[now] - now
            self.frames_written += leap
            run.watchdog_frame += leap
            run.pipeline._chain._frame += leap
            run.pipeline.frames.publish(leap)
            run.pipeline._samples.publish(leap)
        ahead = [frame - self.frames_written for frame in LEAPS if frame > self.frames_written]
        return super().step(min([most_frames, *ahead]), cpu1)


@pytest.fixture
def board(tmp_path, monkeypatch):
    class LateReader(StreamReader):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            for ring in (self.spikes, self.stimuli, self.notes, self.log):
                ring.position = FIRST_CURSOR

    def clear(driver, first_frame, original=Cpu1Driver.clear):
        original(driver, first_frame)
        driver.mailbox.notes_written = driver.mailbox.lines_written = FIRST_CURSOR

    monkeypatch.setattr(acquisition, "StreamReader", LateReader)
    monkeypatch.setattr(Cpu1Driver, "clear", clear)
    with (
        serving(Weeks(), storage=tmp_path / "card", model=LeapingOverlay) as address,
        zyon_host.connect(address) as board,
    ):
        yield board


def test_frames_and_cursors_wrap_and_nothing_shows_it(board, tmp_path):
    board.upload(routine_file(tmp_path, ROUTINE))
    list(board.run(record=tmp_path / "host", record_on_board="run"))
    newest = board.samples([0], frames=1000)
    assert newest.uv[:, 0].tolist() == [
        frame % 1000 for frame in range(END_FRAME - 1000, END_FRAME)
    ]
    peaks = np.array(SPIKES)[:, 0]
    seen = peaks + LAG_FRAMES
    assert ((peaks < WRAP) & (seen > WRAP)).any() and len(SPIKES) > WRAP - FIRST_CURSOR
    for recording in map(zyon_host.open, (tmp_path / "host", tmp_path / "card" / "run")):
        assert (recording.frames, recording.cut_short) == (END_FRAME, False)
        assert recording.spikes[["frame", "channel"]].tolist() == SPIKES
        results = recording.results
        assert results["peak"][["frame", "value"]].tolist() == list(zip(seen, peaks, strict=True))
        assert results["sample_uv"]["value"].tolist() == ((seen - 5) % 1000).tolist()
        assert recording.stimuli["frame"].tolist() == (seen + 1).tolist()
        assert recording.log.tolist() == [(frame, str(frame)) for frame in seen]
        assert recording.triggers.tolist() == [(TRIGGER_FRAME, 0)]
        assert recording.gaps[["what", "first_frame", "count"]].tolist() == [
            # As a leap ends, its last frame is on its way, and the routine gets the one before.
            *(("routine", start, end - start - 2) for start, end in LEAPS.items()),
            ("input", DROPPED_FRAME, 1),
        ]
        outcome = recording.outcome
        assert (outcome.fault, outcome.spikes, outcome.stimuli) == (None, len(SPIKES), len(SPIKES))


def test_after_the_wrap_a_routine_is_replaced_and_a_fault_has_its_whole_frame(board, tmp_path):
    board.upload(routine_file(tmp_path, ROUTINE))
    fault_frame, swapped = END_FRAME - 100, False
    failing = f"""void zyon_on_frame(const zyon_frame *f) {{
        if (f->index == {fault_frame}) *(volatile int *)4 = 0; }}"""
    with pytest.raises(zyon_host.RunFault, match=f"in frame {fault_frame},"):
        for block in board.run(record=tmp_path / "run"):
            if block.end_frame > SWAP_FRAME and not swapped:
                swapped = board.upload(routine_file(tmp_path, failing))
    ((frame, routine, unseen_frames),) = zyon_host.open(tmp_path / "run").swaps.tolist()
    assert SWAP_FRAME < frame < fault_frame and routine == 1 and unseen_frames < frame - WRAP
