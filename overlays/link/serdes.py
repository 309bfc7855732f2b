"""The 7-series primitives behind one pair of pins. `sync` is the word clock here."""

from amaranth import ClockSignal, Instance, Module, ResetSignal, Signal, Value

from overlays.link.word import LANE_BITS

TAPS = 32
TAP_PS = 78  # With a reference of 200 MHz.


def receive(m: Module, name: str, positive: Value, negative: Value) -> Signal:
    serial = Signal(name=f"{name}_serial")
    m.submodules[f"{name}_input"] = Instance("IBUFDS", i_I=positive, i_IB=negative, o_O=serial)
    return serial


def delay(m: Module, name: str, serial: Value, tap: Value) -> Signal:
    delayed = Signal(name=f"{name}_delayed")
    m.submodules[f"{name}_delay"] = Instance(
        "IDELAYE2",
        p_IDELAY_TYPE="VAR_LOAD",
        p_DELAY_SRC="IDATAIN",
        p_HIGH_PERFORMANCE_MODE="TRUE",
        p_REFCLK_FREQUENCY=200.0,
        i_C=ClockSignal(),
        i_LD=1,
        i_CNTVALUEIN=tap,
        i_IDATAIN=serial,
        o_DATAOUT=delayed,
        **{f"i_{port}": 0 for port in ("CE", "INC", "CINVCTRL", "DATAIN", "LDPIPEEN", "REGRST")},
    )
    return delayed


def oversample(
    m: Module, name: str, serial: Value, delayed: Value, bit_clock: Value, slip: Value
) -> tuple[Signal, Signal]:
    """Two samples of each bit, the earliest first; fourteen take both ISERDESE2 of the pair.

    Also `serial` itself. A pad's only way on into the chip is through the site of its ISERDESE2.
    """
    passed = Signal(name=f"{name}_passed")
    samples, cascade = Signal(2 * LANE_BITS, name=f"{name}_samples"), Signal(2)
    unused = ("CLKDIVP", "OCLK", "OCLKB", "OFB", "DYNCLKSEL", "DYNCLKDIVSEL")
    common = {
        "p_INTERFACE_TYPE": "NETWORKING",
        "p_DATA_RATE": "DDR",
        "p_DATA_WIDTH": len(samples),
        "p_IOBDELAY": "IFD",  # The samples are of DDLY, and O is D.
        "i_CLK": bit_clock,
        "i_CLKB": ~bit_clock,
        "i_CLKDIV": ClockSignal(),
        "i_RST": ResetSignal(),
        "i_BITSLIP": slip,
        "i_CE1": 1,
        "i_CE2": 1,
        **{f"i_{port}": 0 for port in unused},
    }
    # The master's Q1 is the newest sample, and the slave carries on from its Q3.
    m.submodules[f"{name}_master"] = Instance(
        "ISERDESE2",
        p_SERDES_MODE="MASTER",
        i_D=serial,
        i_DDLY=delayed,
        o_O=passed,
        i_SHIFTIN1=0,
        i_SHIFTIN2=0,
        o_SHIFTOUT1=cascade[0],
        o_SHIFTOUT2=cascade[1],
        **{f"o_Q{n}": samples[-n] for n in range(1, 9)},
        **common,
    )
    m.submodules[f"{name}_slave"] = Instance(
        "ISERDESE2",
        p_SERDES_MODE="SLAVE",
        i_D=0,
        i_DDLY=0,
        i_SHIFTIN1=cascade[0],
        i_SHIFTIN2=cascade[1],
        **{f"o_Q{n}": samples[8 - n] for n in range(3, 9)},
        **common,
    )
    return samples, passed


def transmit(
    m: Module, name: str, bits: Value, bit_clock: Value, positive: Value, negative: Value
) -> None:
    """Bit 0 leaves first."""
    serial = Signal(name=f"{name}_serial")
    unused = ("D8", "T1", "T2", "T3", "T4", "TCE", "TBYTEIN", "SHIFTIN1", "SHIFTIN2")
    m.submodules[f"{name}_serialiser"] = Instance(
        "OSERDESE2",
        p_DATA_RATE_OQ="SDR",
        p_DATA_RATE_TQ="SDR",
        p_DATA_WIDTH=LANE_BITS,
        p_TRISTATE_WIDTH=1,
        i_CLK=bit_clock,
        i_CLKDIV=ClockSignal(),
        i_RST=ResetSignal(),
        i_OCE=1,
        o_OQ=serial,
        **{f"i_D{n + 1}": bits[n] for n in range(LANE_BITS)},
        **{f"i_{port}": 0 for port in unused},
    )
    m.submodules[f"{name}_output"] = Instance("OBUFDS", i_I=serial, o_O=positive, o_OB=negative)
