"""Routines that play and draw in µm. The mock and the gateware must log the same."""

from dataclasses import replace

import numpy as np
import pytest

from tests.fixtures.optics import random_optics
from tests.support import PATIENT, PLAIN, WITH_IMAGES, on_bench, program_of
from tests.test_light import true_calibration
from zyon import typed
from zyon.abi.records import Outcome, StimulusKind
from zyon.dsp.parameters import derive_parameters
from zyon.light import Calibration
from zyon.movie import Movie

BRANCHES = """#include <zyon.h>
ZYON_RESULT(state, "");
void zyon_on_frame(const zyon_frame *frame) {
    static int32_t before = -2;
    if (frame->index == 40)
        zyon_play(7, 4), zyon_play(3, 0), zyon_play(2, 5);
    if (frame->index % 40 == 0) {
        const int32_t now = zyon_movie_frame();
        if (now == 2 && before != 2)
            zyon_play(9, 1);
        if (now != before)
            zyon_report_at(state, zyon_playing(), before = now);
    }
}
"""


@pytest.mark.parametrize("kind", ["bench", "gateware_bench"])
def test_a_routine_follows_the_movie_and_branches_in_it(request, kind):
    rig = request.getfixturevalue(kind)(on_bench(1000))
    chain = derive_parameters(PLAIN, rig.source.profile)
    rig.acquisition = rig.board.start(
        program_of(BRANCHES), chain, 1000, movie=Movie(4, 4, 10, background=9)
    )
    rig.batches = []
    log = (batch := rig.finish()).stimuli
    flip, given = StimulusKind.FLIP, Outcome.DELIVERED
    assert log[["kind", "line", "value", "outcome"]].tolist() == [
        *((flip, 255, first, Outcome.NO_SUCH_IMAGE) for first in (7, 3)),
        *((flip, 255, frame, given) for frame in (2, 9)),
        (StimulusKind.IMAGE, 0, 0x090909, given),
    ]
    assert set(np.diff(log["frame"][2:])) <= {299, 300, 301}
    assert batch.notes[["index", "value"]].tolist() == [
        (0, -1),
        (1, 2),
        (1, 9),
        (0, -1),
    ]
    assert (
        np.abs(batch.notes["frame"][1:].astype(int) - log["frame"][2:].astype(int) - 19) <= 22
    ).all()


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_shapes_in_micrometres_are_those_shapes_on_the_array(bench, seed):
    source = on_bench(10)
    optics = {} if seed is None else random_optics(seed)
    calibration = (
        typed.build(Calibration, true_calibration(optics, source.profile)) if optics else None
    )
    settings = replace(PATIENT, calibration=calibration)
    rig = bench(source, settings=settings, partitions=WITH_IMAGES)
    code = """#include <zyon.h>
        void zyon_on_start(void) {
            zyon_draw_box(0, 150, 20, 200, 50, 0, 0.25f);
            zyon_draw_box(0, 200, 10, 120, 16, 30, 1);
            zyon_draw_spot(0, 60, 30, 35, 0.5f);
            zyon_draw_spot(0, 100, 0, -5, 1), zyon_draw_box(0, NAN, 0, 50, 50, 0, 1);
        }
        void zyon_on_frame(const zyon_frame *frame) {}"""
    rig.board.start(program_of(code), derive_parameters(PLAIN, source.profile))
    rows, columns = np.indices((684, 608)) + 0.5
    truth = settings.projection(source.profile).um_of_pixel
    x_um, y_um = (a * columns + b * rows + c for a, b, c in truth[:2])
    turned = (x_um - 200 + 1j * (y_um - 10)) * np.exp(-1j * np.radians(30))
    expected = 0.25 * ((abs(x_um - 150) < 100) & (abs(y_um - 20) < 25))
    expected[(abs(turned.real) < 60) & (abs(turned.imag) < 8)] = 1
    expected[np.hypot(x_um - 60, y_um - 30) < 35] = 0.5
    light = ((rig.board.projector.pixels(0) & 0xFF) / 255) ** optics.get("gamma", 1)
    assert set(expected.ravel()) == {0, 0.25, 0.5, 1} and (abs(light - expected) > 0.005).sum() < 20
