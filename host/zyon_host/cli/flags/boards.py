"""The flags of the commands that set a board up and look after it."""

import argparse
import re
from pathlib import Path

from zyon.protocol.wire import DEFAULT_PORT
from zyon_host.cli.flags.common import (
    DEFAULT_BOARD,
    Parser,
    add_board_and_json,
    add_file_flags,
    add_flags,
    add_output,
)

_ON_A_CARD = "HOST or HOST:PORT of a board that runs from the card (default: %(default)s)"

of_status = of_take = add_board_and_json


def of_sim(parser: Parser) -> None:
    add_flags(parser, "--source", help="retina (the default), other tissue, a file or a recording")
    add_flags(parser, "--config", help="the board's YAML file")
    add_flags(parser, "--seed")
    parser.add_argument(
        "--port", metavar="P", type=int, default=DEFAULT_PORT, help="default: %(default)s; 0: any"
    )
    words = "go as fast as the client reads, not in real time"
    parser.add_argument("--fast", action="store_true", help=words)
    words = "number each run's frames from this one: 4294787296 is 10 s before 32 bits wrap"
    parser.add_argument("--first-frame", metavar="N", type=int, default=0, help=words)
    words = "a folder to use as the SD card; needed for keys and to record on the board"
    parser.add_argument("--storage", metavar="FOLDER", type=Path, help=words)
    add_file_flags(parser)


def of_keygen(parser: Parser) -> None:
    add_flags(parser, "--json")


def of_pin(parser: Parser) -> None:
    parser.add_argument("address", metavar="ADDRESS", help="HOST or HOST:PORT")
    parser.add_argument("key", metavar="KEY", help="board-key.txt from its card, or the key in it")
    parser.add_argument("--replace", action="store_true", help="the board has a new key")


def _jumper(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,2}):(\d)", text.strip(), re.ASCII)
    if not found or int(found[1]) > 15 or int(found[2]) > 3:
        raise argparse.ArgumentTypeError(
            "give a line from 0 to 15 and an input from 0 to 3, as 0:0"
        )
    return int(found[1]), int(found[2])


def of_selftest(parser: Parser) -> None:
    parser.add_argument(
        "--jumper",
        type=_jumper,
        metavar="LINE:INPUT",
        help="PULSE this TTL line, which is wired to this trigger input and to nothing else",
    )
    parser.add_argument(
        "--routine",
        default="rate-flash",
        help="the one to time; its stimuli are held back (default: rate-flash)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="keep the report, as JSON"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace that file")
    add_flags(parser, "--board", "--config", "--json")


def of_recordings(parser: Parser) -> None:
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--fetch", metavar="NAME", help="copy it to this computer")
    action.add_argument("--delete", metavar="NAME", help="erase it from the card")
    add_output(parser, "FOLDER", "where --fetch puts it; default: NAME")
    add_board_and_json(parser)


def of_keys(parser: Parser) -> None:
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--revoke", metavar="KEY", help="block it now, and after a restart")
    action.add_argument("--restore", metavar="KEY", help="allow a revoked key again")
    add_board_and_json(parser)


def of_audit(parser: Parser) -> None:
    words = "show only the last N entries; default: all that the board has kept"
    parser.add_argument("--last", metavar="N", type=int, help=words)
    add_board_and_json(parser)


def of_update(parser: Parser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    words = "a bitstream, or a system from `make image`"
    what.add_argument("file", metavar="FILE", type=Path, nargs="?", help=words)
    what.add_argument("--confirm", action="store_true", help="keep a system that is on trial")
    add_flags(parser, "--board", default=DEFAULT_BOARD, help=_ON_A_CARD)
    add_flags(parser, "--json")


def of_calibrate(parser: Parser) -> None:
    where = parser.add_mutually_exclusive_group()
    add_flags(where, "--board")
    add_flags(where, "--source", help="simulated tissue; default: retina")
    words = "a configuration to make or to add to, with FILE.png; default: a free name"
    add_output(parser, "FILE", words)
    words = "how long to show stripes or marks; default: %(default)g"
    parser.add_argument("--seconds", metavar="S", type=float, default=120.0, help=words)
    how = parser.add_mutually_exclusive_group()
    words = "only show five marks, and print a table to fill in for --points"
    how.add_argument("--marks", action="store_true", help=words)
    words = "fit the map to these: pixel_x and pixel_y, with x_um and y_um or channel"
    how.add_argument("--points", metavar="CSV", type=Path, help=words)
    how.add_argument("--keep-map", action="store_true", help="measure only the gamma or the delay")
    words = "readings of some greys from 0 to 255, in the columns grey and reading"
    parser.add_argument("--photometer", metavar="CSV", type=Path, help=words)
    words = "the trigger input that rises with the light, for its delay"
    parser.add_argument("--photodiode", metavar="INPUT", type=int, choices=range(4), help=words)
    add_flags(parser, "--config", "--seed", "--json")
