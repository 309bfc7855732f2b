"""zyon run"""

import argparse
import sys
import time
from contextlib import ExitStack
from typing import Any

from zyon.errors import BadInput, ZyonError
from zyon.protocol.blocks import Block
from zyon.recording import check_free, open_recording
from zyon_host.cli import terminal
from zyon_host.cli.conclusion import conclude
from zyon_host.cli.flags.common import SIMULATED_SECONDS
from zyon_host.cli.interrupts import noting_interrupts
from zyon_host.cli.plan import connect_for, plan_of, recording_options
from zyon_host.cli.signals import warn_of_snapshot
from zyon_host.cli.summary import Summary
from zyon_host.client import Blocks, Board
from zyon_host.client.plan import RunPlan
from zyon_host.client.signal_watch import masked_count
from zyon_host.words import counted

SHOWN_LOG_LINES = 200


def execute(arguments: argparse.Namespace) -> None:
    plan = plan_of(arguments, arguments.routine)
    if arguments.yoke is not None:
        _yoke(plan, arguments)
    if arguments.output:
        check_free(arguments.output)
    asked = recording_options(arguments)
    # A trace is drawn with its thresholds.
    asked["levels"] = any(asked[name] for name in ("channels", "waveforms", "snapshot_s"))
    # That routine ends with its movie.
    if plan.experiment is None and not (arguments.movie and arguments.routine == "movie"):
        plan.default_seconds = SIMULATED_SECONDS
    link = {"real_time": arguments.real_time, "reconnect_s": arguments.reconnect}
    with connect_for(plan, arguments, **link) as board:
        learnt = None
        if plan.experiment and not arguments.electrodes:
            # Late, since it loads the sorter's own libraries.
            from zyon_host.cli.learning import learn_first

            learnt = learn_first(plan, board, arguments.seconds)
            plan.units = plan.units or learnt
        summary = perform(
            plan,
            board,
            arguments.seconds,
            arguments.output,
            seed=arguments.seed,
            stop_if_late=arguments.stop_if_late,
            record_on_board=arguments.record_on_board,
            if_lost=arguments.if_lost,
            grace_s=arguments.grace,
            **asked,
        )
    conclude(summary, arguments.output, arguments.json, plan.experiment, learnt)


def _yoke(plan: RunPlan, arguments: argparse.Namespace) -> None:
    from zyon_host.experiments.spike_triggered import yoked_to

    if arguments.routine != "spike-triggered":
        raise BadInput("--yoke is for `zyon run spike-triggered`")
    recording = open_recording(arguments.yoke)
    plan.parameters = yoked_to(recording) | plan.parameters
    plan.default_seconds = recording.frames / recording.profile.rate_hz


def perform(plan: RunPlan, board: Board, *arguments: Any, **options: Any) -> Summary:
    """Follows RunPlan.run to its end."""
    with terminal.showing_warnings():
        blocks = plan.run(board, *arguments, watch=True, **options)
    assert plan.loaded
    terminal.warn_of(board.description.source)
    warn_of_snapshot(board, options.get("snapshot_s"))
    summary = Summary(board.description, plan.loaded, bool(plan.experiment), board.lines)
    started_s = time.monotonic()
    early = terminal.EarlyWarnings()
    try:
        _follow(board, blocks, summary, early)
    except ZyonError as error:
        if board.run_info is None:
            raise
        # The run did begin, so what came of it is still worth a summary.
        summary.fault = str(error)
    summary.finish(board.run_status, time.monotonic() - started_s)
    assert board.run_info
    summary.units, summary.cells = board.run_info.units, board.run_info.cells
    summary.warnings = board.run_warnings()
    summary.masked_channels = masked_count(board.run_info.config)
    early.tell(summary.warnings, again=True)
    return summary


def _follow(board: Board, blocks: Blocks, summary: Summary, early: terminal.EarlyWarnings) -> None:
    with noting_interrupts() as interrupted, ExitStack() as stack:
        bar = None
        for block in blocks:
            assert board.run_info
            if bar is None:
                last = board.run_info.planned_frames
                frames = last and last - board.run_info.first_frame
                bar = stack.enter_context(
                    terminal.progress(board.run_info.routine.name, frames, board.profile)
                )
            for line in _log_lines(block, summary.log_lines):
                bar.write(line, file=sys.stderr)
            terminal.tell_annotations(block.annotations, board.profile)
            early.follow(board, block.end_frame)
            summary.add(block, board.run_routines)
            stimuli = counted(summary.stimuli, "stimulus", "stimuli")
            bar.set_postfix_str(f"{summary.spikes} spikes, {stimuli}", refresh=False)
            bar.update(block.end_frame - block.first_frame)
            if interrupted.is_set() and not summary.interrupted:
                summary.interrupted = True
                board.stop(board.run_info.id)


def _log_lines(block: Block, before: int) -> list[str]:
    """A terminal could not keep up with a line for every frame."""
    room = max(SHOWN_LOG_LINES - before, 0)
    lines = [terminal.plain(f"frame {frame}: {text}") for frame, text in block.log[:room].tolist()]
    if before <= SHOWN_LOG_LINES < before + len(block.log):
        lines.append("(the log goes on; -o FOLDER records all of it)")
    return lines
