"""A run in which everything changes that a later recording must know of."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support import PLAIN, WITH_IMAGES, each_frame, planted, routine_file, serving
from zyon.board.overlay.settings import Limits
from zyon.config import Config
from zyon.lines import Line
from zyon_host import connect

FRAMES = 90_000
SPIKES = [(frame, frame % 8) for frame in range(50, FRAMES - 50, 37)]
PICTURE = np.arange(684 * 608, dtype=np.uint32).reshape(684, 608)
CONFIG = Config(
    memory=WITH_IMAGES,
    filter=PLAIN.filter,
    detector=PLAIN.detector,
    limits=Limits(watchdog_ms=60_000),
    lines={"16": Line(name="led", kind="level", max_level=1.0, max_amplitude=1.0)},
)
CODE = each_frame(
    """if (f->index == 100) zyon_fill(7);
    if (f->index == 2000) zyon_flip(1);
    if (f->index % 900 == 0) zyon_report(r, dose + w[0]);""",
    'ZYON_INT(dose, 0, 0, 9, "", ""); ZYON_ARRAY(float, w, 2, "");',
)
METADATA = {"subject": {"subject_id": "007"}, "experimenter": "Müller", "notes": "a\n=b\u00a0c"}


@contextmanager
def loaded(source=None):
    source = source or planted(FRAMES, spikes=SPIKES)
    with serving(source, CONFIG, storage=Path("card")) as address, connect(address) as board:
        board.upload(routine_file(Path(), CODE), w=[0.1])
        board.send_image(1, PICTURE)
        yield board


def until(blocks, frame):
    while next(blocks).end_frame < frame:
        pass


def begin_drug_stage(board, blocks):
    until(blocks, 3000)
    board.set(dose=3)
    board.set(dose=5, w=[2, 4])
    board.level("led", 0.5)
    frame = board.annotate("TTX 1 µM in")
    until(blocks, frame + 9000)
    return frame
