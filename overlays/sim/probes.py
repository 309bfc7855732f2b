"""The modules of probes.sv, for benches written in Amaranth."""

from typing import Any

from amaranth import ClockSignal, Elaboratable, Instance, Signal, Value

from overlays.axi.bus import READ_PORT, WRITE_PORT


class _Probe(Elaboratable):
    def __init__(self, module: str, name: str, width: int, domain: str, **ports: Any) -> None:
        self._instance = Instance(
            module, p_NAME=name, p_WIDTH=width, i_clk=ClockSignal(domain), **ports
        )

    def elaborate(self, platform: Any) -> Any:
        return self._instance


class Knob(_Probe):
    """An input for a test to turn: `value` follows Simulation.set, a clock later."""

    def __init__(self, name: str, width: int, domain: str = "sync") -> None:
        self.value = Signal(width, name=name)
        super().__init__("sim_knob", name, width, domain, o_value=self.value)


class Source(_Probe):
    """A stream of what Simulation.push queued. One value waits in `payload`, out of the queue."""

    def __init__(self, name: str, width: int, domain: str = "sync") -> None:
        self.valid, self.ready, self.payload = Signal(), Signal(), Signal(width)
        ports = {"o_valid": self.valid, "i_ready": self.ready, "o_payload": self.payload}
        super().__init__("sim_source", name, width, domain, **ports)


class Sink(_Probe):
    """Keeps `payload`, in each clock with `valid`, for Simulation.pop."""

    def __init__(self, name: str, width: int, domain: str = "sync") -> None:
        self.valid, self.payload = Signal(), Signal(width)
        super().__init__(
            "sim_sink", name, width, domain, i_valid=self.valid, i_payload=self.payload
        )


class AxiMemory(Elaboratable):
    """DDR for a master's ports. The knobs `stall_percent` and `bus_error` act on every one."""

    def __init__(self, write: Any = None, read: Any = None, domain: str = "sync") -> None:
        self._write = WRITE_PORT.create() if write is None else write
        self._read = READ_PORT.create() if read is None else read
        self._domain = domain

    def elaborate(self, platform: Any) -> Any:
        ports = {"i_clk": ClockSignal(self._domain)}
        for port, names in ((self._write, ("aw", "w", "b")), (self._read, ("ar", "r"))):
            for name in names:
                channel = getattr(port, name)
                forward, back = "oi" if name in "br" else "io"
                ports[f"{forward}_{name}"] = Value.cast(channel.payload)
                ports[f"{forward}_{name}_valid"] = channel.valid
                ports[f"{back}_{name}_ready"] = channel.ready
        return Instance("sim_axi_memory", **ports)
