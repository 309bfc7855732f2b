"""zyon record"""

import argparse
import json
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

from zyon.errors import BadInput, ZyonError
from zyon.protocol.blocks import Block
from zyon.protocol.messages import Status
from zyon.recording import Recording, check_free, is_recording, open_recording
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import SIMULATED_SECONDS
from zyon_host.cli.interrupts import noting_interrupts
from zyon_host.cli.plan import check_seconds, connect_for, is_simulated, plan_of, recording_options
from zyon_host.cli.signals import signal_facts, signal_rows, warn_of_snapshot
from zyon_host.client import Blocks, Board, RunFault
from zyon_host.client.capacity import Capacity
from zyon_host.client.signal_watch import masked_count
from zyon_host.words import counted


def execute(arguments: argparse.Namespace) -> None:
    folder = arguments.output or terminal.unused_path("zyon-recording")
    plan = plan_of(arguments, arguments.routine)
    plan.default_seconds = SIMULATED_SECONDS if is_simulated(arguments) else None
    _check(arguments, folder)
    asked = recording_options(arguments) | {"levels": True, "watch": True}
    link = {"real_time": arguments.real_time, "reconnect_s": arguments.reconnect}
    with connect_for(plan, arguments, **link) as board:
        status = board.status()
        joins = arguments.past is not None or bool(status.run and status.run.running)
        if joins:
            blocks, end_frame = _join(board, status, arguments, folder, asked)
        else:
            end_frame = None
            with terminal.showing_warnings():
                blocks = plan.run(board, arguments.seconds, folder, seed=arguments.seed, **asked)
        terminal.warn_of(board.description.source)
        warn_of_snapshot(board, arguments.snapshot)
        progress, fault = _Progress(board, end_frame), None
        try:
            _pull(board, blocks, progress, joins)
        except ZyonError as error:
            if not is_recording(folder) or board.run_info is None:
                raise
            # What was recorded is still worth its summary.
            fault = str(error)
        progress.warnings.tell(board.run_warnings(), again=True)
    _report(open_recording(folder), fault, arguments.json)
    if fault:
        raise RunFault(fault)


def _check(arguments: argparse.Namespace, folder: Path) -> None:
    """What can be refused before a board is started or touched."""
    if arguments.set and arguments.routine is None:
        raise BadInput("--set gives a routine's parameters, and no ROUTINE is named")
    check_free(folder)
    if arguments.past is not None and is_simulated(arguments):
        raise BadInput("--past needs a --board: a new simulated board has no earlier data")
    check_seconds(arguments.seconds)


def _join(
    board: Board, status: Status, arguments: argparse.Namespace, folder: Path, asked: dict[str, Any]
) -> tuple[Blocks, int | None]:
    """The blocks, and the frame at which to leave them."""
    named = {"routine": "a routine", "config": "a config", "seed": "a seed", "units": "--units"}
    for name, words in named.items():
        if getattr(arguments, name) is not None:
            raise BadInput(
                f"{words} is for a run that this command begins, and it is to record the one "
                "that the board has; leave that out, or end the run with "
                f"`zyon stop --board {board.address}` and give no --past"
            )
    blocks = board.follow(folder, past_s=arguments.past or 0, **asked)
    if arguments.seconds is None or not (status.run and status.run.running):
        return blocks, None
    if arguments.snapshot:
        capacity = Capacity.of(board.description)
        capacity.check_snapshot(arguments.snapshot, status.ring_frames, run_goes_on=True)
    return blocks, status.run.frames + board.profile.frames(arguments.seconds)


class _Progress:
    def __init__(self, board: Board, end_frame: int | None) -> None:
        self._spikes = 0
        self._board, self._end_frame = board, end_frame
        self._bar: Any = None
        self.warnings = terminal.EarlyWarnings()

    def add(self, block: Block) -> bool:
        """True once it has all that was asked for."""
        assert self._board.run_info
        last = self._end_frame or self._board.run_info.planned_frames
        if self._bar is None:
            frames = last and max(last - block.first_frame, 1)
            self._bar = terminal.progress("recording", frames, self._board.profile)
        self.warnings.follow(self._board, block.end_frame)
        terminal.tell_annotations(block.annotations, self._board.profile)
        self._spikes += len(block.spikes) or len(block.units)
        self._bar.set_postfix_str(f"{self._spikes} spikes", refresh=False)
        self._bar.update(max(min(block.end_frame, last or block.end_frame) - block.first_frame, 0))
        return self._end_frame is not None and block.end_frame >= self._end_frame

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _pull(board: Board, blocks: Blocks, progress: _Progress, joined: bool) -> None:
    """Ctrl-C ends a run that this began, and only leaves another's."""
    stopped = False
    with noting_interrupts() as interrupted, closing(blocks), closing(progress):
        for block in blocks:
            if progress.add(block) or (joined and interrupted.is_set()):
                break
            if interrupted.is_set() and not stopped and board.run_info:
                stopped = True
                board.stop(board.run_info.id)


def _losses(recording: Recording) -> Counter[tuple[str, str]]:
    """By what and why."""
    losses: Counter[tuple[str, str]] = Counter()
    for what, cause, count in recording.losses[["what", "cause", "count"]].tolist():
        losses[what, cause] += count
    return losses


def _report(recording: Recording, fault: str | None, as_json: bool) -> None:
    rate_hz, first, losses = recording.profile.rate_hz, recording.first_frame, _losses(recording)
    facts: dict[str, Any] = {
        "recording": str(recording.folder),
        "size_bytes": sum(
            path.stat().st_size for part in recording.parts for path in part.iterdir()
        ),
        "first_frame": first,
        "frames": recording.frames - first,
        "spikes": len(recording.spikes),
        "units": recording.run.units,
        "unit_spikes": len(recording.units),
        "stimuli": len(recording.stimuli),
        "results": sum(map(len, recording.results.values())),
        "annotations": len(recording.annotations),
        **signal_facts(recording),
        "gaps": [{"what": what, "cause": cause, "count": n} for (what, cause), n in losses.items()],
        "fault": fault,
        "blind_frames": int(recording.blind["frames"].sum()),
        "masked_channels": masked_count(recording.run.config),
        "warnings": list(recording.warnings),
    }
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    rows = {
        "recording": f"{recording.folder}, {terminal.size_words(facts['size_bytes'])}",
        "run": f"{recording.run.routine.name} on the {recording.board.platform}, "
        + terminal.array_words(recording.profile),
        "frames": f"{facts['frames']} from frame {first}: {facts['frames'] / rate_hz:.2f} s",
        **{name: facts[name] for name in ("spikes", "stimuli", "results")},
    }
    if facts["units"]:
        rows["spikes"] = "not taken" if recording.only_units else rows["spikes"]
        rows["units"] = f"{facts['units']}, with {counted(facts['unit_spikes'], 'spike')}"
    if recording.profile.is_miniscope:
        rows["events"] = f"{rows.pop('spikes')}, of {counted(recording.run.cells, 'cell')}"
    if facts["annotations"]:
        rows["annotations"] = facts["annotations"]
    rows |= signal_rows(recording)
    if facts["blind_frames"]:
        rows["blind"] = terminal.blind_words(facts["blind_frames"], facts["frames"])
    for (what, cause), count in losses.items():
        rows[f"lost {what}" + (f" ({cause})" if cause else "")] = count
    terminal.print_rows(rows if losses else rows | {"lost": "nothing"})
