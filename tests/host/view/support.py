"""A small board in real time, and a recording, each with known spikes and stimuli."""

from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.support import PLAIN, WITH_IMAGES, ArraySource, elf_of, serving
from zyon import typed
from zyon.board.overlay.settings import Limits
from zyon.config import Config
from zyon.lines import Line
from zyon_host import connect
from zyon_host.view.live import Live
from zyon_host.view.server import open_server

CHANNELS, BUSY_CHANNEL, PERIOD_FRAMES = 16, 11, 900
# Over the frames that ROUTINE's pulse leaves unblanked.
SEEN_HZ = 20 * 1800 / (1800 - 19)
SPIKE_UV = [-40, -200, -40, 60]
MARKUP = "<img src=x>"
ROUTINE = f"""
    ZYON_INT(level, 7, 0, 255, "steps", "{MARKUP} help");
    ZYON_RESULT(echo, "steps");
    void zyon_on_frame(const zyon_frame *f) {{
        const uint32_t phase = (uint32_t)f->index % 1800;
        if (phase == 10) zyon_pulse(0, 0, 100);
        if (phase == 20) zyon_fill(level << 16);
        if (phase == 30) zyon_report(echo, level);
        if (phase == 40) zyon_log("{MARKUP} level %d", (int)level);
    }}"""
CONFIG = Config(
    memory=replace(WITH_IMAGES, rings_mb=16),
    filter=PLAIN.filter,
    detector=replace(PLAIN.detector, masked_channels=(0,)),
    limits=Limits(watchdog_ms=60_000),
    lines={"0": Line(name=MARKUP)},
)


class Metronome(ArraySource):
    """One channel fires at 20 Hz for ever, in frame 450 of each 900."""

    def __init__(self):
        samples = np.zeros((PERIOD_FRAMES, CHANNELS), np.int16)
        samples[449:453, BUSY_CHANNEL] = SPIKE_UV
        super().__init__(samples)
        self.frames = None

    def describe(self):
        return {"name": "metronome"}

    def read(self, first_frame, count):
        return self.samples[np.arange(first_frame, first_frame + count) % PERIOD_FRAMES]


def routine_in(folder):
    path = Path(folder) / f"{MARKUP}.elf"
    path.write_bytes(elf_of(ROUTINE))
    return path


@contextmanager
def metronome(real_time=True, **options):
    with serving(Metronome(), CONFIG, real_time=real_time, **options) as address:
        yield address


def patient(address):
    return connect(address, timeout_s=120)


@contextmanager
def loaded(folder, **options):
    """A client of a board that has the routine, and no run yet."""
    with metronome(**options) as address, patient(address) as board:
        board.upload(routine_in(folder))
        yield board


@contextmanager
def live_view(address, folder):
    with patient(address) as board, closing(Live(board, Path(folder))) as live:
        yield live


@contextmanager
def served(subject, port=0):
    with open_server(port) as server:
        server.show(subject)
        yield server


def ask(subject, request, **arguments):
    kind, answer = subject.routes()[request]
    return answer(typed.build(kind, arguments))
