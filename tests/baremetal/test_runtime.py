"""What a routine is shown of each frame, as an ARM ELF on the emulated CPU1."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import ArraySource, each_frame, noisy_recording, planted, profile_of, reported
from zyon.abi.profile import PROFILES
from zyon.abi.records import FrameFault
from zyon.board.cpu1.electrodes import electrodes
from zyon.dsp.settings import ChainSettings


def test_the_routine_sees_each_spike_with_its_frame_channel_and_size(core_bench):
    code = each_frame("""for (uint32_t n = 0; n < f->spike_count; n++) {
        const zyon_spike *s = &f->spikes[n];
        zyon_report_at(r, s->channel, zyon_spike_frame(f, s));
        zyon_report_at(r, s->channel, zyon_spike_uv(s));
    }""")
    notes = core_bench(planted(300, spikes=[(63, 2), (63, 5), (200, 0)])).run(code).notes
    expected = [(2, 63), (2, -200), (5, 63), (5, -200), (0, 200), (0, -200)]
    assert notes[["index", "value"]].tolist() == expected


def test_spikes_are_whole_where_the_ring_wraps(bench):
    source = planted(9000, 301)
    source.samples[10:-10:16] = -200
    code = each_frame("""uint32_t sum = 0;
        for (uint32_t n = 0; n < f->spike_count; n++) sum += f->spikes[n].channel == n;
        if (f->spike_count) zyon_report(r, sum);""")
    running = bench(source)
    batch = running.run(code)
    assert len(batch.spikes) > running.board.rings.spikes.capacity
    assert batch.notes["value"].tolist() == [301] * (len(batch.spikes) // 301)


def test_the_routine_is_called_once_for_every_frame_up_to_the_last(core_bench):
    notes = core_bench(planted(777)).run(each_frame("zyon_report(r, f->index);")).notes
    assert notes["value"].tolist() == notes["frame"].tolist() == list(range(777))


def test_the_array_and_the_parameters_are_known_at_the_start(core_bench):
    code = each_frame(
        "",
        """ZYON_INT(n, 1, -9, 9, "", ""); ZYON_FLOAT(x, 0.5, 0, 9, "", "");
        void zyon_on_start(void) {
            const double all[] = {n, x, zyon_channels(), zyon_rate_hz(), zyon_frames_in_ms(2.5f)};
            for (int i = 0; i < 5; i++) zyon_report(r, all[i]);
        }""",
    )
    assert core_bench(planted(10)).run(code, n=-7).notes["value"].tolist() == [
        -7,
        0.5,
        8,
        18000,
        45,
    ]


def test_the_callbacks_come_in_order_and_variables_start_afresh(core_bench):
    code = each_frame(
        "if (f->index % 4 == 0) zyon_report(r, ++calls);",
        """static int calls = 10;
        void zyon_on_start(void) { zyon_report(r, ++calls); }
        void zyon_on_stop(void) { zyon_report(r, -calls); }""",
    )
    running = core_bench(planted(6))
    for _ in range(2):
        notes = running.run(code).notes
        assert notes[["frame", "value"]].tolist() == [(0, 11), (0, 12), (4, 13), (5, -13)]


@pytest.mark.parametrize(("start", "frames"), [("", 22), ("zyon_finish();", 0)])
def test_a_routine_can_end_its_run_with_no_fault(core_bench, start, frames):
    code = each_frame(
        "if (f->index == 21) zyon_finish();",
        f"void zyon_on_start(void) {{ {start} }} void zyon_on_stop(void) {{ zyon_report(r, 7); }}",
    )
    running = core_bench(planted(900))
    batch = running.run(code)
    assert (batch.end_frame, reported(batch), running.acquisition.fault) == (frames, [7], None)


def test_recent_samples_are_those_of_the_ring_and_zero_where_there_are_none(core_bench):
    source = ArraySource(np.arange(1, 41, dtype=np.int16).reshape(8, 5))
    source.faults = {2: FrameFault.SHORT_FRAME}
    code = each_frame(
        "if (f->index == 4) for (int n = 0; n < 7; n++) zyon_report(r, zyon_sample_uv(3, n));"
    )
    assert reported(core_bench(source).run(code)) == [24, 19, 0, 9, 4, 0, 0]


def test_the_oldest_sample_on_offer_is_right_after_the_ring_has_wrapped(bench):
    samples = (np.arange(1500)[:, None] % 90 + np.zeros(4096)).astype(np.int16)
    code = each_frame("""const uint32_t ago = zyon_history_frames() - 1;
        if (f->index >= ago) zyon_report_at(r, f->index - ago, zyon_sample_uv(4095, ago));""")
    running = bench(ArraySource(samples))
    notes = running.run(code).notes
    assert len(notes) > running.board.rings.samples.capacity
    assert np.array_equal(notes["value"], notes["index"] % 90)


def test_a_waveform_is_centred_on_its_peak_and_comes_once_its_tail_has(bench):
    code = each_frame(
        """if (f->spike_count && !held++) kept = f->spikes[0];
        if (held && !done && (done = zyon_waveform(&kept, 10, 30, uv)))
            for (int n = 0; n < 30; n++) zyon_report(r, uv[n]);""",
        "static zyon_spike kept; static int held, done; static float uv[30];",
    )
    running = bench(ArraySource(noisy_recording(2000)[0]))
    batch = running.run(code, ChainSettings())
    chain, (frame, channel, counts) = running.parameters, batch.spikes[0].tolist()
    peak = frame + chain.delay_frames
    ring = running.filtered(2000)[peak - 10 : peak + 20, channel]
    assert chain.delay_frames > 0 and ring[10] == counts
    assert np.allclose(reported(batch), ring * running.source.profile.uv_per_filtered_count)
    assert set(batch.notes["frame"]) == {peak + 19}


def test_a_waveform_that_has_left_the_ring_is_refused(bench):
    code = each_frame("""float uv[1]; zyon_spike old = {.frame_low = 0};
        if (f->index + 1 >= zyon_history_frames() && f->index <= zyon_history_frames())
            zyon_report(r, zyon_waveform(&old, 0, 1, uv));""")
    assert reported(bench(planted(600, 4096)).run(code)) == [1, 0]


def test_the_routine_knows_the_geometry(core_bench):
    code = each_frame("""const zyon_electrode *e = zyon_electrode_of(15);
        const float all[] = {zyon_rows(), zyon_columns(), zyon_pitch_um(), e->row, e->column,
                             zyon_distance_um(0, 28)};
        for (int n = 0; n < 6; n++) zyon_report(r, all[n]);
        for (uint32_t n = 0; n < e->neighbour_count; n++) zyon_report(r, e->neighbours[n]);""")
    assert reported(core_bench(planted(1, 30)).run(code)) == [
        *(4, 8, 42, 1, 7, 5 * 42),
        *(6, 7, 14, 22, 23),
    ]


@pytest.mark.parametrize(
    "profile",
    [PROFILES["sinaps"], profile_of(1), replace(profile_of(3), positions=((9, 9), (2, 3), (8, 8)))],
    ids=["shanks", "one", "scattered"],
)
def test_neighbours_are_all_the_electrodes_one_step_away(profile):
    grid = np.array(profile.grid())
    adjacent = np.abs(grid[:, None] - grid).max(axis=2) == 1
    found = [sorted(each["neighbours"][: each["neighbour_count"]]) for each in electrodes(profile)]
    assert found == [np.flatnonzero(row).tolist() for row in adjacent]
