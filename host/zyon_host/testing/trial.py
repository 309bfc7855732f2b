"""One run of a routine on a script: the board's own drivers and ELF, in this process."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.abi.memory import STACK_BYTES, Region
from zyon.abi.profile import MINISCOPE, ArrayProfile
from zyon.board.cpu1.loader import RunOptions
from zyon.board.cpu1.routine import Program, parse_routine
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.cells import Cells
from zyon.config import Config, chain_for
from zyon.dsp.parameters import ChainParameters
from zyon.movie import Movie
from zyon.protocol.blocks import Block, decode_batch
from zyon.protocol.messages import RoutineInfo, RunInfo
from zyon.server.runs.routines import checksum, describe_program
from zyon.sim.board import SimulatedBoard
from zyon.sim.cpu1.emulated import EmulatedCpu1
from zyon.sim.cpu1.strict import StrictCpu1
from zyon.sim.scripted import Script
from zyon.units import Units
from zyon_host.client.pictures import as_pixels
from zyon_host.compiler import RoutineSource, compile_routine

# The rings are read this often: sooner than the watchdog, and than any ring can fill.
STEP_S = 0.01


@dataclass(frozen=True)
class WholeRun(Block):
    """A simulated run as one block, which says what ran on what as a recording does."""

    profile: ArrayProfile
    routines: tuple[RoutineInfo, ...]


@dataclass(frozen=True)
class TrialResult:
    """What a routine did in one trial, and what that cost in time and stack."""

    block: WholeRun
    fault: str | None
    late_frames: int
    worst_late_us: float
    costs: Records  # Instructions and cycles of each frame that the routine finished.
    stack_bytes: int  # The deepest that either stack has been written.


@dataclass(frozen=True)
class Inputs:
    """What the host would send. `changes` are further values, by the frame that sees them."""

    values: Mapping[str, object] = field(default_factory=dict)
    changes: Mapping[int, Mapping[str, object]] = field(default_factory=dict)
    images: Mapping[int, Records] = field(default_factory=dict)
    seed: int = 0
    movie: Movie | None = None


class Trial:
    """Compiles a routine once, and runs it on scripted spikes for this configuration and array."""

    def __init__(
        self,
        source: RoutineSource,
        config: Config,
        profile: ArrayProfile,
        units: Units | Cells | None = None,
    ) -> None:
        """Cells make it a miniscope."""
        self.units = units if isinstance(units, Units) else None
        self.cells = units if isinstance(units, Cells) else None
        if self.cells:
            profile = profile if profile.is_miniscope else MINISCOPE
            # A script needs no light, and this configuration may have no line for it.
            self.cells = replace(self.cells, settings=replace(self.cells.settings, led=0))
        self.name, self.config, self.profile = source.name, config, profile
        self.compiled = compile_routine(source, config.memory.cpu1, video=config.projector.video)
        self.routine = parse_routine(self.compiled.elf, config.memory.cpu1, self.compiled.lines)
        self.chain = chain_for(config, profile, self.cells)
        self.uv_per_count = profile.uv_per_filtered_count

    def run(
        self,
        script: Script,
        inputs: Inputs,
        on_progress: Callable[[int], object] | None = None,
        strict: bool = False,
    ) -> TrialResult:
        """`on_progress` is told how many more frames are done. `strict` models the caches."""
        first = program = Program.of(self.routine, inputs.values)
        changes = {frame: self.routine.check(values) for frame, values in inputs.changes.items()}
        new_core = StrictCpu1 if strict else EmulatedCpu1
        script.video = self.config.projector.video
        with closing(SimulatedBoard(script, self.config.memory, core=new_core)) as simulator:
            names = ("limits", "lines", "projector", "calibration", "miniscope")
            settings = BoardSettings(**{name: getattr(self.config, name) for name in names})
            board = BoardDriver(simulator.platform, settings)
            for image, picture in inputs.images.items():
                board.projector.send(image, as_pixels(picture, settings.projection(self.profile)))
            chain = self.chain if script.hides_spikes else self._without_delays()
            options = RunOptions(inputs.seed)
            run = board.start(
                program,
                chain,
                script.frames,
                options=options,
                units=self.units,
                movie=inputs.movie,
                cells=self.cells,
            )
            core = simulator.cpu1
            assert isinstance(core, EmulatedCpu1)
            costs = core.meter(script.frames)
            batches, frame, step = [], 0, max(self.profile.frames(STEP_S), 1)
            while not run.ended:
                if frame in changes:
                    program = program.changed(changes[frame])
                    run.update(program)
                end_frame = min([frame + step, *(each for each in changes if each > frame)])
                _advance(simulator, end_frame)
                batches.append(run.poll())
                if on_progress:
                    on_progress(min(end_frame, script.frames) - frame)
                frame = end_frame
            stack_bytes = self._stack_bytes(simulator)
        info = describe_program(checksum(self.compiled.elf), self.name, first)
        began = RunInfo("trial", script.frames, self.uv_per_count, asdict(self.config), info)
        costs = costs[costs["instructions"] > 0]
        arrays = vars(decode_batch(Batch.join(batches), began))
        block = WholeRun(**arrays, profile=self.profile, routines=(info,))
        fault = (isinstance(core, StrictCpu1) and core.violation) or run.fault
        return TrialResult(block, fault, run.late_frames, run.worst_late_us, costs, stack_bytes)

    def _without_delays(self) -> ChainParameters:
        """A test's own spikes need no filter, and no time to learn the noise."""
        unit_tap = round(self.profile.uv_per_count / self.uv_per_count)
        unfiltered = replace(self.chain, taps=(unit_tap,), filter_shift=0, delay_frames=0)
        return replace(unfiltered, settle_frames=0, field_delay_frames=0)

    def _stack_bytes(self, simulator: SimulatedBoard) -> int:
        region = Region(self.routine.addresses["stacks"], 2 * STACK_BYTES)
        # The loader zeroed them.
        written = np.flatnonzero(simulator.platform.memory.map(region)) % STACK_BYTES
        return STACK_BYTES - int(written.min(initial=STACK_BYTES))


def _advance(simulator: SimulatedBoard, end_frame: int) -> None:
    overlay = simulator.overlay
    simulator.permit(end_frame)
    while True:
        with simulator.between_steps():
            if not overlay.running or overlay.frames_written >= end_frame:
                return
        time.sleep(0.0002)
