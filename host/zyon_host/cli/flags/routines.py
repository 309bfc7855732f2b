"""The flags of the commands that write, run and steer a routine."""

from pathlib import Path

from zyon.protocol.messages import GRACE_S
from zyon_host.cli.flags.common import (
    SET_HELP,
    SIMULATED_SECONDS,
    Parser,
    add_board_and_json,
    add_file_flags,
    add_flags,
    add_output,
    add_recording_flags,
    add_served_board,
    assignment,
)
from zyon_host.plugins import NAMES

CHECK_SECONDS, MAX_CHECK_SECONDS = 2.0, 60


def _add_routine(parser: Parser) -> None:
    words = f"a C file, an installed experiment, or one of rate-flash, {', '.join(NAMES)}"
    parser.add_argument("routine", metavar="ROUTINE", help=words)


def _add_seconds(parser: Parser, words: str, default_s: float | None = None) -> None:
    parser.add_argument("--seconds", metavar="S", type=float, default=default_s, help=words)


def of_demo(parser: Parser) -> None:
    _add_seconds(parser, "default: %(default)g", SIMULATED_SECONDS)
    add_flags(parser, "--seed", "--json")
    add_output(parser, "FOLDER", "default: zyon-demo, numbered if that exists")


def of_new(parser: Parser) -> None:
    words = "it writes NAME.c and test_NAME.py, unless either exists"
    parser.add_argument("name", metavar="NAME", help=words)


def of_check(parser: Parser) -> None:
    _add_routine(parser)
    whose = parser.add_mutually_exclusive_group()
    add_flags(whose, "--board", help="take this board's array, memory and limits")
    add_flags(whose, "--config", help="take them from this YAML file")
    _add_seconds(parser, "length of each scenario (default: %(default)g)", CHECK_SECONDS)
    add_flags(parser, "--set", "--image", "--seed", "--json")
    add_flags(parser, "--units", help="feed these units' spikes too")


def of_run(parser: Parser) -> None:
    _add_routine(parser)
    add_flags(parser.add_mutually_exclusive_group(), "--board", "--source")
    _add_seconds(
        parser, f"default: a whole file, an experiment's own length, or {SIMULATED_SECONDS:g}"
    )
    add_flags(parser, "--set", "--image", "--config", "--seed", "--json", "--real-time")
    cells = parser.add_mutually_exclusive_group()
    add_flags(cells, "--units")
    words = "an experiment on the retina clusters electrodes, and learns no units first"
    cells.add_argument("--electrodes", action="store_true", help=words)
    add_flags(parser, "--only-units")
    shown = parser.add_mutually_exclusive_group()
    words = "for zyon_play and the routine `movie`: a video, a TIFF or GIF, or .npy"
    shown.add_argument("--movie", metavar="FILE", type=Path, help=words)
    words = "in its place, random checks of this size, from --seed"
    shown.add_argument("--checkerboard", metavar="UM", type=float, help=words)
    words = "of either; default: a file's own, or a frame to each refresh"
    parser.add_argument("--movie-hz", metavar="HZ", type=float, help=words)
    words = "spike-triggered gives this recording's stimuli again, whatever the spikes"
    parser.add_argument("--yoke", metavar="RECORDING", help=words)
    parser.add_argument("--stop-if-late", action="store_true", help="a late frame ends the run")
    parser.add_argument("--record-on-board", metavar="NAME", help="record to the board's own card")
    add_output(parser, "FOLDER", "record and draw the run; new or empty")
    add_recording_flags(parser)
    lost = parser.add_argument_group("when this command and --board lose each other")
    lost.add_argument(
        "--if-lost",
        choices=("stop", "continue"),
        help="what the board does with the run; default: stop, unless it is recording it",
    )
    lost.add_argument(
        "--grace",
        metavar="S",
        type=float,
        default=GRACE_S,
        help="how long the board waits before it stops (default: %(default)g)",
    )
    add_flags(lost, "--reconnect")
    add_file_flags(parser)


def of_set(parser: Parser) -> None:
    parser.add_argument("set", metavar="NAME=VALUE", type=assignment, nargs="*", help=SET_HELP)
    add_flags(parser, "--units", help="new weights for the run's units, from `zyon learn --renew`")
    add_board_and_json(parser)


def of_annotate(parser: Parser) -> None:
    parser.add_argument("text", metavar="TEXT", help="in quotes; up to 250 characters")
    add_board_and_json(parser)


def of_swap(parser: Parser) -> None:
    _add_routine(parser)
    add_served_board(parser)
    add_flags(parser, "--set", "--json")


def of_stop(parser: Parser) -> None:
    words = "stop only pulses and images; the run goes on"
    parser.add_argument("--stimulation", action="store_true", help=words)
    add_board_and_json(parser)


of_resume = add_board_and_json
