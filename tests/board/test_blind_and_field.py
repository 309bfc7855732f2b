"""Blind time and the field band, from the overlay to the routine and the drivers."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import PLAIN, ArraySource, each_frame, notes_of, on_bench, reported, script
from zyon.abi.chain_registers import NO_SAMPLE
from zyon.abi.records import FrameFault, NoteKind
from zyon.dsp.parameters import derive_parameters
from zyon.dsp.reference import FieldRows, ReferenceChain
from zyon.dsp.settings import ChainSettings, DetectorSettings, FieldSettings, FilterSettings
from zyon.spans import joined

REPORT_BLIND = "if (f->blind) zyon_report(r, f->index);"


def blind_spans(batch):
    notes = notes_of(batch, NoteKind.BLIND)
    firsts = notes["frame"].astype(int)
    return joined(firsts, firsts + notes["value"].astype(int)).tolist()


def briefly_blanked(source, **detector):
    settings = replace(PLAIN, detector=replace(PLAIN.detector, **detector))
    return replace(derive_parameters(settings, source.profile), blanking_frames=5, settle_frames=2)


def test_a_pulse_a_sham_and_a_trigger_each_blank_and_all_are_told(driver_bench):
    spikes = [(frame, frame % 30) for frame in range(4, 45)]
    source = on_bench(50, spikes, triggers={28: 0b01, 36: 0b10})
    actions = "if (f->index == 8) zyon_pulse(0, 0, 10); if (f->index == 18) zyon_blank();"
    bench = driver_bench(source)
    batch = bench.run(
        each_frame(actions + REPORT_BLIND), briefly_blanked(source, blanking_inputs=(1,))
    )
    blanked = [*range(9, 14), *range(19, 24), *range(36, 41)]
    assert blind_spans(batch) == [[9, 14], [19, 24], [36, 41]]
    assert reported(batch) == [0, 1, *blanked]
    assert batch.spikes["channel"].tolist() == [n % 30 for n in range(4, 45) if n not in blanked]
    assert bench.acquisition.blind_frames == 15
    assert len(batch.stimuli) == 3, "the pulse and the two triggers: a sham leaves no entry"


def test_a_sham_blanks_nothing_where_a_pulse_would_be_refused(driver_bench):
    code = "void zyon_on_start(void) { zyon_blank(); }" + script({6: "zyon_blank()"})
    bench = driver_bench(on_bench(14)).start(code).advance(3)
    bench.acquisition.inhibit(True)
    assert blind_spans(bench.finish()) == []


@pytest.mark.parametrize("block_frames", [1, 7, 128])
def test_blind_frames_are_those_of_spikes_however_the_run_is_cut(bench, block_frames):
    source = ArraySource(np.random.default_rng(0).integers(-9, 9, (2000, 8), np.int16))
    source.faults = {1010: FrameFault.SHORT_FRAME}
    running = bench(source, block_frames=block_frames)
    running.start(script({999: "zyon_blank()"}), ChainSettings(FilterSettings("linear")))
    running.advance(1050).read()
    delay, frames = running.parameters.delay_frames, running.parameters.blanking_frames
    spans = [[1000, 1010], [1011, 1001 + frames]]
    assert blind_spans(running.finish()) == (np.array(spans) - delay).tolist()


def test_a_routine_reads_both_bands_and_a_dropped_frame_keeps_its_row(driver_bench):
    samples = np.random.default_rng(0).integers(-500, 500, (60, 4096), np.int16)
    source = ArraySource(samples)
    source.faults = {22: FrameFault.SHORT_FRAME, 23: FrameFault.SHORT_FRAME}
    code = each_frame(
        """if (!zyon_field_is_new()) return;
        zyon_report_at(r, 0, zyon_field_uv(9, 0)); zyon_report_at(r, 1, zyon_field_uv(9, 1));
        zyon_report_at(r, 2, zyon_sample_uv(9, 0));"""
    )
    settings = replace(PLAIN, field=FieldSettings(3600, 1400))
    chain = replace(derive_parameters(settings, source.profile), field_delay_frames=7)
    bench = driver_bench(source)
    notes = notes_of(bench.run(code, chain))
    arrived, every = np.delete(samples, [22, 23], axis=0), np.empty((58, 4096), np.int16)
    ReferenceChain(replace(chain, field_step_frames=1)).process(arrived, field=FieldRows(0, every))
    rows = np.insert(every, [22, 22], 0, axis=0)[7::5]
    newest, before, sample = (notes[notes["index"] == n] for n in range(3))
    kept, uv = np.arange(len(rows)) != 3, source.profile.uv_per_filtered_count
    assert newest["frame"].tolist() == np.arange(7, 60, 5)[kept].tolist()
    assert newest["value"] == pytest.approx(rows[kept, 9] * uv)
    assert before["value"] == pytest.approx(np.r_[0, rows[:-1, 9]][kept] * uv)
    assert sample["value"] == pytest.approx(samples[7::5, 9][kept] * 8 * uv)
    frames, held = bench.acquisition.field.rows(range(0, 60, 5), None)
    # Frames 15 and 20 were on their way through the filter when the two were dropped.
    whole = ~np.isin(frames, [15, 20])
    assert np.array_equal(held[whole], rows[whole]) and (held[~whole] == NO_SAMPLE).all()


def test_a_routine_without_the_band_is_told_what_to_set(bench):
    running = bench(on_bench(3))
    running.run(each_frame("zyon_report(r, zyon_field_uv(0, 0));"))
    assert "put `field: true` in the configuration" in running.acquisition.fault


@pytest.mark.parametrize(("kind", "live"), [("median", 4), ("static", 7)])
def test_a_routine_learns_which_channels_are_masked_or_dead(bench, kind, live):
    random = np.random.default_rng(0)
    samples = random.normal(0, 3, (1200, 8)).round().astype(np.int16)
    samples[:, 1], samples[600:, 2] = 700, 2047
    samples[:, 3] = -2048 + (random.random(1200) < 0.1)
    code = each_frame(
        """if (f->index != 1100) return;
        for (int n = 0; n < 8; n++)
            zyon_report(r, zyon_channel_masked(n) + 2 * zyon_channel_dead(n));
        zyon_report(r, zyon_live_channels());"""
    )
    threshold_uv = 50.0 if kind == "static" else None
    detector = DetectorSettings(kind, threshold_uv=threshold_uv, masked_channels=(5,))
    batch = bench(ArraySource(samples)).run(code, ChainSettings(detector=detector))
    assert reported(batch) == [0, 2, 2, 2, 0, 1, 0, 0, live]
