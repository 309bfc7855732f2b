"""zyon selftest"""

import argparse
import json
from dataclasses import asdict
from datetime import datetime, timezone
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from zyon import __version__
from zyon.abi.check import Check, Finding
from zyon.errors import BadInput, ZyonError
from zyon.firmware import BAREMETAL
from zyon.protocol.messages import Measure, Measured
from zyon_host.cli import terminal
from zyon_host.client import Board, connect
from zyon_host.compiler import compile_routine, find_routine
from zyon_host.output import check_target, whole_file

REPORT_VERSION = 1
PROBE = BAREMETAL / "selftest" / "probe.c"


def _network(board: Board) -> Finding:
    speed, expected = round(board.link_mb_per_s(), 1), board.description.stream_mb_per_s
    return Finding("network", speed, "MB/s", expected, note="beside stream_mb_per_s")


def _measure(board: Board, arguments: argparse.Namespace) -> tuple[Measured, list[Finding]]:
    """The camera's answer, and all findings."""

    @cache
    def compiled(routine: str | Path) -> bytes:
        return compile_routine(
            find_routine(routine), board.description.cpu1_partition, video=board.projection.video
        ).elf

    try:
        camera = board.measure(Measure("camera"))
    except BadInput:
        if arguments.jumper:
            raise BadInput("this board's release cannot test a jumper; update it") from None
        return Measured(), [Finding("measurements", note="none: this board's release makes none")]
    findings = [*camera.findings, _network(board)]
    if find_spec("ziglang") and find_spec("unicorn"):
        from zyon_host.testing.bring_up import core_speeds

        name = Path(arguments.routine).stem
        findings += core_speeds(board, name, compiled(arguments.routine), compiled(PROBE))
    else:
        findings += [Finding("CPU1", note="not timed, since this install is only the client")]
    if arguments.jumper:
        line, trigger = arguments.jumper
        request = Measure("jumper", line=line, input=trigger)
        findings += board.measure(request, compiled(PROBE)).findings
    return camera, findings


def _check_words(check: Check) -> str:
    if check.failure:
        return f"FAILED: {check.failure}"
    return f"same as the reference: {check.frames} frames, {check.spikes} spikes"


def _finding_words(finding: Finding) -> str:
    figure = "" if finding.expected is None else "not measured"
    if finding.value is not None:
        figure = f"{finding.value:g} {finding.unit}"
    if finding.expected is not None:
        figure += f" (expected {finding.expected:g})"
    words = ", ".join(filter(None, (figure, finding.note)))
    return "; ".join(filter(None, (finding.failure and f"FAILED: {finding.failure}", words)))


def execute(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_target(arguments.output, None, arguments.overwrite)
    with connect(arguments.board or "sim", config=arguments.config) as board:
        platform, checks = board.description.platform, board.selftest()
        camera, findings = _measure(board, arguments)
        status = board.status()
    report: dict[str, Any] = {
        "platform": platform,
        "checks": [asdict(each) for each in checks],
        "version": REPORT_VERSION,
        "time": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "releases": {"host": __version__, "board": board.description.version},
        "profile": board.profile.name,
        "health": status.health,
        "findings": [asdict(each) for each in findings],
        "link_section": camera.link_section,
        "link_words": [f"{word:07x}" for word in camera.words],
    }
    if arguments.output:
        with whole_file(arguments.output, arguments.overwrite) as draft:
            draft.write_text(json.dumps(report, indent=2) + "\n", encoding="utf-8")
    if arguments.json:
        print(json.dumps(report))
    else:
        terminal.print_rows(
            {
                "overlay": f"{platform}, {terminal.array_words(board.profile)}",
                **{each.name: _check_words(each) for each in checks},
                **{each.name: _finding_words(each) for each in findings},
            }
        )
        if platform == "simulator":
            print("\nThese figures are the simulator's own. Its core has no caches to wait for.")
        if camera.link_section:
            lines = map(terminal.plain, camera.link_section.splitlines())
            print("\nFor the board's zyon.yaml:\n", *lines, sep="\n")
    failures = [each.failure for each in checks] + [each.failure for each in findings]
    if failed := sum(failure is not None for failure in failures):
        raise ZyonError(f"{failed} of {len(failures)} checks failed")
