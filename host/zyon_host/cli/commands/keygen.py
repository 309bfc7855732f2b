"""zyon keygen"""

import argparse
import json
import os

from zyon.protocol.keys import load_or_create
from zyon_host.link.keyring import key_path


def execute(arguments: argparse.Namespace) -> None:
    path = key_path()
    created = not os.path.lexists(path)
    key = load_or_create(path).public
    if arguments.json:
        print(json.dumps({"public_key": key, "file": str(path), "created": created}))
        return
    # The prose is in comments, so that all of it may be pasted.
    print(
        f"# Your {'new' if created else 'existing'} key is in {path}. Keep that file private.\n"
        "# Put these lines in zyon.yaml on the board's card. If it has `keys:` already, add only\n"
        "# the last line, under `controllers:`, or under `observers:` to watch and not control.\n"
        f"keys:\n  controllers:\n    - {key}"
    )
