"""The mock overlay's stimuli, and the loop that they close."""

import numpy as np
import pytest

from tests.fixtures.drawing import draw
from tests.support import SMALL, WITH_IMAGES, outcomes_of, planted, profile_of, script, spikes_of
from zyon.abi.records import Outcome, StimulusKind
from zyon.dsp.reference import DETECTION
from zyon.dsp.settings import ChainSettings, DetectorSettings
from zyon.errors import BadInput
from zyon.sim.scripted import Script
from zyon.sim.tissue.retina import Retina

DELIVERED = Outcome.DELIVERED


def test_the_last_fill_before_a_refresh_is_shown_at_that_refresh(bench):
    code = script({10: "zyon_fill(ZYON_GREY)", 20: "zyon_fill(ZYON_WHITE)", 299: "zyon_fill(0)"})
    running = bench(planted(1000))
    stimuli = running.run(code).stimuli
    assert stimuli[["frame", "value"]].tolist() == [(300, 0xFFFFFF), (600, 0)]
    assert set(stimuli["kind"]) == {StimulusKind.IMAGE}
    assert running.source.images == [(300, pytest.approx(1)), (600, 0)]


def test_before_the_run_an_image_waits_and_a_pulse_is_refused(bench):
    start = "void zyon_on_start(void) { zyon_fill(ZYON_GREY); zyon_pulse(0, 0, 10); }"
    stimuli = bench(planted(10)).run(start + script({0: ""})).stimuli
    assert stimuli[["frame", "kind", "outcome"]].tolist() == [
        (0, StimulusKind.PULSE, Outcome.STOPPED),
        (0, StimulusKind.IMAGE, DELIVERED),
    ]


def test_a_pulse_evokes_spikes_but_its_artefact_gives_none(bench):
    retina = Retina(profile=profile_of(256, columns=16, uv_per_count=2.0), keep_truth=True)
    batch = bench(retina).run(script({2000: "zyon_pulse(5, 0, 200)"}), ChainSettings(), frames=2300)
    frames, truth = batch.spikes["frame_low"], retina.true_spikes()["frame"]
    assert ((frames >= 2001) & (frames < 2040)).sum() == 0
    assert ((truth > 2040) & (truth < 2130)).sum() > 10
    assert 10 < ((frames > 2040) & (frames < 2140)).sum() < 256


@pytest.mark.slow
@pytest.mark.parametrize("detector", ["median", "window"])
def test_a_closed_loop_does_not_depend_on_the_block_size(bench, detector):
    code = """ZYON_RESULT(r, "");
        void zyon_on_frame(const zyon_frame *f) {
            for (uint32_t n = 0; n < f->spike_count; n++) {
                const uint32_t channel = f->spikes[n].channel;
                for (volatile uint32_t spin = 0; spin < channel * 20; spin++) {}
                if (channel % 5 == 0) zyon_pulse(channel % 16, channel % 3 * 700, 100);
                if (channel % 7 == 0) zyon_fill(f->index % 2 ? ZYON_WHITE : ZYON_BLACK);
                zyon_report_at(r, channel, zyon_spike_uv(&f->spikes[n]));
            }
        }"""
    runs = []
    for block_frames in (1, 7, 128):
        retina = Retina(3, profile_of(256, columns=16, uv_per_count=2.0))
        running = bench(retina, block_frames=block_frames)
        batch = running.run(code, ChainSettings(detector=DetectorSettings(detector)), frames=6000)
        runs.append([running.acquisition.late_frames, *(part.tolist() for part in batch.parts)])
    assert runs[0] == runs[1] == runs[2]
    assert runs[0][0] > 0, "some frames are late, so the clock is part of the comparison"
    assert outcomes_of(batch).count(DELIVERED) > 20


def test_a_burst_beyond_the_spike_rings_guard_is_staged_in_shorter_blocks(bench):
    spikes = np.zeros(20 * 4096, DETECTION)
    spikes["frame"], spikes["channel"] = np.divmod(np.arange(len(spikes)), 4096)
    spikes["reported"] = spikes["frame"]
    running = bench(Script(profile_of(4096), 60, spikes, None, {}))
    assert len(spikes) > SMALL.lay_out_rings(4096).spikes.guard
    assert spikes_of(running.run()) == spikes[["frame", "channel"]].tolist()


def test_the_retina_is_shown_a_flipped_image(bench):
    running = bench(planted(700), partitions=WITH_IMAGES).start(None).advance(290)
    draw(running.board.overlay, 0, 0xFFFFFF, width=152)
    running.board.overlay.write("FLIP", 0)
    running.finish()
    assert running.source.images == [(600, pytest.approx(0.25))], "the draw outlasts frame 300"


def test_too_many_channels_are_refused(bench):
    with pytest.raises(BadInput, match="at most 8192 channels"):
        bench(planted(2, 8193))
