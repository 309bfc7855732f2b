"""The top level as Verilog, for Vivado and Yosys alike."""

from itertools import pairwise
from typing import Any

from amaranth import ClockDomain, ClockSignal, Module, Signal
from amaranth.back import rtlil

from overlays import verilog
from overlays.core.core import Build
from overlays.zedboard.top import with_pads

TOP = "zyon"


def _stages(m: Module, first: Any, crossing: Any, domain: str, **options: Any) -> Module:
    # Side by side, and never folded into a shift register, which does not resolve.
    attrs = {"ASYNC_REG": "TRUE", "keep": 1}
    stages = [
        Signal(crossing.o.shape(), name=f"stage{number}", attrs=attrs, **options)
        for number in range(crossing._stages)
    ]
    for earlier, later in pairwise((first, *stages)):
        m.d[domain] += later.eq(earlier)
    m.d.comb += crossing.o.eq(stages[-1])
    return m


class _Xilinx:
    """All that is asked of a platform here: synchronisers that the tools know for such."""

    def get_ff_sync(self, crossing: Any) -> Module:
        options = {"init": crossing._init, "reset_less": crossing._reset_less}
        return _stages(Module(), crossing.i, crossing, crossing._o_domain, **options)

    def get_async_ff_sync(self, crossing: Any) -> Module:
        m = Module()
        m.domains.at_once = at_once = ClockDomain(async_reset=True, local=True)
        m.d.comb += [at_once.clk.eq(ClockSignal(crossing._o_domain)), at_once.rst.eq(crossing.i)]
        assert crossing._edge == "pos"
        return _stages(m, 0, crossing, "at_once", init=1)


def top_verilog(build: Build) -> str:
    top, ports = with_pads(build)
    return verilog.from_rtlil(rtlil.convert(top, TOP, _Xilinx(), ports=ports, emit_src=False))
