import numpy as np

from tests.support import planted, profile_of, reported
from zyon.abi.records import StimulusKind
from zyon.dsp.settings import ChainSettings, DetectorSettings

WHITE, BLACK = 0xFFFFFF, 0
REFRESH_FRAMES, WINDOW_FRAMES = 300, 900


def firing(frames, silences):
    """8 channels at 50 spikes/s each, but for the silences."""
    source = planted(frames, 8, [(frame, frame // 45 % 8) for frame in range(45, frames, 45)])
    for start, end in silences:
        source.samples[start:end] = 0
    return source


def test_steady_firing_gets_no_flash_and_its_rate_is_reported(bench):
    batch = bench(firing(18_000, [])).run("rate-flash", threshold_hz=40)
    assert len(batch.stimuli) == 0
    assert len(batch.notes) == 19
    assert np.allclose(batch.notes["value"], 50, atol=2.5)


def test_a_drop_in_rate_gets_a_one_second_flash(bench):
    source = firing(36_000, [(9000, 10_000)])
    running = bench(source)
    batch = running.run("rate-flash", threshold_hz=25)

    counts = np.roll(np.count_nonzero(source.samples, axis=1), running.parameters.lag_frames)
    rate_hz = np.convolve(counts, np.ones(WINDOW_FRAMES))[: len(counts)] / 0.05 / 8
    decided = 9000 + np.flatnonzero(rate_hz[9000:] < 25)[0]
    assert batch.notes[batch.notes["id"] == 1]["frame"].tolist() == [decided]
    (on_frame, on), (off_frame, off) = batch.stimuli[["frame", "value"]].tolist()
    assert (on, off) == (WHITE, BLACK)
    assert 0 < on_frame - decided <= REFRESH_FRAMES + 1
    assert off_frame - on_frame == 18_000


def test_silence_gets_flashes_with_rests_between(bench):
    stimuli = bench(planted(18_000)).run("rate-flash", flash_ms=100, rest_ms=200).stimuli
    assert stimuli["value"].tolist() == [WHITE, BLACK] * 3 + [WHITE]
    assert np.diff(stimuli["frame"]).tolist() == [1800, 3600] * 3


def test_masked_and_dead_channels_and_blind_frames_do_not_lower_the_rate(bench):
    source = firing(27_000, [])
    noise = np.random.default_rng(0).normal(0, 3, (27_000, 8))
    source.samples = np.pad((source.samples + noise).astype(np.int16), ((0, 0), (0, 16)))
    source.profile = profile_of(24)
    source.triggers = dict.fromkeys(range(9000, 18_000, 50), 1)
    detector = DetectorSettings(masked_channels=(0, 1, 2, 3, 8), blanking_inputs=(0,))
    batch = bench(source).run("rate-flash", ChainSettings(detector=detector), threshold_hz=35)
    assert StimulusKind.IMAGE not in batch.stimuli["kind"]
    assert len(reported(batch)) > 15 and np.allclose(reported(batch), 50, atol=10.1)
