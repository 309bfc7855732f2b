"""Measures a routine against the deadline, the memory and the stimulus limits."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.memory import RUNTIME, STACK_BYTES
from zyon.board.cpu1.routine import Program
from zyon.board.overlay.settings import Limits
from zyon.lines import Line
from zyon.protocol.messages import RoutineInfo
from zyon.server.runs.routines import checksum, describe_program
from zyon.sim import core
from zyon.sim.scripted import Script
from zyon_host.compiler.debug_info import section_sizes
from zyon_host.line_use import after_the_end
from zyon_host.testing.trial import Inputs, Trial, TrialResult

CYCLE_MODEL = (
    f"an estimate, never measured on a board: {core.INSTRUCTION_CYCLES} cycles an instruction, "
    f"{core.BUS_CYCLES} a register of the overlay, and {core.DDR_CYCLES} a cache miss or an "
    "uncached read"
)


@dataclass(frozen=True)
class Spread:
    """The typical and the worst cost of a frame."""

    median: int
    worst: int

    @classmethod
    def of(cls, values: Records) -> "Spread | None":
        return cls(round(float(np.median(values))), int(values.max())) if len(values) else None


@dataclass(frozen=True)
class Stimuli:
    """What a routine stimulated. The last three are of delivered pulses, timed to a frame."""

    pulses: int
    images: int
    refused: dict[str, int]
    widest_us: int | None
    closest_us: float | None
    duty_percent: float | None


@dataclass(frozen=True)
class ScenarioReport:
    """How a routine coped with one kind of activity."""

    frames: int
    spikes: int
    instructions: Spread | None  # None if no frame was finished.
    estimated_cycles: Spread | None
    late_frames: int
    worst_late_us: float
    lost_frames: int
    stimuli: Stimuli
    fault: str | None


@dataclass(frozen=True)
class MemoryUse:
    """How much of CPU1's memory a routine takes, beside the limits."""

    code_bytes: int
    variable_bytes: int
    stack_bytes: int
    stack_limit_bytes: int
    total_bytes: int  # With the runtime, both stacks and the host's arrays.
    partition_bytes: int


@dataclass(frozen=True)
class Report:
    """Everything that `zyon check` measured, from which it gives its verdict."""

    routine: RoutineInfo
    channels: int
    rate_hz: float
    budget_cycles: int
    cycle_model: str
    limits: Limits
    memory: MemoryUse
    scenarios: dict[str, ScenarioReport]
    lines: dict[str, Line] | None = None

    @property
    def failures(self) -> list[str]:
        failures = []
        for name, each in self.scenarios.items():
            if each.fault:
                failures.append(f"{name}: {each.fault}")
            elif each.late_frames:
                failures.append(
                    f"{name}: {each.late_frames} of {each.frames} frames missed the deadline, "
                    f"by up to {each.worst_late_us:.1f} us"
                )
        return failures


def _stimuli(outcome: TrialResult, rate_hz: float) -> Stimuli:
    delivered, refused = outcome.block.stimuli, outcome.block.refused
    pulses = delivered[np.isin(delivered["kind"], ("pulse", "biphasic"))]
    refused = refused[~after_the_end(refused, outcome.block.end_frame)]
    pulses = pulses[np.lexsort((pulses["frame"], pulses["line"]))]
    followed = np.diff(pulses["line"]) == 0
    intervals_us = np.diff(pulses["frame"])[followed].clip(1) * 1e6 / rate_hz
    duties = pulses["width_us"][:-1][followed] / intervals_us
    return Stimuli(
        pulses=len(pulses),
        images=int((delivered["kind"] == "image").sum()),
        refused=dict(Counter(refused["reason"].tolist())),
        widest_us=int(pulses["width_us"].max()) if len(pulses) else None,
        closest_us=round(float(intervals_us.min()), 1) if followed.any() else None,
        duty_percent=round(float(duties.max()) * 100, 3) if followed.any() else None,
    )


def _scenario(outcome: TrialResult, rate_hz: float) -> ScenarioReport:
    block = outcome.block
    return ScenarioReport(
        frames=block.end_frame,
        spikes=len(block.spikes),
        instructions=Spread.of(outcome.costs["instructions"]),
        estimated_cycles=Spread.of(outcome.costs["cycles"]),
        late_frames=outcome.late_frames,
        worst_late_us=outcome.worst_late_us,
        lost_frames=block.lost_frames,
        stimuli=_stimuli(outcome, rate_hz),
        fault=outcome.fault,
    )


def _memory(trial: Trial, stack_bytes: int) -> MemoryUse:
    sizes, partition = section_sizes(trial.compiled.elf), trial.config.memory.cpu1
    return MemoryUse(
        code_bytes=sizes.get(".text", 0) + sizes.get(".rodata", 0),
        variable_bytes=sizes.get(".data", 0) + sizes.get(".bss", 0),
        stack_bytes=stack_bytes,
        stack_limit_bytes=STACK_BYTES,
        total_bytes=trial.routine.addresses["data_end"] - partition.address + RUNTIME.size_bytes,
        partition_bytes=partition.size_bytes,
    )


def check(
    trial: Trial,
    scripts: dict[str, Script],
    inputs: Inputs,
    on_progress: Callable[[int], object] | None = None,
) -> Report:
    profile, program = trial.profile, Program.of(trial.routine, inputs.values)
    outcomes = {
        name: trial.run(script, inputs, on_progress, strict=True)
        for name, script in scripts.items()
    }
    return Report(
        describe_program(checksum(trial.compiled.elf), trial.name, program),
        profile.channels,
        profile.rate_hz,
        round(core.CLOCK_HZ / profile.rate_hz),
        CYCLE_MODEL,
        trial.config.limits,
        _memory(trial, max(each.stack_bytes for each in outcomes.values())),
        {name: _scenario(each, profile.rate_hz) for name, each in outcomes.items()},
        trial.config.lines,
    )
