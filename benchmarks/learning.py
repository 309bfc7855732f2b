"""`zyon learn` and `zyon detect --units` on the whole simulated retina."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from spikeinterface import core

from benchmarks.processes import zyon
from benchmarks.tables import table_head, table_row
from tests.fixtures import sorting as truths
from zyon.abi.profile import BIOCAM_X
from zyon.sim.tissue.retina import Retina

LEARNT_S, SORTED_S, BLOCK_FRAMES = 60, 10, 1800


def _write(retina: Retina, path: Path, first_s: int, seconds: int) -> None:
    with path.open("wb") as file:
        for first in range(
            BIOCAM_X.frames(first_s), BIOCAM_X.frames(first_s + seconds), BLOCK_FRAMES
        ):
            file.write(retina.read(first, BLOCK_FRAMES).data)


def report() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        early, late, units, csv = (
            Path(scratch) / n for n in ("a.raw", "b.raw", "a.units", "a.csv")
        )
        retina = Retina(keep_truth=True)
        _write(retina, early, 0, LEARNT_S)
        _write(retina, late, LEARNT_S, SORTED_S)
        true = retina.true_spikes()
        frames = true["frame"] - BIOCAM_X.frames(LEARNT_S)
        within = (frames >= 0) & (frames < BIOCAM_X.frames(SORTED_S))
        truth = core.NumpySorting.from_samples_and_labels(
            [frames[within]], [true["cell"][within]], BIOCAM_X.rate_hz
        )
        flags = (*truths.FLAGS, "--channels", BIOCAM_X.channels)
        yield from table_head(
            *("learnt from", "wall s", "peak MB", "units", "cells", "accuracy", "surplus"),
            *("sorting, times real time", "over detection alone"),
        )
        alone_s = zyon("detect", late, *flags, "-o", csv).processor_s
        for name, source in {"a file": (early, *flags), "a simulated board": ("retina",)}.items():
            words = "--seconds", LEARNT_S, "-o", units, "--overwrite", "--json"
            learnt = zyon("learn", "--source", *source, *words)
            sorted_s = zyon("detect", late, *flags, "--units", units, "-o", csv).processor_s
            found = truths.sorting_in(csv, json.loads(learnt.printed)["units"])
            scored = truths.score(truth, found)
            yield table_row(
                *(name, f"{learnt.wall_s:.0f}", f"{learnt.peak_mb:.0f}"),
                *(scored.units, len(truth.unit_ids), f"{scored.accuracy:.1%}", scored.surplus),
                *(f"{SORTED_S / sorted_s:.1f}", f"{sorted_s / alone_s:.1f}"),
            )
