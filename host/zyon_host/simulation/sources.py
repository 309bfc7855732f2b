"""Chooses what a simulated board plays: tissue, a file, or one of Zyon's recordings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE, NO_SAMPLE
from zyon.abi.profile import BIOCAM_X, MINISCOPE, ArrayProfile
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.array_types import Frames
from zyon.dsp.sorter import SORTED
from zyon.errors import BadInput
from zyon.files.flat import FlatLayout
from zyon.files.movies.opening import NUMPY_SUFFIXES, is_movie, open_movie, recorded_movie
from zyon.files.opening import open_path, refuse_layout
from zyon.files.spikes import spike_store
from zyon.files.spikes.phy import is_phy
from zyon.files.spikes.spike_times import Chunk, SpikeFile, SpikeTimes
from zyon.files.vendors.recognition import vendor_of
from zyon.mapped import in_pieces
from zyon.miniscope import RATES_HZ
from zyon.protocol.samples import Samples
from zyon.recording import Recording, open_recording
from zyon.recording.layout import units_name
from zyon.recording.unseen import spans_of
from zyon.sim.tissue.culture import Culture
from zyon.sim.tissue.retina import Retina
from zyon.sim.tissue.slice import Slice
from zyon.sim.tissue.slice.theta import ThetaSlice
from zyon.sim.tissue.striatum import Striatum
from zyon.source import Source
from zyon_host.recorded_units import CheckedUnits
from zyon_host.simulation.movie_source import MovieSource

TISSUES = {each.name: each for each in (Retina, Slice, ThetaSlice, Culture, Striatum)}


class Replay(SpikeTimes):
    """Plays a recording again. Where it has no samples, a channel has only its spikes' peaks."""

    def __init__(self, file: SpikeFile, recording: Recording) -> None:
        super().__init__(file)
        first, channels = recording.samples_first_frame, recording.sample_channels
        chosen = Samples(first, channels, recording.samples, recording.uv_per_count)
        self._folder = recording.parts[0]
        self._recorded = [*recording.snapshots, chosen]
        self._units = CheckedUnits(recording) if recording.run.units else None

    def describe(self) -> dict[str, Any]:
        if self._units is None:
            return super().describe()
        file = self._folder.resolve() / units_name(0)
        return super().describe() | {"units": str(file), "numbering": self._units.learnt.numbering}

    def units_in(self, first_frame: int, count: int) -> Records:
        if self._units is None:
            return super().units_in(first_frame, count)
        stored = spike_store.between(self._units.spikes, first_frame, first_frame + count)
        spikes = np.zeros(len(stored), SORTED)
        spikes["frame"] = spikes["reported"] = stored["frame"]
        spikes["unit"], spikes["fit_percent"] = stored["unit"], stored["fit_percent"]
        return spikes

    def _background(self, first_frame: int, count: int) -> Frames:
        frames = super()._background(first_frame, count)
        for samples in self._recorded:
            start = max(first_frame, samples.first_frame)
            end = min(first_frame + count, samples.end_frame)
            if start < end:
                counts = samples.counts[start - samples.first_frame : end - samples.first_frame]
                counts = np.where(np.asarray(counts) == NO_SAMPLE, 0, counts)
                if (scale := samples.uv_per_count / self._step_uv) != 1:
                    counts = np.rint(counts * scale).clip(-FULL_SCALE, FULL_SCALE)
                frames[start - first_frame : end - first_frame, samples.channels] = counts
        return frames


def open_replay(folder: Path, layout: FlatLayout | None = None) -> Source:
    recording = open_recording(folder)
    if recording.profile.is_miniscope:
        rate_hz = layout.rate_hz if layout else None
        return MovieSource(folder, recorded_movie(recording), rate_hz, recording.run.config)
    refuse_layout(layout, f"{folder}, a recording,")
    warnings, gaps = [], recording.losses
    if why := recording.why_cut_short:
        warnings.append(f"it was cut short, since {why}, and is played as far as it got")
    if lost := int(gaps["frames"][np.isin(gaps["what"], ("units", "unsorted"))].sum()):
        warnings.append(f"it lacks some units' spikes in {lost} frames")
    if recording.only_units:
        warnings.append("it has only its units' spikes, so the electrodes are silent")
    elif lost := int(gaps["frames"][gaps["what"] == "spikes"].sum()):
        warnings.append(f"it lost the spikes of {lost} frames, which are played as silence")
    if blind := int(recording.blind["frames"].sum()):
        warnings.append(f"its detector was blind in {blind} frames, which are played as silence")
    if lost := int(gaps["frames"][gaps["what"] == "samples"].sum()):
        warnings.append(f"it lacks the samples of {lost} frames, which are played as silence")
    triggers: dict[int, int] = {}
    for frame, line in recording.triggers.tolist():
        if not 0 <= line < TRIGGER_INPUTS:
            raise BadInput(f"{folder} is damaged: it has a trigger on input {line}")
        triggers[frame] = triggers.get(frame, 0) | 1 << line
    pieces = in_pieces(recording.spikes, spike_store.CHUNK_SPIKES)
    chunks = (Chunk(each["frame"], each["channel"], each["amplitude_uv"]) for each in pieces)
    profile = recording.profile if recording.is_placed else replace(recording.profile, positions=())
    file = SpikeFile(folder, profile, recording.frames, chunks, warnings, triggers)
    file.first_frame = recording.first_frame
    file.gaps = spans_of(gaps, ("input",), recording.frames)
    return Replay(file, recording)


def open_source(
    name: str,
    layout: FlatLayout | None = None,
    seed: int | None = None,
    profile: ArrayProfile = BIOCAM_X,
) -> Source:
    """Tissue is laid on `profile`."""
    if not name:
        raise BadInput(f"the source is empty; give {', '.join(TISSUES)} or a file")
    if name in TISSUES:
        refuse_layout(layout, f"the {name}")
        profile = MINISCOPE if name == Striatum.name and profile == BIOCAM_X else profile
        if (name == Striatum.name) != profile.is_miniscope:
            raise BadInput(f"the {name} cannot be simulated under the profile {profile.name}")
        return TISSUES[name](seed or 0, profile)
    layout = layout or FlatLayout()
    # At an array's rate, three dimensions are trials or wells rather than pictures.
    of_samples = Path(name).suffix.lower() in NUMPY_SUFFIXES and (layout.rate_hz or 0) > RATES_HZ[1]
    if not of_samples and is_movie(Path(name)):
        return MovieSource(Path(name), open_movie(name, layout.stream), layout.rate_hz)
    if Path(name).is_dir() and not vendor_of(Path(name)) and not is_phy(Path(name)):
        return open_replay(Path(name), layout)
    return open_path(Path(name), layout, profile)
