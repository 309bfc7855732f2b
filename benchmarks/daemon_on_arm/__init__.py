"""The daemon's ARM instructions, counted in QEMU, and the spike rate that CPU0 should allow."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from benchmarks.daemon_on_arm.machine import EVENTS, PARTS, Card, Counts
from benchmarks.daemon_on_arm.outside import Sample
from benchmarks.daemon_on_arm.trial import Guest, Trial, Use, card_of
from benchmarks.tables import table_head, table_row
from zyon.abi.records import SPIKE
from zyon.abi.schema import WORD_BYTES
from zyon.errors import ZyonError
from zyon.server.runs.pacing import POLL_S, SLOWEST_POLL_S
from zyon.sim.core import INSTRUCTION_CYCLES

TARGET_HZ = 400_000
RATES_HZ = (0, 200_000, 600_000)
USES = (Use("one client"), Use("one client, and the card", records=True), Use("two clients", 2))
CASES = ((USES[0], POLL_S), *((use, SLOWEST_POLL_S) for use in USES))
RUN_S = 2.0
# At 4 ns an instruction. The backlog is full after 10 s.
SLOW_SHIFT, SLOW_RUN_S, SLOW_PARTS = 2, 24.0, 4
CLOCK_HZ = 667e6
# The rest is for what the guest lacks: systemd, the journal, the network's services.
DAEMONS_SHARE = 0.9
# The latencies are 7-cpu.com's, of the Cortex-A9 in an Exynos 4210. No miss hides behind another.
_DDR_CYCLES = 110e-9 * CLOCK_HZ
CYCLES = {
    "instructions": INSTRUCTION_CYCLES,  # As for CPU1. The core can issue two in a cycle.
    "l1_misses": 19.0,
    "l2_misses": _DDR_CYCLES,
    "micro_tlb_misses": 7.0,
    "main_tlb_misses": 7.0 + 23.0,  # With one read of the page table from L2.
}
# Each word of a ring is taken to be a trip of its own to DDR, though memcpy loads several at once.
UNCACHED_WORD_CYCLES = 37 + _DDR_CYCLES
_UNCACHED_SPIKE_CYCLES = SPIKE.size_bytes // WORD_BYTES * UNCACHED_WORD_CYCLES
# Registers, the mailbox and a frame's header come to about 30.
_UNCACHED_POLL_CYCLES = 50 * UNCACHED_WORD_CYCLES


def instructions(counts: Counts) -> float:
    return float(counts[..., EVENTS.index("instructions")].sum())


def cycles(counts: Counts) -> float:
    return float((counts * [CYCLES[event] for event in EVENTS]).sum())


def each_second(samples: Sequence[Sample]) -> Counts:
    return (samples[-1].counts - samples[0].counts) / (samples[-1].time_s - samples[0].time_s)


@dataclass(frozen=True)
class Cost:
    """What the daemon spends on each second and on each spike."""

    second: Counts  # Of a run with no spikes.
    spike: Counts
    poll_s: float
    worst_misfit: float  # Of a run's instructions, as a share of them.

    @classmethod
    def fit(cls, runs: Sequence[Sequence[Sample]], poll_s: float) -> "Cost":
        """A line through the counts a poll, so that a guest which polls late gains nothing."""
        polls = np.array([run[-1].polls - run[0].polls for run in runs])
        spikes = np.array([run[-1].spikes - run[0].spikes for run in runs]) / polls
        counts = np.array([run[-1].counts - run[0].counts for run in runs]) / polls[:, None, None]
        spike, poll = np.polyfit(spikes, counts.reshape(len(runs), -1), 1).reshape(
            2, *counts.shape[1:]
        )
        misfits = [
            abs(instructions(poll + spike * count) / instructions(measured) - 1)
            for count, measured in zip(spikes, counts, strict=True)
        ]
        return cls(poll / poll_s, spike, poll_s, max(misfits))

    @property
    def second_cycles(self) -> float:
        return cycles(self.second) + _UNCACHED_POLL_CYCLES / self.poll_s

    @property
    def spike_cycles(self) -> float:
        return cycles(self.spike) + _UNCACHED_SPIKE_CYCLES

    @property
    def allowed_hz(self) -> float:
        return max(CLOCK_HZ * DAEMONS_SHARE - self.second_cycles, 0) / self.spike_cycles


def _checked(trial: Trial) -> Trial:
    if not trial.whole:
        raise ZyonError(f"of {trial.produced} spikes, some did not reach a client or the card")
    return trial


def _counted(card: Card) -> Iterator[str]:
    with ExitStack() as stack:
        guest = Guest(card, 0, stack)
        guest.machine.model_caches()
        idle = instructions(each_second(guest.rest(RUN_S)))
        yield f"With no run: {idle / 1e6:.1f} million instructions a second."
        yield from table_head(
            *("use", "poll, ms", "million instructions a second, with no spikes"),
            *("instructions a spike", "million cycles a second", "cycles a spike"),
            *("spikes a second allowed", "answers a poll", "worst misfit"),
        )
        found = []
        for use, poll_s in CASES:
            guest.outside.hold_polls(poll_s)
            trials = [_checked(guest.run(use, rate_hz, RUN_S)) for rate_hz in RATES_HZ]
            found.append(cost := Cost.fit([each.samples for each in trials], poll_s))
            yield table_row(
                use.name,
                f"{poll_s * 1000:.0f}",
                f"{instructions(cost.second) / 1e6:.1f}",
                f"{instructions(cost.spike):.0f}",
                f"{cost.second_cycles / 1e6:.0f}",
                f"{cost.spike_cycles:.0f}",
                f"{round(cost.allowed_hz, -3):,.0f}",
                f"{min(each.answers_per_poll for each in trials):.2f}",
                f"{cost.worst_misfit:.1%}",
            )
    yield f"\nThe target is {TARGET_HZ:,}. Every client had every spike."
    yield from table_head(f"instructions, with {USES[0].name} and the quickest polls", *PARTS)
    yield table_row("million a second", *(f"{instructions(n) / 1e6:.1f}" for n in found[0].second))
    yield table_row("a spike", *(f"{instructions(n):.0f}" for n in found[0].spike))


def _slowed(card: Card) -> Iterator[str]:
    with ExitStack() as stack:
        guest = Guest(card, SLOW_SHIFT, stack)
        most = instructions(each_second(guest.outside.spins))
        trial = _checked(guest.run(USES[0], TARGET_HZ, SLOW_RUN_S))
    yield (
        f"\nSlowed to {most / 1e6:.0f} million instructions a second, with {TARGET_HZ:,} spikes a "
        f"second: the client had all {trial.produced:,}."
    )
    yield from table_head("until, s", "polls a second", "busy", "resident MB")
    step = (len(trial.samples) - 1) // SLOW_PARTS
    for n in range(SLOW_PARTS):
        first, last = trial.samples[n * step], trial.samples[(n + 1) * step]
        yield table_row(
            f"{last.time_s - trial.samples[0].time_s:.0f}",
            f"{(last.polls - first.polls) / (last.time_s - first.time_s):.0f}",
            f"{instructions(each_second([first, last])) / most:.1%}",
            f"{last.resident_mb:.1f}",
        )


def report() -> Iterator[str]:
    with card_of() as card:
        yield from _counted(card)
        yield from _slowed(card)
    charges = ", ".join(f"{event} {each:.0f}" for event, each in CYCLES.items())
    yield f"\nCycles charged: {charges}, an uncached word {UNCACHED_WORD_CYCLES:.0f}."
