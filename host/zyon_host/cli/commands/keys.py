"""zyon keys"""

import argparse
import json
from dataclasses import asdict

from zyon.protocol.keys import checked_public_key
from zyon_host.cli import terminal
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    for key in (arguments.revoke, arguments.restore):
        if key is not None:
            checked_public_key(key)
    with connect(arguments.board) as board:
        if arguments.revoke is not None:
            keys = board.revoke_key(arguments.revoke)
        elif arguments.restore is not None:
            keys = board.restore_key(arguments.restore)
        else:
            keys = board.keys()
    if arguments.json:
        print(json.dumps(asdict(keys)))
        return
    roles = {"controller": keys.controllers, "observer": keys.observers, "REVOKED": keys.revoked}
    terminal.print_rows({key: role for role, listed in roles.items() for key in listed})
