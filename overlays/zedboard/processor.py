"""The Zynq's processing system, as the bare PS7 primitive."""

from typing import Any

from amaranth import ClockSignal, Const, Instance, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays.axi.bus import GP_PORT, READ_PORT, WRITE_PORT
from overlays.core.core import HP_PORTS

# The same for every burst: 8-byte beats, incrementing, and not bufferable, so that a write's
# response means that DDR has it.
_FIXED = {"SIZE": Const(3, 2), "BURST": Const(1, 2), "CACHE": Const(0b0010, 4)}
_FIXED |= {"LOCK": Const(0, 2), "PROT": Const(0, 3), "QOS": Const(0, 4)}


def _pins(prefix: str, port: Any, ours_is_master: bool) -> dict[str, Any]:
    pins = {}
    for name in port.signature.members:
        channel, stem = getattr(port, name), f"{prefix}{name.upper()}"
        forward, back = "io" if (name not in ("b", "r")) == ours_is_master else "oi"
        pins[f"{forward}_{stem}VALID"] = channel.valid
        pins[f"{back}_{stem}READY"] = channel.ready
        for field, _ in channel.payload.shape():
            pins[f"{forward}_{stem}{field.upper()}"] = channel.payload[field]
        if ours_is_master and name in ("aw", "ar"):
            pins |= {f"i_{stem}{field}": value for field, value in _FIXED.items()}
    return pins


class Processor(wiring.Component):
    """Wraps the PS7, with all ports on `sync`. Its own pins are fixed, and need no wires."""

    clocks: Out(4)
    resets_n: Out(4)
    registers: Out(GP_PORT)
    writes: In(WRITE_PORT).array(HP_PORTS)
    reads: In(READ_PORT).array(HP_PORTS)

    def elaborate(self, platform: Any) -> Module:
        pins = {
            "o_FCLKCLK": self.clocks,
            "o_FCLKRESETN": self.resets_n,
            "i_MAXIGP0ACLK": ClockSignal(),
            "i_MAXIGP0BRESP": Const(0, 2),
            "i_MAXIGP0RRESP": Const(0, 2),
            **_pins("MAXIGP0", self.registers, ours_is_master=False),
        }
        for number in range(HP_PORTS):
            prefix = f"SAXIHP{number}"
            pins[f"i_{prefix}ACLK"] = ClockSignal()
            pins |= {f"i_{prefix}{side}ISSUECAP1EN": Const(0, 1) for side in ("RD", "WR")}
            for port in (self.writes[number], self.reads[number]):
                pins |= _pins(prefix, port, ours_is_master=True)
        m = Module()
        m.submodules.ps7 = Instance("PS7", a_keep=1, **pins)
        return m
