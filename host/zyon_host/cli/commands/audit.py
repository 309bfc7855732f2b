"""zyon audit"""

import argparse
import json
from dataclasses import asdict

from zyon.protocol.keys import PUBLIC_PREFIX
from zyon.protocol.messages import AuditEntry
from zyon_host.cli import terminal
from zyon_host.client import connect

SHOWN_KEY_CHARACTERS = 8


def _line(entry: AuditEntry) -> str:
    who = "the board"
    if entry.address is not None:
        key = (entry.key or "").removeprefix(PUBLIC_PREFIX)[:SHOWN_KEY_CHARACTERS]
        who = f"{entry.name!r} ({entry.address}{f', key {key}' if key else ''})"
    details = " ".join(
        f"{name}={json.dumps(value, ensure_ascii=False)}"
        for name, value in entry.details.items()
        if value is not None
    )
    return terminal.plain(f"{entry.number} {entry.time} {entry.event} by {who} {details}".rstrip())


def execute(arguments: argparse.Namespace) -> None:
    with connect(arguments.board) as board, terminal.showing_warnings():
        entries, warnings = board.audit(arguments.last), board.status().warnings
    for warning in warnings:
        terminal.warn_of({"warning": warning})
    if arguments.json:
        print(json.dumps({"entries": [asdict(entry) for entry in entries]}))
    else:
        for entry in entries:
            print(_line(entry))
