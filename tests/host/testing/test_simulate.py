"""zyon_host.testing, as a user's own test would call it."""

import numpy as np
import pytest

from tests.support import each_frame, routine_file
from zyon_host import BadInput, RunFault
from zyon_host.testing import simulate

pytestmark = pytest.mark.slow

SMALL_BOARD = {"profile": "sinaps", "memory": {"rings_mb": 8}}
EACH_SPIKE = each_frame("""for (uint32_t n = 0; n < f->spike_count; n++)
    zyon_report_at(r, f->spikes[n].channel, zyon_spike_uv(&f->spikes[n]));
    if (f->spike_count) zyon_pulse(0, 0, 10);""")


@pytest.fixture
def run(tmp_path):
    def run(code, *spikes, config=SMALL_BOARD, **options):
        return simulate(routine_file(tmp_path, code), *spikes, config=config, **options)

    return run


def test_each_spike_comes_in_its_own_frame_even_just_after_a_pulse(run):
    result = run(EACH_SPIKE, [(7, 1023, 250), (0, 5), (7, 2), (8, 2, -30.25)])
    assert result.results["r"].tolist() == [
        (0, 5, -100),
        (7, 2, -100),
        (7, 1023, 250),
        (8, 2, -30.25),
    ]
    assert result.stimuli["frame"].tolist() == [1]
    assert result.refused["reason"].tolist() == ["interval"] * 2
    assert result.end_frame == 9 + 2500


def test_the_spikes_of_one_run_can_be_fed_to_another(run):
    first = run(EACH_SPIKE, ((frame, frame % 7) for frame in range(0, 900, 50)))
    for spikes in (first.spikes, np.c_[first.spikes["frame"], first.spikes["channel"]]):
        assert np.array_equal(run(EACH_SPIKE, spikes).results["r"], first.results["r"])


def test_parameters_and_arrays_change_in_the_frames_given(run):
    code = each_frame(
        "zyon_report(r, a + w[1]);", 'ZYON_INT(a, 1, 0, 9, "", ""); ZYON_ARRAY(float, w, 2, "");'
    )
    changes = {2: {"a": 3}, 3: {"a": 4, "w": [0, 10]}, 700: {"w": []}}
    result = run(code, parameters={"a": 2}, changes=changes)
    assert result.results["r"]["value"][[1, 2, 3, 699, 700]].tolist() == [2, 3, 14, 14, 4]
    assert result.changes.tolist() == [(2, "a", 3), (3, "a", 4), (3, "w", 2), (700, "w", 0)]


def test_samples_triggers_images_and_the_seed_reach_the_routine(run):
    code = each_frame("""if (!f->triggers) return;
        zyon_report(r, f->triggers); zyon_report(r, zyon_sample_uv(0, 1));
        zyon_report(r, zyon_pixels(1)[0]); zyon_log("%u", zyon_random());""")
    given = {
        "triggers": [(4, 0), (4, 3)],
        "samples_uv": np.arange(10) * 5,
        "images": {1: np.full((684, 608), 0.5)},
    }
    results = [run(code, **given, seed=seed) for seed in (1, 1, 2)]
    assert results[0].results["r"]["value"].tolist() == [9, 15, 0x808080]
    assert results[0].end_frame == 10
    assert results[0].log["text"] == results[1].log["text"] != results[2].log["text"]


def test_the_limits_are_the_configurations(run):
    config = {**SMALL_BOARD, "limits": {"max_width_us": 9}}
    assert run(EACH_SPIKE, [(0, 0)], config=config).refused["reason"].tolist() == ["width"]


def test_a_fault_cannot_pass_unnoticed(run):
    with pytest.raises(RunFault, match=r"in frame 3, .*assertion \(at .*routine.c:3\)"):
        run(each_frame("assert(!f->spike_count);"), [(3, 0)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spikes": [5]}, r"must be \(frame, channel\)"),
        ({"spikes": [(1, 2, 3, 4)]}, r"must be \(frame, channel\)"),
        ({"spikes": [(0.5, 0)]}, "frame must be a whole number .* not 0.5"),
        ({"spikes": [(0, 1024)]}, "channel must be a whole number from 0 to 1023, not 1024"),
        ({"spikes": [(0, 1), (0, 1)]}, "channel 1 has two spikes in frame 0"),
        ({"spikes": [(0, 1, np.nan)]}, "an amplitude of nan uV is outside"),
        ({"spikes": [(2500, 1)], "seconds": 0.1}, "frame 2500 would miss this run of 2500 frames"),
        ({"seconds": 0}, "not possible"),
        ({"triggers": [(0, 4)]}, "from 0 to 3, not 4"),
        ({"changes": {5: {"nope": 1}}}, "unknown parameter 'nope'"),
        ({"samples_uv": [1e6]}, "a sample of 1e\\+06 uV is outside"),
        ({"samples_uv": np.zeros((2, 1025))}, "up to 1024 channels"),
        ({"images": {9: np.zeros((684, 608))}}, "there is no image 9"),
    ],
)
def test_bad_input_is_named(run, options, message):
    with pytest.raises(BadInput, match=message):
        run(EACH_SPIKE, **options)
