"""The report's section on how the spikes respond to each kind of stimulus."""

from collections.abc import Mapping

import numpy as np

from zyon.array_types import Floats
from zyon.recording import Recording
from zyon_host.analysis import spikes
from zyon_host.analysis.spikes.trains import AnyTrains
from zyon_host.offline.light import light_of
from zyon_host.report.figures import draw_map, new_figure, picture
from zyon_host.report.page import Note, Part, Section
from zyon_host.words import counted, shown

LEAST_EVENTS = 3
MOST_KINDS = 6
_MOST_TRIALS = 2000
_WINDOW_LIMITS_MS = (20.0, 1000.0)
_BINS_BEFORE, _BINS_AFTER = 20, 80


def events_of(recording: Recording) -> dict[str, Floats]:
    """The times of each kind, for the kinds that are commonest."""
    stimuli, triggers = recording.stimuli, recording.triggers
    images, gaps, light = stimuli[stimuli["kind"] == "image"], recording.losses, light_of(recording)
    # The light is not known under a stored image, before the first one, or across lost entries.
    steps = np.diff(light.levels, prepend=np.nan)
    after_loss = np.searchsorted(light.frames, gaps["first_frame"][gaps["what"] == "stimuli"])
    steps[after_loss[after_loss < len(steps)]] = np.nan
    frames = {"light rises": light.frames[steps > 0], "light falls": light.frames[steps < 0]}
    for name, records, column in (
        ("pulse on", stimuli[np.isin(stimuli["kind"], ("pulse", "biphasic"))], "line"),
        ("sham on", recording.shams, "line"),
        ("image", images[images["image"] >= 0], "image"),
        ("trigger", triggers, "input"),
    ):
        for number in np.unique(records[column]):
            label = recording.lines.label(number) if column == "line" else number
            frames[f"{name} {label}"] = records["frame"][records[column] == number]
    commonest = sorted(frames, key=lambda name: -len(frames[name]))[:MOST_KINDS]
    rate_hz = recording.profile.rate_hz
    return {
        name: each / rate_hz for name, each in frames.items() if len(each) and name in commonest
    }


def _response(trains: AnyTrains, xy_um: Floats, name: str, onsets_s: Floats) -> Part:
    if len(onsets_s) < LEAST_EVENTS:
        return Note(f"{name}: {counted(len(onsets_s), 'time')}, too few to average.")
    # Up to the next of its kind, so that no spike counts twice and the cost stays bounded.
    after_ms = float(np.clip(800 * np.median(np.diff(onsets_s)), *_WINDOW_LIMITS_MS))
    bin_ms, onsets_s = after_ms / _BINS_AFTER, onsets_s[:_MOST_TRIALS]
    histogram = spikes.psth(trains, onsets_s, (-_BINS_BEFORE * bin_ms, after_ms), bin_ms)
    if histogram.trials < LEAST_EVENTS:
        return Note(f"{name}: {counted(histogram.trials, 'whole trial')}, too few to average.")
    rates_hz = histogram.rates_hz
    seen_before, seen_after = np.split(~np.isnan(rates_hz[0]), [_BINS_BEFORE])
    if not seen_before.any() or seen_after.mean() < 0.5:
        return Note(f"{name}: the detector was blanked for most of each trial.")
    information = spikes.information_per_spike(trains, onsets_s, (0, after_ms), 4 * bin_ms)
    peak = _BINS_BEFORE + int(np.nanargmax(rates_hz.sum(axis=0)[_BINS_BEFORE:]))
    figure = new_figure(3.2)
    course, change, bits = figure.subplots(1, 3)
    course.stairs(rates_hz.mean(axis=0), histogram.edges_ms, color="k")
    course.axvline(0, color="#c0392b", linewidth=1)
    course.set(xlabel="time (ms)", ylabel="spikes/s, mean of channels", ylim=(0, None))
    course.set_title(name, parse_math=False)
    before_hz, after_hz = np.split(rates_hz, [_BINS_BEFORE], axis=1)
    draw_map(
        change, xy_um, np.nanmean(after_hz, axis=1) - np.nanmean(before_hz, axis=1), "spikes/s"
    )
    change.set_title("rate after minus rate before")
    draw_map(bits, xy_um, information.bits - information.chance_bits, "bits/spike")
    bits.set_title("information beyond chance")
    peak_ms = shown(histogram.edges_ms[peak] + bin_ms / 2)
    return picture(figure, f"{name}: {histogram.trials:,} trials, highest at {peak_ms} ms.")


def stimulus_section(trains: AnyTrains, xy_um: Floats, events_s: Mapping[str, Floats]) -> Section:
    responses = [_response(trains, xy_um, name, onsets_s) for name, onsets_s in events_s.items()]
    caution = "In a closed loop the spikes also cause the stimuli, which shapes the time before 0."
    return Section("Responses", [*responses, Note(caution)])
