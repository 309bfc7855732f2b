"""zyon status"""

import argparse
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace

from zyon.errors import ZyonError
from zyon.lines import Line, Lines
from zyon.protocol.messages import ControlStatus, Description, RunStatus, Status, SystemStatus
from zyon_host.cli import terminal
from zyon_host.client import Board, connect
from zyon_host.client.card import card_warnings
from zyon_host.client.signal_watch import masked_count, masked_warnings


def _listed(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value}" for name, value in values.items())


def _run_words(run: RunStatus | None) -> str:
    if run is None:
        return "none yet"
    return (
        f"{'running' if run.running else 'ended'}: {run.frames} frames, {run.spikes} spikes, "
        f"{run.stimuli} stimuli, {run.refused_stimuli} refused, {run.lost_frames} frames lost, "
        f"{terminal.late_words(run.late_frames, run.worst_late_us)}"
        + (f", {run.blind_frames} blind" if run.blind_frames else "")
        + (f", {run.unit_spikes} spikes of units" if run.unit_spikes else "")
        + (f", {run.unsorted} detections unsorted" if run.unsorted else "")
        + (f"; stopped by {run.stopped_by}" if run.stopped_by else "")
        + (f"; {run.fault}" if run.fault else "")
    )


def _live_rows(run: RunStatus, address: str) -> dict[str, str]:
    margin_us = run.deadline_margin_us
    return {
        "stimulation": f"STOPPED, until `zyon resume --board {address}`"
        if run.stimulation_stopped
        else "allowed",
        "deadline": "no frame yet"
        if margin_us is None
        else f"{margin_us:.1f} us to spare at least",
        "buffers": f"{run.buffer_fill:.1%} full",
    }


def _control_words(control: ControlStatus | None) -> str:
    if control is None:
        return "nobody's"
    return (
        f"{control.name or 'an unnamed client'} ({control.address}) for {control.held_s:.0f} s, "
        f"last contact {control.silent_s:.0f} s ago" + (f"; {control.key}" if control.key else "")
    )


def _system_rows(system: SystemStatus) -> dict[str, str]:
    trial = "; ON TRIAL, until `zyon update --confirm`" if system.on_trial else ""
    return {
        "name": system.name,
        "system": f"{system.system}, in slot {system.slot}{trial}",
        "overlay": system.overlay or "none",
        "clock": f"{system.time}; each run sets it",
        "daemon": f"{system.resident_mb:g} MB resident at most",
    }


def _line_words(line: Line) -> str:
    usual = vars(Line(line.name))
    return (
        _listed({name: value for name, value in vars(line).items() if value != usual[name]})
        or "as `limits`"
    )


def _instrument_rows(about: Description, status: Status, address: str) -> dict[str, str]:
    config, routine, run = status.config, status.routine, status.run
    lines = Lines.of(config)
    return {
        "array": f"{terminal.array_words(about.profile)}, from {about.source['name']}",
        "chain": f"{config['filter']['kind']} filter, {config['detector']['kind']} detector"
        + (", field band" if config.get("field") else ""),
        "health": _listed(status.health),
        "limits": _listed(config["limits"]),
        **{lines.label(n): _line_words(line) for n, line in lines.items() if line != Line()},
        "routine": routine.name if routine else "none uploaded",
        **(terminal.input_rows(routine) if routine else {}),
        "run": _run_words(run),
        **(_live_rows(run, address) if run and run.running else {}),
        **({"recording": terminal.recording_words(run.recording)} if run and run.recording else {}),
    }


def _signal_warnings(board: Board, status: Status) -> Sequence[str]:
    if status.problem:
        return ()
    if status.run and status.run.running:
        # The run may end, and the next begin, meanwhile.
        with suppress(ZyonError):
            return board.signal_warnings()
    return masked_warnings(masked_count(status.config), board.profile.channels)


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board:
        report(board, board.status(), arguments.json)


def report(board: Board, status: Status, as_json: bool) -> None:
    about = board.description
    recording = status.run.recording if status.run and status.run.running else None
    more = *_signal_warnings(board, status), *card_warnings(recording, about.profile.rate_hz)
    status = replace(status, warnings=(*status.warnings, *more))
    if as_json:
        print(json.dumps({"address": board.address, **asdict(about), **asdict(status)}))
        return
    rows = {"board": f"{about.platform} at {board.address}, Zyon {about.version}"}
    if status.system:
        rows |= _system_rows(status.system)
    if status.problem:
        rows["PROBLEM"] = status.problem
    else:
        rows |= _instrument_rows(about, status, board.address)
    rows["control"] = _control_words(status.control)
    warnings = (*(status.system.warnings if status.system else ()), *status.warnings)
    rows |= {f"warning {n}": words for n, words in enumerate(warnings, 1)}
    terminal.print_rows(rows)
