"""Trains from a recording, from a file of spike times, or by detection from one of samples."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zyon import mapped
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import DETECTION, Detections
from zyon.dsp.settings import ChainSettings
from zyon.errors import BadInput, unknown_name
from zyon.files.flat import FlatLayout
from zyon.files.opening import open_path
from zyon.files.spikes.spike_times import SpikeTimes
from zyon.recording import Recording, is_recording
from zyon.source import Source
from zyon.spans import Spans, joined
from zyon_host.analysis.spikes.stored import StoredTrains
from zyon_host.analysis.spikes.trains import Trains
from zyon_host.client.signal_watch import SignalWatch
from zyon_host.export.contents import Contents
from zyon_host.offline.checked import CheckedRecording
from zyon_host.offline.detection import detect
from zyon_host.recorded_units import as_channels


def _layout(options: dict[str, Any]) -> FlatLayout:
    known = vars(FlatLayout()).keys()
    if unknown := options.keys() - known:
        raise unknown_name("option", min(unknown), list(known))
    return FlatLayout(**options)


def _recorded(what: Recording | str | os.PathLike[str], options: dict[str, Any]) -> Contents:
    if _layout(options) != FlatLayout():
        raise BadInput(f"a recording describes itself, and takes no {', '.join(options)}")
    return Contents(what)


def _opened(path: Path, options: dict[str, Any]) -> Source:
    source = open_path(path, _layout(options))
    if warning := source.describe().get("warning"):
        warnings.warn(warning, stacklevel=3)
    return source


def read_trains(what: Recording | str | os.PathLike[str], **options: Any) -> Trains:
    """`options` are those that a file may need: rate_hz, channels, dtype, well and so on."""
    if isinstance(what, Recording) or is_recording(Path(what)):
        return recorded_trains(_recorded(what, options)).whole()
    with closing(_opened(Path(what), options)) as source:
        return source_trains(source, ChainSettings()).whole()


def recorded_trains(checked: CheckedRecording) -> StoredTrains:
    if not checked.end_frame:
        raise BadInput(f"{checked.recording.folder} has no frames")
    if checked.recording.only_units:
        raise BadInput(
            f"{checked.recording.folder} has only its units' spikes; use read_unit_trains"
        )
    return StoredTrains(
        checked.spikes,
        checked.profile,
        checked.end_frame,
        checked.unseen_spans,
        checked.blind_spans,
    )


def unit_trains(checked: CheckedRecording) -> StoredTrains:
    """Each unit in the place of a channel."""
    if (units := checked.units) is None:
        raise BadInput(f"{checked.recording.folder} has no units; record a run with --units")
    profile = replace(checked.profile, channels=len(units.counts), positions=())
    spikes = as_channels(units.spikes)
    return StoredTrains(spikes, profile, units.end_frame, units.unseen_spans, checked.blind_spans)


def file_unit_trains(source: SpikeTimes) -> StoredTrains:
    """Each unit in the place of a channel."""
    assert source.units
    profile = replace(source.profile, channels=len(source.units.labels), positions=())
    return StoredTrains(source.unit_spikes, profile, source.frames, _unseen(source))


def read_unit_trains(recording: Recording | str | os.PathLike[str], **options: Any) -> Trains:
    """Or of a file of sorted spikes, with the `options` of `read_trains`."""
    if isinstance(recording, Recording) or is_recording(Path(recording)):
        return unit_trains(_recorded(recording, options)).whole()
    with closing(_opened(Path(recording), options)) as source:
        if not isinstance(source, SpikeTimes) or not source.units:
            raise BadInput(f"{recording} has no sorted units")
        return file_unit_trains(source).whole()


def _unseen(source: Source) -> Spans:
    return joined(*np.concatenate([[[0, source.first_frame]], source.gaps]).T)


def source_trains(
    source: Source,
    settings: ChainSettings,
    on_frames: Callable[[int], object] = lambda _: None,
    watch: SignalWatch | None = None,
) -> StoredTrains:
    profile, frames = source.profile, source.frames or 0
    blocks: Iterable[Detections]
    if isinstance(source, SpikeTimes):
        step = max(frames * mapped.CHUNK_ROWS // max(source.describe()["spikes"], 1), 1)
        spans = mapped.pieces(frames, step)
        blocks = (source.spikes_in(span.start, span.stop - span.start) for span in spans)
        on_frames(frames)
    else:
        blocks = detect(source, derive_parameters(settings, profile), on_frames, watch)
    return StoredTrains(mapped.spooled(blocks, DETECTION), profile, frames, _unseen(source))
