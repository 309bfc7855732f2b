"""Finds what is wrong with a signal, in its spikes and in short looks at its filtered samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.profile import ArrayProfile
from zyon.array_types import Flags, Frames, Integers
from zyon.dsp.parameters import FLAT_COUNTS
from zyon.dsp.settings import MAINS_HZ, ChainSettings
from zyon_host.words import counted, first_few

# A look is this long, and has about so many rows: enough to tell 50 Hz from 60.
LOOK_S, LOOK_ROWS, LEAST_LOOK_ROWS = 0.2, 64, 48
# A railed stretch is filtered to exact zeros, which a channel this noisy seldom has otherwise.
RAILED_SHARE, RAILED_ABOVE_COUNTS = 0.25, 10
# Of a channel's power, at which hum raises its threshold by a quarter; and of the channels.
HUM_SHARE, HUMMING_SHARE = 0.36, 0.05
# No cell keeps this up for so long.
RUNAWAY_HZ, RUNAWAY_S, LEAST_RUNAWAY_S = 250.0, 2.0, 0.5
# A large cell or two reach dozens of electrodes. On fewer, an artefact must also be even in size.
LEAST_ARRAY, ARTEFACT_CHANNELS, ARTEFACT_S, ARTEFACTS_APART_S = 16, 48, 0.0005, 0.01
EVEN_SHARE, BLIND_SHARE = 0.6, 0.1


def _named(channels: Integers) -> str:
    return f"{counted(len(channels), 'channel')} ({first_few(channels.tolist())})"


def amplitudes_of(spikes: Records) -> Records:
    """A block's are in µV, and the chain's own in counts."""
    name = "amplitude_uv" if "amplitude_uv" in (spikes.dtype.names or ()) else "amplitude"
    return spikes[name].astype(np.float32)


def look_step(profile: ArrayProfile) -> int:
    """From one row of a look to the next."""
    return max(profile.frames(LOOK_S) // LOOK_ROWS, 1)


def masked_count(config: Mapping[str, Any]) -> int:
    """Of a run's or a board's configuration. A damaged recording's may have any shape."""
    detector = config.get("detector")
    listed = detector.get("masked_channels") if isinstance(detector, dict) else None
    return len(set(map(str, listed))) if isinstance(listed, list | tuple) else 0


def masked_warnings(masked: int, channels: int) -> list[str]:
    if not masked:
        return []
    if masked == channels:
        return [
            f"all {channels} channels are masked, so no spike can be found; "
            "detector.masked_channels must list only the bad ones"
        ]
    verb = "is masked, and reports" if masked == 1 else "are masked, and report"
    return [f"{masked} of {channels} channels {verb} no spikes; detector.masked_channels has them"]


def blind_warnings(blind_frames: int, frames: int) -> list[str]:
    if blind_frames <= BLIND_SHARE * frames:
        return []
    return [
        f"the detector was blind for {blind_frames / frames:.0%} of the time, blanked by stimuli; "
        "give fewer pulses, or shorten detector.blanking_ms"
    ]


class SignalWatch:
    """Keeps the latest word on each kind of fault, with the frame in which it was seen."""

    def __init__(
        self,
        profile: ArrayProfile,
        settings: ChainSettings,
        source: Mapping[str, Any],
        first_frame: int = 0,
    ) -> None:
        """`source` is as it describes itself."""
        self._profile, self._filter = profile, settings.filter
        self._unmasked = np.ones(profile.channels, np.bool_)
        self._unmasked[list(settings.detector.masked_channels)] = False
        self.masked_channels = profile.channels - int(self._unmasked.sum())
        # Simulated tissue is meant to have some, as every real array has.
        self._expected = self._unmasked.copy()
        self._expected[source.get("dead_channels", [])] = False
        self._run_began: int = source.get("first_frame", 0)
        self.has_signal = "spikes" not in source
        self._found: dict[str, tuple[int, str]] = {}
        self._first_frame = self._counted_from = self._end_frame = first_frame
        self._counts = np.zeros(profile.channels, np.int64)
        self._latest_frames, self._latest_sizes = np.empty(0, np.int64), np.empty(0, np.float32)
        self._artefacts, self._artefact_frame = 0, -(1 << 62)

    def warnings(self, blind_frames: int = 0, since_frame: int = 0) -> list[str]:
        """`blind_frames` are of the whole run. Faults last seen before `since_frame` are over."""
        if self._counted_from == self._first_frame:
            self._judge_rates(LEAST_RUNAWAY_S)
        found = [words for frame, words in self._found.values() if frame >= since_frame]
        masked = masked_warnings(self.masked_channels, self._profile.channels)
        return [*found, *blind_warnings(blind_frames, self._end_frame - self._run_began), *masked]

    def add_spikes(self, spikes: Records, end_frame: int) -> None:
        """All that came up to `end_frame`, in order."""
        self._end_frame = end_frame
        if len(spikes):
            self._counts += np.bincount(spikes["channel"], minlength=len(self._counts))
            self._find_artefacts(spikes)
        if self._judge_rates(RUNAWAY_S):
            self._counted_from, self._counts[:] = end_frame, 0

    def look(self, counts: Frames, end_frame: int) -> None:
        """At every channel's filtered samples, `look_step` frames apart."""
        if len(counts) < LEAST_LOOK_ROWS or (counts[:, 0] == NO_SAMPLE).any():
            return
        samples, raw_count = counts.astype(np.float32), 1 << self._profile.fraction_bits
        flat = np.ptp(samples, axis=0) < FLAT_COUNTS * raw_count
        still = np.mean(np.diff(samples, axis=0) == 0, axis=0) > RAILED_SHARE
        railed = still & (samples.std(axis=0) > RAILED_ABOVE_COUNTS * raw_count)
        remedy = "or list them in detector.masked_channels"
        if len(channels := np.flatnonzero(flat & self._expected)):
            words = f"{_named(channels)} stayed flat or at a rail; check the electrodes, {remedy}"
            self._found["flat"] = end_frame, words
        if len(channels := np.flatnonzero(railed & self._expected)):
            words = f"{_named(channels)} kept reaching a rail; lower the gain or offset, {remedy}"
            self._found["railed"] = end_frame, words
        self._find_hum(samples, self._unmasked & ~flat, end_frame)

    def _find_hum(self, samples: Records, live: Flags, end_frame: int) -> None:
        centred = samples[:, live] - samples[:, live].mean(axis=0)
        times_s = np.arange(len(samples)) * look_step(self._profile) / self._profile.rate_hz
        for mains_hz in MAINS_HZ:
            in_phase = np.abs(np.exp(2j * np.pi * mains_hz * times_s) @ centred)
            shares = 2 * in_phase**2 / len(samples) / (centred**2).sum(axis=0)
            humming = int(np.count_nonzero(shares > HUM_SHARE))
            if humming and humming >= HUMMING_SHARE * len(shares):
                words = f"{mains_hz} Hz hum on {counted(humming, 'channel')} hides spikes"
                self._found["hum"] = end_frame, f"{words}; {self._against_hum(mains_hz)}"

    def _against_hum(self, mains_hz: int) -> str:
        settings = [] if self._filter.reference else ["`filter.reference: true`"]
        if self._filter.mains_hz != mains_hz and self._filter.kind in ("fast", "linear"):
            settings.insert(0, f"`filter.mains_hz: {mains_hz}`")
        check = "check the rig's ground and shielding"
        return f"set {' or '.join(settings)}, and {check}" if settings else check

    def _judge_rates(self, least_s: float) -> bool:
        """False if too little has been counted."""
        seconds = (self._end_frame - self._counted_from) / self._profile.rate_hz
        if seconds < least_s:
            return False
        if len(channels := np.flatnonzero(self._counts > RUNAWAY_HZ * seconds)):
            self._found["runaway"] = (
                self._end_frame,
                f"{_named(channels)} ran away, at over {RUNAWAY_HZ:g} spikes a second; raise the "
                "threshold, or list them in detector.masked_channels",
            )
        return True

    def _find_artefacts(self, spikes: Records) -> None:
        unmasked = self._profile.channels - self.masked_channels
        if unmasked < LEAST_ARRAY:
            return
        enough = max(unmasked // 2, min(unmasked * 9 // 10, ARTEFACT_CHANNELS))
        frames = np.concatenate([self._latest_frames, spikes["frame"]])
        self._latest_frames, lasts = frames[1 - enough :], frames[enough - 1 :]
        firsts = np.flatnonzero(lasts - frames[: len(lasts)] <= self._profile.frames(ARTEFACT_S))
        if enough < ARTEFACT_CHANNELS:
            sizes = np.concatenate([self._latest_sizes, np.abs(amplitudes_of(spikes))])
            self._latest_sizes, each = sizes[1 - enough :], sizes[firsts[:, None] + range(enough)]
            firsts = firsts[np.quantile(each, 0.25, axis=1) > EVEN_SHARE * each.max(axis=1)]
        if not len(crowded := lasts[firsts]):
            return
        apart = np.diff(crowded, prepend=self._artefact_frame)
        self._artefacts += int(np.count_nonzero(apart > self._profile.frames(ARTEFACTS_APART_S)))
        self._artefact_frame = int(crowded[-1])
        remedies = (
            *(() if self._filter.reference else ("set `filter.reference: true`",)),
            "wire the stimulator that causes them to one of detector.blanking_inputs",
        )
        self._found["artefacts"] = (
            self._artefact_frame,
            f"{counted(self._artefacts, 'array-wide artefact')} gave spikes on most channels at "
            f"once; {', or '.join(remedies)}",
        )
