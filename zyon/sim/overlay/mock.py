"""The mock overlay: the gateware's registers, and its bytes in the rings."""

from dataclasses import dataclass, field

from zyon.abi.chain_registers import MAX_CHANNELS
from zyon.abi.denoiser_registers import MAX_SHIFT
from zyon.abi.lines import TIME_US_BITS
from zyon.abi.profile import PROFILES, ArrayProfile
from zyon.abi.records import FrameFault, Outcome, StimulusKind
from zyon.abi.registers import ABI_ID, TRIGGER_INPUTS, TTL_LINES, Ending
from zyon.abi.sorter import MAX_SORTED_CHANNELS
from zyon.board.platform import Memory
from zyon.dsp.parameters import ChainParameters
from zyon.errors import BadInput
from zyon.sim.chain import NativeChain
from zyon.sim.core import CLOCK_HZ, NEVER, CoreModel
from zyon.sim.overlay.camera import link_words
from zyon.sim.overlay.imaging import PictureFrontEnd
from zyon.sim.overlay.outputs import COMMANDS, Outputs
from zyon.sim.overlay.pipeline import Chain, FrontEnd, Pipeline
from zyon.sim.overlay.register_file import RegisterFile
from zyon.sim.overlay.stimulator import Stimulus
from zyon.sim.oversampled import OversampledArray
from zyon.sim.scripted import ScriptedChain
from zyon.sim.sensor import Sensor
from zyon.source import BLIND_AFTER_GAP_FRAMES, PictureSource, Source, SpikeSource

# The gateware takes a clock for each channel, and this many to drain and to publish a frame.
OVERHEAD_CLOCKS = 300
_BEATS = 16  # Of a classifier.
_STRETCH_CYCLES = 200_000


@dataclass
class _PreparedRun:
    front_end: FrontEnd
    pipeline: Pipeline
    outputs: Outputs
    stop_frame: int
    watchdog_frame: int = NEVER
    halt_cycle: int = 0
    sham_frames: set[int] = field(default_factory=set)


def _has_camera(source: Source) -> bool:
    def shape(profile: ArrayProfile) -> tuple[float, ...]:
        return profile.channels, profile.sample_bits, profile.rate_hz

    return shape(source.profile) in map(shape, PROFILES.values())


class MockOverlay:
    """Models the gateware in software. One thread at a time may write or step; any may read."""

    reads_take_time = False

    def __init__(self, source: Source, memory: Memory) -> None:
        profile = source.profile
        if profile.channels > MAX_CHANNELS:
            raise BadInput(
                f"a run takes at most {MAX_CHANNELS} channels, and {profile.name} has "
                f"{profile.channels}; `zyon detect` takes any number"
            )
        self.frames_written = 0
        self._frame_cycles = round(CLOCK_HZ / profile.rate_hz)
        self._latency_cycles = 0
        self._source = source
        self._memory = memory
        self._prepared: _PreparedRun | None = None
        self._captures = 0
        self.sensor = Sensor() if profile.is_miniscope else None
        self._registers = RegisterFile()
        for name, value in {
            "ID": ABI_ID,
            "CHANNELS": profile.channels,
            "SAMPLE_BITS": profile.sample_bits,
            "CLOCK_MHZ": profile.clock_mhz,
            "HAS_DENOISER": isinstance(source, OversampledArray),
            "HAS_SORTER": profile.channels <= MAX_SORTED_CHANNELS and not self.sensor,
            "HAS_SENSOR": self.sensor is not None,
            "IMAGE_WIDTH": source.video.width,
            "LINK_LOCKED": 1,
            "WORD_CLOCK_KHZ": round(profile.word_clock_mhz * 1000),
            # A file's array may be one that no Camera Link could carry.
            "LINK_CLOCK_KHZ": round(profile.word_clock_mhz * 1000) * _has_camera(source),
            "TRANSMITTER_READY": 1,
        }.items():
            self._registers[name] = value

    @property
    def running(self) -> bool:
        return bool(self._registers["BUSY"])

    def read(self, offset: int) -> int:
        return self._registers.read(offset)

    def write(self, offset: int, word: int, cycle: int | None = None) -> None:
        """`cycle` is CPU1's. Linux writes between two frames."""
        name, run = self._registers.write(offset, word), self._prepared
        if cycle is None or not self.running:
            cycle = self.frames_written * self._frame_cycles
        frame = cycle // self._frame_cycles
        if name == "PREPARE":
            self._prepare()
        elif name == "CAPTURE":
            self._capture()
        elif name == "SENSOR_PULLS" and self.sensor:
            self._registers["SENSOR_WIRES"] = self.sensor.drive(self._registers[name])
        elif name == "STORE_LINE":
            self._registers.store_line()
        elif name == "ASK_TIME":
            into_frame_us = cycle % self._frame_cycles * 1_000_000 // CLOCK_HZ
            self._registers["ANSWER"] = frame << TIME_US_BITS | into_frame_us % (1 << TIME_US_BITS)
        elif run is None:
            return
        elif name == "ASK_MOVIE":
            self._registers["ANSWER"] = run.outputs.refreshes.answer(cycle)
        elif name == "LINK_CAPTURE" and not self.running:
            marks = self._registers["LINK_FRAME_MASK"] | self._registers["LINK_VALID_MASK"]
            words = link_words(self._source.profile, marks, self._registers[name])
            self._memory.map(run.pipeline.spikes.ring.region).view(words.dtype)[: len(words)] = (
                words
            )
        elif name in COMMANDS:
            run.outputs.command(name, frame, cycle)
        # CPU1 runs a frame ahead, and so may cancel what the run's end has dropped first.
        elif name == "CANCEL" and frame < run.stop_frame:
            run.outputs.cancel(frame, cycle)
        elif name == "BLANK" and self.running and not self._registers["INHIBIT"]:
            run.sham_frames.add(max(frame, self.frames_written))
        elif name == "INHIBIT" and word & 1 and not run.outputs.ended:
            run.outputs.inhibit(frame)
            self._registers["PINS"] &= 1 << TTL_LINES
        elif name == "HALT" and frame > self.frames_written:
            if frame < run.stop_frame:
                run.stop_frame, run.halt_cycle = frame, cycle
        elif name == "HALT" or (name == "RUN" and not word & 1):
            self._end(run)
        elif name in ("RUN", "KICK"):
            timeout_frames = self._source.profile.frames(self._registers["WATCHDOG_MS"] / 1000)
            run.watchdog_frame = frame + timeout_frames
            if name == "RUN":
                self._registers["BUSY"] = not run.outputs.ended

    def step(self, most_frames: int, cpu1: CoreModel | None) -> bool:
        run, first, frame_cycles = self._prepared, self.frames_written, self._frame_cycles
        assert run is not None and self.running
        if isinstance(run.front_end, PictureFrontEnd) and not self._registers["SENSOR_WANTED"]:
            return False
        triggered = run.front_end.triggers.get(first, 0) & self._registers["BLANKING_INPUTS"]
        if blanking_frames := run.outputs.deliver(first, (first + 1) * frame_cycles):
            run.pipeline.blank(blanking_frames)
        if triggered or min(run.sham_frames, default=NEVER) <= first:
            run.sham_frames = {frame for frame in run.sham_frames if frame > first}
            run.pipeline.blank(self._registers["BLANKING_FRAMES"])
        if first in run.front_end.faults.gap_ends:
            run.pipeline.blank(BLIND_AFTER_GAP_FRAMES)
        self._take_inputs(run, first)
        end = staged_end = first + run.pipeline.stage(self._limit(run, first + most_frames) - first)
        if cpu1:
            # One that has just left reset joins the run's time, and sees no frame before its first.
            early_cycles = self._latency_cycles * (first == run.front_end.first_frame > 0)
            cpu1.set_clock(max(cpu1.cycle, first * frame_cycles + early_cycles))
            cpu1.await_draws(run.outputs.images.done_cycles)
        # A frame arrives as it ends, so CPU1 can go one frame's time past the last one staged.
        while cpu1 and (
            writes := cpu1.run((end + 1) * frame_cycles, end, frame_cycles, self._latency_cycles)
        ):
            for cycle, offset, word in writes:
                self.write(offset, word, cycle)
            cpu1.await_draws(run.outputs.images.done_cycles)
            cpu1.set_answer(self._registers["ANSWER"])
            end = self._limit(run, end)
        run.pipeline.publish(end - first)
        self.frames_written = end
        self._show_state(run)
        if end >= min(run.stop_frame, run.watchdog_frame):
            self._registers["ENDING"] = Ending.WATCHDOG * (end < run.stop_frame)
            run.outputs.deliver(end, run.halt_cycle)
            self._end(run)
        return end < staged_end

    def coast(self, cpu1: CoreModel | None) -> bool:
        if cpu1 is None or cpu1.idle:
            return False
        # Starting up, or finishing the frames of a run that has ended.
        cpu1.await_draws(())
        for _, offset, word in cpu1.run(cpu1.cycle + _STRETCH_CYCLES, self.frames_written):
            self.write(offset, word)
        cpu1.set_answer(self._registers["ANSWER"])
        if self._prepared:
            # The overlay's time stands still outside a run, so CPU1 is charged for its draws.
            now = self.frames_written * self._frame_cycles
            cpu1.set_clock(cpu1.cycle + self._prepared.outputs.images.finish(now))
        return True

    def _limit(self, run: _PreparedRun, wished: int) -> int:
        """A block ends where a stimulus or a fault begins. A trigger's frame comes alone."""
        ends = [wished, run.stop_frame, run.watchdog_frame, *run.sham_frames]
        for due_cycle in (run.outputs.stimulator.next_cycle(), run.outputs.refreshes.next_cycle()):
            if due_cycle is not None:
                ends.append(due_cycle // self._frame_cycles)
        if run.outputs.coming_light:
            ends.append(run.outputs.coming_light[0][0])
        if (event_frame := run.front_end.next_event(self.frames_written)) is not None:
            ends.append(event_frame)
        return max(min(ends), self.frames_written + 1)

    def _take_inputs(self, run: _PreparedRun, frame: int) -> None:
        if triggers := run.front_end.triggers.get(frame):
            for line in range(TRIGGER_INPUTS):
                if triggers >> line & 1:
                    trigger = Stimulus(0, StimulusKind.TRIGGER, line, 0)
                    run.outputs.log(frame, trigger, Outcome.DELIVERED)
        locked = run.front_end.faults.at(frame)[0] is not FrameFault.NO_SIGNAL
        self._registers["LINK_LOSSES"] += self._registers["LINK_LOCKED"] and not locked
        self._registers["LINK_LOCKED"] = locked

    def _show_state(self, run: _PreparedRun) -> None:
        registers, frames = self._registers, self.frames_written
        cycle = frames * self._frame_cycles
        sync = frames % max(registers["SYNC_PERIOD_FRAMES"], 1) < registers["SYNC_WIDTH_FRAMES"]
        registers["PINS"] = sync << TTL_LINES | run.outputs.stimulator.lines(cycle)
        registers["DRAWS_PENDING"] = run.outputs.images.pending(cycle)
        # Spikes first: a reader judges them by the cursor that it reads after the frames'.
        registers["SPIKES_WRITTEN"] = run.pipeline.spikes.written
        if run.pipeline.sorting:
            registers["UNITS_WRITTEN"] = run.pipeline.sorting.spikes.written
        registers["FRAMES_WRITTEN"] = frames

    def _prepare(self) -> None:
        registers, source = self._registers, self._source
        if self._prepared:
            self._end(self._prepared)
        source.rewind()
        if isinstance(source, OversampledArray):
            source.shift = min(registers["DENOISE_SHIFT"], MAX_SHIFT)
        front_end = FrontEnd(source, registers, self._memory)
        if isinstance(source, PictureSource) and self.sensor and not registers["REPLAY"]:
            front_end = PictureFrontEnd(source, self.sensor, registers, self._memory)
        stop_frame = registers["STOP_FRAME_HIGH"] << 32 | registers["STOP_FRAME_LOW"]
        self._prepared = _PreparedRun(
            front_end,
            Pipeline(
                front_end, self._new_chain(registers.chain_parameters()), registers, self._memory
            ),
            Outputs(source, registers, self._memory, front_end.add_trigger),
            min(stop_frame or NEVER, front_end.frames or NEVER),
        )
        self.frames_written = registers["FRAMES_WRITTEN"] = front_end.first_frame
        for name in ("SPIKES", "STIMULI", "UNITS"):
            registers[f"{name}_WRITTEN"] = 0
        registers["ENDING"] = registers["LINES_USED"] = 0
        # The sorter is charged its whole budget, since blocks of any length must give the same.
        clocks = source.profile.channels + OVERHEAD_CLOCKS + _BEATS * registers["SORTER_BUDGET"]
        latency_s = clocks / (source.profile.clock_mhz * 1e6)
        # A file may be more than any overlay could carry, and is still to be played.
        self._latency_cycles = min(round(latency_s * CLOCK_HZ), self._frame_cycles * 9 // 10)

    def _new_chain(self, parameters: ChainParameters) -> Chain:
        # Frames replayed from DDR are a signal, whatever the source has.
        if isinstance(self._source, SpikeSource) and not self._registers["REPLAY"]:
            return ScriptedChain(self._source, parameters)
        return NativeChain(parameters)

    def _end(self, run: _PreparedRun) -> None:
        run.outputs.end(self.frames_written)
        for name in ("PINS", "DRAWS_PENDING", "BUSY"):
            self._registers[name] = 0

    def _capture(self) -> None:
        registers, source = self._registers, self._source
        if isinstance(source, OversampledArray):
            self._captures += 1
            frame = self._captures % (source.frames or NEVER)
            source.rewind()
            captured = source.oversamples(frame, 1)[0, registers["CAPTURE_CHANNEL"]]
            registers.tables["CAPTURE_SAMPLES"] = captured.tolist()
            registers["CAPTURED"] = 1
