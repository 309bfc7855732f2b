"""The DAC's side of its three wires, from the data sheet, for benches and proofs."""

from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal

from overlays.sim.probes import Sink


class Receiver(Elaboratable):
    """Takes a bit as SCLK falls. `word` is `whole` at the 32nd; SYNC's rise drops any fewer."""

    def __init__(self, sync_n: Any, sclk: Any, din: Any) -> None:
        self._pins = sync_n, sclk, din
        self.word, self.bits, self.whole = Signal(32), Signal(6), Signal()
        self.was_high = Signal(init=1)

    def elaborate(self, platform: Any) -> Module:
        m, (sync_n, sclk, din) = Module(), self._pins
        m.d.sync += [self.was_high.eq(sclk), self.whole.eq(0)]
        with m.If(sync_n):
            m.d.sync += self.bits.eq(0)
        with m.Elif(self.was_high & ~sclk & (self.bits < 32)):
            m.d.sync += [
                self.word.bit_select(~self.bits[:5], 1).eq(din),
                self.bits.eq(self.bits + 1),
                self.whole.eq(self.bits == 31),
            ]
        return m


class Ad5628(Elaboratable):
    """The sink `dac` has each word that changes a channel or the reference, and bit 32 is `on`."""

    def __init__(self, system: Any) -> None:
        self._system = system

    def elaborate(self, platform: Any) -> Module:
        m, system = Module(), self._system
        m.submodules.chip = chip = Receiver(system.dac_sync_n, system.dac_sclk, system.dac_din)
        m.submodules.sink = sink = Sink("dac", 33)
        # By the command's top bit and the address.
        latest = Signal(16 * 32).word_select(Cat(chip.word[20:23], chip.word[27]), 32)
        with m.If(chip.whole):
            m.d.sync += latest.eq(chip.word)
        m.d.comb += [
            sink.valid.eq(chip.whole & (latest != chip.word)),
            sink.payload.eq(Cat(chip.word, system.dac_on)),
        ]
        return m
