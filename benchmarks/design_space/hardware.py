"""Table 5.5: what the filter and the detectors take of the chip."""

import sys
from collections.abc import Iterator, Sequence
from functools import cache

from amaranth import Module, Signal, signed
from amaranth.back import rtlil

from benchmarks.design_space import thesis
from benchmarks.tables import table_head, table_row
from overlays import verilog, yosys
from overlays.chain import fir
from overlays.chain.chain import Chain
from overlays.chain.pipeline import Stage
from overlays.zedboard.netlist import TOP
from overlays.zedboard.synthesis import (
    CACHE,
    Z7020,
    cells_of,
    count_resources,
    synthesise,
    top_module,
)
from zyon.abi.chain_registers import MAX_TAPS
from zyon.abi.profile import BIOCAM_X

SHOWN = ("lut", "bram36", "dsp")
SHORTER_TAPS = (32, 16)

Usage = Sequence[float]


def fir_verilog(channels: int, sample_bits: int, length: int) -> str:
    """The chain's own FIR, with its taps and its shift as inputs."""
    m = Module()
    valid, first_frame, channel = Signal(), Signal(), Signal(range(channels))
    raw, shift, filtered = Signal(signed(sample_bits)), Signal(4), Signal(signed(16))
    taps = [Signal(signed(16), name=f"tap_{lag}") for lag in range(length)]
    at = Stage(m, 0)
    sample = at.enter(raw, "sample")
    staged = at.enter(valid, "valid"), at.enter(channel, "channel"), sample
    past = fir.delay_line(channels, length - 1, *staged, first_frame)
    result = fir.convolve(sample, past, taps, shift)
    m.d.comb += filtered.eq(result.at(result.clocks))
    ports = [valid, first_frame, channel, raw, shift, filtered, *taps]
    return verilog.from_rtlil(rtlil.convert(m, TOP, ports=ports, emit_src=False))


@cache
def _fir(channels: int, sample_bits: int, length: int) -> Usage:
    return _usage(
        f"a FIR of {length} taps for {channels} channels",
        fir_verilog(channels, sample_bits, length),
    )


@cache
def _chain(channels: int, sample_bits: int) -> Usage:
    design = rtlil.convert(Chain(channels, sample_bits), TOP, emit_src=False)
    return _usage(f"the chain for {channels} channels", verilog.from_rtlil(design))


def _usage(name: str, text: str) -> Usage:
    print(f"Synthesising {name}, unless {CACHE} has it.", file=sys.stderr)
    resources = count_resources(cells_of(top_module(synthesise(text))))
    return [resources[kind] for kind in SHOWN]


def _row(profile: str, part: str, ours: Usage, theirs: Usage = ()) -> str:
    shares = (f"{count / Z7020[kind]:.0%}" for kind, count in zip(SHOWN, ours, strict=True))
    published = " / ".join(f"{count:,g}" for count in theirs)
    return table_row(
        profile, part, *(f"{count:,g}" for count in ours), " / ".join(shares), published
    )


def resource_table() -> Iterator[str]:
    yield (
        f"By Yosys {yosys.version()}. Taps, detector and window are registers, so no setting "
        "changes these figures, and nor does the frame rate."
    )
    yield from table_head("profile", "part", "LUT", "BRAM36", "DSP48", "of a Z-7020", "published")
    for array in thesis.ARRAYS:
        name, shape = array.name, (array.channels, array.sample_bits)
        filtering, whole = _fir(*shape, MAX_TAPS), _chain(*shape)
        rest = [total - part for total, part in zip(whole, filtering, strict=True)]
        theirs = thesis.FIR_RESOURCES[name], thesis.DETECTOR_RESOURCES[name]
        yield _row(name, f"FIR (published: {thesis.FIR_TAPS[name]} taps)", filtering, theirs[0])
        yield _row("", "detectors", rest, theirs[1])
        yield _row("", "**both**", whole, [a + b for a, b in zip(*theirs, strict=True)])
    for length in SHORTER_TAPS:
        shorter = _fir(BIOCAM_X.channels, BIOCAM_X.sample_bits, length)
        yield _row(BIOCAM_X.name, f"FIR, if it were built with {length} taps", shorter)
