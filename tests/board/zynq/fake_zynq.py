"""The SLCR, devcfg and the logic behind GP0, register by register. It shares no constant with the
drivers, and fails the test at whatever would hang, corrupt or mislead the real chip.

Written from Linux's zynq-fpga.c and clkc.c, U-Boot's zynqpl.c, and QEMU's models of both blocks.
"""

from dataclasses import dataclass, field

import numpy as np

from tests.board.zynq.bitstreams import design_of
from zyon.abi.memory import Region
from zyon.abi.registers import ABI_ID, BASE_ADDRESS, REGISTERS
from zyon.board.zynq.physical import PhysicalMemory

LOCK, UNLOCK, IO_PLL, PCAP_CLK_CTRL = 0xF800_0004, 0xF800_0008, 0xF800_0108, 0xF800_0168
FPGA_CLK_CTRL = (0xF800_0170, 0xF800_0180, 0xF800_0190)
FPGA_RST_CTRL, A9_CPU_RST_CTRL, LVL_SHFTR_EN = 0xF800_0240, 0xF800_0244, 0xF800_0900
CTRL, INT_STS, INT_MASK, STATUS = 0xF800_7000, 0xF800_700C, 0xF800_7010, 0xF800_7014
SRC_ADDR, DST_ADDR, SRC_LEN, DST_LEN = 0xF800_7018, 0xF800_701C, 0xF800_7020, 0xF800_7024
DEVCFG_UNLOCK, MCTRL = 0xF800_7034, 0xF800_7080
PROG_B, PCAP_PR, PCAP_MODE, PCAP_RATE_EN = 1 << 30, 1 << 27, 1 << 26, 1 << 25
INIT_NE, PCFG_DONE, D_P_DONE, DMA_DONE, AXI_RERR = 1, 1 << 2, 1 << 12, 1 << 13, 1 << 20
PCFG_INIT, DMA_CMD_Q_E = 1 << 4, 1 << 30
# Nothing happens at once, so a driver that does not poll is caught.
DELAY_READS = 3

_NAMES = {BASE_ADDRESS + register.offset: register.name for register in REGISTERS}
OURS = {"ID": ABI_ID, "CHANNELS": 4096, "SAMPLE_BITS": 12, "CLOCK_MHZ": 100, "IMAGE_WIDTH": 608}


@dataclass
class Design:
    number: int
    values: dict = field(default_factory=lambda: dict(OURS))
    answers: bool = True
    busy_reads: int = 0  # Until its last burst is in DDR.

    @property
    def writing(self):
        return bool(self.values.get("RUN") or self.busy_reads)


class Words:
    def __init__(self, chip, address):
        self._chip, self._address = chip, address

    def view(self, kind):
        assert kind is np.uint32, "these registers take only whole words"
        return self

    def __getitem__(self, index):
        return self._chip.read(self._address + 4 * index)

    item = __getitem__

    def __setitem__(self, index, word):
        self._chip.write(self._address + 4 * index, int(word))


class FakeZynq:
    """A Memory. It starts as Linux leaves the chip, but for whatever else could be in the way."""

    def __init__(self, ddr_file):
        self._ddr = PhysicalMemory(ddr_file)
        self.words = {
            **{0xF800_0100: 40 << 12, 0xF800_0104: 32 << 12, IO_PLL: 30 << 12},
            **{0xF800_0120: 0x1F00_0200, PCAP_CLK_CTRL: 0x500, A9_CPU_RST_CTRL: 0},
            **dict.fromkeys(FPGA_CLK_CTRL, 0x0010_1820),
            **{address + 8: 1 for address in FPGA_CLK_CTRL},
            **{FPGA_RST_CTRL: 0xF, LVL_SHFTR_EN: 0, INT_STS: 0, INT_MASK: 0},
            **{CTRL: PROG_B | PCAP_RATE_EN | 0x607F, MCTRL: 1 << 23 | 1 << 4},
            STATUS: PCFG_INIT | DMA_CMD_Q_E,
        }
        self.locked = True
        self.design = None
        self.built = {}  # What each design's registers hold, where that is not OURS.
        self.fault = None
        self.received = None
        self.story = []
        self.gp0_accesses = 0
        self._pending, self._command, self._erased = [], [], False

    def map(self, region):
        return self._ddr.map(region) if region.address < 1 << 30 else Words(self, region.address)

    def load_by_jtag(self, design):
        self.design = design
        self.words[INT_STS] |= INIT_NE | PCFG_DONE
        self.words |= {FPGA_RST_CTRL: 0, LVL_SHFTR_EN: 0xF}
        for address, divisor in zip(FPGA_CLK_CTRL, (10, 30, 5), strict=True):
            self.words |= {address: 1 << 20 | divisor << 8, address + 8: 0}

    def fclk_mhz(self, number):
        control = self.words[FPGA_CLK_CTRL[number]]
        pll = self.words[(IO_PLL, IO_PLL, 0xF800_0100, 0xF800_0104)[control >> 4 & 3]]
        running = not self.words[FPGA_CLK_CTRL[number] + 8] & 1
        return running * 100 / 3 * (pll >> 12) / (control >> 8 & 63) / (control >> 20 & 63)

    @property
    def cpu1_stopped(self):
        return self.words[A9_CPU_RST_CTRL] & 0x22 == 0x22

    def read(self, address):
        if address < 0xF800_0000:
            design, name = self._through_gp0(), _NAMES.get(address)
            if name != "BUSY":
                return design.values.get(name, 0)
            design.busy_reads = max(design.busy_reads - 1, 0)
            return int(design.writing)
        if address >= CTRL:
            assert self.words[PCAP_CLK_CTRL] & 1, "devcfg was read with its clock stopped"
            if self._pending:
                self._pending.pop(0)()
        return self.words[address]

    def write(self, address, word):
        if address < 0xF800_0000:
            design, name = self._through_gp0(), _NAMES.get(address)
            assert design.values["ID"] == ABI_ID, "a stranger's register was written"
            if name == "RUN" and design.values.get("RUN") and not word:
                design.busy_reads = DELAY_READS
                self.story.append("run ended")
            design.values[name] = word
        elif address < CTRL:
            self._write_slcr(address, word)
        else:
            self._write_devcfg(address, word)

    def _through_gp0(self):
        self.gp0_accesses += 1
        assert self.design and self.design.answers, "hang: nothing answers on GP0"
        assert self.words[LVL_SHFTR_EN] == 0xF, "hang: GP0 with the level shifters off"
        assert not self.words[FPGA_RST_CTRL] & 1, "hang: GP0 with the logic in reset"
        assert self.fclk_mhz(0), "hang: GP0 with no clock"
        return self.design

    def _write_slcr(self, address, word):
        assert address != LOCK, "Linux needs the SLCR left open"
        if address == UNLOCK:
            self.locked &= word != 0xDF0D
            return
        assert not self.locked, "the SLCR is locked"
        assert address in self.words and not 0xF800_0100 <= address <= 0xF800_0120
        before = self.words[address]
        if address == A9_CPU_RST_CTRL:
            assert not (word ^ before) & ~0x22, "CPU0 was reset"
            self.story += ["cpu1 stopped"] * (word == 0x22 != before)
        elif address == FPGA_RST_CTRL and word:
            assert word == 0xF
            self.story.append("burst cut" if self.design and self.design.writing else "reset")
            if self.design:
                self.design.values["RUN"] = self.design.busy_reads = 0
        elif address == FPGA_RST_CTRL:
            assert self.words[LVL_SHFTR_EN] == 0xF, "out of reset before the level shifters"
            assert all(map(self.fclk_mhz, range(3))), "out of reset with a clock stopped"
            self.story.append("released")
        elif address == LVL_SHFTR_EN:
            assert self.words[FPGA_RST_CTRL] == 0xF, "level shifters changed out of reset"
            assert word == 0 or (before, word) in ((0, 0xA), (0xA, 0xF))
            assert word != 0xF or self.design, "level shifters on before DONE"
        elif address >= FPGA_CLK_CTRL[0]:
            assert not self.design, "a clock changed under a design"
        self.words[address] = word

    def _write_devcfg(self, address, word):
        assert self.words[PCAP_CLK_CTRL] & 1, "devcfg was written with its clock stopped"
        before = self.words.get(address, 0)
        self.words[address] = before & ~word if address == INT_STS else word
        if address == DEVCFG_UNLOCK:
            assert word == 0x757B_DF0D, "a wrong key disables devcfg"
        elif address == MCTRL:
            assert word & 1 << 23, "a reserved bit was cleared"
        elif address == CTRL:
            assert not (word ^ before) & ~(PROG_B | PCAP_PR | PCAP_MODE | PCAP_RATE_EN)
            if before & ~word & PROG_B:
                assert self.words[LVL_SHFTR_EN] == 0xA, "erased while joined to the processor"
                self._later(self._init_falls, unless="never erased")
            elif word & ~before & PROG_B and self.fault != "never erased":
                assert self._erased, "PROG_B rose before INIT had fallen"
                self._later(lambda: self._set(STATUS, PCFG_INIT), unless="never ready")
        elif address in (SRC_ADDR, DST_ADDR, SRC_LEN, DST_LEN):
            self._command.append(address)
            if address == DST_LEN:
                self._start_dma()

    def _set(self, address, bits):
        self.words[address] |= bits

    def _later(self, event, unless=""):
        self._pending = [] if self.fault == unless else [lambda: None] * DELAY_READS + [event]

    def _init_falls(self):
        self.design, self._erased = None, True
        self.words[STATUS] &= ~PCFG_INIT
        self._set(INT_STS, INIT_NE)
        self.story.append("erased")

    def _start_dma(self):
        words = self.words
        assert self._command == [SRC_ADDR, DST_ADDR, SRC_LEN, DST_LEN]
        assert self._erased and words[STATUS] & PCFG_INIT, "the logic is not ready"
        assert words[STATUS] & DMA_CMD_Q_E and not words[MCTRL] & 1 << 4
        assert words[CTRL] >> 25 & 7 == 0b110, "the PCAP is not selected at its full rate"
        assert words[INT_MASK] == 0xFFFF_FFFF, "Linux would get an interrupt"
        assert not words[INT_STS] & (PCFG_DONE | D_P_DONE), "an old event is still set"
        assert words[SRC_ADDR] % 8 == 1 and words[SRC_ADDR] > 1 << 20
        assert (words[DST_ADDR], words[DST_LEN]) == (0xFFFF_FFFF, 0)
        self._command, self._erased = [], False
        words[STATUS] &= ~DMA_CMD_Q_E
        self._later(self._dma_ends, unless="dma stalls")

    def _dma_ends(self):
        self._set(STATUS, DMA_CMD_Q_E)
        if self.fault == "bus error":
            self._set(INT_STS, AXI_RERR)
            return
        source = Region(self.words[SRC_ADDR] - 1, 4 * self.words[SRC_LEN])
        self.received = self._ddr.map(source).view("<u4").copy()
        assert 0xAA99_5566 in self.received[:64], "no sync word: the byte order is wrong"
        self._set(INT_STS, DMA_DONE | D_P_DONE)
        if self.fault == "crc":
            self.words[STATUS] &= ~PCFG_INIT
            self._erased = True
        else:
            self._later(self._starts, unless="never done")

    def _starts(self):
        number = design_of(self.received)
        self.design = Design(number, OURS | self.built.get(number, {}))
        self._set(INT_STS, PCFG_DONE)
        self.story.append("programmed")
