"""The activity on which `zyon check` tries a routine."""

import numpy as np

from zyon.abi.batch import Records
from zyon.abi.chain_registers import FULL_SCALE
from zyon.abi.registers import TRIGGER_INPUTS
from zyon.abi.sorter import MOST_FIT_PERCENT
from zyon.dsp.reference import DETECTION
from zyon.dsp.sorter import as_sorted
from zyon.sim.scripted import Script
from zyon.units import Units
from zyon_host.testing.trial import Trial

ORDINARY_HZ = 5.0
BURST_HZ, BURST_S, BURST_EVERY_S = 100.0, 0.1, 0.5
VOLLEY_EVERY_S = 0.1
# An artefact or a seizure: every channel again and again, for the run's last moments.
STORM_S, STORM_EVERY_S = 0.05, 0.002
NOISE_UV, NOISE_FRAMES = 10.0, 509
USUAL_UV = (-300.0, -50.0)
# The others have either sign, and any size from 1 count to the most, which some have exactly.
UNUSUAL_SHARE = 0.2
TRIGGER_EVERY_S = 0.5


def _poisson(random: np.random.Generator, rate_hz: float, frames: Records, trial: Trial) -> Records:
    """Each spike as frame × channels + channel."""
    profile = trial.profile
    count = random.poisson(rate_hz * len(frames) / profile.rate_hz * profile.channels)
    channels = random.integers(profile.channels, size=count)
    return np.asarray(random.choice(frames, count) * profile.channels + channels)


def _spike_keys(name: str, random: np.random.Generator, frames: int, trial: Trial) -> Records:
    profile, all_frames = trial.profile, np.arange(frames)

    def every(period_s: float) -> Records:
        """How far each frame is from the end of its period."""
        return np.asarray(~all_frames % max(profile.frames(period_s), 1))

    if name == "silence":
        return np.empty(0, np.int64)
    parts = [_poisson(random, ORDINARY_HZ, all_frames, trial)]
    if name == "bursts":
        bursting = every(BURST_EVERY_S) < profile.frames(BURST_S)
        parts += [_poisson(random, BURST_HZ, all_frames[bursting | ~bursting.any()], trial)]
    elif name == "all channels":
        storm = (all_frames >= frames - profile.frames(STORM_S)) & (every(STORM_EVERY_S) == 0)
        volleys = all_frames[storm | (every(VOLLEY_EVERY_S) == 0) | (all_frames == frames - 1)]
        parts += [np.add.outer(volleys * profile.channels, np.arange(profile.channels)).ravel()]
    return np.unique(np.concatenate(parts))


def _amplitudes(random: np.random.Generator, count: int, trial: Trial) -> Records:
    usual = random.uniform(*USUAL_UV, count) / trial.uv_per_count
    unusual = random.choice([-1, 1], count) * 2 ** random.uniform(0, 16, count)
    chosen = np.where(random.random(count) < UNUSUAL_SHARE, unusual, usual)
    return np.asarray(chosen.clip(-FULL_SCALE, FULL_SCALE))


def _unit_spikes(random: np.random.Generator, spikes: Records, units: Units) -> Records:
    """A spike on a unit's home is its own, or that of another unit there. Fits take every value."""
    by_home = np.argsort(units.table["channel"], kind="stable")
    firsts, ends = (
        np.searchsorted(units.table["channel"][by_home], spikes["channel"], side)
        for side in ("left", "right")
    )
    own = ends > firsts
    fits = random.integers(MOST_FIT_PERCENT + 1, size=own.sum())
    return as_sorted(spikes[own], by_home[random.integers(firsts[own], ends[own])], fits)


def scenarios(trial: Trial, frames: int, seed: int) -> dict[str, Script]:
    """All but silence have noise, and a rise on each trigger input in turn."""
    profile, random, scripts = trial.profile, np.random.default_rng(seed), {}
    noise_uv = random.standard_normal((NOISE_FRAMES, profile.channels), np.float32) * NOISE_UV
    noise = np.rint(noise_uv / trial.uv_per_count).astype(np.int16)
    step = max(profile.frames(TRIGGER_EVERY_S), 2)
    triggers = {
        frame: 1 << n % TRIGGER_INPUTS for n, frame in enumerate(range(step // 2, frames, step))
    }
    for name in ("silence", "ordinary", "bursts", "all channels"):
        keys = _spike_keys(name, random, frames, trial)
        spikes = np.empty(len(keys), DETECTION)
        spikes["frame"], spikes["channel"] = np.divmod(keys, profile.channels)
        spikes["reported"] = spikes["frame"]
        spikes["amplitude"] = _amplitudes(random, len(keys), trial)
        quiet = name == "silence"
        scripts[name] = Script(
            profile,
            frames,
            spikes,
            None if quiet else noise,
            {} if quiet else triggers,
            hides_spikes=True,
            units=_unit_spikes(random, spikes, trial.units) if trial.units else None,
        )
    return scripts
