"""zyon recordings"""

import argparse
import json
from dataclasses import asdict

from zyon.errors import BadInput
from zyon.protocol.messages import Recordings
from zyon_host.cli import terminal
from zyon_host.client import connect
from zyon_host.words import counted


def execute(arguments: argparse.Namespace) -> None:
    if arguments.output and arguments.fetch is None:
        raise BadInput("-o is where --fetch NAME puts a recording")
    with connect(arguments.board) as board:
        if arguments.fetch is not None:
            with terminal.byte_progress(arguments.fetch) as progress:
                folder = str(board.fetch(arguments.fetch, arguments.output, progress))
            print(json.dumps({"recording": folder}) if arguments.json else terminal.plain(folder))
        elif arguments.delete is not None:
            _show(board.delete_recording(arguments.delete), arguments.json)
        else:
            _show(board.recordings(), arguments.json)


def _show(listing: Recordings, as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(listing), indent=2))
        return
    rows = [
        [each.name, each.started or "-", terminal.size_words(each.size_bytes), each.state]
        for each in listing.recordings
    ]
    if rows:
        terminal.print_table([["name", "started", "size", "state"], *rows])
    free = terminal.size_words(listing.free_bytes)
    print(f"{counted(len(rows), 'recording')}, {free} free")
