"""The page for one of Zyon's own recordings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zyon.abi.chain_registers import NO_SAMPLE
from zyon.array_types import Indices
from zyon.recording import Recording
from zyon_host.analysis.spikes.reading import recorded_trains
from zyon_host.mapped import copied, in_pieces
from zyon_host.offline.checked import CheckedRecording, joined_frame
from zyon_host.report.figures import new_figure, picture
from zyon_host.report.page import Note, Page, Part, Section
from zyon_host.report.potentials.pulses import Pulses
from zyon_host.report.routine import routine_sections
from zyon_host.report.slow_signal import slow_sections
from zyon_host.report.stimulus import events_of
from zyon_host.report.tables import array_facts
from zyon_host.report.trains import spike_sections
from zyon_host.words import counted, shown

_SHAPE_CHANNELS = 6
_SHAPES_EACH = 100
_SHAPES_SEARCHED = 200_000
_BYTES_AT_ONCE = 1 << 22
_LACKING = {
    "stimuli": "It lacks {} of the run's stimuli and triggers",
    "results": "It lacks {} of the routine's results, so no findings are drawn from them",
    "log": "It lacks {} of the log's lines",
    "samples": "It lacks {} of the samples",
    "routine": "The routine was too slow to see {} of the frames",
}


def _cautions(checked: CheckedRecording) -> Iterator[str]:
    recording = checked.recording
    if recording.why_cut_short:
        yield f"The recording was cut short, since {recording.why_cut_short}."
    if recording.outcome and recording.outcome.fault:
        yield f"The run ended in a fault: {recording.outcome.fault}"
    rate_hz, first_frame = recording.profile.rate_hz, joined_frame(recording)
    if first_frame:
        yield f"It begins {shown(first_frame / rate_hz)} s into its run, from which times count."
    if lost := checked.lost_frames - first_frame:
        lost_s = shown(lost / rate_hz)
        yield f"The spikes of {lost_s} s were lost. Rates and trials leave that time out."
    gaps = recording.gaps[recording.gaps["cause"] != "before"]
    for what, words in _LACKING.items():
        if count := int(gaps["count"][gaps["what"] == what].sum()):
            yield f"{words.format(f'{count:,}')}."
    if len(checked.spikes) and recording.run.config["filter"]["kind"] == "lowpass":
        yield "Its filter keeps field potentials, so its spikes may be those and no cell's."
    if len(recording.late):
        yield f"The routine was late in {counted(len(recording.late), 'frame')}."


def _facts(checked: CheckedRecording) -> dict[str, str]:
    recording = checked.recording
    source = Path(str(recording.board.source.get("name"))).name
    return {
        **array_facts(recording.profile, checked.end_frame - joined_frame(recording)),
        "source": f"{source} ({recording.board.platform})",
        "routine": ", then ".join(routine.name for routine in recording.routines),
        "spikes": f"{len(checked.spikes):,} threshold crossings, not sorted into cells",
        "stimuli": f"{len(recording.stimuli):,} delivered, {len(recording.refused):,} refused",
    }


def _shapes(recording: Recording) -> Part:
    spread = recording.waveforms[:: len(recording.waveforms) // _SHAPES_SEARCHED + 1]
    step = max(_BYTES_AT_ONCE // spread.strides[0], 1)
    waveforms = np.concatenate([piece.copy() for piece in in_pieces(spread, step)])
    counts = np.bincount(waveforms["channel"])
    busiest = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _SHAPE_CHANNELS)]
    figure = new_figure(2.4)
    panels = figure.subplots(1, len(busiest), sharey=True, squeeze=False)[0]
    for axes, channel in zip(panels, busiest, strict=True):
        uv = _as_uv(recording, waveforms["counts"][waveforms["channel"] == channel][:_SHAPES_EACH])
        frames = np.arange(uv.shape[1]) - recording.waveform_peak_index
        axes.plot(1000 * frames / recording.profile.rate_hz, uv.T, "k", alpha=0.15, linewidth=0.7)
        axes.set(title=f"channel {channel}", xlabel="ms")
    panels[0].set_ylabel("µV")
    return picture(figure, f"Up to {_SHAPES_EACH} waveforms of each of the busiest channels.")


def _as_uv(recording: Recording, counts: NDArray[Any]) -> NDArray[Any]:
    return np.where(counts == NO_SAMPLE, np.nan, counts * recording.uv_per_count)


def _signal_sections(recording: Recording) -> Iterator[Section]:
    rate_hz = recording.profile.rate_hz
    if len(recording.waveforms):
        yield Section("Waveforms", [_shapes(recording)])
    if not recording.samples.size:
        return
    kind = recording.run.config["filter"]["kind"]
    if kind in ("fast", "linear"):
        why = f"The samples went through the {kind} filter, which removes them; lowpass keeps them."
        yield Section("Field potentials", [Note(why)])
        return

    def read_uv(first: int, count: int, columns: Indices) -> NDArray[Any]:
        return _as_uv(recording, copied(recording.samples[first : first + count])[:, columns])

    given = recording.stimuli[recording.stimuli["kind"] == "pulse"]
    times_s = (given["frame"] - recording.samples_first_frame) / rate_hz
    pulses = Pulses.of(times_s, given["line"], given["width_us"])
    channels = np.asarray(recording.sample_channels, np.intp)
    xy_um = recording.profile.xy_um()[channels]
    yield from slow_sections(read_uv, len(recording.samples), rate_hz, channels, xy_um, pulses)


def recording_page(folder: Path) -> Page:
    checked = CheckedRecording(folder)
    recording, xy_um = checked.recording, checked.profile.xy_um()
    sections = [
        *spike_sections(recorded_trains(checked), xy_um, events_of(recording)),
        *routine_sections(recording),
        *_signal_sections(recording),
    ]
    return Page(folder.resolve().name, _facts(checked), list(_cautions(checked)), sections)
