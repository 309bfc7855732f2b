"""Replays known frames through whichever overlay is loaded, and compares with the reference."""

import time
from dataclasses import replace

import numpy as np

from zyon.abi.batch import Batch, Records
from zyon.abi.check import Check
from zyon.abi.memory import Ring
from zyon.abi.records import Loss
from zyon.abi.sorter import MAX_UNITS
from zyon.array_types import Frames
from zyon.board.driver import BoardDriver, rings_for
from zyon.board.shared import padded_frames
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.reference import FieldRows, ReferenceChain
from zyon.dsp.settings import (
    FIELD_RATES_HZ,
    ChainSettings,
    DetectorSettings,
    FieldSettings,
    FilterSettings,
)
from zyon.dsp.sorter import ReferenceSorter, random_parameters
from zyon.errors import BadInput
from zyon.units import UNIT, Signal, Units

# The reference is slow on the board, so channels repeat. The period is prime, so that no
# mistake in a channel's address can land on an equal signal.
DISTINCT_CHANNELS = 61
FRAMES_AFTER_SETTLING = 200
# The mean is of every channel, so then none can be left out of the reference.
FRAMES_WITH_REFERENCE = 40
PATIENCE_S = 20.0


def _signals(frames: int, sample_bits: int) -> Frames:
    """Noise and spikes on offsets, and one channel from rail to rail to move every bit."""
    random = np.random.default_rng(0)
    full_scale, shape = 1 << sample_bits - 1, (frames, DISTINCT_CHANNELS)
    spikes = np.where(random.random(shape) < 0.01, random.normal(0, full_scale / 8, shape), 0)
    signals = random.normal(random.uniform(-0.2, 0.2, shape[1]) * full_scale, 5, shape)
    signals += spikes + np.roll(spikes, 1, axis=0)
    signals[:, 1] = random.integers(-full_scale, full_scale, frames)
    counts: Frames = np.clip(signals, -full_scale, full_scale - 1).astype(np.int16)
    return counts


def _chains(board: BoardDriver) -> dict[str, ChainParameters]:
    profile = board.platform.profile
    threshold_uv = profile.uv_per_count * 2**profile.sample_bits / 64
    static = DetectorSettings("static", threshold_uv=threshold_uv)
    field = FieldSettings(np.clip(profile.rate_hz / 12, *FIELD_RATES_HZ))
    settings = {
        "fast filter, median detector": ChainSettings(),
        "fast filter, window detector": ChainSettings(detector=DetectorSettings("window")),
        "linear filter, static detector": ChainSettings(FilterSettings("linear"), static),
        "reference and field band": ChainSettings(FilterSettings(reference=True), static, field),
    }
    # The shortest window, so that old samples come back from DDR within the test.
    return {
        name: replace(derive_parameters(each, profile), window_shift=3)
        for name, each in settings.items()
    }


def _replay(
    board: BoardDriver, chain: ChainParameters, frames: Frames, units: Units | None = None
) -> tuple[Batch, str | None]:
    acquisition = board.start(None, chain, replay=frames, units=units)
    batches, moved_s = [acquisition.poll()], time.monotonic()
    while not acquisition.ended:
        board.platform.feed.permit(batches[-1].end_frame + 256)
        time.sleep(0.005)
        stuck = time.monotonic() - moved_s > PATIENCE_S
        batches.append(acquisition.stop() if stuck else acquisition.poll())
        moved_s = moved_s if batches[-1].is_empty else time.monotonic()
    return Batch.join(batches), acquisition.fault


def _compare_samples(
    board: BoardDriver, ring: Ring, expected: Frames, signal_of: Records
) -> str | None:
    row = "frame" if ring == board.rings.samples else "field row"
    slots = padded_frames(board.platform.memory, ring.region, len(signal_of))
    for frame in range(max(len(expected) - ring.span, 0), len(expected)):
        found = slots[frame % ring.capacity].copy()[: len(signal_of)]
        if len(wrong := np.flatnonzero(found != expected[frame, signal_of])):
            return (
                f"{row} {frame}, channel {wrong[0]} was filtered to {found[wrong[0]]}, "
                f"not {expected[frame, signal_of[wrong[0]]]}"
            )
    return None


def _compare_spikes(found: Records, distinct: Records, signals: int, channels: int) -> str | None:
    expected = sorted(
        (reported, channel, frame, amplitude)
        for reported, frame, signal, amplitude in distinct.tolist()
        for channel in range(signal, channels, signals)
    )
    for got, (_, channel, frame, amplitude) in zip(found.tolist(), expected, strict=False):
        if got != (frame, channel, amplitude):
            return (
                f"a spike's (frame, channel, amplitude) is {got}, not {frame, channel, amplitude}"
            )
    return None if len(found) == len(expected) else f"{len(found)} spikes, not {len(expected)}"


def _check_sorter(
    board: BoardDriver, chain: ChainParameters, signals: Frames, filtered: Frames, spikes: Records
) -> list[Check]:
    """None where it cannot sort. On a large array these spikes also overload it."""
    profile, table = board.platform.profile, np.zeros(MAX_UNITS, UNIT)
    try:
        board.check_can_sort(profile.channels)
        rings_for(chain, board.platform.partitions, len(signals), sorts=True)
    except BadInput:
        return []
    parameters = random_parameters(profile.channels, len(table), seed=0)
    units = Units(Signal.of(profile, chain), 0, table, parameters)
    batch, failure = _replay(board, chain, signals, units)
    reference = ReferenceSorter(parameters, profile.channels, board.overlay.read("SORTER_BUDGET"))
    expected, unsorted = reference.process(filtered, spikes)
    wanted = [*expected[["frame", "unit", "fit_percent"]].tolist(), ("unsorted", len(unsorted))]
    found = [*batch.units.tolist(), ("unsorted", batch.lost(Loss.UNSORTED))]
    for got, right in zip(found, wanted, strict=False):
        if got != right:
            failure = failure or f"a unit's (frame, unit, fit) is {got}, not {right}"
    return [Check("sorter", batch.end_frame, len(batch.units), failure)]


def selftest(board: BoardDriver) -> tuple[Check, ...]:
    """No routine runs, so nothing is stimulated."""
    profile, checks = board.platform.profile, []
    for name, chain in _chains(board).items():
        frames = FRAMES_WITH_REFERENCE if chain.reference else FRAMES_AFTER_SETTLING
        signals = _signals(chain.settle_frames + frames, profile.sample_bits)
        signal_of = np.arange(profile.channels) % DISTINCT_CHANNELS
        if chain.reference:
            signals, signal_of = signals.take(signal_of, axis=1), np.arange(profile.channels)
        distinct = signals.shape[1]
        narrow = replace(chain, channel_table=chain.channel_table[:1] * distinct)
        filtered = np.empty_like(signals)
        rows = np.empty((chain.field_rows(len(signals)), distinct), np.int16)
        field = FieldRows(chain.field_delay_frames, rows) if len(rows) else None
        spikes = ReferenceChain(narrow).process(signals, filtered, field)
        batch, failure = _replay(board, chain, signals[:, signal_of])
        if batch.end_frame != len(signals):
            failure = failure or f"{batch.end_frame} of {len(signals)} frames came through"
        failure = (
            failure
            or _compare_samples(board, board.rings.samples, filtered, signal_of)
            or _compare_samples(board, board.rings.field, rows, signal_of)
            or _compare_spikes(batch.spikes, spikes, distinct, profile.channels)
        )
        checks.append(Check(name, batch.end_frame, len(batch.spikes), failure))
        if chain.reference:
            checks += _check_sorter(board, chain, signals, filtered, spikes)
    return tuple(checks)
