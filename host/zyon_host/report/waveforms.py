"""The shapes of spikes: the means that a file or a sorter has, and those that a run recorded."""

from collections.abc import Iterator

import numpy as np

from zyon.array_types import Floats
from zyon.mapped import in_pieces
from zyon.protocol.samples import microvolts
from zyon.recording import Recording
from zyon_host.report.cells import Cells
from zyon_host.report.figures import draw_map, panel, picture
from zyon_host.report.page import Note, Part
from zyon_host.words import counted

_BUSIEST, _EACH, _SEARCHED = 6, 100, 200_000
_BYTES_AT_ONCE = 1 << 22


def mean_parts(
    cells: Cells, mean_uv: Floats, peak: int, rate_hz: float, whence: str
) -> Iterator[Part]:
    """`whence` completes "mean waveforms"."""
    counts, noun = cells.trains.counts, cells.noun
    held = np.flatnonzero(np.isfinite(mean_uv[:, peak]) & (counts > 0))
    if not len(held):
        yield Note(f"There are no mean waveforms {whence}.")
        return
    times_ms = 1000 * (np.arange(mean_uv.shape[1]) - peak) / rate_hz
    busiest, every, where = panel(f"the busiest {noun}s"), panel(f"all {noun}s"), panel("peak")
    for number in held[np.argsort(-counts[held], kind="stable")[:_BUSIEST]]:
        busiest.plot(times_ms, mean_uv[number], linewidth=1, label=cells.name(number))
    for text in busiest.legend(fontsize="small", frameon=False, title=cells.heading[0]).get_texts():
        text.set_parse_math(False)
    known = np.isfinite(mean_uv[held]).any(axis=0)
    low, middle, high = np.nanpercentile(mean_uv[held][:, known], (10, 50, 90), axis=0)
    every.fill_between(times_ms[known], low, high, color="0.8", linewidth=0)
    every.plot(times_ms[known], middle, "k")
    for axes in (busiest, every):
        axes.set(xlabel="time from the peak (ms)", ylabel="potential (µV)")
    draw_map(where, cells.places, np.where(counts > 0, abs(mean_uv[:, peak]), np.nan), "size (µV)")
    yield picture(
        [busiest, every, where],
        f"The mean waveforms {whence}. Of all {counted(len(held), noun)} that fired, the line is "
        "the median, and the band runs from the 10th to the 90th percentile. The map has each "
        "one's size at the peak.",
    )


def recorded_part(recording: Recording) -> Part:
    every = len(recording.waveforms) // _SEARCHED + 1
    spread = recording.waveforms[::every]
    step = max(_BYTES_AT_ONCE // (every * spread.dtype.itemsize), 1)
    waveforms = np.concatenate([piece.copy() for piece in in_pieces(spread, step)])
    counts, drawn = np.bincount(waveforms["channel"]), []
    for channel in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _BUSIEST)]:
        own = waveforms["counts"][waveforms["channel"] == channel]
        uv = microvolts(own[:: -(-len(own) // _EACH)], recording.uv_per_count)
        frames = np.arange(uv.shape[1]) - recording.waveform_peak_index
        drawn.append(axes := panel(f"channel {channel}"))
        axes.plot(1000 * frames / recording.profile.rate_hz, uv.T, "k", alpha=0.15, linewidth=0.7)
        axes.set(xlabel="time from the peak (ms)", ylabel="filtered potential (µV)")
    return picture(
        drawn,
        f"Of the {len(recording.waveforms):,} waveforms that were recorded, up to {_EACH} from "
        "each "
        "of the electrodes that have most, taken evenly through the recording.",
    )
