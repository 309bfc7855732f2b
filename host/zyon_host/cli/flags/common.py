"""Flags that several commands take."""

import argparse
import re
from pathlib import Path
from typing import Any

from zyon.abi.chain_registers import MAX_CHANNELS
from zyon_host.client import RECONNECT_S

Parser = argparse.ArgumentParser

DEFAULT_BOARD = "zyon.local"
SIMULATED_SECONDS, LEARNT_SECONDS = 10.0, 60.0
SET_HELP = "a parameter of the routine, or an array as 1,2,3 or FILE.npy"
SAMPLES_HELP = "every filtered sample of these channels, such as 10,20-30"
FILE_GROUPS = (
    "flat binary (frames with no header), .npy, and spike CSVs",
    "files with several parts, which are listed if you name none",
)


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


_REPEATED: dict[str, Any] = {"type": assignment, "action": "append", "default": []}
_FLAGS: dict[str, dict[str, Any]] = {
    "--source": {
        "metavar": "SOURCE",
        "help": "retina, slice, theta, culture, striatum, a file or a recording; "
        "default: retina, or an experiment's own",
    },
    "--board": {"metavar": "ADDRESS", "help": "HOST or HOST:PORT; default: simulate one"},
    "--config": {
        "metavar": "FILE",
        "type": Path,
        "help": "YAML file: filter and detector, and a simulated board's own settings",
    },
    "--seed": {
        "metavar": "N",
        "type": int,
        "help": "the random seed (default: 0)",
    },
    "--json": {"action": "store_true", "help": "print one JSON object instead of the summary"},
    "--set": {"metavar": "NAME=VALUE", "help": f"{SET_HELP}; may be repeated", **_REPEATED},
    "--image": {
        "metavar": "N=FILE",
        "help": "a picture for zyon_flip(N); may be repeated",
        **_REPEATED,
    },
    "--units": {
        "metavar": "UNITS",
        "type": Path,
        "help": "sort spikes by these, or measure these cells of a miniscope, from `zyon learn`",
    },
    "--only-units": {
        "action": "store_true",
        "help": "take the units' spikes and not the electrodes', which spares the link",
    },
    "--real-time": {"action": "store_true", "help": "simulate at the array's real speed"},
    "--overwrite": {"action": "store_true", "help": "replace the file that -o names"},
    "--reconnect": {
        "metavar": "S",
        "type": float,
        "default": RECONNECT_S,
        "help": "how long to try to get a lost --board back (default: %(default)g)",
    },
}


def add_flags(parser: Any, *flags: str, **changes: object) -> None:
    for flag in flags:
        parser.add_argument(flag, **_FLAGS[flag] | changes)


def add_output(parser: Parser, metavar: str, words: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, type=Path, help=words)


def add_served_board(parser: Parser) -> None:
    """For commands that make no sense on a board that lasts only as long as they do."""
    words = "HOST or HOST:PORT (default: %(default)s); `zyon sim` serves one at 127.0.0.1"
    add_flags(parser, "--board", default=DEFAULT_BOARD, help=words)


def add_board_and_json(parser: Parser) -> None:
    add_served_board(parser)
    add_flags(parser, "--json")


def add_file_flags(parser: Parser) -> None:
    flat, parts = map(parser.add_argument_group, FILE_GROUPS)
    flat.add_argument("--rate", dest="rate_hz", metavar="HZ", type=float, help="frames/s")
    flat.add_argument("--channels", metavar="N", type=int, help="samples per frame")
    flat.add_argument("--dtype", metavar="T", help="int16 (the default), uint16, float32, ...")
    flat.add_argument("--uv-per-count", metavar="G", type=float, help="uV/count (default: 1)")
    parts.add_argument("--well", metavar="NAME", help="one well of a plate, such as A1")
    parts.add_argument("--stream", metavar="NAME", help="a probe or band, in another vendor's file")
    parts.add_argument("--segment", metavar="N", type=int, help="a stretch of recording, from 0")


def flat_layout(arguments: argparse.Namespace) -> dict[str, Any]:
    """What the flags of `add_file_flags` were given."""
    names = ("rate_hz", "channels", "dtype", "uv_per_count", "well", "stream", "segment")
    return {name: getattr(arguments, name, None) for name in names}


def channel_list(text: str) -> list[int]:
    channels: dict[int, None] = {}
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", item)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < MAX_CHANNELS:
            raise argparse.ArgumentTypeError(
                f"{item!r} is not a channel or a rising range, below {MAX_CHANNELS}; "
                "write them as 10,20-30"
            )
        channels |= dict.fromkeys(range(int(match[1]), int(match[2] or match[1]) + 1))
    return list(channels)


def _field_choice(text: str) -> list[int] | bool:
    return text == "all" if text in ("all", "none") else channel_list(text)


def _whose_waveforms(text: str) -> list[int] | str:
    return text if text == "units" else channel_list(text)


def add_recording_flags(parser: Parser) -> None:
    more = parser.add_argument_group("what is recorded besides spikes, stimuli and results")
    whose = more.add_mutually_exclusive_group()
    words = "each spike's samples, from 1 ms before its peak to 1.5 ms after"
    whose.add_argument("--waveforms", action="store_true", help=words)
    words = "the same, only for these channels, or for `units`"
    whose.add_argument("--waveforms-of", metavar="CHANNELS", type=_whose_waveforms, help=words)
    more.add_argument("--samples", metavar="CHANNELS", type=channel_list, help=SAMPLES_HELP)
    words = "of the field band, if there is one: a list, all or none; default: an even 256 at most"
    more.add_argument("--field", metavar="CHANNELS", type=_field_choice, help=words)
    words = "the last S seconds of the whole array, taken as the recording ends"
    more.add_argument("--snapshot", metavar="S", type=float, help=words)
    which = more.add_mutually_exclusive_group()
    words = "a miniscope's picture of one frame in N, or 0 for none; default: all that fit the link"
    which.add_argument("--pictures", metavar="N", type=int, help=words)
    words = "every picture, of a run so short that the board holds it until it is fetched"
    which.add_argument("--burst", dest="pictures", action="store_const", const="burst", help=words)
    words = "YAML file: the subject, the session, the experimenter and notes"
    more.add_argument("--metadata", metavar="FILE", type=Path, help=words)
    words = "roll to a new part this often; the parts open as one recording"
    more.add_argument("--split", metavar="SECONDS", type=float, help=words)
