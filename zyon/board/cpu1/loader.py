"""Puts a routine into CPU1's partition, with all that it must know before it starts."""

import math
from dataclasses import dataclass, field

import numpy as np

from zyon.abi import routine_records as records
from zyon.abi.batch import Records
from zyon.abi.chain_registers import MASKED, MAX_CHANNELS, MAX_TAPS, Detector
from zyon.abi.lines import LINE, LINES
from zyon.abi.memory import HOST_QUEUES, STACK_BYTES, Ring, Rings
from zyon.abi.registers import ABI_ID
from zyon.abi.routine_records import FRAME_LIMIT_S, START_LIMIT_S
from zyon.abi.sorter import MOST_BUDGET
from zyon.board.cpu1.electrodes import electrodes
from zyon.board.cpu1.elf import find_symbols, parse_elf
from zyon.board.cpu1.routine import Routine
from zyon.board.overlay.settings import BoardSettings
from zyon.board.platform import Platform
from zyon.dsp.parameters import FLAT_COUNTS, ChainParameters, field_high_hz, rounded_taps
from zyon.errors import BadInput, ZyonError
from zyon.lines import Lines

# Spikes older than this are no basis for a stimulus.
MAX_BACKLOG_S = 0.02
# Time enough to end the longest call into the runtime, and to put the background aside.
GUARD_S = 3e-6


@dataclass(frozen=True)
class RunOptions:
    """What a client chooses for the runtime when it starts a run."""

    seed: int = 0
    stop_if_late: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 1 << 64:
            raise BadInput(f"a seed of {self.seed} is outside 0 to 2^64 - 1")


@dataclass(frozen=True)
class RunSetup:
    """What stays the same for every routine of one run."""

    rings: Rings
    chain: ChainParameters
    options: RunOptions
    units: int = 0
    settings: BoardSettings = field(default_factory=BoardSettings)
    first_frame: int = 0  # Only a simulator begins later.
    movie_frames: int = 0
    cells: int = 0


@dataclass(frozen=True)
class Turn:
    """Where a routine comes in its run. These are members of the set-up."""

    first_frame: int = 0
    routine_number: int = 0
    first_input_id: int = 0
    first_result_id: int = 0

    def after(self, routine: Routine, end_frame: int) -> "Turn":
        return Turn(
            end_frame,
            self.routine_number + 1,
            self.first_input_id + len(routine.parameters) + len(routine.arrays),
            self.first_result_id + len(routine.results),
        )


def _line_table(settings: BoardSettings) -> Records:
    table = np.zeros(LINES, LINE.dtype)
    for number, line in Lines(settings.lines).items():
        table[number] = (
            *(line.name.encode(), line.line_kind, settings.limits_of(number).max_width_us),
            *(line.max_amplitude, line.max_level, line.step, line.drives == "light"),
        )
    return table


class Loader:
    """Writes the board's own runtime, and a routine's unprivileged parts, into CPU1's partition."""

    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        self._electrodes = electrodes(self.platform.profile)
        self._words = self.platform.memory.map(self.platform.partitions.cpu1).view(np.uint64)
        self.runtime = parse_elf(platform.runtime)
        self._own = find_symbols(platform.runtime, ("zyon_abi_id", "zyon_setup_", "zyon_layout_"))
        if self._own["zyon_abi_id"] != ABI_ID:
            raise ZyonError("CPU1's runtime.elf is of another release; build the system again")

    def load(self, routine: Routine, run: RunSetup, turn: Turn) -> None:
        """CPU1 must be in reset."""
        for segment in self.runtime.segments:
            self.write(segment.address, segment.data, segment.size_bytes)
        at = routine.addresses
        for start, end in ((at["code"], at["shared"]), (at["data"], at["data_end"])):
            self.write(start, routine.executable.image(start, end), end - start)
        # Zeros whatever the ELF has there, since the runtime relies on what it shares.
        self.write(at["shared"], b"", at["shared_end"] - at["shared"])
        self.write(at["stacks"], b"", 2 * STACK_BYTES)
        self.write(at["electrodes"], self._electrodes.tobytes())
        self.write(HOST_QUEUES.line_table.address, _line_table(run.settings).tobytes())
        layout = tuple(at[member.name] for member in records.LAYOUT.members)
        self.write(self._own["zyon_layout_"], np.array(layout, records.LAYOUT.dtype).tobytes())
        values = {**self._of_array(run), **self._of_memory(run.rings), **self._of_time()}
        values |= vars(run.options) | vars(turn)
        # An ELF of the first release has no room for a frame's units.
        values["units"] = run.units * (at["now_bytes"] == records.NOW_BYTES)
        taps = np.zeros(MAX_TAPS)
        taps[: len(run.chain.taps)] = rounded_taps(run.chain, self.platform.profile)
        masked = np.zeros(MAX_CHANNELS, np.bool_)
        masked[: run.chain.channels] = np.array(run.chain.channel_table) == MASKED
        words = np.packbits(masked, bitorder="little").view("<u4")
        members = {**values, **self._of_projector(run), "taps": taps, "masked": words}
        row = tuple(members[member.name] for member in records.SETUP.members)
        setup = np.array(row, records.SETUP.dtype).tobytes()
        self.write(self._own["zyon_setup_"], setup)
        self.write(at["setup"], setup[: at["setup_end"] - at["setup"]])

    def write(self, address: int, data: bytes, size_bytes: int = 0) -> None:
        """`data`, and then zeros up to `size_bytes`."""
        size_bytes = max(size_bytes, len(data))
        # In whole 8-byte words: uncached memory faults on an unaligned access.
        first, skew = divmod(address - self.platform.partitions.cpu1.address, 8)
        words = self._words[first:][: (skew + size_bytes + 7) // 8]
        image = np.zeros(len(words), np.uint64)
        image[:1], image[-1:] = words[:1], words[-1:]
        image.view(np.uint8)[skew : skew + size_bytes] = 0
        image.view(np.uint8)[skew : skew + len(data)] = np.frombuffer(data, np.uint8)
        words[:] = image

    def _of_array(self, run: RunSetup) -> dict[str, float]:
        profile, rings = self.platform.profile, run.rings
        kept_frames = min(rings.frames.span, rings.samples.span)
        # Within that backlog, not even every channel firing in every frame can lap the routine.
        safe_frames = min(kept_frames // 2, rings.spikes.span // profile.channels)
        if units := rings.sorter:
            safe_frames = min(safe_frames, units.tallies.span, units.spikes.span // MOST_BUDGET)
        backlog_frames = max(min(profile.frames(MAX_BACKLOG_S), safe_frames), 1)
        step = run.chain.field_step_frames
        field_frames = min(rings.field.span * step, rings.frames.span) - backlog_frames
        return {
            "rate_hz": profile.rate_hz,
            "uv_per_count": profile.uv_per_filtered_count,
            "pitch_um": profile.pitch_um,
            "channels": profile.channels,
            "rows": int(self._electrodes["row"].max()) + 1,
            "columns": int(self._electrodes["column"].max()) + 1,
            "settle_frames": run.chain.settle_frames,
            "delay_frames": run.chain.delay_frames,
            "max_backlog_frames": backlog_frames,
            "history_frames": kept_frames - backlog_frames,
            "field_step_frames": step,
            "field_delay_frames": run.chain.field_delay_frames,
            "field_history_rows": max(field_frames // step - 1, 1) if step else 0,
            "field_high_hz": field_high_hz(run.chain, profile),
            "can_blank": 1,
            "cells": run.cells,
            "flat_is_silent": run.chain.detector != Detector.STATIC,
            "flat_counts": self.platform.has_signal * FLAT_COUNTS << profile.fraction_bits,
        }

    def _of_memory(self, rings: Rings) -> dict[str, float]:
        partitions, queues = self.platform.partitions, HOST_QUEUES
        values: dict[str, float] = {
            "mailbox": partitions.mailbox.address,
            "relay_page": partitions.relay.address * self.platform.relayed,
            "rest_address": self.platform.rest_address,
            "line_table": queues.line_table.address,
            "request_ring": queues.requests.address,
            "message_ring": queues.messages.address,
            "answer_ring": queues.answers.address,
            "frame_bytes": rings.samples.record_bytes,
        }
        named = {"frame": rings.frames, "spike": rings.spikes, "sample": rings.samples}
        named |= {"note": rings.notes, "log": rings.log, "field": rings.field}
        units, none = rings.sorter, Ring(0, 0, 0)
        named |= {
            "unit": units.spikes if units else none,
            "tally": units.tallies if units else none,
        }
        values["unit_table"] = units.table.address if units else 0
        values["cell_table"] = rings.imaging.table.address if rings.imaging else 0
        for name, ring in named.items():
            values |= {f"{name}_ring": ring.address, f"{name}_capacity": ring.capacity}
        return values

    def _of_projector(self, run: RunSetup) -> dict[str, object]:
        projection = run.settings.projection(self.platform.profile)
        images = self.platform.partitions.images(video := projection.video)
        return {
            "images": images.address,
            "image_count": images.size_bytes // video.image_bytes,
            "image_bytes": video.image_bytes,
            "movie_frames": run.movie_frames,
            "refresh_hz": video.refresh_hz,
            "light_delay_ms": projection.delay_ms,
            "pixel_of_um": np.linalg.inv(projection.um_of_pixel)[:2].ravel(),
            "light": np.rint(projection.light * 0xFFFF),
        }

    def _of_time(self) -> dict[str, float]:
        timer_hz = self.platform.cpu1.timer_hz
        durations_s = {
            "frame": 1 / self.platform.profile.rate_hz,
            "guard": GUARD_S,
            "frame_limit": FRAME_LIMIT_S,
            "start_limit": START_LIMIT_S,
        }
        ticks = {f"{name}_ticks": math.ceil(s * timer_hz) for name, s in durations_s.items()}
        return {"tick_ns": 1e9 / timer_hz, **ticks}
