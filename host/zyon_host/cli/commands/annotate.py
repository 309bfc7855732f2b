"""zyon annotate"""

import argparse
import json

from zyon.protocol.limits import check_annotation
from zyon_host.cli import terminal
from zyon_host.client import connect


def execute(arguments: argparse.Namespace) -> None:
    check_annotation(arguments.text)
    with connect(arguments.board) as board:
        frame = board.annotate(arguments.text)
    assert frame is not None
    time_s = frame / board.profile.rate_hz
    if arguments.json:
        print(json.dumps({"frame": frame, "time_s": time_s, "text": arguments.text}))
    else:
        print(terminal.annotation_words(frame, arguments.text, board.profile))
