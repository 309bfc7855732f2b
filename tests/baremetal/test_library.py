"""The part of zyon.h that runs beside the routine: C's library, random numbers, logs, drawing."""

import math

import numpy as np
import pytest

from tests.support import (
    RATE_HZ,
    WITH_IMAGES,
    each_frame,
    notes_of,
    on_bench,
    outcomes_of,
    planted,
    reported,
    script,
)
from zyon.abi.records import Loss, Outcome, StimulusKind
from zyon.board.cpu1.loader import RunOptions
from zyon.dsp.filters import design
from zyon.dsp.settings import ChainSettings, FilterSettings

OF_ONE = (
    "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp exp2 expm1 log log2 log10 log1p \
    sqrt cbrt erf erfc tgamma lgamma fabs floor ceil trunc round rint nearbyint"
)
OF_TWO = "pow atan2 hypot fmod remainder copysign fmin fmax"
IN_PYTHON = {
    "tgamma": math.gamma,
    "round": round,
    "rint": round,
    "nearbyint": round,
    "fmin": min,
    "fmax": max,
}


def at_start(body, declarations=""):
    return each_frame("", f"{declarations} void zyon_on_start(void) {{ {body} }}")


@pytest.mark.parametrize(("suffix", "tolerance"), [("", 1e-14), ("f", 1e-6)])
def test_the_maths_functions_agree_with_pythons(core_bench, suffix, tolerance):
    calls = {
        **dict.fromkeys(OF_ONE.split(), (0.625,)),
        **dict.fromkeys(OF_TWO.split(), (2.75, 0.5)),
    }
    body = "".join(
        f"zyon_report(r, {name}{suffix}({', '.join(f'{x}f * one' for x in given)}));"
        for name, given in calls.items()
    )
    expected = [
        (IN_PYTHON.get(name) or getattr(math, name, None) or getattr(np, name))(*given)
        for name, given in calls.items()
    ]
    found = reported(core_bench(planted(1)).run(at_start(body, "volatile float one = 1;")))
    assert found == pytest.approx(expected, rel=tolerance)


def test_memory_strings_sorting_and_wide_division(core_bench):
    body = """static char a[999], b[999]; int order[] = {5, -2, 9, 1};
        memset(a, 7, 500 * one); memcpy(b + 1, a, 400 * one); memmove(b, b + 1, 400 * one);
        qsort(order, 4, sizeof *order, ascending);
        snprintf(a, sizeof a, "%05.1f|%s", 2.25f * one, "ok");
        const double all[] = {b[399] + b[401], order[0], order[3], strcmp(a, "002.2|ok"), strlen(a),
                              memcmp(a, b, one) > 0, abs(-one), 10000000000ull / (8 * one)};
        for (int n = 0; n < 8; n++) zyon_report(r, all[n]);"""
    declarations = """volatile int one = 1;
        static int ascending(const void *a, const void *b) { return *(int *)a - *(int *)b; }"""
    found = reported(core_bench(planted(1)).run(at_start(body, declarations)))
    assert found == [7, -2, 9, 0, 8, 1, 1, 1_250_000_000]


def test_log_lines_carry_their_frame_and_a_long_one_says_that_it_was_cut(core_bench):
    code = script(
        {
            3: 'zyon_log("%d µV at %.2f, %llu", -40, 0.125, f->index << 40)',
            9: 'zyon_log("%0120d", 1); zyon_log("%0121d", 1); zyon_log("%s", "")',
        }
    )
    assert core_bench(planted(20)).run(code).log.tolist() == [
        (3, f"-40 µV at 0.12, {3 << 40}".encode()),
        (9, b"0" * 119 + b"1"),
        (9, b"0" * 117 + b"..."),
        (9, b""),
    ]


def test_log_lines_that_nobody_read_in_time_are_a_gap(bench):
    batch = bench(planted(3000)).start(each_frame('zyon_log("x");')).advance(3000).finish()
    assert batch.lost(Loss.LOG) == 3000 - len(batch.log) > 0
    assert batch.log["frame"][-1] == 2999


def drawn(bench, call, count, seed=0):
    code = at_start(f"for (int n = 0; n < {count}; n++) zyon_report(r, {call});")
    return np.array(reported(bench(planted(1)).run(code, options=RunOptions(seed))))


def test_random_numbers_are_pcg32_from_the_runs_seed(core_bench):
    def pcg32(seed):
        state = (1 + seed) * 6364136223846793005 + 1 & 2**64 - 1
        while True:
            word, turn = (state >> 18 ^ state) >> 27 & 2**32 - 1, state >> 59
            yield (word >> turn | word << 32 - turn) & 2**32 - 1
            state = state * 6364136223846793005 + 1 & 2**64 - 1

    for seed in (0, 2**63 + 5):
        expected = [number for number, _ in zip(pcg32(seed), range(5), strict=False)]
        assert drawn(core_bench, "zyon_random()", 5, seed).tolist() == expected


@pytest.mark.slow
def test_random_numbers_have_their_distributions(bench):
    stats = pytest.importorskip("scipy.stats")
    assert stats.kstest(drawn(bench, "zyon_random_uniform()", 9000), "uniform").pvalue > 0.001
    assert stats.kstest(drawn(bench, "zyon_random_normal()", 9000), "norm").pvalue > 0.001
    # A plain remainder would give the lowest third twice as often as the others.
    thirds = np.bincount(drawn(bench, "zyon_random_below(3u << 30) >> 30", 9000).astype(int))
    assert len(thirds) == 3 and stats.chisquare(thirds).pvalue > 0.001
    assert drawn(bench, "zyon_random_below(0) + zyon_random_below(1)", 9).tolist() == [0] * 9


def test_a_key_gives_the_same_numbers_again_and_neighbouring_keys_unrelated_ones(bench):
    firsts = drawn(bench, "(zyon_random_restart(n % 2000), zyon_random_uniform())", 4000)
    assert np.array_equal(firsts[:2000], firsts[2000:])
    assert abs(np.corrcoef(firsts[:1999], firsts[1:2000])[0, 1]) < 0.08


def test_the_background_takes_none_of_the_callbacks_random_numbers(bench):
    task = "void task(void) { for (;;) zyon_random(); }"
    alone, beside = (
        reported(bench(planted(9)).run(each_frame(f"{first}; zyon_report(r, rand());", task)))
        for first in ("", "zyon_background(task)")
    )
    assert alone == beside and len(set(alone)) == 9


def test_a_train_and_its_cancelling(driver_bench):
    actions = {
        2: "zyon_train(3, 500, 100, 1000, 3); zyon_train(4, 0, 100, 999, 2)",
        3: "zyon_train(5, 0, 20, 2000, 9); zyon_cancel(37)",
        60: "zyon_cancel(5)",
    }
    stimuli = driver_bench(on_bench(100)).run(script(actions)).stimuli
    assert sorted(stimuli[["line", "frame", "outcome"]].tolist()) == [
        *((3, frame, Outcome.DELIVERED) for frame in (12, 30, 48)),
        (4, 3, Outcome.INTERVAL),
        *((5, frame, Outcome.DELIVERED) for frame in (4, 40)),
        (5, 61, Outcome.CANCELLED),
    ]


def test_more_rectangles_than_the_queue_holds_are_all_drawn_and_then_shown(driver_bench):
    body = """for (int n = 0; n < 40; n++) zyon_draw_rectangle(1, n * 15 - 7, 680, 300, 99, n + 1);
        zyon_pixels(1)[680 * ZYON_IMAGE_WIDTH + 607] = 77; zyon_flip(1);"""
    running = driver_bench(on_bench(330), partitions=WITH_IMAGES)
    batch = running.run(at_start(body))
    expected = np.zeros((684, 608), np.uint32)
    for n in range(40):
        expected[680:, max(n * 15 - 7, 0) : n * 15 + 293] = n + 1
    expected[680, 607] = 77
    assert np.array_equal(running.board.projector.pixels(1), expected)
    assert batch.stimuli[["kind", "outcome"]].tolist() == [(StimulusKind.FLIP, Outcome.DELIVERED)]


def test_waiting_for_the_queue_makes_a_frame_late_but_not_the_background(bench):
    def run(call):
        draw = "void draw(void) { for (int n = 0; n < 18; n++) zyon_clear(0, n); zyon_flip(0); }"
        running = bench(planted(1500), partitions=WITH_IMAGES)
        batch = running.run(each_frame(f"if (f->index == 3) {call};", draw))
        assert outcomes_of(batch) == [Outcome.DELIVERED]
        assert batch.stimuli["frame"][0] == 900  # 18 whole images take 43 ms.
        return running.acquisition.late_frames

    assert run("draw()") > 0 == run("zyon_background(draw)")


ROWS, COLUMNS = np.mgrid[:684, :608] + 0.5


def bar(x, y, length, width, degrees):
    turned = (COLUMNS - x + 1j * (ROWS - y)) * np.exp(-1j * np.radians(degrees))
    return np.maximum(np.abs(turned.real) - length / 2, np.abs(turned.imag) - width / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "outside_px"),
    [
        ("disc(0, 300.2, 200, 50", np.hypot(COLUMNS - 300.2, ROWS - 200) - 50),
        ("disc(0, -10, 700, 90", np.hypot(COLUMNS + 10, ROWS - 700) - 90),
        ("disc(0, 9, 9, -5", np.ones_like(ROWS)),
        ("disc(0, NAN, 9, 1e30", np.ones_like(ROWS)),
        ("rectangle(0, 2147483000, 0, 2000, 9", np.ones_like(ROWS)),
        *(
            (f"bar(0, 304, 342, 900, 40, {degrees}", bar(304, 342, 900, 40, degrees))
            for degrees in (0, 30, 90, 135, 180, -60)
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shape_has_the_pixels_whose_centres_are_in_it(bench, call, outside_px):
    running = bench(planted(1), partitions=WITH_IMAGES)
    assert len(running.run(at_start(f"zyon_draw_{call}, 1);")).stimuli) == 0
    clear = np.abs(outside_px) > 0.01
    assert np.array_equal(running.board.projector.pixels(0)[clear], outside_px[clear] < 0)


def test_each_run_begins_with_the_hosts_images_and_none_of_the_last_runs(core_bench):
    running = core_bench(planted(1), partitions=WITH_IMAGES)
    running.board.projector.send(1, np.full((684, 608), 5, np.uint32))
    body = "for (uint32_t n = 0; n < zyon_images(); n++) zyon_report(r, zyon_pixels(n)[9]++);"
    for _ in range(2):
        assert notes_of(running.run(at_start(body)))["value"].tolist() == [0, 5]


def test_negative_times_and_counts_are_refused_and_not_taken_for_huge_ones(core_bench):
    calls = """zyon_pulse(0, -100, 10); zyon_pulse(1, -5.0f * f->index, 10);
        zyon_train(2, 0, 10, 2000, -1); zyon_train(3, 0, 10, -2000, 2); zyon_pulse(4, 0, -9)"""
    stimuli = core_bench(planted(20)).run(script({5: calls})).stimuli
    assert sorted(stimuli[["line", "outcome"]].tolist()) == list(
        enumerate([Outcome.DELAY, Outcome.DELAY, Outcome.COUNT, Outcome.INTERVAL, Outcome.WIDTH])
    )


def test_the_last_pulse_before_finishing_has_its_whole_width(driver_bench):
    code = script({5: "zyon_pulse(0, 0, 1000); zyon_pulse(1, 500, 10); zyon_finish()"})
    running = driver_bench(on_bench(100)).start(code)
    assert running.advance(23).board.overlay.read("PINS") & 3 == 1
    batch = running.finish()
    assert sorted(outcomes_of(batch)) == [Outcome.DELIVERED, Outcome.CANCELLED]
    assert (batch.end_frame, running.acquisition.fault) == (pytest.approx(25, abs=1), None)


@pytest.mark.parametrize("kind", ["fast", "lowpass"])
def test_a_routine_knows_the_filters_gain_and_delay(bench, kind):
    frequencies_hz, chain = np.array([0, 50, 300, 2000]), ChainSettings(FilterSettings(kind))
    asks = "".join(f"zyon_report(r, zyon_filter_gain({hz}));" for hz in frequencies_hz)
    running = bench(planted(1))
    *gains, delay = reported(
        running.run(each_frame(f"{asks} zyon_report(r, zyon_delay_frames());"), chain)
    )
    taps = design(chain.filter, RATE_HZ)
    turns = np.outer(frequencies_hz, np.arange(len(taps))) / RATE_HZ
    assert gains == pytest.approx(np.abs(np.exp(2j * np.pi * turns) @ taps), abs=1e-3)
    assert delay == running.parameters.delay_frames
