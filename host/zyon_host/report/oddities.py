"""What in a set of spikes is unlikely to be the tissue's doing."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from zyon.spans import Spans, joined, stretches
from zyon_host.analysis.spikes.population import pooled_counts
from zyon_host.analysis.spikes.stored import StoredTrains
from zyon_host.report.page import at_s
from zyon_host.words import counted, first_few, shown

AT_ONCE_S, AROUND_S, _MARGIN_S = 0.002, 0.025, 0.004
LEAST_CHANNELS, LEAST_SHARE = 30, 0.25
# A network burst may begin as suddenly, but it goes on. This is of the spikes at once.
MOST_AFTER = 0.1
MOST_ARTEFACTS = 10_000
_LEAST_SILENCE_S, _SPIKES_MISSED = 10.0, 100


@dataclass
class Artefacts:
    """Moments at which much of the array fired together, out of nowhere."""

    spans: Spans = field(default_factory=lambda: np.empty((0, 2), np.int64))
    most_channels: int = 0

    def words(self, every: StoredTrains, clean: StoredTrains) -> Iterator[str]:
        if not len(self.spans):
            return
        times = first_few(
            [at_s(mean / every.profile.rate_hz) for mean in self.spans[:9].mean(axis=1)]
        )
        more = " or more" * (len(self.spans) == MOST_ARTEFACTS)
        yield (
            f"{counted(len(self.spans), 'event')}{more} of about {1000 * AT_ONCE_S:g} ms gave "
            "spikes "
            f"on {'up to ' * (len(self.spans) > 1)}{self.most_channels:,} electrodes at once, at "
            f"{times} s. That is most likely an artefact, so all but the responses leave out "
            f"those {len(every) - len(clean):,} spikes."
        )


def find_artefacts(trains: StoredTrains) -> Artefacts:
    found, before = Artefacts(), np.empty((2, 0))
    least = max(LEAST_CHANNELS, int(LEAST_SHARE * trains.channel_count))
    for stretch in trains.stretches():
        both = np.hstack([before, [stretch.times_s, stretch.channels]])
        times_s, channels = both
        before = both[:, np.searchsorted(times_s, times_s[-1:].sum() - 2 * AROUND_S) :]
        crowded = times_s[least - 1 :] - times_s[: max(len(times_s) - least + 1, 0)] <= AT_ONCE_S
        starts_s = times_s[: len(crowded)][crowded]
        for start_s in starts_s[np.diff(starts_s, prepend=-1) > AT_ONCE_S].tolist():
            span_s = start_s + np.array([-_MARGIN_S, AT_ONCE_S + _MARGIN_S])
            first, end = np.searchsorted(times_s, span_s)
            low, high = np.searchsorted(times_s, span_s + np.array([-AROUND_S, AROUND_S]))
            count, before_it = len(np.unique(channels[first:end])), first - low
            usual = before_it * np.ptp(span_s) / AROUND_S
            sharp = np.searchsorted(times_s, start_s + 1.5 * AT_ONCE_S)
            ends_at_once = high - sharp - usual - before_it < MOST_AFTER * count
            if (
                count >= max(least, 2 * usual)
                and ends_at_once
                and len(found.spans) < MOST_ARTEFACTS
            ):
                frames = np.rint(span_s * trains.profile.rate_hz).astype(np.int64)
                found.spans = joined(*np.vstack([found.spans, frames]).T)
                found.most_channels = max(found.most_channels, count)
    return found


def silences(trains: StoredTrains) -> Iterator[str]:
    """Of the whole array, where even its quiet seconds would have given many spikes."""
    edges_s, counts = pooled_counts(trains)
    seen_s = np.concatenate([[0], np.cumsum(trains.seen_s(edges_s))])
    spans = stretches(counts == 0)
    lengths_s = np.diff(seen_s[spans]).ravel()
    if not (lengths_s >= _LEAST_SILENCE_S).any():
        return
    seconds = np.bincount(seen_s[:-1].astype(np.intp), counts)
    long = (lengths_s >= _LEAST_SILENCE_S) & (lengths_s * np.median(seconds) >= _SPIKES_MISSED)
    if long.any():
        starts = first_few([f"{each:.0f}" for each in edges_s[spans[long, 0]][:9]])
        yield (
            f"The whole array is silent for {shown(lengths_s[long].sum().round())} s, from "
            f"{starts} "
            "s. That may be time that was not recorded. Nothing says so, and rates count it."
        )
