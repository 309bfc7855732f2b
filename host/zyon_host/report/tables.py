"""The tables and facts that several pages and sections have."""

from collections.abc import Iterable, Sequence
from itertools import islice

from zyon.abi.profile import ArrayProfile
from zyon_host.report.page import PageTable
from zyon_host.words import counted, shown

MOST_ROWS = 20


def array_facts(profile: ArrayProfile, frames: int) -> dict[str, str]:
    return {
        "array": f"{counted(profile.channels, 'channel')} at {shown(float(profile.rate_hz))} Hz",
        "length": f"{shown(frames / profile.rate_hz)} s",
    }


def table(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    count: int,
    most_rows: int = MOST_ROWS,
) -> PageTable:
    """Of `count` rows. The caption says if some are left out."""
    if count > most_rows:
        caption = f"{caption} (the first {most_rows} of {count:,})"
    return PageTable(caption, header, [list(map(shown, row)) for row in islice(rows, most_rows)])
