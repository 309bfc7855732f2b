"""zyon detect"""

import argparse
import sys
from contextlib import closing
from pathlib import Path

from zyon.config import load_config, named_tables
from zyon.dsp.parameters import derive_parameters
from zyon.errors import BadInput
from zyon.files.flat import PART_OPTIONS, FlatLayout
from zyon.files.opening import open_file
from zyon.files.scanned import RangeMisjudged
from zyon.files.vendors.recognition import vendor_of
from zyon.units import Signal, read_units
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import flat_layout
from zyon_host.cli.interrupts import raise_on_ending_signals
from zyon_host.client.signal_watch import SignalWatch
from zyon_host.client.units import UnitWatch
from zyon_host.offline.detection import sorting_stage, write_spikes
from zyon_host.output import check_csv_target, is_stream, whole_csv
from zyon_host.words import counted


def execute(arguments: argparse.Namespace) -> None:
    raise_on_ending_signals()
    output = arguments.output or terminal.unused_path(f"{arguments.file.stem}-spikes", ".csv")
    try:
        # Rows that have gone down a pipe cannot be taken back, and units must suit the true range.
        _search(arguments, output, guesses=not is_stream(output) and not arguments.units)
    except RangeMisjudged:
        print(
            "zyon: its samples need more bits than they seemed to; starting again", file=sys.stderr
        )
        _search(arguments, output, guesses=False)


def _search(arguments: argparse.Namespace, output: Path, guesses: bool) -> None:
    config, layout = load_config(arguments.config), FlatLayout(**flat_layout(arguments))
    settings = config.chain
    with closing(open_file(arguments.file, layout, guesses)) as source:
        inputs = [path for path in (arguments.file, arguments.config, arguments.units) if path]
        if arguments.config and arguments.config.is_file():
            inputs += named_tables(arguments.config).values()
        if (vendor := vendor_of(arguments.file)) and vendor.may_read(output):
            inputs.append(output)
        if output.exists() and any(map(output.samefile, inputs)):
            raise BadInput(f"{output} is an input of this command; give -o another file")
        check_csv_target(output, "frame,time_s,channel,", arguments.overwrite)
        profile, frames = source.profile, source.frames or 0
        parameters = derive_parameters(settings, profile)
        if units := arguments.units and read_units(arguments.units):
            units.check_suits(Signal.of(config.placed(profile), parameters), arguments.units)
        terminal.warn_of(facts := source.describe())
        fits = UnitWatch(units) if units else None
        sort = sorting_stage(units, fits) if units and fits else None
        watch = SignalWatch(profile, settings, facts)
        with whole_csv(output) as file, terminal.progress("detect", frames, profile) as bar:
            spikes, saturated = write_spikes(source, parameters, file, bar.update, watch, sort)
    terminal.warn([*watch.warnings(), *(fits.warnings() if fits else ())])
    if saturated:
        print(f"zyon: {saturated} amplitudes reached the chain's full scale", file=sys.stderr)
    settle_ms = parameters.settle_frames / profile.rate_hz * 1000
    parts = "".join(f", {name} {facts[name]}" for name in PART_OPTIONS if name in facts)
    whose = f" of {counted(len(units.table), 'unit')}" if units else ""
    missing_s = facts.get("missing_frames", 0) / profile.rate_hz
    parts += f", with {missing_s:.6g} s in {counted(len(source.gaps), 'gap')}" * bool(missing_s)
    terminal.print_rows(
        {
            "file": f"{terminal.array_words(profile)}, {frames / profile.rate_hz:.2f} s{parts}",
            "chain": f"{settings.filter.kind} filter, {settings.detector.kind} detector, "
            f"which settles in the first {settle_ms:.0f} ms",
            "spikes": f"{spikes}{whose}, in {output}",
        },
        file=sys.stderr if is_stream(output) else sys.stdout,
    )
