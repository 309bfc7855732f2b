"""Learns a miniscope's cells through a board's link, for `zyon learn` and for an experiment."""

import json
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from zyon.errors import BadInput
from zyon.files.movies.opening import open_movie
from zyon.miniscope import MiniscopeSettings
from zyon_host.cli import terminal
from zyon_host.client import Board
from zyon_host.client.plan import RunPlan
from zyon_host.export.csv_files import write_table
from zyon_host.export.tables import cell_columns, of_columns
from zyon_host.imaging.figure import figure_of
from zyon_host.imaging.learning import Learnt, learn_cells
from zyon_host.output import whole_file
from zyon_host.words import counted

# The analysis looks at fifths of a second. A file no longer than this is taken whole.
LEARNT_HZ, WHOLE_FRAMES = 5.0, 600


def learn_through(board: Board, plan: RunPlan, seconds: float) -> Learnt:
    """From the run that the board has, or else from one of `plan`."""
    run, profile = board.status().run, board.profile
    in_file = board.description.source.get("frames") or np.inf
    frames = int(min(profile.frames(seconds), in_file))
    step = 1 if in_file <= WHOLE_FRAMES else round(profile.rate_hz / LEARNT_HZ)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch) / "first"
        if not (run and run.running):
            blocks = plan.run(board, seconds, folder, field=False, pictures=step, watch=True)
        elif plan.config:
            raise BadInput("--config is for a run that this begins, and the board has one")
        else:
            blocks = board.follow(folder, past_s=0, field=False, pictures=step, watch=True)
        seen = 0
        with closing(blocks), terminal.progress("watching", frames, profile) as bar:
            for block in blocks:
                terminal.advance(bar, block.end_frame - block.first_frame)
                if (seen := seen + block.end_frame - block.first_frame) >= frames:
                    break
        terminal.warn(board.run_warnings())
        assert board.run_info
        # Unless it has cells, a run's light may have been changed since it began.
        config = board.run_info.config if board.run_info.cells else board.status().config
        settings = MiniscopeSettings.of(config).settled(profile.rate_hz, board.lines)
        learnt = learn_cells(open_movie(folder), settings)
    terminal.warn(learnt.warnings)
    return learnt


def save(learnt: Learnt, paths: dict[str, Path], overwrite: bool, as_json: bool) -> None:
    cells, agreement = learnt.cells, learnt.agreement
    with whole_file(paths["file"], overwrite) as draft:
        draft.write_bytes(cells.to_bytes())
    columns = cell_columns(cells) | {"agreement": agreement.round(4)}
    write_table(of_columns("cells", "", **columns), paths["table"], overwrite)
    title = f"{paths['file'].name}: {counted(len(cells.table), 'cell')} in {cells.seconds:.0f} s"
    with whole_file(paths["figure"], overwrite) as draft:
        figure_of(learnt, title).savefig(draft, dpi=100)
    sizes = np.bincount(cells.table["cluster"] + 1)[1:].tolist()
    if as_json:
        facts = {"cells": len(cells.table), "seconds": cells.seconds, "cell_px": cells.cell_px}
        facts |= {"median_agreement": float(np.nanmedian(agreement))}
        files = {name: str(path) for name, path in paths.items()}
        print(json.dumps({**facts, "cluster_sizes": sizes, **files}, indent=2))
        return
    terminal.print_rows(
        {
            "cells": f"{len(cells.table)} of {cells.cell_px:.0f} px, from {cells.seconds:.1f} s",
            "clusters": ", ".join(f"{n}: {size} cells" for n, size in enumerate(sizes)) or "none",
            "on line": f"correlates with the offline analysis by {np.nanmedian(agreement):.3f} at "
            f"the median, and {np.nanmin(agreement):.3f} at the least",
            "sensor": cells.settings.words(),
            **paths,
        }
    )
