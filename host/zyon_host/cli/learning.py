"""Learns units through a board's link, for `zyon learn` and for an experiment that needs them."""

import sys
from contextlib import closing
from functools import partial
from pathlib import Path

from zyon.abi.sorter import MAX_SORTED_CHANNELS
from zyon.cells import Cells
from zyon.errors import BadInput
from zyon.units import Units
from zyon_host import sorting
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import LEARNT_SECONDS
from zyon_host.client import Board, ConfigLike
from zyon_host.client.plan import RunPlan
from zyon_host.compiler import RoutineSource
from zyon_host.sorting import gathering

# In the dark, a fifth of a retina's cells are silent.
_GREY = RoutineSource(
    "grey",
    Path("grey.c"),
    "#include <zyon.h>\n"
    "void zyon_on_frame(const zyon_frame *frame) {\n"
    "    if (!frame->index) zyon_fill(zyon_grey(128 / 255.0f));\n"
    "}\n",
)


def listen(board: Board, plan: RunPlan, seconds: float) -> gathering.Gathered:
    """To the run that the board has, or else to one of `plan`."""
    run, frames = board.status().run, board.profile.frames(seconds)
    if not (run and run.running):
        blocks = plan.run(board, seconds, field=False, watch=True)
    elif plan.config or plan.routine:
        raise BadInput("--config and --grey are for a run that this begins, and the board has one")
    else:
        blocks = board.follow(past_s=0, field=False, watch=True)
    try:
        with closing(blocks), terminal.progress("listening", frames, board.profile) as bar:
            return gathering.from_board(board, blocks, frames, partial(terminal.advance, bar))
    finally:
        terminal.warn(board.run_warnings())


def listening_plan(config: ConfigLike | None, grey: bool) -> RunPlan:
    plan = RunPlan(None, config=config)
    plan.routine = _GREY if grey else None
    return plan


def _why_not_on_units(plan: RunPlan, board: Board, seconds: float | None) -> str | None:
    given = [name for name in plan.parameters if name == "leaders" or name.startswith("published_")]
    if given:
        return f"{given[0]} is set"
    if seconds is not None and seconds < LEARNT_SECONDS:
        return f"learning takes {LEARNT_SECONDS:g} s, which is longer than this run"
    if board.description.source.get("frames"):
        return "a file does not answer to light"
    if board.profile.channels > MAX_SORTED_CHANNELS or "field" not in board.status().config:
        return "this board cannot sort"
    return None


def _cells_first(plan: RunPlan, board: Board) -> Cells | None:
    if plan.units or ((run := board.status().run) and run.running):
        return None
    # Late, since it loads the analysis.
    from zyon_host.cli.cells import learn_through

    with terminal.showing_warnings():
        plan.load(board)
    print("zyon: learning the cells first; --units FILE skips that", file=sys.stderr)
    return learn_through(board, listening_plan(plan.config, grey=False), LEARNT_SECONDS).cells


def learn_first(plan: RunPlan, board: Board, seconds: float | None) -> Units | Cells | None:
    """For an experiment that works on units and was given none. On an array it can do without."""
    if board.profile.is_miniscope:
        return _cells_first(plan, board)
    if plan.units or not plan.experiment or plan.experiment.unit_parameters is None:
        return None
    if board.description.source.get("units") or ((run := board.status().run) and run.running):
        return None
    if not (why := _why_not_on_units(plan, board, seconds)):
        # Now, so that a wrong parameter does not cost minutes.
        with terminal.showing_warnings():
            plan.load(board)
        print("zyon: learning the cells under grey first; --electrodes skips that", file=sys.stderr)
        try:
            sorting.check_libraries()
            gathered = listen(board, listening_plan(plan.config, grey=True), LEARNT_SECONDS)
            return sorting.learn(gathered, None, False, terminal.electrode_progress)
        except BadInput as error:
            why = str(error)
    print(terminal.plain(f"zyon: working on electrodes, since {why}"), file=sys.stderr)
    return None
