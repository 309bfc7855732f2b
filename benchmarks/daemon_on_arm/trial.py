"""Runs on the guest, each read by real clients that check every spike."""

import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

from benchmarks.daemon_on_arm import guest
from benchmarks.daemon_on_arm.machine import Card, Machine, make_card
from benchmarks.daemon_on_arm.outside import SAMPLE_EVERY_S, Outside, Sample
from benchmarks.wire.ledger import Ledger, Tissue
from benchmarks.wire.rig import PATIENCE_S, ROUTINE
from petalinux.image.stage import WORK
from zyon.errors import ZyonError
from zyon.protocol import keys
from zyon_host import Block, Board, connect
from zyon_host.link import keyring

BOOT_PATIENCE_S = 900.0


@dataclass(frozen=True)
class Use:
    """Who takes a run's spikes: so many clients, and perhaps the card."""

    name: str
    clients: int = 1
    records: bool = False  # On the board's card.
    released: bool = False  # It asks as the first release did: for each answer, and unpacked.
    samples: range | None = None
    waveforms: bool = False


@dataclass(frozen=True)
class Trial:
    """One run on the guest: its counts, and whether all of it arrived."""

    samples: list[Sample]  # The run's start and its end lie outside them.
    answers_per_poll: float  # For each client.
    produced: int
    whole: bool  # Every client had all that it asked for, and the card every frame.


@contextmanager
def card_of() -> Iterator[Card]:
    """Meanwhile, this process's clients have a key that it lists."""
    WORK.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WORK) as name, patch.dict(os.environ, ZYON_HOME=name):
        key = keys.load_or_create(keyring.key_path()).public
        yield make_card(Path(name), key)


class Guest:
    """The daemon booted in QEMU, with its overlay simulated outside, ready for runs."""

    def __init__(self, card: Card, shift: int, stack: ExitStack) -> None:
        self.machine = Machine(card, shift, stack)
        self.outside = Outside(self.machine)
        self._routine = card.disk.with_name("routine.c")
        self._routine.write_text(ROUTINE)
        self._runs = 0
        threading.Thread(target=self.outside.serve, daemon=True).start()
        keyring.write_pins({self.machine.address: card.board_key})
        self._wait_until(lambda: guest.READY in self.machine.console)

    def rest(self, seconds: float) -> list[Sample]:
        """Before any run, with no client."""
        samples = self.outside.at_rest
        first = len(samples) + 1
        self._wait_until(
            lambda: len(samples) > first and samples[-1].time_s >= samples[first].time_s + seconds
        )
        return samples[first:]

    def run(self, use: Use, spikes_hz: float, seconds: float) -> Trial:
        tissue = Tissue(spikes_hz, seconds + 1.5 * SAMPLE_EVERY_S)
        self.outside.source.use(tissue)
        self._runs += 1
        with ExitStack() as stack:
            first, *others = (
                stack.enter_context(connect(self.machine.address, timeout_s=PATIENCE_S))
                for _ in range(use.clients)
            )
            first.upload(self._routine)
            if use.released:
                first.description = replace(first.description, revision=0)
            recording = f"run-{self._runs}" if use.records else None
            blocks = first.run(
                grace_s=PATIENCE_S,
                record_on_board=recording,
                channels=use.samples,
                waveforms=use.waveforms,
            )
            begun = threading.Event()

            def follow(board: Board) -> tuple[Ledger, list[int]]:
                begun.wait(PATIENCE_S)
                return _read(board.follow(past_s=None), tissue, begun)

            pool = stack.enter_context(ThreadPoolExecutor(use.clients))
            followers = [pool.submit(follow, board) for board in others]
            readers = [_read(blocks, tissue, begun), *(each.result() for each in followers)]
            status = first.status().run
        samples, produced = self.outside.in_run, tissue.count_before(tissue.frames)
        assert status
        whole = all(each.received == produced and not each.wrong_blocks for each, _ in readers)
        if use.records:
            whole &= bool(status.recording and status.recording.frames == tissue.frames)
        start, end = (tissue.profile.frames(SAMPLE_EVERY_S * n) for n in (1, len(samples)))
        answers = sum(start <= frame < end for _, frames in readers for frame in frames)
        polls = samples[-1].polls - samples[0].polls
        return Trial(samples, answers / polls / use.clients, produced, whole)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        give_up_s = time.monotonic() + BOOT_PATIENCE_S
        while not condition():
            if not self.machine.alive or time.monotonic() > give_up_s:
                raise ZyonError(f"the guest has stopped:\n{self.machine.console[-3000:]}")
            time.sleep(0.1)


def _read(
    blocks: Iterable[Block], tissue: Tissue, begun: threading.Event
) -> tuple[Ledger, list[int]]:
    """With the frame at which each answer ended."""
    ledger, ends = Ledger(), []
    for block in blocks:
        begun.set()
        ledger.add(block, tissue)
        ledger.wrong_blocks += bool((block.gaps["cause"] != "edge").any())
        ends.append(block.end_frame)
    return ledger, ends
