"""The daemon's ARM instructions, counted in QEMU, and the spike rate that CPU0 should allow."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from benchmarks.daemon_on_arm.machine import EVENTS, PARTS, Card, Counts
from benchmarks.daemon_on_arm.outside import Sample
from benchmarks.daemon_on_arm.trial import Guest, Trial, Use, card_of
from benchmarks.tables import table_head, table_row
from zyon.abi.memory import SAMPLE_BYTES
from zyon.abi.records import SPIKE
from zyon.abi.schema import WORD_BYTES
from zyon.array_types import Floats
from zyon.errors import ZyonError
from zyon.server.runs.pacing import POLL_S, SLOWEST_POLL_S
from zyon.server.runs.rate_limit import MOST_CPU_SHARE
from zyon.sim.core import INSTRUCTION_CYCLES
from zyon_host import connect
from zyon_host.client.wanted import waveform_shape

RATES_HZ = (0, 600_000, 1_200_000)
ONE = Use("one client")
LOW_LATENCY_HZ, LOW_LATENCY_POLL_S = 300_000, 0.002
CASES = (
    (ONE, POLL_S),
    (Use("one client of the first release", released=True), POLL_S),
    (Use("one client, and the card", records=True), POLL_S),
    (Use("two clients", 2), POLL_S),
    (ONE, LOW_LATENCY_POLL_S),
)
# Each with its spikes a second. All come to about 7 MB/s.
FLOWS = (
    (Use("192 neighbouring channels", samples=range(192)), 0),
    (Use("192 scattered channels", samples=range(0, 192 * 21, 21)), 0),
    (Use("waveforms", waveforms=True), 75_000),
)
RUN_S = 2.0
# At 4 ns an instruction. The backlog is full after 10 s.
SLOW_SHIFT, SLOW_RUN_S, SLOW_PARTS, SLOW_HZ = 2, 24.0, 4, 1_000_000
CLOCK_HZ = 667e6
# The rest is for what the guest lacks: systemd, the journal, the network's services.
DAEMONS_SHARE = 0.9
_CYCLES_HZ = CLOCK_HZ * DAEMONS_SHARE
# The latencies are 7-cpu.com's, of the Cortex-A9 in an Exynos 4210. No miss hides behind another.
_DDR_CYCLES = 110e-9 * CLOCK_HZ
CYCLES = {
    "instructions": INSTRUCTION_CYCLES,  # As for CPU1. The core can issue two in a cycle.
    "l1_misses": 19.0,
    "l2_misses": _DDR_CYCLES,
    "micro_tlb_misses": 7.0,
    "main_tlb_misses": 7.0 + 23.0,  # With one read of the page table from L2.
}
UNCACHED_WORD_CYCLES = 37 + _DDR_CYCLES
# One LDM is one burst on the bus (ARM DDI 0388I, 8.1.2). A further word takes two of its cycles.
BURST_BYTES = 32
UNCACHED_BURST_CYCLES = UNCACHED_WORD_CYCLES + (BURST_BYTES // WORD_BYTES - 1) * 4
# By bursts; and word by word, should a board not do as its manual says.
_UNCACHED_SPIKE_CYCLES = (
    SPIKE.size_bytes / BURST_BYTES * UNCACHED_BURST_CYCLES,
    SPIKE.size_bytes / WORD_BYTES * UNCACHED_WORD_CYCLES,
)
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
    """What the daemon spends on a poll at each rate. Closer spikes pack better."""

    spikes: Floats  # In a poll.
    counts: Counts
    poll_s: float

    @classmethod
    def of(cls, runs: Sequence[Sequence[Sample]], poll_s: float) -> "Cost":
        """By the poll, so that a guest which polls late gains nothing."""
        polls = np.array([run[-1].polls - run[0].polls for run in runs])
        spikes = np.array([run[-1].spikes - run[0].spikes for run in runs]) / polls
        counts = np.array([run[-1].counts - run[0].counts for run in runs]) / polls[:, None, None]
        return cls(spikes, counts, poll_s)

    @property
    def spike(self) -> Counts:
        """At the highest rate."""
        return np.asarray((self.counts[-1] - self.counts[0]) / self.spikes[-1])

    def poll_cycles(self, uncached_cycles: float = _UNCACHED_SPIKE_CYCLES[0]) -> Floats:
        counted = np.array([cycles(each) for each in self.counts])
        return np.asarray(counted + _UNCACHED_POLL_CYCLES + self.spikes * uncached_cycles)

    def allowed(self, uncached_cycles: float) -> str:
        """Between the rates that were run, along straight lines."""
        spent, budget = self.poll_cycles(uncached_cycles), _CYCLES_HZ * self.poll_s
        rate_hz = round(float(np.interp(budget, spent, self.spikes)) / self.poll_s, -3)
        return f"{'over ' * bool(budget > spent[-1])}{rate_hz:,.0f}"

    def shortest_poll_s(self, spikes_hz: float) -> float:
        spent = self.poll_cycles()
        spikes_cycles = np.interp(spikes_hz * self.poll_s, self.spikes, spent) - spent[0]
        return float(spent[0] / (_CYCLES_HZ - spikes_cycles / self.poll_s))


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
            *("use", "poll, ms", "instructions a poll, with no spikes", "instructions a spike"),
            *("cycles a poll", "cycles a spike", "spikes a second allowed"),
            *("if each word is a trip", "answers a poll"),
        )
        found = []
        for use, poll_s in CASES:
            guest.outside.hold_polls(poll_s)
            trials = [_checked(guest.run(use, rate_hz, RUN_S)) for rate_hz in RATES_HZ]
            found.append(cost := Cost.of([each.samples for each in trials], poll_s))
            yield table_row(
                use.name,
                f"{poll_s * 1000:.0f}",
                f"{round(instructions(cost.counts[0]), -3):,.0f}",
                f"{instructions(cost.spike):.0f}",
                f"{round(cost.poll_cycles()[0], -4):,.0f}",
                f"{cycles(cost.spike) + _UNCACHED_SPIKE_CYCLES[0]:.0f}",
                *map(cost.allowed, _UNCACHED_SPIKE_CYCLES),
                f"{min(each.answers_per_poll for each in trials):.2f}",
            )
        yield from _flows(guest)
    hurried = next(each for each in found if each.poll_s == LOW_LATENCY_POLL_S)
    yield "\nEvery client had every spike. With `low_latency`, one poll follows another."
    for rate_hz in (0, LOW_LATENCY_HZ):
        yield (
            f"At {rate_hz:,} spikes a second, each takes "
            f"{hurried.shortest_poll_s(rate_hz) * 1000:.1f} ms."
        )
    yield from table_head(f"instructions, with {ONE.name} at {POLL_S * 1000:.0f} ms", *PARTS)
    yield table_row("a poll", *(f"{round(instructions(n), -3):,.0f}" for n in found[0].counts[0]))
    yield table_row("a spike", *(f"{instructions(n):.0f}" for n in found[0].spike))


def _flows(guest: Guest) -> Iterator[str]:
    """What a request costs is taken to grow with its size, which errs on the slow side."""
    with connect("sim") as board:
        board.upload("rate-flash")
        list(board.run(seconds=0.5))
        guest.outside.fill_samples(board.samples(None, frames=1024).counts)
    yield from table_head(
        "", "MB/s taken", "instructions a byte", "cycles a byte", "of them uncached", "MB/s allowed"
    )
    profile = guest.outside.source.profile
    guest.outside.hold_polls(SLOWEST_POLL_S)  # As a busy daemon does.
    for use, spikes_hz in FLOWS:
        counts = each_second(_checked(guest.run(use, spikes_hz, RUN_S)).samples)
        if use.samples:
            samples_hz = len(use.samples) * profile.rate_hz
            bursts = len({each * SAMPLE_BYTES // BURST_BYTES for each in use.samples})
            uncached = bursts * profile.rate_hz * UNCACHED_BURST_CYCLES
        else:
            samples_hz = spikes_hz * waveform_shape(profile.rate_hz)[0]
            uncached = samples_hz * UNCACHED_WORD_CYCLES
        copying = uncached + cycles(counts[[list(PARTS).index(n) for n in ("NumPy", "packing")]])
        share = (
            max((cycles(counts) + uncached) / DAEMONS_SHARE, copying / MOST_CPU_SHARE) / CLOCK_HZ
        )
        flow = samples_hz * SAMPLE_BYTES
        yield table_row(
            use.name,
            f"{flow / 1e6:.1f}",
            *(
                f"{each / flow:.0f}"
                for each in (instructions(counts), cycles(counts) + uncached, uncached)
            ),
            f"{flow / share / 1e6:.1f}",
        )


def _slowed(card: Card) -> Iterator[str]:
    with ExitStack() as stack:
        guest = Guest(card, SLOW_SHIFT, stack)
        most = instructions(each_second(guest.outside.spins))
        trial = _checked(guest.run(ONE, SLOW_HZ, SLOW_RUN_S))
    yield (
        f"\nSlowed to {most / 1e6:.0f} million instructions a second, with {SLOW_HZ:,} spikes a "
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
    yield (
        f"\nCycles charged: {charges}, an uncached word {UNCACHED_WORD_CYCLES:.0f}, a burst "
        f"{UNCACHED_BURST_CYCLES:.0f}."
    )
