"""Remakes tables 5.2, 5.4 and 5.5 of Seu's thesis for this design. See docs/design-space.md."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.design_space import candidates, hardware, picture, quiroga, sweeps, thesis
from tests.fixtures import DATA
from tests.fixtures.ground_truth import WAVEFORM_FILE, Recording, held_out_set
from zyon.abi.profile import BIOCAM_X

PARTS = ("filters", "windows", "picture", "resources", "candidates")
PICTURE = Path("build/design-space.png")
# About as many spikes as the thesis had.
CHANNELS = 32


def report(
    parts: Sequence[str] = PARTS, quiroga_folder: Path | None = None, picture_path: Path = PICTURE
) -> Iterator[str]:
    # Read first, so that a bad folder is refused before any long work.
    tracks = quiroga.read_folder(quiroga_folder) if quiroga_folder else None
    lacking = f"Not measured: this needs the public recordings in {DATA}"
    if {"filters", "windows", "picture"} & set(parts):
        if tracks:
            count = sum(each.profile.channels for each in tracks)
            name = f"{count} of Quiroga's {quiroga.TRACKS} tracks"
            yield from _sweeps(parts, name, tracks, picture_path)
        elif WAVEFORM_FILE.exists():
            recordings = held_out_set("equal cells", CHANNELS)
            yield from _sweeps(parts, "equal cells", recordings, picture_path)
        else:
            yield from (*_heading("Accuracy"), "", f"{lacking}, or --quiroga FOLDER.")
    if "resources" in parts:
        yield from (*_heading("Resources (table 5.5)"), "")
        yield from hardware.resource_table()
    if "candidates" in parts:
        yield from _heading("Other arithmetic")
        yield from candidates.candidate_table() if WAVEFORM_FILE.exists() else ("", f"{lacking}.")


def _heading(title: str) -> tuple[str, str]:
    return "", f"### {title}"


def _sweeps(
    parts: Sequence[str], name: str, recordings: Sequence[Recording], picture_path: Path
) -> Iterator[str]:
    spikes = sum(len(train) for each in recordings for train in each.trains)
    yield (
        f"Ground truth: {name}, with {spikes:,} spikes. The published accuracies are on all "
        f"{quiroga.TRACKS} of Quiroga's tracks, with {thesis.TRUE_SPIKES:,}."
    )
    benches = {array: sweeps.Bench(array, recordings) for array in thesis.ARRAYS}
    if "filters" in parts:
        yield from _heading("Filters (table 5.2)")
        yield from sweeps.filter_table(list(benches.values()))
    if "windows" in parts:
        yield from _heading("Windows (table 5.4)")
        yield from sweeps.window_table(list(benches.values()))
    if "picture" in parts:
        yield from _heading("Other detectors")
        yield from picture.draw(benches[BIOCAM_X], f"{BIOCAM_X.name}, {name}", picture_path)
