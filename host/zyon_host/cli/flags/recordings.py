"""The flags of the commands that make, show and convert recordings and files."""

from pathlib import Path

from zyon_host.cli.flags.common import (
    LEARNT_SECONDS,
    SAMPLES_HELP,
    SIMULATED_SECONDS,
    Parser,
    add_file_flags,
    add_flags,
    add_output,
    add_recording_flags,
    add_served_board,
    channel_list,
)

VIEW_ROUTINE = "rate-flash"
SUBJECT_FLAGS = {
    "subject_id": ("ID", "of the animal or the culture"),
    "species": ("NAME", 'in Latin, such as "Mus musculus"'),
    "sex": ("S", "M, F, U for unknown, or O for other"),
    "age": ("AGE", "such as P30D for 30 days, or P8W for 8 weeks"),
}


def of_record(parser: Parser) -> None:
    words = "for a run that this begins; default: one that stimulates nothing"
    parser.add_argument("routine", metavar="ROUTINE", nargs="?", help=words)
    add_flags(parser.add_mutually_exclusive_group(), "--board", "--source")
    add_output(parser, "FOLDER", "new or empty; default: zyon-recording, numbered if that exists")
    parser.add_argument(
        "--seconds",
        metavar="S",
        type=float,
        help="from now; default: until the run ends or Ctrl-C, "
        f"or {SIMULATED_SECONDS:g} of simulated tissue",
    )
    words = "start at least S seconds ago, in --board's latest run"
    parser.add_argument("--past", metavar="S", type=float, help=words)
    add_flags(parser, "--set", "--config", "--seed", "--json", "--real-time", "--reconnect")
    add_flags(parser, "--units", "--only-units")
    add_recording_flags(parser)
    add_file_flags(parser)


def of_view(parser: Parser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument("folder", metavar="FOLDER", type=Path, nargs="?", help="a recording")
    add_flags(where, "--board", "--source")
    parser.add_argument(
        "--routine",
        metavar="ROUTINE",
        help="a C file or a bundled routine to load; default: the board's own, or "
        f"{VIEW_ROUTINE} on a simulated one",
    )
    add_flags(parser, "--set", "--image", "--config", "--seed", "--units")
    words = "default: 5580, or any if that is taken; 0: any"
    parser.add_argument("--port", metavar="P", type=int, help=words)
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    add_file_flags(parser)


def of_detect(parser: Parser) -> None:
    words = "samples: BRW, another vendor's, .npy or flat binary"
    parser.add_argument("file", metavar="FILE", type=Path, help=words)
    add_output(parser, "SPIKES.csv", "an earlier CSV is replaced; default: a free name from FILE's")
    add_flags(parser, "--overwrite", help="replace the file that -o names, whatever it is")
    add_flags(parser, "--config", help="YAML file: filter and detector")
    add_flags(parser, "--units")
    add_file_flags(parser)


def of_learn(parser: Parser) -> None:
    where = parser.add_mutually_exclusive_group()
    add_flags(where, "--board")
    add_flags(
        where,
        "--source",
        help="simulated tissue, a file of samples, or a calcium movie; default: retina",
    )
    add_output(
        parser, "UNITS", "with UNITS.csv and UNITS.png; default: a free name, as cells.units"
    )
    words = "how long to listen; default: %(default)g, or all of a shorter file"
    parser.add_argument("--seconds", metavar="S", type=float, default=LEARNT_SECONDS, help=words)
    words = "leave out units that are faint, rare, mixed or confused"
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--only-good", action="store_true", help=words)
    words = "take the units from another sorter's result for --source: Phy's or SpikeInterface's"
    parser.add_argument("--sorting", metavar="FOLDER", type=Path, help=words)
    words = "make new weights for these units, under the same numbers"
    which.add_argument("--renew", metavar="UNITS", type=Path, help=words)
    words = "project grey meanwhile, so that a retina's ON cells fire too"
    parser.add_argument("--grey", action="store_true", help=words)
    add_flags(parser, "--config", "--seed", "--overwrite", "--json")
    add_file_flags(parser)


def of_export(parser: Parser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="a recording")
    words = "FILE.nwb, FILE.csv, FILE.tif, or a new folder for all tables; default: FOLDER.nwb"
    add_output(parser, "OUTPUT", words)
    add_flags(parser, "--overwrite")
    words = "for FILE.csv: spikes (the default), stimuli, results, electrodes, gaps, samples, ..."
    parser.add_argument("--table", metavar="NAME", help=words)
    about = parser.add_argument_group("for NWB; what you do not give is marked as unknown")
    words = "YAML file: the subject and the session, over any that the recording has"
    about.add_argument("--metadata", metavar="FILE", type=Path, help=words)
    for name, (metavar, words) in SUBJECT_FLAGS.items():
        about.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=words)


def of_report(parser: Parser) -> None:
    words = "a recording, a file of samples or of spike times, or a calcium movie"
    parser.add_argument("path", metavar="PATH", type=Path, help=words)
    add_output(parser, "PAGE", "default: a free name from PATH's, here")
    add_flags(parser, "--overwrite")
    add_flags(parser, "--config", help="YAML file: filter and detector, for a file of samples")
    add_file_flags(parser)


def of_sync(parser: Parser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="a Zyon recording")
    words = "the vendor's samples with the sync line, or a CSV of its rising edges in time_s"
    parser.add_argument("vendor", metavar="FILE", type=Path, help=words)
    parser.add_argument("--sync-channel", metavar="N", type=int, help="that line's channel, from 0")
    words = "the vendor's own spikes, such as a BXR; default: search FILE for them"
    parser.add_argument("--spikes", metavar="FILE", type=Path, help=words)
    add_flags(parser, "--config", help="filter and detector for that search; default: the run's")
    words = "two spikes this close in time agree (default: %(default)g)"
    parser.add_argument("--tolerance-ms", metavar="MS", type=float, default=0.5, help=words)
    words = "which of the run's pulses FILE has first, from 0"
    parser.add_argument("--first-pulse", metavar="N", type=int, help=words)
    add_output(parser, "EVENTS.csv", "the stimuli in the vendor's time")
    add_flags(parser, "--json")
    add_file_flags(parser)


def of_lsl(parser: Parser) -> None:
    add_served_board(parser)
    parser.add_argument("--samples", metavar="CHANNELS", type=channel_list, help=SAMPLES_HELP)
    words = "every spike of a run's units, as a stream of its own"
    parser.add_argument("--unit-spikes", action="store_true", help=words)
    words = "the name of the streams (default: %(default)s)"
    parser.add_argument("--name", metavar="NAME", default="Zyon", help=words)
    parser.add_argument("--once", action="store_true", help="end with the run, not with Ctrl-C")
