"""A bench under Verilator, as Python drives it."""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from overlays.sim import verilator
from zyon.native import open_library
from zyon.sim.ddr import Ddr


class Violation(Exception):
    """The design broke a rule that a model checks."""


class Simulation:
    """Runs a bench, with `clocks` as periods in ps. Benches of one build must take turns."""

    def __init__(
        self,
        name: str,
        bench: Any,
        clocks: Mapping[str, int],
        models: Sequence[Path] = (),
        memory: Ddr | None = None,
        seed: int = 0,
        optimise: bool = True,
    ) -> None:
        library = verilator.build(name, bench, clocks, models, optimise)
        self._ffi, self._c = open_library(library, verilator.HERE / "harness.h")
        self._periods_ps = list(clocks.values())
        # A simulated board runs it in a thread of its own, while a test reads its probes.
        self._lock = threading.RLock()
        self.restart(memory, seed)

    def restart(self, memory: Ddr | None = None, seed: int = 0) -> None:
        """Powers up again, which is much quicker than making a new Simulation."""
        self._memory = memory
        ddr = (self._ffi.NULL, 0, 0)
        if memory is not None:
            pointer = self._ffi.from_buffer("uint8_t[]", memory.map(memory.region))
            ddr = (pointer, memory.region.address, memory.region.size_bytes)
        opened = self._c.bench_open(self._periods_ps, *ddr, seed)
        self._bench = self._ffi.gc(opened, self._c.bench_close)
        self._probes: dict[str, int] = {}

    @property
    def now_ps(self) -> int:
        return int(self._c.bench_now_ps(self._bench))

    def run(self, duration_ps: int, until: str | None = None) -> bool:
        """Stops early, and returns True, once the sink `until` holds a value."""
        with self._lock:
            self._c.bench_run(self._bench, int(duration_ps), self._probe(until) if until else -1)
            if violation := self._ffi.string(self._c.bench_violation(self._bench)):
                raise Violation(f"{violation.decode()}, at {self.now_ps} ps")
            return bool(until and self.queued(until))

    def set(self, knob: str, value: int) -> None:
        with self._lock:
            self._c.bench_set(self._bench, self._probe(knob), int(value) % 2**64)

    def push(self, source: str, values: ArrayLike) -> None:
        words = np.ravel(values).astype(np.uint64)
        pointer = self._ffi.from_buffer("uint64_t[]", words)
        with self._lock:
            self._c.bench_push(self._bench, self._probe(source), pointer, len(words))

    def queued(self, name: str) -> int:
        with self._lock:
            return int(self._c.bench_queued(self._bench, self._probe(name)))

    def pop(self, name: str) -> NDArray[np.uint64]:
        """Empties a sink; or a source, of what it has not yet sent."""
        return self.pop_timed(name)[0]

    def pop_timed(self, name: str) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
        """The values, and their times in ps."""
        with self._lock:
            values = np.empty(self.queued(name), np.uint64)
            times_ps = np.empty(len(values), np.int64)
            self._c.bench_drain(
                self._bench,
                self._probe(name),
                self._ffi.from_buffer("uint64_t[]", values),
                self._ffi.from_buffer("int64_t[]", times_ps),
            )
        return values, times_ps

    def _probe(self, name: str) -> int:
        if name not in self._probes:
            probe = self._c.bench_probe(self._bench, name.encode())
            if probe < 0:
                raise KeyError(f"the bench has no probe named {name}")
            self._probes[name] = probe
        return self._probes[name]
