"""The gateware under Verilator, in the mock overlay's place: the same drivers, the same CPU1."""

import numpy as np

from overlays.core.core import Build
from overlays.denoiser import bench as adc_bench
from overlays.link.bench import IDLE_WORD, NO_CLOCK, Camera
from overlays.miniscope import bench as sensor_bench
from overlays.sim.whole_board import simulation_of
from zyon.abi.records import FrameFault
from zyon.abi.registers import BASE_ADDRESS, REGISTERS
from zyon.board.shared import unwrap
from zyon.dsp.imaging import Pixels
from zyon.sim.core import CLOCK_HZ, NEVER, CoreModel
from zyon.sim.ddr import Ddr
from zyon.sim.overlay.outputs import LINE_COMMANDS
from zyon.sim.oversampled import OversampledArray
from zyon.sim.sensor import Sensor
from zyon.source import PictureSource, Source

US = 10**6  # In picoseconds.
LOCK_PS = 30 * US
GP0_ADDRESS = 0x4000_0000
# The cable must not run dry while registers are read between two steps.
FRAMES_AHEAD = 4
_STRETCH_CYCLES = 2000
_ANSWERED = [REGISTERS[name].offset for name in (*LINE_COMMANDS, "ASK_TIME", "ASK_MOVIE")]
_WRONG_LENGTHS = {FrameFault.SHORT_FRAME: -4, FrameFault.LONG_FRAME: 4}


class GatewareOverlay:
    """Runs the gateware as the overlay. Frames go ahead of time, so no source sees a stimulus."""

    reads_take_time = True

    def __init__(self, source: Source, memory: Ddr, synthesised: bool = False) -> None:
        self.running = False
        self.frames_written = 0
        self._source = source
        self._oversampled = source if isinstance(source, OversampledArray) else None
        build = Build.of(source.profile, denoiser=self._oversampled is not None, video=source.video)
        self.simulation = simulation_of(build, synthesised)
        self.simulation.restart(memory)
        self.camera = Camera(self.simulation, build.sample_bits, build.word_clock_hz)
        self.sensor = Sensor() if build.miniscope else None
        self._frame_ps = round(1e12 / source.profile.rate_hz)
        self._sent = self._captures = self._frames_shown = self._fed_until_ps = 0
        self._live = self._drawing = False
        # For latencies: when CPU1 first saw each frame of the run, and when it asked for pulses.
        self.seen_ps: dict[int, int] = {}
        self.asked_ps: list[int] = []
        self.simulation.set(
            "gp_poll", BASE_ADDRESS - GP0_ADDRESS + REGISTERS["FRAMES_WRITTEN"].offset
        )
        self.simulation.run(LOCK_PS)

    def access(self, address: int, word: int | None = None, beats: int = 1) -> list[int]:
        """One transaction on GP0: a write if there is a `word`, or else a read."""
        is_write = word is not None
        command = is_write << 63 | beats - 1 << 59 | address - GP0_ADDRESS << 32 | (word or 0)
        self._feed()
        self.simulation.push("gp_commands", np.array([command], np.uint64))
        replies: list[int] = []
        while len(replies) < (1 if is_write else beats):
            self.simulation.run(10 * US, until="gp_replies")
            replies += self.simulation.pop("gp_replies").tolist()
        return replies

    def read(self, offset: int) -> int:
        return self.access(BASE_ADDRESS + offset)[0]

    def write(self, offset: int, word: int) -> None:
        found = REGISTERS.at(offset)
        name = found[0].name if found else None
        if name in ("RUN", "PREPARE"):
            self.running = self._live = False
        elif name in LINE_COMMANDS:
            self.asked_ps.append(self.simulation.now_ps)
        self._drawing |= name == "DRAW"
        self.access(BASE_ADDRESS + offset, word)
        if name == "PREPARE":
            self._rewind()
        elif name == "SENSOR_PULLS" and self.sensor:
            self.sensor.drive(word)
            self.simulation.set("sensor_sda", self.sensor.pulls_data)
        elif name == "SENSOR_WANTED" and word:
            self._live, self._fed_until_ps = True, self.simulation.now_ps
        elif name == "RUN" and word:
            self._live = not self._register("REPLAY") and not self.sensor
            self.running, self._fed_until_ps = True, self.simulation.now_ps
        elif name == "CAPTURE" and self._oversampled:
            self._captures += 1
            self._source.rewind()
            self._send(self._captures % (self._source.frames or 1 << 63))
            self.simulation.run(self._frame_ps)

    def step(self, most_frames: int, cpu1: CoreModel | None) -> bool:
        # By time, not by the cursor, which stands still while DDR does.
        end_frame = self.frames_written + most_frames
        end_ps = self.simulation.now_ps + (most_frames + 2) * self._frame_ps
        while self.running and self.frames_written < end_frame and self.simulation.now_ps < end_ps:
            self._advance(cpu1)
            if not self._register("BUSY"):
                self.running = self._live = False
        return False

    def coast(self, cpu1: CoreModel | None) -> bool:
        busy = self._register("BUSY") or self._register("DRAWS_PENDING")
        self._note_cursor()
        if not busy and not self._has_work(cpu1):
            return False
        self._advance(cpu1)
        return True

    def _register(self, name: str) -> int:
        return self.read(REGISTERS[name].offset)

    def _has_work(self, cpu1: CoreModel | None) -> bool:
        return cpu1 is not None and (not cpu1.idle or self._frames_shown != self.frames_written)

    def _advance(self, cpu1: CoreModel | None) -> None:
        """CPU1 goes first, and the gateware follows to each of its writes."""
        self._feed()
        if cpu1 is None or not self._has_work(cpu1):
            self.simulation.run(self._frame_ps // 4, until="gp_changes")
        else:
            self._frames_shown = self.frames_written
            if self._drawing:
                pending = self._register("DRAWS_PENDING")
                cpu1.await_draws([NEVER] * pending)
                self._drawing = pending > 0
            cpu1.set_clock(self.simulation.now_ps * CLOCK_HZ // 10**12)
            for cycle, offset, word in cpu1.run(cpu1.cycle + _STRETCH_CYCLES, self.frames_written):
                self._run_to(cycle)
                self.write(offset, word)
                if offset in _ANSWERED:
                    cpu1.set_answer(self._register("ANSWER"))
            self._run_to(cpu1.cycle)
        self._note_cursor()

    def _run_to(self, cycle: int) -> None:
        self.simulation.run(max(cycle * 10**12 // CLOCK_HZ - self.simulation.now_ps, 0))

    def _note_cursor(self) -> None:
        cursors, times_ps = self.simulation.pop_timed("gp_changes")
        for cursor, time_ps in zip(cursors.tolist(), times_ps.tolist(), strict=True):
            self.frames_written = unwrap(cursor, self.frames_written)
            self.seen_ps[self.frames_written - 1] = time_ps
            if triggers := self._source.triggers.get(self.frames_written):
                for level in (triggers, 0):
                    self.simulation.set("triggers", level)
                    self.simulation.run(US // 10)

    def _rewind(self) -> None:
        if self.sensor:
            self.simulation.pop("sensor")
        elif self._oversampled:
            adc_bench.discard(self.simulation)
        else:
            self.camera.discard()
        self._source.rewind()
        self.simulation.run(LOCK_PS)
        self.simulation.pop("gp_changes")
        self.frames_written = self._frames_shown = self._sent = 0

    def _feed(self) -> None:
        horizon_ps = self.simulation.now_ps + FRAMES_AHEAD * self._frame_ps
        while self._live and self._fed_until_ps < horizon_ps and self._sent != self._source.frames:
            self._send(self._sent)
            self._sent += 1
            self._fed_until_ps += self._frame_ps

    def _send(self, frame: int) -> None:
        profile, fault = self._source.profile, self._source.faults.get(frame)
        if self.sensor and isinstance(self._source, PictureSource):
            self._send_picture(
                self.sensor, self._source.picture(frame, self.sensor.settings()), fault
            )
        elif self._oversampled:
            oversamples = self._oversampled.oversamples(frame, 1)
            adc_bench.send(self.simulation, oversamples, profile.sample_bits, profile.rate_hz)
        elif fault is FrameFault.NO_SIGNAL:
            # The clock is back in time for the link to lock before the next frame.
            words = np.full(self._frame_ps // self.camera.word_ps, IDLE_WORD)
            words[: len(words) - LOCK_PS // self.camera.word_ps] = NO_CLOCK
            self.camera.send_words(words)
        else:
            length = profile.channels + (_WRONG_LENGTHS[fault] if fault else 0)
            self.camera.send(np.resize(self._source.read(frame, 1), (1, length)), profile.rate_hz)

    def _send_picture(self, sensor: Sensor, pixels: Pixels, fault: FrameFault | None) -> None:
        if fault in _WRONG_LENGTHS:
            rows = len(pixels) + _WRONG_LENGTHS[fault] // 4
            pixels = np.resize(pixels, (rows, pixels.shape[1]))
        timing = sensor.row_clocks, sensor.frame_clocks, sensor.settings().binning
        sensor_bench.send(
            self.simulation, None if fault is FrameFault.NO_SIGNAL else pixels, *timing
        )
