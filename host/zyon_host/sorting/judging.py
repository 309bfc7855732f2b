"""Each unit's row of the table: where it is, how it looks, and how far to trust it."""

from collections.abc import Sequence

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.sorter import PATCH_CHANNELS, PATCH_FRAMES
from zyon.array_types import Integers
from zyon.dsp.sorter import SorterParameters, scores_of
from zyon.units import UNIT, VERDICTS
from zyon_host.sorting.learning import Learner
from zyon_host.sorting.patches import RIVALS, WIDE_PEAK
from zyon_host.sorting.templates import Template

# The detector itself hides a second spike for about the first of these.
UNSEEN_S, REFRACTORY_S = 0.0006, 0.0015
# Of what a cell with no refractory time would have. Two cells in equal parts have a half.
MIXED_SHARE, LEAST_VIOLATIONS = 0.25, 3
FAINT_SNR, RARE_SPIKES, CONFUSED_PERCENT = 5.0, 30, 80.0
MEANINGS = {
    "good": "nothing was found against them",
    "faint": f"under {FAINT_SNR:g} times the noise, so the detector misses many spikes",
    "rare": f"learnt from under {RARE_SPIKES} spikes; learn for longer",
    "mixed": "they break the refractory time, so each is probably several cells",
    "confused": f"under {CONFUSED_PERCENT:g}% of their own spikes are sorted to them",
    "lost": "not found again, so they keep their numbers and give no spikes",
}


def _sorted_to(learner: Learner, sorter: SorterParameters) -> Integers:
    """Each patch's unit by the classifiers, or -1."""
    patches, first = learner.patches, WIDE_PEAK - learner.peak_row
    units = np.full(len(patches.frames), -1)
    firsts = sorter.firsts(learner.profile.channels)
    for channel in np.flatnonzero(np.diff(firsts)):
        tried = sorter.classifiers[firsts[channel] : firsts[channel + 1]]
        numbers = np.flatnonzero(patches.channels == channel)
        counts = patches.counts[numbers, :PATCH_CHANNELS, first : first + PATCH_FRAMES]
        scores = scores_of(tried, counts[:, None], sorter.patch_shift)
        best = tried["unit"][scores.argmax(axis=1)].astype(np.int64)
        units[numbers] = np.where(scores.max(axis=1) > 0, best, -1)
    return units


def table_of(
    learner: Learner, templates: Sequence[Template], sorter: SorterParameters, labels: Sequence[str]
) -> Records:
    profile, table = learner.profile, np.zeros(len(templates), UNIT)
    xy_um, sorted_to = profile.xy_um(), _sorted_to(learner, sorter)
    for unit, (row, template) in enumerate(zip(table, templates, strict=True)):
        channels, sizes = template.channels, np.abs(template.waveform).max(axis=1)
        uv = (
            template.waveform * learner.noise_counts[channels, None] * profile.uv_per_filtered_count
        )
        row["channel"], row["label"] = channels[0], labels[unit].encode("ascii", "replace")
        row["x_um"], row["y_um"] = np.average(xy_um[channels[:RIVALS]], 0, sizes[:RIVALS] ** 2)
        row["amplitude_uv"], row["snr"] = uv[0, WIDE_PEAK], abs(template.waveform[0, WIDE_PEAK])
        row["waveform_channels"] = np.resize(channels, PATCH_CHANNELS)
        row["waveform_uv"] = np.resize(uv, row["waveform_uv"].shape)

        # A peak on another electrode has no patch for its classifiers, and is taken on trust.
        tried_at = sorter.classifiers["channels"][sorter.classifiers["unit"] == unit, 0]
        tried = np.isin(learner.patches.channels[template.members], tried_at)
        spikes = np.r_[np.flatnonzero(sorted_to == unit), template.members[~tried]]
        row["rate_hz"] = learner.rate_hz(spikes)
        recalled = np.count_nonzero(sorted_to[template.members] == unit)
        row["recalled_percent"] = 100 * recalled / max(int(tried.sum()), 1)
        intervals_s = np.diff(np.sort(learner.patches.frames[spikes] / profile.rate_hz))
        violations = np.count_nonzero((intervals_s > UNSEEN_S) & (intervals_s < REFRACTORY_S))
        by_chance = len(intervals_s) * row["rate_hz"] * (REFRACTORY_S - UNSEEN_S)
        row["violations_percent"] = 100 * violations / max(len(intervals_s), 1)
        faults = {
            "mixed": violations >= max(MIXED_SHARE * by_chance, LEAST_VIOLATIONS),
            "faint": row["snr"] < FAINT_SNR,
            "rare": len(template.members) < RARE_SPIKES,
            "confused": row["recalled_percent"] < CONFUSED_PERCENT,
        }
        row["verdict"] = VERDICTS.index(next(filter(faults.__getitem__, faults), "good"))
    return table
