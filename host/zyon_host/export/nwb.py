"""A recording as one NWB file."""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime, timezone
from io import FileIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pynwb
from pynwb.epoch import TimeIntervals
from pynwb.image import ImageSeries

from zyon import __version__
from zyon.abi.lines import LINES, STEP_US
from zyon.array_types import Integers
from zyon.errors import BadInput, ZyonError
from zyon.lines import Line
from zyon.protocol.series import SERIES
from zyon.recording import Recording, Sent, layout
from zyon.recording.layout import MOVIE
from zyon.recording.reader import LIMITS
from zyon.textfile import read_text
from zyon_host.export import nwb_signals, tables
from zyon_host.export.contents import SORTED, UNSORTED, Contents, warn
from zyon_host.export.images import images_of, number_of, rgb_of
from zyon_host.export.miniscope import add_imaging
from zyon_host.export.nwb_data import dynamic_table, streamed
from zyon_host.export.tables import of_columns
from zyon_host.metadata import Metadata, Subject, moment
from zyon_host.offline.checked import LACKS_EARLIER
from zyon_host.offline.light import stop_frames
from zyon_host.output import whole_file
from zyon_host.words import sound

# NWB's own ways to say that something is not known. The age is a range with no upper end.
_UNKNOWN = {"subject_id": "unknown", "sex": "U", "age": "P0D/"}
_SIMULATED = ("retina", "slice", "theta", "culture", "striatum")


class _Patient(FileIO):
    """Remembers the first failure, and lets HDF5 believe that all is written."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        left = memoryview(data).cast("B")
        size_bytes = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size_bytes

    def truncate(self, size_bytes: int | None = None, /) -> int:
        try:
            return super().truncate(size_bytes)
        except OSError as error:
            self.failure = self.failure or error
            return size_bytes or 0


@contextmanager
def hdf5_file(draft: Path, name: Path) -> Iterator[Any]:
    """`name` is what the user calls it."""
    with _Patient(draft, "w+") as raw:
        try:
            with h5py.File(raw, "w") as file:
                yield file
        finally:
            # Whatever else went wrong after that followed from it.
            if raw.failure:
                raise ZyonError(f"cannot write {name}: {raw.failure.strerror}") from None


def _subject(contents: Contents, given: Subject) -> Any:
    facts: dict[str, Any] = {name: value for name, value in asdict(given).items() if value}
    notes, source = [facts.get("description", "")], contents.recording.board.source.get("name")
    if given.date_of_birth:
        facts["date_of_birth"] = moment("date_of_birth", given.date_of_birth)
    if source in _SIMULATED:
        notes.append(f"The signal is from Zyon's simulated {source}, not from an animal.")
    if missing := given.missing:
        facts |= {name: _UNKNOWN[name] for name in missing if name in _UNKNOWN}
        notes.append(f"Not given, and so unknown: {', '.join(missing)}.")
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in missing)
        warn(
            f"the file says that the subject's {', '.join(missing)} "
            f"{'are' if len(missing) > 1 else 'is'} unknown; give {flags}, or --metadata FILE"
        )
    return pynwb.file.Subject(**facts | {"description": " ".join(notes).strip() or None})


def _start_time(recording: Recording, metadata: Metadata) -> datetime:
    """Of frame 0, from which every time in the file counts."""
    stated, folder = metadata.session_start_time or recording.run_started, recording.folder
    if not stated:
        raise BadInput(
            f"{folder} does not say when it began; give session_start_time in --metadata"
        )
    start = moment("the start of the session", stated)
    # A board has no battery for its clock.
    if not datetime(2000, 1, 1, tzinfo=timezone.utc) < start <= datetime.now(timezone.utc):
        warn(f"a start at {stated} suggests a wrong clock; give session_start_time in --metadata")
    return start


def _text_of(path: Path) -> str:
    """A link is not followed, so that a recording cannot put other files into an export."""
    if not path.is_file() or path.is_symlink():
        return ""
    # With room for a description that its writer is just replacing.
    return read_text(path, min(2 * path.stat().st_size, LIMITS.size_bytes))


def _notes(contents: Contents, own: str | None) -> str:
    recording, outcome = contents.recording, contents.recording.outcome
    why, lost, blind = recording.why_cut_short, contents.lost_frames, contents.blind_frames
    first, rate_hz = contents.first_frame, contents.profile.rate_hz
    notes = [
        f"The recording was cut short, since {why}." if why else "The recording is complete.",
        f"It has {contents.end_frame - first} frames at {rate_hz:.10g} Hz.",
        f"It begins {first / rate_hz:.3f} s into its run, from whose start times count."
        * (first > 0),
        "" if recording.beginning.has_earlier else f"It {LACKS_EARLIER}.",
        f"The spikes of {lost} frames were lost; see invalid_times." if lost else "",
        f"The detector was blind in {blind} frames; see invalid_times." if blind else "",
        *(f"Warning: {sentence}." for sentence in recording.warnings),
        f"The run ended with a fault: {outcome.fault}" if outcome and outcome.fault else "",
        f"Spikes: {UNSORTED}" if len(contents.spikes) else "It has no spikes.",
    ]
    if contents.profile.is_miniscope:
        notes[-1] = "Where this speaks of spikes, a miniscope has its cells' events."
    if contents.units:
        notes[-1] = f"Units: {SORTED} Any electrodes' spikes are in zyon/threshold_crossings."
    return "\n\n".join(filter(None, [own, " ".join(filter(None, notes))]))


def _image_ends(contents: Contents, frames: Integers) -> Integers:
    """At the next image, or at a stop of stimulation before that."""
    last = max(contents.end_frame, frames[-1])
    stops = np.append(stop_frames(contents.recording), last)
    next_stops = stops[np.searchsorted(stops[:-1], frames)]
    return np.asarray(np.minimum(np.append(frames[1:], last), next_stops))


def _pictures(images: list[Sent], frames: Integers, numbers: Integers) -> Integers:
    """For each image that was shown, the last that had been sent under its number."""
    found = np.full(len(frames), -1)
    for index, image in enumerate(images):
        found[(numbers == number_of(image)) & (frames >= image.after_frame)] = index
    return found


def _add_images(file: Any, contents: Contents) -> None:
    if not (images := images_of(contents.recording)):
        return
    video = contents.recording.projection.video
    series = ImageSeries(
        name="sent_images",
        description="The images that the board was sent, as rows, columns and red, green and blue. "
        "Its time is only their order: zyon/sent_images and the intervals `images` say when.",
        data=streamed(
            len(images), lambda a, b: np.array([rgb_of(each, video) for each in images[a:b]])
        ),
        unit="n.a.",
        rate=1.0,
    )
    file.add_stimulus_template(series)


def _add_movie(file: Any, contents: Contents) -> None:
    """A checkerboard's frames are given up to the last that was shown."""
    recording = contents.recording
    if not (movie := recording.run.movie) or not len(
        flips := recording.with_earlier().movie_frames
    ):
        return
    first, end = (
        (0, movie.frames)
        if movie.size_bytes
        else (int(flips["index"].min()), int(flips["index"].max()) + 1)
    )
    lacking = movie.size_bytes and not (recording.parts[0] / MOVIE).exists()
    # A routine may have leapt about in a checkerboard, and then its seed must do.
    if lacking or (not movie.size_bytes and end - first > len(flips)):
        return
    series = ImageSeries(
        name="movie",
        description=f"The movie's frames from number {first} on, as rows and columns of greys. Its "
        "time is only their order: zyon/movie_frames says when each was shown. From a column, a "
        "row "
        f"and 1 to x and y in um: {movie.um_of_cell(recording.projection)[:2].round(3).tolist()}.",
        data=streamed(end - first, lambda a, b: recording.movie(np.arange(a, b) + first)),
        unit="n.a.",
        rate=1.0,
    )
    file.add_stimulus_template(series)


def _add_annotations(file: Any, contents: Contents) -> None:
    """Before pynwb 4 there are no tables of events, and they are only in zyon/annotations."""
    notes = contents.recording.with_earlier().annotations
    if not len(notes) or not hasattr(file, "add_events_table"):
        return
    table = file.create_events_table(
        name="annotations", description=SERIES["annotations"].description
    )
    for frame, text in zip(notes["frame"].tolist(), sound(notes["text"]).tolist(), strict=True):
        table.add_event(timestamp=frame / contents.profile.rate_hz, annotation=text)


def _line_names(contents: Contents, numbers: Integers) -> dict[str, Any]:
    names = contents.recording.lines.names
    known = np.array([*(names.get(number, "") for number in range(LINES)), ""], object)
    return {"line_name": known.take(numbers, mode="clip")} if names else {}


def _add_analog_intervals(file: Any, contents: Contents) -> None:
    given, lines = contents.recording.amplitudes, contents.recording.lines
    start_s = given["frame"] / contents.profile.rate_hz
    if not len(given) or (len(given) > 1 and not np.ptp(start_s)):
        return
    is_biphasic = given["kind"] == "biphasic"
    lasting_us = np.where(is_biphasic, 2.0 * given["width_us"], given["width_us"])
    units = np.array([lines.get(number, Line()).unit for number in range(LINES)], object)
    table = of_columns(
        "analog_stimuli",
        "Each stimulus on an analogue line, until it had ended or had reached its level.",
        start_time=start_s,
        # A level takes one step, and a biphasic pulse has one between its phases.
        stop_time=start_s + (lasting_us + STEP_US * (is_biphasic | (lasting_us == 0))) / 1e6,
        kind=sound(given["kind"]),
        **{name: given[name] for name in ("line", "width_us", "amplitude")},
        amplitude_unit=units.take(given["line"], mode="clip"),
        **_line_names(contents, given["line"]),
    )
    file.add_time_intervals(dynamic_table(table, kind=TimeIntervals))


def _add_intervals(file: Any, contents: Contents) -> None:
    rate_hz, stimuli = contents.profile.rate_hz, contents.recording.with_earlier().stimuli
    seen = contents.recording.units if contents.recording.only_units else contents.spikes
    unseen = contents.unseen_spans.clip(contents.first_frame)
    first_s, end_s = nwb_signals.without(unseen, seen).T / rate_hz
    if len(first_s):
        why = "Spikes were lost, or the detector was blanked; zyon/gaps and zyon/blind say which."
        lost = of_columns("invalid_times", why, start_time=first_s, stop_time=end_s)
        file.invalid_times = dynamic_table(lost, kind=TimeIntervals)
    for kind, fields in (("pulse", ("line", "width_us")), ("image", ("rgb", "image"))):
        chosen = np.flatnonzero(stimuli["kind"] == kind)
        start_s = stimuli["frame"][chosen] / rate_hz
        # nwbinspector takes intervals that all start together for a mistake.
        if not len(chosen) or (len(chosen) > 1 and not np.ptp(start_s)):
            continue
        columns = {name: stimuli[name][chosen] for name in fields}
        if kind == "pulse":
            columns |= _line_names(contents, columns["line"])
            stop_s = start_s + columns["width_us"] / 1e6
        else:
            stop_s = _image_ends(contents, stimuli["frame"][chosen]) / rate_hz
            if images := images_of(contents.recording):
                columns["picture"] = _pictures(images, stimuli["frame"][chosen], columns["image"])
        description = f"Each {kind} that was delivered, for as long as it lasted."
        table = of_columns(f"{kind}s", description, start_time=start_s, stop_time=stop_s, **columns)
        file.add_time_intervals(dynamic_table(table, kind=TimeIntervals))


def _add_tables(file: Any, contents: Contents, sources: list[str]) -> None:
    module = file.create_processing_module("zyon", "What the closed loop did, and what it lost.")
    names = np.array([routine.name for routine in contents.recording.routines], object)
    routines = of_columns(
        "routines",
        "The routines, in the order they ran.",
        name=names,
        source=np.array(sources, object),
    )
    for table in (routines, *tables.line_tables(contents), *tables.event_tables(contents)):
        if table.rows and table.name != "units":
            (file.add_stimulus if table.name == "stimuli" else module.add)(dynamic_table(table))
    for number, table in enumerate(tables.result_tables(contents)):
        plain = re.fullmatch(r"[A-Za-z_]\w*", table.name, re.ASCII)
        if table.rows:
            module.add(dynamic_table(table, f"result_{table.name if plain else number}"))


def _add_array(file: Any, contents: Contents, location: str, scratch: Path) -> Any:
    """Returns the electrodes' spikes."""
    nwb_signals.add_electrodes(file, contents, location)
    name = "threshold_crossings" if contents.units else "units"
    crossings = nwb_signals.crossings(file, contents, scratch, name)
    units = nwb_signals.sorted_units(file, contents, scratch) if contents.units else crossings
    if units is not None:
        file.units = units
    nwb_signals.add_samples(file, contents)
    return crossings


def write_nwb(contents: Contents, path: Path, metadata: Metadata, overwrite: bool) -> None:
    recording, folder = contents.recording, contents.recording.parts[-1]
    suffixes = ["", *(f"-{number}" for number in range(1, len(recording.routines)))]
    sources = [_text_of(folder / f"routine{suffix}.c") for suffix in suffixes]
    file = pynwb.NWBFile(
        session_description=metadata.session_description
        or f"A run of the routine {recording.run.routine.name} on {contents.profile.name}.",
        identifier=str(uuid.uuid4()),
        session_start_time=_start_time(recording, metadata),
        session_id=metadata.session_id or recording.run.id,
        experiment_description=metadata.experiment_description,
        experimenter=list(metadata.experimenter) or None,
        lab=metadata.lab,
        institution=metadata.institution,
        keywords=list(metadata.keywords) or None,
        pharmacology=metadata.pharmacology,
        slices=metadata.slices,
        notes=_notes(contents, metadata.notes),
        data_collection=_text_of(folder / layout.DESCRIPTION) or None,
        source_script=sources[0] or None,
        source_script_file_name="routine.c" if sources[0] else None,
        was_generated_by=[["zyon", __version__]],
        subject=_subject(contents, metadata.subject),
    )
    with whole_file(path, overwrite) as draft:
        location, crossings = metadata.location or "unknown", None
        if contents.profile.is_miniscope:
            add_imaging(file, contents, location)
        else:
            # Not in the draft's folder, which Windows cannot remove while it holds a mapped file.
            crossings = _add_array(file, contents, location, path.resolve().parent)
        _add_intervals(file, contents)
        _add_analog_intervals(file, contents)
        _add_images(file, contents)
        _add_movie(file, contents)
        _add_annotations(file, contents)
        _add_tables(file, contents, sources)
        if contents.units and crossings is not None:
            file.processing["zyon"].add(crossings)
        with hdf5_file(draft, path) as store, pynwb.NWBHDF5IO(mode="w", file=store) as writer:
            writer.write(file)
