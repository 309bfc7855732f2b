"""`overlay: mock`: the board's real memory and CPU1, with the mock overlay and its retina."""

from dataclasses import replace

from zyon.board.platform import Core, Memory, Platform
from zyon.board.zynq import resting_core
from zyon.board.zynq.pynq_device import BusDevice, attach
from zyon.board.zynq.resting_core import RestingCore
from zyon.board.zynq.zedboard import SecondCore
from zyon.config import Config
from zyon.sim.board import SimulatedBoard
from zyon.sim.cpu1.relay import RelayedCpu1
from zyon.sim.ddr import Ddr
from zyon.sim.tissue.retina import Retina


def mock_platform(memory: Memory, config: Config) -> Platform:
    emulated = RestingCore.is_present(memory)
    core: Core = RestingCore(memory, config.memory) if emulated else SecondCore(memory)
    core.stop()  # A daemon that died may have left it running.
    simulator = SimulatedBoard(
        Retina(0, config.array),
        config.memory,
        real_time=True,
        core=lambda ddr, partitions, entry: RelayedCpu1(core, ddr, partitions, entry),
        memory=Ddr(config.memory, memory),
    )
    simulator.timer_hz = core.timer_hz
    return replace(
        simulator.platform,
        name=f"{'emulated ' * emulated}zedboard with the mock overlay",
        bus=attach(BusDevice(simulator)),
        relayed=True,
        rest_address=resting_core.LOOP_ADDRESS * emulated,
    )
