"""A recording as the page sees it. An answer reads only the stretch that it shows."""

import secrets
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.video_registers import MOVIE_IMAGE
from zyon.mapped import copied
from zyon.miniscope import MiniscopeSettings
from zyon.protocol.messages import NoArguments, RoutineInfo, RunStatus
from zyon.protocol.samples import microvolts
from zyon.recording import Recording
from zyon_host.metadata import metadata_words
from zyon_host.offline.checked import LACKS_EARLIER, signal_faults
from zyon_host.view import answers, queries
from zyon_host.view.activity import activity, overview_hz
from zyon_host.view.answers import PICTURE_STEP, About, LevelsAnswer, Missing, PictureAnswer, State
from zyon_host.view.electrodes import (
    WAVEFORMS,
    Electrode,
    Electrodes,
    Trace,
    Waveforms,
    electrode,
    field_trace,
    spikes_on,
)
from zyon_host.view.light import last_shown
from zyon_host.view.miniscope import ScopeAnswer, of_cells, scope_answer
from zyon_host.view.server import Route
from zyon_host.view.stored_waveforms import StoredWaveforms
from zyon_host.view.timeline import PIECE_RECORDS, Timeline, index_of, losses_in, text_of

# How far before a trace the spikes are sought whose waveforms are cut from samples.
EARLIER_S = 2.0


def _trace(recording: Recording, channel: int, first_frame: int, shown: range) -> Trace | str:
    stretches = [(each.first_frame, each.counts[:, channel]) for each in recording.snapshots]
    for column in np.flatnonzero(recording.sample_channels == channel):
        stretches.insert(0, (recording.samples_first_frame, recording.samples[:, column]))
    for start, counts in stretches:
        if start < shown.stop and shown.start < start + len(counts):
            skipped = max(first_frame - start, 0)
            uv = microvolts(
                np.asarray(counts[skipped : shown.stop - start]), recording.uv_per_count
            )
            return Trace(start + skipped, uv)
    if not stretches:
        return f"Only spikes were recorded. For a trace: zyon record --samples {channel}"
    start, counts = stretches[0]
    first_s, end_s = (frame / recording.profile.rate_hz for frame in (start, start + len(counts)))
    return f"This channel has samples from {first_s:.3f} to {end_s:.3f} s."


def _with_stored_waveforms(
    one: Electrode, recording: Recording, stored: StoredWaveforms, end_frame: int
) -> Electrode:
    found, is_over = stored.latest(one.channel, end_frame, WAVEFORMS)
    uv = microvolts(found["counts"], recording.uv_per_count)
    return replace(
        one,
        waveforms=Waveforms(found["frame"].astype(np.float64), uv, recording.waveform_peak_index),
        no_waveforms="It has none before this time." if is_over else "Looking further back…",
        searching=not is_over,
    )


def _recorded_electrodes(
    recording: Recording,
    timeline: Timeline,
    stored: StoredWaveforms,
    channels: tuple[int, ...],
    shown: range,
) -> list[Electrode]:
    profile, found = recording.profile, []
    first_frame = shown.start - profile.frames(EARLIER_S)
    spikes = spikes_on(timeline, channels, first_frame, shown.stop)
    for channel in channels:
        trace = _trace(recording, channel, first_frame, shown)
        one = electrode(channel, spikes, trace, shown, profile.rate_hz)
        if len(recording.waveforms) and channel in (recording.waveform_channels or [channel]):
            one = _with_stored_waveforms(one, recording, stored, shown.stop)
        elif one.waveforms is None and len(recording.waveforms):
            one = replace(one, no_waveforms="This electrode's waveforms were not recorded.")
        elif one.waveforms is None:
            one = replace(one, no_waveforms="For waveforms: zyon record --waveforms")
        else:
            one = replace(one, no_waveforms=f"No spike in the {EARLIER_S:g} s before this.")
        found.append(replace(one, field=field_trace(recording.field, channel, shown)))
    return found


def _totals(recording: Recording) -> RunStatus | None:
    """Its own, where the run's would count what came before it."""
    if recording.outcome is None or recording.first_frame <= recording.run.first_frame:
        return recording.outcome
    return replace(
        recording.outcome,
        spikes=len(recording.spikes),
        unit_spikes=len(recording.units),
        stimuli=len(recording.stimuli) - index_of(recording.stimuli, recording.first_frame),
        refused_stimuli=len(recording.refused),
        late_frames=len(recording.late),
        lost_frames=0,  # The page has them by kind.
    )


class Playback:
    """Answers the page's requests from a recording, at whichever time the user chooses."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording = recording.with_earlier()
        self._waveforms = StoredWaveforms(recording.waveforms, recording.profile.channels)
        self._timeline = Timeline(
            secrets.token_hex(6),
            of_cells(recording.profile, recording.run.cells),
            recording,
            recording.first_frame,
            recording.frames,
            recording.learnt,
        )
        self._totals = _totals(recording)
        self._lost = dict(losses_in(recording.losses))
        self._warnings = [*signal_faults(recording)]
        if not recording.beginning.has_earlier:
            self._warnings.insert(0, f"this recording {LACKS_EARLIER}")
        if why := recording.why_cut_short:
            self._warnings.insert(0, f"this recording was cut short, since {why}")

    def routes(self) -> Mapping[str, Route]:
        return {
            "about": (NoArguments, lambda _: self._about()),
            "state": (queries.Moment, self._state),
            "activity": (queries.ActivityQuery, lambda query: activity(self._timeline, query)),
            "electrodes": (queries.TraceQuery, self._electrodes),
            "levels": (NoArguments, lambda _: self._levels()),
            "picture": (queries.Moment, self._picture),
            "miniscope": (queries.Moment, self._miniscope),
        }

    def _about(self) -> About:
        recording = self._recording
        channels = tuple(recording.sample_channels.tolist())
        if recording.field and not channels and not recording.profile.is_miniscope:
            channels = tuple(recording.field.channels.tolist())
        name = recording.folder.resolve().name
        shown = self._timeline.of_units() if recording.only_units else self._timeline
        return replace(
            answers.about(self._timeline, name, channels, overview_hz(shown), recording.only_units),
            annotations=answers.annotations_in(shown, shown.first_frame, shown.end_frame + 1),
            facts=metadata_words(recording.metadata),
        )

    def _routine_at(self, frame: int) -> RoutineInfo:
        """With the values that it had then."""
        recording, number, since_frame = self._recording, 0, 0
        if swaps := index_of(recording.swaps, frame + 1):
            since_frame, number = recording.swaps[["frame", "routine"]][swaps - 1].tolist()
        routine = recording.routines[min(max(number, 0), len(recording.routines) - 1)]
        values, lengths = dict(routine.values), dict(routine.lengths)
        start, stop = (index_of(recording.changes, each) for each in (since_frame, frame + 1))
        changes = np.asarray(recording.changes[max(start, stop - PIECE_RECORDS) : stop])[::-1]
        for at in np.unique(changes["name"], return_index=True)[1]:
            name, value = text_of(changes["name"][at : at + 1]), changes["value"][at]
            (lengths if name in lengths else values)[name] = value
        return replace(routine, values=values, lengths=lengths)

    def _state(self, moment: queries.Moment) -> State:
        recording, timeline = self._recording, self._timeline
        end_frame = timeline.clamp(moment.end_frame)
        return State(
            timeline.key,
            timeline.end_frame,
            self._totals,
            self._routine_at(end_frame),
            answers.reports(
                timeline, recording.routines, recording.lines, end_frame, moment.span_s
            ),
            self._lost,
            tuple(self._warnings),
        )

    def _electrodes(self, query: queries.TraceQuery) -> Electrodes:
        recording, timeline = self._recording, self._timeline
        query.check_channels(timeline.profile.channels)
        end_frame = timeline.clamp(query.end_frame)
        shown = range(end_frame - query.trace_frames(timeline.profile), end_frame)
        return Electrodes(
            timeline.key,
            shown.start,
            shown.stop,
            answers.detector_sign(recording.run.config),
            _recorded_electrodes(recording, timeline, self._waveforms, query.channels, shown),
        )

    def _levels(self) -> LevelsAnswer | Missing:
        if (levels := self._recording.levels) is None:
            return Missing(
                "This recording has no noise or thresholds. "
                "`zyon record` and the view's Record button keep them."
            )
        return answers.levels(levels, f"At {levels.frame / self._timeline.profile.rate_hz:.1f} s. ")

    def _miniscope(self, moment: queries.Moment) -> ScopeAnswer:
        recording = self._recording
        at = max(index_of(recording.pictures, self._timeline.clamp(moment.end_frame) + 1) - 1, 0)
        picture, rate_hz = copied(recording.pictures[at : at + 1]), recording.profile.rate_hz
        known = MiniscopeSettings.of(recording.run.config), recording.lines, recording.cells
        return scope_answer(picture, 1, rate_hz, *known, "No pictures were recorded.")

    def _picture(self, moment: queries.Moment) -> PictureAnswer | Missing:
        recording, timeline = self._recording, self._timeline
        shown = last_shown(timeline, timeline.clamp(moment.end_frame))
        if shown is None:
            return Missing("No image was recorded before this time.")
        frame, image = shown.frame, shown.image
        since = f"since {frame / timeline.profile.rate_hz:.3f} s"
        if image < 0:
            return _picture(np.full((1, 1), shown.shade), f"Full field {since}.")
        video, flips = recording.projection.video, recording.with_earlier().movie_frames
        if image == MOVIE_IMAGE and (movie := recording.run.movie) and len(flips):
            index = int(flips["index"][max(bisect_right(flips["frame"], frame) - 1, 0)])
            greys = movie.picture(recording.movie(index), recording.projection, PICTURE_STEP)
            return _picture(
                greys.astype(np.uint32) * 0x010101, f"The movie's frame {index} {since}."
            )
        for sent in reversed(recording.sent):
            whole = len(sent.values) == video.height * video.width
            if sent.name == f"image {image}" and sent.after_frame <= frame and whole:
                words = sent.values.reshape(video.height, -1)[::PICTURE_STEP, ::PICTURE_STEP]
                return _picture(words, f"Image {image} {since}, as it was sent to the board.")
        return Missing(f"Image {image} {since}. What a routine draws is not recorded.")


def _picture(words: Records, caption: str) -> PictureAnswer:
    rgb = words.astype(np.uint32)[..., None] >> np.array([16, 8, 0], np.uint32)
    return answers.picture(rgb.astype(np.uint8), caption)
