"""An experiment on any source, through the whole chain, in this process."""

import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from zyon.abi.batch import Batch
from zyon.abi.memory import Partitions
from zyon.board.cpu1.routine import Program, Routine, parse_routine
from zyon.board.driver import BoardDriver
from zyon.config import parse_config
from zyon.dsp.parameters import derive_parameters
from zyon.protocol.blocks import Block, decode_batch
from zyon.protocol.messages import RunInfo
from zyon.server.runs.routines import describe_program
from zyon.sim.board import SimulatedBoard
from zyon.source import Source
from zyon_host.compiler import compile_routine, find_routine
from zyon_host.experiments import Reports, load_experiment
from zyon_host.experiments.collecting import Collector

# The rings are read this often: sooner than the watchdog, and than any ring can fill.
STEP_S = 0.4


@dataclass(frozen=True)
class Run:
    reports: Reports
    block: Block
    fault: str | None


@cache
def _routine(name: str) -> Routine:
    built = compile_routine(find_routine(name), Partitions().cpu1, strict=True)
    return parse_routine(built.elf, Partitions().cpu1, built.lines)


def run_on(
    source: Source,
    name: str,
    seconds: float = 0,
    sections: Mapping[str, Any] | None = None,
    **values: object,
) -> Run:
    """With no `seconds`, until the routine or the source ends. `sections` replace its own."""
    memory = {"rings_mb": 160 if source.profile.channels > 256 else 16}
    config = parse_config({"memory": memory, **load_experiment(name).config, **(sections or {})})
    profile, program = source.profile, Program.of(_routine(name), values)
    chain, batches = derive_parameters(config.chain, profile), []
    with closing(SimulatedBoard(source, config.memory)) as simulator:
        run = BoardDriver(simulator.platform, config).start(program, chain, profile.frames(seconds))
        while not run.ended:
            end_frame = simulator.overlay.frames_written + profile.frames(STEP_S)
            simulator.permit(end_frame)
            while simulator.overlay.running and simulator.overlay.frames_written < end_frame:
                time.sleep(0.001)
            with simulator.between_steps():
                pass
            batches.append(run.poll())
    routine = describe_program("", name, program)
    info = RunInfo(name, 0, profile.uv_per_filtered_count, asdict(config), routine)
    block, collector = decode_batch(Batch.join(batches), info), Collector(profile, routine)
    collector.add(block)
    return Run(collector.reports(), block, run.fault)
