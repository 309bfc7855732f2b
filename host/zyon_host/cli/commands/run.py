"""zyon run"""

import argparse
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack

from zyon.errors import ZyonError
from zyon.protocol.blocks import Block
from zyon.protocol.messages import RoutineInfo
from zyon.recording import check_free
from zyon_host.cli import terminal
from zyon_host.cli.assignments import images_of
from zyon_host.cli.conclusion import conclude
from zyon_host.cli.flags.common import SIMULATED_SECONDS
from zyon_host.cli.interrupts import noting_interrupts
from zyon_host.cli.plan import Plan
from zyon_host.cli.summary import Summary
from zyon_host.client import Blocks, Board
from zyon_host.words import counted

SHOWN_LOG_LINES = 200


def execute(arguments: argparse.Namespace) -> None:
    plan = Plan.of(arguments, arguments.routine)
    if arguments.output:
        check_free(arguments.output)
    images, experiment = images_of(arguments.image), plan.experiment
    with plan.connect(real_time=arguments.real_time, reconnect_s=arguments.reconnect) as board:
        seconds = arguments.seconds
        if seconds is None and not board.description.source.get("frames"):
            seconds = experiment.seconds if experiment else SIMULATED_SECONDS
        routine = upload(board, arguments.routine, plan.values)
        if not plan.simulated:
            board.configure(plan.config)
        for image in sorted(images, reverse=True):
            board.send_image(image, images[image])
        blocks = board.run(
            seconds,
            arguments.output,
            seed=arguments.seed,
            stop_if_late=arguments.stop_if_late,
            record_on_board=arguments.record_on_board,
            if_lost=arguments.if_lost,
            grace_s=arguments.grace,
        )
        summary = perform(board, routine, blocks, collect=bool(experiment))
    conclude(summary, arguments.output, arguments.json, experiment)


def upload(board: Board, routine: str | None, values: Mapping[str, object]) -> RoutineInfo:
    with terminal.showing_warnings():
        return board.upload(routine, **values)


def perform(board: Board, info: RoutineInfo, blocks: Blocks, collect: bool = False) -> Summary:
    """Starts and follows `blocks`."""
    terminal.warn_of(board.description.source)
    summary = Summary(board.description, info, collect)
    started_s = time.monotonic()
    try:
        _follow(board, blocks, summary)
    except ZyonError as error:
        if board.run_info is None:
            raise
        # The run did begin, so what came of it is still worth a summary.
        summary.fault = str(error)
    summary.finish(board.run_status, time.monotonic() - started_s)
    return summary


def _follow(board: Board, blocks: Blocks, summary: Summary) -> None:
    with noting_interrupts() as interrupted, ExitStack() as stack:
        bar = None
        for block in blocks:
            assert board.run_info
            if bar is None:
                frames = board.run_info.planned_frames
                bar = stack.enter_context(
                    terminal.progress(board.run_info.routine.name, frames, board.profile)
                )
            for line in _log_lines(block, summary.log_lines):
                bar.write(line, file=sys.stderr)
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
