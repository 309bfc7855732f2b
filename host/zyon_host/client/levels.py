"""Each channel's noise and threshold, worked out on the host from the ring and recent spikes."""

from itertools import pairwise

import numpy as np

from zyon import typed
from zyon.abi.batch import Records
from zyon.abi.chain_registers import ALPHA_FRACTION_BITS, MASKED, NO_SAMPLE, Detector, Sign
from zyon.abi.memory import SAMPLE_BYTES
from zyon.abi.profile import ArrayProfile
from zyon.abi.records import SPIKE
from zyon.array_types import Singles
from zyon.dsp import thresholds as rule
from zyon.dsp.parameters import MEDIAN_PER_SIGMA, ChainParameters, derive_parameters
from zyon.dsp.reference import DETECTION
from zyon.dsp.settings import ChainSettings
from zyon.errors import ZyonError
from zyon.protocol import messages, wire
from zyon.protocol.blocks import spike_frames
from zyon.protocol.samples import Counts, Levels
from zyon_host.client.sample_fetcher import Ask, SampleFetcher, as_channels

MOST_SAMPLE_BYTES = MOST_SPIKE_BYTES = 2 << 20
LEAST_FRAMES = 32
# An α forgets a spike in about 1 s.
SPIKES_S = 4.0


class TooFewFrames(ZyonError):
    """The board does not yet hold enough samples to measure the noise."""


def read_levels(ask: Ask, fetcher: SampleFetcher, profile: ArrayProfile) -> Levels:
    held = fetcher.refresh()
    joined = ask("follow", messages.Follow(held.run, 0), messages.Joined)[0]
    settings = typed.build(ChainSettings, joined.run.config, lenient=True)
    chain = derive_parameters(settings, profile)
    # Over the detector's own window, and spread out, since neighbouring frames are much alike.
    first = max(held.end_frame - (1 << chain.epoch_shift + chain.window_shift), held.oldest_frame)
    step = max(
        -((first - held.end_frame) * profile.channels * SAMPLE_BYTES // MOST_SAMPLE_BYTES), 1
    )
    _, counts = fetcher.rows(as_channels(None, profile.channels), first, held.end_frame, step)
    counts = counts[counts[:, 0] != NO_SAMPLE]
    if len(counts) < LEAST_FRAMES:
        raise TooFewFrames(
            f"levels need {LEAST_FRAMES} frames, and the board's ring has {len(counts)} of this "
            "run; ask again while a run is going"
        )
    adapts = chain.alpha_lowest < chain.alpha_highest
    spikes = recent_spikes(ask, joined, profile.rate_hz)[1] if adapts else np.empty(0, DETECTION)
    noise, threshold = estimate(counts, spikes, held.end_frame, chain)
    scale = np.float32(abs(joined.run.uv_per_filtered_count))
    estimated = chain.detector != Detector.STATIC
    return Levels(noise * scale, threshold * scale, estimated, held.end_frame)


def recent_spikes(ask: Ask, now: messages.Joined, rate_hz: float) -> tuple[int, Records]:
    """The frame from which they are, and the spikes."""
    run, end, pieces = now.run.id, now.cursor, [np.empty(0, DETECTION)]
    bytes_per_s = end.spikes / max(end.frames - now.run.first_frame, 1) * rate_hz * SPIKE.size_bytes
    past_s = min(SPIKES_S, MOST_SPIKE_BYTES / max(bytes_per_s, 1))
    cursor = ask("follow", messages.Follow(run, past_s), messages.Joined)[0].cursor
    first_frame = cursor.frames
    while cursor.batches < end.batches:
        delivery, parts = ask("read", messages.Read(run, cursor, peek=True), messages.Delivery)
        batch = wire.batch_from_parts(cursor.frames, delivery.cursor.frames, parts)
        spikes = np.zeros(len(batch.spikes), DETECTION)
        spikes["frame"] = spike_frames(batch)
        spikes["channel"], spikes["amplitude"] = batch.spikes["channel"], batch.spikes["amplitude"]
        pieces.append(spikes)
        cursor = delivery.cursor
    return first_frame, np.concatenate(pieces)


def estimate(
    counts: Counts, spikes: Records, end_frame: int, chain: ChainParameters
) -> tuple[Singles, Singles]:
    """The noise's σ, and the lower of the two signs' thresholds, in counts."""
    sizes = np.abs(counts).T.astype(np.float32, order="C")
    level = np.median(sizes, axis=1)
    noise, table = level / MEDIAN_PER_SIGMA, np.array(chain.channel_table)
    threshold = table.astype(np.float32)
    if chain.detector != Detector.STATIC:
        if chain.detector == Detector.WINDOW:
            level = np.sqrt(np.mean(sizes**2, axis=1))
        elif chain.heeds_tail:
            level = level * _raised_by_tail(sizes, level)
        unit = level / 2**ALPHA_FRACTION_BITS
        alphas = _alphas(spikes[spikes["frame"] < end_frame], end_frame, unit, chain)
        signs = [bool(chain.sign & sign) for sign in (Sign.NEGATIVE, Sign.POSITIVE)]
        threshold = np.maximum(alphas[signs].min(axis=0) * unit, threshold)
        # An adaptive detector is silent on a flat channel.
        threshold[sizes.max(axis=1) <= table >> 2] = np.nan
    noise[table == MASKED] = threshold[table == MASKED] = np.nan
    return noise.astype(np.float32), threshold.astype(np.float32)


def _raised_by_tail(sizes: Singles, level: Singles) -> Singles:
    """The factor that the detector's sum comes to, if the share in the tail stays as it is."""
    in_tail = np.mean(sizes > 2.5 * level[:, None], axis=1) * 2**rule.SHARE_BITS
    tail = ((in_tail - rule.NORMAL_TAIL) * 2**rule.TAIL_SHIFT).clip(0, rule.MOST_TAIL)
    return np.asarray(1 + tail / 2**rule.TAIL_FRACTION_BITS, np.float32)


def _alphas(spikes: Records, end_frame: int, unit: Singles, chain: ChainParameters) -> Singles:
    """The detector's own rule for each sign's α, on the peaks that it reported.

    It also heeds clear peaks that were below its threshold, which no client is told of.
    """
    alphas = np.full((2, chain.channels), chain.alpha_quiet, np.float32)
    sizes = np.abs(spikes["amplitude"]) / np.maximum(unit[spikes["channel"]], 1e-6)
    clear = sizes > chain.alpha_clear
    spikes, sizes = spikes[clear], sizes[clear]
    if not len(spikes):
        return alphas
    epochs = spikes["frame"] >> chain.epoch_shift
    # Of a channel's peaks in one epoch, the last assigned is the largest, and only that counts.
    order = np.lexsort((sizes, epochs))
    indices = ((spikes["amplitude"] > 0) * chain.channels + spikes["channel"])[order]
    sizes, flat = sizes[order], alphas.reshape(-1)
    numbers = np.arange(epochs.min(), (end_frame >> chain.epoch_shift) + 2)
    bounds = pairwise(np.searchsorted(epochs[order], numbers).tolist())
    for epoch, (start, stop) in zip(numbers.tolist(), bounds, strict=False):
        if start < stop:
            alpha = flat[indices[start:stop]]
            rises = sizes[start:stop] > alpha + chain.alpha_margin
            moved = alpha + np.where(rises, chain.alpha_rise, -chain.alpha_fall)
            flat[indices[start:stop]] = moved.clip(chain.alpha_lowest, chain.alpha_highest)
        if epoch % rule.FADE_EPOCHS == 0:
            flat += (chain.alpha_quiet - flat) / (1 << chain.fade_shift)
    return alphas
