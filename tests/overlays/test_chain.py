"""The gateware's signal chain against ReferenceChain."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from amaranth import Cat, Elaboratable, Module, Signal

from overlays.chain.chain import SETTINGS, TABLES, Chain
from overlays.sim.probes import Knob, Sink, Source
from overlays.sim.simulation import Simulation
from zyon.abi.chain_registers import MASKED, MAX_TAPS, Detector, Sign
from zyon.abi.profile import BIOCAM_X
from zyon.dsp.parameters import ChainParameters, derive_parameters
from zyon.dsp.reference import FieldRows, ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FilterSettings

PERIOD_PS = 10_000
# Channels and sample bits. The second spills beyond a power of two, as 4225 channels do.
ARRAYS = [(12, 12), (33, 14)]
VALID, BLANKED, CLEAR, *WRITES = (1 << bit for bit in range(32, 38))
TOTAL_BIT = 38


class Bench(Elaboratable):
    """Each word of `script` is what the chain's inputs hold for one clock."""

    def __init__(self, channels, sample_bits):
        self.chain = Chain(channels, sample_bits)

    def elaborate(self, platform):
        m = Module()
        m.submodules.chain = chain = self.chain
        m.submodules.script = script = Source("script", 64)
        m.submodules.entered = entered = Sink("entered", 1)
        m.submodules.results = results = Sink("results", 49)
        for name, bits in SETTINGS.items():
            m.submodules[name] = knob = Knob(name, bits)
            m.d.comb += getattr(chain, name).eq(knob.value)
        low, high, strobes = Signal(16), Signal(16), Signal(6)
        writes = (getattr(chain, f"{table}_write") for table in TABLES)
        m.d.comb += [
            script.ready.eq(1),
            Cat(low, high, strobes, chain.i_total).eq(script.payload & script.valid.replicate(64)),
            Cat(chain.i_valid, chain.i_blanked, chain.clear, *writes).eq(strobes),
            chain.i_sample.eq(low),
            chain.i_old.eq(high),
            chain.table_data.eq(low),
            chain.table_address.eq(high),
            entered.valid.eq(chain.i_valid),
            results.valid.eq(chain.o_valid | chain.o_spike),
            results.payload.eq(
                Cat(chain.o_filtered, chain.o_amplitude, chain.o_field, chain.o_spike)
            ),
        ]
        return m


class Rig:
    """One chain that is never powered down, so every run starts on what the last left in RAM."""

    def __init__(self, channels, sample_bits):
        bench = Bench(channels, sample_bits)
        self.channels, self.sample_bits, self.latency = channels, sample_bits, bench.chain.latency
        self.sim = Simulation(f"chain_{channels}_{sample_bits}", bench, {"sync": PERIOD_PS})

    def derive(self, filter_kind="fast", detector="median"):
        profile = replace(BIOCAM_X, channels=self.channels, sample_bits=self.sample_bits)
        threshold_uv = 150.0 if detector == "static" else None
        settings = ChainSettings(
            FilterSettings(filter_kind, taps=(0.5, -1.0, 0.5) if filter_kind == "custom" else ()),
            DetectorSettings(detector, threshold_uv=threshold_uv, masked_channels=(7,)),
        )
        return replace(derive_parameters(settings, profile), settle_frames=0)

    def play(self, script):
        self.sim.push("script", script)
        self.sim.run((len(script) + self.latency + 4) * PERIOD_PS)

    def write_table(self, entries, start=0, table="channel_table"):
        addresses = start + np.arange(len(entries))
        self.play(WRITES[TABLES.index(table)] | addresses << 16 | np.array(entries) & 0xFFFF)

    def check(self, parameters, frames, stimuli=(), idle=0.2, write_table=True):
        """Runs both, compares every sample and spike, and returns how many spikes there were."""
        rng = np.random.default_rng(len(frames))
        filtered, field, amplitudes, blanked = expect(parameters, frames, stimuli)
        old = rng.integers(-32768, 32768, frames.shape)
        seen, span = np.flatnonzero(~blanked), 1 << parameters.epoch_shift + parameters.window_shift
        old[seen[span:]] = filtered[seen[:-span]]

        gaps = rng.geometric(1 - idle, frames.shape)
        gaps[1:, 0] += self.latency
        clocks = gaps.cumsum()
        script = rng.integers(0, VALID, clocks[-1] + 1) | BLANKED * rng.integers(
            0, 2, clocks[-1] + 1
        )
        script[0] = CLEAR
        data = (old & 0xFFFF) << 16 | frames.astype(np.int64) & 0xFFFF
        totals = frames[:, np.array(parameters.channel_table) != MASKED].sum(axis=1, dtype=np.int64)
        data[:, 0] |= (totals & (1 << 63 - TOTAL_BIT) - 1) << TOTAL_BIT
        script[clocks] = (VALID | BLANKED * blanked[:, None] | data).ravel()

        for name in SETTINGS:
            self.sim.set(name, getattr(parameters, name))
        for table in ("taps", "field_taps"):
            self.write_table((*getattr(parameters, table), *[0] * MAX_TAPS)[:MAX_TAPS], 0, table)
        if write_table:
            self.write_table(parameters.channel_table)
        self.play(script)

        (results, left_ps), (_, entered_ps) = map(self.sim.pop_timed, ("results", "entered"))
        np.testing.assert_array_equal(left_ps, entered_ps + self.latency * PERIOD_PS)
        found, amplitude, slow, spike = results.view(np.int16).reshape(*frames.shape, 4).T
        np.testing.assert_array_equal(found.T, filtered)
        np.testing.assert_array_equal(slow.T, field)
        np.testing.assert_array_equal(spike.T, amplitudes != 0)
        np.testing.assert_array_equal((amplitude * spike).T, amplitudes)
        return np.count_nonzero(amplitudes)


def expect(parameters, frames, stimuli):
    """Both bands, the amplitude reported with each sample or 0, and the blanked frames."""
    reference = ReferenceChain(replace(parameters, field_step_frames=1))
    filtered, field = np.empty_like(frames), np.empty_like(frames)
    amplitudes, blanked = np.zeros_like(frames), np.zeros(len(frames), dtype=bool)
    cuts = sorted({0, *stimuli, len(frames)})
    for start, stop in pairwise(cuts):
        if start in stimuli:
            reference.blank()
            blanked[start : start + parameters.blanking_frames] = True
        spikes = reference.process(
            frames[start:stop], filtered[start:stop], FieldRows(0, field[start:stop])
        )
        amplitudes[spikes["reported"], spikes["channel"]] = spikes["amplitude"]
    return filtered, field, amplitudes, blanked


cached_rig = cache(Rig)


@pytest.fixture(params=ARRAYS, ids=lambda array: "{}x{}bits".format(*array))
def rig(request):
    return cached_rig(*request.param)


def recording(rig, length, seed=0):
    """Noise that jumps in size, with spikes. The first channels are flat, railed or cut out."""
    rng, rail = np.random.default_rng(seed), 1 << rig.sample_bits - 1
    shape = (length, rig.channels)
    sigma = np.exp(rng.uniform(-1, np.log(rail / 4), rig.channels))
    jumps = rng.choice([1, 1, 1, 0.2, 3], (length // 700 + 1, rig.channels)).repeat(700, axis=0)
    spikes = (rng.random(shape) < 0.01) * rng.normal(0, 8, shape)
    frames = (rng.normal(size=shape) * jumps[:length] + spikes) * sigma
    frames[:, 0] = 17
    frames[:, 1] = -rail
    frames[:, 2] = rail * rng.choice([-1, -1, 1, 1, 0.8], length)
    frames[length // 3 : length // 2, 3] = 0
    frames[length // 3 : length // 2, 4] = rail
    frames[:, 5] = rng.integers(-2, 3, length)
    return frames.round().clip(-rail, rail - 1).astype(np.int16)


def extreme_parameters(rng, channels, detector):
    """Each register is often at an end of its range."""

    def pick(lowest, usual, highest):
        return rng.choice([lowest, highest, *rng.integers(lowest, usual + 1, 4)])

    taps = [pick(-32768, 32767, 32767) for _ in range(pick(1, 8, MAX_TAPS))]
    lowest, quiet, highest = sorted(pick(0, 600, 4095) for _ in range(3))
    return ChainParameters(
        filter_shift=15 - pick(0, 5, 15),
        delay_frames=0,
        detector=detector,
        sign=rng.choice([0, Sign.NEGATIVE, Sign.POSITIVE, *[Sign.BOTH] * 6]),
        confirm_frames=pick(1, 3, 63),
        dead_frames=pick(0, 6, 4095),
        shadow_decay=pick(0, 65535, 65535),
        blanking_frames=pick(0, 40, 200),
        settle_frames=0,
        epoch_shift=pick(5, 6, 7),
        window_shift=pick(3, 5, 7),
        alpha_lowest=lowest,
        alpha_quiet=quiet,
        alpha_highest=highest,
        alpha_clear=pick(0, 800, 4095),
        alpha_margin=pick(0, 400, 4095),
        taps=tuple(taps),
        channel_table=tuple(pick(0, 200, MASKED) for _ in range(channels)),
        alpha_rise=pick(0, 50, 255),
        alpha_fall=pick(0, 50, 255),
        fade_shift=pick(0, 5, 7),
        heeds_tail=rng.integers(2),
        reference=rng.integers(2),
        field_shift=15 - pick(0, 5, 15),
        field_taps=tuple(pick(-32768, 32767, 32767) for _ in range(pick(1, 8, MAX_TAPS))),
    )


def touchy(rig, detector, **changes):
    """No filter, and a spike for nearly every sample over a threshold, so that each one shows."""
    plain = {
        "taps": (1 << 16 - rig.sample_bits,),
        "filter_shift": 0,
        "confirm_frames": 1,
        "dead_frames": 0,
        "shadow_decay": 0,
        "alpha_lowest": 40,
        "alpha_quiet": 127,
        "alpha_highest": 400,
        "alpha_clear": 300,
        "channel_table": (0,) * rig.channels,
    }
    return replace(rig.derive(detector=detector), **(plain | changes))


@pytest.mark.parametrize("detector", ["static", "window", "median"])
@pytest.mark.parametrize("filter_kind", ["fast", "linear", "lowpass", "custom"])
def test_every_filter_and_detector(rig, filter_kind, detector):
    parameters = rig.derive(filter_kind, detector)
    assert rig.check(parameters, recording(rig, 2000), stimuli=(900, 930, 1500)) > 0


@pytest.mark.parametrize("idle", [0, 0.5])
@pytest.mark.parametrize("filter_kind", ["fast", "linear", "lowpass"])
def test_the_reference_as_channels_go_flat_and_come_back(rig, filter_kind, idle):
    frames = recording(rig, 900)
    frames[400:600, 6:] = frames[400, 6:]
    frames[400:600, 2] = 5
    frames[500:600, :] = frames[500]
    assert rig.check(replace(rig.derive(filter_kind, "static"), reference=1), frames, idle=idle) > 0


@pytest.mark.parametrize("detector", Detector)
def test_extreme_parameters(rig, detector):
    spikes = 0
    for seed in range(8):
        rng = np.random.default_rng([seed, detector, rig.channels])
        parameters = extreme_parameters(rng, rig.channels, detector)
        frames = recording(rig, 20 << parameters.epoch_shift, seed)
        spikes += rig.check(parameters, frames, set(rng.integers(0, len(frames), 3)))
    assert spikes > 100


@pytest.mark.parametrize("detector", ["window", "median"])
@pytest.mark.parametrize(("epoch_shift", "window_shift"), [(5, 3), (6, 5), (7, 7)])
def test_thresholds_through_a_window_that_wraps(detector, epoch_shift, window_shift):
    rig = cached_rig(*ARRAYS[0])
    parameters = touchy(rig, detector, epoch_shift=epoch_shift, window_shift=window_shift)
    frames = recording(rig, (1 << epoch_shift + window_shift) + 3000)
    assert rig.check(parameters, frames, stimuli=(500, 2000)) > 1000


@pytest.mark.parametrize("detector", ["window", "median"])
def test_blanking_from_the_first_frame_and_at_every_place_in_an_epoch(rig, detector):
    parameters = touchy(rig, detector, epoch_shift=5, window_shift=3, blanking_frames=2)
    assert rig.check(parameters, recording(rig, 1500), stimuli=range(0, 1500, 13), idle=0) > 300


def test_the_longest_dead_time():
    rig = cached_rig(*ARRAYS[0])
    parameters = touchy(rig, "static", dead_frames=4095, confirm_frames=63)
    assert rig.check(parameters, recording(rig, 9000), idle=0) > rig.channels


def test_a_run_after_one_cut_short_in_mid_frame_keeps_only_the_table(rig):
    table = tuple(range(0, 40 * rig.channels, 40))
    parameters = touchy(rig, "median", epoch_shift=5, channel_table=table)
    rig.check(parameters, recording(rig, 777, seed=1))
    rig.play([VALID | 1000] * 5)
    for sink in ("results", "entered"):
        rig.sim.pop(sink)
    assert rig.check(parameters, recording(rig, 800, seed=2), write_table=False) > 100


def test_table_entries_beyond_the_array_are_ignored(rig):
    parameters = touchy(rig, "static")
    rig.write_table(parameters.channel_table)
    rig.write_table([MASKED] * 200, start=rig.channels)
    assert rig.check(parameters, recording(rig, 300), write_table=False) > 100
