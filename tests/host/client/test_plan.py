"""`run`, `record`, `view` and scripts set a run up in one way."""

import json
import os
from dataclasses import asdict

import numpy as np
import pytest

from tests.support import IDLE, PLAIN, WITH_IMAGES, planted, routine_file, serving
from zyon.config import Config, parse_config
from zyon_host import BadInput, RunPlan, connect
from zyon_host.experiments import load_experiment

pytestmark = pytest.mark.slow

LOUD = {"detector": {"kind": "static", "threshold_uv": 150.0}}
WHITE = np.ones((684, 608))


@pytest.fixture
def board(here):
    config = Config(memory=WITH_IMAGES, filter=PLAIN.filter, detector=PLAIN.detector)
    with serving(planted(900), config) as address, connect(address) as connected:
        yield connected


def test_a_script_gets_an_experiments_tissue_settings_and_length():
    ripple, plan = load_experiment("ripple"), RunPlan("ripple", config={"profile": "small-64"})
    with plan.connect(seed=3) as board:
        blocks = plan.run(board)
        next(blocks)
        blocks.close()
        assert board.description.source["name"] == ripple.source == "slice"
        assert board.run_info.planned_frames == board.profile.frames(ripple.seconds)
        needed = asdict(parse_config(ripple.config))["field"]
        assert needed != asdict(Config())["field"]
        assert board.run_info.config["field"] == json.loads(json.dumps(needed))


@pytest.mark.parametrize(
    ("code", "given", "options", "message"),
    [
        ("not C", {}, {}, "does not compile"),
        (IDLE, {"parameters": {"absent": 1}}, {}, "absent"),
        (IDLE, {"images": {0: WHITE, 99: WHITE}}, {}, "no image 99"),
        (IDLE, {}, {"channels": [4096]}, "channel"),
    ],
)
def test_bad_input_leaves_the_board_as_it_was(board, here, code, given, options, message):
    board.configure({"detector": {"kind": "static", "threshold_uv": 77.0}})
    board.upload("rate-flash")
    before = board.status()
    with pytest.raises(BadInput, match=message):
        RunPlan(routine_file(here, code), config=LOUD, **given).run(board, **options)
    assert (board.status().config, board.status().routine) == (before.config, before.routine)


def test_it_keeps_only_its_own_settings_and_images(board):
    board.send_image(1, WHITE)
    blocks = list(RunPlan(None, config=LOUD, images={0: WHITE}).run(board))
    assert board.run_info.config["detector"]["threshold_uv"] == 150
    assert (board.run_info.sent_images, blocks[-1].end_frame) == ((0,), 900)


def test_a_routine_in_a_pipe_is_read_once(board):
    reading, writing = os.pipe()
    with os.fdopen(reading), os.fdopen(writing, "w") as pipe:
        pipe.write(f'#include <zyon.h>\nZYON_RESULT(piped, "");\n{IDLE}')
        pipe.close()
        assert RunPlan(f"/dev/fd/{reading}").load(board).results[0].name == "piped"
