"""zyon learn"""

import argparse
import json
from collections import Counter
from contextlib import closing
from pathlib import Path

from zyon.abi.profile import ArrayProfile
from zyon.abi.sorter import PATCH_CHANNELS
from zyon.config import load_config
from zyon.dsp.parameters import derive_parameters
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.movies.opening import is_movie
from zyon.files.opening import open_file
from zyon.recording import is_recording, open_recording
from zyon.units import JUDGEMENTS, Signal, Units, read_units
from zyon_host import sorting
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import flat_layout
from zyon_host.cli.interrupts import raise_on_ending_signals
from zyon_host.cli.learning import listen, listening_plan
from zyon_host.cli.plan import check_seconds, connect_for
from zyon_host.client import Board
from zyon_host.client.plan import RunPlan
from zyon_host.client.signal_watch import SignalWatch
from zyon_host.export.csv_files import write_table
from zyon_host.export.tables import of_columns, unit_columns
from zyon_host.output import check_target, whole_file
from zyon_host.simulation.sources import TISSUES
from zyon_host.sorting import gathering
from zyon_host.sorting.figure import figure_of
from zyon_host.sorting.imported import read_sorting
from zyon_host.sorting.judging import MEANINGS
from zyon_host.words import counted

SHOWN_ROWS = 20


def _from_file(arguments: argparse.Namespace) -> gathering.Gathered:
    config, layout = load_config(arguments.config), FlatLayout(**flat_layout(arguments))
    with closing(open_file(Path(arguments.source), layout)) as source:
        profile, facts = config.placed(source.profile), source.describe()
        chain, watch = (
            derive_parameters(config.chain, profile),
            SignalWatch(profile, config.chain, facts),
        )
        terminal.warn_of(facts)
        if not profile.positions and profile.channels > PATCH_CHANNELS:
            terminal.warn(
                [
                    f"{arguments.source} does not say where its electrodes are, so they are taken "
                    f"to be in rows of {profile.columns}; give a channel_map in --config"
                ]
            )
        frames = min(source.frames or 0, profile.frames(arguments.seconds))
        try:
            with terminal.progress("listening", frames, profile) as bar:
                return gathering.from_file(source, profile, chain, frames, bar.update, watch)
        finally:
            # They may say why there was nothing to learn from.
            terminal.warn(watch.warnings())


def _save(units: Units, profile: ArrayProfile, paths: dict[str, Path], overwrite: bool) -> None:
    with whole_file(paths["file"], overwrite) as draft:
        draft.write_bytes(units.to_bytes())
    write_table(of_columns("units", "", **unit_columns(units)), paths["table"], overwrite)
    title = f"{paths['file'].name}: {counted(len(units.table), 'unit')} in {units.seconds:.0f} s"
    with whole_file(paths["figure"], overwrite) as draft:
        figure_of(units, profile, title).savefig(draft, dpi=100)


def _print(units: Units, paths: dict[str, Path], verdicts: dict[str, int]) -> None:
    columns = unit_columns(units)
    forms = ("d", "d", ".0f", ".0f", ".0f", ".1f", ".1f", ".2f", ".0f", "s", "s")
    shown = zip(*(column[:SHOWN_ROWS].tolist() for column in columns.values()), strict=True)
    names = [name.replace("_percent", " %") for name in columns]
    terminal.print_table([names, *(list(map(format, row, forms)) for row in shown)])
    if len(units.table) > SHOWN_ROWS:
        print(f"and {len(units.table) - SHOWN_ROWS} more")
    print()
    terminal.print_rows(
        {
            "units": f"{len(units.table)}, from {units.seconds:.1f} s",
            **{name: f"{count}: {MEANINGS[name]}" for name, count in verdicts.items() if count},
            **paths,
        }
    )


def _has_pictures(path: Path) -> bool:
    return open_recording(path).profile.is_miniscope if is_recording(path) else is_movie(path)


def _learn_cells(
    board: Board, plan: RunPlan, arguments: argparse.Namespace, paths: dict[str, Path]
) -> None:
    if arguments.renew or arguments.sorting or arguments.grey or arguments.only_good:
        raise BadInput(
            "--renew, --sorting, --grey and --only-good are for an array, not a miniscope"
        )
    # Late, since it loads the analysis.
    from zyon_host.cli import cells

    learnt = cells.learn_through(board, plan, arguments.seconds)
    cells.save(learnt, paths, arguments.overwrite, arguments.json)


def execute(arguments: argparse.Namespace) -> None:
    raise_on_ending_signals()
    check_seconds(arguments.seconds)
    output = arguments.output or terminal.unused_path("cells", ".units")
    paths = {"file": output, "table": Path(f"{output}.csv"), "figure": Path(f"{output}.png")}
    for path in paths.values():
        check_target(path, None, arguments.overwrite)
    of_file = arguments.source not in (None, *TISSUES)
    inputs = [Path(each) for each in (of_file and arguments.source, arguments.config) if each]
    if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
        raise BadInput(f"{output} is an input of this command; give -o another file")
    if not output.resolve().parent.is_dir():
        raise BadInput(f"cannot write {output}: there is no such folder")
    if arguments.sorting and not of_file:
        raise BadInput("--sorting needs the file that was sorted, as --source")
    if arguments.sorting and arguments.renew:
        raise BadInput("--sorting and --renew each say which units to make; give one of them")
    if arguments.grey and of_file:
        raise BadInput("--grey is for a board's projector, and a file has none")
    old = read_units(arguments.renew) if arguments.renew else None
    theirs = read_sorting(arguments.sorting) if arguments.sorting else None
    if of_file and not _has_pictures(Path(arguments.source)):
        sorting.check_libraries()
        gathered = _from_file(arguments)
    else:
        plan = listening_plan(arguments.config, arguments.grey)
        with connect_for(plan, arguments) as board:
            if board.profile.is_miniscope:
                _learn_cells(board, plan, arguments, paths)
                return
            sorting.check_libraries()
            gathered = listen(board, plan, arguments.seconds)
    if old:
        old.check_suits(Signal.of(gathered.profile, gathered.chain), arguments.renew)
        units, others = sorting.renew(gathered, old, terminal.electrode_progress)
        left_out = f"{counted(others, 'cell')} matched none of the units, and got no number"
        terminal.warn([left_out] if others else [])
    else:
        units = sorting.learn(gathered, theirs, arguments.only_good, terminal.electrode_progress)
    _save(units, gathered.profile, paths, arguments.overwrite)
    verdicts = dict.fromkeys(JUDGEMENTS, 0) | Counter(units.verdicts)
    if arguments.json:
        facts = {"units": len(units.table), "seconds": units.seconds, "verdicts": verdicts}
        print(json.dumps(facts | {name: str(path) for name, path in paths.items()}, indent=2))
    else:
        _print(units, paths, verdicts)
