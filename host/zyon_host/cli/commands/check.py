"""zyon check"""

import argparse
import json
import sys
from collections import Counter
from dataclasses import asdict
from typing import Any

from zyon.abi.profile import ArrayProfile
from zyon.config import Config, parse_config
from zyon.errors import BadInput, ZyonError
from zyon.movie import MOST_FRAMES, Movie
from zyon_host.cli import terminal
from zyon_host.cli.flags.routines import MAX_CHECK_SECONDS
from zyon_host.cli.plan import plan_of
from zyon_host.client import connect
from zyon_host.line_use import REASONS
from zyon_host.testing.check import Report, ScenarioReport, check
from zyon_host.testing.scenarios import scenarios
from zyon_host.testing.trial import Inputs, Trial
from zyon_host.words import counted

# Past this share of the budget, cache misses could well take the rest.
TIGHT = 0.5


def execute(arguments: argparse.Namespace) -> None:
    plan, seed = plan_of(arguments, arguments.routine), arguments.seed or 0
    source = plan.routine
    assert source
    if seed < 0 or not 0 < arguments.seconds <= MAX_CHECK_SECONDS:
        raise BadInput(f"--seconds is above 0 and at most {MAX_CHECK_SECONDS}; --seed is 0 or more")
    inputs = Inputs(plan.values, images=plan.images, seed=seed, movie=Movie(1, 1, MOST_FRAMES))
    trial = Trial(source, *_board(arguments.board, plan.config), plan.units)
    if trial.compiled.warnings:
        print(trial.compiled.warnings, file=sys.stderr)
    trial.routine.check(inputs.values)
    frames = max(trial.profile.frames(arguments.seconds), 1)
    scripts = scenarios(trial, frames, seed)
    with terminal.progress(source.name, frames * len(scripts), trial.profile) as bar:
        report = check(trial, scripts, inputs, bar.update)
    if arguments.json:
        verdict = {"passed": not report.failures, "failures": report.failures}
        print(json.dumps({**verdict, "warnings": _warnings(report), **asdict(report)}, indent=2))
    else:
        _print(report, trial.profile, arguments.seconds)
    if report.failures:
        raise ZyonError("\n  ".join([f"{source.label} failed its check", *report.failures]))


def _board(address: str | None, needed: dict[str, Any]) -> tuple[Config, ArrayProfile]:
    if address is None:
        config = parse_config(needed)
        return config, config.array
    with connect(address) as board:
        return parse_config({**board.status().config, **needed}), board.profile


def _row(name: str, each: ScenarioReport, budget_cycles: int) -> list[object]:
    costs: list[object] = ["-"] * 4
    if each.instructions and each.estimated_cycles:
        cycles = each.estimated_cycles.worst
        costs = [*asdict(each.instructions).values(), cycles, f"{cycles / budget_cycles:.1%}"]
    stimuli = each.stimuli
    counts = [each.late_frames, stimuli.pulses, stimuli.images, sum(stimuli.refused.values())]
    return [name, each.spikes, *costs, *counts]


def _pulse_words(report: Report) -> str:
    limits, all_stimuli = report.limits, [each.stimuli for each in report.scenarios.values()]
    widths = [each.widest_us for each in all_stimuli if each.widest_us]
    words = f"{f'widest {max(widths)} us' if widths else 'none'} (limit {limits.max_width_us} us)"
    if intervals := [each.closest_us for each in all_stimuli if each.closest_us]:
        duty = max(each.duty_percent or 0 for each in all_stimuli)
        words += (
            f"; closest about {min(intervals):.0f} us apart (limit {limits.min_interval_us} us)"
            f"; duty about {duty:.2g}% (limit {limits.max_duty_percent:g}%)"
        )
    return (
        f"{words}; the lines under `lines` may have limits of their own" if report.lines else words
    )


def _warnings(report: Report) -> list[str]:
    refused, worst_cycles = Counter[str](), 0
    for each in report.scenarios.values():
        refused.update(each.stimuli.refused)
        worst_cycles = max(
            worst_cycles, each.estimated_cycles.worst if each.estimated_cycles else 0
        )
    found = [
        f"{counted(count, 'stimulus', 'stimuli')} refused: {REASONS.get(reason, reason)}"
        for reason, count in refused.items()
        if reason != "cancelled"
    ]
    if worst_cycles > report.budget_cycles:
        found.append(
            "to keep the deadline, limit how many of a frame's spikes it handles, "
            "or hand the work to zyon_background()"
        )
    elif worst_cycles > report.budget_cycles * TIGHT:
        found.append(f"the worst frame takes over {TIGHT:.0%} of the budget; a board may be slower")
    return found


def _print(report: Report, profile: ArrayProfile, seconds: float) -> None:
    name = report.routine.name
    sizes = {key: terminal.size_words(size) for key, size in asdict(report.memory).items()}
    array = terminal.array_words(profile)
    print(
        terminal.plain(f"{name}, emulated on {array}, for {seconds:g} s of each scenario"),
        end="\n\n",
    )
    terminal.print_table(
        [
            ["", "", "instructions", "", "est. cycles", "", "late", "", "", ""],
            [
                *("scenario", "spikes", "median", "worst", "worst", "of budget"),
                *("frames", "pulses", "images", "refused"),
            ],
            *(_row(*item, report.budget_cycles) for item in report.scenarios.items()),
        ]
    )
    rows = {
        "budget": f"{report.budget_cycles} cycles per frame, the runtime's share included",
        "cycles": report.cycle_model,
        "memory": "code {code_bytes}, variables {variable_bytes}, stack {stack_bytes} of "
        "{stack_limit_bytes}; in all {total_bytes} of {partition_bytes}".format(**sizes),
        "pulses": _pulse_words(report),
        **terminal.input_rows(report.routine),
        **{f"warning {n + 1}": words for n, words in enumerate(_warnings(report))},
        "verdict": "FAILED" if report.failures else "passed",
    }
    print()
    terminal.print_rows(rows)
