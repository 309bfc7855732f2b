"""The synthesised netlist in a bench, in the place of the design that it was made from."""

import re
from pathlib import Path
from typing import Any

from amaranth import Instance, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from overlays import yosys
from overlays.core.core import Build
from overlays.zedboard.netlist import TOP, top_verilog
from overlays.zedboard.synthesis import cells_of, synthesise, top_module
from zyon import toolchain

BLOCK_RAM = Path(__file__).with_name("block_ram.sv")
# The contents at power-up are all zeros, and the pads of I2C are left out.
_SCRIPT = f"""
read_json netlist.json
hierarchy -top {TOP}
select -module {TOP}
delete t:$scopeinfo t:IOBUF
delete -port w:hdmi_scl w:hdmi_sda
setparam {" ".join(f"-unset INIT_{n:02X}" for n in range(128))} t:RAMB*
setparam {" ".join(f"-unset INITP_{n:02X}" for n in range(16))} t:RAMB*
setparam -unset INIT_A -unset INIT_B -unset SRVAL_A -unset SRVAL_B t:RAMB*
splitnets
setundef -zero
select -clear
opt_clean -purge
select {TOP}
write_verilog -selected -noattr gates.v
"""
# As one word, a cell's four carries would look like a loop, which is many times slower.
_CARRIES_APART = """`verilator_config
split_var -module "CARRY4" -var "CO"
split_var -module "DSP48E1" -var "int_carry_out"
`verilog
"""


class Gates(wiring.Component):
    """Has the pins of System. Its `models` are the netlist, and Yosys's cells for it."""

    def __init__(self, build: Build, own_models: list[Path]) -> None:
        self._netlist = synthesise(top_verilog(build))
        own = {name for path in [*own_models, BLOCK_RAM] for name in _module_names(path)}
        module = top_module(self._netlist)
        used = cells_of(module).keys() - {"$scopeinfo", "IOBUF"}
        self.from_yosys = sorted(used - own)
        inputs: list[str | Path] = [self._netlist, Path(__file__), *self.from_yosys]
        self.models = [BLOCK_RAM, toolchain.cached("gates.v", inputs, self._write)]
        flows = {"input": In, "output": Out}
        super().__init__(
            {
                name: flows[port["direction"]](len(port["bits"]))
                for name, port in module["ports"].items()
                if port["direction"] in flows
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports = {
            f"{'i' if member.flow == In else 'o'}_{name}": getattr(self, name)
            for name, member in self.signature.members.items()
        }
        m.submodules.gates = Instance(TOP, **ports)
        return m

    def _write(self, output: Path) -> None:
        output.with_name("netlist.json").symlink_to(self._netlist.resolve())
        yosys.run(_SCRIPT, output.parent)
        library = (yosys.folder() / "share/xilinx/cells_sim.v").read_text(encoding="utf-8")
        # Yosys's JSON keeps a real number as text.
        netlist = re.sub(r'"(\d+\.\d+)"', r"\1", output.read_text(encoding="utf-8"))
        with output.open("w", encoding="utf-8") as file:
            file.write(_CARRIES_APART + netlist)
            for name in self.from_yosys:
                found = re.search(rf"(?ms)^module {name}\b.*?^endmodule\n", library)
                assert found, f"Yosys has no model of {name}"
                file.write(found[0])


def _module_names(path: Path) -> list[str]:
    return re.findall(r"(?m)^(?:module |`BLOCK_RAM\()(\w+)", path.read_text(encoding="utf-8"))
