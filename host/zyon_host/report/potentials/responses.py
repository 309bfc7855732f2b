"""What the electrical stimuli evoke, and whether a tetanus changed it."""

from collections.abc import Iterator

import numpy as np

from zyon.array_types import Flags, Floats, Indices
from zyon_host.analysis import fields
from zyon_host.analysis.arrays import SD_PER_MAD, mean_of_known, nan_unless_finite
from zyon_host.analysis.fields import Shape
from zyon_host.report.figures import draw_kinds, draw_map, panel, picture
from zyon_host.report.page import Facts, Note, Part
from zyon_host.report.potentials.inputs import Potentials, Pulses, evenly
from zyon_host.words import counted, shown

_BEFORE_MS, _AFTER_MS, _LEVEL_MS = 10.0, 40.0, (-7.0, -2.0)
# A nearer neighbour's artefact or response would fall in a pulse's sweep.
_ALONE_S = 0.05
_TETANUS_PULSES, _LEAST_TEST_PULSES = 20, 4
_MOST_SAMPLES, _MOST_PULSES, _WATCHED = 10_000_000, 2000, 8
_LEAST_UV, _LEAST_SD, _WANDER_S, _WANDER_FRAMES = 80.0, 4.0, 0.02, 500
_SHAPE_NAMES = ("EPSP", "population spike", "mixed")


def response_parts(potentials: Potentials) -> Iterator[Part]:
    tests, tetanus = _tests_and_tetanus(potentials)
    tests_s = tests.times_s
    if not len(tests_s):
        yield Note(
            f"None of the {len(potentials.pulses):,} stimuli can be measured: a response needs "
            f"{1000 * _ALONE_S:g} ms of recording on either side with no other stimulus."
        )
        return
    sweep_samples = (_BEFORE_MS + _AFTER_MS) / 1000 * potentials.rate_hz * len(potentials.channels)
    averaged_s = tests_s[evenly(len(tests_s), int(_MOST_SAMPLES / sweep_samples))]
    mean = _sweeps(potentials, slice(None), averaged_s).mean().minus_level(_LEVEL_MS)
    evoked = fields.measure_evoked(mean)
    least_uv = max(_LEAST_UV, _LEAST_SD * _wander_uv(potentials) / len(averaged_s) ** 0.5)
    shapes = fields.response_shapes(evoked, least_uv)[0]
    counts = (f"{name}: {np.sum(shapes == n):,}" for n, name in enumerate(_SHAPE_NAMES, 1))
    yield Facts(
        {
            "stimuli": f"{len(potentials.pulses):,}",
            "measured singly": f"{len(tests_s):,}",
            "in the mean sweep": f"{len(averaged_s):,}",
            "least response": f"{least_uv:.0f} µV",
            "electrodes by shape": ", ".join(counts),
        }
    )
    if np.isnan(evoked.peak_uv).all():
        yield Note("No response can be measured: every sweep is flat or misses samples.")
        return
    if not shapes.any():
        yield Note(f"No electrode's mean response reaches {least_uv:.0f} µV.")
        return
    yield _maps(potentials, evoked, shapes)
    chosen = shapes == Shape.EPSP if np.any(shapes == Shape.EPSP) else shapes != Shape.NONE
    watched = np.flatnonzero(chosen)[np.argsort(-evoked.peak_uv[0, chosen])[:_WATCHED]]
    tests = tests.where(evenly(len(tests), _MOST_PULSES))
    sweeps = _sweeps(potentials, watched, tests.times_s)
    peak_uv = mean_of_known(fields.measure_evoked(sweeps).peak_uv.T)
    yield _course(potentials, mean, watched, tests.times_s, peak_uv, tetanus.times_s)
    if len(tetanus):
        yield from _potentiation(tests, peak_uv, tetanus)


def _tests_and_tetanus(potentials: Potentials) -> tuple[Pulses, Pulses]:
    """The pulses that stand alone within the recording, and those in long, fast trains."""
    pulses_s = potentials.pulses.times_s
    train = np.cumsum(np.diff(pulses_s, prepend=-np.inf) > _ALONE_S)
    in_train = np.bincount(train)[train]
    inside = (pulses_s >= _BEFORE_MS / 1000) & (pulses_s < potentials.seconds - _AFTER_MS / 1000)
    alone, tetanic = in_train == 1, in_train >= _TETANUS_PULSES
    return potentials.pulses.where(alone & inside), potentials.pulses.where(tetanic & inside)


def _wander_uv(potentials: Potentials) -> float:
    """How far a potential moves by itself in the time of a response, as a standard deviation."""
    apart = round(_WANDER_S * potentials.rate_hz)
    frames = evenly(len(potentials.uv) - apart, _WANDER_FRAMES)
    earlier_uv, later_uv = nan_unless_finite(potentials.uv[[frames, frames + apart], :])
    moves_uv = np.abs(later_uv - earlier_uv)
    moves_uv = moves_uv[moves_uv > 0]
    return SD_PER_MAD * float(np.median(moves_uv)) if len(moves_uv) else 0.0


def _sweeps(potentials: Potentials, columns: slice | Indices, times_s: Floats) -> fields.Sweeps:
    uv = potentials.uv[:, columns]
    return fields.cut_sweeps(uv, potentials.rate_hz, times_s, _BEFORE_MS, _AFTER_MS)


def _maps(potentials: Potentials, evoked: fields.Evoked, shapes: Indices) -> Part:
    places, epsp = potentials.places, shapes == Shape.EPSP
    drawn = [panel("peak"), panel("shape")]
    draw_map(drawn[0], places, evoked.peak_uv[0], "depth (µV)")
    draw_kinds(drawn[1], places, shapes - 1, _SHAPE_NAMES)
    if (troughs := (shapes != Shape.NONE) & (evoked.peak_uv[0] > evoked.crest_uv[0])).any():
        drawn.append(panel("delay"))
        draw_map(drawn[-1], places, np.where(troughs, evoked.delay_ms[0], np.nan), "delay (ms)")
    if ((parts := fields.delay_regions(evoked.delay_ms[0], epsp)) >= 0).any():
        drawn.append(panel("EPSPs by delay"))
        draw_kinds(drawn[-1], places, parts, ("proximal", "medial", "distal"))
    return picture(
        drawn,
        "The mean response: the depth of its trough 3 to 25 ms after the stimulus, its shape, the "
        "trough's delay where it outweighs the crest, and the EPSPs in thirds by that delay. "
        "Stimuli that keep step with an oscillation leave that in the mean too.",
    )


def _course(
    potentials: Potentials,
    mean: fields.Sweeps,
    watched: Indices,
    tests_s: Floats,
    peak_uv: Floats,
    tetanus_s: Floats,
) -> Part:
    sweep, course = panel("mean sweep"), panel("each response")
    sweep.plot(mean.times_ms, mean.uv[0][:, watched], linewidth=1)
    names = list(map(str, potentials.channels[watched]))
    sweep.legend(names, title="electrode", ncols=2, fontsize=8)
    # An artefact can be many times the response.
    late_uv = mean.uv[0][mean.times_ms >= 3][:, watched]
    margin_uv = 0.1 * np.nanmax(np.abs(late_uv))
    limits_uv = np.nanmin(late_uv) - margin_uv, max(np.nanmax(late_uv), 0) + margin_uv
    sweep.set(xlabel="time from the stimulus (ms)", ylabel="potential (µV)", ylim=limits_uv)
    course.plot(tests_s, peak_uv, ".")
    course.axhline(0, color="0.7", linewidth=0.8)
    course.vlines(tetanus_s, 0, 1, color="tab:red", transform=course.get_xaxis_transform())
    course.set(xlabel="time (s)", ylabel="peak (µV)")
    return picture(
        [sweep, course],
        f"The mean sweep on the {counted(len(watched), 'electrode')} with the deepest EPSP, or the "
        "deepest response if none is an EPSP, and their mean peak at each stimulus. "
        "A tetanus is red.",
    )


def _like_the_last_before(tests: Pulses, tetanus: Pulses) -> Flags:
    """Of the tetanus's line, if that had any. A calibration's other widths are no baseline."""
    earlier = np.flatnonzero(tests.times_s < tetanus.times_s[0])
    on_its_line = earlier[tests.lines[earlier] == tetanus.lines[0]]
    last = on_its_line[-1] if len(on_its_line) else earlier.max(initial=0)
    return np.asarray(
        (tests.lines == tests.lines[last]) & (tests.widths_us == tests.widths_us[last])
    )


def _potentiation(tests: Pulses, peak_uv: Floats, tetanus: Pulses) -> Iterator[Part]:
    tests_s, tetanus_s = tests.times_s, tetanus.times_s
    known = ~np.isnan(peak_uv) & _like_the_last_before(tests, tetanus)
    before, after = known & (tests_s < tetanus_s[0]), known & (tests_s > tetanus_s[-1])
    if min(before.sum(), after.sum()) < _LEAST_TEST_PULSES:
        yield Note(
            f"Potentiation needs {_LEAST_TEST_PULSES} responses to equal pulses on either side of "
            f"the tetanus; there are {before.sum()} before it and {after.sum()} after."
        )
        return
    change = fields.potentiation(peak_uv[before], peak_uv[after])
    yield Facts(
        {
            "potentiation": f"{change.percent:.0f} ± {change.error_percent:.0f}% of the baseline",
            "p, by Welch's test": f"{change.p_value:.2g}",
            "responses before and after": f"{before.sum():,} and {after.sum():,}",
            "followed for": f"{shown(tests_s[after][-1] - tetanus_s[-1])} s",
        }
    )
    yield Note(
        "That compares the later half of the responses after the tetanus with all those before it, "
        "with one standard error. Only pulses with the line and width of the last test before the "
        "tetanus count. A change of current at the stimulator is not recorded, and distorts it."
    )
